"""Composes the flow maps of many overlapping windows from shorter maps that they share.

A window is cut into blocks of 4, 8, 16, ... intervals, each of which starts at a multiple of its
own length, and the few intervals that are left at its ends. A block's map is traced once, from the
mesh's own points, and then interpolated. The next window shares nearly all blocks, and no result
depends on the windows that were asked for before.

A test particle in each cell shows where the mesh is too coarse to interpolate a map. Such a cell is
called rough. A block with rough cells is halved, at most twice, and particles in the cells that are
still rough are traced through it.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..mesh.space import Space
from ..series.status import IN_FLOW, LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE
from ..series.step import Step
from .intervals import Intervals, region_for
from .method import Method
from .probes import Probes
from .region import Region

# A function that traces points [point, 3] from one elapsed time to another, and returns their
# displacement and status. Its second argument is `own_points`, as `Tracer` takes it.
Trace = Callable[[Array, Array | None, float, float], tuple[Array, Array]]
Span = tuple[float, float]

# The fewest intervals in a block, and in a window. Shorter ones are as quick to trace directly.
_SHORTEST, _LEAST_INTERVALS = 4, 16
# A cell is rough if the interpolated map misses its test particle by more than this share of its
# shortest edge. The value is empirical: a smaller one is more accurate, but traces more particles.
_MOST_MISS = 0.02
# The test particle's ξ. It avoids the centre, where the errors along two axes can cancel.
_TEST_PLACE = (0.5, 0.25, 0.35)


class _Mesh:
    """A mesh on which maps are interpolated, with a test point in each cell.

    It is at rest and has no velocity, so that using it reads no step.
    """

    def __init__(self, geometry: Geometry, space: Space, cubic: bool) -> None:
        self.geometry, cells = geometry, geometry.cells
        self.region = region_for(geometry, space, Method("auto" if cubic else "linear"))
        self.region.load([Step(geometry)], [0.0], 1.0)
        weights = np.ones(1)
        for share in _TEST_PLACE[: cells.dimension]:
            weights = np.concatenate([(1 - share) * weights, share * weights])
        self.tests = weights @ cells.on_nodes(geometry.points)[cells.corners_of()]
        self.probes = Probes(self.region, 0.0, self.tests, np.arange(len(self.tests)))
        self.allowed = _MOST_MISS * space.unit * self.probes.cell_sizes()


class _Block(NamedTuple):
    """The flow map of one block, on the points of the mesh at its start."""

    region: Region
    # [point, 3 or 5]: the chord from each point to the end of its path. If any particle left or any
    # cell is rough, two more columns are 1 at the points that left and at those of rough cells.
    values: Array
    rough: bool  # whether any cell is rough


class Composer:
    """Gives the flow maps of successive windows, and keeps the blocks of the latest one."""

    def __init__(self, intervals: Intervals, cubic: bool) -> None:
        self._intervals, self._cubic = intervals, cubic
        self._blocks: dict[Span, _Block] = {}
        self._rough: set[Span] = set()
        self._mesh: _Mesh | None = None

    def flow_map(
        self, trace: Trace, points: Array, own: Array, begin: float, end: float
    ) -> tuple[Array, Array] | None:
        """Return the displacement [point, 3] and status of points between two elapsed times.

        Return None if the window is too short to gain from blocks, or if the mesh has thin walls,
        which an interpolated path could cross. `own` is `Tracer`'s `own_points`.

        A particle counts as lost in a block if any point of its cell is. One that left then drifts
        on, at its mean velocity over the block or the end of the window in which it left.
        """
        has_thin_walls = self._intervals.series.geometry(begin).topology.sides is not None
        if has_thin_walls or not self._cover(trace, begin, end):
            return None
        space, spans = self._intervals.space, list(self._blocks)
        x = points.astype(float)
        status, drift = np.zeros(len(x), np.uint8), np.zeros_like(x)
        for span in ((begin, spans[0][0]), *spans, (spans[-1][1], end)):
            length, first = span[1] - span[0], span[0] == begin
            if length == 0:
                continue
            moving = np.flatnonzero(status == IN_FLOW) if status.any() else slice(None)
            if span in self._blocks:
                moves, fates = self._through(trace, span, x[moving], first)
            else:
                moves, fates = trace(x[moving], own if first else None, *span)
            if status.any():
                x += space.moves(x, drift * length)
            if fates.any():
                status[moving] = fates
                drift[moving] = space.chords(x[moving], moves) * (fates == LEFT)[:, None] / length
            x[moving] += moves
        return x - points, status

    def _through(self, trace: Trace, span: Span, x: Array, first: bool) -> tuple[Array, Array]:
        """Return the displacement and status of the particles at `x` after one block.

        `first` says that the block starts the window, so that the particles are still at their
        seeds.
        """
        block, fates = self._blocks[span], np.zeros(len(x), np.uint8)
        probes = Probes(block.region, 0.0, x)
        if not first:
            probes.pull_in()  # An interpolated end can lie a little beyond a curved wall.
        values = probes.sample(block.values)
        moves = self._intervals.space.moves(x, values[:, :3])
        if values.shape[1] > 3:
            left, rough = np.abs(values[:, 3:].T) > 1e-6
            fates[left] = LEFT
            if (rough := np.flatnonzero(rough & ~left)).size:
                moves[rough], fates[rough] = trace(x[rough], None, *span)
        if (missing := np.isnan(moves[:, 0])).any():
            moves[missing], fates[missing] = 0, MET_MISSING_DATA
            fates[~probes.inside()] = SEEDED_OUTSIDE
        return moves, fates

    def _cover(self, trace: Trace, begin: float, end: float) -> bool:
        """Set `_blocks` to those of a window, in order. Return False if it is too short."""
        knots = self._intervals.series.window.knots.tolist()
        knot, last = bisect_left(knots, begin), bisect_right(knots, end) - 1
        if last - knot < _LEAST_INTERVALS:
            return False
        longest, blocks = _power_of_two((last - knot) // 4), {}

        # Add the block of `size` intervals from `knot` on, or return False if it must be halved.
        def take(size: int) -> bool:
            span, halvable = (knots[knot], knots[knot + size]), size > max(longest // 4, _SHORTEST)
            if not (halvable and span in self._rough):
                block = self._blocks.get(span) or self._block(trace, span)
                if halvable and block.rough:
                    self._rough.add(span)
                else:
                    blocks[span] = block
            return span in blocks

        knot += -knot % _SHORTEST
        while last - knot >= _SHORTEST:
            # `knot & -knot` is the largest power of two that divides `knot`, or 0 if that is 0.
            size = min(knot & -knot or longest, longest, _power_of_two(last - knot))
            while not take(size):
                size //= 2
            knot += size
        self._blocks = blocks
        return True

    def _block(self, trace: Trace, span: Span) -> _Block:
        """Trace the mesh's points and the test particles through a span, and find rough cells."""
        geometry, space = self._intervals.series.geometry(span[0]), self._intervals.space
        if self._mesh is None or self._mesh.geometry is not geometry:
            self._mesh = _Mesh(geometry, space, self._cubic)
        mesh, count = self._mesh, len(geometry.points)
        points = np.concatenate([geometry.points, mesh.tests])
        own = np.concatenate(
            [np.arange(count), np.minimum(geometry.cells.corners_of()[:, 0], count - 1)]
        )
        moved, status = trace(points, own, *span)
        chords = space.chords(points, moved)
        chords[status > LEFT] = np.nan

        values, misses = chords[:count], mesh.probes.sample(chords[:count]) - chords[count:]
        bad = np.einsum("ij,ij->i", misses, misses) > mesh.allowed**2
        # A test particle may also be lost where none of its cell's points is.
        bad |= status[count:] != IN_FLOW
        lost = np.isnan(geometry.cells.on_nodes(np.where(status[:count] == IN_FLOW, 0, np.nan)))
        corners = geometry.cells.corners_of(np.flatnonzero(bad))
        rough = np.zeros(len(lost), bool)
        rough[corners[~lost[corners].any(axis=1)]] = True
        if rough.any() or (status[:count] == LEFT).any():
            values = np.column_stack([values, status[:count] == LEFT, rough[:count]])
        return _Block(mesh.region, values, bool(rough.any()))


def _power_of_two(count: int) -> int:
    """Return the largest power of two that does not exceed `count`."""
    return 1 << (count.bit_length() - 1)
