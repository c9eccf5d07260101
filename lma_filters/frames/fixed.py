"""The frame whose points stay where they start, while the mesh may move under them."""

from __future__ import annotations

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..stream.frame import Frame, Of
from ..tracing.probes import Probes


class FixedFrame(Frame):
    """Its points are found in the cells again whenever the mesh has moved."""

    _probes: Probes | None = None
    _probed: Geometry | None = None  # the mesh that they were found in

    def values(self, elapsed: float, of: Of) -> Array:
        series = self.stream.series
        index, theta = series.window.interval(elapsed)
        mesh = series.geometry(elapsed)
        if mesh.piece is self.seeds and (theta in (0, 1) or not series.is_remeshed(index)):
            # The mesh has not moved, so its points are the frame's own.
            return mesh.topology.on_piece(series.values(elapsed, of))
        intervals, probes = self.stream.intervals, self._probes
        interval = intervals.at(elapsed)
        if probes is None or mesh is not self._probed or interval.region is not probes.region:
            probes = self._probes = intervals.probes(elapsed, self.seeds.points, probes)
            self._probed = mesh
            if elapsed == self.begin:
                self.require_seeds_inside(probes.inside())
        return probes.sample(interval.values(elapsed, of))
