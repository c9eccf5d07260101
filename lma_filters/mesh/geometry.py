"""Where a mesh's nodes are at one time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..communicator import SERIAL, Communicator
from ..compiled import in_parallel, kernel
from ..compiled.simd import cross, dot, row, vec
from .cells import BOX, Cells, box_cells, is_first_use
from .grid import Grid, Tile
from .halo import Halo
from .shape import cell_map, tangents
from .source_cells import Lists


@dataclass(eq=False)
class Topology:
    """How points connect. Steps that connect alike share one of these."""

    dimension: int
    point_count: int
    make_cells: Callable[[], Cells]
    family: object = field(default_factory=object)  # shared by those that differ only in blanking
    comm: Communicator = SERIAL  # the processes that the mesh is split between
    # If it is one process's piece together with the cells around that:
    halo: Halo | None = None
    piece: Topology | None = None
    make_source_cells: Callable[[], Lists] | None = None
    # What the user says that the boundary's faces are, or 0 to tell them by the flow:
    declared: Array | None = None  # uint8 [cell, face]
    undeclared: int = 0  # the rest

    @cached_property
    def cells(self) -> Cells:
        return self.make_cells()

    @cached_property
    def source_cells(self) -> Lists:
        """The points of each of the input's cells, in all blocks; none for those not in use."""
        assert self.make_source_cells is not None
        return self.make_source_cells()

    def with_halo(
        self,
        halo: Halo,
        point_count: int,
        make_cells: Callable[[], Cells],
        declared: Array | None = None,
    ) -> Topology:
        changes: dict[str, Any] = {"halo": halo, "piece": self, "make_source_cells": None}
        return replace(
            self, point_count=point_count, make_cells=make_cells, declared=declared, **changes
        )

    def on_piece(self, values: Array) -> Array:
        """Point values, without those in the halo."""
        return values if self.halo is None else values[self.halo.own]


