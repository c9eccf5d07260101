"""Grids of longitude and latitude, and a rigid rotation of the globe."""

import meshes
import numpy as np
from scipy.spatial.transform import Rotation

RADIUS, DAY = 6_371_000, 86_400
SPIN = 2 * np.pi / 12  # radians a day


def on_sphere(x):
    lon, lat = np.radians(x[:, :2].T)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def axis(tilt):
    return np.array([-np.sin(np.radians(tilt)), 0, np.cos(np.radians(tilt))])


def solid_body(tilt):
    """Williamson and others' (1992) first case, in m/s."""
    c, s = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))

    def wind(x, t):
        lon, lat = np.radians(x[:, :2].T)
        u, v = np.cos(lat) * c + np.sin(lat) * np.cos(lon) * s, -np.sin(lon) * s
        return SPIN * RADIUS / DAY * np.column_stack([u, v, 0 * u])

    return wind


def turned(x, tilt, days):
    return Rotation.from_rotvec(SPIN * days * axis(tilt)).apply(on_sphere(x))


def grid(step=5.0, first=0.0, closed=False, poles=True):
    """Latitude descends, as in most files."""
    lon = first + np.arange(0, 360 + closed * step, step)
    lat = np.arange(90 - step / 2 * (not poles), -90.01, -step)
    return meshes.rectilinear_from(lon, lat)


def curvilinear(step=5.0):
    mesh = grid(step, -180, closed=True)
    return meshes.structured_from(meshes.points_of(mesh), mesh.GetDimensions()[:2])
