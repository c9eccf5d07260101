"""Spectral POD by Welch's method (Towne, Schmidt and Colonius, 2018)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .phase import unit_phases


class SPOD(NamedTuple):
    """One-sided: the eigenvalues of all frequencies sum to the mean square."""

    frequencies: Array  # [frequency]
    eigenvalues: Array  # [frequency, mode], descending
    transforms: Array  # [frequency, block, coordinate]
    fluctuating: Array  # [frequency]: the energy, without the mean's
    freedom: Array  # [frequency]: the degrees of freedom of an eigenvalue

    def bounds(self) -> Array:
        """[lower or upper, frequency]: the factors to an eigenvalue's 95 % confidence bounds."""
        from scipy.special import chdtri  # Slow to import.

        return self.freedom / chdtri(self.freedom, [[0.025], [0.975]])

    def vectors(self, frequency: int) -> Array:
        """[mode, coordinate]: the orthonormal modes at one frequency."""
        shares, _, vectors = np.linalg.svd(self.transforms[frequency], full_matrices=False)
        return vectors * unit_phases(shares)[:, None]

    def peaks(self) -> Array:
        """The local maxima of the fluctuations' energy above frequency 0, strongest first."""
        energy = self.fluctuating
        peaks = 1 + np.flatnonzero((energy[1:] >= energy[:-1]) & (energy[1:] > [*energy[2:], 0]))
        peaks = peaks[energy[peaks] > 1e-12 * energy.max()]
        return peaks[np.argsort(-energy[peaks], kind="stable")]


def block_starts(count: int, size: int, overlap: float) -> Array:
    return np.arange(0, count - size + 1, max(size - int(overlap * size), 1))


def spod(fluctuations: Array, mean: Array, step: float, size: int, overlap: float) -> SPOD:
    """Decompose evenly spaced snapshots [snapshot, coordinate] in Hann-windowed blocks.

    They come as their `mean`, which is put at frequency 0, and the rest. The window would spread a
    third of the mean's energy into the next bin.
    """
    starts = block_starts(len(fluctuations), size, overlap)
    window = np.sin(np.pi * np.arange(size) / size)[:, None] ** 2
    transforms = np.stack(
        [np.fft.rfft(window * fluctuations[i : i + size], axis=0) for i in starts], 1
    )
    bins = np.arange(len(transforms))
    sides = np.where((bins == 0) | (2 * bins == size), 1, 2)
    transforms *= np.sqrt(sides / (len(starts) * size * np.sum(window**2)))[:, None, None]
    fluctuating = np.linalg.norm(transforms, axis=(1, 2)) ** 2
    transforms[0] += mean / np.sqrt(len(starts))
    eigenvalues = np.linalg.svd(transforms, compute_uv=False) ** 2
    # Blocks that overlap are not independent (Welch, 1967).
    lags = starts[(starts > 0) & (starts < size)]
    shared = np.correlate(window[:, 0], window[:, 0], "full")[size - 1 + lags] / np.sum(window**2)
    blocks = len(starts) / (1 + 2 * (1 - np.arange(1, len(lags) + 1) / len(starts)) @ shared**2)
    return SPOD(bins / (size * step), eigenvalues, transforms, fluctuating, sides * blocks)
