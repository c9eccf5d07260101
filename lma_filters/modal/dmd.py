"""Dynamic mode decomposition."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from .operators import Memo, delayed, ritz_pairs
from .phase import unit_phases
from .resampling import is_even, spline
from .variable_projection import evolution, optimised_rates

_MOST_DELAYED_COORDINATES = 6000


class DMD(NamedTuple):
    """Snapshot k is about `Re(coefficients[k] @ vectors)`, in the coordinates of the snapshots.

    A conjugate pair is one mode. Modes are ranked by `energies`.
    """

    rank: int
    rates: Array  # [mode]: λ, with Im λ >= 0
    vectors: Array  # [mode, coordinate], of unit norm
    coefficients: Array  # [snapshot, mode]: a exp(λ τ)
    energies: Array  # [mode]: the mean square of the mode's own part of the snapshots
    residuals: Array  # [mode]
    misfit: float  # the share of the fluctuations' norm that the modes together miss


def dmd(
    snapshots: Array,
    elapsed: Array,
    rank: int | None,
    algorithm: str = "projected",
    delays: int = 0,
    poll: Callable[[], None] = lambda: None,
    memo: Memo | None = None,
) -> DMD:
    """Decompose real snapshots [snapshot, coordinate]. Only "optimised" takes uneven times."""
    grid = np.linspace(0, elapsed[-1], len(elapsed))
    even = snapshots if is_even(elapsed) else spline(elapsed, snapshots)(grid)
    basis = _leading_directions(even, _MOST_DELAYED_COORDINATES // (delays + 1), delays)
    stacked = delayed(even @ basis.T, delays) if delays else even
    values, modes = ritz_pairs(
        stacked, rank, "tls" if algorithm == "optimised" else algorithm, memo
    )
    if not len(values):
        raise LMAError("All snapshots but the last are zero. Choose a later Start Time.")
    listed = values.imag >= 0
    rates = np.log(np.where(values == 0, 1e-300, values)[listed]) / grid[1]
    paired = values[listed].imag > 0
    if algorithm == "optimised":
        rates = optimised_rates(snapshots, elapsed, rates, poll)
        vectors = _modes_for(snapshots, evolution(rates, elapsed))
        shifts = evolution(rates, grid[: delays + 1])
        modes = np.hstack([shift[:, None] * vectors @ basis.T for shift in shifts])
    else:
        modes = modes[listed]
        vectors = modes[:, : len(basis)] @ basis
    vectors = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
    paired |= np.abs(vectors.imag).max(axis=1) > 1e-8

    coefficients = _coefficients_for(snapshots, vectors, evolution(rates, elapsed), paired)
    missed = np.linalg.norm(snapshots - (coefficients @ vectors).real)
    spread = np.linalg.norm(snapshots - snapshots.mean(axis=0)) + 1e-7 * np.linalg.norm(snapshots)
    if delays:
        residuals = _residuals(stacked, np.diff(grid[:-delays]), modes, rates, paired)
    else:
        residuals = _residuals(snapshots, np.diff(elapsed), vectors, rates, paired)

    phases = unit_phases(coefficients)
    coefficients, vectors = coefficients / phases, vectors * phases[:, None]
    # |Re(c φ)|² = (|c|² + Re(c² φ·φ)) / 2 for a unit φ.
    squares = np.abs(coefficients) ** 2 + (coefficients**2 * (vectors**2).sum(axis=1)).real
    energies = np.average(squares, axis=0, weights=np.gradient(elapsed)) / 2
    order = np.argsort(-energies, kind="stable")
    ranked = (rates[order], vectors[order], coefficients[:, order], energies[order])
    return DMD(len(values), *ranked, residuals[order], float(missed / spread))


def _leading_directions(snapshots: Array, most: int, delays: int) -> Array:
    """[direction, coordinate]: all of them, unless delays would make too many."""
    if not delays or snapshots.shape[1] <= most:
        return np.eye(snapshots.shape[1])
    return np.linalg.svd(snapshots, full_matrices=False)[2][: max(most, 1)]


def _with_conjugates(rows: Array, paired: Array) -> Array:
    return np.concatenate([rows, rows[paired].conj()])


def _modes_for(snapshots: Array, waves: Array) -> Array:
    """[mode, coordinate]: the φ that make Re(waves @ φ) fit best."""
    parts = np.linalg.lstsq(np.hstack([waves.real, -waves.imag]), snapshots, rcond=1e-10)[0]
    return parts[: waves.shape[1]] + 1j * parts[waves.shape[1] :]


def _coefficients_for(snapshots: Array, vectors: Array, waves: Array, paired: Array) -> Array:
    """[snapshot, mode]: the waves, with the amplitudes that fit the whole window best."""
    modes, every = _with_conjugates(vectors, paired), _with_conjugates(waves.T, paired).T
    normal = (modes.conj() @ modes.T) * (every.conj().T @ every)
    right = np.einsum("km,km->m", every.conj(), snapshots @ modes.conj().T)
    amplitudes = np.linalg.lstsq(normal, right, rcond=1e-14)[0]
    return waves * amplitudes[: len(vectors)] * np.where(paired, 2, 1)


def _residuals(snapshots: Array, gaps: Array, modes: Array, rates: Array, paired: Array) -> Array:
    """How far each mode's share c of the data is from stepping as exp(λ δτ): |c' - κ c| / |c|."""
    shares = (snapshots @ np.linalg.pinv(_with_conjugates(modes, paired), 1e-10))[:, : len(modes)]
    errors = shares[1:] - np.exp(np.outer(gaps, rates)) * shares[:-1]
    return np.linalg.norm(errors, axis=0) / np.maximum(np.linalg.norm(shares[:-1], axis=0), 1e-300)
