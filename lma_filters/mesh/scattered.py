"""Scattered points, such as tracks: what they span, and the volume that each stands for."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from .space import Space

# Points that are this much thinner across than along, in the root mean square, lie in a plane. A
# light sheet is thicker than that, and so counts as a volume.
_FLAT = 1e-3
# A simplex spans a body or a bay, where no particle could be, if an edge is so many times as long
# as its corners' spacing. Among 100,000 random points none inside is.
_SPANS_A_GAP = 8
_NEIGHBOURS = 6  # The spacing is the distance to this nearest neighbour.


def spanned_axes(points: Array, space: Space) -> Array:
    """Return the two or three orthonormal axes [axis, 3] that the points spread along."""
    if not space.is_flat:
        return np.eye(3)[:2]
    squares, axes = np.linalg.eigh(np.cov(points.T))
    if (dimension := np.count_nonzero(squares > _FLAT**2 * squares[-1])) < 2:
        raise LMAError("The tracks all start on one line, so they span no area. Use more of them.")
    return np.asarray(axes.T[-dimension:])


def scattered_volumes(points: Array, space: Space) -> Array:
    """Return each point's share of the Delaunay simplices around it."""
    from scipy.spatial import Delaunay, KDTree  # Slow to import.

    x = (points - points.mean(axis=0)) @ spanned_axes(points, space).T
    simplices = Delaunay(x).simplices
    edges = x[simplices] - x[np.roll(simplices, 1, axis=1)]
    spacing = KDTree(x).query(x, [min(_NEIGHBOURS + 1, len(x))], workers=-1)[0][:, 0]
    is_fluid = np.linalg.norm(edges, axis=2).max(axis=1) < _SPANS_A_GAP * spacing[simplices].max(
        axis=1
    )
    volumes = np.abs(np.linalg.det(edges[:, 1:])) * is_fluid
    shares = np.bincount(simplices.ravel(), np.repeat(volumes, simplices.shape[1]), len(x))
    return np.asarray(shares * space.shrinkage(points))
