"""The flow map: where each seed's particle is at the end of a pass."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.rotation.axis import Rotor
from ..series.status import SEEDED_OUTSIDE
from ..series.step import Step
from ..stream.consumer import Consumer
from ..stream.frame import Frame
from ..stream.monitors.time_resolution import SAMPLE
from ..stream.trajectories import Trajectories
from ..tracing.composition import Composer
from ..tracing.integrand_loader import IntegrandLoader
from ..tracing.integrands import Integrand
from ..tracing.tracer import Tracer


class Ends(NamedTuple):
    """The flow map at the seeds, and then at any further points."""

    displacement: Array  # [particle, 3]
    status: Array  # uint8 [particle]


def zones_of(frame: Frame) -> dict[int, Rotor]:
    """Return the rotating frames that hold in a part of the mesh alone, by their numbers."""
    rotors = frame.stream.series.nearest(frame.begin).geometry.topology.rotors
    return {number: rotor for number, rotor in enumerate(rotors) if rotor.shares is not None}


def _shares(number: int, step: Step) -> Array:
    shares = step.geometry.topology.rotors[number].shares
    assert shares is not None
    return shares


class FlowMap(Consumer[Ends]):
    """Has particles of its own, because they need not stop at the snapshots as the frame's do.

    `further` points [count, 3] are traced along with the seeds. With a `composer`, the map is put
    together from shorter ones that the passes of a sliding window share.

    A rotating zone's axes slide past the others, which would show as a shear at its border. So the
    map turns each particle on by the angle that the zone has turned while it was in there.
    """

    def __init__(
        self, frame: Frame, further: Array | None = None, composer: Composer | None = None
    ) -> None:
        super().__init__(frame)
        self._further, self._composer = further, composer
        self._trajectories = Trajectories(frame)
        self._tracer: Tracer | None = None
        self._ends: Ends | None = None
        self._zones: list[Rotor] = []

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
            if zones := zones_of(frame):
                self._zones = list(zones.values())
                times_inside = [Integrand(partial(_shares, number)) for number in zones]
                self._tracer.integrate(IntegrandLoader(times_inside), slice(None))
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
            ends = Ends(self._displacement(tracer), tracer.status)
            self._trajectories.tell_of_boundary(tracer)
            self._trajectories.tell_of_thin_layers(tracer)
        assert ends is not None
        self.frame.flow_map_status = ends.status[: len(self.frame.seeds.points)]
        return ends

    def _displacement(self, tracer: Tracer) -> Array:
        moved, sign = tracer.displacement(), self.frame.plan.window.sign
        for number, rotor in enumerate(self._zones):
            angles = sign * rotor.rate * np.nan_to_num(tracer.carried[:, 2 * number])
            moved = rotor.axis.moved(tracer.seeds + moved, angles) - tracer.seeds
        return moved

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
