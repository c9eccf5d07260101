"""Lagrangian-averaged vorticity deviation."""

from __future__ import annotations

import numpy as np

from ..analysis.output import Output
from ..analysis.settings import FlowSettings
from ..analysis.traced import Traced
from ..errors import LMAError
from ..pipeline.flow_filter import FlowFilter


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
        from ..analysis.accuracy.fields import LAVDError
        from ..analysis.case import Case, Needs
        from ..analysis.vorticity import averaged_deviation

        self.reporter.reset()
        if Traced.on(self.input()):
            raise LMAError(
                "The input comes from Lagrangian Tracer, whose cells are too distorted to give "
                "the vorticity. Connect LAVD to the tracer's input."
            )
        case = Case(self.inputs(), s, self.reporter, Needs(per_seed=400))
        error = LAVDError(case) if s.estimate_error else None
        total, valid = averaged_deviation(case, error.watch if error else None)
        arrays = {"LAVD": total, "Valid": valid.astype(np.uint8)}
        if error is not None:
            case.stop_tracing()
            arrays["LAVD_Error"] = error.of(total)
        return case.output(arrays, active="LAVD")
