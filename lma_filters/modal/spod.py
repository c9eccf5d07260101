"""Spectral POD by Welch's method (Towne, Schmidt and Colonius, 2018)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .phase import unit_phases


class SPOD(NamedTuple):
    """One-sided: the eigenvalues of all frequencies sum to the windowed mean square."""

    frequencies: Array  # [frequency]
    eigenvalues: Array  # [frequency, mode], descending
    transforms: Array  # [frequency, block, coordinate]

    def vectors(self, frequency: int) -> Array:
        """[mode, coordinate]: the orthonormal modes at one frequency."""
        shares, _, vectors = np.linalg.svd(self.transforms[frequency], full_matrices=False)
        return vectors * unit_phases(shares)[:, None]

    def peaks(self) -> Array:
        """The local maxima of the energy, strongest first. Zero and its leakage come last."""
        energy = self.eigenvalues.sum(axis=1)
        padded = np.pad(energy, 1)
        peaks = np.flatnonzero((energy >= padded[:-2]) & (energy > padded[2:]))
        peaks = peaks[energy[peaks] > 1e-12 * energy.max()]
        return peaks[np.lexsort((-energy[peaks], peaks < 2))]


def block_starts(count: int, size: int, overlap: float) -> Array:
    return np.arange(0, count - size + 1, max(size - int(overlap * size), 1))


def spod(snapshots: Array, step: float, size: int, overlap: float) -> SPOD:
    """Decompose evenly spaced snapshots [snapshot, coordinate] in Hann-windowed blocks."""
    starts = block_starts(len(snapshots), size, overlap)
    window = np.sin(np.pi * np.arange(size) / size)[:, None] ** 2
    transforms = np.stack(
        [np.fft.rfft(window * snapshots[i : i + size], axis=0) for i in starts], 1
    )
    bins = np.arange(len(transforms))
    sides = np.where((bins == 0) | (2 * bins == size), 1, 2)
    transforms *= np.sqrt(sides / (len(starts) * size * np.sum(window**2)))[:, None, None]
    return SPOD(bins / (size * step), np.linalg.svd(transforms, compute_uv=False) ** 2, transforms)
