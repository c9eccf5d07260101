"""How far DMD's eigenvalues move with the rank and with the part of the window.

A tone of the flow is found again each time. A sample of a continuous spectrum, or of noise, is not.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .operators import SnapshotPairs, rates_of
from .variable_projection import evolution, optimised_rates

_DRIFT = 0.1  # of a turn over the window: the most for a robust mode
_COVERAGE = 2  # A spread is this many times the largest shift, so that it holds the truth.
_ROUND_OFF = 1e-7  # what the snapshots' Gram matrix resolves
_FAINT = 0.05  # A part of the window with less of a mode's energy says nothing of it.


class Spread(NamedTuple):
    """By mode."""

    frequency: Array
    growth_rate: Array
    moves: Array  # bool: by too much to be robust
    slow: Array  # bool: it oscillates, but by less than a period in the window

    @property
    def robust(self) -> Array:
        return ~(self.moves | self.slow)


def directions_needed(rank: int) -> int:
    return rank + min(rank, 40) + 4


def spread(
    snapshots: Array,
    step: float,
    rank: int,
    algorithm: str,
    rates: Array,
    modes: Array,
    poll: Callable[[], None],
) -> Spread:
    """`snapshots` and the `modes` of their fit are in the leading POD coordinates."""
    elapsed = step * np.arange(len(snapshots))
    energy, duration = np.abs(evolution(rates, elapsed)) ** 2, elapsed[-1]
    modes = modes / np.maximum(np.linalg.norm(modes, axis=1, keepdims=True), 1e-300)

    def shift(pairs: SnapshotPairs, rank: int, how: str) -> Array:
        """[mode]: to the eigenvalue that is most like it, in rate and in shape."""
        poll()
        if not pairs.usable:
            return np.full(len(rates), (1 + 1j) * np.pi / step)
        values, vectors = pairs.ritz_pairs(min(rank, pairs.usable), how)
        others = rates_of(values, step)
        shifts = others.real + 1j * np.abs(others.imag) - rates[:, None]
        unlike = 1 - np.abs(modes.conj() @ vectors.T) / np.linalg.norm(vectors, axis=1)
        best = np.argmin(
            np.abs(shifts) * duration / (2 * np.pi) + np.nan_to_num(unlike, nan=1), axis=1
        )
        return shifts[np.arange(len(rates)), best]

    how = "projected" if algorithm in ("projected", "exact") else "tls"
    whole, shifts, parts = SnapshotPairs(snapshots), [], list(_halves(len(snapshots)))
    present = np.array([energy[part].sum(axis=0) > _FAINT * energy.sum(axis=0) for part in parts])
    # Exponentials fit a half at any rates, unless its snapshots well outnumber them.
    optimises = algorithm == "optimised" and 1.5 * rank <= parts[0].stop
    for part, seen in zip(parts, present, strict=True):
        if optimises:
            own = optimised_rates(snapshots[part], elapsed[: part.stop - part.start], rates, poll)
            moved = own - rates
        else:
            moved = shift(SnapshotPairs(snapshots[part]), rank, how)
        shifts.append(moved * seen)
    if not optimises:
        higher = {
            min(rank + more, whole.usable)
            for more in (2, min(rank, 40) // 2 + 3, snapshots.shape[1])
        }
        shifts += [shift(whole, other, how) for other in sorted(higher - {rank})]
    # Noise damps the plain fit alike in all of those, and total least squares does not.
    bias = shift(whole, rank, "tls") if how == "projected" else np.zeros(len(rates), complex)
    across, along = (np.abs(part(shifts)).max(axis=0) for part in (np.imag, np.real))
    frequency = _COVERAGE * (across + np.abs(bias.imag)) + _ROUND_OFF / duration
    growth_rate = _COVERAGE * (along + np.abs(bias.real)) + _ROUND_OFF / duration
    # A tone's growth rate is far less certain than its frequency, and may be all noise.
    allowed = 2 * np.pi * _DRIFT / duration
    holds = (across <= allowed) & (along <= allowed * np.where(rates.imag == 0, 1, 2 * np.pi))
    if optimises:  # A half that holds all of a mode only gives the same fit again.
        holds &= present.sum(axis=0) > 1
    turns = np.abs(rates.imag) * duration / (2 * np.pi)
    return Spread(frequency / (2 * np.pi), growth_rate, ~holds, (turns > 0) & (turns < 1))


def _halves(count: int) -> Iterator[slice]:
    """The first, the middle and the last."""
    length = count // 2 + 1
    for start in sorted({0, (count - length) // 2, count - length}):
        yield slice(start, start + length)
