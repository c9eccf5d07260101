"""Makes the fluid move with a no-slip wall between the input's steps, as it does at them.

Positions and velocities are each interpolated in time, so the wall's path and the velocity on it
disagree. The error is small, but far more than a thin layer of cells is thick. Solvers also store a
backward difference there, or zero. The wall's nodes therefore get the velocity of their own path,
and the fluid near them gets the same change, which leaves its velocity relative to the mesh as it
was.

A node sticks if the fluid follows it as closely as the data's errors allow, and if that holds on
most of its smooth piece of the boundary. A few nodes pass that test on a slip wall that turns, and
on an outlet that cuts through a wall's layers. A slow flow through a face that turns
passes it too, and is told from a lag by the fluid behind.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...communicator import Communicator
from ...compiled import in_parallel, kernel
from ...compiled.simd import load, row, set_row, store, zero
from ...mesh.boundary import OPEN, WALL
from ...mesh.boundary.faces import Boundary
from ...mesh.time_levels import MOST_LEVELS, TimeLevels, level_start
from ...mesh.tree import nearest_points
from .slip import Slip

# The change fades with the distance d from the wall as exp(-(d / L)²), where L is `_FADE` times the
# wall's travel in an interval. The change is itself a small share of that travel, so it hardly
# strains the fluid. It is cut off at `_REACH` times L, where exp(-9) ≈ 1e-4 of it is left.
_FADE, _REACH = 2.0, 3.0
# A velocity from cell data may slip on a wall by this share of its change across the wall's cell.
# A straight line through the first cells of a parabola that touches the wall gives 3/8.
_CELL_SLIP = 0.4
# A wall's stored zero is wrong if the wall moves across itself, and the fluid behind it moves, by
# over this share of the wall's own speed. Both are of that speed's order on a wall that pushes.
_PUSHING = 0.15


class NoSlip:
    """Corrects the velocity's time levels in place, on and near moving no-slip walls.

    Successive intervals share time levels, so `restore` must be called before the next is loaded.
    `slack` is the distance that rounding of the coordinates can account for. Arrays over nodes
    cover those of the outer boundary.
    """

    def __init__(self, boundary: Boundary, comm: Communicator, slack: float) -> None:
        self._boundary, self._comm, self._slack = boundary, comm, slack
        self._faces = boundary.outer
        on, behind = boundary.nodes[self._faces], boundary.inner[self._faces]
        self._nodes = np.unique(on)
        self._measured = np.concatenate([self._nodes, np.setdiff1d(behind, self._nodes)])
        names = np.zeros(self._measured.max(initial=0) + 1, np.int32)
        names[self._measured] = np.arange(len(self._measured))
        self._corners, self._inner = names[on], names[behind]  # [face, corner], in `_measured`
        self._slip = Slip.empty(len(self._measured), len(self._nodes))
        self._declared = boundary.declared[self._faces]
        self._sources = np.zeros(len(self._nodes), bool)  # the nodes that have ever stuck
        # The last search for nodes near the walls: its radius, the nodes that it found, and for
        # each the nearest of the sources and the distance to it.
        self._near: tuple[float, Array, Array, Array] | None = None
        self._saved: list[tuple[TimeLevels, Array, Array]] = []

    def restore(self) -> None:
        """Undo the changes that `apply` made, last one first."""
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
        """Find the nodes that stick in this interval, and correct the velocity on and near them."""
        slip = self._slip
        slip.measure(self._measured, positions, velocity, thetas, span, self._boundary.parts)
        if not self._comm.any(slip.travel.any()):
            return
        moves, at_rest = slip.travel > self._slack, slip.is_zero
        allowed = _CELL_SLIP * self._shear() if from_cells else 0
        follows = slip.unexplained <= allowed + self._slack
        sticks = moves & ~at_rest & follows
        sticks &= self._on_no_slip_pieces(sticks, moves & ~at_rest & ~follows)
        if self._comm.any(sticks.any()):
            flow = self._boundary.flow(positions, self._slack, velocity, thetas, span)
            is_passed = self._boundary.passed_through(flow)
            if is_passed.any():
                sticks &= self._most(~is_passed[:, None]) > 0
        self._spread(positions, velocity, sticks, self._nodes[~moves | at_rest | sticks])
        # Where the solver stored zero on a moving wall, only the wall's own nodes are wrong. They
        # are added after `_spread`, so that their change does not reach the fluid.
        if (moves & at_rest).any():
            sticks |= moves & at_rest & self._lacks_its_velocity(positions, velocity.used, span)
        own = np.flatnonzero(sticks).astype(np.int32)
        self._change(velocity, self._nodes[own], slip.changes, own, np.ones(len(own)))

    def _change(
        self, velocity: TimeLevels, nodes: Array, changes: Array, rows: Array, factors: Array
    ) -> None:
        """Add `factors` times `changes[rows]` to the nodes' velocity, and save what it was."""
        before = np.empty((len(nodes), MOST_LEVELS, 4))
        in_parallel(_copy_out, len(nodes), velocity, nodes, before, grain=4096)
        self._saved.append((velocity, nodes, before))
        in_parallel(_add, len(nodes), velocity, nodes, changes, rows, factors, grain=4096)

    def _most(self, on_corners: Array) -> Array:
        """Return for each node the largest of the values [face, corner or 1] at it, at least 0."""
        most = np.zeros(len(self._nodes))
        _raise_to(most, self._corners, on_corners.astype(float, copy=False))
        return most

    def _shear(self) -> Array:
        """Return for each node the most that the velocity changes to the nodes behind its faces."""
        return self._most(self._slip.shear(self._corners, self._inner))

    def _on_no_slip_pieces(self, sticks: Array, slips: Array) -> Array:
        """Return bool [node]: whether it is on a piece where more of the area sticks than slips."""
        lead = (1.0 * sticks - slips).take(self._corners) @ np.ones(self._corners.shape[1])
        (totals,) = self._boundary.pieces.totals(self._areas * lead)
        return self._most(((totals > 0) & (self._declared != OPEN))[:, None]) > 0

    @cached_property
    def _areas(self) -> Array:
        """The faces' areas in the first interval, or their lengths on a 2D mesh."""
        x = self._slip.place[self._corners][..., :3]
        span = x[:, -1] - x[:, 0]
        return np.linalg.norm(
            span if x.shape[1] == 2 else np.cross(span, x[:, 2] - x[:, 1]), axis=1
        )

    def _lacks_its_velocity(self, positions: TimeLevels, levels: int, span: float) -> Array:
        """Return bool [node]: whether a zero velocity there would be wrong, as its wall moves.

        That is not so if the node only slides along the boundary, or if all its faces are named as
        outlets. Nor is it if the fluid behind it is at rest too, unless it is on a named wall.
        """
        boundary, travel, own = (
            self._boundary,
            self._slip.travel,
            span * self._slip.changes[:, :levels],
        )
        boundary.measure(positions, self._slack)
        across = np.einsum("fclk,fk->lfc", own[self._corners], boundary.normals[self._faces])
        declared = self._declared[:, None]
        is_wall = np.where(self._most(declared == WALL), True, self._shear() > _PUSHING * travel)
        is_wall &= self._most(declared != OPEN) > 0
        return is_wall & (self._most(np.abs(across).max(axis=0)) > _PUSHING * travel)

    def _spread(
        self, positions: TimeLevels, velocity: TimeLevels, sticks: Array, fixed: Array
    ) -> None:
        """Give each node near a wall the change of the nearest wall node, faded by distance.

        The walls of all processes count. The `fixed` nodes are left as they are.
        """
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
            # Search further than needed, so that the result serves later intervals too.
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
