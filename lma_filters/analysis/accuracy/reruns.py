"""The two further runs that a result's error is estimated from, and what the user is told."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ..case import Case
from ..reporter import Reporter
from .space_defect import SpaceCorrection
from .time_defect import LEVELS, TimeCorrection

# Twice the step gives 16 times the error in the limit. Steps that are barely enough give less.
_CUBIC_GAIN = 13
_ROUGH = 2e-3  # An oscillation with 50 steps a period. With more, RK4 makes much of the error.
_SAMPLE = 100_000
_TIME = "The time steps limit it: saving twice as often"
_SPACE = "The mesh limits it: cells half as wide"


class Contribution(NamedTuple):
    """One cause's error."""

    error: Array
    gain: float  # by how much the cure would cut it
    cure: str


class _Quiet(Reporter):
    """The first run has said it all."""

    def __init__(self, parent: Reporter) -> None:
        super().__init__()
        self._parent = parent

    def progress(self, share: float, text: str | None = None) -> None:
        self._parent.progress(share, "Error estimate")


def every(stride: int, count: int, first: int = 0) -> Array:
    """Indices, with both ends and with `first`."""
    return np.unique(np.r_[0, first:count:stride, count - 1])


class Reruns:
    """`in_space` has better values. `in_time` has every second step and RK4 steps twice as long or,
    if `paths_only` matter and the steps are far apart, better values too."""

    def __init__(self, case: Case, paths_only: bool = False) -> None:
        s, window = case.s, case.window
        if len(window.steps) == 2:
            raise LMAError(
                "The window holds two time steps, too few to tell their error. Lengthen Duration, "
                "or switch off Estimate Error."
            )
        self._case, self._euler = case, s.integrator == "euler"
        self._correction = SpaceCorrection(s.interpolation != "linear" and not s.incompressible)
        self._own_steps = bool(np.isin(window.elapsed[1:-1], window.knots).all())
        count = len(window.elapsed)
        self._steps = every(2, len(window.steps), int(window.knots[0] < 0))
        # Where snapshots are the input's steps they are exact, which those between would not be.
        self.snapshots = np.arange(count)
        if self._own_steps:
            kept = np.isin(window.elapsed, [0, *window.knots[self._steps], window.duration])
            self.snapshots = np.flatnonzero(kept)
        elif self._euler:
            self.snapshots = every(2, count)
        gaps, self._rough = np.diff(window.knots), False
        cubic = s.interpolation != "linear" and not self._euler
        if paths_only and cubic and len(gaps) >= LEVELS and gaps.max() < 3 * gaps.min():
            case.series.stencil(0)
            self._rough = case.resolution.roughness(case.comm) > _ROUGH

    @property
    def halves(self) -> bool:
        """Whether `in_time` takes every second step. A change of mesh makes it do so."""
        return not self._rough or self._case.comm.any(self._case.remeshed)

    def in_time(self, sliding: bool = False) -> Case:
        case, window = self._case, self._case.window
        if not self.halves:
            twin = case.again(_Quiet(case.reporter))
            twin.use(window, TimeCorrection)
            return twin
        twin = case.again(_Quiet(case.reporter), tolerance=16 * case.tolerance)
        elapsed = window.elapsed if sliding and not self._euler else window.elapsed[self.snapshots]
        steps, knots = window.steps[self._steps], window.knots[self._steps]
        twin.use(replace(window, steps=steps, knots=knots, elapsed=elapsed))
        return twin

    def in_space(self) -> Case:
        twin = self._case.again(_Quiet(self._case.reporter), correction=self._correction)
        twin.use(self._case.window)
        return twin

    def time_part(self, change: Array) -> Contribution:
        """From the change of a result in `in_time`."""
        case = self._case
        if self._euler:
            return Contribution(np.abs(change), 2, "Euler's steps limit it: twice the Snapshots")
        if case.window.steady:
            return Contribution(np.abs(change) / 15, 10, "RK4 limits it: a tenth of the Tolerance")
        if not self.halves:
            return Contribution(np.abs(change), 10, _TIME)
        gain = (
            4 if case.s.interpolation == "linear" or case.comm.any(case.remeshed) else _CUBIC_GAIN
        )
        return Contribution(np.abs(change) / (gain - 1), min(gain, 10), _TIME)

    def space_part(self, change: Array, order: int = 4) -> Contribution:
        """Likewise. The result may be of a lower `order` than the interpolant."""
        return Contribution(
            np.abs(change), 4 if min(order, self._correction.order) == 2 else 10, _SPACE
        )

    def snapshots_part(self, error: Array, gain: float) -> Contribution:
        """That of a sum over the snapshots."""
        cure = _TIME if self._own_steps else "The snapshots limit it: twice as many"
        return Contribution(np.abs(error), gain, cure)


def total(parts: list[Contribution]) -> Array:
    return np.sqrt(sum(part.error**2 for part in parts))


def advice(parts: list[Contribution], sizes: list[float]) -> str:
    """What would help most, given one size for each part."""
    whole = float(np.linalg.norm(sizes))
    if not whole > 0:
        return ""

    def left(cure: str) -> float:
        cut = [
            size / (p.gain if p.cure == cure else 1) for p, size in zip(parts, sizes, strict=True)
        ]
        return float(np.linalg.norm(cut))

    cure = min((part.cure for part in parts), key=left)
    gain = whole / left(cure)
    words = f"about {gain:.0f}-fold" if gain >= 1.75 else f"by about {round(1 - 1 / gain, 1):.0%}"
    # Where steps or cells are barely enough, the error falls faster than the order says.
    return f" {cure} would cut it {words}{' or more' * (gain > 9.5)}."


def on_points(case: Case, name: str, parts: list[Contribution], known: Array) -> Array:
    """The error of a result that is `known` at some seeds, with a note on it."""
    error = np.where(known, total(parts), np.nan)
    rows = np.column_stack([error, *(part.error for part in parts)])[:: len(error) // _SAMPLE | 1]
    rows = np.vstack(case.comm.gather(rows[rows[:, 0] > 0]))
    message = None
    if len(rows):
        median, most = np.quantile(rows[:, 0], [0.5, 0.9])
        message = (
            f"{name} is {median:.2g} at the median point, and under {most:.2g} at nine in ten."
        )
        message += advice(parts, np.median(rows[:, 1:], axis=0).tolist())
    case.reporter.tell_anew("error", message, warns=False)
    return error
