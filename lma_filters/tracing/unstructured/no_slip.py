"""Makes the fluid move with a no-slip wall between the input's steps, as it does at them.

Positions and velocities are each interpolated in time, so the wall's path and the velocity on it
disagree a little: by far more than a thin layer is thick. Solvers also store a backward difference
there, or zero. The wall's nodes therefore get the velocity of their own path, and the fluid near
them gets the same change, which leaves its velocity relative to the mesh as it was.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...communicator import Communicator
from ...compiled import in_parallel, kernel
from ...compiled.simd import dot, load, row, set_row, store, zero
from ...mesh.boundary import OPEN, WALL, Boundary
from ...mesh.connectivity.adjacency import connected
from ...mesh.time_levels import MOST_LEVELS, TimeLevels, level_start
from ...mesh.tree import nearest_points
from .slip import Slip

# The change fades over twice the wall's travel in an interval. It is itself a small share of that
# travel, so it hardly strains the fluid. Beyond three such lengths it is 1e-4 of itself.
_FADE, _REACH = 2.0, 3.0


class NoSlip:
    """Changes the velocity's time levels in place. They are shared, so `restore` must follow."""

    def __init__(self, boundary: Boundary, comm: Communicator, slack: float) -> None:
        self._boundary, self._comm, self._slack = boundary, comm, slack
        self._faces = np.flatnonzero(boundary.outer())
        on, behind = boundary.nodes[self._faces], boundary.inner[self._faces]
        self._nodes = np.unique(on)
        self._measured = np.concatenate([self._nodes, np.setdiff1d(behind, self._nodes)])
        names = np.zeros(self._measured.max(initial=0) + 1, np.int32)
        names[self._measured] = np.arange(len(self._measured))
        self._corners, self._inner = names[on], names[behind]  # [face, corner], in `_measured`
        self._slip = Slip.empty(len(self._measured), len(self._nodes))
        self._declared = (boundary.kinds * boundary.fixed)[self._faces]
        self._sources = np.zeros(len(self._nodes), bool)  # those that have ever been no-slip
        self._near: tuple[float, Array, Array, Array] | None = None  # (within, nodes, source, gap)
        self._saved: list[tuple[TimeLevels, Array, Array]] = []

    def restore(self) -> None:
        while self._saved:
            velocity, nodes, before = self._saved.pop()
            in_parallel(_put_back, len(nodes), velocity, nodes, before, grain=4096)

    def apply(
        self,
        positions: TimeLevels,
        velocity: TimeLevels,
        thetas: Sequence[float],
        span: float,
        from_cells: bool,
    ) -> None:
        slip = self._slip
        slip.measure(self._measured, positions, velocity, thetas, span)
        if not self._comm.any(slip.travel.any()):
            return
        shear, walls = slip.on_faces(self._corners, self._inner)
        shear, walls = self._most(shear), np.where(self._declared, self._declared == WALL, walls)
        moves, at_rest = slip.travel > self._slack, slip.is_zero
        sticks = moves & ~at_rest & (slip.unexplained <= 0.4 * shear * from_cells + self._slack)
        sticks &= self._most(walls[:, None]) > 0
        if sticks.any() and (slips := moves & ~at_rest & ~sticks).any():
            sticks &= ~self._among_slipping(sticks, slips, slip.miss[: len(slips)], walls)
        self._spread(positions, velocity, sticks, self._nodes[~moves | at_rest | sticks])
        if (moves & at_rest).any():
            sticks |= (
                moves & at_rest & self._lacks_its_velocity(positions, velocity.used, span, shear)
            )
        own = np.flatnonzero(sticks).astype(np.int32)
        self._change(velocity, self._nodes[own], slip.changes, own, np.ones(len(own)))

    def _change(
        self, velocity: TimeLevels, nodes: Array, changes: Array, rows: Array, factors: Array
    ) -> None:
        before = np.empty((len(nodes), MOST_LEVELS, 4))
        in_parallel(_copy_out, len(nodes), velocity, nodes, before, grain=4096)
        self._saved.append((velocity, nodes, before))
        in_parallel(_add, len(nodes), velocity, nodes, changes, rows, factors, grain=4096)

    def _most(self, on_corners: Array) -> Array:
        """[node], from [face, corner or 1]."""
        most = np.zeros(len(self._nodes))
        _raise_to(most, self._corners, on_corners.astype(float, copy=False))
        return most

    def _among_slipping(self, sticks: Array, slips: Array, miss: Array, walls: Array) -> Array:
        """bool [node]: whether over a quarter slip on its stretch of wall, where `miss` is smooth.

        Somewhere on a slip wall that turns, the slip looks like a lag. Where a no-slip wall does
        meet one, the miss jumps.
        """
        corners = self._corners.compress(walls, axis=0)
        links = np.empty((corners.size, 2), np.int32)
        in_parallel(_link_alike, len(corners), corners, miss, links, grain=4096)
        stretches = connected(len(miss), links)
        return np.bincount(stretches, 3.0 * slips - sticks)[stretches] > 0

    def _lacks_its_velocity(
        self, positions: TimeLevels, levels: int, span: float, shear: Array
    ) -> Array:
        """Whether a moving node with a velocity of zero is on a wall that moves.

        Not if it only slides along the boundary, or if the fluid behind it is at rest too.
        """
        boundary, travel, own = (
            self._boundary,
            self._slip.travel,
            span * self._slip.changes[:, :levels],
        )
        boundary.measure(positions)
        across = np.einsum("fclk,fk->lfc", own[self._corners], boundary.normals[self._faces])
        declared = self._declared[:, None]
        is_wall = np.where(self._most(declared == WALL), True, shear > 0.1 * travel)
        is_wall &= self._most(declared != OPEN) > 0
        return is_wall & (self._most(np.abs(across).max(axis=0)) > 0.2 * travel)

    def _spread(
        self, positions: TimeLevels, velocity: TimeLevels, sticks: Array, fixed: Array
    ) -> None:
        """Change the nodes near the walls of all processes, but for the `fixed` ones."""
        grown = self._comm.any((sticks & ~self._sources).any())
        self._sources |= sticks
        slip, own = self._slip, np.flatnonzero(self._sources)
        lengths = np.concatenate(self._comm.gather(_FADE * (slip.travel * sticks)[own]))
        if not lengths.any():
            self._near = None if grown else self._near
            return
        changes = np.concatenate(self._comm.gather(slip.changes.take(own, axis=0)))
        x = positions.values[positions.slots[0]]
        if grown or self._near is None or self._near[0] < _REACH * lengths.max():
            within = 1.5 * _REACH * lengths.max()
            sources, gaps = nearest_points(np.vstack(self._comm.gather(slip.place[own])), x, within)
            near = np.flatnonzero(sources >= 0).astype(np.int32)
            self._near = within, near, sources[near], gaps[near]
        _, near, sources, gaps = self._near
        free, gaps = np.ones(len(x), bool), gaps / lengths[sources]
        free[fixed] = False
        reached = np.flatnonzero((gaps < _REACH) & free[near])
        self._change(
            velocity, near[reached], changes, sources[reached], np.exp(-(gaps[reached] ** 2))
        )


