"""The flow maps of many overlapping windows, from shorter maps that they share.

A window is cut into blocks of 1, 2, 4, ... intervals, each aligned to its own length. A block's map
is traced once, from the mesh's own points, and then interpolated. The next window shares all but a
few short blocks at its ends, and no result depends on the windows that were asked for before.

A test particle in each cell tells where the mesh is too coarse for a map. There the block is
halved, and in the end particles are traced through it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .geometry import Geometry, Step
from .lattice_region import LatticeRegion
from .legs import Legs
from .mesh_region import MeshRegion
from .particles import IN_FLOW, LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE
from .probes import Probes
from .region import Region
from .space import Space

# (points, the mesh's point that each is or -1, begin, end) -> (their displacement, their status)
FlowMap = Callable[[Array, Array, float, float], tuple[Array, Array]]
Span = tuple[float, float]

_LEAST_INTERVALS = 12  # Shorter windows are traced as quickly in full.
_TOLERANCE = 0.02  # of a cell's shortest edge
_TEST_PLACE = (0.5, 0.25, 0.35)  # Not the centre, where the errors along two axes can cancel.


class _Mesh:
    """A mesh at rest and without a velocity, so that using it reads no step."""

    def __init__(self, geometry: Geometry, space: Space, cubic: bool) -> None:
        self.geometry, cells = geometry, geometry.cells
        self.region: Region = (
            MeshRegion(geometry, space)
            if geometry.grid is None
            else LatticeRegion(geometry, cubic, space)
        )
        self.region.load([Step(geometry)], [0.0], 1.0)
        weights = np.ones(1)
        for share in _TEST_PLACE[: cells.dimension]:
            weights = np.concatenate([(1 - share) * weights, share * weights])
        self.tests = weights @ cells.on_nodes(geometry.points)[cells.corners]
        self.probes = Probes(self.region, 0.0, self.tests, np.arange(len(self.tests)))
        self.allowed = _TOLERANCE * space.unit * self.probes.cell_sizes()


class _Block(NamedTuple):
    region: Region
    values: Array  # [point, 3 or 5]: the chord to its end; then, if any is, (lost, rough)
    rough: bool


class Composer:
    def __init__(self, legs: Legs, trace: FlowMap, cubic: bool) -> None:
        self._legs, self._trace, self._cubic = legs, trace, cubic
        self._blocks: dict[Span, _Block] = {}
        self._rough: set[Span] = set()
        self._mesh: _Mesh | None = None

    def flow_map(self, points: Array, begin: float, end: float) -> tuple[Array, Array] | None:
        """(displacement, status); None if the window is better traced in full.

        A particle counts as lost once a point of its cell is. If it left, it then drifts on.
        """
        if not self._cover(begin, end):
            return None
        x = points.astype(float)
        status, drift = np.zeros(len(x), np.uint8), np.zeros_like(x)
        for span, block in self._blocks.items():
            moving = np.flatnonzero(status == IN_FLOW) if status.any() else slice(None)
            moves, fates = self._through(span, block, x[moving], first=span[0] == begin)
            if status.any():
                x += self._legs.space.moves(x, drift * (span[1] - span[0]))
            if fates.any():
                chords = self._legs.space.chords(x[moving], moves)
                status[moving], drift[moving] = (
                    fates,
                    chords * (fates == LEFT)[:, None] / np.ptp(span),
                )
            x[moving] += moves
        return x - points, status

    def _through(self, span: Span, block: _Block, x: Array, first: bool) -> tuple[Array, Array]:
        probes, fates = Probes(block.region, 0.0, x), np.zeros(len(x), np.uint8)
        # An interpolated end can lie a little beyond a curved wall.
        inward = None if first else probes.pull_in()
        x = x if inward is None else x + inward
        values = probes.sample(block.values)
        moves = self._legs.space.moves(x, values[:, :3])
        if values.shape[1] > 3:
            left, rough = np.abs(values[:, 3:].T) > 1e-6
            fates[left] = LEFT
            if (rough := np.flatnonzero(rough & ~left)).size:
                moves[rough], fates[rough] = self._trace(x[rough], np.full(len(rough), -1), *span)
        if (missing := np.isnan(moves[:, 0])).any():
            moves[missing], fates[missing] = 0, MET_MISSING_DATA
            fates[~probes.inside()] = SEEDED_OUTSIDE if first else MET_MISSING_DATA
        return (moves if inward is None else moves + inward), fates

    def _cover(self, begin: float, end: float) -> bool:
        """Make `_blocks` those of a window, in order, unless it is too short."""
        knots = self._legs.series.window.knots.tolist()
        knot, last = (
            int(np.searchsorted(knots, begin)),
            int(np.searchsorted(knots, end, "right")) - 1,
        )
        if last - knot < _LEAST_INTERVALS:
            return False
        longest, blocks = 1 << ((last - knot) // 4).bit_length() - 1, {}

        def take(span: Span, even_if_rough: bool) -> bool:
            if span[0] < span[1] and (even_if_rough or span not in self._rough):
                block = self._blocks.get(span) or self._block(span)
                self._rough |= {span} if block.rough else set()
                if even_if_rough or not block.rough:
                    blocks[span] = block
            return span in blocks

        take((begin, knots[knot]), even_if_rough=True)
        while knot < last:
            size = min(knot & -knot or longest, longest, 1 << (last - knot).bit_length() - 1)
            while not take((knots[knot], knots[knot + size]), size <= max(longest // 4, 1)):
                size //= 2
            knot += size
        take((knots[last], end), even_if_rough=True)
        self._blocks = blocks
        return True

    def _block(self, span: Span) -> _Block:
        geometry, space = self._legs.series.geometry(span[0]), self._legs.space
        if self._mesh is None or self._mesh.geometry is not geometry:
            self._mesh = _Mesh(geometry, space, self._cubic)
        mesh, count = self._mesh, len(geometry.points)
        points = np.concatenate([geometry.points, mesh.tests])
        own = np.concatenate(
            [np.arange(count), np.minimum(geometry.cells.corners[:, 0], count - 1)]
        )
        moved, status = self._trace(points, own, *span)
        chords = space.chords(points, moved)
        chords[status > LEFT] = np.nan

        values, misses = chords[:count], mesh.probes.sample(chords[:count]) - chords[count:]
        bad = np.einsum("ij,ij->i", misses, misses) > mesh.allowed**2
        # A test particle may also be lost where none of its cell's points is.
        bad |= status[count:] != IN_FLOW
        lost = geometry.cells.on_nodes(1.0 * (status[:count] != IN_FLOW)) > 0
        corners = geometry.cells.corners[bad]
        rough = np.zeros(len(lost), bool)
        rough[corners[~lost[corners].any(axis=1)]] = True
        if rough.any() or (status[:count] == LEFT).any():
            values = np.column_stack([values, status[:count] == LEFT, rough[:count]])
        return _Block(mesh.region, values, bool(rough.any()))
