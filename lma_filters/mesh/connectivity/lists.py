"""Rows of ids whose lengths differ, such as the points of the input's own cells."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, index, inline, kernel, unsigned


class Lists(NamedTuple):
    """Row `i` lists `ids[offsets[i]:offsets[i + 1]]`: a cell's points, or a point's cells."""

    offsets: Array  # int64
    ids: Array  # int32

    @property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    @classmethod
    def of(cls, sizes: Array, ids: Array) -> Lists:
        offsets = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=offsets[1:])
        return cls(offsets, ids.astype(np.int32, copy=False))

    @classmethod
    def of_rows(cls, rows: Array) -> Lists:
        return cls.of(np.full(len(rows), rows.shape[1]), rows.ravel())

    def take(self, rows: Array) -> Lists:
        sizes = self.offsets[1:][rows] - self.offsets[rows]
        taken = Lists.of(sizes, np.empty(sizes.sum(), np.int32))
        in_parallel(_take, len(rows), self, rows.astype(np.int64, copy=False), taken)
        return taken

    def inverse(self, count: int) -> Lists:
        """For each of `count` ids, the rows that list it."""
        rows = np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), self.sizes)
        offsets, places = places_of(self.ids, count)
        return Lists(offsets, rows[places])

    def as_matrix(self, count: int) -> Any:
        """Sparse bool [row, id]."""
        from scipy.sparse import csr_matrix  # Slow to import, and most meshes do without.

        marks = np.ones(len(self.ids), bool)
        return csr_matrix(
            (marks, self.ids, self.offsets), (len(self.offsets) - 1, count), copy=True
        )

    def keys(self) -> Array:
        """[row]: a number that is the same for rows with the same ids, in any order."""
        keys = np.empty(len(self.offsets) - 1, np.int64)
        in_parallel(_keys, len(keys), self, keys)
        return keys

    def renumbered(self, kept: Array, count: int) -> Lists:
        """Number the `kept` ones of `count` ids in their order. Any other becomes the first."""
        numbers = np.zeros(count, np.int32)
        numbers[kept] = np.arange(len(kept))
        return Lists(self.offsets, numbers.take(self.ids))

    def sums(self, values: Array, weights: Array) -> Array:
        """[row, component]: Σ weight × value over its ids. A weight of 0 hides a NaN."""
        return self._reduced(_sums, values, weights)

    def means(self, values: Array) -> Array:
        """NaN for an empty row."""
        return self._reduced(_means, values)

    def greatest(self, values: Array) -> Array:
        """[row, component], leaving NaN out."""
        return self._reduced(_greatest, values)

    def _reduced(self, how: Any, values: Array, *more: Array) -> Array:
        result = np.empty((len(self.offsets) - 1, values.shape[1]))
        arrays = (np.ascontiguousarray(each, float) for each in (values, *more))
        in_parallel(how, len(result), self, *arrays, result, grain=4096)
        return result


@inline
def span_of(lists: Lists, row: int) -> range:
    """Return the places of a row's ids. They are unsigned, which spares a test of each index."""
    row = unsigned(row)
    return range(unsigned(lists.offsets[row]), unsigned(lists.offsets[row + unsigned(1)]))


@inline
def id_at(lists: Lists, place: int) -> int:
    return unsigned(lists.ids[place])


@inline
def three_columns(values: Array, first: int) -> tuple[int, int, int]:
    """Return three columns from the `first` on, of which those beyond the last repeat it.

    A loop that takes three at a time keeps their sums in registers, whatever the array's width.
    """
    last = values.shape[1] - 1
    return unsigned(first), unsigned(min(first + 1, last)), unsigned(min(first + 2, last))


def places_of(ids: Array, count: int) -> Lists:
    """For each id from 0 to below `count`, its places among the `ids`, in order."""
    offsets, places = np.zeros(count + 2, np.int64), np.empty(len(ids), np.int32)
    _counting_sort(ids.astype(np.int32, copy=False), offsets, places)
    return Lists(offsets[:-1], places[: offsets[-1]])


@kernel
def _counting_sort(ids: Array, offsets: Array, places: Array) -> None:
    count = len(offsets) - 2
    for each in ids:
        if 0 <= each < count:
            offsets[np.uint64(each + 2)] += 1
    for i in range(1, len(offsets)):
        offsets[i] += offsets[i - 1]
    for place, each in enumerate(ids):
        if 0 <= each < count:
            slot = np.uint64(each + 1)
            places[np.uint64(offsets[slot])] = place
            offsets[slot] += 1


@inline
def scrambled(number: int) -> int:
    """Bits that depend on all of its own, so that a sum of them stands for a set."""
    bits = np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(bits ^ bits >> np.uint64(29))  # type: ignore[return-value]


@kernel
def _keys(start: int, stop: int, lists: Lists, keys: Array) -> None:
    for row in range(start, stop):
        keys[row] = 0
        for each in lists.ids[lists.offsets[row] : lists.offsets[row + 1]]:
            keys[row] += scrambled(index(each))


@kernel
def _take(start: int, stop: int, lists: Lists, rows: Array, taken: Lists) -> None:
    for i in range(start, stop):
        shift = lists.offsets[rows[i]] - taken.offsets[i]
        for place in range(taken.offsets[i], taken.offsets[i + 1]):
            taken.ids[place] = lists.ids[place + shift]


@kernel
def _sums(
    start: int, stop: int, lists: Lists, values: Array, weights: Array, result: Array
) -> None:
    for first in range(0, values.shape[1], 3):
        a, b, c = three_columns(values, first)
        for row in range(unsigned(start), unsigned(stop)):
            x = y = z = 0.0
            for place in span_of(lists, row):
                i = id_at(lists, place)
                w = weights[i]
                if w != 0:
                    x, y, z = x + w * values[i, a], y + w * values[i, b], z + w * values[i, c]
            result[row, a], result[row, b], result[row, c] = x, y, z


@kernel
def _means(start: int, stop: int, lists: Lists, values: Array, result: Array) -> None:
    for first in range(0, values.shape[1], 3):
        a, b, c = three_columns(values, first)
        for row in range(unsigned(start), unsigned(stop)):
            x = y = z = count = 0.0
            for place in span_of(lists, row):
                i = id_at(lists, place)
                x, y, z, count = x + values[i, a], y + values[i, b], z + values[i, c], count + 1
            result[row, a], result[row, b], result[row, c] = x / count, y / count, z / count


@inline
def greater(value: float, most: float) -> float:
    """Return the greater of two numbers, or `most` if `value` is NaN."""
    return value if value > most else most


@kernel
def _greatest(start: int, stop: int, lists: Lists, values: Array, result: Array) -> None:
    for first in range(0, values.shape[1], 3):
        a, b, c = three_columns(values, first)
        for row in range(unsigned(start), unsigned(stop)):
            x = y = z = -np.inf
            for place in span_of(lists, row):
                i = id_at(lists, place)
                x, y = greater(values[i, a], x), greater(values[i, b], y)
                z = greater(values[i, c], z)
            result[row, a], result[row, b], result[row, c] = x, y, z
