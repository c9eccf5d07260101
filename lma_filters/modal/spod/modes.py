"""Spectral POD by Welch's method (Towne, Schmidt and Colonius, 2018)."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...arrays import Array
from ..phase import unit_phases
from .bounds import held_out, upper_bounds
from .welch import Blocks, bin_groups, row_sizes

PEAKS = 3  # how many are shown by default
# Transforms are round-off below these shares of the fluctuations' norm and of the mean's.
_OF_FLUCTUATIONS, _OF_MEAN = 1e-12, 1e-14
_OF_BIN = 1e-10  # So is a direction below this share of the strongest in its bin.


class SPOD:
    """The modes of `Blocks.transforms`. The eigenvalues of all bins sum to the mean square.

    A mean that is kept is put into bin 0 alone. The window would spread a third of its energy into
    the next.
    """

    def __init__(self, blocks: Blocks, transforms: Array, keeps_mean: bool) -> None:
        self.blocks, self._transforms, self._keeps_mean = blocks, transforms, keeps_mean
        self.fluctuating = self._by_bin(lambda bins: _squares(transforms[bins, :-1]))  # [bin]
        mean = np.sqrt(_squares(transforms[:1, -1:])[0])
        self.round_off = max(_OF_FLUCTUATIONS * np.sqrt(self.fluctuating.sum()), _OF_MEAN * mean)
        self.has_mean = keeps_mean and mean > self.round_off
        self.varies = self.fluctuating.sum() > self.round_off**2
        # With more coordinates than blocks, the blocks' modes need not span the mean.
        self.has_rest_of_mean = self.has_mean and transforms.shape[2] >= transforms.shape[1]

    def _by_bin(self, work: Callable[[slice], Array]) -> Array:
        from ...compiled.blas import side_by_side

        groups = bin_groups(len(self._transforms), self._transforms[0].size)
        return np.concatenate(side_by_side(work, groups))

    def _with_mean(self, rows: Array) -> Array:
        """Return the blocks of rows [..., row, coordinate], each with its share of a kept mean."""
        return rows[..., :-1, :] + rows[..., -1:, :] * self._keeps_mean / np.sqrt(
            rows.shape[-2] - 1
        )

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues [bin, order], descending."""

        def of_bins(bins: slice) -> Array:
            return np.linalg.svd(self._with_mean(self._transforms[bins]), compute_uv=False) ** 2

        return self._by_bin(of_bins)

    def bounds(self, bins: Array, orders: int) -> Array:
        """Return [bin, order, 3] for the first `orders` modes of some bins.

        The three are the lower and the upper 95 % confidence bound of the eigenvalue, and its
        estimate from held-out blocks.
        """
        from ...compiled.blas import side_by_side

        def of_group(group: slice) -> Array:
            own = bins[group]
            sides, eigenvalues = self.blocks.sides[own], self.eigenvalues[own, :orders]
            rows = self._with_mean(self._transforms[own])
            lower, estimate = held_out(self.blocks, rows, sides, eigenvalues)
            return np.stack([lower, upper_bounds(self.blocks, sides, eigenvalues), estimate], -1)

        groups = bin_groups(len(bins), self._transforms[0].size)
        return np.concatenate(side_by_side(of_group, groups))

    def mixes(self, frequency: int, count: int) -> Array:
        """Return a bin's leading modes as mixes [mode, row] of the store.

        They are orthonormal, but zero where the blocks hold no more above round-off. After all of
        those of bin 0 comes the rest of the mean.
        """
        rows = self._transforms[frequency].copy()
        rows[-1] *= self._keeps_mean
        sizes = row_sizes(np.linalg.norm(rows, axis=1))
        u, singular, _ = np.linalg.svd(rows / sizes[:, None], full_matrices=False)
        kept = singular > max(_OF_BIN * singular[0], self.round_off / sizes[0])
        shares = np.zeros((count, len(rows)), complex)
        if kept.any():
            u, singular = u[:, kept], singular[kept]
            blocks = self._with_mean(sizes[:, None] * u * singular)
            parts, _, vectors = np.linalg.svd(np.pad(blocks, ((0, 1), (0, 0))), full_matrices=False)
            vectors = (vectors * unit_phases(parts)[:, None])[:count]
            shares[: len(vectors)] = vectors / singular @ u.conj().T / sizes
            shares[:, -1] *= self._keeps_mean
        return self.blocks.mixes(frequency, shares)

    def peaks(self) -> Array:
        """Return the strongest local maxima of the fluctuations' energy above bin 0, in order."""
        energy = self.fluctuating
        peaks = 1 + np.flatnonzero((energy[1:] >= energy[:-1]) & (energy[1:] > [*energy[2:], 0]))
        peaks = peaks[energy[peaks] > max(1e-12 * energy.max(), self.round_off**2)]
        return peaks[np.argsort(-energy[peaks], kind="stable")][:PEAKS]


def _squares(rows: Array) -> Array:
    return (rows.real**2 + rows.imag**2).sum(axis=(1, 2))
