"""The part of any other record that goes with each mode, from the modes' course in time.

For POD this is Borée's extended mode (Experiments in Fluids 35, 2003): the correlation with the
mode's coefficient. DMD's coefficients are not orthogonal, so they are fitted together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Coefficients count as dependent beyond this condition number. They come from a Gram matrix, which
# leaves them about seven digits.
_CONDITION = 1e7


class Dynamics(NamedTuple):
    """Mode k's part of a record [snapshot, value] is Re(coefficients[:, k] × mixes[k] @ record)."""

    coefficients: Array  # [snapshot, mode]
    mixes: Array  # [mode, snapshot]
    amplitudes: Array  # [mode]: the coefficient at which its loads are quoted

    @classmethod
    def of_pod(cls, coefficients: Array, time_weights: Array) -> Dynamics:
        squares = time_weights @ coefficients**2
        return cls(coefficients, (coefficients / squares).T * time_weights, np.sqrt(squares))

    @classmethod
    def of_dmd(cls, coefficients: Array, time_weights: Array) -> Dynamics:
        roots = np.sqrt(time_weights)
        sizes = np.linalg.norm(roots[:, None] * coefficients, axis=0)
        sizes = np.where(sizes > 0, sizes, np.inf)
        units = roots[:, None] * coefficients / sizes
        parts = np.linalg.pinv(np.hstack([units.real, -units.imag]), 1 / _CONDITION) * roots
        real, imaginary = np.vsplit(parts, 2)
        return cls(coefficients, (real + 1j * imaginary) / sizes[:, None], coefficients[0])

    @classmethod
    def of_spod(cls, coefficients: Array, row_mixes: Array) -> Dynamics:
        """`row_mixes` are those of a store, whose later rows are differences from the first."""
        mixes = row_mixes.copy()
        mixes[:, 0] -= mixes[:, 1:].sum(axis=1)
        return cls(coefficients, mixes, np.sqrt(np.mean(np.abs(coefficients) ** 2, axis=0)))

    def steady_mode(self, time_weights: Array) -> int | None:
        """Return the mode that stands for the mean: the largest of those that are mostly steady."""
        means = np.abs(time_weights @ self.coefficients) ** 2
        means[2 * means <= time_weights @ np.abs(self.coefficients) ** 2] = 0
        return int(np.argmax(means)) if means.any() else None


def mixed(mixes: Array, block: Array) -> Array:
    """Return real or complex mixes [mode, snapshot] of a real block [snapshot, value]."""
    if not np.iscomplexobj(mixes):
        return mixes @ block
    real, imaginary = np.vsplit(np.vstack([mixes.real, mixes.imag]) @ block, 2)
    return real + 1j * imaginary
