"""The monitor that notices when the input gives the same step twice."""

from __future__ import annotations

import weakref
import zlib
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..reporter import Reporter
from ..series.step import Step
from .plan import Plan

_SAMPLE = 200  # points
# Files hold six digits or more. A flow that changes by a hundred times their rounding from step to
# step cannot come out the same twice through rounding alone.
_REAL_CHANGE = 1e-4
# Only the changes just before and after twins matter, so only those are measured. Any other
# interval between unlike steps gets this change, which is neither zero nor real.
_UNMEASURED = 1e-300


class RepeatedSteps:
    """Sees a step that is the twin of the one before, in a flow that otherwise changes.

    A file that was copied, or a reader that takes the wrong one, leaves that trace. A flow that is
    steady throughout, or at its start or its end, does not.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._ascending = plan, plan.window.sign * plan.window.steps
        # Each step has a checksum. Each interval has its change as a share of the values, which is
        # 0 between twins, and NaN until both its steps have been seen.
        self._checksums = np.zeros(len(self._ascending))
        self._changes = np.full(len(self._ascending) - 1, np.nan)
        self._recent: dict[int, list[Array]] = {}  # the samples of the last two steps
        self._last: Callable[[], Step | None] = lambda: None

    def look(self, time: float, step: Step) -> None:
        index = int(self._ascending.searchsorted(self._plan.window.sign * time))
        samples = [values[:: len(values) // _SAMPLE | 1].copy() for values in _contents(step)]
        self._checksums[index] = sum(zlib.crc32(sample.tobytes()) for sample in samples)
        recent, changes = self._recent, self._changes
        if index - 1 in recent:
            alike = self._checksums[index] == self._checksums[index - 1]
            if alike and _are_twins(self._last(), step):
                changes[index - 1] = 0
                if index - 2 in recent and changes[index - 2] != 0:
                    changes[index - 2] = _change(recent[index - 2], samples)
            elif index >= 2 and changes[index - 2] == 0:
                changes[index - 1] = _change(recent[index - 1], samples)
            elif np.isnan(changes[index - 1]):
                changes[index - 1] = _UNMEASURED
        self._recent = {i: own for i, own in recent.items() if i == index - 1} | {index: samples}
        self._last = weakref.ref(step)

    def report(self, reporter: Reporter) -> None:
        comm, steps = self._plan.comm, self._plan.window.steps
        changes = np.max(comm.gather(self._changes), axis=0)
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


def _are_twins(before: Step | None, step: Step) -> bool:
    """Compare two steps whose samples are alike in full, if the first is still held."""
    if before is None:
        return True
    pairs = zip(_contents(before), _contents(step), strict=True)
    return before.geometry is step.geometry and all(np.array_equal(*p, True) for p in pairs)


def _change(other: list[Array], twin: list[Array]) -> float:
    """Return the greatest change of any array from a twin's sample, as a share of its values.

    Fluid at rest is the same at every step for a good reason, so a change from zero does not count.
    """
    shares = [_UNMEASURED]
    for new, old in zip(other, twin, strict=True):
        new, old = (np.nan_to_num(x.astype(float), posinf=0, neginf=0) for x in (new, old))
        if old.any():
            change = np.linalg.norm(new - old) if new.shape == old.shape else np.inf
            shares.append(float(change / np.linalg.norm(old)))
    return max(shares)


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
