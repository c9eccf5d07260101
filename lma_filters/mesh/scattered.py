"""Scattered points, such as tracks: what they span, and the volume that each stands for."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from .space import Space

_FLAT = 1e-3  # Points that are this much thinner across than along lie on a line.
# A simplex spans a body or a bay, where no particle could be, if an edge is so many times as long
# as the spacing at its densest corner. So does one that reaches out to a stray point.
_SPANS_A_GAP = 8
_NEIGHBOURS = 6  # The spacing is the distance to this nearest neighbour.


def spanned_axes(points: Array, space: Space) -> Array:
    """Return the two or three orthonormal axes [axis, 3] that the points spread along.

    A sheet that is thinner than its points are apart is a plane.
    """
    if not space.is_flat:
        return np.eye(3)[:2]
    squares, axes = np.linalg.eigh(np.cov(points.T))
    if squares[1] <= _FLAT**2 * squares[2]:
        raise LMAError("The tracks all start on one line, so they span no area. Use more of them.")
    is_sheet = squares[0] * len(points) < np.sqrt(squares[1] * squares[2])
    return np.asarray(axes.T[int(is_sheet) :])


def scattered_volumes(points: Array, space: Space) -> Array:
    """Return each point's share of the Delaunay simplices around it."""
    from scipy.spatial import Delaunay, KDTree  # Slow to import.

    x = (points - points.mean(axis=0)) @ spanned_axes(points, space).T
    simplices = Delaunay(x).simplices
    edges = x[simplices] - x[np.roll(simplices, 1, axis=1)]
    spacing = KDTree(x).query(x, [min(_NEIGHBOURS + 1, len(x))], workers=-1)[0][:, 0]
    is_fluid = np.linalg.norm(edges, axis=2).max(axis=1) < _SPANS_A_GAP * spacing[simplices].min(
        axis=1
    )
    volumes = np.abs(np.linalg.det(edges[:, 1:])) * is_fluid
    shares = np.bincount(simplices.ravel(), np.repeat(volumes, simplices.shape[1]), len(x))
    return np.asarray(shares * space.shrinkage(points))
