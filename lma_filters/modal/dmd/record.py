"""The reduced snapshots that DMD is fitted to, with what its fits of any rank and delays share."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Array, is_even
from ..resampling import spline
from .rank import spectral_ranks
from .widths import delayed_width


class Record:
    """Real snapshots [snapshot, coordinate] at `elapsed` times.

    `omitted` are the singular values of any further coordinates, which count as missed by each fit.
    """

    def __init__(self, snapshots: Array, elapsed: Array, omitted: Array) -> None:
        self.snapshots, self.elapsed, self.omitted = snapshots, elapsed, omitted
        self.omitted_norm = float(np.linalg.norm(omitted))
        self.grid = np.linspace(0, elapsed[-1], len(elapsed))
        self.even = snapshots if is_even(elapsed) else spline(elapsed, snapshots)(self.grid)
        varying = np.hypot(np.linalg.norm(snapshots - snapshots.mean(axis=0)), self.omitted_norm)
        # This is the norm of the fluctuations, or of round-off if there are none.
        self.spread = float(varying + 1e-10 * np.linalg.norm(snapshots))

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        return np.linalg.svd(np.linalg.qr(self.snapshots, "r"), full_matrices=False)[1:]

    @property
    def axes(self) -> Array:
        """The POD modes [direction, coordinate], the leading one first."""
        return self._factors[1]

    @cached_property
    def principal(self) -> Array:
        """The snapshots [snapshot, direction] along the `axes`."""
        return self.snapshots @ self.axes.T

    @cached_property
    def _likely(self) -> int:
        return spectral_ranks(np.append(self._factors[0], self.omitted), self.snapshots)[0]

    def directions_for(self, delays: int, delivered: int) -> int:
        """Return how many of the `axes` a fit needs to deliver some modes at its default rank."""
        cheap = delayed_width(len(self.elapsed)) // (delays + 1)
        return min(max(min(self._likely, 2 * delivered + 1), cheap), len(self.axes))
