"""Lagrangian-averaged vorticity deviation."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..errors import LMAError
from .flow_filter import FlowFilter
from .mark import Mark


class LAVD(FlowFilter):
    """Gives the Lagrangian-averaged vorticity deviation: how much each particle spins, relative to
    the fluid as a whole. Its peaks are the centres of vortices, the same for every observer.

    >>> from lma_filters import LAVD, DoubleGyre
    >>> result = LAVD(duration=10).run(DoubleGyre(resolution=(61, 31), epsilon=0))
    >>> result.points[result["LAVD"].argmax()] % 1, round(float(result["LAVD"].max()))
    (array([0.5, 0.5, 0. ]), 20)
    """

    label = "LAVD"
    ports = ("LAVD",)
    outputs = (
        (0, "LAVD", "The integral over the window of ‖ω − the mesh's mean ω‖, along the path."),
        (0, "Valid", "0 where the particle was lost, or the vorticity is missing on its way."),
    )

    def compute(self, s: SimpleNamespace, time: float | None) -> Sequence[Any]:
        from ..tracing.particles import IN_FLOW
        from .frames import MaterialFrame
        from .study import Study
        from .vorticity import Vorticity

        self.forget_messages()
        if Mark.on_input(self):
            raise LMAError(
                "The input comes from Lagrangian Tracer, whose cells are too distorted to give "
                "the vorticity. Connect LAVD to the tracer's input."
            )
        study = Study(self, s, needs_velocity=True)
        frame = MaterialFrame(study, (0, 1))
        vorticity, elapsed = Vorticity(study), study.window.elapsed
        total = np.zeros(len(study.seeds.points))
        for now, width in zip(elapsed, np.convolve(np.diff(elapsed), [0.5, 0.5]), strict=True):
            total += width * np.linalg.norm(frame.values(float(now), vorticity.deviation), axis=1)
        status = frame.status
        study.warn_of_tracing(status, study.reliance(status, total**2, "LAVD's mean square"))
        valid = (status == IN_FLOW) & np.isfinite(total)
        return [study.output({"LAVD": total, "Valid": valid.astype(np.uint8)}, active="LAVD")]
