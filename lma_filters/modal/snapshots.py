"""The stored snapshots, and the sums over them that the decompositions need.

A Gram matrix squares the condition number, so it resolves amplitudes down to about 1e-7 of the
largest. To make that relative to the fluctuations, and not to a large mean such as atmospheric
pressure, the store's rows are the first snapshot and then each snapshot's difference from it.

Every mode is a mix of those rows, and its field costs one more pass over the store.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..compiled import Queue, QueuedKernel, kernel, next_chunk
from ..compiled.blas import by_tiles, factoring
from ..compiled.products import gram, product
from ..progress import poll
from .store import Store

_WORTH_A_THREAD = 2**15  # Fewer values are stored in less time than a thread takes to wake.
_COLUMNS_AT_ONCE = 64  # These fill whole cache lines, and their copy is small beside the whole.

T = TypeVar("T")
Progress = Callable[[float], None]


class Snapshots:
    """Takes the snapshots one by one with `add`, and then their final weights with `weigh`.

    Values that are ever NaN take no part. Under MPI each process has some of the values, and only
    sums over them pass between processes.
    """

    def __init__(self, store: Store, weights: Array, comm: Communicator) -> None:
        """`weights` has one entry for each value of a snapshot, and is at most 1."""
        self._store, self._weights, self.comm = store, weights, comm
        self._scale = np.sqrt(np.where(weights > 0, weights, 1))
        self.count, self._added = store.shape[0], 0
        self._first = np.zeros(len(weights))
        self._storing: QueuedKernel | None = None
        self._gram: Array | None = None
        self.missing = np.zeros(len(weights), bool)

    def add(self, values: Array) -> None:
        """Store the next snapshot [value]. Other threads do so while the caller makes the next."""
        self._finish_storing()
        arrays = (values, self._first, self._scale, self._store.row(self._added), self.missing)
        self._storing = QueuedKernel(_put_away, len(values), *arrays, grain=_WORTH_A_THREAD)
        self._storing.leave_running()
        if self._added == 0:
            self._first = np.array(values, float)
        self._added += 1
        if self._added == self.count:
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
            moments[0, span] = np.einsum("ij,ij->j", changes, changes) / self.count
            moments[0, span] -= (changes.sum(axis=0) / self.count) ** 2
            moments[1, span] = block[0] ** 2
            poll()
        return moments

    def variances(self) -> Array:
        """Return each value's share of the fluctuations' energy, up to a common factor."""
        return np.where(self.weights > 0, self._moments[0] * self.weights / self._scale**2, 0)

    def spreads(self, parts: Sequence[slice], factors: Array) -> Array:
        """Return the root mean square of each range of values about its mean in time.

        For a range that does not vary it is taken about zero. The weights are taken times
        `factors` [value].
        """
        counted = factors * (~self.missing & (self._weights > 0))
        sums = [[each[part] @ counted[part] for part in parts] for each in self._moments]
        varying, whole = np.sqrt(np.abs(self.comm.sum(sums)))
        return np.where(varying > 1e-12 * whole, varying, np.where(whole > 0, whole, 1))

    def weigh(self, factors: Array) -> None:
        """Multiply the weights by `factors` [value], for all that follows."""
        self.weights = self._weights = np.where(self.missing, 0, self._weights) * factors
        self._factors = np.where(self.weights > 0, factors, 0)
        self.width = int(self.comm.sum(np.count_nonzero(self._factors)))  # on all processes

    def gram(self, progress: Progress) -> Array:
        """Return the weighted products [row, row] of the store's rows, which are kept."""
        if self._gram is None:
            total = np.zeros((self.count, self.count))
            for span, block in self._store.blocks():
                total += _total(by_tiles(partial(_gram, block, self._factors[span]), block.shape))
                progress(span.stop / len(self.weights))
            self._gram = self.comm.sum(total)
        return self._gram

    def columns(self, most: int, progress: Progress) -> Iterator[Array]:
        """Yield this process's rows [row, value] times the roots of the weights, in narrow copies.

        Each has at `most` so many values, and those without weight are left out.
        """
        for span, block in self._store.blocks():
            for first in range(0, block.shape[1], most):
                factors = self._factors[span][first : first + most]
                if factors.any():
                    yield _weighted(block[:, first : first + most], factors)
                progress((span.start + first + len(factors)) / len(self.weights))

    def gathered(self, progress: Progress) -> Array:
        """Return the `columns` of all processes as one matrix, which is for few values."""
        own, filled = np.empty((self.count, np.count_nonzero(self._factors))), 0
        for part in self.columns(_COLUMNS_AT_ONCE, progress):
            own[:, filled : filled + part.shape[1]] = part
            filled += part.shape[1]
        return own if self.comm.size == 1 else np.hstack(self.comm.gather(own))

    def solve(self, work: Callable[[], T]) -> T:
        """Do linear algebra on small matrices, once for all processes."""
        with factoring(min(self.count, self.width)):
            return self.comm.on_root(work)

    def fields(self, mixes: Array, progress: Progress) -> list[Array]:
        """Return the field [value] of each of the `mixes` [field, row], with NaN where missing."""
        fields = [np.empty(len(self.weights)) for _ in mixes]
        units = np.where(self.missing, np.nan, 1 / self._scale)
        for span, block in self._store.blocks():
            parts = [field[span] for field in fields]
            by_tiles(partial(_mix, mixes, block, units[span], parts), block.shape)
            progress(span.stop / len(self.weights))
        return fields

    def products(self, real: Sequence[Array], imaginary: Sequence[Array]) -> Array:
        """Return the inner products [row, field] of the store's rows with some complex fields."""
        products, factors = np.zeros((self.count, 2 * len(real))), self.weights / self._scale
        for span, block in self._store.blocks():
            parts = [field[span] for pair in zip(real, imaginary, strict=True) for field in pair]
            of_tile = partial(_product, block, parts, factors[span])
            products += _total(by_tiles(of_tile, block.shape))
            poll()
        return self.comm.sum(products).view(complex).conj()

    def orthonormalise(self, fields: Sequence[Array]) -> None:
        """Remove, in place, the round-off that a Gram matrix leaves in weak modes."""
        shape = len(fields), len(self.weights)

        def rows(tile: slice) -> Array:
            return np.array([field[tile] for field in fields])

        def correct(tile: slice) -> None:
            for field, row in zip(fields, inverse @ rows(tile), strict=True):
                field[tile] = row

        own = by_tiles(lambda tile: _gram(rows(tile), self.weights[tile], slice(None)), shape)
        overlaps = self.comm.sum(_total(own))
        if np.abs(overlaps - np.eye(len(fields))).max() >= 1e-12:
            inverse = np.linalg.inv(np.linalg.cholesky(overlaps))
            by_tiles(correct, shape)


