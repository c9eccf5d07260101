"""Finds points that stand for the same place: block borders, seams, collapsed edges, patches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .geometry import Geometry

# No lattice has many points at one height along this direction. Its components sum to under 1.
_ASKEW = np.array([0.41421356, 0.31830989, 0.2236068])


# Two points are at one place if they differ by what a mesh generator's arithmetic leaves, as a
# share of the largest coordinate. But they never are at over the second share of the thinnest
# cell's depth.
_ARITHMETIC, _OF_A_CELL = 1e-10, 1e-3


def leeway(geometry: Geometry) -> float:
    """Return how far apart two points of a mesh may be anywhere, and be at one place."""
    topology, least = geometry.topology, 1e-14 * geometry.scale
    if geometry.grid is not None or topology.dimension < 2:
        return least
    if topology.least_depth is None:
        cells, x = geometry.cells, geometry.cells.on_nodes(geometry.points)
        on, behind = cells.face_nodes(*cells.boundary), cells.nodes_behind(*cells.boundary)
        depths = np.linalg.norm(x[on[:, 0]] - x[behind[:, 0]], axis=1)
        topology.least_depth = float(depths[depths > least].min(initial=np.inf))
    most = geometry.slack + _ARITHMETIC * geometry.scale
    return max(least, min(most, _OF_A_CELL * topology.least_depth))


def common_leeway(geometry: Geometry) -> float:
    """Return the least `leeway` of the processes that have points."""
    own = leeway(geometry) if geometry.topology.point_count else None
    return min((each for each in geometry.comm.gather(own) if each is not None), default=0.0)


def coincide(a: Array, b: Array, rounding: float, leeway: float) -> Array:
    """Whether pairs of points differ by `rounding` and a mesh's `leeway` alone.

    Each coordinate's rounding is judged by its own size, so thin cells on a wall at zero stay
    apart.
    """
    allowed = 4 * rounding * np.maximum(np.abs(a), np.abs(b)) + leeway
    return np.all(np.abs(a - b) <= allowed, axis=1)


def coincident_pairs(points: Array, rounding: float, leeway: float) -> Array:
    """Return the pairs [pair, 2] of `points` that `coincide`."""
    reach = 4 * max(rounding, 2.0**-52) * float(np.abs(points).max(initial=0)) + leeway
    # Most meshes have no such pair, and a sort shows that sooner than a tree.
    heights = points @ _ASKEW
    order = np.argsort(heights)
    close = np.diff(heights[order]) <= reach
    if not close.any():
        return np.zeros((0, 2), int)
    from scipy.spatial import KDTree  # Slow to import.

    suspects = order[np.append(close, False) | np.append(False, close)]
    tree = KDTree(points[suspects], balanced_tree=False)
    pairs = suspects[tree.query_pairs(reach, p=np.inf, output_type="ndarray")]
    return pairs[coincide(points[pairs[:, 0]], points[pairs[:, 1]], rounding, leeway)]


def still_coincide(geometry: Geometry, first: Array, second: Array) -> Array:
    return coincide(
        geometry.points[first], geometry.points[second], geometry.rounding, leeway(geometry)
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


def first_at_place(geometry: Geometry) -> Array:
    """For each point, the first point at the same place. Those in no cell come last."""
    if geometry.first_at_place is None:
        geometry.first_at_place = _first_at_place(geometry).astype(np.int32)
    return geometry.first_at_place


def _first_at_place(geometry: Geometry) -> Array:
    count = geometry.topology.point_count
    if geometry.grid is not None or geometry.topology.dimension < 2 or not count:
        return np.arange(count)
    exposed = exposed_points(geometry)
    pairs = exposed[coincident_pairs(geometry.points[exposed], geometry.rounding, leeway(geometry))]
    ranks = np.arange(count) + count * (geometry.cells.one_cell[:count] < 0)
    best = ranks.copy()
    for side in pairs.T:
        np.minimum.at(best, side, ranks[pairs].min(axis=1))
    return (best % count)[best % count]


def weld(geometry: Geometry) -> Array:
    """Do as `first_at_place` does, but keep the two sides of a thin wall apart."""
    first, sides = first_at_place(geometry), geometry.topology.sides
    if sides is None:
        return first
    on_walls, first = np.flatnonzero(sides), first.copy()
    keys = np.column_stack([first[on_walls], sides[on_walls]])
    _, firsts, same = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    first[on_walls] = on_walls[firsts[same.ravel()]]
    return first


def welded_nodes(geometry: Geometry) -> Array:
    """Return the `weld` of all nodes: the points, and then the centres that were added to cells."""
    cells, first = geometry.cells, weld(geometry)
    names = np.concatenate([first, np.arange(cells.point_count, cells.node_count, dtype=np.int32)])
    if cells.centres is None or (first == np.arange(len(first))).all():
        return names
    faces = cells.face_nodes(*cells.boundary)
    if len(added := np.unique(faces[faces >= cells.point_count])):
        # Each block has added its own centre to a face, from points at the same places.
        members = cells.centres.take(added - cells.point_count)
        keys = members._replace(ids=names[members.ids]).keys()
        _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
        names[added] = added[firsts[same]]
    return names


class Twins(NamedTuple):
    """The pairs of faces that lie on each other, as where two blocks meet."""

    faces: Array  # [pair, 2]
    nodes: Array  # [pair, 2, corner]: those of the first face, and at each that of the second

    @classmethod
    def among(cls, nodes: Array, places: Array) -> Twins:
        """Pair faces that have the `nodes` [face, corner]. `places` [node] numbers their places."""
        on = places[nodes]
        suspects = np.zeros(len(places), bool)
        suspects[on[on != nodes]] = True
        faces = np.flatnonzero(suspects[on].any(axis=1))
        keys = np.sort(on[faces], axis=1)
        keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = -1  # A triangle may repeat any corner.
        keys.sort()
        order = np.lexsort(keys.T)
        alike = np.flatnonzero((keys[order[1:]] == keys[order[:-1]]).all(axis=1))
        one, other = faces[order[alike]], faces[order[alike + 1]]
        corners = np.argmax(on[one][:, :, None] == on[other][:, None, :], axis=2)
        opposite = np.take_along_axis(nodes[other], corners, axis=1)
        return cls(np.column_stack([one, other]), np.stack([nodes[one], opposite], axis=1))

    def take(self, pairs: Array) -> Twins:
        return Twins(self.faces[pairs], self.nodes[pairs])
