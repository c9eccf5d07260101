"""The monitor of the velocity across a 2D mesh."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...reporter import Reporter
from ...series.step import Step, velocity_of
from ..plan import Plan

_SAMPLE = 500  # points


class CrossFlow:
    """Sees how much of the velocity crosses the plane of a 2D mesh, and so moves no particle."""

    def __init__(self, plan: Plan) -> None:
        self.normal: Array | None = None  # of that plane, which is known once tracing has begun
        self._comm, self._moments = plan.comm, np.zeros((3, 3))

    def look(self, time: float, step: Step) -> None:
        velocity = velocity_of(step)
        sample = velocity[:: len(velocity) // _SAMPLE | 1].astype(float)
        sample[~np.isfinite(sample)] = 0
        self._moments += sample.T @ sample

    def report(self, reporter: Reporter) -> None:
        across = 0.0
        if self.normal is not None:
            moments = self._comm.sum(self._moments)
            across = self.normal @ moments @ self.normal / (np.trace(moments) or 1)
        text = (
            f"The mesh is 2D, but {across:.0%} of the velocity's square is across its plane, as "
            "swirl or through a slice, and moves no particle. The result is that of the flow "
            "within the plane. For the whole of it, use a 3D mesh."
        )
        reporter.revise("cross flow", text if across > 0.5 else None)
