"""Large matrix products, also where NumPy has only the reference BLAS.

Some builds of ParaView have that one, which is about ten times as slow as a tuned BLAS. A kernel of
our own then takes its place.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from .blas import is_tuned
from .jit import inline, kernel, unsigned
from .simd import Vec, load, scratch, store, tile, zero

_LEAST_WORK = 2**22  # A product of fewer multiplications takes a few ms with any BLAS.
# The kernel keeps a block of the result of this size in registers, and works on a panel of the
# right factor of this depth, which fits in the processor's nearest cache.
_ROWS, _COLUMNS, _DEPTH = 6, 8, 128
_PANEL = _DEPTH * _COLUMNS


def _is_for_blas(a: Array, b: Array) -> bool:
    is_large = a.size * b.shape[1] >= _LEAST_WORK
    return not (is_large and a.dtype == b.dtype == np.float64) or is_tuned()


def product(a: Array, b: Array) -> Array:
    """Return the matrix `a @ b`."""
    return a @ b if _is_for_blas(a, b) else own_product(a, b, False)


def gram(rows: Array) -> Array:
    """Return the matrix `rows @ rows.T`."""
    return rows @ rows.T if _is_for_blas(rows, rows.T) else own_product(rows, rows.T, True)


def own_product(a: Array, b: Array, is_symmetric: bool) -> Array:
    """Return `a @ b` without BLAS. Only half is worked out if it `is_symmetric`."""
    rows, columns = len(a), b.shape[1]
    padded = np.zeros((rows + -rows % _ROWS, columns + -columns % _COLUMNS))
    _multiply(a, b, is_symmetric, padded)
    result = padded[:rows, :columns]
    return np.triu(result) + np.triu(result, 1).T if is_symmetric else result


@inline
def _add_to(result: Array, row: int, column: int, block: Any) -> None:
    for k, part in enumerate(block):
        at = (row + k) * result.shape[1] + column
        store(result, at, load(result, at, part) + part)


@inline
def _block(a: Array, row: int, first: int, depth: int, panel: Any) -> tuple[Vec, ...]:
    """Return six rows of `a`, from its `first` column on, times a panel. Its last row repeats."""
    last = len(a) - 1
    a0, a1, a2 = a[row], a[min(row + 1, last)], a[min(row + 2, last)]
    a3, a4, a5 = a[min(row + 3, last)], a[min(row + 4, last)], a[min(row + 5, last)]
    c0 = c1 = c2 = c3 = c4 = c5 = tile(zero(), _COLUMNS)
    for k in range(depth):
        b, i = load(panel, _COLUMNS * k, c0), unsigned(first + k)
        c0, c1, c2 = c0 + a0[i] * b, c1 + a1[i] * b, c2 + a2[i] * b
        c3, c4, c5 = c3 + a3[i] * b, c4 + a4[i] * b, c5 + a5[i] * b
    return c0, c1, c2, c3, c4, c5


@kernel
def _multiply(a: Array, b: Array, is_upper: bool, result: Array) -> None:
    """Add `a @ b` to `result`, or at least its upper triangle if `is_upper`."""
    panel, last = scratch(_PANEL), b.shape[1] - 1
    for first in range(0, len(b), _DEPTH):
        depth = min(_DEPTH, len(b) - first)
        for column in range(0, last + 1, _COLUMNS):
            for k in range(depth):
                for j in range(_COLUMNS):
                    panel[_COLUMNS * k + j] = b[
                        unsigned(first + k), unsigned(min(column + j, last))
                    ]
            for row in range(0, min(column + _COLUMNS, len(a)) if is_upper else len(a), _ROWS):
                _add_to(result, row, column, _block(a, row, first, depth, panel))
