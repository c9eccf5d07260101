"""Keeps gradients between seeds from reaching across the thin walls of the flow's mesh."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.boundary import SEED_TOLERANCE, THIN
from ..mesh.geometry import Geometry
from .stencil import Stencil


class ThinWalls(NamedTuple):
    """The thin walls of all processes, at one time."""

    corners: Array  # [face, 4, 3], in a voxel's order
    projection: Array  # [3, 3]: onto the plane of a 2D flow, or the identity

    @classmethod
    def of(cls, mesh: Geometry, normal: Array | None) -> ThinWalls | None:
        """Return those of a mesh, if it has any. `normal` is that of a 2D flow's plane."""
        declared = mesh.topology.declared
        if mesh.topology.sides is None or declared is None:
            return None
        nodes = mesh.cells.face_nodes(*np.nonzero(declared >= THIN))
        x = np.concatenate(mesh.comm.gather(mesh.cells.on_nodes(mesh.points)[nodes].astype(float)))
        if normal is None:
            return cls(x, np.eye(3))
        # In the plane each face is a line, which is drawn out across it to a square.
        projection = np.eye(3) - np.outer(normal, normal)
        x = x @ projection
        lengths = np.linalg.norm(x - x[:, :1], axis=2)
        ends = np.stack([x[:, 0], x[np.arange(len(x)), lengths.argmax(axis=1)]], axis=1)
        height = lengths.max(axis=1)[:, None, None] * normal / 2
        return cls(np.hstack([ends - height, ends + height]), projection)

    def cut(self, stencil: Stencil, positions: Array) -> Stencil:
        """Return a stencil without the edges that cross or touch a wall.

        A seed on a wall may have been traced on either side, so it keeps no neighbour.
        """
        from scipy.spatial import KDTree  # Slow to import.

        x, edges = positions @ self.projection, np.flatnonzero(stencil.neighbours >= 0)
        starts = x[np.searchsorted(stencil.offsets, edges, "right") - 1]
        spans = x[stencil.neighbours[edges]] - starts
        for axis in np.flatnonzero(stencil.period):
            spans[:, axis] -= stencil.period[axis] * np.rint(spans[:, axis] / stencil.period[axis])
        centres = self.corners.mean(axis=1)
        reach = np.linalg.norm(self.corners - centres[:, None], axis=2).max()
        middles, reach = starts + spans / 2, reach + np.linalg.norm(spans, axis=1) / 2
        tree = KDTree(centres)
        gaps = tree.query(middles, distance_upper_bound=reach.max(initial=0), workers=-1)[0]
        if not len(near := np.flatnonzero(gaps <= reach)):
            return stencil
        found = tree.query_ball_point(middles[near], reach[near], workers=-1)
        near, faces = np.repeat(near, list(map(len, found))), np.concatenate(found).astype(int)
        neighbours = stencil.neighbours.copy()
        for triangle in ([0, 1, 3], [0, 3, 2]):
            meets = _meets(starts[near], spans[near], self.corners[faces][:, triangle])
            neighbours[edges[near[meets]]] = -1
        return stencil._replace(neighbours=neighbours)


def _meets(starts: Array, spans: Array, triangles: Array) -> Array:
    """Return whether each edge meets its triangle [edge, corner, 3], by Cramer's rule."""
    one, other = (triangles[:, corner] - triangles[:, 0] for corner in (1, 2))
    offsets = starts - triangles[:, 0]

    def volume(a: Array, b: Array, c: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->i", a, np.cross(b, c)))

    with np.errstate(divide="ignore", invalid="ignore"):
        whole = volume(one, other, spans)
        r, s = volume(offsets, other, spans) / whole, volume(one, offsets, spans) / whole
        t = -volume(one, other, offsets) / whole
        return np.asarray(np.min([r, s, 1 - r - s, t, 1 - t], axis=0) >= -SEED_TOLERANCE)
