"""Interpolation in time as a sparse matrix, which serves any number of values."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array

# With six points, a tone that is saved ten times a period is right to 3e-4.
POINTS = 6
# Weights whose sizes sum to more would magnify noise, as beside steps that lie close together. Six
# even points reach 3.1 at the end of a record.
_MOST_GAIN = 4
_ROUND_OFF = 1e-9  # A smaller weight is dropped, so that it does not spread missing values.


def interpolation(knots: Array, times: Array, points: int = POINTS) -> Any:
    """Return the matrix [time, knot] of the polynomials through the nearest ascending `knots`."""
    after = np.searchsorted(knots, times).clip(1, len(knots) - 1)
    matrix, waiting = csr_matrix((len(times), len(knots))), np.arange(len(times))
    for count in range(min(points, len(knots)) // 2 * 2, 0, -2):
        ids = (after[waiting] - count // 2).clip(0, len(knots) - count)[:, None] + np.arange(count)
        own, weights = knots[ids], np.ones(ids.shape)
        for shift in range(1, count):
            others = np.roll(own, shift, axis=1)
            weights *= (times[waiting, None] - others) / (own - others)
        weights[np.abs(weights) < _ROUND_OFF] = 0
        weights /= weights.sum(axis=1, keepdims=True)
        serves = (np.abs(weights).sum(axis=1) <= _MOST_GAIN) | (count == 2)
        places = np.repeat(waiting[serves], count), ids[serves].ravel()
        matrix += csr_matrix((weights[serves].ravel(), places), matrix.shape)
        waiting = waiting[~serves]
    matrix.eliminate_zeros()
    return matrix
