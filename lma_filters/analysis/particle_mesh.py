"""The tracer's output: the reference mesh with its points moved, and the arrays on them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ..frames.traced import Traced
from ..series.step import array_of
from ..stream.consumer import abreast
from ..stream.frame import Frame
from ..stream.losses import tell_of_losses
from ..stream.output import Output
from ..tracing.tracer import Tracer
from .accuracy.fields import PositionError
from .playback import SeedPlayback
from .transport.integrals import PathIntegrals

_OWN_ARRAYS = ("Displacement", "Status", "ExitTime", "Boundary")


class ParticleMesh(SeedPlayback):
    """Gives the particles at any time, with every array of the input sampled on them."""

    def __init__(self, frame: Frame, integrate: Sequence[str]) -> None:
        super().__init__(frame)
        self._integrals = PathIntegrals(frame, integrate)
        self._error = PositionError(frame) if frame.plan.settings.estimate_error else None

    def start(self) -> Tracer:
        tracer = super().start()
        self._boundary_at_start = tracer.at_boundary()
        self._integrals.begin(tracer)
        return tracer

    def output(self, elapsed: float) -> Output:
        frame, plan, window = self.frame, self.frame.plan, self.frame.plan.window
        frame.restart_progress()
        abreast([self.towards(elapsed), *(self._error.towards(elapsed) if self._error else ())])
        tracer, arrays = self.reached(), {}
        integrals = self._integrals.arrays(tracer.carried) if self._integrals.loader else {}
        own = (*_OWN_ARRAYS, *integrals, *["PositionError"] * bool(self._error))
        for name, values in frame.stream.series.nearest(tracer.elapsed).arrays.items():
            sampled = tracer.sample(partial(array_of, name)).astype(values.dtype, copy=False)
            arrays[f"{name}_Input" if name in own else name] = sampled
        moved, status = tracer.displacement(), tracer.status
        arrays["Displacement"], arrays["Status"] = moved, status
        arrays["ExitTime"] = window.start + window.sign * tracer.lost_at
        own_mesh = tracer.region.geometry.piece.topology is frame.seeds.topology
        arrays["Boundary"] = tracer.boundary_kinds() if own_mesh else self._boundary_at_start
        arrays |= integrals
        tell_of_losses(frame.reporter, plan, status, None, "The array Status tells which.")
        self.trajectories.tell_of_boundary(tracer)
        frame.stream.report((frame.begin, elapsed))
        if self._error is not None:
            arrays["PositionError"] = self._error.at(elapsed, moved, status)

        assert plan.velocity is not None
        names = plan.velocity.names
        mark = Traced(window.sign, plan.settings.outflow == "extend", names)
        active = names[0] if names[0] in arrays else "Displacement"
        return frame.output(arrays, active, mark.entries(), tracer.seeds + moved)
