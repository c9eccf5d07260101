"""The monitor that notices when the input gives the same step twice."""

from __future__ import annotations

import zlib

import numpy as np

from ...arrays import Array
from ...reporter import Reporter
from ...series.step import Step
from ..plan import Plan

_SAMPLE, _ARRAYS = 512, 4  # It looks at so many values of each of so many arrays.
# Projections on a few random directions keep the distance between two samples to a factor of about
# two (Johnson and Lindenstrauss). They take the place of the sample, which would be far larger.
_DIRECTIONS = np.random.default_rng(0).normal(size=(8, 2 * _SAMPLE))
# Files hold six digits or more. A flow that changes by a hundred times their rounding from step to
# step cannot come out the same twice through rounding alone.
_REAL_CHANGE = 1e-4
# Two steps from twins about a crest, a wave has changed 3 times as much as after one, or 2.4 times
# with eight steps a period. A flow that changes evenly has changed twice as much at most.
_FROM_A_CREST = 2.4


class RepeatedSteps:
    """Sees a step that is the twin of the one before, in a flow that otherwise changes.

    A file that was copied, or a reader that takes the wrong one, leaves that trace. A flow that is
    steady throughout, or at its start or its end, does not. The steps may come in any order.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._ascending = plan, plan.window.sign * plan.window.steps
        self._checksums = np.full(len(self._ascending), np.nan)  # NaN until the step is seen
        self._projections: dict[int, Array] = {}  # [array, direction], by step

    def look(self, time: float, step: Step) -> None:
        index = int(self._ascending.searchsorted(self._plan.window.sign * time))
        own = (values for name, values in step.arrays.items() if not name.startswith("vtk"))
        arrays = [*([] if step.velocity is None else [step.velocity]), *own]
        checksum, projections = 0, []
        for values in arrays[:_ARRAYS] or [step.geometry.points]:
            sample = values[:: values.size // _SAMPLE | 1].astype(float).ravel()[: 2 * _SAMPLE]
            sample[~np.isfinite(sample)] = 0
            checksum = zlib.crc32(sample.data, checksum)
            projections.append(_DIRECTIONS[:, : len(sample)] @ sample)
        self._checksums[index], self._projections[index] = checksum, np.array(projections)

    def report(self, reporter: Reporter) -> None:
        plan, checksums = self._plan, self._plan.comm.sum(self._checksums)
        twins = [
            twin
            for first, last in _runs(checksums)
            if self._is_suspect(first, last)
            for twin in range(first, last)
        ]
        if twins:
            one, other = (plan.own_time(float(t)) for t in plan.window.steps[twins[0] :][:2])
            more = f" So it is at {len(twins) - 1:,} more step(s)." if len(twins) > 1 else ""
            reporter.revise(
                "repeated steps",
                f"The input is the same at the times {one:.15g} and {other:.15g}, though it "
                f"changes around them.{more} If a step is repeated by mistake, the result is "
                "wrong: check those files, and any filter that changes the times.",
            )

    def _is_suspect(self, first: int, last: int) -> bool:
        """Say whether a run of twins lies between real changes, and not about a wave's crest.

        A standing wave that is saved evenly about its crest gives twins too. But it goes back the
        way it came, and it gathers speed as it does.
        """
        at_start, at_end = first == 0, last == len(self._checksums) - 1
        if (at_start or at_end) and last - first > 1:
            return False
        around = (
            (first - 1, first - 2) if at_end else (last + 1, last + 2 if at_start else first - 1)
        )
        if not self._projections.keys() >= {*around}:
            return False
        twin, one, other = self._plan.comm.sum([self._projections[i] for i in (first, *around)])
        size, near, far, apart = np.linalg.norm(
            [twin, one - twin, other - twin, one - other], axis=2
        )
        # Fluid at rest is the same at every step for a good reason, so it does not count.
        real = np.where(size > 0, _REAL_CHANGE * size, np.inf)
        if at_start or at_end:
            return bool(((near > real) & (far < _FROM_A_CREST * near)).any())
        return bool(((near > real) & (far > real) & (apart > real)).any())


def _runs(checksums: Array) -> list[tuple[int, int]]:
    """Return the first and the last step of each run of steps that are alike."""
    alike = np.r_[False, checksums[1:] == checksums[:-1], False]
    return [(a, b) for a, b in np.flatnonzero(np.diff(alike)).reshape(-1, 2).tolist()]
