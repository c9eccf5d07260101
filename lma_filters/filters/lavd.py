"""Lagrangian-averaged vorticity deviation."""

from __future__ import annotations

from ..pipeline.flow_filter import FlowFilter
from ..settings import FlowSettings
from ..stream.consumer import consume
from ..stream.output import Output
from ..stream.plan import Needs

_NEEDS = Needs(
    estimates_error=True,
    bytes_per_seed=400,
    refuses_traced="The input comes from Lagrangian Tracer, whose cells are too distorted to give "
    "the vorticity. Connect LAVD to the tracer's input.",
)


class LAVD(FlowFilter[FlowSettings]):
    """Gives the Lagrangian-averaged vorticity deviation: how much each particle spins, relative to
    the fluid as a whole. Its peaks are the centres of vortices, the same for every observer.

    >>> from lma_filters import LAVD, DoubleGyre
    >>> result = LAVD(duration=10).run(DoubleGyre(resolution=(61, 31), epsilon=0))
    >>> result.points[result["LAVD"].argmax()] % 1, round(float(result["LAVD"].max()))
    (array([0.5, 0.5, 0. ]), 20)
    """

    label = "LAVD"
    settings_class = FlowSettings
    ports = ("LAVD",)
    outputs = (
        (0, "LAVD", "The integral over the window of ‖ω − the mesh's mean ω‖, along the path."),
        (0, "LAVD_Error", "With `estimate_error`: from the time steps and the mesh."),
        (0, "Valid", "0 where the particle was lost, or the vorticity is missing on its way."),
    )

    def compute(self, s: FlowSettings, time: float | None) -> Output:
        from ..analysis.accuracy.fields import lavd_with_error
        from ..analysis.vorticity import AveragedDeviation

        frame = self.plan(s, _NEEDS)
        if s.estimate_error:
            lavd, error = lavd_with_error(frame)
        else:
            (lavd,), error = consume(AveragedDeviation(frame)), None
        arrays = {"LAVD": lavd, "Valid": frame.valid(lavd)}
        if error is not None:
            arrays["LAVD_Error"] = error
        return frame.output(arrays, active="LAVD")
