"""Where a mesh's nodes are at one time, and one time step of the input."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..compiled.simd import cross, dot, row, vec
from ..errors import LMAError
from ..team import ALONE, Team
from .cells import BOX, Cells, box_cells, is_first_use
from .halo import Halo
from .shape import cell_map, tangents


@dataclass(eq=False)
class Grid:
    """A lattice: point (i, j, k) is at `origin + (x[i], y[j], z[k]) @ directions`."""

    origin: Array  # [3]
    directions: Array  # [axis, 3]
    axes: tuple[Array, ...]  # each ascends from 0
    even: bool  # Each axis is 0, 1, 2, ..., and `directions` holds the spacing.

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    def points(self) -> Array:
        total = self.origin
        for axis, direction in zip(self.axes, self.directions, strict=True):
            total = total + np.multiply.outer(axis, direction).reshape(
                -1, *[1] * (total.ndim - 1), 3
            )
        return total.reshape(-1, 3)

    def bounds(self) -> Array:
        """[low or high, 3]"""
        ends = tuple(axis[[0, -1]] for axis in self.axes)
        corners = Grid(self.origin, self.directions, ends, False).points()
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def closed(self, period: Sequence[float]) -> list[Array | None]:
        """Each periodic axis through one period, with one more node if it stops a cell short."""
        rings: list[Array | None] = [None] * len(self.axes)
        for along in np.flatnonzero(period).tolist():
            steps, wanted = np.abs(self.directions[:, along]), period[along]
            axis = int(np.argmax(steps))
            if steps[axis] < (1 - 1e-9) * np.linalg.norm(self.directions[axis]):
                raise wrong_period(along, wanted, "no grid axis in that direction; it spans 0")
            x, unit = self.axes[axis], steps[axis]
            ends = np.array([x[-1], x[-1] + (x[1] - x[0] + x[-1] - x[-2]) / 2])
            misses = np.abs(ends * unit - wanted)
            if misses.min() > 1e-3 * wanted:
                spans = "{:.9g}, or {:.9g} with one more cell".format(*ends * unit)
                raise wrong_period(along, wanted, spans)
            rings[axis] = np.union1d(x, ends[[misses.argmin()]])
        return rings

    def through(self, period: Sequence[float]) -> tuple[Array, ...] | None:
        """All the axes, the periodic ones `closed`; None if it does not span the period."""
        try:
            rings = self.closed(period)
        except LMAError:
            return None
        return tuple(x if ring is None else ring for x, ring in zip(self.axes, rings, strict=True))

    def laps(self, period: Sequence[float]) -> Array:
        """[axis]: the cells in a period, along the axes that span one exactly; otherwise 0."""
        laps = np.zeros(len(self.axes), int)
        for along in np.flatnonzero(period).tolist():
            axis = int(np.argmax(np.abs(self.directions[:, along])))
            if (axes := self.through(np.eye(3)[along] * period)) is not None:
                x = axes[axis] * abs(self.directions[axis, along])
                laps[axis] = (len(x) - 1) * (abs(x[-1] - period[along]) < 0.01 * (x[-1] - x[-2]))
        return laps


def wrong_period(axis: int, period: float, choices: str) -> LMAError:
    return LMAError(
        f"Period is {period:g} along {'xyz'[axis]}, but the mesh spans {choices}. "
        "Set it to that, or to 0 if the flow is not periodic there."
    )


@dataclass(eq=False)
class Tile:
    """One process's part of a lattice. Boxes are [first or last node, axis] in the whole."""

    whole: Grid
    held: Array
    owned: Array  # without ghost cells; empty, with its first beyond its last, if there is none


@dataclass(eq=False)
class Topology:
    """How points connect. Steps that connect alike share one of these."""

    dimension: int
    point_count: int
    make_cells: Callable[[], Cells]
    family: object = field(default_factory=object)  # shared by those that differ only in blanking
    halo: Halo | None = None  # if it is one process's piece together with the cells around that

    @cached_property
    def cells(self) -> Cells:
        return self.make_cells()

    @property
    def team(self) -> Team:
        return ALONE if self.halo is None else self.halo.team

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
    def of_grid(cls, grid: Grid, halo: Halo | None = None) -> Geometry:
        family = halo.piece.family if halo else object()
        cells = partial(box_cells, grid.shape)
        return cls(
            Topology(len(grid.axes), int(np.prod(grid.shape)), cells, family, halo), grid=grid
        )

    @property
    def whole_grid(self) -> Grid | None:
        """The lattice that it is, or that it is a piece of."""
        return self.tile.whole if self.tile else self.grid

    @property
    def piece(self) -> Geometry:
        """Without its halo."""
        if (halo := self.topology.halo) is None:
            return self
        if self.given_piece is None:
            self.given_piece = Geometry(halo.piece, self.points[halo.own], rounding=self.rounding)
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
        cells = self.cells
        shares = np.empty(cells.corners.shape)
        in_parallel(_share_volumes, len(shares), cells.corners, self.nodes(), shares, grain=4096)
        volumes = np.bincount(cells.corners.ravel(), shares.ravel(), cells.node_count)
        own, added = np.split(volumes, [cells.point_count])
        return own if cells.centres is None else own + cells.centres.T @ added


@dataclass(eq=False)
class Step:
    """The input at one time. Arrays are [point, component] and belong to the step."""

    geometry: Geometry
    velocity: Array | None = None  # three components
    arrays: dict[str, Array] = field(default_factory=dict)
    from_cells: bool = False  # The velocity was averaged from cells.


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
