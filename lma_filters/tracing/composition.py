"""The flow maps of many overlapping windows, from shorter maps that they share.

A window is cut into blocks of 1, 2, 4, ... intervals, each aligned to its own length. A block's map
is traced once, from the mesh's own points, and then interpolated. The next window shares all but a
few short blocks at its ends, and no result depends on the windows that were asked for before.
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

# (points, the mesh's point that each is or -1, begin, end) -> (their displacement, their status)
FlowMap = Callable[[Array, Array, float, float], tuple[Array, Array]]

_LEAST_INTERVALS = 12  # Shorter windows are traced as quickly in full.
# A map serves if it gives nineteen in twenty of these test particles' ends to a share of a cell.
_TESTS, _TOLERANCE = 400, 0.01


class _Block(NamedTuple):
    region: Region
    values: Array  # [point, 3 or 4]: the chord to its end; if any left, whether it did
    length: float


class Composer:
    def __init__(self, legs: Legs, trace: FlowMap, cubic: bool) -> None:
        self._legs, self._trace, self._cubic = legs, trace, cubic
        self._blocks: dict[tuple[float, float], _Block] = {}
        self._too_rough: set[tuple[float, float]] = set()
        self._region: Region | None = None

    def flow_map(self, points: Array, begin: float, end: float) -> tuple[Array, Array] | None:
        """(displacement, status); None if the window is better traced in full."""
        if (blocks := self._cover(begin, end)) is None:
            return None
        space, x = self._legs.space, points.astype(float)
        status, drift = np.zeros(len(x), np.uint8), np.zeros_like(x)
        for number, block in enumerate(blocks):
            lost = status.any()
            moving = np.flatnonzero(status == IN_FLOW) if lost else slice(None)
            probes = Probes(block.region, 0.0, x[moving])
            if number:
                probes.pull_in()  # An interpolated end can lie a little beyond a curved wall.
            else:
                status[~probes.inside()] = SEEDED_OUTSIDE
            values = probes.sample(block.values)
            chords = values[:, :3]
            if values.shape[1] > 3 or np.isnan(chords[:, 0]).any():
                fates = np.where(np.abs(values[:, 3:]).sum(axis=1) > 1e-6, LEFT, IN_FLOW)
                fates[np.isnan(chords[:, 0])] = MET_MISSING_DATA
                status[moving] = np.maximum(status[moving], fates)
                chords = np.nan_to_num(chords)
                drift[moving] = chords / block.length * (fates == LEFT)[:, None]
            if lost:
                chords, own = drift * block.length, chords
                chords[moving] = own
            x += space.moves(x, chords)
        return x - points, status

    def _cover(self, begin: float, end: float) -> list[_Block] | None:
        knots = self._legs.series.window.knots.tolist()
        first, last = np.searchsorted(knots, begin), np.searchsorted(knots, end, "right") - 1
        if last - first < _LEAST_INTERVALS:
            return None
        longest, used = 1 << int((last - first) // 4).bit_length() - 1, {}

        def serves(span: tuple[float, float]) -> bool:
            if span[0] == span[1]:
                return True
            block = (
                None if span in self._too_rough else self._blocks.get(span) or self._block(*span)
            )
            if block is None:
                self._too_rough.add(span)
            else:
                used[span] = block
            return block is not None

        whole, knot = serves((begin, knots[first])), int(first)
        while whole and knot < last:
            size = min(knot & -knot or longest, longest, 1 << int(last - knot).bit_length() - 1)
            while size and not serves((knots[knot], knots[knot + size])):
                size //= 2
            whole, knot = size > 0, knot + size
        whole = whole and serves((knots[last], end))
        self._blocks = used
        return list(used.values()) if whole else None

    def _block(self, begin: float, end: float) -> _Block | None:
        mesh, space = self._legs.series.geometry(begin), self._legs.space
        region, tests = self._region_of(mesh), _cell_centres(mesh)
        points, count = np.concatenate([mesh.points, tests]), len(mesh.points)
        own = np.pad(np.arange(count), (0, len(tests)), constant_values=-1)
        moved, status = self._trace(points, own, begin, end)
        values = space.chords(points, moved)
        values[status > LEFT] = np.nan
        if (status == LEFT).any():
            values = np.column_stack([values, status == LEFT])

        probes = Probes(region, 0.0, tests)
        misses = space.moves(tests, probes.sample(values[:count])[:, :3]) - moved[count:]
        misses[:, 0] *= space.shrinkage(tests)
        errors = np.linalg.norm(misses, axis=1) / probes.cell_sizes()
        errors = errors[np.isfinite(errors) & (status[count:] == IN_FLOW)]
        if not len(errors) or np.quantile(errors, 0.95) > _TOLERANCE:
            return None
        return _Block(region, values[:count], end - begin)

    def _region_of(self, mesh: Geometry) -> Region:
        """The mesh at rest and without a velocity, so that using it reads no step."""
        if self._region is None or self._region.geometry is not mesh:
            space = self._legs.space
            self._region = (
                MeshRegion(mesh, space)
                if mesh.grid is None
                else LatticeRegion(mesh, self._cubic, space)
            )
            self._region.load([Step(mesh)], [0.0], 1.0)
        return self._region


def _cell_centres(mesh: Geometry) -> Array:
    """Of some cells, which are the same at each call."""
    random = np.random.default_rng(0)
    if (grid := mesh.grid) is not None:
        middles = [random.choice((axis[1:] + axis[:-1]) / 2, _TESTS) for axis in grid.axes]
        return grid.origin + np.transpose(middles) @ grid.directions
    corners = mesh.cells.corners[random.integers(len(mesh.cells.corners), size=_TESTS)]
    return mesh.cells.on_nodes(mesh.points)[corners].mean(axis=1, dtype=float)