@dataclass(eq=False)
class Geometry:
    """A topology with its points in place. Steps of a mesh at rest share one of these."""

    topology: Topology
    given_points: Array | None = None  # [point, 3]
    grid: Grid | None = None
    rounding: float = 0.0  # of a coordinate, as a share of its size
    given_piece: Geometry | None = None
    given_bounds: Array | None = None  # With a halo, those of the whole mesh.
    tile: Tile | None = None  # if it is a piece of a lattice

    @cached_property
    def points(self) -> Array:
        if self.given_points is not None:
            return self.given_points
        assert self.grid is not None
        return self.grid.points()

    @property
    def cells(self) -> Cells:
        return self.topology.cells

    @classmethod
    def of_grid(cls, grid: Grid) -> Geometry:
        cells = partial(box_cells, grid.shape)
        return cls(Topology(len(grid.axes), int(np.prod(grid.shape)), cells), grid=grid)

    @property
    def comm(self) -> Communicator:
        return self.topology.comm

    @property
    def whole_grid(self) -> Grid | None:
        """The lattice that it is, or that it is a piece of."""
        return self.tile.whole if self.tile else self.grid

    @property
    def piece(self) -> Geometry:
        """Without its halo."""
        if (piece := self.topology.piece) is None:
            return self
        if self.given_piece is None:
            points = self.topology.on_piece(self.points)
            self.given_piece = Geometry(piece, points, rounding=self.rounding)
        return self.given_piece

    @cached_property
    def bounds(self) -> Array:
        """[low or high, 3]"""
        if self.given_bounds is not None:
            return self.given_bounds
        if self.grid is not None:
            return self.grid.bounds()
        low = [x.min(initial=np.inf) for x in self.points.T]
        return np.array([low, [x.max(initial=-np.inf) for x in self.points.T]], float)

    def whole_bounds(self) -> Array:
        """Those of all processes' pieces."""
        return self.comm.bounds(self.bounds)

    @cached_property
    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.bounds, axis=0).max())

    @property
    def scale(self) -> float:
        """The largest coordinate."""
        return float(np.abs(self.bounds).max()) if self.topology.point_count else 0.0

    @property
    def slack(self) -> float:
        """How far apart two coordinates can be through rounding alone."""
        return 4 * max(self.rounding, 2.0**-52) * self.scale

    def nodes(self) -> Array:
        """[node, 4]: the nodes' positions, from the middle of the bounding box."""
        nodes = np.zeros((self.cells.node_count, 4))
        nodes[:, :3] = self.cells.on_nodes(self.points - self.bounds.mean(axis=0))
        return nodes

    def volumes(self) -> Array:
        """Each point's share of the volume, area or length of the cells around it."""
        if self.grid is not None:
            gram = self.grid.directions @ self.grid.directions.T
            volumes = np.sqrt(np.linalg.det(gram))
            for axis in self.grid.axes:
                volumes = np.multiply.outer(np.convolve(np.diff(axis), [0.5, 0.5]), volumes)
            return np.ravel(volumes)
        cells, shares = self.cells, self._corner_volumes()
        volumes = np.bincount(cells.corners.ravel(), shares.ravel(), cells.node_count)
        own, added = np.split(volumes, [cells.point_count])
        return own if cells.centres is None else own + cells.centres.T @ added

    def source_volumes(self) -> Array:
        """The volume, area or length of each of the input's cells; 0 for those not in use."""
        volumes, sources = self._corner_volumes().sum(axis=1), self.cells.sources
        sources = np.arange(len(volumes)) if sources is None else sources
        return np.bincount(sources, volumes, len(self.topology.source_cells.offsets) - 1)

    def _corner_volumes(self) -> Array:
        shares = np.empty(self.cells.corners.shape)
        arrays = (self.cells.corners, self.nodes(), shares)
        in_parallel(_share_volumes, len(shares), *arrays, grain=4096)
        return shares

    def outward_normals(self) -> Array:
        """[boundary face, 3], of unit length. Those of 2D cells lie along the cells."""
        cells = self.cells
        nodes = cells.on_nodes(self.points.astype(float))
        on = nodes[cells.face_nodes(*cells.boundary)]
        out = on.mean(axis=1) - nodes[cells.nodes_behind(*cells.boundary)].mean(axis=1)
        along = on[:, -1] - on[:, 0]
        across = on[:, 2] - on[:, 1] if cells.dimension == 3 else np.cross(along, out)
        normals = np.cross(along, across)
        lengths = np.linalg.norm(normals, axis=1) * np.sign(np.einsum("ij,ij->i", normals, out))
        return normals / np.where(lengths != 0, lengths, np.inf)[:, None]


@kernel
def _share_volumes(start: int, stop: int, corners: Array, nodes: Array, shares: Array) -> None:
    count = corners.shape[1]
    gauss = 0.5 - 0.5 / np.sqrt(3.0)
    for cell in range(start, stop):
        ids, last = corners[cell], count - 1
        values = (
            row(nodes, ids[0]),
            row(nodes, ids[1 & last]),
            row(nodes, ids[2 & last]),
            row(nodes, ids[3 & last]),
            row(nodes, ids[4 & last]),
            row(nodes, ids[5 & last]),
            row(nodes, ids[6 & last]),
            row(nodes, ids[7 & last]),
        )
        m = cell_map(values, BOX)
        volume, distinct = 0.0, 0
        for corner in range(count):
            distinct += is_first_use(corners, cell, corner)
            bits = vec(corner & 1, corner >> 1 & 1, corner >> 2)
            a, b, c = tangents(m, gauss + (1 - 2 * gauss) * bits, 3)
            side = a if count == 2 else cross(a, b)
            volume += (abs(dot(side, c)) if count == 8 else np.sqrt(dot(side, side))) / count
        for corner in range(count):
            shares[cell, corner] = is_first_use(corners, cell, corner) * volume / distinct
