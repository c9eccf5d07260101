"""The input's steps, read when needed and held a few at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..mesh.time_levels import MOST_LEVELS, lagrange_weights
from .step import Step
from .window import Window

_HELD = 5  # These are the four time levels of an interval, and the step that is read ahead.


class Series:
    """The steps of a window, interpolated in time by a cubic or by a straight line."""

    def __init__(self, window: Window, read: Callable[[float], Step], cubic: bool) -> None:
        """`read` gives the step at one of the window's `steps`."""
        self.window = window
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

    def nearest(self, elapsed: float) -> Step:
        return self.step(self.window.nearest(elapsed))

    def values(self, elapsed: float, of: Callable[[Step], Array]) -> Array:
        """Return values [point, component] at any time. The topology must not change there."""
        index, theta = self.window.interval(elapsed)
        if theta in (0, 1):
            return of(self.nearest(elapsed))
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
        points = self.values(elapsed, lambda step: step.geometry.points.astype(float))
        return Geometry(nearest.topology, points, rounding=nearest.rounding)

    def mesh_velocity(self, elapsed: float) -> Array:
        """Return the velocity [point, 3] of the mesh's points."""
        return self.rate(elapsed, lambda step: step.geometry.points)

    def rate(
        self, elapsed: float, of: Callable[[Step], Array], most: int = _HELD, any_mesh: bool = False
    ) -> Array:
        """Return how fast some values change in time, by a difference over the `most` steps."""
        index, theta = self.window.interval(elapsed)
        steps, thetas = self.stencil(index, most, any_mesh)
        here = of(steps[0]).astype(float)
        rate = np.zeros_like(here)
        if not self.window.steady:
            span = self.window.sign * np.diff(self.window.knots[index : index + 2])[0]
            for step, weight in zip(steps, lagrange_weights(thetas, theta, 1), strict=True):
                rate += weight / span * (of(step) - here)
        return rate


def blend(levels: Sequence[Array], thetas: Sequence[float], theta: float) -> Array:
    """Interpolate the levels to `theta`, and linearly where an outer level has missing data."""
    values = np.zeros(levels[0].shape)
    for level, weight in zip(levels, lagrange_weights(thetas, theta), strict=True):
        values += weight * level
    if len(levels) > 2 and np.isnan(values).any():
        return np.where(np.isnan(values), blend(levels[:2], thetas[:2], theta), values)
    return values
