"""How far DMD's eigenvalues move with the rank and with the part of the window.

An eigenvalue of the flow is found again each time. A sample of a continuous spectrum is not, though
with its neighbours it may fit the window to round-off.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Array
from .operators import SnapshotPairs, rates_of
from .variable_projection import evolution

_FAINT = 0.05  # A part of the window with less of a mode's energy says nothing of it.


def directions_needed(rank: int) -> int:
    return rank + min(rank, 40) + 4


def shifts(
    snapshots: Array,
    step: float,
    rank: int,
    algorithm: str,
    rates: Array,
    modes: Array,
    poll: Callable[[], None],
) -> Array:
    """Return each mode's greatest shifts [mode, growth or frequency].

    `snapshots` and the `modes` of their fit are in the leading POD coordinates.
    """
    elapsed = step * np.arange(len(snapshots))
    energy, duration = np.abs(evolution(rates, elapsed)) ** 2, elapsed[-1]
    modes = modes / np.maximum(np.linalg.norm(modes, axis=1, keepdims=True), 1e-300)
    how = "projected" if algorithm in ("projected", "exact") else "tls"

    def shift(pairs: SnapshotPairs, rank: int) -> Array:
        """Return each mode's shift to the eigenvalue that is most like it, in rate and in shape."""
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

    found = [
        shift(SnapshotPairs(snapshots[part]), rank)
        * (energy[part].sum(axis=0) > _FAINT * energy.sum(axis=0))
        for part in _halves(len(snapshots))
    ]
    whole, further = SnapshotPairs(snapshots), (2, min(rank, 40) // 2 + 3, snapshots.shape[1])
    higher = {min(rank + more, whole.usable) for more in further} - {rank}
    found += [shift(whole, other) for other in sorted(higher)]
    return np.column_stack([np.abs(part(found)).max(axis=0) for part in (np.real, np.imag)])


def _halves(count: int) -> Iterator[slice]:
    """Yield the first, the middle and the last."""
    length = count // 2 + 1
    for start in sorted({0, (count - length) // 2, count - length}):
        yield slice(start, start + length)
