"""Finds slip walls whose cells are too thin for gradients between their points.

A flow along a curved wall rises from each facet, or sinks into it, by the gap between the facet and
the smooth wall. Paths there are known only to about that gap. So the stretching between a point on
the wall and the next one in may be off by the gap over the cell's thickness.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...mesh.boundary import WALL
from ...mesh.geometry import bounds_of
from .mesh_region import MeshRegion

_MOST_GAP = 0.1  # of a cell's thickness. The stretching may then be a tenth off.


def thin_slip_layers(region: MeshRegion, span: float) -> tuple[Array, float]:
    """Return the box around such walls and their widest gap, which is 0 if there are none.

    The loaded interval lasts `span`. All processes must call this together.
    """
    region.classify_boundary()
    boundary, flow, comm = region.boundary, region.flow, region.comm
    walls = np.flatnonzero(boundary.kinds[boundary.outer] == WALL)
    faces = boundary.outer[walls]
    on, inner, normals = boundary.nodes[faces], boundary.inner[faces], boundary.normals[faces]
    u = flow.velocity.midway(on)
    slip = u - flow.positions.midway(on, derivative=1) / span
    speeds = np.linalg.norm(slip, axis=2)
    # On a no-slip wall the fluid's speed is less than it gains across the first cell.
    slips = (speeds > np.linalg.norm(flow.velocity.midway(inner) - u, axis=2)).all(axis=1)
    walls, on, inner, normals, slip, speeds = (
        each[slips] for each in (walls, on, inner, normals, slip, speeds)
    )
    x, ways = flow.positions.midway(on), slip / speeds[..., None]
    # An arc that meets its chord at a small angle rises by a quarter of that times their length.
    lengths = np.ptp(np.einsum("fik,fjk->fij", ways, x), axis=2)
    gaps = (np.abs(np.einsum("fik,fk->fi", ways, normals)) * lengths).max(axis=1) / 4
    depths = np.einsum("fik,fk->fi", x - flow.positions.midway(inner), normals).max(axis=1)
    is_thin = gaps > _MOST_GAP * depths
    if comm.any(is_thin.any()):
        # Where the flow separates from a no-slip wall, a few faces may seem to slip.
        lead = -np.ones(len(boundary.outer))
        lead[walls] = 1
        is_thin &= boundary.pieces.totals(lead)[0, walls] > 0
    places = region.points(x[is_thin].reshape(-1, 4))
    return comm.bounds(bounds_of(places)), comm.max(gaps[is_thin].max(initial=0))
