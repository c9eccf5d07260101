"""Finds the faces of bodies that are thinner than their cells, whose sides need not match."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from .pieces import FEATURE

# So many faces are looked at around each. That reaches past its own ring, to the other side's.
_NEAREST = 20


def on_thin_body(
    corners: Array, behind: Array, normals: Array, turns: Array, slack: float
) -> Array:
    """Mark the faces that look at another face, across a gap that is narrower than their cell.

    The faces have `corners` [face, corner, 3], their cells have the nodes `behind` them, and their
    `normals` are off the smooth surface's by `turns`. Without a gap, two faces are an interface. A
    chord of length L whose ends turn by φ lies L φ / 4 from its arc, so that much makes no gap.
    """
    from scipy.spatial import KDTree  # Slow to import.

    if len(corners) < 2:
        return np.zeros(len(corners), bool)
    centres, sizes = corners.mean(axis=1), np.linalg.norm(np.ptp(corners, axis=1), axis=1)
    depths = np.einsum("ij,ij->i", centres - behind.mean(axis=1), normals)
    found, tree, sags = np.zeros(len(centres), bool), KDTree(centres), sizes * turns / 4 + slack
    distances, nearest = tree.query(centres, min(_NEAREST, len(centres)), workers=-1)
    for distance, other in zip(distances.T, nearest.T, strict=True):
        gaps = np.einsum("ij,ij->i", centres[other] - centres, normals)
        opposes = np.einsum("ij,ij->i", normals[other], normals) < -FEATURE
        is_near = (gaps < depths) & (distance < depths + sizes)
        found |= opposes & is_near & (gaps > sags + sags[other])
    return found
