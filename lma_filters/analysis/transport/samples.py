"""What share of the fluid each particle stands for, in a washout curve."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...mesh.boundary import OPEN
from ...mesh.connectivity.volumes import cell_volumes
from ...mesh.flatness import plane_axes
from ...series.step import velocity_of
from ...stream.frame import Frame
from ...tracing.tracer import Tracer

# Seeds lie across the flow if it passes through them at over this share of its speed, as it does
# at an angle of 15°. A slice along the flow does not.
_ACROSS = 0.25
# With more cells to a point, as tetrahedra and split polyhedra have, those that share their last
# node make one sample. Otherwise the samples would be most of the work.
_MOST_A_POINT = 2


class Samples(NamedTuple):
    """The centres of the seeds' cells stand for the fluid in them.

    The seeds themselves would not do: those on a wall never leave, and yet stand for half a layer
    of cells that does.
    """

    points: Array  # [sample, 3], or none if the seeds have no cells and stand for themselves
    sizes: Array  # [sample]: the volume, area or length of each one's cell
    areas: Array | None  # [sample, 3]: with its direction, if the cells may lie across the flow

    @classmethod
    def of(cls, frame: Frame, normal: Array | None) -> Samples:
        """`normal` is that of a 2D flow's plane."""
        seeds, space = frame.seeds, frame.plan.space
        if (dimension := seeds.topology.dimension) == 0:
            return cls(np.zeros((0, 3)), np.zeros(0), None)
        corners, nodes = seeds.cells.corners_of(), seeds.cells.on_nodes(seeds.points.astype(float))
        # A triangle or a tetrahedron lists some of its corners twice.
        ordered = np.sort(corners, axis=1)
        distinct = np.diff(ordered, axis=1, prepend=-1) > 0
        points = sum(
            nodes[ids] * once[:, None] for ids, once in zip(ordered.T, distinct.T, strict=True)
        )
        points = points / distinct.sum(axis=1, keepdims=True)
        sizes, areas = cell_volumes(seeds.cells, seeds.nodes()) * space.shrinkage(points), None
        if dimension < 3 and (dimension == 2 or normal is not None):
            along = nodes[corners[:, -1]] - nodes[corners[:, 0]]
            along[:, 0] *= space.shrinkage(points)
            across = normal if dimension == 1 else nodes[corners[:, 2]] - nodes[corners[:, 1]]
            areas = np.cross(along, across) / dimension  # type: ignore[arg-type]
            if normal is not None and dimension == 2:  # No flow passes through its own plane.
                areas -= np.outer(areas @ normal, normal)
        if dimension == 3 and len(corners) > _MOST_A_POINT * len(seeds.points):
            groups = np.unique(ordered[:, -1], return_inverse=True)[1]
            moments = np.column_stack([np.bincount(groups, sizes * x) for x in points.T])
            sizes = np.bincount(groups, sizes)
            points, sizes = moments[sizes > 0] / sizes[sizes > 0, None], sizes[sizes > 0]
        return cls(np.asarray(points), sizes, areas)

    def weights(self, tracer: Tracer, normal: Array | None) -> tuple[Array, bool]:
        """Return the weight of each of the tracer's particles, and whether those are fluxes.

        Its particles are the seeds and then the samples, and have not moved yet.
        """
        comm, count = tracer.region.comm, len(tracer.seeds) - len(self.points)
        is_cloud, velocity = (
            comm.all(not len(self.points)),
            np.nan_to_num(tracer.sample(velocity_of)),
        )
        own = slice(None) if is_cloud else slice(count, None)
        sizes, areas = (np.ones(count), _inlet(tracer, normal)) if is_cloud else self[1:]
        weights, is_flux = np.zeros(len(tracer.seeds)), False
        if areas is not None:
            fluxes = np.abs(np.einsum("ij,ij->i", velocity[own], areas))
            flux, most = comm.sum([fluxes.sum(), sizes @ np.linalg.norm(velocity[own], axis=1)])
            sizes = fluxes if (is_flux := bool(flux > _ACROSS * most)) else sizes
        weights[own] = sizes
        return weights, is_flux


def _inlet(tracer: Tracer, normal: Array | None) -> Array | None:
    """Return the unit normals [seed, 3] of points that all lie on the boundary, about an inlet."""
    comm, kinds = tracer.region.comm, tracer.at_boundary()
    if not (comm.all(kinds.all()) and comm.any((kinds == OPEN).any())):
        return None
    axes = np.eye(3) if normal is None else plane_axes(normal)
    x = np.vstack(comm.gather(tracer.seeds)) @ axes.T
    least = np.linalg.eigh((x - x.mean(axis=0)).T @ (x - x.mean(axis=0)))[1][:, 0]
    return np.tile(least @ axes, (len(kinds), 1))
