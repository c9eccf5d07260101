"""The signed distance from a closed surface, which marks a region of the flow."""

from __future__ import annotations

import numpy as np
from vtkmodules.vtkCommonCore import vtkDoubleArray
from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance, vtkPolyDataNormals

from ...arrays import Array
from ...errors import LMAError
from ...mesh.geometry import Geometry, bounds_of
from ..blocks import as_numpy, as_vtk
from ..output import polydata

_SAME_PLACE = (
    1e-6  # of the surface's size. Its points are merged to that, as an STL file's need be.
)


class ClosedSurface:
    """That of all processes' pieces. Its cells may face either way."""

    def __init__(self, mesh: Geometry) -> None:
        if mesh.topology.dimension != 2:
            raise LMAError(
                "The Surface input is no surface. Give a closed one, as Extract Surface makes of a "
                "volume. In a 2D flow, let it reach through the plane."
            )
        own = mesh.cells.on_nodes(mesh.points.astype(float))[mesh.cells.corners_of()]
        corners = np.vstack(mesh.comm.gather(own))[:, [0, 1, 3, 0, 3, 2]].reshape(-1, 3)
        self._bounds = bounds_of(corners)
        self._size = float(np.ptp(self._bounds, axis=0).max())
        cells = np.round((corners - self._bounds[0]) / (_SAME_PLACE * self._size))
        _, firsts, ids = np.unique(cells, axis=0, return_index=True, return_inverse=True)
        triangles = ids.reshape(-1, 3)
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        edges = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2), axis=2)
        if open_edges := (np.unique(edges.reshape(-1, 2), axis=0, return_counts=True)[1] % 2).sum():
            raise LMAError(
                f"The Surface input is not closed: {open_edges:,} of its edges have a cell on one "
                "side only. Cap its holes, or mark the region with an array."
            )
        outward = vtkPolyDataNormals()
        outward.SetInputData(polydata(corners[firsts], triangles, {}))
        outward.SplittingOff()
        outward.AutoOrientNormalsOn()
        outward.Update()
        self._distance = vtkImplicitPolyDataDistance()
        self._distance.SetInput(outward.GetOutput())

    def depths(self, points: Array) -> Array:
        """Return how far inside each point is [point, 1]. Far outside, its box stands for it."""
        low, high = self._bounds
        depths = -np.linalg.norm(points - points.clip(low, high), axis=1)
        near, distances = np.flatnonzero(depths > -self._size / 2), vtkDoubleArray()
        if len(near):
            self._distance.FunctionValue(as_vtk(points[near].astype(float)), distances)
            depths[near] = -as_numpy(distances)[:, 0]
        return np.asarray(depths[:, None])
