"""The fits of DMD to a record, at any rank and by any algorithm."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ..phase import unit_phases
from .amplitudes import select
from .operators import SnapshotPairs, delayed, rates_of
from .rank import is_cliff, ranks_as_good, ranks_to_try, spectral_ranks
from .record import Record
from .shifts import directions_needed, shifts
from .variable_projection import Exponentials, evolution, optimised
from .verdict import Verdict, verdict

_OPTIMISED_TRIALS = 3  # Each takes as long as the whole search does otherwise.
_HIGH_RANK = 100  # Slow fits of a higher one are tried only if more modes are asked for.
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
    delays: int
    rates: Array  # [mode]: λ, with Im λ >= 0
    vectors: Array  # [mode, coordinate], of unit norm
    coefficients: Array  # [snapshot, mode]: a exp(λ τ)
    removed: Array  # [mode]: the squared misfit that it removes, after the modes before it
    residuals: Array  # [mode]
    quality: Quality
    least_misfit: float  # with all of the modes, delivered or not
    verdict: Verdict


class _Eigenpairs(NamedTuple):
    rates: Array
    vectors: Array  # [mode, coordinate], of unit norm
    stacked: Array  # [mode, coordinate]: with their delays
    paired: Array  # bool [mode]: it stands for its conjugate too

    @classmethod
    def of(cls, rates: Array, vectors: Array, stacked: Array) -> _Eigenpairs:
        vectors = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
        return cls(
            rates,
            vectors,
            stacked,
            np.abs(stacked.imag).max(axis=1) > 1e-8 * np.abs(stacked).max(axis=1),
        )


class DMD:
    """The fits of a record with some delays, which are on its leading POD `directions`.

    Only "optimised" takes uneven times as they are.
    """

    def __init__(self, record: Record, delays: int = 0, directions: int | None = None) -> None:
        self._record, self._delays = record, delays
        self._snapshots, self._elapsed, self._grid = record.snapshots, record.elapsed, record.grid
        even, self._axes, self._directions = record.even, None, directions
        if delays and directions is not None and directions < even.shape[1]:
            self._axes = record.axes
            even, weaker = np.hsplit(even @ self._axes.T, [directions])
        self._stacked = delayed(even, delays)
        self._pairs = SnapshotPairs(self._stacked)
        if not self._pairs.usable:
            raise LMAError("All snapshots but the last are zero. Choose a later Start Time.")
        if self._axes is not None:
            self._weaker = self._pairs.regression(weaker[: len(self._stacked) - 1])
        self._optimised: dict[int, _Eigenpairs] = {}

    @cached_property
    def _spectral_ranks(self) -> list[int]:
        """The likely rank and the highest, by the singular values."""
        singular = np.append(self._pairs.singular, [] if self._delays else self._record.omitted)
        bounds = spectral_ranks(singular, self._pairs.before.T)
        return [min(rank, self._pairs.usable) for rank in bounds]

    @property
    def evident_rank(self) -> int | None:
        """The rank at which the singular values fall off a cliff, if they do so early enough."""
        likely = self._spectral_ranks[0]
        return likely if likely <= _HIGH_RANK and is_cliff(self._pairs.singular, likely) else None

    def default_rank(
        self, algorithm: str, delivered: int, poll: Poll, hastily: bool = False
    ) -> tuple[int, Quality]:
        """Return the rank whose `delivered` leading modes fit best, and how well they do."""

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

        likely, highest = self._spectral_ranks
        if self._delays:  # Delays raise every singular value of a broad spectrum.
            likely = min(likely, 4 * delivered)
        ranks = ranks_to_try(likely, highest, delivered, hastily)
        if algorithm == "optimised":
            ranks = [rank for rank in ranks if rank <= max(_HIGH_RANK, 4 * delivered)]
            ranks.sort(key=lambda rank: quality("tls", rank).cost)
            ranks = [*ranks[:_OPTIMISED_TRIALS], min(likely, max(4 * delivered, 20))]
        of_rank = partial(quality, algorithm)
        rank = min(
            ranks_as_good({rank: of_rank(rank).cost for rank in ranks}),
            key=lambda rank: (of_rank(rank).cost > of_rank(rank).misfit, abs(rank - likely), rank),
        )
        return rank, of_rank(rank)

    def modes(self, rank: int, algorithm: str, delivered: int, poll: Poll) -> Modes:
        """Return all the modes, with the `delivered` leading ones' amplitudes fitted together."""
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
        rates, coefficients = found.rates[order], coefficients / phases
        vectors = found.vectors[order] * phases[:, None]
        quality = self._quality(rates, coefficients[:, :delivered], vectors[:delivered])
        left = quality.misfit**2 - removed[delivered:].sum() / self._record.spread**2
        ranked = rates, vectors, coefficients, removed, residuals[order]
        basis = self._pairs.leading(directions_needed(rank))
        fit = rank, algorithm, rates, found.stacked[order] @ basis
        moved = shifts(self._stacked @ basis, self._grid[1], *fit, poll)
        along_axes = self._record.principal, self._elapsed, rates, vectors @ self._record.axes.T
        judged = verdict(*along_axes, moved, poll)
        return Modes(rank, self._delays, *ranked, quality, float(np.sqrt(max(left, 0))), judged)

    def _eigenpairs(self, rank: int, algorithm: str, poll: Poll) -> _Eigenpairs:
        if algorithm == "optimised":
            if rank not in self._optimised:
                self._optimised[rank] = self._improved(self._eigenpairs(rank, "tls", poll), poll)
            return self._optimised[rank]
        values, stacked = self._pairs.ritz_pairs(rank, algorithm)
        values, stacked = values[values.imag >= 0], stacked[values.imag >= 0]
        vectors = stacked[:, : stacked.shape[1] // (self._delays + 1)]
        if self._axes is not None:  # The weaker directions go along with the fitted ones.
            weaker = stacked @ self._pairs.leading(rank) @ self._weaker[:rank]
            vectors = np.hstack([vectors, weaker]) @ self._axes
        return _Eigenpairs.of(rates_of(values, self._grid[1]), vectors, stacked)

    def _improved(self, start: _Eigenpairs, poll: Poll) -> _Eigenpairs:
        """Return the exponentials that fit the whole window best, near those of `start`."""
        rank = len(start.rates) + np.count_nonzero(start.rates.imag)
        found = optimised(self._record.principal[:, :rank], self._elapsed, start.rates, poll)
        vectors = Exponentials(self._snapshots, self._elapsed, found.rates, found.paired).modes
        fitted = vectors if self._axes is None else vectors @ self._axes[: self._directions].T
        later = evolution(found.rates, self._grid[: self._delays + 1])
        return _Eigenpairs.of(found.rates, vectors, np.hstack([k[:, None] * fitted for k in later]))

    def _quality(self, rates: Array, coefficients: Array, vectors: Array) -> Quality:
        parts = np.ascontiguousarray(coefficients).view(float)
        rebuilt = parts @ np.ascontiguousarray(vectors.conj().T).view(float).T
        missed = np.hypot(np.linalg.norm(self._snapshots - rebuilt), self._record.omitted_norm)
        # |Re(c φ)|² = (|c|² + Re(c² φ·φ)) / 2 for a unit φ.
        c = coefficients - coefficients.mean(axis=0)
        variances = (np.abs(c) ** 2 + (c**2 * (vectors**2).sum(axis=1)).real).sum() / 2
        turns = abs(rates[0].imag) * self._elapsed[-1] / (2 * np.pi)
        spread = self._record.spread
        return Quality(float(missed / spread), float(variances / spread**2), turns)


def _residuals(snapshots: Array, gaps: Array, modes: Array, found: _Eigenpairs) -> Array:
    """How far each mode's share c of the data is from stepping as exp(λ δτ): |c' - κ c| / |c|."""
    every = np.concatenate([modes, modes[found.paired].conj()])
    shares = (snapshots @ np.linalg.pinv(every, 1e-10))[:, : len(modes)]
    errors = shares[1:] - np.exp(np.outer(gaps, found.rates)) * shares[:-1]
    return np.linalg.norm(errors, axis=0) / np.maximum(np.linalg.norm(shares[:-1], axis=0), 1e-300)
