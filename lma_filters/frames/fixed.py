"""The frame whose points stay where they start, while the mesh may move under them."""

from __future__ import annotations

from ..arrays import Array
from ..stream.frame import Frame, Of
from ..stream.plan import FrameNeeds


class FixedFrame(Frame):
    """Its points are found in the cells again whenever the mesh has moved."""

    needs = FrameNeeds(rests=True)

    def values(self, elapsed: float, of: Of) -> Array:
        series = self.stream.series
        index, theta = series.window.interval(elapsed)
        mesh = series.geometry(elapsed)
        if mesh.piece is self.seeds and (theta in (0, 1) or not series.is_remeshed(index)):
            # The mesh has not moved, so its points are the frame's own.
            return mesh.topology.on_piece(series.values(elapsed, of))
        return self.sample(elapsed, self.seeds.points, of)
