"""Lets the fluid slip on walls whose cells do not resolve the boundary layer.

With wall functions, the first cell has most of the stream's speed, and the wall has none. A
straight line between the wall and the next points then moves that cell's fluid at about half its
own value. So the wall's points get the velocity along it that keeps the cell's mean. The velocity
across the wall stays as it is.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...arrays import Array
from ...mesh.boundary.pieces import FEATURE, Pieces, smooth_pieces
from ...mesh.connectivity.lists import Lists
from ...mesh.connectivity.volumes import cell_volumes
from ...mesh.flatness import thin_sides
from ...mesh.geometry import Geometry
from ...mesh.weld import weld, welded_nodes
from .decomposed import find_decomposed

# The slip that a piece of the boundary calls for, as a share of the velocity's change across its
# cells. It is 0 for a straight profile, 0.4 for a parabolic layer of two cells, and over 0.7 for
# the logarithmic law. The correction fades in between these two values.
_RESOLVED, _UNRESOLVED = 0.45, 0.65
# A change of under this share of the cell's speed is no boundary layer, but the flow's curvature.
_LEAST_CHANGE = 0.25
# In the logarithmic law, the first cell's change is over 2/3 of that to the cell this many further
# in. A smaller change counts for less: it is that of a resolved layer which is about to turn round.
_FURTHER, _MOST_CHANGE = 3, 2 / 3


class WallSlip:
    """Corrects the velocity at the points, for the steps that share a topology.

    `seams` [boundary face] marks the faces where the mesh goes on. Arrays are over the other faces.
    """

    def __init__(self, geometry: Geometry, seams: Array) -> None:
        cells, comm, outer = geometry.cells, geometry.comm, ~seams
        if (sides := thin_sides(geometry)) is not None:
            outer &= ~sides.hold(*cells.boundary)
        self._faces = faces = np.flatnonzero(outer)
        cell, face = (part[faces] for part in cells.boundary)
        nodes = cells.face_nodes(cell, face)
        places = welded_nodes(geometry)[nodes]
        self._normals = geometry, geometry.outward_normals(faces)
        labels = smooth_pieces(geometry, places, self._normals[1], 0 * faces)
        self._pieces = Pieces(comm, places, labels, np.ones(len(faces), bool))
        # A cell at a sharp edge has the flow of both pieces, so it counts only if no other does.
        self._votes = np.where(self._pieces.on_edge.any(axis=1), 1e-6, 1.0)

        self._face_means = _means(geometry, Lists.of_rows(nodes))
        self._cell_means, self._own_means = _cell_means(geometry, cell)
        self._further = _further_in(geometry, cell, self._normals[1])
        self._first, self._seams = weld(geometry), None
        if comm.size > 1:
            from ...parallel.seams import Seams

            self._seams = Seams(geometry)
        on_boundary = self._at_points(np.ones((len(faces), 1))) > 0
        self._on_boundary = self._cell_means @ on_boundary  # their weight in each cell's mean

    def correct(self, geometry: Geometry, velocity: Array, in_cells: Array) -> bool:
        """Add the slip to `velocity` [point, 3] in place, and return whether there was any."""
        if self._normals[0] is not geometry:
            self._normals = geometry, geometry.outward_normals(self._faces)
        normals = self._normals[1]
        deficit, fades = self._deficits(velocity, in_cells, normals)
        if not geometry.comm.any(fades.any()):
            return False
        slips = fades > 0
        weight = self._cell_means @ (self._at_points(1.0 * slips) > 0)
        across = (normals[:, :, None] * normals[:, None, :]).reshape(-1, 9)
        sums = self._at_points(slips * np.hstack([weight, fades * deficit, across]))
        points = np.flatnonzero(sums[:, 0])
        weight, deficit, across = np.hsplit(sums[points], [1, 4])
        # The slip is along all walls at a point. Two count as one if they meet at no sharp edge.
        sizes, axes = np.linalg.eigh(across.reshape(-1, 3, 3))
        is_along = sizes < (1 - FEATURE) / (1 + FEATURE) * sizes[:, 2:]
        parts = np.einsum("pk,pka->pa", deficit / weight, axes) * is_along
        velocity[points] += np.einsum("pa,pka->pk", parts, axes)
        return True

    def _deficits(self, velocity: Array, in_cells: Array, normals: Array) -> tuple[Array, Array]:
        """Return what each face's cell lacks of its own velocity, and the share of that to add."""
        own, means = self._own_means @ in_cells, self._cell_means @ velocity
        wall, weight = self._face_means @ velocity, self._on_boundary
        known = np.isfinite(own + means).all(axis=1, keepdims=True) & (weight < 1 - 1e-6)
        deficit, slip, change, further, own = (
            np.where(known, np.nan_to_num(_along(each, normals)), 0)
            for each in (
                own - means,
                (own - means) / weight,
                (means - wall) / np.maximum(1 - weight, 1e-6),
                _MOST_CHANGE * (in_cells[self._further] - wall),
                _LEAST_CHANGE * own,
            )
        )
        sizes = np.linalg.norm([change, further, own], axis=2).max(axis=0)
        # No face counts for more than its own size, lest a few decide for a whole wall.
        slips = np.clip((slip * change).sum(axis=1) / np.where(sizes > 0, sizes, 1), -sizes, sizes)
        slips, sizes = self._pieces.totals(slips * self._votes, sizes * self._votes)
        shares = slips / np.where(sizes > 0, sizes, 1)
        fades = np.clip((shares - _RESOLVED) / (_UNRESOLVED - _RESOLVED), 0, 1)
        return deficit, fades[:, None] * known

    def _at_points(self, values: Array) -> Array:
        """Return [point, column]: weighted sums of values [face, column] at each place."""
        at_places = self._face_means.copy()
        at_places.indices = self._first[at_places.indices]
        sums = at_places.T @ values
        return (sums if self._seams is None else self._seams.total(sums, self._first))[self._first]


