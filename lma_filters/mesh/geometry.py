"""Where a mesh's nodes are at one time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array, trapezoidal_weights
from ..communicator import SERIAL, Communicator
from .cells import Cells, box_cells
from .connectivity.lists import Lists
from .connectivity.volumes import cell_volumes, point_volumes
from .grid import Grid, Tile
from .halo import Halo
from .rotation.axis import Rotor
from .time_levels import aligned_empty, pack


def bounds_of(points: Array) -> Array:
    """[low or high, 3], which is inside out if there are no points."""
    # NumPy is slow along short rows, so most of the points are first taken in long ones.
    width, whole = points.shape[1], len(points) // 256 * 256
    rows, rest = points[:whole].reshape(-1, 256 * width), points[whole:]
    low = np.vstack([rows.min(axis=0, initial=np.inf).reshape(-1, width), rest]).min(axis=0)
    high = np.vstack([rows.max(axis=0, initial=-np.inf).reshape(-1, width), rest]).max(axis=0)
    return np.array([low, high], float)


def _no_cells() -> Lists:
    return Lists.of(np.zeros(0, int), np.zeros(0))


@dataclass(eq=False)
class Topology:
    """How points connect. Steps that connect alike share one of these."""

    dimension: int
    point_count: int
    make_cells: Callable[[], Cells] | None  # dropped once used, with what it holds
    family: object = field(default_factory=object)  # shared by those that differ only in blanking
    comm: Communicator = SERIAL  # the processes that the mesh is split between
    # If it is one process's piece together with the cells around that:
    halo: Halo | None = None
    piece: Topology | None = None
    # Once cell data has been read: the points of each of the input's cells, if it is in use.
    source_cells: Lists = field(default_factory=_no_cells)
    order: Array | None = None  # the input's number of each point, if they were renumbered
    # What the user says that the boundary's faces are, or 0 to tell them by the flow:
    declared: Array | None = None  # uint8 [cell, face], plus THIN on a thin wall
    undeclared: int = 0  # the rest
    patches: dict[str, Array] | None = None  # If asked for, the points on each boundary block.
    # If it has thin walls, a number [point] that tells their sides apart, and is 0 elsewhere:
    sides: Array | None = None
    rotors: tuple[Rotor, ...] = ()  # the rotating frames, if the flow was solved in any
    least_depth: float | None = field(default=None, init=False)  # kept by `weld.py`

    @cached_property
    def cells(self) -> Cells:
        assert self.make_cells is not None
        cells, self.make_cells = self.make_cells(), None
        return cells

    def release(self) -> None:
        """Let go of the cells for good."""
        vars(self).pop("cells", None)
        self.make_cells = self.declared = self.sides = None
        self.source_cells = _no_cells()

    def with_halo(
        self,
        halo: Halo,
        point_count: int,
        make_cells: Callable[[], Cells],
        declared: Array | None = None,
    ) -> Topology:
        changes: dict[str, Any] = {"halo": halo, "piece": self}
        if self.sides is not None:  # An added centre gets the mean of its points' numbers.
            changes["sides"] = halo.extend(self.sides[:, None].astype(float))[:, 0].round(6)
        changes["rotors"] = self.rotors_on(halo.extend)
        return replace(
            self, point_count=point_count, make_cells=make_cells, declared=declared, **changes
        )

    def rotors_on(self, take: Callable[[Array], Array]) -> tuple[Rotor, ...]:
        """Return the rotors of another mesh, to whose points `take` brings this one's values."""
        return tuple(
            rotor if rotor.shares is None else rotor._replace(shares=take(rotor.shares))
            for rotor in self.rotors
        )

    def on_piece(self, values: Array) -> Array:
        """Point values, without those in the halo."""
        return values if self.halo is None else self.halo.on_piece(values)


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
    first_at_place: Array | None = field(default=None, init=False)  # kept by `weld.py`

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
        return bounds_of(self.points)

    def frame_velocity(self) -> Array:
        """Return the velocity [point, 3] that the rotating frames give the points."""
        points = self.points.astype(float)
        return sum((rotor.velocities(points) for rotor in self.topology.rotors), 0 * points)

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
        nodes, points = aligned_empty((self.cells.node_count, 4)), self.points
        if self.cells.centres is not None:
            points = self.cells.on_nodes(points.astype(float))
        pack(np.ascontiguousarray(points), self.bounds.mean(axis=0), np.eye(3), nodes)
        return nodes

    def volumes(self) -> Array:
        """Each point's share of the volume, area or length of the cells around it."""
        if self.grid is not None:
            gram = self.grid.directions @ self.grid.directions.T
            volumes = np.sqrt(np.linalg.det(gram))
            for axis in self.grid.axes:
                volumes = np.multiply.outer(trapezoidal_weights(axis), volumes)
            return np.ravel(volumes)
        return point_volumes(self.cells, self.nodes())

    def source_volumes(self) -> Array:
        """The volume, area or length of each of the input's cells; 0 for those not in use."""
        volumes, sources = cell_volumes(self.cells, self.nodes()), self.cells.sources
        assert sources is not None
        return np.bincount(sources, volumes, len(self.topology.source_cells.offsets) - 1)

    def outward_normals(self, which: Array | slice = slice(None)) -> Array:
        """[boundary face, 3], of unit length. Those of 2D cells lie along the cells."""
        cells, faces = self.cells, [part[which] for part in self.cells.boundary]
        nodes = cells.on_nodes(self.points)
        on = nodes[cells.face_nodes(*faces)].astype(float)
        out = on.mean(axis=1) - nodes[cells.nodes_behind(*faces)].mean(axis=1, dtype=float)
        along = on[:, -1] - on[:, 0]
        across = on[:, 2] - on[:, 1] if cells.dimension == 3 else np.cross(along, out)
        normals = np.cross(along, across)
        lengths = np.linalg.norm(normals, axis=1) * np.sign(np.einsum("ij,ij->i", normals, out))
        return normals / np.where(lengths != 0, lengths, np.inf)[:, None]
