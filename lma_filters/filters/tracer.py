"""The seeds' mesh, carried by the flow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..pipeline.algorithm import set_time_steps
from ..pipeline.flow_filter import FlowFilter
from ..pipeline.result import Result
from ..series.timeline import Timeline
from ..settings import FlowSettings
from ..stream.output import Output
from ..stream.plan import Needs

if TYPE_CHECKING:
    from ..analysis.particle_mesh import ParticleMesh

_NEEDS = Needs(
    arrays=None,
    estimates_error=True,
    bytes_per_seed=200,
    refuses_traced="The input comes from Lagrangian Tracer already, and is not traced again. "
    "Connect this filter to the first tracer's input.",
)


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
        """Return the particles at a time, by default the last. A failure raises LMAError."""
        self.connect_all(source, seeds)
        return self._result(time)

    def time_to_run(self) -> float | None:
        ends = self.GetOutputInformation(0).Get(Pipeline.TIME_RANGE())
        return ends[self.settings().direction == "forward"] if ends else None

    def default_time(self) -> float:
        return self._kept.frame.plan.window.start

    def arrays_named(self, s: FlowSettings) -> None:
        return None

    def _particles(self, s: FlowSettings) -> ParticleMesh:
        from ..analysis.particle_mesh import ParticleMesh

        return self.kept(s, lambda: ParticleMesh(self.plan(s, _NEEDS)))

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        timeline = Timeline.of(self.input(), s := self.settings())
        if timeline.steady and not s.duration:  # The default Duration follows from the flow itself.
            self.upstreams()[0].fetch(None, exact=False)
            window = self._particles(s).frame.plan.window
        else:
            window = timeline.window()
        set_time_steps(outputs[0], np.sort(window.times))

    def compute(self, s: FlowSettings, time: float | None) -> Output:
        particles = self._particles(s)
        window = particles.frame.plan.window
        return particles.output(0.0 if time is None else window.elapsed_at(time))
