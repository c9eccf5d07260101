"""Welch's overlapping blocks: their Hann-windowed transforms, and the way back to a record."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Array
from ..eigen import GRAM_FLOOR

if TYPE_CHECKING:  # The filters import this file before they need numba.
    from ..snapshots import Progress, Snapshots

_VALUES_AT_ONCE = 2**21  # So many are transformed together, unless that is too few columns.
_LEAST_COLUMNS = 64  # Products of fewer would be bound by the speed of memory.


class Blocks(NamedTuple):
    """The blocks of a record of evenly spaced snapshots."""

    snapshots: int
    size: int
    hop: int  # the snapshots from one block's start to the next

    @classmethod
    def of(cls, snapshots: int, size: int, overlap: float) -> Blocks:
        return cls(snapshots, size, max(size - int(overlap * size), 1))

    @property
    def starts(self) -> Array:
        return np.arange(0, self.snapshots - self.size + 1, self.hop)

    @property
    def window(self) -> Array:
        return np.sin(np.pi * np.arange(self.size) / self.size) ** 2

    @property
    def sides(self) -> Array:
        """For each bin, 2 if it stands for a negative frequency too, and otherwise 1."""
        bins = np.arange(self.size // 2 + 1)
        return np.where((bins == 0) | (2 * bins == self.size), 1, 2)

    @property
    def scales(self) -> Array:
        """The factors [bin] with which the squares of all transforms sum to the mean square."""
        return np.sqrt(self.sides / (len(self.starts) * self.size * np.sum(self.window**2)))

    @property
    def reach(self) -> int:
        """How many later blocks overlap each one."""
        return (self.size - 1) // self.hop

    def independent(self, count: int) -> float:
        """Return how many independent blocks `count` successive ones are worth (Welch, 1967)."""
        apart, window = np.arange(1, min(self.reach + 1, count)), self.window
        shared = np.array([window[lag:] @ window[:-lag] for lag in self.hop * apart])
        return count / (1 + 2 * (1 - apart / count) @ (shared / (window @ window)) ** 2)

    def memory(self, values: int) -> int:
        """Return the most bytes that `transforms` takes for snapshots of so many values."""
        rows = len(self.starts) + 1
        per_column = 16 * (self.size // 2 + 1) * rows
        if values <= rows:
            return (per_column + 8 * self.snapshots + 64 * self.size) * values
        # The products are summed over the processes in a copy.
        return 2 * per_column * rows + (per_column + 24 * self.snapshots) * self._columns(values)

    def memory_for(self, modes: int) -> int:
        """Return the most bytes that the `mixes` and the `coefficients` of so many modes take."""
        return 16 * 8 * self.snapshots * modes

    def _columns(self, values: int) -> int:
        return min(max(_VALUES_AT_ONCE // (len(self.starts) * self.size), _LEAST_COLUMNS), values)

    def transforms(self, snapshots: Snapshots, progress: Progress) -> Array:
        """Return [bin, row, coordinate]: the blocks' transforms, in orthonormal coordinates.

        They are those of the fluctuations. The last row is the mean at bin 0, and otherwise zero.
        The coordinates are the weighted values themselves if those are few. Otherwise each bin has
        its own, from the products of its rows, which are summed over a few columns at a time.
        """
        from ...compiled.blas import side_by_side

        rows = len(self.starts) + 1
        if snapshots.width <= rows:
            return self._transformed(snapshots.gathered(progress))
        products = np.zeros((self.size // 2 + 1, rows, rows), complex)
        groups = bin_groups(len(products), rows * max(rows, self._columns(snapshots.width)))
        for columns in snapshots.columns(self._columns(snapshots.width), progress):
            side_by_side(partial(_add_products, products, self._transformed(columns)), groups)
        products = snapshots.comm.sum(products.view(float)).view(complex)

        def factor() -> Array:
            side_by_side(partial(_factor, products), groups)
            return products

        return snapshots.solve(factor)

    def _transformed(self, rows: Array) -> Array:
        """Return [bin, row, value] for some columns of the store, which are overwritten."""
        from scipy.fft import rfft  # Slow to import.

        from ...compiled.blas import side_by_side

        starts, window, scales = self.starts, self.window[:, None], self.scales[:, None]
        found = np.empty((len(scales), len(starts) + 1, rows.shape[1]), complex)
        drift = rows[1:].sum(axis=0) / len(rows)
        found[:, -1], found[0, -1], rows[0] = 0, rows[0] + drift, 0

        def transform(block: int) -> None:
            windowed = rows[starts[block] : starts[block] + self.size] - drift
            windowed *= window
            np.multiply(rfft(windowed, axis=0).view(float), scales, out=found[:, block].view(float))

        side_by_side(transform, range(len(starts)))
        return found

    def mixes(self, frequency: int, shares: Array) -> Array:
        """Return the mixes [mode, row] of the store for `shares` [mode, row] of a bin's rows."""
        turns = np.exp(-2j * np.pi * frequency * np.arange(self.size) / self.size)
        wave = self.scales[frequency] * self.window * turns
        mixes = np.zeros((len(shares), self.snapshots), complex)
        for start, own in zip(self.starts, shares[:, :-1].T, strict=True):
            mixes[:, start : start + self.size] += np.outer(own, wave)
        of_mean = shares[:, -1] * (frequency == 0)
        mixes += (of_mean - mixes.sum(axis=1))[:, None] / self.snapshots
        mixes[:, 0] = of_mean
        return mixes

    def _covering(self) -> Iterator[tuple[slice, Array]]:
        """Yield the snapshots and the window of blocks that cover every snapshot well.

        So further ones reach beyond the record's ends, and all are moved closer if they overlap by
        less than half.
        """
        size, count, hop = self.size, self.snapshots, min(self.hop, (self.size + 1) // 2)
        # The window is 0 one place past its end, so an odd block can fill a whole number of hops.
        window = np.append(self.window, np.zeros(int((size + 1) % hop == 0 and hop > 1)))
        for start in range(-((len(window) - 1) // hop) * hop, count, hop):
            span = slice(max(start, 0), min(start + len(window), count))
            yield span, window[span.start - start : span.stop - start]

    def _cover(self) -> Array:
        cover = np.zeros(self.snapshots)
        for span, window in self._covering():
            cover[span] += window
        return cover[:, None]

    def products_by_bin(self, record: Array, other: Array) -> Array:
        """Return [bin]: the sum of each bin's part of a record [snapshot, value] times another.

        The parts are those that `coefficients` rebuilds, so the bins add up to the whole product.
        """
        from scipy.fft import rfft  # Slow to import.

        def transformed(rows: Array) -> Array:
            found = rfft(rows[: self.size], self.size, axis=0)
            return found + rows[self.size :].sum(axis=0)  # One place past the end is the start.

        products, other = np.zeros(len(self.sides)), other / self._cover()
        for span, window in self._covering():
            pair = transformed(window[:, None] * record[span]), transformed(other[span]).conj()
            products += np.einsum("ij,ij->i", *pair).real
        return products * self.sides / self.size

    def coefficients(self, bins: Array, products: Array, keeps_mean: bool) -> Array:
        """Return [snapshot, mode] for modes in `bins`, from their `products` with the store's rows.

        Each block's transform is inverted, and their sum is divided by that of the windows.
        """
        size, count = self.size, self.snapshots
        turns = np.exp(2j * np.pi * (np.outer(np.arange(count), bins) % size) / size)
        drift = products[1:].sum(axis=0) / count
        slow = np.vstack([-drift, products[1:] - drift]) * turns.conj()
        sums = np.zeros_like(turns)
        for span, window in self._covering():
            sums[span] += window @ slow[span]
        mean = (products[0] + drift) * (bins == 0) * keeps_mean
        return sums * turns * self.sides[bins] / (size * self._cover()) + mean


def bin_groups(bins: int, values: int) -> list[slice]:
    """Return groups of the bins, which have so many `values` each, that fit a processor's cache."""
    each = max(2**16 // values, 1)
    return [slice(first, first + each) for first in range(0, bins, each)]


def row_sizes(norms: Array) -> Array:
    """Return what the rows [..., row] of these norms are divided by before they are factored.

    The mean then cannot drown the blocks.
    """
    sizes = norms.copy()
    sizes[..., :-1] = norms[..., :-1].max(axis=-1, keepdims=True)
    sizes = np.maximum(sizes, GRAM_FLOOR**0.5 * norms[..., -1:])
    return np.where(sizes > 0, sizes, 1)


def _add_products(products: Array, transforms: Array, group: slice) -> None:
    products[group] += transforms[group] @ transforms[group].conj().transpose(0, 2, 1)


def _factor(products: Array, group: slice) -> None:
    """Replace Gram matrices by rows that have those products."""
    sizes = row_sizes(np.sqrt(np.einsum("fii->fi", products[group]).real))[..., None]
    values, vectors = np.linalg.eigh(products[group] / sizes / sizes.transpose(0, 2, 1))
    values[values < GRAM_FLOOR * values[:, -1:]] = 0
    products[group] = sizes * vectors * np.sqrt(values)[:, None]
