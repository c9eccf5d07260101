"""How long the fluid stays."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import LMAError
from ..pipeline.flow_filter import FlowFilter, integrands
from ..pipeline.properties import ArrayName
from ..results.result import Result
from ..series.timeline import Timeline
from ..settings import ResidenceSettings
from ..stream.consumer import consume
from ..stream.output import Output
from ..stream.plan import Needs

if TYPE_CHECKING:
    from ..stream.stages import Stage


class ResidenceTime(FlowFilter[ResidenceSettings]):
    """Gives the time until the fluid at each seed leaves or, backward, its age, with the outlet
    that it takes and a washout curve. With a region, the time inside that counts.

    >>> from lma_filters import DoubleGyre, ResidenceTime
    >>> gyre = DoubleGyre(resolution=(21, 11))
    >>> ResidenceTime(integrate="Speed").run(gyre).keys()[:5]
    ['ResidenceTime', 'ResidenceTime_LowerBound', 'Outlet', 'Speed_Integral', 'Speed_Maximum']
    """

    label = "Residence Time"
    settings_class = ResidenceSettings
    ports = ("ResidenceTime", "Washout")
    input_ports = ("Input", "Seeds", "Surface")
    outputs = (
        (0, "ResidenceTime", "NaN where the fluid is still inside at the window's end."),
        (0, "ResidenceTime_LowerBound", "The same, but there the time so far."),
        (0, "ResidenceTime_Error", "With `estimate_error`: from the time steps and the mesh."),
        (
            0,
            "Outlet",
            "The block by which it leaves, from 1 in the field data `LMA_Outlets`; or 0.",
        ),
        (0, "q_Integral q_Maximum ...", "With `integrate`: along the path, up to the exit."),
        (0, "Status Valid", "As the tracer's Status at the end; 0 where ResidenceTime is NaN."),
        (1, "Time Remaining", "The time since the start, and the share of the fluid still inside."),
        (1, "Left_outlet ...", "The share that has left by each block; without blocks, `Left`."),
    )
    without = ("outflow",)

    region = ArrayName(
        None,
        "An array that is 1 in a region and 0 outside it, or a signed distance that is positive in "
        "it. Only the time in that region counts. The Surface input can give the region instead.",
        group="Residence",
    )
    integrate = integrands("Residence")

    def run(self, source: Any = None, seeds: Any = None, surface: Any = None) -> Result:
        """Run on a flow, with any seeds and any closed surface. A failure raises LMAError."""
        self.connect_all(source, seeds, surface)
        return self._result(None)

    def arrays_named(self, s: ResidenceSettings) -> tuple[str, ...]:
        return tuple(filter(None, (s.region, *s.integrate)))

    def _surface(self, s: ResidenceSettings) -> Stage | None:
        from ..adapter.boundary.surface import ClosedSurface
        from ..analysis.transport.surface_stage import SurfaceStage
        from ..stream.coordinates import space_of

        if not self.upstream(2):
            return None
        if s.region:
            raise LMAError("There is a Surface input, and Region is set too. Take one away.")
        space = replace(space_of(self.input(), s.coordinates), period=s.period)
        return SurfaceStage(self.input(2, quiet=True), ClosedSurface, space, self.reporter)

    def compute(self, s: ResidenceSettings, time: float | None) -> Output:
        from ..analysis.accuracy.fields import residence_with_error
        from ..analysis.transport.integrals import read_for
        from ..analysis.transport.residence import Residence, region_of
        from ..analysis.transport.surface_stage import depth_of
        from ..analysis.transport.washout import residence_output

        arrays = read_for(s.integrate, partial(self.arrays_at_start, s))
        needs = Needs(
            arrays=(*arrays, *filter(None, [s.region])),
            stage=self._surface(s),
            patches=True,
            estimates_error=True,
            bytes_per_seed=400 + 32 * len(s.integrate),
            refuses_traced="The input's points are particles already. Connect Residence Time to "
            "the flow itself.",
        )
        frame = self.plan(s, needs)
        if needs.stage and frame.plan.space.sectors > 1:
            self.reporter.warn(
                "region",
                "With Sectors, the part of the Surface that lies in the mesh is repeated in every "
                "sector, and the rest counts for nothing. For another region, use a whole wheel.",
            )
        if needs.stage and Timeline.of(self.input(), s).steady and self.input(2).times(2)[1:]:
            self.reporter.warn(
                "region", "The flow is steady, so the Surface is taken as it is at one time."
            )
        inside = depth_of if needs.stage else region_of(frame, s.region) if s.region else None
        make = partial(Residence, integrate=s.integrate, inside=inside)
        if s.estimate_error:
            stays, error = residence_with_error(frame, make, paths_only=inside is None)
        else:
            (stays,), error = consume(make(frame)), None
        return residence_output(frame, stays, inside is not None, error)