def _total(parts: list[Array]) -> Array:
    """Add arrays up in the first of them."""
    for part in parts[1:]:
        parts[0] += part
    return parts[0]


def _weighted(rows: Array, factors: Array) -> Array:
    """Return the columns times the roots of their factors. Those of factor 0 may hold anything."""
    if factors.all():
        return rows * np.sqrt(factors)
    rows = np.compress(factors > 0, rows, axis=1)
    rows *= np.sqrt(factors[factors > 0])
    return rows


def _gram(rows: Array, factors: Array, tile: slice) -> Array:
    """Return the weighted Gram matrix of a tile's columns."""
    rows, factors = rows[:, tile], factors[tile]
    if factors.any() and np.ptp(factors) == 0:
        products = gram(rows)
        products *= factors[0]
        return products
    return gram(_weighted(rows, factors))


def _product(rows: Array, fields: Sequence[Array], factors: Array, tile: slice) -> Array:
    weighted = np.array([field[tile] * factors[tile] for field in fields])
    weighted[:, factors[tile] == 0] = 0  # A field is NaN where values are missing.
    return product(rows[:, tile], weighted.T)


def _mix(mix: Array, rows: Array, units: Array, fields: Sequence[Array], tile: slice) -> None:
    for field, row in zip(fields, product(mix, rows[:, tile]), strict=True):
        np.multiply(row, units[tile], out=field[tile])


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
