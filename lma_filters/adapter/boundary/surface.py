"""The signed distance from a closed surface, which marks a region of the flow."""

from __future__ import annotations

from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkDoubleArray
from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance, vtkPolyDataNormals

from ...arrays import Array
from ...errors import LMAError
from ...mesh.geometry import Geometry, bounds_of
from ..blocks import as_numpy, as_vtk
from ..output import polydata

_SAME_PLACE = (
    1e-6  # of the surface's size. Its points are merged to that, as an STL file's must be.
)
# Across a 2D flow the surface is drawn out to this many times its size, so that distances are those
# within the plane. A plane on its very end is moved in by the inverse share.
_DRAWN_OUT = 1000


class ClosedSurface:
    """That of all processes' pieces. Its cells may face either way, and its bodies may overlap.

    `plane` is the normal of a 2D flow, and the flow's height along that.
    """

    def __init__(self, mesh: Geometry, plane: tuple[Array, float] | None) -> None:
        from scipy.sparse import coo_matrix, csgraph  # Slow to import.

        points, triangles = _closed_triangles(mesh)
        self._size, self._normal = float(np.ptp(points, axis=0).max()), plane and plane[0]
        if plane is not None:
            heights, height = points @ plane[0], plane[1]
            low, high, thickness = heights.min(), heights.max(), np.ptp(heights)
            if low - _SAME_PLACE * self._size <= height <= high + _SAME_PLACE * self._size:
                height = np.clip(
                    height, low + thickness / _DRAWN_OUT, high - thickness / _DRAWN_OUT
                )
            self._size = float(np.ptp(self._in_plane(points), axis=0).max())
            drawn = (heights - height) * _DRAWN_OUT * self._size / (thickness or 1)
            points = self._in_plane(points) + np.outer(drawn, plane[0])
        links = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
        graph = coo_matrix((np.ones(triangles.size), links), (len(points),) * 2)
        bodies = csgraph.connected_components(graph, False)[1][triangles[:, 0]]
        self._bodies = [_body(points, triangles[bodies == body]) for body in np.unique(bodies)]

    def _in_plane(self, points: Array) -> Array:
        return (
            points
            if self._normal is None
            else points - np.outer(points @ self._normal, self._normal)
        )

    def depths(self, points: Array, period: Array) -> Array:
        """Return how far inside each point is [point, 1], or its nearest image in a `period`.

        Far outside, a body's box stands for it. A point on the surface is inside.
        """
        depths, lengths = np.full(len(points), -np.inf), np.where(period > 0, period, np.inf)
        points = self._in_plane(points.astype(float))
        for (low, high), distance in self._bodies:
            x = points - period * np.round((points - (low + high) / 2) / lengths)
            own = -np.linalg.norm(x - x.clip(low, high), axis=1)
            if len(near := np.flatnonzero(own > -self._size / 2)):
                distance.FunctionValue(as_vtk(x[near]), found := vtkDoubleArray())
                own[near] = -as_numpy(found)[:, 0]
            depths = np.maximum(depths, own)
        return np.asarray(depths[:, None] + _SAME_PLACE * self._size)


def _closed_triangles(mesh: Geometry) -> tuple[Array, Array]:
    """Return a surface's merged points and its triangles, or refuse one that is not closed."""
    if mesh.topology.dimension != 2:
        raise LMAError(
            "The Surface input is no surface. Give a closed one, as Extract Surface makes of a "
            "volume. In a 2D flow too it is a body, which the plane cuts."
        )
    own = mesh.cells.on_nodes(mesh.points.astype(float))[mesh.cells.corners_of()]
    corners = np.vstack(mesh.comm.gather(own))[:, [0, 1, 3, 0, 3, 2]].reshape(-1, 3)
    places = np.round(
        (corners - corners.min(axis=0)) / (_SAME_PLACE * np.ptp(corners, axis=0).max())
    )
    _, firsts, ids = np.unique(places, axis=0, return_index=True, return_inverse=True)
    triangles = ids.reshape(-1, 3)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    edges = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2), axis=2)
    if open_edges := (np.unique(edges.reshape(-1, 2), axis=0, return_counts=True)[1] % 2).sum():
        raise LMAError(
            f"The Surface input is not closed: {open_edges:,} of its edges have a cell on one "
            "side only. Cap its holes, give a flat one a thickness, or mark the region by an array."
        )
    return corners[firsts], triangles


def _body(points: Array, triangles: Array) -> tuple[Array, Any]:
    """Return the bounds of some triangles that hold together, and VTK's distance from them."""
    used, ids = np.unique(triangles, return_inverse=True)
    outward, distance = vtkPolyDataNormals(), vtkImplicitPolyDataDistance()
    outward.SetInputData(polydata(points[used], ids.reshape(-1, 3), {}))
    outward.SplittingOff()
    outward.AutoOrientNormalsOn()
    outward.Update()
    distance.SetInput(outward.GetOutput())
    return bounds_of(points[used]), distance
