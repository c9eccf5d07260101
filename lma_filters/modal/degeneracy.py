"""Tells which POD modes cannot be told from a neighbour.

Two modes of equal energy come out with eigenvalues that differ by chance. How much depends on the
number of independent snapshots, and those of a finely sampled record are far fewer than all.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

_CHANCE = 0.05  # the share of truly equal pairs that may go unmarked
# So many of the slowest cosines of the window measure how far a mean over it can wander. More
# would reach beyond the flat part of the spectrum in a short record.
_COSINES = 6
# A wave that fits half a wavelength into the domain, or more, has two eigenvalues within a factor
# of 1.6. Its coefficients are a quarter of a period apart, which this correlation tells.
_WAVE_RATIO, _QUADRATURE = 2.0, 0.9


def degenerate(eigenvalues: Array, coefficients: Array, time_weights: Array) -> Array:
    """Return for each mode whether it and a neighbour may come out in any mixture.

    `coefficients` [snapshot, mode] are those of the leading modes, or of all.
    """
    larger, smaller = eigenvalues[:-1], eigenvalues[1:]
    known = coefficients.shape[1] - 1
    if known < 1:
        return np.zeros(len(eigenvalues), bool)
    units = coefficients / np.sqrt(eigenvalues[: known + 1])
    variances = _variances(units, time_weights)
    variances = np.append(variances, np.full(len(larger) - known, np.median(variances)))
    # This is the likelihood ratio test of equal eigenvalues (Anderson, 1963). Its limit is a
    # quantile of Fisher's F, with 2 and 2 × _COSINES degrees of freedom.
    statistic = np.log1p((larger - smaller) ** 2 / (4 * larger * smaller))
    close = statistic < 2 * _COSINES * (_CHANCE ** (-1 / _COSINES) - 1) * variances
    # North's rule (1982) is for independent snapshots, and so gives the least that is too close.
    close |= larger - smaller < np.sqrt(2 / len(units)) * larger
    close[:known] |= (larger < _WAVE_RATIO * smaller)[:known] & _in_quadrature(units)
    return np.append(close, False) | np.append(False, close)


def _variances(units: Array, time_weights: Array) -> Array:
    """Return [pair]: the sampling variance of the means of (a² − b²) / 2 and of a b.

    Here a and b are neighbours' coefficients, of unit mean square. For N independent Gaussian
    snapshots the variance is 1 / N.
    """
    places = np.cumsum(time_weights) - time_weights / 2
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, _COSINES + 1), places))
    a, b = units[:, :-1], units[:, 1:]
    parts = [(cosines * time_weights) @ product for product in ((a * a - b * b) / 2, a * b)]
    return np.mean(np.square(parts), axis=(0, 1))


def _in_quadrature(units: Array) -> Array:
    """Return [pair]: whether one coefficient follows the other by a quarter of its period.

    The point (a, b) then circles the origin one way, so the area that it sweeps is the greatest
    that its distances and speeds allow.
    """
    middles, changes = (units[1:] + units[:-1]) / 2, np.diff(units, axis=0)
    swept = (middles[:, :-1] * changes[:, 1:] - middles[:, 1:] * changes[:, :-1]).sum(axis=0)
    distance, speed = ((x**2).sum(axis=0) for x in (middles, changes))
    most = np.sqrt((distance[:-1] + distance[1:]) * (speed[:-1] + speed[1:]))
    return np.asarray(np.abs(swept) > _QUADRATURE * most)
