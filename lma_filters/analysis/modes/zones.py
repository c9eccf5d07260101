"""How far each zone of a mesh has turned. A zone is a set of cells that hold together."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...compiled import kernel
from ...mesh.connectivity.adjacency import connected
from ...mesh.geometry import Geometry
from ...mesh.weld import coincide, leeway, weld

_SAMPLE = 20_000
_TURNED = np.radians(1)
_RIGID = 0.3  # The turn explains all but this share of the motion about the centre.
_SYMMETRIC = [0, 3, 5, 3, 1, 4, 5, 4, 2]  # VTK's order is xx, yy, zz, xy, yz, xz.
TURNING_WIDTHS = (2, 3, 6, 9)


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
        sums = _sums(self._reference.points, points, self.of_points, self._weights, self._count)
        groups, totals = self._joined(points), np.zeros_like(sums)
        np.add.at(totals, groups, self._reference.comm.sum(sums))
        return _best_rotations(totals)[0][groups]

    def _joined(self, points: Array) -> Array:
        """[zone]: a number for the blocks and pieces that have not slid past each other."""
        from scipy.sparse import coo_matrix, csgraph

        (own, theirs), mesh = self._joints, self._reference
        others = np.column_stack([points[theirs], self.of_points[theirs]])
        if self._seams is not None:
            sent = np.column_stack([points, self.of_points])
            more, arrived = self._seams.passed(sent, self._seams.ranks != mesh.comm.rank)
            own, others = np.append(own, more), np.vstack([others, arrived])
        holds = coincide(points[own], others[:, :3], max(mesh.rounding, 1e-12), leeway(mesh))
        pairs = np.column_stack([self.of_points[own], others[:, 3], holds]).astype(int)
        one, other, holds = np.vstack(mesh.comm.gather(pairs)).T
        # A single point that holds may be the axis.
        votes = coo_matrix((np.where(holds, 1, -len(holds)), (one, other)), (self._count,) * 2)
        return csgraph.connected_components(votes.tocsr() > 1, False)[1]


def turned(values: Array, rotations: Array) -> Array:
    """Vectors or tensors [item, component], each times its rotation."""
    if values.shape[1] == 3:
        return np.einsum("nij,nj->ni", rotations, values)
    full = values[:, _SYMMETRIC] if values.shape[1] == 6 else values
    full = (rotations @ full.reshape(-1, 3, 3) @ rotations.transpose(0, 2, 1)).reshape(-1, 9)
    return full[:, [0, 4, 8, 1, 5, 2]] if values.shape[1] == 6 else full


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
