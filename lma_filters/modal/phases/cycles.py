"""The whole cycles of a record, and means over them at any phase.

Each cycle is interpolated in time to the very phase, so the period need be no whole number of
steps. The fluctuations are taken at the snapshots themselves, and only their squares are
interpolated. Interpolating them first would smooth away a third of the variance of noise.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Array
from .interpolation import interpolation

_SAME_TIME = 0.01  # Times that are closer than this share of a step differ by their rounding alone.
_GAP = 2.5  # A cycle lacks the phases where its steps are so many times as far apart as others'.
_FINER = 4  # The mean is taken back to the snapshots from so many phases to a step.


def whole_cycles(elapsed: Array, period: float) -> int:
    """Count them. The last may stop one step short, as a record of so many periods often does."""
    return int((elapsed[-1] + (1 + _SAME_TIME) * (elapsed[-1] - elapsed[-2])) / period)


class PhaseMeans:
    """The means over the `cycles` at some `phases`, which are times since a cycle's start."""

    def __init__(self, cycles: Cycles, phases: Array) -> None:
        end, starts = cycles.elapsed[-1], cycles.period * np.arange(cycles.count)
        times = (starts[:, None] + phases).ravel()
        after = np.searchsorted(cycles.elapsed, times).clip(1, len(cycles.elapsed) - 1)
        ways = np.abs(cycles.elapsed[np.array([after - 1, after])] - times).reshape(
            2, cycles.count, -1
        )
        usual = np.sort(gaps := ways.sum(axis=0), axis=0)[(cycles.count - 1) // 2]
        is_in_gap = (gaps > _GAP * usual) & (ways.min(axis=0) > cycles.rounding)
        self.has_gaps = bool(is_in_gap.any())
        self._reached = ((times <= end + cycles.rounding).reshape(gaps.shape) & ~is_in_gap)[
            ..., None
        ]
        self._each = interpolation(cycles.elapsed, times.clip(max=end), cycles.points)
        shares = (self._reached / self._reached.sum(axis=0)).ravel()
        self._mean = self._each.multiply(shares[:, None]).tocoo()
        self._mean.row %= len(phases)
        self._mean.resize(len(phases), len(cycles.elapsed))
        self._mean = self._mean.tocsr()
        self._mean.eliminate_zeros()

    def __call__(self, block: Array) -> Array:
        """Return [phase, value] for snapshots [snapshot, value].

        Where values are missing, it is the mean of the cycles that have them, if two or more do.
        """
        means = self._mean @ block
        if len(gapped := np.flatnonzero(~np.isfinite(means).all(axis=0))):
            gapped = gapped[np.isfinite(block[:, gapped]).any(axis=0)]
            block, (sums, counts) = block[:, gapped], np.zeros((2, len(means), len(gapped)))
            for cycle, reached in enumerate(self._reached):
                values = self._each[cycle * len(means) : (cycle + 1) * len(means)] @ block
                known = np.isfinite(values) & reached
                sums += np.where(known, values, 0)
                counts += known
            enough = counts >= self._reached.sum(axis=0).clip(max=2)
            means[:, gapped] = np.where(enough, sums / counts, np.nan)
        return np.asarray(means)


class Cycles:
    """Those of snapshots at `elapsed` times, which are interpolated through so many `points`."""

    def __init__(self, elapsed: Array, period: float, points: int) -> None:
        self.elapsed, self.period, self.points = elapsed, period, points
        self.count, self.rounding = (
            whole_cycles(elapsed, period),
            _SAME_TIME * np.diff(elapsed).min(),
        )
        self.steps = steps_in(elapsed, period)
        self.of_snapshots = ((elapsed + self.rounding) // period).astype(int)

    def means_at(self, phases: int) -> PhaseMeans:
        """Return the means at so many even phases, from the cycle's start."""
        return PhaseMeans(self, self.period * np.arange(phases) / phases)

    @cached_property
    def _way_back(self) -> tuple[PhaseMeans, Array]:
        """The means at fine phases, and the matrix that takes those to the snapshots."""
        # Uneven steps are resolved down to the shortest tenth of them.
        steps = max(round(self.period / np.percentile(np.diff(self.elapsed), 10)), self.steps)
        fine = np.linspace(0, self.period, _FINER * min(steps, len(self.elapsed)) + 1)
        phases = (self.elapsed - self.of_snapshots * self.period).clip(min=0)
        return PhaseMeans(self, fine), interpolation(fine, phases, self.points)

    def fluctuations(self, block: Array) -> Array:
        """Return snapshots [snapshot, value] less the mean at the phase of each."""
        means, back = self._way_back
        return np.asarray(block - back @ means(block))


def steps_in(elapsed: Array, period: float) -> int:
    """Return about how many steps a cycle has."""
    return max(round(period * (len(elapsed) - 1) / elapsed[-1]), 1)
