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

# What a process needs to trace in a moving mesh.
_BYTES_PER_CELL, _BYTES_PER_NODE = 100, 700


@dataclass(eq=False)
class Share(MeshHalo):
    """A process's share of the mesh, with its halo. On all but the reader, the piece is empty."""

    reader: int  # its rank
    piece: Topology
    cells: Cells
    declared: Array | None
    sent: tuple[Array, Array]  # (rank, node)
    answers_for: Array  # this share's nodes whose values go back to the piece
    arrivals: Array  # [point of the piece]: its place among those of all processes
    _topology: Topology | None = None

    def extend(self, values: Array) -> Array:
        nodes, (ranks, ids) = self.piece.cells.on_nodes(values), self.sent
        dtype = self.comm.gather(nodes.dtype)[self.reader]
        return self.comm.exchange(ranks, nodes.take(ids, axis=0).astype(dtype, copy=False))[1]

    def on_piece(self, values: Array) -> Array:
        ranks = np.full(len(self.answers_for), self.reader)
        return self.comm.exchange(ranks, values[self.answers_for])[1][self.arrivals]

    def around(self, piece: Geometry) -> Geometry:
        cells = self.cells
        if self._topology is None:
            self._topology = self.piece.with_halo(
                self, cells.point_count, lambda: cells, self.declared
            )
        points, rounding = self.extend(piece.points), self.comm.max(piece.rounding)
        return Geometry(self._topology, points, None, rounding, piece, piece.whole_bounds())


def share_out(piece: Geometry, depth: int, space: Space) -> Share | None:
    """With `depth` layers of halo. None unless one process has all of it, and can spare some."""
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

    def scattered(parts: list[Array], dtype: Any = np.int32, *row: int) -> Array:
        ranks = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts])
        rows = np.concatenate([np.zeros((0, *row), dtype), *parts], dtype=dtype)
        return comm.exchange(ranks, rows)[1]

    # A point goes home from the owner of a cell at its place, which tells what boundary it is on.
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
    """Of some cells, in ascending order."""
    (full, short), boxes = table.parts, int(np.searchsorted(cells, table.boxes))
    parts = full.take(cells[:boxes], axis=0), short.take(cells[boxes:] - table.boxes, axis=0)
    return Table(np.concatenate([part.ravel() for part in parts]), table.width, boxes)


def _owners(piece: Geometry, size: int) -> Array:
    """[cell]: a rank. Each gets a stretch of a Z-curve, with as many nodes as the others."""
    cells, order = piece.cells, z_order(piece.nodes())
    order = order[cells.one_cell[order] >= 0]
    ranks = np.zeros(cells.node_count, np.int32)
    ranks[order] = np.arange(len(order)) * size // max(len(order), 1)
    return ranks[np.concatenate([part[:, -1] for part in cells.corners.parts])]


def _with_halos(
    piece: Geometry, owners: Array, depth: int, space: Space, room: int
) -> tuple[list[Array], list[Array]]:
    """(cells, their layers) for each rank; for none, if that takes more memory than the `room`."""
    cells, ranks = piece.cells, range(owners.max() + 1)
    zones = connected(cells.node_count, *cells.corners.parts)[cells.one_cell >= 0]
    if np.ptp(zones) or not space.is_flat:  # Zones may slide, and any cell meet any other.
        if _BYTES_PER_CELL * cells.count + _BYTES_PER_NODE * cells.node_count > room / 2:
            return [], []
        layers = [np.where(owners == rank, OWN, HALO).astype(np.uint8) for rank in ranks]
        return [np.arange(cells.count)] * len(ranks), layers

    nodes_of = cells.nodes_of_cells().as_matrix(cells.node_count)
    around = nodes_of.T.tocsr()
    # Cells also meet across a seam or a period.
    beyond = cells_at(piece, beyond_boundary(piece, space.period, piece.bounds[0]))
    joints = marks(cells.boundary[0][beyond >= 0], beyond[beyond >= 0], (cells.count,) * 2)
    joints = joints + joints.T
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
