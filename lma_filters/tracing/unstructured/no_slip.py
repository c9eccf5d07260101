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
from ...mesh.boundary import OPEN, WALL, Boundary
from ...mesh.time_levels import TimeLevels, lagrange_basis, lagrange_weights

# The change fades over twice the wall's travel in an interval. It is itself a small share of that
# travel, so it hardly strains the fluid. Beyond three such lengths it is 1e-4 of itself.
_FADE, _REACH = 2.0, 3.0
_LAG = 0.55  # intervals, for a difference over one whole interval


def _norm(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...k,...k->...", vectors, vectors))


def _miss(x: Array, fluid: Array, thetas: Sequence[float]) -> Array:
    """[node, 4]: how much further each goes in the interval than the fluid there."""
    weights = lagrange_basis(tuple(thetas)) @ (1 / np.arange(1, len(thetas) + 1))
    return x[1] - x[0] - np.tensordot(weights, fluid, 1)


class NoSlip:
    """Changes the velocity's time levels in place. They are shared, so `restore` must follow."""

    def __init__(self, boundary: Boundary, comm: Communicator, slack: float) -> None:
        self._boundary, self._comm, self._slack = boundary, comm, slack
        self._faces = np.flatnonzero(boundary.outer())
        self._nodes, corners = np.unique(boundary.nodes[self._faces], return_inverse=True)
        self._corners = corners.reshape(-1, boundary.nodes.shape[1])  # [face, corner], in `_nodes`
        self._behind, corners = np.unique(boundary.inner[self._faces], return_inverse=True)
        self._inner = corners.reshape(self._corners.shape)  # the same, in `_behind`
        self._declared = (boundary.kinds * boundary.fixed)[self._faces]
        self._sources = np.zeros(len(self._nodes), bool)  # those that have ever been no-slip
        self._near: tuple[float, Array, Array, Array] | None = None  # (within, nodes, source, gap)
        self._saved: tuple[Array, tuple[Array, Array], Array] | None = None

    def restore(self) -> None:
        if self._saved is not None:
            values, where, before = self._saved
            values[where], self._saved = before, None

    def apply(
        self,
        positions: TimeLevels,
        velocity: TimeLevels,
        thetas: Sequence[float],
        span: float,
        from_cells: bool,
    ) -> None:
        slots = velocity.slots[: len(thetas), None]
        x = positions.values[positions.slots[: len(thetas), None], self._nodes]
        if not self._comm.any((x != x[0]).any()):
            return
        # Velocities are [level, node, 4], in a unit of θ.
        own = np.tensordot([lagrange_weights(thetas, theta, 1) for theta in thetas], x - x[0], 1)
        fluid, travel = span * velocity.values[slots, self._nodes], _norm(own).max(axis=0)
        x_behind = positions.values[positions.slots[: len(thetas), None], self._behind]
        behind = span * velocity.values[slots, self._behind]
        shear = self._most(
            _norm(behind[:2].mean(axis=0)[self._inner] - fluid[:2].mean(axis=0)[self._corners])
        )
        miss, miss_behind = _miss(x, fluid, thetas), _miss(x_behind, behind, thetas)
        moves, zero = travel > self._slack, ~fluid.any(axis=(0, 2))
        sticks = moves & ~zero & self._sticks(miss, own, fluid, thetas, 0.4 * shear * from_cells)
        # Where an outlet or a plane of symmetry cuts a wall's layers, they nearly follow it too.
        walls = self._changes_inwards(miss, miss_behind) | self._lies_flat(x[0], x_behind[0])
        walls = np.where(self._declared, self._declared == WALL, walls)
        sticks &= self._most(walls[:, None]) > 0
        if sticks.any() and (slips := moves & ~zero & ~sticks).any():
            sticks &= ~self._among_slipping(sticks, slips, miss, walls)
        changes = (own - fluid) / span
        near, spread = self._spread(positions, sticks, changes, _FADE * travel)
        fixed = self._nodes[~moves | zero | sticks]
        near, spread = near[outside := ~np.isin(near, fixed, kind="table")], spread[:, outside]
        if (moves & zero).any():
            sticks |= moves & zero & self._lacks_its_velocity(positions, own, shear)
        where = slots, np.concatenate([near, self._nodes[sticks]])
        self._saved = velocity.values, where, velocity.values[where]
        velocity.values[where] = self._saved[2] + np.concatenate(
            [spread, changes[:, sticks]], axis=1
        )

    def _most(self, on_corners: Array) -> Array:
        most = np.zeros(len(self._nodes))
        np.fmax.at(
            most, self._corners.ravel(), np.broadcast_to(on_corners, self._corners.shape).ravel()
        )
        return most

    def _changes_inwards(self, values: Array, behind: Array) -> Array:
        """bool [face]: whether vectors differ more from it to the nodes behind than along it."""
        on = values[self._corners]
        return _norm(behind[self._inner] - on).max(axis=1) > _norm(on - on[:, :1]).max(axis=1)

    def _lies_flat(self, x: Array, behind: Array) -> Array:
        """bool [face]: whether its cell is no deeper than its shortest edge."""
        on = x[self._corners]
        edges = _norm(on - np.roll(on, 1, axis=1))
        shortest = np.where(edges > 0, edges, np.inf).min(axis=1)
        return _norm(behind[self._inner][:, None] - on[:, :, None]).min(axis=(1, 2)) <= shortest

    def _sticks(
        self, miss: Array, own: Array, fluid: Array, thetas: Sequence[float], error: Array
    ) -> Array:
        """Whether the fluid at a node would follow it, but for a lag and interpolation's error."""
        gain, travel = fluid[1] - fluid[0], _norm(own).max(axis=0)
        lag = np.nan_to_num(np.einsum("nk,nk->n", miss, gain) / _norm(gain) ** 2)
        miss = miss - np.clip(lag, -_LAG, _LAG)[:, None] * gain
        error = error + self._slack + 1e-3 * travel
        if len(thetas) < 4:  # Too few to tell the higher derivatives.
            return _norm(miss) <= error + 0.1 * _norm(gain) + 0.03 * travel
        higher = sum(
            _norm(np.tensordot(lagrange_weights(thetas, 0.5, n), fluid, 1)) for n in (2, 3)
        )
        # A slip that passes through zero in the interval misses nothing, but changes.
        slip = _norm(own[1] - own[0] - gain)
        return (_norm(miss) <= error + 0.15 * higher) & (slip <= 2 * error + 0.7 * higher)

    def _among_slipping(self, sticks: Array, slips: Array, miss: Array, walls: Array) -> Array:
        """bool [node]: whether over a quarter slip on its stretch of wall, where `miss` is smooth.

        Somewhere on a slip wall that turns, the slip looks like a lag. Where a no-slip wall does
        meet one, the miss jumps.
        """
        from scipy.sparse import coo_matrix, csgraph

        corners = self._corners[walls]
        one, other = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
        sizes = _norm(miss)
        alike = _norm(miss[one] - miss[other]) < 0.5 * np.maximum(sizes[one], sizes[other])
        links = coo_matrix((np.ones(alike.sum()), (one[alike], other[alike])), (len(miss),) * 2)
        stretches = csgraph.connected_components(links, False)[1]
        return np.bincount(stretches, 3.0 * slips - sticks)[stretches] > 0

    def _lacks_its_velocity(self, positions: TimeLevels, own: Array, shear: Array) -> Array:
        """Whether a moving node with a velocity of zero is on a wall that moves.

        Not if it only slides along the boundary, or if the fluid behind it is at rest too.
        """
        boundary, travel = self._boundary, _norm(own).max(axis=0)
        boundary.measure(positions)
        across = np.einsum("lfck,fk->lfc", own[:, self._corners], boundary.normals[self._faces])
        declared = self._declared[:, None]
        is_wall = np.where(self._most(declared == WALL), True, shear > 0.1 * travel)
        is_wall &= self._most(declared != OPEN) > 0
        return is_wall & (self._most(np.abs(across).max(axis=0)) > 0.2 * travel)

    def _spread(
        self, positions: TimeLevels, sticks: Array, changes: Array, lengths: Array
    ) -> tuple[Array, Array]:
        """(the nodes near the walls of all processes, the change [level, node, 4] at each)."""
        from scipy.spatial import KDTree  # Slow to import, and meshes at rest do without.

        grown = self._comm.any((sticks & ~self._sources).any())
        self._sources |= sticks
        own = (
            np.where(sticks[:, None], changes, 0)[:, self._sources],
            (lengths * sticks)[self._sources],
        )
        every = self._comm.gather(own)
        changes, lengths = np.hstack([c for c, _ in every]), np.hstack([n for _, n in every])
        if not lengths.any():
            return self._nodes[:0], changes[:, :0]
        if grown or self._near is None or self._near[0] < _REACH * lengths.max():
            x, within = positions.values[positions.slots[0], :, :3], 2 * _REACH * lengths.max()
            tree = KDTree(np.vstack(self._comm.gather(x[self._nodes[self._sources]])))
            gaps, sources = tree.query(x, distance_upper_bound=within, workers=-1)
            near = np.flatnonzero(gaps < within)
            self._near = within, near, sources[near], gaps[near]
        _, near, sources, gaps = self._near
        reached = gaps < _REACH * lengths[sources]
        near, sources, gaps = near[reached], sources[reached], gaps[reached]
        return near, changes[:, sources] * np.exp(-((gaps / lengths[sources]) ** 2))[:, None]
