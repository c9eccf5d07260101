"""The monitor that notices when the input gives the same step twice."""

from __future__ import annotations

import math
import weakref
import zlib

import numpy as np

from ..arrays import Array
from ..reporter import Reporter
from ..series.step import Step
from .plan import Plan

_SAMPLE = 500  # points
# Files hold six digits or more. A flow that changes by a hundred times their rounding from step to
# step cannot come out the same twice through rounding alone.
_REAL_CHANGE = 1e-4


class RepeatedSteps:
    """Sees a step that is the twin of the one before, in a flow that otherwise changes.

    A file that was copied, or a reader that takes the wrong one, leaves that trace. A flow that is
    steady throughout, or at its start or its end, does not.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._ascending = plan, plan.window.sign * plan.window.steps
        self._last: tuple[int, weakref.ref[Step], list[Array]] | None = None
        # Each interval has its change as a share of the values, and each step has a checksum.
        self._changes = np.full(len(self._ascending) - 1, np.nan)
        self._checksums = np.zeros(len(self._ascending))

    def look(self, time: float, step: Step) -> None:
        index = int(self._ascending.searchsorted(self._plan.window.sign * time))
        samples = [
            values[:: len(values) // _SAMPLE | 1].astype(float).ravel()
            for values in _contents(step)
        ]
        for sample in samples:
            sample[~np.isfinite(sample)] = 0
        self._checksums[index] = zlib.crc32(np.concatenate(samples).tobytes())
        if self._last is not None and self._last[0] == index - 1:
            self._changes[index - 1] = _change(self._last[1](), self._last[2], step, samples)
        self._last = index, weakref.ref(step), samples

    def report(self, reporter: Reporter) -> None:
        comm, steps = self._plan.comm, self._plan.window.steps
        changes = np.fmax.reduce(comm.gather(self._changes))
        if not (changes == 0).any():
            return
        twins = _lone_twins(changes, comm.sum(self._checksums))
        if len(twins):
            one, other = (self._plan.own_time(float(t)) for t in steps[twins[0] : twins[0] + 2])
            more = f" So it is at {len(twins) - 1:,} more step(s)." if len(twins) > 1 else ""
            reporter.revise(
                "repeated steps",
                f"The input is exactly the same at the times {one:.15g} and {other:.15g}, though "
                f"it changes around them.{more} If a step is repeated by mistake, the result is "
                "wrong: check those files, and any filter that changes the times.",
            )


def _contents(step: Step) -> list[Array]:
    """Return the arrays of a step that were read or, if there are none, its points."""
    values = [*([] if step.velocity is None else [step.velocity]), *step.arrays.values()]
    return values or [step.geometry.points]


def _change(before: Step | None, old: list[Array], step: Step, new: list[Array]) -> float:
    """Return the greatest change of any array between two samples, as a share of its values.

    It is 0 only for twins. It is NaN if that cannot be told, as for fluid at rest.
    """
    if [len(sample) for sample in old] != [len(sample) for sample in new]:
        return np.inf
    shares = [
        math.sqrt((b - a) @ (b - a) / size)
        for a, b in zip(old, new, strict=True)
        if (size := max(a @ a, b @ b))
    ]
    if not shares or max(shares) > 0:
        return max(shares, default=np.nan)
    if before is None:
        return 0.0
    pairs = zip(_contents(before), _contents(step), strict=True)
    same = before.geometry is step.geometry and all(np.array_equal(*p, True) for p in pairs)
    return 0.0 if same else np.finfo(float).tiny


def _lone_twins(changes: Array, checksums: Array) -> Array:
    """Return the intervals without a change that lie between real changes.

    At an end of the record, one such interval beside a real change is enough. A standing wave that
    is saved evenly about its crest also gives twins, but it goes back the way it came.
    """
    twins, moving = np.flatnonzero(changes == 0), np.flatnonzero(changes != 0)
    edges = np.r_[-1, moving, len(changes)]
    place = edges.searchsorted(twins)
    before, after = edges[place - 1], edges[place]
    real = np.r_[changes > _REAL_CHANGE, False]  # The last entry stands for both ends.
    alone, at_end = after - before == 2, (before < 0) | (after == len(changes))
    suspect = np.where(at_end, alone & (real[before] | real[after]), real[before] & real[after])
    goes_back = ~at_end & (checksums[before] == checksums.take(after + 1, mode="clip"))
    return twins[suspect & ~goes_back]
