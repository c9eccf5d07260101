"""Structured grids from NumPy arrays, whose last index runs along x."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkRectilinearGrid, vtkStructuredGrid

from ..adapter.blocks import as_vtk
from ..arrays import Array


def floats(values: Any) -> Array:
    """Single precision is kept, and masked values become NaN."""
    values = np.ma.asarray(values)
    return values.astype(np.float32 if values.dtype == np.float32 else float).filled(np.nan)


def lattice(axes: Sequence[Array], rounding: float) -> Any:
    """An image, if the axes ascend evenly within a `rounding`; else a rectilinear grid."""
    axes = [np.asarray(axis, float) for axis in (*axes, *[[0.0]] * (3 - len(axes)))]
    even = [np.linspace(axis[0], axis[-1], len(axis)) for axis in axes]
    steps = [axis[1] - axis[0] if len(axis) > 1 else 1.0 for axis in even]
    is_image = all(
        step > 0 and np.abs(axis - own).max() <= min(rounding, 0.02 * step)
        for axis, own, step in zip(axes, even, steps, strict=True)
    )
    mesh = vtkImageData() if is_image else vtkRectilinearGrid()
    mesh.SetDimensions(*map(len, axes))
    if is_image:
        mesh.SetOrigin([axis[0] for axis in axes])
        mesh.SetSpacing(steps)
    else:
        for name, axis in zip("XYZ", axes, strict=True):
            getattr(mesh, f"Set{name}Coordinates")(as_vtk(axis))
    return mesh


def curvilinear(coordinates: Sequence[Array]) -> Any:
    mesh, shape = vtkStructuredGrid(), coordinates[0].shape
    mesh.SetDimensions(*shape[::-1], *[1] * (3 - len(shape)))
    return with_points(mesh, coordinates)


def with_points(mesh: Any, coordinates: Sequence[Array]) -> Any:
    x, points = np.zeros((coordinates[0].size, 3)), vtkPoints()
    x[:, : len(coordinates)] = np.column_stack([axis.ravel() for axis in coordinates])
    points.SetData(as_vtk(x))
    mesh.SetPoints(points)
    return mesh


def with_values(mesh: Any, arrays: Mapping[str, Array]) -> Any:
    """A new dataset on the same points. A last index beyond the grid's own is the component."""
    data = mesh.NewInstance()
    data.ShallowCopy(mesh)
    for name, values in arrays.items():
        data.GetPointData().AddArray(as_vtk(values.reshape(data.GetNumberOfPoints(), -1), name))
    return data
