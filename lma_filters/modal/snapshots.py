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
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..compiled import Queue, QueuedKernel, kernel, next_chunk
from ..compiled.blas import by_tiles, factoring
from ..errors import LMAError
from ..memory import MIB, free_memory
from ..progress import poll
from .store import Store

GRAM_FLOOR = 1e-14  # Eigenvalues below this share of the largest are round-off.
MOST_SNAPSHOTS = 20_000

T = TypeVar("T")
Progress = Callable[[float], None]


def check_size(count: int, comm: Communicator) -> None:
    """Refuse more snapshots than their Gram matrix and its factors have room for."""
    need, free = 6 * 8 * count**2, free_memory() // comm.on_machine
    if count > MOST_SNAPSHOTS or need > free:
        most = min(MOST_SNAPSHOTS, int(count * (free / need) ** 0.5))
        raise LMAError(
            f"{count:,} snapshots are too many to decompose: the limit here is {most:,}, and they "
            f"would need {need / MIB:,.0f} MiB. Lower Snapshots or Duration."
        )


class Snapshots:
    """Takes the snapshots one by one with `add`, and then reduces them with `reduce`.

    Values that are ever NaN take no part. Under MPI each process has some of the values, and only
    sums over them pass between processes.
    """

    def __init__(self, store: Store, weights: Array, comm: Communicator) -> None:
        """`weights` has one entry for each value of a snapshot, and is at most 1."""
        self._store, self._weights, self.comm = store, weights, comm
        self._scale = np.sqrt(np.where(weights > 0, weights, 1))
        self._count, self._added = store.shape[0], 0
        self._first = np.zeros(len(weights))
        self._storing: QueuedKernel | None = None
        self.missing = np.zeros(len(weights), bool)

    def add(self, values: Array) -> None:
        """Store the next snapshot [value]. Other threads do so while the caller makes the next."""
        self._finish_storing()
        arrays = (values, self._first, self._scale, self._store.row(self._added), self.missing)
        self._storing = QueuedKernel(_put_away, len(values), *arrays, grain=2**13)
        self._storing.leave_running()
        if self._added == 0:
            self._first = np.array(values, float)
        self._added += 1
        if self._added == self._count:
            self._finish_storing()
            del self._first

    def _finish_storing(self) -> None:
        if self._storing is not None:
            self._storing.finish()
            self._store.keep(self._added - 1)
            self._storing = None

    @cached_property
    def _moments(self) -> Array:
        """Each value's variance in time and its first square, as [2, value], times its weight."""
        moments = np.zeros((2, len(self._weights)))
        for span, block in self._store.blocks():
            changes = block[1:]
            moments[0, span] = np.einsum("ij,ij->j", changes, changes) / self._count
            moments[0, span] -= (changes.sum(axis=0) / self._count) ** 2
            moments[1, span] = block[0] ** 2
            poll()
        return moments

    def variances(self) -> Array:
        """Return each value's share of the fluctuations' energy, up to a common factor."""
        return np.where(self.weights > 0, self._moments[0] * self.weights / self._scale**2, 0)

    def spreads(self, parts: Sequence[slice], weight: Array) -> Array:
        """Return the root mean square of each range of values about its mean in time.

        For a range that does not vary it is taken about zero. `weight` [range] is what the weights
        of each range are divided by.
        """
        counted = ~self.missing & (self._weights > 0)
        sums = [[each[part] @ counted[part] for part in parts] for each in self._moments]
        varying, whole = np.sqrt(np.abs(self.comm.sum(sums)) / weight)
        return np.where(varying > 1e-12 * whole, varying, np.where(whole > 0, whole, 1))

    def reduce(self, factors: Array, progress: Progress = lambda share: None) -> None:
        """Find the coordinates, under the weights times `factors`."""
        self.weights = self._weights = np.where(self.missing, 0, self._weights) * factors
        gram = np.zeros((self._count, self._count))
        for span, block in self._store.blocks():
            own = np.where(self.weights[span] > 0, factors[span], 0)
            for part in by_tiles(partial(_gram, block, own), block.shape):
                gram += part
            progress(span.stop / len(self.weights))
        gram = self.comm.sum(gram)
        self.coordinates, self._to_rows = self.solve(lambda: _factors(gram))
        self.changes = self.coordinates.copy()  # These are from the first snapshot.
        self.changes[0] = 0
        self.coordinates[1:] += self.coordinates[0]

    def solve(self, work: Callable[[], T]) -> T:
        """Do linear algebra on the small matrix, once for all processes."""
        with factoring(self._count):
            return self.comm.on_root(work)

    def fields(self, vectors: Array, progress: Progress = lambda share: None) -> list[Array]:
        """Return the field Q v for each row v of `vectors`. It is NaN where values are missing."""
        mix = vectors @ self._to_rows.T
        fields = [np.empty(len(self.weights)) for _ in mix]
        units = np.where(self.missing, np.nan, 1 / self._scale)
        for span, block in self._store.blocks():
            parts = [field[span] for field in fields]
            by_tiles(partial(_mix, mix, block, units[span], parts), block.shape)
            progress(span.stop / len(self.weights))
        return fields

    def centred(self, time_weights: Array) -> tuple[Array, Array]:
        """Return the coordinates less their mean in time, and the coordinates of that mean."""
        drift = time_weights @ self.changes
        return self.changes - drift, self.coordinates[0] + drift

    def orthonormalise(self, fields: Sequence[Array]) -> None:
        """Remove, in place, the round-off that a Gram matrix leaves in weak modes."""
        shape = len(fields), len(self.weights)

        def rows(tile: slice) -> Array:
            return np.array([field[tile] for field in fields])

        def correct(tile: slice) -> None:
            for field, row in zip(fields, inverse @ rows(tile), strict=True):
                field[tile] = row

        own = by_tiles(lambda tile: _gram(rows(tile), self.weights[tile], slice(None)), shape)
        overlaps = self.comm.sum(sum(own))
        if np.abs(overlaps - np.eye(len(fields))).max() >= 1e-12:
            inverse = np.linalg.inv(np.linalg.cholesky(overlaps))
            by_tiles(correct, shape)


def _gram(rows: Array, factors: Array, tile: slice) -> Array:
    """Return the weighted Gram matrix of a tile's columns. Those of factor 0 may hold anything."""
    rows, factors = rows[:, tile], factors[tile]
    if factors.any() and np.ptp(factors) == 0:
        product = rows @ rows.T
        product *= factors[0]
        return product
    rows = np.compress(factors > 0, rows, axis=1)
    rows *= np.sqrt(factors[factors > 0])
    return rows @ rows.T


def _mix(mix: Array, rows: Array, units: Array, fields: Sequence[Array], tile: slice) -> None:
    for field, row in zip(fields, mix @ rows[:, tile], strict=True):
        np.multiply(row, units[tile], out=field[tile])


def _factors(gram: Array) -> tuple[Array, Array]:
    """Return the coordinates of the store's rows, and the mix of rows for each column of Q."""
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
def _put_away(
    queue: Queue, values: Array, first: Array, scale: Array, row: Array, missing: Array
) -> None:
    start, stop = next_chunk(queue)
    while start < stop:
        for i in range(np.uint64(start), np.uint64(stop)):
            value = (values[i] - first[i]) * scale[i]
            known = abs(value) < np.inf
            row[i] = value if known else 0.0
            missing[i] |= not known
        start, stop = next_chunk(queue)