def _along(vectors: Array, normals: Array) -> Array:
    return vectors - normals * np.einsum("ij,ij->i", vectors, normals)[:, None]


def _further_in(geometry: Geometry, parts: Array, normals: Array) -> Array:
    """Return the input's cell that is `_FURTHER` steps in from each of the linear cells."""
    cells, every = geometry.cells, np.arange(len(parts))
    x = cells.on_nodes(geometry.points)
    for _ in range(_FURTHER):
        options = np.column_stack([parts, cells.neighbours_of(parts)])
        options = np.where(options < 0, parts[:, None], options)
        heights = [np.einsum("fck,fk->f", x[cells.corners_of(each)], normals) for each in options.T]
        parts = options[every, np.argmin(heights, axis=0)]
    assert cells.sources is not None
    return cells.sources[parts]


def _means(geometry: Geometry, nodes: Lists) -> Any:
    """Return the sparse matrix [row, point] that takes the mean over each row's distinct nodes."""
    from scipy.sparse import diags, identity, vstack  # Slow to import.

    def normalised(rows: Lists, count: int) -> Any:
        marks = rows.as_matrix(count)
        marks.sum_duplicates()
        return diags(1 / np.maximum(np.diff(marks.indptr), 1)) @ marks

    cells = geometry.cells
    means = normalised(nodes, cells.node_count)
    if cells.centres is not None:
        count = cells.point_count
        means = means @ vstack([identity(count), normalised(cells.centres, count)])
    return means.tocsr()


def _cell_means(geometry: Geometry, parts: Array) -> tuple[Any, Any]:
    """Return sparse [part, point] and [part, input cell], for volume means over whole cells.

    The `parts` are linear cells. A whole cell is the solver's, however it has been split since.
    """
    from scipy.sparse import csr_matrix  # Slow to import.

    cells, split = geometry.cells, find_decomposed(geometry)
    assert cells.sources is not None
    wholes = split.whole_of[cells.sources]
    wanted = np.zeros(len(split.part_of), bool)
    wanted[wholes[parts]] = True
    used = np.flatnonzero(wanted[wholes])
    volumes = np.maximum(cell_volumes(cells, geometry.nodes())[used], 1e-300)
    shares = volumes / np.bincount(wholes[used], volumes)[wholes[used]]
    mixing = csr_matrix((shares, (wholes[used], np.arange(len(used)))), (len(wanted), len(used)))
    mixing = mixing[wholes[parts]]
    of_cells = Lists.of_rows(cells.sources[used, None]).as_matrix(len(split.whole_of))
    return mixing @ _means(geometry, Lists.of_rows(cells.corners_of(used))), mixing @ of_cells
