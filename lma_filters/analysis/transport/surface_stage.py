"""The stage that marks a closed surface's inside on the flow's mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ...arrays import Array
from ...mesh.geometry import Geometry
from ...series.source import Source, Wanted
from ...series.step import Step
from ...stream.stages import Read

DEPTH = "vtkDepthInSurface"  # No array of the input has this name.
Depths = Callable[[Array], Array]


class SurfaceStage:
    """Gives each step the array DEPTH, from the surface as it is at that step's time.

    `depths_in` makes the function that gives the depth of points in a surface.
    """

    def __init__(self, surface: Source, depths_in: Callable[[Geometry], Depths]) -> None:
        self._reader, self._depths_in = surface.reader(Wanted()), depths_in
        self._last: tuple[Geometry, Depths, Geometry, Array] | None = None

    def __call__(self, time: float, read: Read) -> Step:
        step, last = read(time), self._last
        surface, mesh = self._reader.read(time, exact=False).geometry, step.geometry
        if last is None or last[0] is not surface or last[2] is not mesh:
            depths = last[1] if last and last[0] is surface else self._depths_in(surface)
            self._last = last = surface, depths, mesh, depths(mesh.points)
        return replace(step, arrays={**step.arrays, DEPTH: last[3]})


def depth_of(step: Step) -> Array:
    return step.arrays[DEPTH]
