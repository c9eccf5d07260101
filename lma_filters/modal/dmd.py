"""Dynamic mode decomposition of evenly spaced snapshots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .phase import unit_phases
from .rank import default_rank


class DMD(NamedTuple):
    """Snapshot k is about `Re(coefficients[k] @ vectors)`, in the coordinates of the snapshots.

    A conjugate pair is one mode. Modes are ranked by `energies`.
    """

    rank: int
    ritz_values: Array  # [mode]: κ, with Im κ >= 0
    vectors: Array  # [mode, coordinate], of unit norm
    coefficients: Array  # [snapshot, mode]: a κᵏ
    energies: Array  # [mode]: the mean square of the mode's own part of the snapshots
    residuals: Array  # [mode]: |A φ - κ φ|, for the best-fit operator A
    misfit: float  # the rebuilt snapshots' relative error


def ritz_pairs(before: Array, after: Array, rank: int | None) -> tuple[Array, Array, Array]:
    """(κ, modes [mode, coordinate], residuals) of the projected operator.

    `before` and `after` are [snapshot, coordinate], real or complex.
    """
    u, singular, vh = np.linalg.svd(before.T, full_matrices=False)
    usable = int(np.count_nonzero(singular > 1e-13 * singular[0]))
    rank = min(rank or default_rank(singular, before), usable)
    u = u[:, :rank]
    image = after.T @ vh[:rank].conj().T / singular[:rank]  # A U
    values, vectors = np.linalg.eig(u.conj().T @ image)
    modes = u @ vectors
    residuals = np.linalg.norm(image @ vectors - modes * values, axis=0)
    return values.astype(complex), modes.T.astype(complex), residuals


def _evolution(values: Array, count: int) -> Array:
    """[snapshot, mode]: κᵏ, scaled to a peak of 1 so that growing modes cannot overflow."""
    logs = np.log(np.where(values == 0, 1e-300, values))
    return np.exp(np.outer(np.arange(count), logs) - (count - 1) * np.maximum(logs.real, 0))


def _fit(coordinates: Array, modes: Array, evolution: Array) -> Array:
    """The coefficients whose amplitudes fit the whole window best, by least squares."""
    normal = (modes.conj() @ modes.T) * (evolution.conj().T @ evolution)
    right = np.einsum("km,km->m", evolution.conj(), coordinates @ modes.conj().T)
    return evolution * np.linalg.lstsq(normal, right, rcond=1e-14)[0]


def dmd(coordinates: Array, rank: int | None) -> DMD:
    """Decompose real snapshots [snapshot, coordinate]."""
    values, modes, residuals = ritz_pairs(coordinates[:-1], coordinates[1:], rank)
    coefficients = _fit(coordinates, modes, _evolution(values, len(coordinates)))
    misfit = np.linalg.norm(coordinates - (coefficients @ modes).real) / np.linalg.norm(coordinates)

    listed = np.flatnonzero(values.imag >= 0)
    coefficients = coefficients[:, listed] * np.where(values[listed].imag > 0, 2, 1)
    phases = unit_phases(coefficients)
    coefficients, modes = coefficients / phases, modes[listed] * phases[:, None]
    # |Re(c φ)|² = (|c|² + Re(c² φ·φ)) / 2 for a unit φ.
    squares = np.abs(coefficients) ** 2 + (coefficients**2 * (modes * modes).sum(axis=1)).real
    energies = squares.mean(axis=0) / 2
    order = np.argsort(-energies, kind="stable")
    return DMD(
        len(values),
        values[listed][order],
        modes[order],
        coefficients[:, order],
        energies[order],
        residuals[listed][order],
        float(misfit),
    )
