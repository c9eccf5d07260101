"""Finds where the pieces of a mesh meet without sharing points, and where they slide."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Array
from ..mesh.boundary.pieces import smooth_pieces
from ..mesh.geometry import Geometry
from ..mesh.space import Space
from ..mesh.weld import welded_nodes
from .seams import Seams
from .search import Found, beyond_boundary, cells_at, find_elsewhere


def _loose(piece: Geometry, points: Array) -> Array:
    """Return the boundary faces that have a point which is not among some."""
    cells = piece.cells
    is_among = np.isin(np.arange(cells.node_count), points)
    is_among[cells.point_count :] = True
    return np.flatnonzero(~is_among[cells.face_nodes(*cells.boundary)].all(axis=1))


def _elsewhere(piece: Geometry, beyond: Array) -> Found:
    """Find places [image, face, 3] in the other pieces. The result's `places` count the faces."""
    box = piece.bounds + piece.slack * np.array([[-1], [1]])
    found = find_elsewhere(piece.comm, box, beyond.reshape(-1, 3), partial(cells_at, piece))
    return found._replace(places=found.places % max(beyond.shape[1], 1))


def joints(piece: Geometry, seams: Seams, space: Space) -> list[tuple[Array, Array]]:
    """Return (rank, node) on both sides of faces that have another piece's cell beyond them."""
    cells, loose = piece.cells, _loose(piece, seams.mine)
    found = _elsewhere(piece, beyond_boundary(piece, space, piece.whole_bounds()[0])[:, loose])
    faces = cells.face_nodes(*cells.boundary)[loose[found.places]]
    sides = (found.askers, cells.corners_of(found.own_cells)), (found.hosts, faces)
    return [(np.repeat(ranks, ids.shape[1]), ids.ravel()) for ranks, ids in sides]


def sliding_nodes(piece: Geometry, moved: Geometry, seams: Seams, space: Space) -> Array:
    """Return the piece's nodes on interfaces that may slide, given the mesh as it has `moved`.

    They are on the smooth pieces of the boundary that face each other, and are no seam that holds.
    """
    comm, cells = piece.comm, piece.cells
    nodes, slid = cells.face_nodes(*cells.boundary), seams.parted(moved, space)
    has_slid = np.isin(nodes, slid) | (nodes >= cells.point_count)
    loose = np.union1d(_loose(piece, seams.mine), np.flatnonzero(has_slid.all(axis=1)))
    beyond = beyond_boundary(piece, space, piece.whole_bounds()[0])[:, loose]
    own = cells_at(piece, beyond.reshape(-1, 3)).reshape(beyond.shape[:2]).max(axis=0)
    found = _elsewhere(piece, beyond)
    # A face of an overset grid has a cell beyond it too, but that cell does not look back.
    is_faced = own >= 0
    is_faced[found.places] = True
    is_faced &= np.isin(cells.boundary[0][loose], np.r_[own, found.own_cells])
    if not comm.any(is_faced.any()):
        return slid[:0]
    places, normals = welded_nodes(piece)[nodes[loose]], piece.outward_normals(loose)
    labels = smooth_pieces(piece, places, normals, 0 * loose)
    chosen = np.concatenate(comm.gather(np.unique(labels[is_faced])))
    return np.unique(nodes[loose[np.isin(labels, chosen)]])
