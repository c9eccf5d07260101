"""The stretching among scattered particles, from a least-squares fit to each one's neighbours.

The fit does not scale the edges, as that on a mesh does: the noise in measured positions would
then be magnified by each pair that starts close together.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..mesh.scattered import spanned_axes
from ..mesh.space import Space
from .exponents import TRACED, UNKNOWN, Stretching

# By dimension, about as many as a Delaunay mesh joins a point to, and a quarter more.
_NEIGHBOURS = {2: 8, 3: 20}
# Neighbours that spread less than this across, as a share of along, leave the gradient unknown.
_LEAST_SPREAD = 0.05


def scattered_stretching(
    points: Array, moved: Array, space: Space, duration: float, directions: bool
) -> Stretching:
    """Return the exponents at the `points`, from how far each has `moved` [point, 3]."""
    from scipy.spatial import KDTree  # Slow to import.

    dimension = len(spanned := spanned_axes(points, space))
    start = space.embedded(points.astype(float))
    end = start + space.chords(points, moved)
    if space.is_flat and dimension == 2:  # Nothing can be told of the map across a thin sheet.
        start, end = (x @ spanned.T @ spanned for x in (start, end))
    nearest = KDTree(start).query(start, min(_NEIGHBOURS[dimension] + 1, len(start)), workers=-1)[1]
    before, after = (x[nearest] - x[nearest].mean(axis=1, keepdims=True) for x in (start, end))
    shares, sizes, axes = np.linalg.svd(before, full_matrices=False)
    shares, sizes, axes = shares[..., :dimension], sizes[:, :dimension], axes[:, :dimension]
    is_known = sizes[:, -1] > _LEAST_SPREAD * sizes[:, 0]
    slopes = shares.transpose(0, 2, 1) @ after / np.where(is_known[:, None], sizes, 1)[..., None]
    turns, stretches, _ = np.linalg.svd(slopes, full_matrices=False)
    exponents = np.where(is_known[:, None], np.log(stretches) / duration, np.nan)
    along = np.where(is_known[:, None, None], turns.transpose(0, 2, 1) @ axes, np.nan)
    quality = np.where(is_known, TRACED, UNKNOWN).astype(np.uint8)
    return Stretching(exponents, along[:, : dimension * directions], quality)
