"""Which times are analysed. `elapsed` counts from the start time, in the direction of travel."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, is_even
from ..errors import LMAError

STEADY_SNAPSHOTS = 101
MOST_SNAPSHOTS = 1_000_000
# Digits that are coarser than this share of a step could hide steps that are truly uneven.
_MOST_ROUNDING = 0.15


@dataclass(frozen=True, eq=False)
class Window:
    """The steps that cover the analysed times, and the snapshots that are taken within them."""

    steps: Array  # the input's own times, of the steps that cover the window, in travel order
    knots: Array  # the elapsed time at each of those steps
    elapsed: Array  # the elapsed time at each snapshot
    start: float
    sign: int  # 1 going forward in time, and -1 going backward
    rounding: float = 0.0  # how far the input's times may be off through rounding
    evened: bool = False  # The times were written with few digits, and are taken as even.

    @property
    def steady(self) -> bool:
        return len(self.steps) == 1

    @property
    def duration(self) -> float:
        return float(self.elapsed[-1])

    @cached_property
    def times(self) -> Array:
        """The physical time of each snapshot. At a step it is exactly the input's own."""
        return self.time_at(self.elapsed)

    def time_at(self, elapsed: Any) -> Any:
        """Return the physical time at one elapsed time, or at an array of them."""
        if self.steady:
            return self.start + self.sign * elapsed
        return np.where(elapsed == 0, self.start, np.interp(elapsed, self.knots, self.steps))[()]

    def interval(self, elapsed: float) -> tuple[int, float]:
        """Return the step that begins the interval around a time, and θ there."""
        if self.steady:
            return 0, 0.0
        knots = self.knots
        index = min(max(int(knots.searchsorted(elapsed, "right")) - 1, 0), len(knots) - 2)
        return index, float((elapsed - knots[index]) / (knots[index + 1] - knots[index]))

    def nearest(self, elapsed: float) -> int:
        """Return the step that is nearest to a time."""
        index, theta = self.interval(elapsed)
        return index + (theta >= 0.5)

    @property
    def even(self) -> bool:
        return is_even(self.elapsed)

    def resampled(self, count: int) -> Window:
        """Return the same window, with evenly spaced snapshots."""
        elapsed = _snap(np.linspace(0, self.duration, count), self.knots)
        return replace(self, elapsed=elapsed)

    def elapsed_at(self, time: float) -> float:
        """Return the elapsed time at a physical time, which is first brought into the window."""
        order = slice(None, None, self.sign)
        if self.steady:
            elapsed = self.sign * (time - self.start)
        else:
            elapsed = float(np.interp(time, self.steps[order], self.knots[order]))
        return float(self.snapped(np.array([elapsed]))[0])

    def snapped(self, elapsed: Array) -> Array:
        """Return some elapsed times, with those that nearly are at a snapshot put there."""
        return _snap(elapsed.clip(0, self.duration), self.elapsed)

    def _sliding(self, length: float | None) -> tuple[float, Array]:
        """Return the length of a sliding stretch, and the snapshots that it can start at."""
        length = length or self.duration / 2
        starts = self.elapsed[
            _snap(self.elapsed + length, self.knots, self.rounding) <= self.duration
        ]
        if not len(starts):
            raise LMAError(
                f"Duration is {length:.15g}, but only {self.duration:.15g} is left from Start Time "
                f"{self.start:.15g}. Shorten Duration."
            )
        return length, starts

    def sliding_starts(self, length: float | None) -> Array:
        """Return the times from which a stretch fits. By default it is half of the window."""
        return self.time_at(self._sliding(length)[1])

    def stretch_from(self, time: float, length: float | None) -> tuple[float, float]:
        """Return the elapsed times at the ends of the stretch that starts nearest to `time`."""
        length, starts = self._sliding(length)
        begin = min(self.elapsed_at(time), float(starts[-1]))
        return begin, float(_snap(np.array([begin + length]), self.knots, self.rounding)[0])

    def time_weights(self) -> Array:
        """Return each snapshot's share of the window. Evenly spaced ones have equal shares."""
        widths = np.ones(len(self.elapsed)) if self.even else np.gradient(self.elapsed)
        return widths / widths.sum()


def _snap(values: Array, targets: Array, tolerance: float = 0.0) -> Array:
    """Replace each value that is within rounding of one of the ascending `targets` by that."""
    if len(targets) < 2:
        return values
    right = np.clip(np.searchsorted(targets, values), 1, len(targets) - 1)
    low, high = targets[right - 1], targets[right]
    nearest = np.where(values - low < high - values, low, high)
    allowed = np.minimum(1e-6 * (high - low) + tolerance, 0.1 * (high - low))
    return np.where(np.abs(values - nearest) <= allowed, nearest, values)


