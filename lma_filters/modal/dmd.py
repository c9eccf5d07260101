"""Dynamic mode decomposition."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, is_even
from ..errors import LMAError
from .amplitudes import select
from .operators import SnapshotPairs, delayed, rates_of
from .phase import unit_phases
from .rank import ranks_as_good, ranks_to_try, spectral_ranks
from .resampling import spline
from .spread import Spread, directions_needed, spread
from .variable_projection import evolution, highest_optimised_rank, optimised_rates

_MOST_DELAYED_COORDINATES = 6000
_OPTIMISED_TRIALS = 3  # Each takes as long as the whole search does otherwise.
# Modes cancel if their own fluctuations add up, in the mean square, to twice the data's amplitude.
_CANCELLING = 4.0

Poll = Callable[[], None]


class Quality(NamedTuple):
    """Of the delivered modes, against the snapshots' fluctuations about their mean."""

    misfit: float  # the share of the norm that they miss together
    cancellation: float  # the sum of their own variances, as a multiple; 1 if they are orthogonal
    turns: float  # the periods of the leading mode in the window

    @property
    def cancels(self) -> bool:
        return self.cancellation > _CANCELLING

    @property
    def cost(self) -> float:
        """The misfit, raised for modes that are hard to read, so that they must earn their place.

        Transient growth does need modes that cancel. A mean that is given as a small part of one
        slow oscillation is an accident of an even rank.
        """
        cost = self.misfit * max(self.cancellation / _CANCELLING, 1) ** 0.25
        cost *= 1.5 if 0 < self.turns < 0.25 else 1
        return cost if np.isfinite(cost) else np.inf


class Modes(NamedTuple):
    """Snapshot k is about `Re(coefficients[k] @ vectors)`, over the delivered modes.

    A conjugate pair is one mode. Modes are in the order of `amplitudes.select`.
    """

    rank: int
    rates: Array  # [mode]: λ, with Im λ >= 0
    vectors: Array  # [mode, coordinate], of unit norm
    coefficients: Array  # [snapshot, mode]: a exp(λ τ)
    removed: Array  # [mode]: the squared misfit that it removes, after the modes before it
    residuals: Array  # [mode]
    quality: Quality
    least_misfit: float  # with all of the modes, delivered or not
    spread: Spread


class _Eigenpairs(NamedTuple):
    rates: Array
    vectors: Array  # [mode, coordinate], of unit norm
    stacked: Array  # [mode, coordinate]: with their delays
    paired: Array  # bool [mode]: it stands for its conjugate too