@kernel
def _link_alike(start: int, stop: int, corners: Array, miss: Array, links: Array) -> None:
    """Join each corner to the one before it if their misses are alike, and else to itself."""
    width = corners.shape[1]
    for face in range(start, stop):
        for k in range(width):
            one, other = corners[face, k], corners[face, k - 1]
            a, b = row(miss, one), row(miss, other)
            alike = dot(a - b, a - b) < 0.25 * max(dot(a, a), dot(b, b))
            links[width * face + k, 0], links[width * face + k, 1] = one, other if alike else one


@kernel
def _raise_to(most: Array, corners: Array, values: Array) -> None:
    for face in range(len(corners)):
        for k, node in enumerate(corners[face]):
            value = values[face, min(k, values.shape[1] - 1)]
            if value > most[node]:
                most[node] = value


@kernel
def _copy_out(start: int, stop: int, velocity: TimeLevels, nodes: Array, saved: Array) -> None:
    for i in range(start, stop):
        for level in range(velocity.used):
            value = load(velocity.values, level_start(velocity, level) + 4 * nodes[i], zero())
            set_row(saved, MOST_LEVELS * i + level, value)


@kernel
def _put_back(start: int, stop: int, velocity: TimeLevels, nodes: Array, saved: Array) -> None:
    for i in range(start, stop):
        for level in range(velocity.used):
            at = level_start(velocity, level) + 4 * nodes[i]
            store(velocity.values, at, row(saved, MOST_LEVELS * i + level))


@kernel
def _add(
    start: int,
    stop: int,
    velocity: TimeLevels,
    nodes: Array,
    changes: Array,
    rows: Array,
    factors: Array,
) -> None:
    for i in range(start, stop):
        for level in range(velocity.used):
            at = level_start(velocity, level) + 4 * nodes[i]
            change = factors[i] * row(changes, MOST_LEVELS * rows[i] + level)
            store(velocity.values, at, load(velocity.values, at, change) + change)
