"""The stage that marks a closed surface's inside on the flow's mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...mesh.flatness import agreed_normal, plane_normal, thin_sides
from ...mesh.geometry import Geometry
from ...mesh.space import Space
from ...reporter import Reporter
from ...series.source import Source
from ...series.step import Step
from ...stream.stages import Read
from .moving_input import MovingInput

DEPTH = "vtkDepthInSurface"  # No array of the input has this name.
# The depth at a point is interpolated in time, which is near enough to straight while the surface
# moves by under this share of its least width in a step.
_FAST = 0.5
Plane = tuple[Array, float] | None


class Surface(Protocol):
    def depths(self, points: Array, period: Array) -> Array: ...


class SurfaceStage:
    """Gives each step the array DEPTH, from the surface as it is at that step's time.

    `closed` makes a surface of a mesh, for a flow that may lie in a plane.
    """

    def __init__(
        self,
        surface: Source,
        closed: Callable[[Geometry, Plane], Surface],
        space: Space,
        reporter: Reporter,
    ) -> None:
        self._input, self._closed, self._reporter = MovingInput(surface), closed, reporter
        self._period = np.array(space.period if space.is_flat else (360.0, 0, 0))
        self._last: tuple[Geometry, Surface, Geometry, Array] | None = None
        self._boxes: dict[float, Array] = {}

    def __call__(self, time: float, read: Read) -> Step:
        step, last = read(time), self._last
        shape, mesh = self._input.at(time), step.geometry
        if last is None:
            self._plane = _plane_of(mesh)
        if last is None or last[0] is not shape or last[2] is not mesh:
            surface = last[1] if last and last[0] is shape else self._closed(shape, self._plane)
            self._last = last = shape, surface, mesh, surface.depths(mesh.points, self._period)
        self._check_speed(time, shape.whole_bounds())
        return replace(step, arrays={**step.arrays, DEPTH: last[3]})

    def _check_speed(self, time: float, box: Array) -> None:
        """Compare the surface's box with that at the nearest other time which has been read."""
        others = [other for other in self._boxes if other != time]
        self._boxes[time] = box
        if len(others) > 1:
            before = self._boxes[nearest := min(others, key=lambda other: abs(other - time))]
            is_next = abs(nearest - time) < 1.5 * np.diff(np.sort(others)).min()
            if is_next and (np.abs(box - before).max(axis=0) > _FAST * np.ptp(box, axis=0)).any():
                self._reporter.warn(
                    "region",
                    "The Surface moves by over half its width between two of the flow's steps, so "
                    "the time in it is rough. Save the flow more often.",
                )


def _plane_of(mesh: Geometry) -> Plane:
    """Return the normal of a 2D flow, and the height of its middle along that."""
    sides = thin_sides(mesh)
    own = plane_normal(mesh) if mesh.topology.dimension == 2 else sides.normal if sides else None
    if (normal := agreed_normal(mesh, own)) is None:
        return None
    heights = mesh.points @ normal
    return normal, float(mesh.comm.first(heights.mean() if len(heights) else None) or 0)


def depth_of(step: Step) -> Array:
    return step.arrays[DEPTH]
