"""Finds the meshes that hold 2D flows: those in one plane, and those one cell thick."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .cells import BOX
from .geometry import Geometry


@dataclass
class Sides:
    """The two sides of a one-cell-thick mesh, which are parallel or form a wedge."""

    faces: Array  # [cell]: the face on the first side; the other is this ^ 1
    normal: Array  # [3]: of the plane midway between them


def plane_axes(normal: Array) -> Array:
    """[2, 3]: orthonormal directions in a plane; the coordinate axes, where it holds two."""
    first, second = np.delete(np.eye(3), np.argmax(np.abs(normal)), axis=0)
    first = first - normal * (first @ normal)
    first /= np.linalg.norm(first)
    second = second - normal * (second @ normal) - first * (second @ first)
    return np.array([first, second / np.linalg.norm(second)])


def _area_vectors(nodes: Array, quads: Array) -> Array:
    a, b, c, d = (nodes[quads[:, corner], :3] for corner in range(4))
    return np.cross(d - a, c - b)


def _common_normal(geometry: Geometry, nodes: Array, quads: Array) -> Array | None:
    """The normal of the one plane that holds all the quads, if there is one."""
    areas = _area_vectors(nodes, quads)
    leading = areas[np.argmax(np.einsum("ij,ij->i", areas, areas))]
    normal = np.sign(areas @ leading) @ areas
    if not normal.any():
        return None
    normal /= np.linalg.norm(normal)
    heights = (nodes[:, :3] @ normal)[quads]
    flat = np.ptp(heights) <= 1e-5 * geometry.size + 2 * geometry.slack
    return normal if flat else None


def plane_normal(geometry: Geometry) -> Array | None:
    """The normal of the plane that a mesh of 2D cells lies in; None if it is curved."""
    if geometry.grid is not None:
        normal = np.cross(*geometry.grid.directions[:2])
        return normal / np.linalg.norm(normal)
    flat = np.ptp(geometry.bounds, axis=0) <= geometry.slack
    if flat.sum() == 1:
        return flat.astype(float)
    return _common_normal(geometry, geometry.nodes(), geometry.cells.corners)


def thin_sides(geometry: Geometry) -> Sides | None:
    """The sides of a mesh of 3D cells, if it is one cell thick in exactly one direction."""
    if geometry.topology.dimension != 3 or geometry.grid is not None:
        return None
    cells = geometry.cells
    exposed = np.zeros(cells.neighbours.shape, bool)
    exposed[cells.boundary] = True
    across = exposed[:, 0::2] & exposed[:, 1::2]
    across[cells.shapes != BOX, :2] = False
    plain = across.sum(axis=1) == 1
    if not plain.any() or not across.any(axis=1).all():
        return None
    nodes, every = geometry.nodes(), np.arange(len(across))
    spans = np.zeros((len(across), 3, 3))
    for axis in range(3):
        low, high = (cells.face_nodes(every, np.full_like(every, 2 * axis + s)) for s in (0, 1))
        spans[:, axis] = (nodes[high] - nodes[low]).sum(axis=1)[:, :3]
    through = spans[plain][across[plain]][0]
    along = spans @ through / np.maximum(np.linalg.norm(spans, axis=2), 1e-300)
    axis_of = np.argmax(np.abs(along) * across, axis=1)
    faces = 2 * axis_of + (along[every, axis_of] < 0)
    normals = [_common_normal(geometry, nodes, cells.face_nodes(every, faces ^ s)) for s in (0, 1)]
    if normals[0] is None or normals[1] is None:
        return None
    normal = normals[0] + np.sign(normals[0] @ normals[1]) * normals[1]
    return Sides(faces, normal / np.linalg.norm(normal))
