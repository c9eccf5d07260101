"""The frame whose points move with the input's mesh."""

from __future__ import annotations

from functools import cached_property

from ..arrays import Array
from ..errors import LMAError
from ..stream.frame import Frame, Of
from ..stream.plan import FrameNeeds
from ..tracing.probes import Probes


class MeshFrame(Frame):
    """Separate seeds ride along in the cells that they start in."""

    needs = FrameNeeds(on_own_points=True, rests=True)

    def values(self, elapsed: float, of: Of) -> Array:
        self._require_same_cells(elapsed)
        return self.on_seeds(self.stream.series.values(elapsed, of))

    def on_seeds(self, values: Array) -> Array:
        """Take values [point, component] from the input's points to the seeds."""
        return self._riders.sample(values) if self.plan.has_seeds else values

    @cached_property
    def _riders(self) -> Probes:
        riders = self.stream.intervals.probes(self.begin, self.seeds.points)
        self.require_seeds_inside(riders.inside())
        return riders

    @cached_property
    def _family(self) -> object:
        return self.stream.series.nearest(self.begin).geometry.topology.family

    def _require_same_cells(self, elapsed: float) -> None:
        """Check the step at a time, or the steps on both sides of it."""
        series, family = self.stream.series, self._family
        index, theta = series.window.interval(elapsed)
        for end in {index + (theta == 1), index + (theta > 0)}:
            if series.step(end).geometry.topology.family is not family:
                raise LMAError(
                    f"The mesh's points or cells change at time {series.window.steps[end]:.15g}, "
                    "so there is no mesh to follow. Set Frame to Material or Fixed."
                )
