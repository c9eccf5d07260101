"""The seeds' mesh, carried by the flow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..analysis.output import Output
from ..analysis.settings import FlowSettings
from ..analysis.traced import Traced
from ..errors import LMAError
from ..pipeline.algorithm import set_time_steps
from ..pipeline.flow_filter import FlowFilter
from ..pipeline.result import Result

if TYPE_CHECKING:
    from ..analysis.playback import Playback


class LagrangianTracer(FlowFilter[FlowSettings]):
    """Carries a mesh of particles with the flow, and samples every input array on it. The output
    is a time series whose points keep their order and their cells.

    >>> from lma_filters import DoubleGyre, LagrangianTracer
    >>> result = LagrangianTracer().run(DoubleGyre(resolution=(61, 31)), time=5)
    >>> result.keys()
    ['Velocity', 'Displacement', 'Status', 'ExitTime', 'Boundary']
    """

    label = "Lagrangian Tracer"
    settings_class = FlowSettings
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
        (0, "PositionError", "With `estimate_error`: the likely distance from the true place."),
        (0, "Boundary", "Where the seed is. 0: inside. 1: on a wall. 2: on an open boundary."),
    )
    has_time_steps = True

    def moves_points(self) -> bool:
        return True

    def run(self, source: Any = None, seeds: Any = None, time: float | None = None) -> Result:
        """The particles at a time; by default at the window's end. Raises LMAError on a failure."""
        self.connect_all(source, seeds)
        if time is None:
            if self.was_aborted:
                self.Modified()
            self.UpdateInformation()
            ends = self.GetOutputInformation(0).Get(Pipeline.TIME_RANGE())
            time = ends[self._kept.case.window.sign > 0] if ends else None
        return self._result(time)

    def default_time(self) -> float:
        return self._kept.case.window.start

    def _playback(self, s: FlowSettings) -> Playback:
        from ..analysis.accuracy.fields import PositionError
        from ..analysis.case import Case, Needs
        from ..analysis.playback import Playback

        def build() -> Playback:
            playback = Playback(
                Case(self.inputs(), s, self.reporter, Needs(arrays=None, per_seed=200))
            )
            playback.error = PositionError(playback.case).at if s.estimate_error else None
            return playback

        return self.kept(s, build)

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        set_time_steps(outputs[0], np.sort(self._playback(self.settings()).case.window.times))

    def compute(self, s: FlowSettings, time: float | None) -> Output:
        if Traced.on(self.input()):
            raise LMAError(
                "The input comes from Lagrangian Tracer already, and is not traced again. "
                "Connect this filter to the first tracer's input."
            )
        playback = self._playback(s)
        return playback.output(0.0 if time is None else playback.case.window.elapsed_at(time))
