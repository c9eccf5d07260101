"""The input's steps, read when needed and held a few at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..mesh.time_levels import MOST_LEVELS, lagrange_weights
from .step import Step
from .turns import FindTurns, Turn
from .window import Window

_HELD = 5  # These are the four time levels of an interval, and the step that is read ahead.


class Series:
    """The steps of a window, interpolated in time by a cubic or by a straight line."""

    def __init__(
        self,
        window: Window,
        read: Callable[[float], Step],
        cubic: bool,
        find_turns: FindTurns | None = None,
    ) -> None:
        """`read` gives the step at one of the window's `steps`.

        The zones that `find_turns` gives are moved by their rotation.
        """
        self.window, self._find_turns = window, find_turns
        self._turns: dict[tuple[int, int], list[Turn]] = {}
        self._between: dict[tuple[int, float], Step] = {}
        self._read = read
        self._levels = MOST_LEVELS if cubic else 2
        self._held: dict[int, Step] = {}
        self._room = 2  # It grows with the stencils that are asked for.

    def step(self, index: int) -> Step:
        if index not in self._held:
            if len(self._held) >= self._room:
                del self._held[max(self._held, key=lambda held: abs(held - index))]
            self._held[index] = self._read(float(self.window.steps[index]))
        return self._held[index]

    def held(self, index: int) -> Step | None:
        """Return a step if it is at hand, without reading it."""
        return self._held.get(index)

    def is_remeshed(self, index: int) -> bool:
        """Say whether the topology changes in the interval that step `index` begins."""
        if self.window.steady:
            return False
        return self.step(index).geometry.topology is not self.step(index + 1).geometry.topology

    def stencil(
        self, index: int, most: int = 0, any_mesh: bool = False
    ) -> tuple[list[Step], list[float]]:
        """Return the steps to interpolate an interval from, its ends first, and the θ of each.

        Steps are taken from both sides in turn, while they have the same topology or `any_mesh`
        will do, and are not so close to one another that they would magnify noise.
        """
        if self.window.steady:
            return [self.step(0)], [0.0]
        knots, self._room = self.window.knots, max(self._room, _HELD, most)
        steps, thetas = [self.step(index), self.step(index + 1)], [0.0, 1.0]
        outermost, sides = {-1: index, 1: index + 1}, [-1, 1]
        while sides and len(steps) < (most or self._levels):
            side = sides.pop(0)
            other = outermost[side] + side
            if not 0 <= other < len(knots):
                continue
            theta = round(
                float((knots[other] - knots[index]) / (knots[index + 1] - knots[index])), 12
            )
            if min(abs(theta - taken) for taken in thetas) < 0.2:
                continue
            if any_mesh or self.step(other).geometry.topology is steps[0].geometry.topology:
                steps.append(self.step(other))
                thetas.append(theta)
                outermost[side] = other
                sides.append(side)
        return steps, thetas

    def turns(self, index: int, most: int = 0) -> list[Turn]:
        """Return the zones that turn far in an interval, over the steps of its `stencil`."""
        if self._find_turns is None or self.window.steady or self.is_remeshed(index):
            return []
        if (index, most) not in self._turns:
            steps, thetas = self.stencil(index, most)
            times = self.window.steps[index] + self._span(index) * np.array(thetas)
            _keep(self._turns, (index, most), self._find_turns(steps, times.tolist()), 2)
        return self._turns[index, most]

    def _span(self, index: int) -> float:
        return float(self.window.sign * np.diff(self.window.knots[index : index + 2])[0])

    def between(self, index: int, theta: float) -> Step:
        """Return a step at any θ of an interval that has `turns`."""
        if theta in (0, 1):
            return self.step(index + int(theta))
        if (index, theta) not in self._between:
            step = _interpolated(*self.stencil(index), theta, self.turns(index))
            _keep(self._between, (index, theta), step, _HELD)
        return self._between[index, theta]

    def nearest(self, elapsed: float) -> Step:
        return self.step(self.window.nearest(elapsed))

    def values(self, elapsed: float, of: Callable[[Step], Array]) -> Array:
        """Return values [point, component] at any time. The topology must not change there."""
        index, theta = self.window.interval(elapsed)
        if theta in (0, 1):
            return of(self.nearest(elapsed))
        if self.turns(index):
            return of(self.between(index, theta))
        steps, thetas = self.stencil(index)
        return blend([of(step) for step in steps], thetas, theta)

    def geometry(self, elapsed: float) -> Geometry:
        """Return the mesh at any time. Where the topology changes, it is the nearer step's."""
        index, theta = self.window.interval(elapsed)
        nearest = self.nearest(elapsed).geometry
        if theta in (0, 1) or self.is_remeshed(index):
            return nearest
        if all(step.geometry is nearest for step in self.stencil(index)[0]):
            return nearest
        if self.turns(index):
            return self.between(index, theta).geometry
        points = self.values(elapsed, lambda step: step.geometry.points.astype(float))
        return Geometry(nearest.topology, points, rounding=nearest.rounding)

    def mesh_velocity(self, elapsed: float) -> Array:
        """Return the velocity [point, 3] of the mesh's points, with that of any rotating frame."""
        index, theta = self.window.interval(elapsed)
        velocity = self.rate(elapsed, lambda step: step.geometry.points)
        for turn in self.turns(index, _HELD):
            steps, thetas = self.stencil(index, _HELD)
            rates = turn.rates([step.geometry.points for step in steps], thetas, theta)
            velocity[turn.points] = rates / self._span(index)
        if self.nearest(elapsed).geometry.topology.rotors:
            velocity += self.geometry(elapsed).frame_velocity()
        return velocity

    def rate(
        self, elapsed: float, of: Callable[[Step], Array], most: int = _HELD, any_mesh: bool = False
    ) -> Array:
        """Return how fast some values change in time, by a difference over the `most` steps."""
        index, theta = self.window.interval(elapsed)
        steps, thetas = self.stencil(index, most, any_mesh)
        here = of(steps[0]).astype(float)
        rate = np.zeros_like(here)
        if not self.window.steady:
            span = self._span(index)
            for step, weight in zip(steps, lagrange_weights(thetas, theta, 1), strict=True):
                rate += weight / span * (of(step) - here)
        return rate


