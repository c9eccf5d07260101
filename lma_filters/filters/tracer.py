"""The seeds' mesh, carried by the flow."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..errors import LMAError
from .algorithm import set_time_steps
from .flow_filter import FlowFilter
from .mark import Mark
from .result import Result

if TYPE_CHECKING:
    from .playback import Playback

_OWN_ARRAYS = ("Displacement", "Status", "ExitTime")


class LagrangianTracer(FlowFilter):
    """Carries a mesh of particles with the flow, and samples every input array on it. The output
    is a time series whose points keep their order and their cells.

    >>> from lma_filters import DoubleGyre, LagrangianTracer
    >>> result = LagrangianTracer().run(DoubleGyre(resolution=(61, 31)), time=5)
    >>> result.keys()
    ['Velocity', 'Displacement', 'Status', 'ExitTime']
    """

    label = "Lagrangian Tracer"
    ports = ("Particles",)
    outputs = (
        (
            0,
            "...",
            "Each numeric input array. One named like those below gains the ending `_Input`.",
        ),
        (0, "Displacement", "From the seed. It is not wrapped in a periodic direction."),
        (0, "Status", "0: in the flow. 1: left. 2: met missing data. 3: seeded outside."),
        (0, "ExitTime", "When the particle was lost; NaN while it is in the flow."),
    )
    has_time_steps = True

    def moves_points(self) -> bool:
        return True

    def run(self, source: Any = None, seeds: Any = None, time: float | None = None) -> Result:
        """The particles at a time; by default at the window's end. Raises LMAError on a failure."""
        self.connect_all(source, seeds)
        if time is None:
            self.UpdateInformation()
            ends = self.GetOutputInformation(0).Get(Pipeline.TIME_RANGE())
            time = ends[self._kept.study.window.sign > 0] if ends else None
        return self._result(time)

    def default_time(self) -> float:
        return self._kept.study.window.start

    def _playback(self, s: SimpleNamespace) -> Playback:
        from .playback import Playback
        from .study import Study

        return self.kept(s, lambda: Playback(Study(self, s, needs_velocity=True, arrays=None)))

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        set_time_steps(outputs[0], np.sort(self._playback(self.settings()).study.window.times))

    def compute(self, s: SimpleNamespace, time: float | None) -> Sequence[Any]:
        if Mark.on_input(self):
            raise LMAError(
                "The input comes from Lagrangian Tracer already, and is not traced again. "
                "Connect this filter to the first tracer's input."
            )
        playback = self._playback(s)
        study, window = playback.study, playback.study.window
        tracer = playback.at(0.0 if time is None else window.elapsed_at(time))

        arrays = {}
        for name, values in study.series.nearest(tracer.elapsed).arrays.items():
            sampled = tracer.sample(lambda step, name=name: step.arrays[name])  # type: ignore[misc]
            arrays[name + "_Input" * (name in _OWN_ARRAYS)] = sampled.astype(
                values.dtype, copy=False
            )
        moved, status = tracer.displacement(), tracer.status
        arrays["Displacement"], arrays["Status"] = moved, status
        arrays["ExitTime"] = window.start + window.sign * tracer.lost_at
        study.warn_of_tracing(status, advice="The array Status tells which.")

        velocity = study.reader.velocity
        assert velocity is not None
        mark = Mark(window.sign, s.outflow == "extend", velocity.names)
        active = velocity.names[0] if velocity.names[0] in arrays else "Displacement"
        return [study.output(arrays, active, mark.entries(), tracer.seeds + moved)]
