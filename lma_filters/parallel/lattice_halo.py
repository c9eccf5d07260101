"""Builds the halo of a part of an image or rectilinear grid, which is a larger part of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..mesh.cells import box_cells
from ..mesh.geometry import Geometry, Topology
from ..mesh.grid import Grid, Tile
from ..mesh.halo import LatticeHalo, box_holding
from ..mesh.space import Space


@dataclass(eq=False)
class MarginHalo(LatticeHalo):
    piece: Topology
    grid: Grid
    sent: tuple[Array, Array]  # (rank, point)
    sources: Array  # [node]: a point of the piece or, beyond those, one that arrives

    def extend(self, values: Array) -> Array:
        arrived = self._fetched(values, *self.sent)
        return np.concatenate([values, arrived], dtype=values.dtype).take(self.sources, axis=0)

    def around(self, piece: Geometry) -> Geometry:
        if piece.tile is None or piece.tile.whole is not self.whole:
            raise LMAError(
                "The input is an image or rectilinear grid that moves, which cannot be traced in "
                "pieces. Convert it with Append Datasets first, or use one process."
            )
        count, cells = int(np.prod(self.grid.shape)), partial(box_cells, self.grid.shape)
        topology = self.piece.with_halo(self, count, cells)
        return Geometry(topology, None, self.grid, 0.0, piece, self.whole.bounds())


def _nodes(ranges: Sequence[Array]) -> Array:
    """[node, axis]: every combination of the indices, the first axis fastest."""
    grids = np.meshgrid(*ranges[::-1], indexing="ij")
    return np.stack([grid.ravel() for grid in grids[::-1]], axis=1)


def _numbers(places: Array, box: Array) -> Array:
    """Each place's point in a box of nodes."""
    return (places - box[0]) @ np.cumprod([1, *(box[1] - box[0] + 1)[:-1]])


def lattice_halo(piece: Geometry, width: int, space: Space) -> MarginHalo:
    """The halo is `width` nodes wide, and wraps around where the lattice is periodic."""
    tile, comm = piece.tile, piece.comm
    assert isinstance(tile, Tile)
    whole, boxes = tile.whole, np.array(comm.gather(tile.owned))
    holds = bool((tile.owned[0] <= tile.owned[1]).all())
    last = np.array(whole.shape) - 1
    closed = whole.closed(space.period)
    laps = np.array([0 if axis is None else len(axis) - 1 for axis in closed])

    low, high = (tile.held[0] - width, tile.held[1] + width) if holds else (0 * last, 0 * last + 3)
    # Across a pole lies the far side of the globe.
    polar = (space.poles(whole) & np.column_stack([low <= 0, high >= last])).any()
    wraps = (laps > 0) & (high - low < laps - 1) & ~polar
    low = np.where(wraps, low, np.where(laps > 0, 0, np.maximum(low, 0)))
    high = np.where(wraps, high, np.where(laps > 0, last, np.minimum(high, last)))
    ranges, axes = [], []
    for axis, ring in enumerate(closed):
        indices = np.arange(low[axis], high[axis] + 1)
        if ring is not None and wraps[axis]:
            turns, indices = np.divmod(indices, laps[axis])
            axes.append(ring[indices] + turns * ring[-1])
            indices += laps[axis] * ((turns == 1) & (indices == 0) & (laps[axis] == last[axis]))
        else:
            axes.append(whole.axes[axis][indices])
        ranges.append(indices)
    origin = whole.origin + np.array([axis[0] for axis in axes]) @ whole.directions
    grid = Grid(origin, whole.directions, tuple(axis - axis[0] for axis in axes), whole.even)

    places = _nodes(ranges)
    sources = _numbers(places, tile.held)
    foreign = np.flatnonzero(box_holding(places, tile.owned[None]) < 0)
    owners = box_holding(places[foreign], boxes)
    askers, asked = comm.exchange(owners, places[foreign])
    arrivals = foreign[np.argsort(owners, kind="stable")]
    sources[arrivals] = piece.topology.point_count + np.arange(len(arrivals))
    held = _nodes([np.arange(a, b + 1) for a, b in tile.held.T])

    boxes[:, 1] += (boxes[:, 1] == last) & (laps > last)  # The cell that closes the period.
    return MarginHalo(
        comm=comm,
        piece=piece.topology,
        own=_numbers(held, np.array([low, high])),
        holds_cells=holds,
        whole=whole,
        first=low,
        cut=np.column_stack([wraps | (low > 0), wraps | (high < last)]),
        laps=laps,
        boxes=boxes,
        grid=grid,
        sent=(askers, _numbers(asked, tile.held)),
        sources=sources,
    )
