"""The eigenvalues and eigenvectors of a linear operator fitted to pairs of snapshots."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Array


def delayed(snapshots: Array, delays: int) -> Array:
    """[snapshot, coordinate]: each snapshot joined with the `delays` that follow it."""
    return np.hstack([snapshots[i : len(snapshots) - delays + i] for i in range(delays + 1)])


class SnapshotPairs:
    """Evenly spaced snapshots, real or complex: X before a step, and Y after it.

    It keeps their SVDs, which are most of the work, for any rank.
    """

    def __init__(self, snapshots: Array) -> None:
        self.before, self._after = snapshots[:-1].T, snapshots[1:].T
        self._u, self.singular, vh = np.linalg.svd(self.before, full_matrices=False)
        self.usable = int(np.count_nonzero(self.singular > 1e-13 * self.singular.max(initial=0)))
        self._inverse = vh[: self.usable].conj().T / self.singular[: self.usable]
        self._image = self._after @ self._inverse

    def leading(self, count: int) -> Array:
        """[coordinate, mode]: the POD modes of X."""
        return self._u[:, : min(count, self.usable)]

    def regression(self, others: Array) -> Array:
        """Return [mode, column]: the part of `others` [snapshot, column] in each POD mode of X."""
        return self._inverse.T @ others

    @cached_property
    def _joint(self) -> tuple[Array, Array]:
        """X and Y along the right singular vectors of [X; Y]."""
        both = np.vstack([self.before, self._after])
        u, singular, _ = np.linalg.svd(both, full_matrices=False)
        return u[: len(self.before)] * singular, u[len(self.before) :] * singular

    def ritz_pairs(self, rank: int, algorithm: str = "projected") -> tuple[Array, Array]:
        """(κ, modes [mode, coordinate]), at a rank that is `usable`.

        With X = U Σ V*, the operator is U* Y V Σ⁻¹. Its eigenvectors w give the modes U w
        (projected) or Y V Σ⁻¹ w (exact). Total least squares first projects X and Y on the leading
        right singular vectors of [X; Y], which treats the noise in both alike (Hemati and others,
        2017).
        """
        u, image = self._u[:, :rank], self._image[:, :rank]
        if algorithm == "tls":
            before, after = (part[:, :rank] for part in self._joint)
            u, singular, vh = np.linalg.svd(before, full_matrices=False)
            image = after @ vh.conj().T / np.maximum(singular, 1e-15 * self.singular[0])
        values, vectors = np.linalg.eig(u.conj().T @ image)
        modes = u @ vectors
        if algorithm == "exact":  # It has no mode for κ = 0, which keeps the projected one.
            modes = np.where(np.abs(values) > 1e-12, image @ vectors, modes)
        return values.astype(complex), modes.T.astype(complex)


def rates_of(values: Array, step: float) -> Array:
    """The complex rates that have these Ritz values."""
    return np.log(np.where(values == 0, 1e-300, values)) / step
