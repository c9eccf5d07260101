"""Compiles the kernels ahead of their first use, by running each kind of mesh once."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkStructuredGrid

from . import FTLE, LPOD
from .datasets.blocks import as_vtk
from .datasets.points import block_points


def _flow(layers: int, curvilinear: bool, dtype: Any) -> Any:
    mesh = vtkImageData()
    mesh.SetDimensions(5, 5, layers)
    x = block_points(mesh).astype(dtype)
    if curvilinear:
        mesh, points = vtkStructuredGrid(), vtkPoints()
        points.SetData(as_vtk(x))
        mesh.SetDimensions(5, 5, layers)
        mesh.SetPoints(points)
    u = np.sin(np.pi * x / 4) * np.array([1, -1, 0], dtype)
    mesh.GetPointData().AddArray(as_vtk(u.astype(dtype), "Velocity"))
    return mesh


def warm_up() -> None:
    for layers, curvilinear, dtype in product((1, 5), (False, True), (np.float32, np.float64)):
        flow = _flow(layers, curvilinear, dtype)
        FTLE(duration=1, snapshots=3).run(flow)
        LPOD(duration=1, snapshots=3, component="magnitude").run(flow)
