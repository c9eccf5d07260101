"""The reference mesh: the seeds or else the input's own mesh, as it is when the analysis begins."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..arrays import Array
from ..datasets.blocks import blocks
from ..datasets.contents import Wanted
from ..datasets.output import skeleton, with_arrays
from ..datasets.steps import StepReader
from ..tracing.geometry import Geometry
from ..tracing.series import Series
from .base import Filter
from .upstream import Upstream


class Reference:
    def __init__(self, owner: Filter, flow: Upstream, seeds: Upstream | None) -> None:
        self._owner, self._flow, self._seeds = owner, flow, seeds
        self._reader = StepReader(Wanted(), owner.warn, "Seeds input", owner.team)
        self._geometry: Geometry | None = None
        self._elapsed: float | None = None
        self._step_time: float | None = None  # of the input's step that is nearest
        self._skeleton: tuple[Any, Geometry] | None = None  # VTK's mesh, and what it was read as

    def move_to(self, series: Series, elapsed: float) -> None:
        index, theta = series.interval(elapsed)
        self._series, self._step_time = series, float(series.window.steps[index + (theta >= 0.5)])
        if elapsed != self._elapsed:
            self._geometry, self._elapsed = None, elapsed

    def offer(self, data: Any, geometry: Geometry, time: float | None) -> None:
        """Keep the mesh of a step that is being read, if it is the one. Steady data has no time."""
        if self._seeds is None and time in (None, self._step_time):
            self._keep(data, geometry)

    def _keep(self, data: Any, geometry: Geometry) -> None:
        if self._skeleton is None or self._skeleton[1] is not geometry:
            self._skeleton = skeleton(data), geometry

    @property
    def geometry(self) -> Geometry:
        assert self._elapsed is not None
        if self._geometry is None and self._seeds is not None:
            data = self._seeds.fetch(self._series.window.time_at(self._elapsed), exact=False)
            self._geometry = self._reader.read(data).geometry
            self._keep(data, self._geometry)
        elif self._geometry is None:
            nearest = self._series.nearest(self._elapsed).geometry.piece
            if self._skeleton is None or self._skeleton[1] is not nearest:
                self._keep(self._flow.fetch(self._step_time), nearest)
            self._geometry = self._series.geometry(self._elapsed).piece
        return self._geometry

    def with_arrays(self, arrays: Mapping[str, Array], points: Array | None, active: str) -> Any:
        geometry = self.geometry
        assert self._skeleton is not None
        mesh, read = self._skeleton
        # Between two steps, or in a cloud that was put in order, the points are not the file's.
        differ = geometry is not read or geometry.topology.dimension == 0
        differ &= all(block.IsA("vtkPointSet") for block in blocks(mesh))
        if points is None and (self._owner.moves_points() or differ):
            points = geometry.points
        return with_arrays(mesh, arrays, points, active)
