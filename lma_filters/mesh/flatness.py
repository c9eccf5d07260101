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

    faces: Array  # [side, cell]: each cell's face on that side
    normal: Array  # [3]: of the plane midway between them
    normals: Array  # [side, 3], of either sign

    @property
    def is_wedge(self) -> bool:
        return bool(np.linalg.norm(np.cross(*self.normals)) > 1e-3)

    def planes(self, geometry: Geometry) -> Array:
        """Return [side, 4]: a and b, where a·x − b is the height of x over it along `normal`."""
        nodes = geometry.cells.face_nodes(np.zeros(2, int), self.faces[:, 0])[:, 0]
        slopes = self.normals / (self.normals @ self.normal)[:, None]
        places = geometry.cells.on_nodes(geometry.points)[nodes]
        return np.column_stack([slopes, (slopes * places).sum(axis=1)])

    def hold(self, cell: Array, face: Array) -> Array:
        """Whether each of some cells' faces is on a side."""
        return np.asarray((face == self.faces[:, cell]).any(axis=0))


class Meridional:
    """Takes the swirl out of a wedge's velocity, whether or not that is turned to each side."""

    def __init__(self, geometry: Geometry, sides: Sides) -> None:
        from scipy.spatial import KDTree  # Slow to import.

        cells, self._normal = geometry.cells, sides.normal
        every = np.arange(cells.count)
        on = [np.unique(cells.face_nodes(every, faces)) for faces in sides.faces]
        flat = geometry.nodes()[:, :3] @ plane_axes(sides.normal).T
        self._opposite, self._tilts = np.arange(len(flat)), np.zeros((len(flat), 3))
        for own, other, normal in zip(on, on[::-1], sides.normals, strict=True):
            self._opposite[own] = other[KDTree(flat[other]).query(flat[own])[1]]
            self._tilts[own] += normal / (normal @ sides.normal) - sides.normal

    def __call__(self, velocity: Array) -> Array:
        """[node, 3]: the two sides' mean in the plane between them, turned to lie in each."""
        mean = (velocity + velocity[self._opposite]) / 2
        across = mean @ self._normal + np.einsum("ij,ij->i", mean, self._tilts)
        return mean - across[:, None] * self._normal


def plane_axes(normal: Array) -> Array:
    """[2, 3]: orthonormal directions in a plane; the coordinate axes, where it holds two."""
    first, second = np.delete(np.eye(3), np.argmax(np.abs(normal)), axis=0)
    first = first - normal * (first @ normal)
    first /= np.linalg.norm(first)
    second = second - normal * (second @ normal) - first * (second @ first)
    return np.array([first, second / np.linalg.norm(second)])


def agreed_normal(geometry: Geometry, normal: Array | None) -> Array | None:
    """One normal for all processes, if each that has cells of its own has found one."""
    halo = geometry.topology.halo
    holds = halo.holds_cells if halo else geometry.grid is not None or geometry.cells.count > 0
    normals = [found for counts, found in geometry.comm.gather((holds, normal)) if counts]
    return None if any(found is None for found in normals) else next(iter(normals), None)


def flatness(geometry: Geometry) -> float:
    """How far points may lie from a plane and still be in it."""
    return 1e-5 * geometry.size + 2 * geometry.slack


def _area_vectors(nodes: Array, quads: Array) -> Array:
    a, b, c, d = (nodes[quads[:, corner], :3] for corner in range(4))
    return np.cross(d - a, c - b)


def _common_normal(geometry: Geometry, nodes: Array, quads: Array) -> Array | None:
    """The normal of the one plane that holds all the quads, if there is one."""
    if not len(quads):
        return None
    areas = _area_vectors(nodes, quads)
    leading = areas[np.argmax(np.einsum("ij,ij->i", areas, areas))]
    normal = np.sign(areas @ leading) @ areas
    if not normal.any():
        return None
    normal /= np.linalg.norm(normal)
    heights = (nodes[:, :3] @ normal)[quads]
    return normal if np.ptp(heights) <= flatness(geometry) else None


def plane_normal(geometry: Geometry) -> Array | None:
    """The normal of the plane that a mesh of 2D cells lies in; None if it is curved."""
    if geometry.grid is not None:
        normal = np.cross(*geometry.grid.directions[:2])
        return normal / np.linalg.norm(normal)
    if not geometry.topology.point_count:
        return None
    flat = np.ptp(geometry.bounds, axis=0) <= geometry.slack
    if flat.sum() == 1:
        return flat.astype(float)
    return _common_normal(geometry, geometry.nodes(), geometry.cells.corners_of())


def thin_sides(geometry: Geometry) -> Sides | None:
    """The sides of a mesh of 3D cells, if it is one cell thick in exactly one direction."""
    if geometry.topology.dimension != 3 or geometry.grid is not None:
        return None
    cells = geometry.cells
    cell, face = cells.boundary
    if len(cell) < 2 * cells.count or np.bincount(cell, minlength=cells.count).min(initial=2) < 2:
        return None
    exposed = np.zeros((cells.count, 6), bool)
    exposed[cell, face] = True
    across = exposed[:, 0::2] & exposed[:, 1::2]
    across[cells.shapes != BOX, :2] = False
    # The planes come from the cells that have one pair of opposite faces on the boundary. That
    # leaves out the prisms on a wedge's axis, whose sides meet.
    plain = np.flatnonzero(across.sum(axis=1) == 1)
    if not len(plain):
        return None
    nodes, first = geometry.nodes()[:, :3], 2 * np.argmax(across[plain], axis=1)
    low, high = (nodes[cells.face_nodes(plain, first + side)].sum(axis=1) for side in (0, 1))
    first += (high - low) @ (high - low)[0] < 0
    faces, normals = np.empty((2, len(across)), int), []
    for side in (0, 1):
        quads = cells.face_nodes(plain, first ^ side)
        if (normal := _common_normal(geometry, nodes, quads)) is None:
            return None
        heights = nodes @ normal
        heights = np.abs(heights - heights[quads].mean())
        off = np.full(exposed.shape, np.inf)
        off[cell, face] = heights[cells.face_nodes(cell, face)].max(axis=1)
        faces[side] = np.argmin(off, axis=1)
        if off.min(axis=1).max() > flatness(geometry):
            return None
        normals.append(normal)
    normal = normals[0] + np.sign(normals[0] @ normals[1]) * normals[1]
    return Sides(faces, normal / np.linalg.norm(normal), np.array(normals))