def _binary_rounding(times: Array) -> float:
    """Return the spacing of floating-point numbers at the times, in the precision they have."""
    single = bool(np.all(times.astype(np.float32) == times))
    return float(np.spacing(np.abs(times).max().astype(np.float32 if single else np.float64)))


def _decimal_rounding(times: Array) -> float:
    """Return what the last decimal digit is worth, or 0 if the times have over ten digits."""
    nonzero = np.abs(times[times != 0])
    decades = 10.0 ** np.floor(np.log10(nonzero))
    precision = _binary_rounding(times) / nonzero.max()
    for digits in range(10):
        units = decades / 10**digits
        if np.all(np.abs(nonzero - units * np.round(nonzero / units)) <= 4 * precision * nonzero):
            return float(units.max())
    return 0.0


def _is_rounded_from_even(clock: Array, unit: float) -> bool:
    """Say whether times that were rounded to multiples of `unit` could have been evenly spaced.

    Rounding moves each by half a unit at most. So the gaps take two neighbouring values, and all
    the times lie in a band one unit wide around some straight line.
    """
    gaps, counts, most = np.diff(clock), np.arange(len(clock)), 1.01 * unit
    if np.ptp(gaps) > most:
        return False
    low, high = gaps.min(), gaps.max()
    for _ in range(60):  # The band's width is convex in the slope, so bisection finds its least.
        slope = (low + high) / 2
        misses = clock - slope * counts
        if np.ptp(misses) <= most:
            return True
        low, high = (slope, high) if misses.argmax() > misses.argmin() else (low, slope)
    return False


def _clock(times: Array) -> tuple[Array, bool]:
    """Return the time since the first step, and whether decimal rounding was taken out of it.

    It is evenly spaced if only rounding kept it from being so.
    """
    clock = times - times[0]
    even = np.linspace(0, clock[-1], len(times))
    off, step = np.abs(clock - even).max(), even[1]
    for rounding in (1e-9 * step, _binary_rounding(times)):
        if off <= 1.01 * rounding <= _MOST_ROUNDING * step:
            return even, False
    unit = _decimal_rounding(times)
    if 0 < 1.01 * unit <= _MOST_ROUNDING * step and _is_rounded_from_even(clock, unit):
        return even, True
    return clock, False


def choose_window(
    steps: Sequence[float],
    start: float | None,
    duration: float | None,
    sign: int,
    snapshots: int | None,
    steady_duration: Callable[[], float],
) -> Window:
    """Return the window that the settings ask for, in an input with the given time steps."""
    if snapshots is not None and not 2 <= snapshots <= MOST_SNAPSHOTS:
        raise LMAError(
            f"Snapshots is {snapshots}, and must lie between 2 and {MOST_SNAPSHOTS:,}. "
            "Leave it empty to use the input's own steps."
        )
    times = np.unique(np.asarray(steps, float))
    if not np.isfinite(times).all():
        raise LMAError("The input has a time step that is not a finite number. Mend its times.")
    if len(times) < 2:
        own = times if len(times) else np.zeros(1)
        elapsed = np.linspace(0, duration or steady_duration(), snapshots or STEADY_SNAPSHOTS)
        return Window(own, np.zeros(1), elapsed, float(own[0]) if start is None else start, sign)

    first, last = times[0], times[-1]
    extent = f"the input's times run from {first:.15g} to {last:.15g}"
    rounding = 2 * _binary_rounding(times)
    if start is None:
        start = first if sign > 0 else last
    start = float(_snap(np.array([start]), times, rounding)[0])
    if not first <= start <= last:
        raise LMAError(f"Start Time is {start:.15g}, but {extent}. Choose a time between them.")
    clock, evened = _clock(times)
    knots = (sign * (clock - np.interp(start, times, clock)))[::sign]
    if knots[-1] <= 0:
        raise LMAError(
            f"Nothing lies {'after' if sign > 0 else 'before'} Start Time {start:.15g}: {extent}. "
            "Change Start Time or Direction."
        )
    rounding += 2 * np.abs(clock - (times - first)).max()
    end = knots[-1]
    if duration is not None:
        end = _snap(np.array([duration]), knots, rounding)[0] or duration
    if end > knots[-1]:
        raise LMAError(
            f"Duration is {duration:.15g}, but only {knots[-1]:.15g} is left from Start Time "
            f"{start:.15g}: {extent}. Shorten Duration, or leave it empty for all."
        )
    cover = slice(np.searchsorted(knots, 0, "right") - 1, np.searchsorted(knots, end) + 1)
    elapsed = np.concatenate([[0], knots[(knots > 0) & (knots < end)], [end]])
    covering = times[::sign][cover], knots[cover]
    window = Window(*covering, elapsed, start, sign, float(rounding), evened)
    return window.resampled(snapshots) if snapshots else window
