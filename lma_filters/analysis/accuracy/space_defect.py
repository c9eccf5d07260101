"""Adds to a step's values what their interpolant lacks, on average over a cell.

A run on such steps is one order more accurate, so it differs from the plain run by about that run's
error in space. Values on the boundary stay, so that walls stay walls.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from ...arrays import Array
from ...mesh.cells import BOX
from ...mesh.geometry import Geometry
from ...mesh.grid import Grid
from ...mesh.space import Space
from ...series.step import Step
from ...stream.stages import Read
from ...stretching.differences import add_differences, difference_stencil
from ...stretching.neighbourhoods import LastNeighbourhoods, Neighbourhoods

# The mean defect of an interpolant, as a multiple of the differences of its order. It is the mean
# over a cell of the remainder's factor, which is ξ(ξ − 1) / 2! for a straight line and
# (ξ + 1)ξ(ξ − 1)(ξ − 2) / 4! for a cubic.
_MEAN_DEFECT = {2: -1 / 12, 4: 11 / 720}
_IN_TETRAHEDRA = 0.6  # Their defect is this share of that in boxes with edges as long, by trial.
# The mean of two cells' values, half a cell to either side, is too high by an eighth of f″h².
_FROM_CELLS = -1 / 8


class SpaceCorrection:
    """The stage of the rerun in space. Its `order` is that of the interpolant that it corrects."""

    def __init__(self, space: Space, cubic: bool) -> None:
        """`cubic` says whether lattices at rest are interpolated by cubics."""
        self.order, self._cubic = 2, cubic
        self._first: Geometry | None = None
        self._neighbourhoods = LastNeighbourhoods(space)

    def __call__(self, time: float, read: Read) -> Step:
        step = read(time)
        if step.geometry.topology.dimension < 2:
            return step
        mesh = step.geometry
        self._first = self._first or mesh
        if mesh.comm.any(mesh.grid is not None):
            cubic = self._cubic and mesh is self._first
            self.order = 4 if cubic and not step.from_cells else 2
            factors = {2: _FROM_CELLS * step.from_cells, 4: 0.0}
            factors[4 if cubic else 2] += _MEAN_DEFECT[4 if cubic else 2]
            corrected = partial(_on_lattice, mesh.grid, factors)
        else:
            around, share = self._neighbourhoods.of(mesh, flatten=True), 1.0
            if around.dimension == 3 and mesh.cells.count:
                share -= (1 - _IN_TETRAHEDRA) * np.mean(mesh.cells.shapes != BOX)
            factor = share * (_MEAN_DEFECT[2] + _FROM_CELLS * step.from_cells)
            corrected = partial(_on_mesh, around, mesh, factor)
        velocity = None if step.velocity is None else corrected(step.velocity)
        arrays = {name: corrected(values) for name, values in step.arrays.items()}
        return replace(step, velocity=velocity, arrays=arrays)


def _on_mesh(stencil: Neighbourhoods, mesh: Geometry, factor: float, values: Array) -> Array:
    return values + factor * stencil.second_differences(mesh.points, values)


@lru_cache(maxsize=6)
def _stencil(axis: bytes, order: int) -> tuple[Array, Array]:
    """Return `difference_stencil` for an axis, which is the same at each step of a lattice."""
    return difference_stencil(np.frombuffer(axis), order)


def _on_lattice(grid: Grid | None, factors: dict[int, float], values: Array) -> Array:
    if grid is None:  # This process has an empty piece.
        return values
    block = np.ascontiguousarray(values, float).reshape(*grid.shape[::-1], -1)
    total = block.copy()
    for axis, x in enumerate(grid.axes[::-1]):
        shape = int(np.prod(block.shape[:axis])), len(x), -1
        for order, factor in factors.items():
            if factor and len(x) > order:
                nodes, weights = _stencil(x.astype(float).tobytes(), order)
                add_differences(block.reshape(shape), nodes, factor * weights, total.reshape(shape))
    for axis in range(len(grid.axes)):
        np.moveaxis(total, axis, 0)[[0, -1]] = np.moveaxis(block, axis, 0)[[0, -1]]
    return total.reshape(values.shape)
