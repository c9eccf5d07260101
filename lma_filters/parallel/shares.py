"""Shares out a mesh that one process has read, so that all can trace in it.

The seeds and their results stay with the process that read it. Each step's points and values go
from there to the others.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..memory import free_memory
from ..mesh.cells import Cells
from ..mesh.connectivity.adjacency import connected, taken
from ..mesh.connectivity.table import Table
from ..mesh.geometry import Geometry, Topology
from ..mesh.halo import HALO, OWN, RIM, MeshHalo
from ..mesh.space import Space
from ..mesh.tree import z_order
from ..mesh.weld import weld
from .mesh_halo import marks
from .search import beyond_boundary, cells_at

# An estimate of the memory that a process needs to trace in a moving mesh.
_BYTES_PER_CELL, _BYTES_PER_NODE = 100, 700


@dataclass(eq=False)
class Share(MeshHalo):
    """A process's share of the mesh, with its halo.

    The piece is what a process has read: the whole mesh on the reader, and nothing on the others.
    """

    reader: int  # the rank of the process that read the mesh
    piece: Topology
    cells: Cells
    declared: Array | None  # uint8 [cell, face]: the kinds of boundary that the user has named
    sent: tuple[Array, Array]  # on the reader: the rank and the node of each row that it sends
    answers_for: Array  # the nodes of this share whose values are sent back to the reader
    arrivals: Array  # [point of the piece]: its row among the values that are sent back
    _topology: Topology | None = None

    def extend(self, values: Array) -> Array:
        """Send the reader's values [point, ...] to all processes, and return this share's."""
        nodes, (ranks, ids) = self.piece.cells.on_nodes(values), self.sent
        dtype = self.comm.gather(nodes.dtype)[self.reader]
        return self.comm.exchange(ranks, nodes.take(ids, axis=0).astype(dtype, copy=False))[1]

    def on_piece(self, values: Array) -> Array:
        """Send each share's values back to the reader, and return those on this piece's points."""
        ranks = np.full(len(self.answers_for), self.reader)
        return self.comm.exchange(ranks, values[self.answers_for])[1][self.arrivals]

    def around(self, piece: Geometry) -> Geometry:
        """Return this share's geometry, with its points where the reader's `piece` has them."""
        cells = self.cells
        if self._topology is None:
            self._topology = self.piece.with_halo(
                self, cells.point_count, lambda: cells, self.declared
            )
        points, rounding = self.extend(piece.points), self.comm.max(piece.rounding)
        return Geometry(self._topology, points, None, rounding, piece, piece.whole_bounds())


def share_out(piece: Geometry, depth: int, space: Space) -> Share | None:
    """Divide a mesh among all processes, and return this one's share with `depth` layers of halo.

    Return None unless exactly one process has the mesh, each process would get some cells, and the
    shares fit in memory.
    """
    comm, cells = piece.comm, piece.cells
    readers = np.flatnonzero(comm.gather(piece.topology.point_count > 0))
    if len(readers) != 1:
        return None
    reader, room = int(readers[0]), min(comm.gather(free_memory() // comm.on_machine))
    owners, chosen, layers = np.zeros(0, np.int32), list[Array](), list[Array]()
    if comm.rank == reader:
        owners = _owners(piece, comm.size)
        if np.bincount(owners, minlength=comm.size).all():
            chosen, layers = _with_halos(piece, owners, depth, space, room)
    if not comm.any(chosen):
        return None

    # Send the reader's `parts[rank]` to each rank, and return this process's part.
    def scattered(parts: list[Array], dtype: Any = np.int32, *row: int) -> Array:
        ranks = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts])
        rows = np.concatenate([np.zeros((0, *row), dtype), *parts], dtype=dtype)
        return comm.exchange(ranks, rows)[1]

    # Each point's results come from the owner of a cell at its place, since that process knows what
    # boundary the point is on. A point in no cell stays with the reader.
    homes = np.append(owners, reader)[cells.one_cell[weld(piece)]]
    originals, own = np.empty(cells.count, np.int32), np.zeros(0, np.int32)
    nodes, tables, answers = [], [], []
    for rank, (some, layer) in enumerate(zip(chosen, layers, strict=True)):
        originals[some[layer == OWN]] = np.flatnonzero(layer == OWN)
        table, used = _rows(cells.corners, some), np.zeros(cells.node_count, bool)
        used[table.entries] = True
        used[: cells.point_count] |= homes == rank
        names = np.where(used, np.cumsum(used, dtype=np.int32) - 1, -1)
        nodes.append(np.flatnonzero(used))
        tables.append(table._replace(entries=taken(names, table.entries)))
        answers.append(names[: cells.point_count][homes == rank])
        own = names[: cells.point_count] if rank == reader else own
    boxes, count = scattered(
        [np.array([t.boxes, len(n)]) for t, n in zip(tables, nodes, strict=True)]
    )
    corners = Table(scattered([t.entries for t in tables]), 2**cells.dimension, int(boxes))
    shapes = scattered([cells.shapes[some] for some in chosen], np.uint8)
    in_z_order = comm.gather(cells.in_z_order)[reader]
    if (declared := piece.topology.declared) is not None:
        declared = scattered([declared[some] for some in chosen], np.uint8, declared.shape[1])
    ranks = np.repeat(np.arange(len(nodes), dtype=np.int32), [len(part) for part in nodes])
    return Share(
        comm=comm,
        own=own,
        holds_cells=True,
        layers=scattered(layers, np.uint8),
        owners=scattered([owners[some] for some in chosen]),
        originals=scattered([originals[some] for some in chosen]),
        reader=reader,
        piece=piece.topology,
        cells=Cells(cells.dimension, int(count), corners, shapes, in_z_order=in_z_order),
        declared=declared,
        sent=(ranks, np.concatenate([np.zeros(0, int), *nodes])),
        answers_for=scattered(answers),
        arrivals=np.argsort(np.argsort(homes, kind="stable")),
    )


def _rows(table: Table, cells: Array) -> Table:
    """Return the table of the given cells, which must be in ascending order."""
    (full, short), boxes = table.parts, int(np.searchsorted(cells, table.boxes))
    parts = full.take(cells[:boxes], axis=0), short.take(cells[boxes:] - table.boxes, axis=0)
    return Table(np.concatenate([part.ravel() for part in parts]), table.width, boxes)


def _owners(piece: Geometry, size: int) -> Array:
    """Return the rank that is to own each cell.

    The nodes are sorted along a Z-curve and cut into `size` equal stretches. A cell goes with its
    last corner.
    """
    cells, order = piece.cells, z_order(piece.nodes())
    order = order[cells.one_cell[order] >= 0]
    ranks = np.zeros(cells.node_count, np.int32)
    ranks[order] = np.arange(len(order)) * size // max(len(order), 1)
    return ranks[np.concatenate([part[:, -1] for part in cells.corners.parts])]


def _with_halos(
    piece: Geometry, owners: Array, depth: int, space: Space, room: int
) -> tuple[list[Array], list[Array]]:
    """Return two lists by rank: the cells of its share and halo, and the layer of each cell.

    If the mesh has several unconnected zones or thin walls, or is on the globe, each rank gets all
    cells. Both lists are empty if that would take more than half of `room`, the free bytes for each
    process.
    """
    cells, ranks = piece.cells, range(owners.max() + 1)
    zones = connected(cells.node_count, *cells.corners.parts)[cells.one_cell >= 0]
    # Zones may slide, and any cell meet any other. A seed on a thin wall keeps its side only if it
    # starts in a cell of its own point, so the reader must have them all.
    if np.ptp(zones) or piece.topology.sides is not None or not space.is_flat:
        if _BYTES_PER_CELL * cells.count + _BYTES_PER_NODE * cells.node_count > room / 2:
            return [], []
        layers = [np.where(owners == rank, OWN, HALO).astype(np.uint8) for rank in ranks]
        return [np.arange(cells.count)] * len(ranks), layers

    nodes_of = cells.nodes_of_cells().as_matrix(cells.node_count)
    around = nodes_of.T.tocsr()
    # Cells also meet across a seam or a period.
    images = beyond_boundary(piece, space, piece.bounds[0])
    beyond = cells_at(piece, images.reshape(-1, 3)).reshape(images.shape[:2]).max(axis=0)
    joints = marks(cells.boundary[0][beyond >= 0], beyond[beyond >= 0], (cells.count,) * 2)
    joints = joints + joints.T
    # Both are sparse [rank, cell]. Each pass adds the cells that touch the last layer.
    front = reached = marks(owners, np.arange(cells.count), (len(ranks), cells.count))
    for _ in range(depth * (1 if cells.centres is None else 2)):  # A split cell has two layers.
        front = (front @ nodes_of @ around + front @ joints) > reached
        reached = reached + front
    chosen, layers = [], []
    for rank in ranks:
        chosen.append(some := np.sort(reached[rank].indices))
        layers.append(layer := np.where(owners[some] == rank, OWN, HALO).astype(np.uint8))
        layer[np.searchsorted(some, front[rank].indices)] = RIM
    return chosen, layers
