"""One case, as the modes of another see it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import LMAError
from ..pipeline.flow_filter import StoringFilter
from ..pipeline.properties import Choice
from ..results.result import Result
from ..series.source import Inputs
from ..series.timeline import Timeline
from ..settings import ProjectionSettings
from ..stream.consumer import consume
from ..stream.output import Output
from ..stream.plan import Needs

if TYPE_CHECKING:
    from ..analysis.modes.basis import Basis
    from ..stream.frame import Frame


class ModalProjection(StoringFilter[ProjectionSettings]):
    """Projects a time series on the modes of LPOD or LDMD, to compare two cases. It gives the
    series' coefficients, the share of its energy that the modes hold, and what they leave. It uses
    the modes' own frame, weights, scales and mean.

    >>> from lma_filters import LPOD, DoubleGyre, ModalProjection
    >>> modes = LPOD(frame="mesh", modes=2).run(DoubleGyre(resolution=(21, 11)))
    >>> result = ModalProjection().run(DoubleGyre(resolution=(21, 11), epsilon=0.1), modes)
    >>> list(result.coefficients), bool(result.spectrum["CumulativeEnergy"][-1] > 0.9)
    (['Time', 'LPOD_001', 'LPOD_002'], True)
    """

    label = "Modal Projection"
    settings_class = ProjectionSettings
    ports = ("Modes", "Spectrum", "Coefficients")
    input_ports = ("Input", "Modes")
    outputs = (
        (0, "LPOD_001 ... Mean", "The modes as they came, for Modal Reconstruction."),
        (0, "Residual", "The r.m.s. in time of what they leave; of several arrays, `Residual_T`."),
        (0, "Valid", "0 where the modes or the series lack data."),
        (1, "Mode EnergyFraction", "The share of the series' energy that each mode adds."),
        (1, "CumulativeEnergy", "The share that it holds together with the modes before it."),
        (1, "Frequency", "That of each of LDMD's modes."),
        (2, "Time LPOD_001 ...", "The series' coefficients, named as the decomposition's own."),
    )
    # The modes' own points are the seeds.
    without = ("seed_resolution", "seed_bounds", "estimate_error")

    fit = Choice(
        "auto",
        "For LDMD's modes. Snapshots projects each one by itself. Rates keeps the modes' "
        "frequencies and growth rates, and fits their amplitudes. Auto keeps them if they fit this "
        "series as well as their own.",
        others=("snapshots", "rates"),
        group="Projection",
        advanced=True,
    )

    def run(self, source: Any = None, modes: Any = None) -> Result:
        """Project a series on modes, each from a filter, a result or files. Raises LMAError."""
        return super().run(source, modes)

    def arrays_named(self, s: ProjectionSettings) -> None:
        return None

    def moves_points(self) -> bool:
        return False

    def compute(self, s: ProjectionSettings, time: float | None) -> Output:
        from ..analysis.modes.basis import Basis
        from ..analysis.modes.projection import Projection

        if not self.upstream(1):
            raise LMAError("Modes is not connected. Give it the Modes port of LPOD or LDMD.")
        self.reporter.reset()
        widths = self.arrays_at_start(s)
        basis = Basis(self.input(1, quiet=True), widths, self.reporter)
        frame = self._frame(basis.settings_for(s, widths), basis, widths)
        if basis.assumed:
            self.reporter.note(
                "modes",
                "The modes are from a version that did not store how they were made. This is "
                f"assumed: {'; '.join(basis.assumed)}.",
            )
        return consume(Projection(frame, basis, s))[0]

    def _frame(self, s: ProjectionSettings, basis: Basis, widths: dict[str, int]) -> Frame:
        """Plan the run on the input's own points if those are the modes', or else sample it."""
        from ..analysis.modes.variables import in_input
        from ..frames.traced import frame_for
        from ..stream.planning import planned

        recorded, flow = basis.recorded, self.flow()
        arrays, relative = in_input(recorded.arrays, widths), recorded.subtract_mesh_velocity
        needs = Needs(basis.frame, None in recorded.arrays, arrays, mesh_velocity=relative)
        cure = "The seeds are the modes' points: give modes of a mesh that overlaps this one."
        needs = needs._replace(takes_steady=True, seeds_cure=cure)
        if Timeline.of(flow, s).steady and basis.frame != "material":
            self.reporter.note("duration", "The input has one step, which both rows of Time have.")
            s = replace(s, snapshots=2, duration=s.duration or 1)
        plan = partial(planned, frame_for(flow, needs), s=s, needs=needs, reporter=self.reporter)
        frame = plan(inputs=Inputs(flow))
        if basis.lies_on(frame):
            return frame
        self.reporter.note(
            "mesh",
            "The input's mesh is not the modes', so it is sampled at their points. Interpolation "
            "smooths it a little.",
        )
        return plan(inputs=Inputs(flow, self.input(1, quiet=True)))