class DMD:
    """Of real snapshots [snapshot, coordinate]. Only "optimised" takes uneven times as they are."""

    def __init__(self, snapshots: Array, elapsed: Array, delays: int = 0) -> None:
        self._snapshots, self._elapsed, self._delays = snapshots, elapsed, delays
        self._grid = np.linspace(0, elapsed[-1], len(elapsed))
        even = snapshots if is_even(elapsed) else spline(elapsed, snapshots)(self._grid)
        self._basis = None  # [direction, coordinate], where delays would make too many of them
        if delays and even.shape[1] > (most := max(_MOST_DELAYED_COORDINATES // (delays + 1), 1)):
            self._basis = np.linalg.svd(even, full_matrices=False)[2][:most]
        self._stacked = delayed(self._projected(even), delays)
        self._pairs = SnapshotPairs(self._stacked)
        if not self._pairs.usable:
            raise LMAError("All snapshots but the last are zero. Choose a later Start Time.")
        fluctuations = np.linalg.norm(snapshots - snapshots.mean(axis=0))
        self._spread = float(fluctuations + 1e-7 * np.linalg.norm(snapshots))

    def default_rank(self, algorithm: str, delivered: int, poll: Poll) -> tuple[int, Quality]:
        """The rank whose `delivered` leading modes fit best, and how well they do."""

        @cache
        def quality(how: str, rank: int) -> Quality:
            poll()
            found = self._eigenpairs(rank, how, poll)
            waves = evolution(found.rates, self._elapsed)
            order, _, amplitudes, _ = select(
                self._snapshots, found.vectors, waves, delivered, delivered
            )
            return self._quality(
                found.rates[order], waves[:, order] * amplitudes, found.vectors[order]
            )

        limit = self._pairs.usable
        if algorithm == "optimised":
            limit = min(limit, highest_optimised_rank(len(self._elapsed)))
        bounds = spectral_ranks(self._pairs.singular, self._pairs.before.T)
        likely, highest = (min(rank, limit) for rank in bounds)
        ranks = ranks_to_try(likely, highest, delivered)
        if algorithm == "optimised":
            ranks.sort(key=lambda rank: quality("tls", rank).cost)
            ranks = [*ranks[:_OPTIMISED_TRIALS], min(likely, max(4 * delivered, 20))]
        of_rank = partial(quality, algorithm)
        rank = min(
            ranks_as_good({rank: of_rank(rank).cost for rank in ranks}),
            key=lambda rank: (of_rank(rank).cost > of_rank(rank).misfit, abs(rank - likely), rank),
        )
        return rank, of_rank(rank)

    def modes(self, rank: int, algorithm: str, delivered: int, poll: Poll) -> Modes:
        """All the modes, with the amplitudes of the `delivered` leading ones fitted together."""
        rank = min(rank, self._pairs.usable)
        found = self._eigenpairs(rank, algorithm, poll)
        if self._delays:
            gaps = np.diff(self._grid[: -self._delays])
            residuals = _residuals(self._stacked, gaps, found.stacked, found)
        else:
            residuals = _residuals(self._snapshots, np.diff(self._elapsed), found.vectors, found)
        waves = evolution(found.rates, self._elapsed)
        order, removed, amplitudes, overall = select(
            self._snapshots, found.vectors, waves, delivered
        )
        coefficients = waves[:, order] * amplitudes
        phases = unit_phases(waves[:, order] * overall)  # so that `delivered` changes no mode
        coefficients, vectors = coefficients / phases, found.vectors[order] * phases[:, None]
        quality = self._quality(
            found.rates[order], coefficients[:, :delivered], vectors[:delivered]
        )
        left = quality.misfit**2 - removed[delivered:].sum() / self._spread**2
        ranked = (found.rates[order], vectors, coefficients, removed, residuals[order])
        basis = self._pairs.leading(directions_needed(rank))
        fit = rank, algorithm, found.rates[order], found.stacked[order] @ basis
        spreads = spread(self._stacked @ basis, self._grid[1], *fit, poll)
        return Modes(rank, *ranked, quality, float(np.sqrt(max(left, 0))), spreads)

    def _projected(self, rows: Array) -> Array:
        return rows if self._basis is None else rows @ self._basis.T

    def _eigenpairs(self, rank: int, algorithm: str, poll: Poll) -> _Eigenpairs:
        optimised = algorithm == "optimised"
        values, stacked = self._pairs.ritz_pairs(rank, "tls" if optimised else algorithm)
        values, stacked = values[values.imag >= 0], stacked[values.imag >= 0]
        rates = rates_of(values, self._grid[1])
        if optimised:
            rates = optimised_rates(self._snapshots, self._elapsed, rates, poll)
            vectors = _modes_for(self._snapshots, evolution(rates, self._elapsed))
            shifts = evolution(rates, self._grid[: self._delays + 1])
            stacked = np.hstack([self._projected(shift[:, None] * vectors) for shift in shifts])
        else:
            vectors = stacked[:, : stacked.shape[1] // (self._delays + 1)]
            vectors = vectors if self._basis is None else vectors @ self._basis
        vectors = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
        paired = (values.imag > 0) | (np.abs(vectors.imag).max(axis=1) > 1e-8)
        return _Eigenpairs(rates, vectors, stacked, paired)

    def _quality(self, rates: Array, coefficients: Array, vectors: Array) -> Quality:
        missed = np.linalg.norm(self._snapshots - (coefficients @ vectors).real)
        # |Re(c φ)|² = (|c|² + Re(c² φ·φ)) / 2 for a unit φ.
        c = coefficients - coefficients.mean(axis=0)
        variances = (np.abs(c) ** 2 + (c**2 * (vectors**2).sum(axis=1)).real).sum() / 2
        turns = abs(rates[0].imag) * self._elapsed[-1] / (2 * np.pi)
        return Quality(float(missed / self._spread), float(variances / self._spread**2), turns)


def _modes_for(snapshots: Array, waves: Array) -> Array:
    """[mode, coordinate]: the φ that make Re(waves @ φ) fit best."""
    parts = np.linalg.lstsq(np.hstack([waves.real, -waves.imag]), snapshots, rcond=1e-10)[0]
    return parts[: waves.shape[1]] + 1j * parts[waves.shape[1] :]


def _residuals(snapshots: Array, gaps: Array, modes: Array, found: _Eigenpairs) -> Array:
    """How far each mode's share c of the data is from stepping as exp(λ δτ): |c' - κ c| / |c|."""
    every = np.concatenate([modes, modes[found.paired].conj()])
    shares = (snapshots @ np.linalg.pinv(every, 1e-10))[:, : len(modes)]
    errors = shares[1:] - np.exp(np.outer(gaps, found.rates)) * shares[:-1]
    return np.linalg.norm(errors, axis=0) / np.maximum(np.linalg.norm(shares[:-1], axis=0), 1e-300)
