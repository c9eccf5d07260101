"""The eigenvalues and eigenvectors of a linear operator fitted to pairs of snapshots."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .rank import default_rank

Memo = list[Array]


def delayed(snapshots: Array, delays: int) -> Array:
    """[snapshot, coordinate]: each snapshot joined with the `delays` that follow it."""
    return np.hstack([snapshots[i : len(snapshots) - delays + i] for i in range(delays + 1)])


def ritz_pairs(
    snapshots: Array, rank: int | None, algorithm: str = "projected", memo: Memo | None = None
) -> tuple[Array, Array]:
    """(κ, modes [mode, coordinate]) for evenly spaced snapshots, real or complex.

    With X and Y the snapshots before and after a step, and X = U Σ V*, the operator is
    U* Y V Σ⁻¹. Its eigenvectors w give the modes U w (projected) or Y V Σ⁻¹ w (exact). Total
    least squares first projects X and Y on the leading right singular vectors of [X; Y], which
    treats the noise in both alike (Hemati and others, 2017).

    A `memo` for these snapshots keeps their SVD, which is most of the work, for another rank.
    """
    before, after = snapshots[:-1].T, snapshots[1:].T
    memo = [] if memo is None else memo
    memo[:] = memo or np.linalg.svd(before, full_matrices=False)
    u, singular, vh = memo
    usable = int(np.count_nonzero(singular > 1e-13 * singular.max(initial=0)))
    if not usable:
        return np.zeros(0, complex), np.zeros((0, len(before)), complex)
    rank = min(rank or default_rank(singular, before.T), usable)
    if algorithm == "tls":
        kept = np.linalg.svd(np.vstack([before, after]), full_matrices=False)[2][:rank].conj().T
        before, after = before @ kept, after @ kept
        u, singular, vh = np.linalg.svd(before, full_matrices=False)
    image = after @ vh[:rank].conj().T / singular[:rank]
    values, vectors = np.linalg.eig(u[:, :rank].conj().T @ image)
    modes = u[:, :rank] @ vectors
    if algorithm == "exact":  # It has no mode for κ = 0, which keeps the projected one.
        modes = np.where(np.abs(values) > 1e-12, image @ vectors, modes)
    return values.astype(complex), modes.T.astype(complex)
