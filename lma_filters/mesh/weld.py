"""Finds points that stand for the same place: block borders, seams, collapsed edges, patches."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .geometry import Geometry


def coincide(a: Array, b: Array, rounding: float, scale: float) -> Array:
    """Whether pairs of points differ by rounding alone, in a mesh that reaches as far as `scale`.

    Each coordinate is judged by its own size, so thin cells on a wall at zero stay apart.
    """
    allowed = 4 * rounding * np.maximum(np.abs(a), np.abs(b)) + 1e-14 * scale
    return np.all(np.abs(a - b) <= allowed, axis=1)


def still_coincide(geometry: Geometry, first: Array, second: Array) -> Array:
    return coincide(
        geometry.points[first], geometry.points[second], geometry.rounding, geometry.scale
    )


def still_welded(geometry: Geometry, first: Array) -> bool:
    """Whether an earlier `weld` of the same topology holds. Not if a zone has slid."""
    joined = np.flatnonzero(first != np.arange(len(first)))
    return geometry.comm.all(
        not len(joined) or still_coincide(geometry, joined, first[joined]).all()
    )


def exposed_points(geometry: Geometry) -> Array:
    """Those that can share their place: on the boundary, or in no cell."""
    if geometry.topology.dimension < 2:
        return np.arange(geometry.topology.point_count)
    cells = geometry.cells
    exposed = cells.one_cell < 0
    exposed[cells.face_nodes(*cells.boundary)] = True
    return np.flatnonzero(exposed[: cells.point_count])


def weld(geometry: Geometry) -> Array:
    """For each point, the first point at the same place. Those in no cell come last."""
    if geometry.welded is None:
        geometry.welded = _weld(geometry).astype(np.int32)
    return geometry.welded


def _weld(geometry: Geometry) -> Array:
    first = np.arange(geometry.topology.point_count)
    if geometry.grid is not None or geometry.topology.dimension < 2:
        return first
    from scipy.spatial import KDTree  # Slow to import, and regular grids do without.

    candidates = exposed_points(geometry)
    tree = KDTree(geometry.points[candidates], balanced_tree=False)
    reach = geometry.slack + 1e-14 * geometry.scale
    pairs = candidates[tree.query_pairs(reach, p=np.inf, output_type="ndarray")]
    pairs = pairs[still_coincide(geometry, *pairs.T)]
    count = len(first)
    ranks = first + count * (geometry.cells.one_cell[:count] < 0)
    best = ranks.copy()
    for side in pairs.T:
        np.minimum.at(best, side, ranks[pairs].min(axis=1))
    return (best % count)[best % count] if count else first


def twin_faces(geometry: Geometry) -> Array:
    """For each face of the boundary, another that lies on it, as where two blocks meet; or -1."""
    cells, first = geometry.cells, weld(geometry)
    if (first == np.arange(len(first))).all():
        return np.full(len(cells.boundary[0]), -1)
    faces = cells.face_nodes(*cells.boundary)
    names = np.concatenate([first, np.arange(cells.point_count, cells.node_count, dtype=np.int32)])
    if len(added := np.unique(faces[faces >= cells.point_count])):
        # Each block has added its own centre to a face. Sums of random tags find the pairs.
        assert cells.centres is not None
        members = cells.centres.take(added - cells.point_count)
        tags = np.random.default_rng(0).integers(2**40, size=cells.point_count)
        keys = np.add.reduceat(tags[names[members.ids]], members.offsets[:-1])
        _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
        names[added] = added[firsts[same]]
    places = np.sort(names[faces], axis=1)
    places[:, 1:][places[:, 1:] == places[:, :-1]] = -1  # A triangle may repeat any corner.
    places.sort()
    order, twins = np.lexsort(places.T), np.full(len(places), -1)
    pairs = np.flatnonzero((places[order[1:]] == places[order[:-1]]).all(axis=1))
    twins[order[pairs]], twins[order[pairs + 1]] = order[pairs + 1], order[pairs]
    return twins
