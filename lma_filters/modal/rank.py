"""Chooses how many singular values to fit an operator on."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

# As shares of the fluctuations' norm: what a Gram matrix resolves, and where a smoothly falling
# spectrum is cut. Weaker directions only split the strong modes into pairs that cancel.
_RESOLVED, _WEAKEST = 1e-7, 5e-3
_CLIFF = 3.0  # A fall by this factor between neighbours ends a group of real modes.
# A cliff further down than this many weak values is only where the data runs out of directions.
_MOST_WEAK = 40


def default_rank(singular: Array, snapshots: Array) -> int:
    """The rank for snapshots [snapshot, coordinate] with the given singular values.

    It reaches to `_WEAKEST`, or on to the last cliff that follows soon after, but never into
    a flat tail. That is noise, which ends at about 1.5 times the median (Gavish and Donoho, 2014).
    """
    scale, count = np.linalg.norm(snapshots - snapshots.mean(axis=0)), len(snapshots)
    values = np.maximum(np.pad(singular, (0, count - len(singular))), _RESOLVED * scale)
    median = values[count // 2]
    flat = count >= 8 and values[3 * count // 4] > 0.5 * median
    signal = values > max(1.5 * median * flat, _RESOLVED * scale)
    strong = values > _WEAKEST * scale
    before_cliff = np.append(values[:-1] > _CLIFF * values[1:], False)
    before_cliff[np.count_nonzero(strong) + _MOST_WEAK :] = False
    kept = np.flatnonzero(signal & (before_cliff | strong))
    return int(kept.max(initial=0)) + 1
