"""How far each zone of a mesh has turned. A zone is a set of cells that hold together."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...mesh.connectivity.adjacency import connected
from ...mesh.geometry import Geometry
from ...mesh.weld import coincide, leeway, weld

_SAMPLE = 20_000
_TURNED = np.radians(1)
_RIGID = 0.3  # The turn explains all but this share of the motion about the centre.
_TRIANGLES, _LEAST = 1024, 4  # A sample has so many, and goes by a turn that so many have made.
_SAME_LENGTH = 1e-3  # A triangle has moved rigidly if each side has kept its length to this share.


class Motion(NamedTuple):
    """The rigid motion that is closest to what each zone does between two times."""

    rotations: Array  # [zone, 3, 3]
    is_rigid: Array  # bool [zone]: that is nearly all that it does
    centres: Array  # [before or after, zone, 3]

    @property
    def turns(self) -> Array:
        """[zone, 3]: each rotation's axis times its angle, of at most half a turn."""
        from scipy.spatial.transform import Rotation  # Slow to import.

        return np.asarray(Rotation.from_matrix(self.rotations).as_rotvec())


class Zones:
    """Of the `reference` mesh, which is one process's piece. They are numbered through all."""

    def __init__(self, reference: Geometry) -> None:
        self._reference, comm, own = reference, reference.comm, _connected(reference)
        self._weights = reference.volumes() if reference.topology.dimension else np.ones(len(own))
        places = weld(reference)
        own = np.where(self._weights > 0, own, own[places])  # A patch goes with its cells.
        names, own = np.unique(own, return_inverse=True)
        counts = comm.gather(len(names))
        self.of_points, self._count = own + sum(counts[: comm.rank]), sum(counts)
        joined = np.flatnonzero(own != own[places])
        self._joints, self._seams = (joined, places[joined]), None
        if comm.size > 1:
            from ...parallel.seams import Seams

            self._seams = Seams(reference)

    def of_cells(self) -> Array:
        cells = self._reference.topology.source_cells
        return np.append(self.of_points, 0)[np.append(cells.ids, -1)[cells.offsets[:-1]]]

    def rotations(self, points: Array) -> Array:
        """[zone, 3, 3]: those that best carry the reference's points to these."""
        return self.motion(self._reference.points, points).rotations

    def motion(self, before: Array, after: Array) -> Motion:
        """Fit a motion to two sets of points. Zones that stay joined in both move as one."""
        from scipy.sparse import coo_matrix, csgraph

        sums = _sums(before, after, self.of_points, self._weights, self._count)
        one, other, holds = np.vstack([self._joints_in(points) for points in (before, after)]).T
        # A single point that holds may be the axis, which then counts twice.
        votes = coo_matrix((np.where(holds, 1, -len(holds)), (one, other)), (self._count,) * 2)
        groups, totals = csgraph.connected_components(votes.tocsr() > 2, False)[1], 0 * sums
        np.add.at(totals, groups, self._reference.comm.sum(sums))
        means = np.nan_to_num(totals[groups, 1:7] / totals[groups, :1])
        rotations, is_rigid = _best_rotations(totals[groups])
        return Motion(rotations, is_rigid, np.array([means[:, :3], means[:, 3:]]))

    def _joints_in(self, points: Array) -> Array:
        """Return [joint, 3]: two zones that share a point at first, and whether they still do."""
        (own, theirs), mesh = self._joints, self._reference
        others = np.column_stack([points[theirs], self.of_points[theirs]])
        if self._seams is not None:
            sent = np.column_stack([points, self.of_points])
            more, arrived = self._seams.passed(sent, self._seams.ranks != mesh.comm.rank)
            own, others = np.append(own, more), np.vstack([others, arrived])
        holds = coincide(points[own], others[:, :3], max(mesh.rounding, 1e-12), leeway(mesh))
        pairs = np.column_stack([self.of_points[own], others[:, 3], holds]).astype(int)
        return np.vstack(mesh.comm.gather(pairs))


