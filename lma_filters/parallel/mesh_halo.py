"""Builds the halo of a piece of any mesh.

Each neighbour's cells arrive as a block with points of its own. Particles cross into it as they
cross between any two blocks, so nothing depends on how the reader numbers or merges points.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

from ..arrays import Array
from ..communicator import Communicator
from ..errors import LMAError
from ..mesh.cells import Cells
from ..mesh.connectivity.table import Table
from ..mesh.geometry import Geometry, Topology
from ..mesh.halo import HALO, OWN, RIM, MeshHalo
from ..mesh.space import Space
from . import joints as joining
from .seams import Seams


@dataclass(eq=False)
class BlockHalo(MeshHalo):
    piece: Topology
    cells: Cells
    declared: Array | None
    sent: tuple[Array, Array]  # (rank, node)
    touching: Array  # this piece's nodes that lie against another's cells
    _topology: Topology | None = None
    _ties: tuple[Array, Array] | None = None  # (the halo's node nearest to each, the leeway)

    def extend(self, values: Array) -> Array:
        nodes = self.piece.cells.on_nodes(values)
        return np.concatenate([nodes, self._fetched(nodes, *self.sent)], dtype=nodes.dtype)

    def around(self, piece: Geometry) -> Geometry:
        cells = self.cells
        if self._topology is None:
            self._topology = self.piece.with_halo(
                self, cells.point_count, lambda: cells, self.declared
            )
        points = self.extend(piece.points.astype(float))
        self._check_ties(points)
        whole = piece.whole_bounds()
        return Geometry(self._topology, points, None, self.comm.max(piece.rounding), piece, whole)

    def _check_ties(self, points: Array) -> None:
        """The halo is chosen once, so it must stay beside the piece."""
        first, here = self.piece.cells.node_count, points[self.touching]
        if not len(here) or first == len(points):
            return
        if self._ties is None:
            gaps, nearest = KDTree(points[first:]).query(here)
            corners = self.cells.corners_of(self.cells.one_cell[self.touching])
            sizes = np.linalg.norm(points[corners] - here[:, None], axis=2).max(axis=1)
            self._ties = first + np.asarray(nearest), 2 * gaps + sizes
        if (np.linalg.norm(points[self._ties[0]] - here, axis=1) > self._ties[1]).any():
            raise LMAError(
                "Parts of the mesh on two processes move past each other, at an interface that did "
                "not slide in the first step or as overset grids do. Set Start Time to when it "
                "slides, put both parts on one process, or use one process."
            )


def mesh_halo(
    piece: Geometry, layers: int, space: Space, joints: bool, moved: Geometry | None = None
) -> BlockHalo:
    """With `joints`, pieces that meet without sharing points are neighbours too.

    Any cell on a sliding interface may meet any other. So if the mesh has `moved` by the next step,
    every process gets the cells along all of those.
    """
    comm, cells, seams = piece.comm, piece.cells, Seams(piece, space)
    foreign = seams.ranks != comm.rank
    ranks, nodes = seams.ranks[foreign], seams.mine[foreign]
    if joints:
        ranks, nodes = map(
            np.concatenate,
            zip((ranks, nodes), *joining.joints(piece, seams, space), strict=True),
        )
    touching = np.unique(nodes[cells.one_cell[nodes] >= 0]) if joints else nodes[:0]
    if moved is not None:
        sliding = joining.sliding_nodes(piece, moved, seams, space)
        others = np.delete(np.arange(comm.size), comm.rank)
        ranks = np.append(ranks, np.repeat(others, len(sliding)))
        nodes = np.append(nodes, np.tile(sliding, len(others)))
        around = cells.nodes_of_cells().inverse(cells.node_count).take(sliding).ids
        touching = np.setdiff1d(touching, cells.corners_of(around))
    wanted = _layers(comm, cells, seams, ranks, nodes, layers).tocoo()
    to, chosen, rim = wanted.row, wanted.col, wanted.data == 1
    holders = np.array(comm.gather(cells.count > 0))
    if holders.any() and comm.rank == holders.argmax():
        idle = np.flatnonzero(~holders & ~np.isin(np.arange(comm.size), to))
        to, chosen, rim = (
            np.append(to, idle),
            np.append(chosen, 0 * idle),
            np.append(rim, idle >= 0),
        )

    keys = to[:, None].astype(np.int64) * cells.node_count + cells.corners_of(chosen)
    distinct, renamed = np.unique(keys.ravel(), return_inverse=True)
    sent = np.divmod(distinct, max(cells.node_count, 1))
    corners = renamed.reshape(keys.shape) - np.searchsorted(sent[0], to)[:, None]
    (node_owners,) = comm.exchange(sent[0])
    owners, originals, rim, shapes, corners = comm.exchange(
        to, chosen.astype(np.int32), rim, cells.shapes[chosen], corners.astype(np.int32)
    )
    corners = corners + cells.node_count + np.searchsorted(node_owners, owners)[:, None]
    larger = Cells(
        cells.dimension,
        cells.node_count + len(node_owners),
        Table.of(np.concatenate([cells.corners_of(), corners], dtype=np.int32)),
        np.concatenate([cells.shapes, shapes]),
    )
    if (declared := piece.topology.declared) is not None:
        declared = np.concatenate([declared, comm.exchange(to, declared[chosen])[1]])
    return BlockHalo(
        comm=comm,
        piece=piece.topology,
        own=np.arange(cells.point_count),
        holds_cells=cells.count > 0,
        layers=np.append(np.full(cells.count, OWN), np.where(rim, RIM, HALO)).astype(np.uint8),
        owners=np.pad(owners.astype(np.int32), (cells.count, 0), constant_values=comm.rank),
        originals=np.concatenate([np.arange(cells.count, dtype=np.int32), originals]),
        cells=larger,
        declared=declared,
        sent=sent,
        touching=touching,
    )


def marks(rows: Array, columns: Array, shape: tuple[int, int]) -> Any:
    """A sparse matrix of bools."""
    return csr_matrix((np.ones(len(rows), bool), (rows, columns)), shape)


def _layers(
    comm: Communicator, cells: Cells, seams: Seams, ranks: Array, nodes: Array, count: int
) -> Any:
    """Sparse [rank, cell]: `count` in the layer at the given nodes, and 1 less in each further."""
    shape, pairs = (comm.size, cells.node_count), np.arange(len(seams.mine))
    nodes_of = cells.nodes_of_cells().as_matrix(cells.node_count)
    cells_at, pairs_at = nodes_of.T.tocsr(), marks(seams.mine, pairs, (shape[1], len(pairs)))
    reached = marks(ranks, nodes, shape)
    depths = csr_matrix((comm.size, len(cells.shapes)), dtype=int)
    for _ in range(count):
        layers = reached @ cells_at
        depths += layers
        reached = layers @ nodes_of
        # The layers go on across a seam, into a third piece or another block of this one.
        shared = (reached @ pairs_at).tocoo()
        _, nodes, ranks = comm.exchange(
            seams.ranks[shared.col], seams.theirs[shared.col], shared.row.astype(int)
        )
        reached += marks(ranks[ranks != comm.rank], nodes[ranks != comm.rank], shape)
    return depths
