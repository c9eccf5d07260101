"""Reduces the snapshots to a small matrix that every decomposition works on.

The snapshots X [snapshot, value] are written X = C Qᵀ, where the columns of Q are orthonormal
under the weights. C, the `coordinates`, comes from the Gram matrix; Q is never formed, and a
field Q v costs one more pass over the store.

A Gram matrix squares the condition number, so it resolves amplitudes down to about 1e-7 of the
largest. To make that relative to the fluctuations, and not to a large mean such as atmospheric
pressure, the store holds the first snapshot and then each snapshot's difference from it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..errors import LMAError
from ..team import Team
from .store import MIB, Store, free_memory

GRAM_FLOOR = 1e-14  # Eigenvalues below this share of the largest are round-off.
MOST_SNAPSHOTS = 20_000

Progress = Callable[[float], None]


def check_size(count: int, team: Team) -> None:
    """Refuse more snapshots than their Gram matrix and its factors have room for."""
    need, free = 6 * 8 * count**2, free_memory() // team.on_machine
    if count > MOST_SNAPSHOTS or need > free:
        most = min(MOST_SNAPSHOTS, int(count * (free / need) ** 0.5))
        raise LMAError(
            f"{count:,} snapshots are too many to decompose: the limit here is {most:,}, and they "
            f"would need {need / MIB:,.0f} MiB. Lower Snapshots or Duration."
        )


class Snapshots:
    """`append` each snapshot, then `reduce`. Values that are ever NaN take no part.

    Each process of the team has some of the values. Only sums over them pass between processes.
    """

    def __init__(self, store: Store, weights: Array, team: Team) -> None:
        """`weights` has one entry for each value of a snapshot, and is at most 1."""
        self._store, self._weights, self.team = store, weights, team
        self._scale = np.sqrt(np.where(weights > 0, weights, 1))
        self._first = np.zeros(len(weights))
        self._count = 0
        self.missing = np.zeros(len(weights), bool)

    def append(self, values: Array) -> None:
        row = self._store.row(self._count)
        arrays = (values, self._first, self._scale, row, self.missing)
        in_parallel(_scale_difference, len(row), *arrays, grain=2**18)
        if self._count == 0:
            self._first[:] = values
        self._store.keep(self._count)
        self._count += 1

    def spreads(self, parts: Sequence[slice], weight: float) -> Array:
        """For each range of values: its root mean square about the mean in time or, if it does
        not vary, about zero. Weights are divided by `weight`."""
        variances, squares = np.zeros((2, len(self._weights)))
        for span, block in self._store.blocks():
            changes = block[1:]
            variances[span] = np.einsum("ij,ij->j", changes, changes) / self._count
            variances[span] -= (changes.sum(axis=0) / self._count) ** 2
            squares[span] = block[0] ** 2
        counted = ~self.missing & (self._weights > 0)
        sums = [[each[part] @ counted[part] for part in parts] for each in (variances, squares)]
        varying, whole = np.sqrt(np.abs(self.team.sum(sums)) / weight)
        return np.where(varying > 1e-12 * whole, varying, np.where(whole > 0, whole, 1))

    def reduce(self, factors: Array, progress: Progress = lambda share: None) -> None:
        """Find the coordinates, under the weights times `factors`."""
        self.weights = np.where(self.missing, 0, self._weights) * factors
        gram = np.zeros((self._count, self._count))
        for span, block in self._store.blocks():
            counted, own = self.weights[span] > 0, factors[span]
            if counted.all() and np.ptp(own) == 0:
                gram += own[0] * (block @ block.T)
            else:
                block = np.compress(counted, block, axis=1)
                block *= np.sqrt(own[counted])
                gram += block @ block.T
            progress(span.stop / len(self.weights))
        gram = self.team.sum(gram)
        self.coordinates, self._to_rows = self.team.once(lambda: _factors(gram))
        self.changes = self.coordinates.copy()  # from the first snapshot, without its round-off
        self.changes[0] = 0
        self.coordinates[1:] += self.coordinates[0]

    def fields(self, vectors: Array, progress: Progress = lambda share: None) -> Array:
        """[field, value]: Q v for each row v of `vectors`; NaN where values are missing."""
        mix = vectors @ self._to_rows.T
        fields = np.empty((len(mix), len(self.weights)))
        for span, block in self._store.blocks():
            np.matmul(mix, block, out=fields[:, span])
            progress(span.stop / len(self.weights))
        fields *= np.where(self.missing, np.nan, 1 / self._scale)
        return fields

    def centred(self, time_weights: Array) -> tuple[Array, Array]:
        """(the coordinates less their mean, the mean's coordinates)."""
        drift = time_weights @ self.changes
        return self.changes - drift, self.coordinates[0] + drift

    def overlaps(self, fields: Array) -> Array:
        """[field, field]: the weighted inner products of real fields."""
        counted = self.weights > 0
        scaled = (fields if counted.all() else fields[:, counted]) * np.sqrt(self.weights[counted])
        return self.team.sum(scaled @ scaled.T)


def _factors(gram: Array) -> tuple[Array, Array]:
    """(the coordinates of the store's rows, the mix of rows that gives each coordinate's field)."""
    sizes = np.sqrt(np.diag(gram))
    sizes[1:] = sizes[1:].max(initial=0)
    # Differences at the level of the first snapshot's own round-off are no signal.
    sizes = np.maximum(sizes, 1e-7 * sizes[0])
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    kept = values > GRAM_FLOOR * values[-1]
    roots, vectors = np.sqrt(values[kept])[::-1], vectors[:, kept][:, ::-1]
    return sizes[:, None] * vectors * roots, vectors / roots / sizes[:, None]


@kernel
def _scale_difference(
    start: int, stop: int, values: Array, first: Array, scale: Array, row: Array, missing: Array
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        value = (values[i] - first[i]) * scale[i]
        known = abs(value) < np.inf
        row[i] = value if known else 0.0
        missing[i] |= not known
