"""The reference mesh: the seeds or else the input's own mesh, as it is when the analysis begins."""

from __future__ import annotations

from collections.abc import Mapping

from ..series.series import Series
from ..series.source import Reader
from .output import InputMesh


class Reference:
    def __init__(
        self, flow: Reader, seeds: Reader | None, steady: bool, repeats: Mapping[float, float]
    ) -> None:
        """`repeats` has the input's own time for each step of a cycle."""
        self._repeats = repeats
        self._flow, self._seeds, self._steady = flow, seeds, steady
        self._mesh: InputMesh | None = None
        self._elapsed: float | None = None
        if seeds is not None or steady:
            (seeds or flow).keep_mesh(None)

    def move_to(self, series: Series, elapsed: float) -> None:
        self._series = series
        if self._seeds is None and not self._steady:
            index, theta = series.interval(elapsed)
            time = float(series.window.steps[index + (theta >= 0.5)])
            self._flow.keep_mesh(self._repeats.get(time, time))
        if elapsed != self._elapsed:
            self._mesh, self._elapsed = None, elapsed

    @property
    def mesh(self) -> InputMesh:
        series, elapsed = self._series, self._elapsed
        assert elapsed is not None
        if self._mesh is None and self._seeds is not None:
            read = self._seeds.read(series.window.time_at(elapsed), exact=False).geometry
            self._mesh = InputMesh(self._seeds, read, read)
        elif self._mesh is None:
            read = series.nearest(elapsed).geometry.piece
            self._mesh = InputMesh(self._flow, read, series.geometry(elapsed).piece)
        return self._mesh
