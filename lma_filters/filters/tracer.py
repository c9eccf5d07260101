"""The seeds' mesh, carried by the flow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..errors import LMAError, listing
from ..pipeline.algorithm import set_time_steps
from ..pipeline.flow_filter import FlowFilter, integrands
from ..pipeline.properties import Choice, Number
from ..results.result import Result
from ..series.timeline import Timeline
from ..settings import SPEED, STRAIN_RATE, TracerSettings
from ..stream.output import Output
from ..stream.plan import Needs

if TYPE_CHECKING:
    from ..analysis.particle_mesh import ParticleMesh
    from ..analysis.transport.dye import Dye

_NEEDS = Needs(
    arrays=None,
    estimates_error=True,
    bytes_per_seed=200,
    refuses_traced="The input comes from Lagrangian Tracer already, and is not traced again. "
    "Connect this filter to the first tracer's input.",
)


class LagrangianTracer(FlowFilter[TracerSettings]):
    """Carries a mesh of particles with the flow, and samples every input array on it. The output
    is a time series whose points keep their order and their cells. It can also release dye, and
    draw pathlines or streaklines.

    >>> from lma_filters import DoubleGyre, LagrangianTracer
    >>> result = LagrangianTracer().run(DoubleGyre(resolution=(61, 31)), time=5)
    >>> result.keys()
    ['Velocity', 'Displacement', 'Status', 'ExitTime', 'Boundary']
    """

    label = "Lagrangian Tracer"
    settings_class = TracerSettings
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
        (0, "q_Integral q_Maximum ...", "With `integrate`: along the path so far, up to its exit."),
        (
            0,
            "ReleaseTime Age SeedId",
            "With releases or lines, in place of Displacement to Boundary.",
        ),
    )
    has_time_steps = True

    integrate = integrands("Particles")
    release_interval = Number(
        None,
        "The time between releases of the seeds, from where the Seeds input is at each. The output "
        "is then the particles that are still in the flow.",
        positive=True,
        unset="one release",
        group="Particles",
    )
    lines = Choice(
        "none",
        "Pathlines are the particles' ways up to the current time, through the snapshots. "
        "Streaklines join the particles that each seed has released.",
        others=("pathlines", "streaklines"),
        group="Particles",
    )

    def _is_dye(self) -> bool:
        try:
            return self.settings().is_dye
        except LMAError:  # `execute` reports it.
            return False

    def new_mesh(self, inputs: Any) -> Any:
        return vtkPolyData() if self._is_dye() else super().new_mesh(inputs)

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

    def arrays_named(self, s: TracerSettings) -> None:
        return None

    def _started(self, s: TracerSettings) -> ParticleMesh | Dye:
        from ..analysis.particle_mesh import ParticleMesh
        from ..analysis.transport.dye import Dye
        from ..analysis.transport.moving_input import seeds_over_time

        if s.is_dye and s.estimate_error:
            raise LMAError(
                "The error is estimated for one release, without Lines. Switch off Estimate Error, "
                "or empty Release Interval and Lines."
            )
        releases = bool(s.release_interval) or s.lines == "streaklines"
        frame = self.plan(s, _NEEDS._replace(releases=releases))
        widths = {**frame.plan.widths, SPEED: 1, STRAIN_RATE: 1}
        if lacking := [name for name in s.integrate if name not in widths]:
            raise LMAError(
                f"Integrate has '{lacking[0]}', which the input lacks. Choose among "
                f"{listing(widths)}, or switch the array on in the reader."
            )
        if s.is_dye:
            return Dye(frame, s, seeds_over_time(frame, self.inputs().seeds if releases else None))
        return ParticleMesh(frame, s.integrate)

    def _particles(self, s: TracerSettings) -> ParticleMesh | Dye:
        return self.kept(s, lambda: self._started(s))

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        if self._is_dye():
            outputs[0].Remove(Pipeline.WHOLE_EXTENT())
        timeline = Timeline.of(self.input(), s := self.settings())
        if timeline.steady and not s.duration:  # The default Duration follows from the flow itself.
            self.upstreams()[0].fetch(None, exact=False)
            window = self._particles(s).frame.plan.window
        else:
            window = timeline.window()
        set_time_steps(outputs[0], np.sort(window.times))

    def compute(self, s: TracerSettings, time: float | None) -> Output:
        particles = self._particles(s)
        window = particles.frame.plan.window
        return particles.output(0.0 if time is None else window.elapsed_at(time))
