"""Fits exponentials to snapshots at any times: optimised DMD (Askham and Kutz, 2018).

For given rates the best modes follow by linear least squares, so only the rates are searched for.
A conjugate pair is one growth rate and one frequency, which keeps the fit real.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import LMAError

_MOST_ENTRIES = 50_000_000  # of the Jacobian


def evolution(rates: Array, elapsed: Array) -> Array:
    """[time, mode]: exp(λ τ), scaled to a peak of 1 so that growing modes cannot overflow."""
    return np.exp(np.outer(elapsed, rates) - elapsed[-1] * np.maximum(rates.real, 0))


def highest_optimised_rank(snapshots: int) -> int:
    return int((_MOST_ENTRIES / snapshots) ** 0.5)


def optimised_rates(
    snapshots: Array, elapsed: Array, rates: Array, poll: Callable[[], None]
) -> Array:
    """Improve `rates`, each with Im λ >= 0. Those that are real stay so."""
    from scipy.optimize import least_squares  # Slow to import, and only this algorithm needs it.

    paired, count, tau = rates.imag > 0, len(rates), elapsed / elapsed[-1]
    rank = count + int(paired.sum())
    u, singular, _ = np.linalg.svd(snapshots, full_matrices=False)
    target = u[:, :rank] * singular[:rank] / singular[0]
    if rank > (most := highest_optimised_rank(len(tau))):
        raise LMAError(f"The Optimised algorithm takes a Rank of at most {most} here. Lower it.")

    def unpacked(parameters: Array) -> Array:
        scaled = parameters[:count].astype(complex)
        scaled.imag[paired] = parameters[count:]
        return scaled

    def projection(parameters: Array) -> tuple[Array, Array, Array]:
        """(the exponentials, an orthonormal basis of them, their complex modes)."""
        waves = evolution(unpacked(parameters), tau)
        q, sizes, vh = np.linalg.svd(np.hstack([waves.real, waves.imag[:, paired]]), False)
        kept = sizes > 1e-12 * sizes[0]
        parts = vh[kept].T / sizes[kept] @ (q[:, kept].T @ target)
        modes = parts[:count].astype(complex)
        modes.imag[paired] = -parts[count:]
        return waves, q[:, kept], modes

    def residual(parameters: Array) -> Array:
        poll()
        _, q, _ = projection(parameters)
        return (target - q @ (q.T @ target)).ravel()

    def jacobian(parameters: Array) -> Array:
        """Kaufman's form, which leaves out a term that does not change the gradient."""
        waves, q, modes = projection(parameters)
        slopes = tau[:, None] * waves
        change = np.einsum("tm,mc->tcm", slopes - q @ (q.T @ slopes), modes)
        return np.concatenate([-change.real, change.imag[..., paired]], axis=2).reshape(-1, rank)

    start = elapsed[-1] * np.concatenate([rates.real, rates.imag[paired]])
    tolerances = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-14, "max_nfev": 100}
    best = unpacked(least_squares(residual, start, jacobian, **tolerances).x) / elapsed[-1]
    return best.real + 1j * np.abs(best.imag)
