"""Surrounds one sector's mesh with the nearest cells of the next, so that stencils pass through."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..cells import Cells
from ..connectivity.lists import Lists
from ..connectivity.table import Table
from ..geometry import Geometry, Topology
from ..space import Space
from ..weld import coincident_pairs, exposed_points, leeway


class WithGhosts(NamedTuple):
    """A mesh whose first points and cells are the sector's own."""

    mesh: Geometry
    sources: Array  # [point]: the sector's point that it is a copy of
    angles: Array  # [point]: how far that has been turned


def with_ghosts(mesh: Geometry, space: Space) -> WithGhosts:
    """Add the cells of the other sectors that share a point with this one."""
    cells, count = mesh.cells, mesh.topology.point_count
    sectors, chosen = _touching(mesh, space)
    # A node of another sector is known by its key: the sector times `size`, plus its own number.
    size, centres = cells.node_count, cells.centres
    corners = sectors[:, None] * size + cells.corners_of(chosen)
    keys = np.unique(corners)
    is_centre = keys % size >= count
    point_keys, centre_keys, members = keys[~is_centre], keys[is_centre], keys[:0]
    if centres is not None:
        rows = centres.take(centre_keys % size - count)
        members = np.repeat(centre_keys // size * size, rows.sizes) + rows.ids
        point_keys = np.union1d(point_keys, members)
    point_keys = np.r_[np.arange(count), point_keys]
    centre_keys = np.r_[np.arange(count, size), centre_keys]

    def numbers(keys: Array) -> Array:
        as_centre = len(point_keys) + centre_keys.searchsorted(keys)
        return np.where(keys % size < count, point_keys.searchsorted(keys), as_centre)

    weights = cells.centre_weights
    if centres is not None:
        taken = centre_keys % size - count
        if weights is not None:
            weights = weights[
                centres._replace(ids=np.arange(len(weights), dtype=np.int32)).take(taken).ids
            ]
        centres = Lists.of(centres.sizes[taken], np.r_[centres.ids, numbers(members)])
    table = Table.of(numbers(np.vstack([cells.corners_of(), corners])))
    shapes = np.r_[cells.shapes, cells.shapes[chosen]]
    larger = Cells(cells.dimension, len(point_keys), table, shapes, centres, centre_weights=weights)
    sources, angles = point_keys % size, point_keys // size * space.pitch
    topology = Topology(cells.dimension, len(sources), lambda: larger)
    topology.sides = None if mesh.topology.sides is None else mesh.topology.sides[sources]
    points = space.axis.moved(mesh.points[sources].astype(float), angles)
    return WithGhosts(Geometry(topology, points, rounding=mesh.rounding), sources, angles)


def _touching(mesh: Geometry, space: Space) -> tuple[Array, Array]:
    """Return the sector and the cell of each copy that shares a point with the mesh."""
    exposed, cells = exposed_points(mesh), mesh.cells
    x = mesh.points[exposed].astype(float)
    folded, apart = x.copy(), leeway(mesh)
    space.identify(folded, mesh.bounds, mesh.slack)
    one, other = np.vstack(
        [pairs := coincident_pairs(folded, mesh.rounding, apart), pairs[:, ::-1]]
    ).T
    angles = space.axis.angles(x)
    ahead = np.rint((angles[other] - angles[one]) / space.pitch).astype(int) % space.sectors
    # A point on the axis belongs to all sectors.
    on_axis = np.flatnonzero(np.abs(space.axis.across(x - space.axis.origin)) <= mesh.slack + apart)
    ahead = np.r_[ahead, np.tile(np.arange(space.sectors), len(on_axis))]
    points = exposed[np.r_[one, np.repeat(on_axis, space.sectors)]]
    around = cells.nodes_of_cells().inverse(cells.node_count).take(points[ahead > 0])
    copies = np.repeat(ahead[ahead > 0], around.sizes) * cells.count + around.ids
    return np.divmod(np.unique(copies), max(cells.count, 1))
