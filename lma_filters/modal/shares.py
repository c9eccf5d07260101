"""Each mode's share of the energy of the fluctuations about the mean in time.

The mode that is the mean gets NaN, as all do if nothing varies.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .projection import Products

_ROUND_OFF = 1e-20  # A variance below this share of the mean square is no signal.
_MINOR = 0.05  # The customary truncation, at 95 % of the fluctuations, leaves out this much.


def the_mean(coefficients: Array, varies_little: Array) -> Array:
    """Mark the mode, if any, that is the mean, by the coefficients [snapshot, mode].

    It is the largest of those that are mostly constant, and that hold little of the fluctuations.
    In a pulsatile flow the first mode holds the mean and most of the fluctuations too.
    """
    means = np.abs(coefficients.mean(axis=0)) ** 2
    is_steady = varies_little & (means > coefficients.var(axis=0))
    return np.asarray(is_steady & (means == means.max(initial=0, where=is_steady)))


def _fluctuations(values: Array, time_weights: Array) -> Array:
    """Return values [snapshot, column] less their means, scaled so that squares sum to energies."""
    return np.sqrt(time_weights)[:, None] * (values - time_weights @ values)


def _shares(energies: Array, coefficients: Array, total: float) -> Array:
    varies = total > _ROUND_OFF * (np.abs(coefficients) ** 2).sum(axis=1).mean()
    shares = energies / (total if varies else np.nan)
    return np.where(the_mean(coefficients, shares < _MINOR), np.nan, shares)


def pod_shares(coefficients: Array, time_weights: Array, omitted: float) -> Array:
    """Return the shares of orthonormal modes. Any further ones hold the `omitted` energy."""
    variances = (_fluctuations(coefficients, time_weights) ** 2).sum(axis=0)
    return _shares(variances, coefficients, variances.sum() + omitted)


def dmd_shares(
    coefficients: Array, coordinates: Array, time_weights: Array, omitted: float
) -> Array:
    """Return the share that follows each mode's coefficient, and not those of the modes before it.

    The modes' own variances would not do: they are not orthogonal, so those can exceed the whole.
    """
    snapshots, courses = (_fluctuations(x, time_weights) for x in (coordinates, coefficients))
    basis, energies = np.zeros((len(snapshots), 0)), np.zeros(courses.shape[1])
    total = (snapshots**2).sum() + omitted
    is_mean = the_mean(coefficients, (np.abs(courses) ** 2).sum(axis=0) < _MINOR * total)
    for mode in np.flatnonzero(~is_mean & np.isfinite(courses).all(axis=0)):
        own = np.column_stack([courses[:, mode].real, courses[:, mode].imag])
        new, sizes, _ = np.linalg.svd(own - basis @ (basis.T @ own), full_matrices=False)
        new = new[:, sizes > np.sqrt(np.finfo(float).eps) * np.linalg.norm(own)]
        basis, energies[mode] = np.hstack([basis, new]), ((new.T @ snapshots) ** 2).sum()
    return _shares(energies, coefficients, total)


def projected_shares(coefficients: Array, products: Products, variance: float) -> Array:
    """Return the share of a series' `variance` that each given mode adds to those before it."""
    count, centred = len(coefficients), products.along - products.along.mean(axis=0)
    size = len(products.gram) // coefficients.shape[1]
    held = products._replace(along=centred).held(np.full(count, 1 / count), size)
    return _shares(np.diff(held, prepend=0).clip(min=0), coefficients, variance)
