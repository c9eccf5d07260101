"""Proper orthogonal decomposition."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .phase import unit_phases


class POD(NamedTuple):
    """Snapshot k is `coefficients[k] @ vectors`, in the coordinates of the snapshots."""

    eigenvalues: Array  # [mode], descending; they sum to the mean square
    vectors: Array  # [mode, coordinate], orthonormal
    coefficients: Array  # [snapshot, mode]


def pod(coordinates: Array, time_weights: Array) -> POD:
    """Decompose snapshots [snapshot, coordinate] whose `time_weights` sum to 1."""
    _, singular, vectors = np.linalg.svd(np.sqrt(time_weights)[:, None] * coordinates, False)
    kept = singular > 1e-14 * singular.max(initial=0)
    coefficients = coordinates @ vectors[kept].T
    signs = unit_phases(coefficients)
    return POD(singular[kept] ** 2, signs[:, None] * vectors[kept], coefficients * signs)