def sampled_turn(before: Geometry, after: Geometry) -> float:
    """Return how far the rigid ones of some triangles of points have turned, on any process.

    It costs little on any mesh, and finds a small rotor too.
    """
    count, sines = before.topology.point_count, np.zeros(0)
    if count >= 3 and before is not after:
        places = np.array([mesh.points[_triangles(count)] for mesh in (before, after)], float)
        sides = places - places[:, [1, 2, 0]]
        old, new, chords = np.linalg.norm([*sides, sides[1] - sides[0]], axis=3)
        is_rigid = (np.abs(new - old) < _SAME_LENGTH * old).all(axis=0)
        sines = np.sort((chords[:, is_rigid] / (2 * old[:, is_rigid])).max(axis=0))
    return before.comm.max(2 * np.arcsin(min(sines[-_LEAST], 1)) if len(sines) >= _LEAST else 0)


@lru_cache(maxsize=1)
def _triangles(count: int) -> Array:
    """Return point numbers [corner, triangle] that are near one another in some, and far in others.

    So some triangles lie within any zone, and across its axis, however the points are numbered.
    """
    random = np.random.default_rng(0)
    offsets = (count ** random.random((2, _TRIANGLES))).astype(int)
    return (random.integers(count, size=_TRIANGLES) + np.vstack([0 * offsets[0], offsets])) % count


def has_turned(reference: Geometry, points: Array) -> bool:
    """Whether, by a sample of its points, some zone has turned almost as a rigid body."""
    some = slice(None, None, len(points) // _SAMPLE | 1)
    names, zones = np.unique(_connected(reference)[some], return_inverse=True)
    sums = _sums(reference.points[some], points[some], zones, np.ones(len(zones)), len(names))
    rotations, rigid = _best_rotations(sums)
    far = np.trace(rotations, axis1=1, axis2=2) < 1 + 2 * np.cos(_TURNED)
    return reference.comm.any((far & rigid & (sums[:, 0] > 3)).any())


def _connected(mesh: Geometry) -> Array:
    """[point]: the least of the points that cells join it to. A cloud is one zone."""
    if mesh.whole_grid is not None or mesh.topology.dimension == 0:
        return np.zeros(mesh.topology.point_count, np.int32)
    return connected(mesh.cells.node_count, *mesh.cells.corners.parts)[: mesh.cells.point_count]


def _sums(before: Array, after: Array, zones: Array, weights: Array, count: int) -> Array:
    """[zone, 18]: the weighted sums of 1, x, y, y xᵀ, |x|² and |y|²."""
    sums = np.zeros((count, 18))
    before, after, weights = (np.ascontiguousarray(a, float) for a in (before, after, weights))
    _add_up(before, after, weights, zones.astype(np.int64), sums)
    return sums


@kernel
def _add_up(before: Array, after: Array, weights: Array, zones: Array, sums: Array) -> None:
    for point in range(len(zones)):
        total, w, x, y = sums[zones[point]], weights[point], before[point], after[point]
        total[0] += w
        for i in range(3):
            total[1 + i] += w * x[i]
            total[4 + i] += w * y[i]
            total[16] += w * x[i] * x[i]
            total[17] += w * y[i] * y[i]
            for j in range(3):
                total[7 + 3 * i + j] += w * y[i] * x[j]


def _best_rotations(sums: Array) -> tuple[Array, Array]:
    """By Kabsch's method: ([zone, 3, 3], whether that is nearly all that the zone has done)."""
    means = np.nan_to_num(sums / sums[:, :1])
    x, y = means[:, 1:4], means[:, 4:7]
    covariance = means[:, 7:16].reshape(-1, 3, 3) - y[:, :, None] * x[:, None]
    u, _, vh = np.linalg.svd(covariance)
    u[:, :, 2] *= np.linalg.det(u @ vh)[:, None]
    rotations = np.where(np.abs(covariance).max(axis=(1, 2), keepdims=True) > 0, u @ vh, np.eye(3))
    squares = means[:, 16:].sum(axis=1) - (x**2 + y**2).sum(axis=1)
    left, moved = (squares - 2 * (r * covariance).sum(axis=(1, 2)) for r in (rotations, np.eye(3)))
    return rotations, left < _RIGID**2 * moved
