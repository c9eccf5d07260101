"""Rows of ids whose lengths differ, such as the points of the input's own cells."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, index, inline, kernel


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

    def sums(self, values: Array, weights: Array) -> Array:
        """[row, component]: Σ weight × value over its ids. A weight of 0 hides a NaN."""
        result = np.zeros((len(self.offsets) - 1, values.shape[1]))
        arrays = (np.ascontiguousarray(a, float) for a in (values, weights))
        in_parallel(_sums, len(result), self, *arrays, result, grain=4096)
        return result

    def means(self, values: Array) -> Array:
        """NaN for an empty row."""
        means = self.sums(values, np.ones(len(values)))
        means /= self.sizes[:, None]
        return means

    def greatest(self, values: Array) -> Array:
        """[row, component], leaving NaN out."""
        result = np.full((len(self.offsets) - 1, values.shape[1]), -np.inf)
        values = np.ascontiguousarray(values, float)
        in_parallel(_greatest, len(result), self, values, result, grain=4096)
        return result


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
    for row in range(start, stop):
        for i in lists.ids[lists.offsets[row] : lists.offsets[row + 1]]:
            if weights[i] != 0:
                for k in range(values.shape[1]):
                    result[row, k] += weights[i] * values[i, k]


@kernel
def _greatest(start: int, stop: int, lists: Lists, values: Array, result: Array) -> None:
    for row in range(start, stop):
        for k in range(values.shape[1]):
            most = -np.inf
            for i in lists.ids[lists.offsets[row] : lists.offsets[row + 1]]:
                most = values[i, k] if values[i, k] > most else most
            result[row, k] = most
