"""Prepares faces that lie on each other for the walk: it crosses a seam, and not a thin wall."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...mesh.boundary import THIN
from ...mesh.cells import Cells
from ...mesh.connectivity.table import Table
from ...mesh.geometry import Geometry
from ...mesh.time_levels import TimeLevels, constant_levels
from ...mesh.weld import Twins
from ..region import Region
from .flow import ON_RIM, ON_WALL


def still_together(
    region: Region, twins: Twins, x: Array, period: Sequence[float], slack: float
) -> Array:
    """Return bool [pair]: whether the two faces lie on each other, or on each other's images.

    `x` [node, 4] holds the nodes' positions in a region, which are known to `slack`.
    """
    one, other = (x.take(twins.nodes[:, side], axis=0) for side in (0, 1))
    if (space := region.space).sectors > 1:
        a, b = (space.axis.angles(region.points(each.mean(axis=1))) for each in (one, other))
        sectors = np.repeat(np.rint((a - b) / space.pitch), one.shape[1])
        other = region.turned(other.reshape(-1, 4), sectors).reshape(one.shape)
    gaps = np.abs(one - other)
    for axis in np.flatnonzero(period).tolist():
        np.minimum(gaps[..., axis], np.abs(gaps[..., axis] - period[axis]), out=gaps[..., axis])
    return np.asarray(gaps.max(axis=(1, 2), initial=0) <= slack)


def joined_neighbours(cells: Cells, twins: Twins) -> Table:
    """Return the cells' neighbours, with each of the `twins` leading to the other's cell."""
    owners = cells.boundary[0][twins.faces]
    apart = owners[:, 0] != owners[:, 1]  # A cell may span a whole period.
    if not apart.any():
        return cells.neighbours
    entries = cells.neighbours.entries.copy()
    entries[cells.boundary_entries[twins.faces[apart]]] = owners[apart, ::-1]
    return cells.neighbours._replace(entries=entries)


def mark_thin_wall_nodes(geometry: Geometry, places: Array) -> TimeLevels:
    """Return `MeshFlow.thin_walls` for a mesh whose nodes are welded into the numbered `places`."""
    cells, topology = geometry.cells, geometry.topology
    if topology.sides is None or topology.declared is None:
        return constant_levels(np.zeros((1, 0, 4)))
    faces = np.flatnonzero(topology.declared[cells.boundary] >= THIN)
    on = places[cells.face_nodes(*(part[faces] for part in cells.boundary))]
    sums = np.zeros((cells.node_count, 4))
    np.add.at(
        sums, on, np.column_stack([geometry.outward_normals(faces), np.ones(len(faces))])[:, None]
    )
    marks, (normals, counts) = np.zeros((1, len(sums), 4)), np.hsplit(sums[places], [3])
    marks[0, :, ON_WALL] = counts[:, 0] > 0
    # Both sides meet at the rim, so their normals cancel.
    marks[0, :, ON_RIM] = np.linalg.norm(normals, axis=1) < 0.5 * counts[:, 0]
    return constant_levels(marks)