def _keep(held: dict[Any, Any], key: object, value: object, most: int) -> None:
    """Add an entry, and let go of the oldest if there are then more than the `most`."""
    held[key] = value
    if len(held) > most:
        del held[next(iter(held))]


def _interpolated(
    steps: Sequence[Step], thetas: Sequence[float], theta: float, turns: Sequence[Turn]
) -> Step:
    """Return the step at θ, with the zones that turn moved by their rotation."""

    def mixed(levels: Sequence[Any], in_cells: bool = False) -> Any:
        if any(level is None for level in levels):
            return None
        values = blend(levels, thetas, theta)
        for turn in turns if values.shape[1] == 3 else ():
            rows = turn.cells if in_cells else turn.points
            own = turn.vectors(np.array([level[rows] for level in levels], float), thetas, theta)
            values[rows] = np.where(np.isnan(own), values[rows], own)
        return values

    first, mesh, levels = steps[0], steps[0].geometry, [step.geometry.points for step in steps]
    points = blend(levels, thetas, theta)
    for turn in turns:
        points[turn.points] = turn.places(levels, thetas, theta)
    if (wall := first.wall) is not None:
        parts = ("centres", "areas", "stresses")
        moved: dict[str, Any] = {
            part: blend([getattr(step.wall, part) for step in steps], thetas, theta)
            for part in parts
        }
        wall = wall._replace(**moved)
    return replace(
        first,
        geometry=Geometry(
            mesh.topology, points, None, mesh.rounding, given_bounds=mesh.given_bounds
        ),
        velocity=mixed([step.velocity for step in steps]),
        arrays={name: mixed([step.arrays[name] for step in steps]) for name in first.arrays},
        cell_velocity=mixed([step.cell_velocity for step in steps], in_cells=True),
        cell_arrays={
            name: mixed([step.cell_arrays.get(name) for step in steps], in_cells=True)
            for name in first.cell_arrays
        },
        wall=wall,
    )


def blend(levels: Sequence[Array], thetas: Sequence[float], theta: float) -> Array:
    """Interpolate the levels to `theta`, and linearly where an outer level has missing data."""
    values = np.zeros(levels[0].shape)
    for level, weight in zip(levels, lagrange_weights(thetas, theta), strict=True):
        values += weight * level
    if len(levels) > 2 and np.isnan(values).any():
        return np.where(np.isnan(values), blend(levels[:2], thetas[:2], theta), values)
    return values
