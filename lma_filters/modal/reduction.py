"""Reduces the snapshots to their coordinates along their leading POD modes.

The snapshots X [snapshot, value] are written X ≈ C Qᵀ, where the columns of Q are orthonormal under
the weights. They come from the Gram matrix of the shorter side: that of the snapshots, or that of
the values. Q is never formed, but is kept as a mix of the store's rows.

A large mean would drown the fluctuations in that matrix, so it is shrunk there. With all the modes
that changes nothing, since their span is the same. With only some, it turns the span by at most the
first omitted eigenvalue over the shrunk mean's square.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from .eigen import GRAM_FLOOR, leading_eigenpairs

if TYPE_CHECKING:  # The filters import this file before they need numba.
    from .snapshots import Progress, Snapshots

FEWEST_COORDINATES = 128  # More are kept where a decomposition asks for them.
_FREE_COORDINATES = 2**20  # A matrix of so many takes about a second to factor.
# With only some modes, the mean keeps up to this many times the fluctuations' energy. The span is
# then right to a thousandth of the first omitted mode's share of it.
_MEAN_KEPT = 1e3


class Reduction(NamedTuple):
    coordinates: Array  # C [snapshot, coordinate]
    mixes: Array  # [row, coordinate]: each column of Q, as a mix of the store's rows
    omitted: Array  # the eigenvalues of the further modes, descending
    mean: Array  # [0 or 1, row]: the mix that gives the mean, if that was taken off
    is_zero: bool  # The snapshots are, before any mean is taken off.

    def mixes_of(self, vectors: Array) -> Array:
        """Return the mixes [mode, row] of vectors [mode, coordinate]."""
        return vectors @ self.mixes.T


def coordinates_for(snapshots: int, values: int, least: int) -> int:
    """Return how many coordinates to keep: at `least` so many, and more while they cost little."""
    return min(max(least, _FREE_COORDINATES // snapshots), snapshots, values)


def reduction_bytes(snapshots: int, values: int, count: int) -> int:
    """Return the most memory that `reduce` takes for `count` coordinates."""
    side = min(snapshots, values)
    # All the vectors take a copy of the matrix, room for two more, and the result.
    squares = 1 + 4 * (2 * count >= side)
    if values < snapshots:
        return 8 * (snapshots * (2 * values + 5 * count) + squares * side**2)
    copied = min(snapshots * min(values, 4 * max(2048, 8 * snapshots)), 2**24)  # of the store
    return 8 * ((2 + squares) * side**2 + 5 * snapshots * count + copied)


def mean_mix(time_weights: Array) -> Array:
    """Return the mix [row] of the store's rows that gives a weighted mean of the snapshots."""
    return np.append(1, time_weights[1:])


def reduce(
    snapshots: Snapshots, count: int, weights: Array, taken_off: Array | None, progress: Progress
) -> Reduction:
    """Return up to `count` coordinates, along the POD modes under some `weights` in time.

    The snapshots are first rid of their mean under the weights `taken_off`, if those are given.
    """
    # Snapshot k is row k of the store, or nothing for the first, plus this mix of the rows.
    origin = np.eye(1, snapshots.count)[0]
    mean = np.zeros((0, snapshots.count)) if taken_off is None else mean_mix(taken_off)[None]
    origin -= mean.sum(axis=0)
    is_whole = count >= min(snapshots.count, snapshots.width)
    shrinking = _Shrinking(weights, origin, 1 if is_whole else _MEAN_KEPT)
    by_values = snapshots.width < snapshots.count
    matrix = (snapshots.gathered if by_values else snapshots.gram)(progress)

    def work() -> Reduction:
        eigenvalues, rows, mixes = (_by_values if by_values else _by_snapshots)(
            matrix, shrinking, count
        )
        centre = shrinking.drift + origin
        if not is_whole and rows.size and (centre @ rows[:, 0]) ** 2 > eigenvalues[0]:
            # Even a slight turn would leave out much of so large a mean, so it takes the lead.
            mix = centre - mixes[:, 1:] @ (centre @ rows[:, 1:])
            products = matrix @ (mix @ matrix if by_values else mix)
            mixes[:, 0], rows[:, 0] = np.array([mix, products]) / np.sqrt(mix @ products)
        start = origin @ rows
        rows[0] = 0
        rows += start
        return Reduction(rows, mixes, eigenvalues[rows.shape[1] :], mean, not matrix.any())

    return snapshots.solve(work)


class _Shrinking(NamedTuple):
    """How the snapshots enter the Gram matrix: weighted in time, and with their mean shrunk."""

    weights: Array
    origin: Array
    most: float  # the mean's greatest energy, as a multiple of the fluctuations'

    @property
    def drift(self) -> Array:
        """The mix that gives the mean less the first snapshot."""
        return np.append(0, self.weights[1:])

    def offset(self, squares: Array, drift: float, mean: float) -> tuple[Array, float]:
        """Return the mix that takes the place of `origin`, and the least energy that is a signal.

        The arguments are the squared norms of each row, of the `drift`, and of the mean. A change
        at the level of the first snapshot's own round-off is no signal.
        """
        least = GRAM_FLOOR * squares[0]
        kept = max(self.most * (self.drift @ squares - drift), least)
        share = np.sqrt(kept / mean) if mean > kept else 1.0
        return share * (self.drift + self.origin) - self.drift, least

    def mixes(self, shares: Array, offset: Array) -> Array:
        """Return [row, mode] for modes that hold `shares` [snapshot, mode] of what entered."""
        shares = np.sqrt(self.weights)[:, None] * shares
        common = np.outer(offset, shares.sum(axis=0))
        shares[0] = 0
        return shares + common


def _by_snapshots(gram: Array, shrinking: _Shrinking, count: int) -> tuple[Array, Array, Array]:
    """Return the eigenvalues, the coordinates of the store's rows, and the mixes."""
    squares = (mix @ gram @ mix for mix in (shrinking.drift, shrinking.drift + shrinking.origin))
    offset, least = shrinking.offset(np.diag(gram), *squares)
    along = gram @ offset
    along = np.append(0, along[1:]) + offset @ along / 2
    shifted, roots = gram.copy(), np.sqrt(shrinking.weights)
    shifted[0] = shifted[:, 0] = 0
    shifted += along
    shifted += along[:, None]
    shifted *= roots
    shifted *= roots[:, None]
    eigenvalues, vectors = leading_eigenpairs(shifted, count, least)
    mixes = shrinking.mixes(vectors / np.sqrt(eigenvalues[: vectors.shape[1]]), offset)
    return eigenvalues, gram @ mixes, mixes


def _by_values(rows: Array, shrinking: _Shrinking, count: int) -> tuple[Array, Array, Array]:
    """Return the same, from the store's weighted rows themselves."""
    means = np.array([shrinking.drift, shrinking.drift + shrinking.origin]) @ rows
    offset, least = shrinking.offset(np.einsum("ij,ij->i", rows, rows), *(means**2).sum(axis=1))
    shifted = rows + offset @ rows
    shifted[0] = offset @ rows
    shifted *= np.sqrt(shrinking.weights)[:, None]
    eigenvalues, vectors = leading_eigenpairs(shifted.T @ shifted, count, least)
    sizes = np.sqrt(eigenvalues[: vectors.shape[1]])
    shares = shifted @ (vectors / sizes)
    del shifted
    # Round-off leaves a trace of the strong modes in the weak ones' shares, which this takes out.
    shares = shares @ (np.linalg.inv(shares.T @ shares) / sizes)
    return eigenvalues, rows @ vectors, shrinking.mixes(shares, offset)
