"""The frame whose points move with the fluid."""

from __future__ import annotations

from collections.abc import Iterator

from ..arrays import Array
from ..series.status import IN_FLOW
from ..stream.frame import Frame, Of
from ..stream.losses import tell_of_losses
from ..stream.plan import FrameNeeds
from ..stream.trajectories import Trajectories
from ..tracing.tracer import Tracer


class MaterialFrame(Frame):
    """Its particles start when they are first needed, since a consumer may bring its own."""

    needs = FrameNeeds(traces=True)
    _started: tuple[Trajectories, Tracer] | None = None

    @property
    def tracer(self) -> Tracer:
        if self._started is None:
            trajectories = Trajectories(self)
            self._started = trajectories, trajectories.from_seeds()
        return self._started[1]

    @property
    def status(self) -> Array:
        if self._started is None and self.flow_map_status is not None:
            return self.flow_map_status
        if self._started is None and self.has_ended:  # No consumer has moved them.
            self.tracer.advance(self.end)
        return self.tracer.status

    def approach(self, elapsed: float) -> Iterator[float]:
        return self.tracer.towards(elapsed)

    def values(self, elapsed: float, of: Of) -> Array:
        self.tracer.advance(elapsed)
        return self.tracer.sample(of)

    def tell_of_missing(self, missing: Array, outcome: str) -> None:
        """The particles that were lost are counted in the report instead."""
        super().tell_of_missing(missing & (self.status == IN_FLOW), outcome)

    def report(self) -> None:
        if self._started is not None or self.flow_map_status is not None:
            advice = "Valid is 0 where a result rests on them."
            tell_of_losses(self.reporter, self.plan, self.status, self.reliance, advice)
        if self._started is not None:
            self._started[0].tell_of_boundary(self._started[1])
