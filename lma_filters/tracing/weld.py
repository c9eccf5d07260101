"""Finds points that stand for the same place: block borders, seams, collapsed edges, patches."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .geometry import Geometry


def coincide(geometry: Geometry, first: Array, second: Array) -> Array:
    """Whether pairs of points differ by rounding alone.

    Each coordinate is judged by its own size, so thin cells on a wall at zero stay apart.
    """
    a, b = geometry.points[first], geometry.points[second]
    allowed = 4 * geometry.rounding * np.abs(a) + 1e-14 * np.abs(geometry.bounds).max()
    return np.all(np.abs(a - b) <= allowed, axis=1)


def weld(geometry: Geometry) -> Array:
    """For each point, the first point at the same place."""
    count = geometry.topology.point_count
    first = np.arange(count)
    if geometry.grid is not None or geometry.topology.dimension < 2:
        return first
    from scipy.spatial import KDTree  # Slow to import, and regular grids do without.

    cells = geometry.cells
    exposed = np.diff(cells.around_nodes[0]) == 0
    exposed[cells.face_nodes(*cells.boundary)] = True
    candidates = np.flatnonzero(exposed[:count])
    reach = geometry.slack + 1e-14 * np.abs(geometry.bounds).max()
    tree = KDTree(geometry.points[candidates], balanced_tree=False)
    pairs = candidates[tree.query_pairs(reach, p=np.inf, output_type="ndarray")]
    pairs = pairs[coincide(geometry, *pairs.T)]
    np.minimum.at(first, pairs.max(axis=1), pairs.min(axis=1))
    return first[first]
