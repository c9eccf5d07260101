"""Longitude and latitude, on a sphere of the Earth's size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from .geometry import Geometry
from .grid import Grid
from .metric import Metric, SphericalMetric
from .space import Space

EARTH_RADIUS = 6_371_000.0  # m
_ROUNDING = 1e-4  # of an angle in degrees
_ROUND = (360, 0, 0)


@dataclass(frozen=True)
class Globe(Space):
    """x and y are longitude and latitude in degrees; velocities are east and north in m/s."""

    is_flat: ClassVar[bool] = False
    unit: ClassVar[float] = EARTH_RADIUS * np.pi / 180

    def check(self, mesh: Geometry) -> None:
        low, high = mesh.whole_bounds()
        if mesh.topology.dimension > 2 or high[2] - low[2] > 1e-6 * (high - low).max():
            raise LMAError(
                "Geographic coordinates need one level, with longitude as x and latitude as y. "
                "Switch off the reader's Spherical Coordinates, and take a level with Extract "
                "Subset or Slice."
            )
        if max(-low[1], high[1]) > 90 + _ROUNDING:
            raise LMAError(
                f"The mesh spans [{low[0]:g}, {high[0]:g}] × [{low[1]:g}, {high[1]:g}], which is "
                "not longitude × latitude in degrees. Move its points there with Calculator, or "
                "set Coordinates to Cartesian."
            )

    def fitted(self, mesh: Geometry) -> Space:
        if np.ptp(mesh.whole_bounds()[:, 0]) > 360 + _ROUNDING:
            raise LMAError(
                "The mesh spans more than 360° of longitude. Cut the overlap away with Extract "
                "Subset, or set Coordinates to Cartesian."
            )
        if mesh.whole_grid is None and mesh.topology.dimension == 2:
            spans = np.ptp(mesh.cells.on_nodes(mesh.points)[mesh.cells.corners_of(), 0], axis=1)
            if (spans > 180).any():
                raise LMAError(
                    "Some cells span more than 180° of longitude, because it wraps around within "
                    "them. Unwrap it with Calculator, or cut those cells away with Threshold."
                )
        closed = self.seamless(mesh)
        return closed if closed.period[0] else self

    def seamless(self, mesh: Geometry) -> Space:
        grid, span = mesh.whole_grid, np.ptp(mesh.whole_bounds()[:, 0])
        whole = abs(span - 360) < _ROUNDING if grid is None else grid.through(_ROUND) is not None
        return replace(self, period=(360.0 * whole, 0.0, 0.0))

    def identify(self, points: Array, bounds: Array, reach: float) -> None:
        super().identify(points, bounds, reach)
        points[90 - np.abs(points[:, 1]) < _ROUNDING, 0] = bounds[0, 0]

    def metric(self, origin: Array, axes: Array, to_local: Array) -> Metric:
        return SphericalMetric(np.pad([origin[:2], *axes[:, :2], *to_local[:2]], ((0, 0), (0, 2))))

    def poles(self, grid: Grid) -> Array:
        found = super().poles(grid)
        if self.period[0]:
            axis = int(np.argmax(np.abs(grid.directions[:, 1])))
            latitudes = grid.origin[1] + grid.axes[axis] * grid.directions[axis, 1]
            widths = np.abs(np.diff(latitudes)[[0, -1]])
            found[axis] = 90 - np.abs(latitudes[[0, -1]]) <= 1.01 * widths
        return found

    def shrinkage(self, points: Array) -> Array:
        return np.cos(np.radians(np.clip(points[:, 1], -90, 90, dtype=float)))

    def volumes(self, mesh: Geometry) -> Array:
        return super().volumes(mesh) * self.shrinkage(mesh.points)

    def embedded(self, points: Array) -> Array:
        return EARTH_RADIUS * _bearings(points)[2]

    def embedded_vectors(self, points: Array, vectors: Array) -> Array:
        east, north, _ = _bearings(points)
        return vectors[:, :1] * east + vectors[:, 1:2] * north

    def normals(self, points: Array, normal: Array) -> Array:
        return _bearings(points)[2]

    def components(self, points: Array, vectors: Array) -> Array:
        return np.einsum("kpi,p...i->p...k", _bearings(points), vectors) * [1, 1, 0]

    def chords(self, points: Array, moves: Array) -> Array:
        return self.embedded(points + moves) - self.embedded(points)

    def moves(self, points: Array, chords: Array) -> Array:
        x, y, z = (self.embedded(points) + chords).T
        turn = (np.degrees(np.arctan2(y, x)) - points[:, 0] + 180) % 360 - 180
        return np.column_stack(
            [turn, np.degrees(np.arctan2(z, np.hypot(x, y))) - points[:, 1], 0 * x]
        )

    def closed(self, mesh: Geometry) -> tuple[Geometry, Array | slice]:
        if mesh.grid is None or (axes := mesh.grid.through(_ROUND)) is None:
            return super().closed(mesh)
        grid = replace(mesh.grid, axes=axes)
        ids = mesh.grid.wrapped(np.arange(mesh.topology.point_count), grid.shape)
        return Geometry.of_grid(grid), ids

    def surface(self, mesh: Geometry) -> Geometry:
        """Points on the seam or at a pole are put at exactly one place."""
        longitude, latitude, _ = mesh.points.astype(float).T
        first = longitude.min(initial=np.inf)
        longitude = np.where(np.abs(longitude - first - 360) < _ROUNDING, first, longitude)
        latitude = np.where(90 - np.abs(latitude) < _ROUNDING, 90 * np.sign(latitude), latitude)
        return Geometry(mesh.topology, self.embedded(np.column_stack([longitude, latitude])))


def _bearings(points: Array) -> Array:
    """[east, north or up, point, 3]"""
    angles = np.radians(points[:, :2], dtype=float).T
    (c, out), (s, up) = np.cos(angles), np.sin(angles)
    rows = [[-s, c, 0 * s], [-up * c, -up * s, out], [out * c, out * s, up]]
    return np.stack([np.column_stack(row) for row in rows])


def looks_geographic(mesh: Geometry) -> bool:
    """Whether it is a flat lattice from about pole to pole, and all the way round."""
    grid = mesh.whole_grid
    if grid is None or len(grid.axes) != 2 or grid.through(_ROUND) is None:
        return False
    low, high = grid.bounds()[:, 1]
    return bool(-90 <= low < -55 and 55 < high <= 90)
