"""All eigenvalues of a Gram matrix, and only the eigenvectors that are used."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..progress import poll

GRAM_FLOOR = 1e-14  # Eigenvalues below this share of the largest are round-off.


def leading_eigenpairs(gram: Array, count: int, least: float = 0.0) -> tuple[Array, Array]:
    """Return the eigenvalues above round-off, descending, and up to `count` vectors as columns.

    The matrix is overwritten. Round-off is measured against the largest eigenvalue, or against
    `least` if that is greater.
    """

    def above_round_off(ascending: Array) -> Array:
        return ascending[ascending > GRAM_FLOOR * max(ascending[-1], least)][::-1]

    size = len(gram)
    if 2 * count >= size:
        values, vectors = np.linalg.eigh(gram)
        values = above_round_off(values)
        return values, vectors[:, ::-1][:, : min(count, len(values))]

    from scipy.linalg import eigh_tridiagonal, lapack  # Slow to import.

    # No driver of LAPACK gives all the values with some of the vectors, so these are its steps.
    unit = np.trace(gram) or 1.0  # Bisection squares the entries, which could overflow.
    gram /= unit
    room = int(lapack.dsytrd_lwork(size, lower=1)[0])
    packed, diagonal, beside, factors, _ = lapack.dsytrd(gram.T, 1, room, overwrite_a=1)
    poll()
    values = above_round_off(unit * eigh_tridiagonal(diagonal, beside, True, lapack_driver="sterf"))
    if not (count := min(count, len(values))):
        return values, np.zeros((size, 0))
    chosen = {"select": "i", "select_range": (size - count, size - 1), "lapack_driver": "stebz"}
    vectors = eigh_tridiagonal(diagonal, beside, **chosen)[1][:, ::-1]
    # The reflections act on all rows but the first. This views them from the second, uncopied.
    reflections = packed.ravel("F")[1 : 1 + size * (size - 1)].reshape(size, -1, order="F")
    room = 64 * (count + 65)  # what LAPACK's largest block needs
    vectors[1:] = lapack.dormqr("L", "N", reflections, factors, vectors[1:], room, overwrite_c=1)[0]
    return values, vectors
