"""The flow map: where each seed's particle is at the end of a pass."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..series.status import SEEDED_OUTSIDE
from ..stream.consumer import Consumer
from ..stream.frame import Frame
from ..stream.monitors.time_resolution import SAMPLE
from ..stream.trajectories import Trajectories
from ..tracing.composition import Composer
from ..tracing.tracer import Tracer


class Ends(NamedTuple):
    """The flow map at the seeds, and then at any further points."""

    displacement: Array  # [particle, 3]
    status: Array  # uint8 [particle]


class FlowMap(Consumer[Ends]):
    """Has particles of its own, because they need not stop at the snapshots as the frame's do.

    `further` points [count, 3] are traced along with the seeds. With a `composer`, the map is put
    together from shorter ones that the passes of a sliding window share.
    """

    def __init__(
        self, frame: Frame, further: Array | None = None, composer: Composer | None = None
    ) -> None:
        super().__init__(frame)
        self._further, self._composer = further, composer
        self._trajectories = Trajectories(frame)
        self._tracer: Tracer | None = None
        self._ends: Ends | None = None

    def start(self) -> None:
        frame = self.frame
        points, own = frame.seeds.points, self._trajectories.own_points()
        if self._further is not None:
            points = np.concatenate([points, self._further])
            own = np.pad(own, (0, len(self._further)), constant_values=-1)
        if self._composer is not None:
            composed = self._composer.flow_map(self._traced, points, own, frame.begin, frame.end)
            self._ends = Ends(*composed) if composed else None
        if self._ends is not None and frame.plan.has_seeds:
            self._monitor_seeds()
        if self._ends is None:
            self._tracer = self._trajectories.start(points, own)
            self._trajectories.watch(self._tracer)
        status = (self._ends or self._tracer).status  # type: ignore[union-attr]
        frame.require_seeds_inside(status[: len(frame.seeds.points)] != SEEDED_OUTSIDE)

    def approach(self, elapsed: float) -> Iterator[float]:
        """Euler's steps are the snapshots. RK4 chooses its own, and heads for the end."""
        if self._tracer is None:
            return iter(())
        if self.frame.plan.settings.integrator == "euler":
            return self._tracer.towards(elapsed)
        return self._tracer.towards(self.frame.end, pause=elapsed)

    def finish(self) -> Ends:
        ends, tracer, self._ends, self._tracer = self._ends, self._tracer, None, None
        if tracer is not None:
            ends = Ends(tracer.displacement(), tracer.status)
            self._trajectories.tell_of_boundary(tracer)
            self._trajectories.tell_of_thin_layers(tracer)
        assert ends is not None
        self.frame.flow_map_status = ends.status[: len(self.frame.seeds.points)]
        return ends

    def _monitor_seeds(self) -> None:
        """Trace a few of the Seeds for the monitor, since composed maps start from the whole mesh.

        That is done again only once the stretch has slid on by half its length.
        """
        frame, monitors = self.frame, self.frame.stream.monitors
        if monitors is not None and monitors.resolution.lacks((frame.begin, frame.end)):
            few = frame.seeds.points[:: len(frame.seeds.points) // SAMPLE | 1]
            self._trajectories.start(few, np.full(len(few), -1)).advance(frame.end)

    def _traced(self, points: Array, own: Array | None, begin: float, end: float) -> Ends:
        """Trace one of the composer's shorter maps."""
        tracer = self._trajectories.start(
            points, own, (begin, end), monitored=not self.frame.plan.has_seeds
        )
        tracer.advance(end)
        return Ends(tracer.displacement(), tracer.status)
