"""The kernels that place particles and take values at them, on any kind of flow."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..compiled import index, inline, kernel
from ..compiled.simd import Vec, row, scratch, set_row, zero
from ..mesh.time_levels import TimeLevels
from ..series.status import IN_FLOW
from .integrator.flows import (
    Flow,
    at_its_cell,
    depth,
    find,
    interpolate,
    is_in_halo,
    locate,
    place_of,
    sectors_apart,
)
from .particles import Particles
from .unstructured.flow import MEMO_SIZE, blank_memo


@inline
def _put(flow: Flow, particles: Particles, i: int, x: Vec, cell: int, xi: Vec) -> None:
    """Give a particle a place that is close to its own, or to one of its images."""
    particles.sector[i] += sectors_apart(flow, row(particles.x, i), x)
    particles.cell[i] = cell
    set_row(particles.x, i, x)
    set_row(particles.xi, i, xi)


@kernel
def place(start: int, stop: int, flow: Flow, theta: float, particles: Particles) -> None:
    """Find each particle's cell, trying first the one that it has."""
    for i in range(start, stop):
        x = row(particles.x, i)
        cell, xi = find(flow, x, theta, index(particles.cell[i]))
        _put(flow, particles, i, at_its_cell(flow, x, theta, cell, xi), cell, xi)


@kernel
def mark_halo(start: int, stop: int, flow: Flow, particles: Particles, marks: Array) -> None:
    """Mark the particles in the flow that another process should have, and store their ξ."""
    for i in range(start, stop):
        xi, cell = place_of(flow, particles, i), index(particles.cell[i])
        marks[i] = particles.status[i] == IN_FLOW and cell >= 0 and is_in_halo(flow, cell, xi)
        if marks[i]:
            set_row(particles.xi, i, xi)


@kernel
def wall_depths(start: int, stop: int, flow: Flow, particles: Particles, depths: Array) -> None:
    for i in range(start, stop):
        depths[i] = 1.0
        if particles.status[i] == IN_FLOW:
            depths[i] = depth(flow, index(particles.cell[i]), place_of(flow, particles, i))


@kernel
def pull_in(start: int, stop: int, flow: Flow, theta: float, particles: Particles) -> None:
    """Walk each particle from the cell that it has to the nearest place in the mesh."""
    room = scratch(MEMO_SIZE)
    for i in range(start, stop):
        x, xi, cell = row(particles.x, i), row(particles.xi, i), index(particles.cell[i])
        _, cell, xi, x = locate(flow, x, theta, cell, xi, blank_memo(room))
        _put(flow, particles, i, x, cell, xi)


@kernel
def sample(
    start: int,
    stop: int,
    flow: Flow,
    levels: TimeLevels,
    particles: Particles,
    worst_status: int,
    first: int,
    values: Array,
) -> None:
    """Interpolate `levels` to the particles, into `values` [seed, component].

    The columns from `first` on are filled, with NaN for particles that have no data.
    """
    lanes = min(levels.values.shape[2], values.shape[1] - first)
    memo = blank_memo(scratch(MEMO_SIZE))
    for i in range(start, stop):
        value = zero() + np.nan
        if particles.status[i] <= worst_status and particles.cell[i] >= 0:
            cell = index(particles.cell[i])
            value = interpolate(flow, levels, 0.0, cell, place_of(flow, particles, i), memo)
        for lane in range(lanes):
            values[particles.seed[i], first + lane] = value[lane]


@kernel
def take_columns(start: int, stop: int, values: Array, first: int, target: Array) -> None:
    """Copy the columns of `values` from `first` on into `target`, padded with zeros."""
    lanes = min(target.shape[1], values.shape[1] - first)
    for i in range(start, stop):
        for lane in range(target.shape[1]):
            value = values[i, first + lane] if lane < lanes else 0.0
            # `value - value` is 0 for a finite value and otherwise NaN, so infinities become NaN.
            target[i, lane] = value + (value - value)
