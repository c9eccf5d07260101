"""The input's own cells, before any is split: those that cell data belongs to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel


class Lists(NamedTuple):
    """Row `i` lists `ids[offsets[i]:offsets[i + 1]]`: a cell's points, or a point's cells."""

    offsets: Array  # int64
    ids: Array  # int32

    @property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def inverse(self, count: int) -> Lists:
        """For each of `count` ids, the rows that list it."""
        rows = np.repeat(np.arange(len(self.offsets) - 1, dtype=np.int32), self.sizes)
        offsets = np.concatenate([[0], np.cumsum(np.bincount(self.ids, minlength=count))])
        return Lists(offsets, rows[np.argsort(self.ids, kind="stable")])

    def sums(self, values: Array, weights: Array) -> Array:
        """[row, component]: Σ weight × value over its ids. A weight of 0 hides a NaN."""
        result = np.zeros((len(self.offsets) - 1, values.shape[1]))
        arrays = (np.ascontiguousarray(a, float) for a in (values, weights))
        in_parallel(_sums, len(result), self, *arrays, result, grain=4096)
        return result

    def means(self, values: Array) -> Array:
        """NaN for an empty row."""
        return self.sums(values, np.ones(len(values))) / self.sizes[:, None]

    def greatest(self, values: Array) -> Array:
        """[row, component], leaving NaN out."""
        result = np.full((len(self.offsets) - 1, values.shape[1]), -np.inf)
        values = np.ascontiguousarray(values, float)
        in_parallel(_greatest, len(result), self, values, result, grain=4096)
        return result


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
