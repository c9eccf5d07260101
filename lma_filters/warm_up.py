"""Compiles the kernels ahead of their first use, by running each kind of mesh once."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkStructuredGrid

from . import FTLE, LAVD, LPOD, DoubleGyre, Ridges
from .datasets.blocks import as_vtk
from .datasets.points import block_points
from .modal.snapshots import Snapshots
from .modal.store import Store
from .team import ALONE
from .tracing.cells import box_cells


def _flow(layers: int, curvilinear: bool, dtype: Any) -> Any:
    mesh = vtkImageData()
    mesh.SetDimensions(5, 5, layers)
    x = block_points(mesh).astype(dtype)
    if curvilinear:
        mesh, points = vtkStructuredGrid(), vtkPoints()
        points.SetData(as_vtk(x))
        mesh.SetDimensions(5, 5, layers)
        mesh.SetPoints(points)
    u = (x - 2) * np.array([1, -1, 0], dtype)  # Some particles leave, which takes more kernels.
    mesh.GetPointData().AddArray(as_vtk(u.astype(dtype), "Velocity"))
    return mesh


def warm_up() -> None:
    for layers, curvilinear, dtype in product((1, 5), (False, True), (np.float32, np.float64)):
        flow = _flow(layers, curvilinear, dtype)
        for algorithm in (FTLE(), LPOD(), LPOD(component="magnitude")):
            algorithm.duration, algorithm.snapshots = 0.5, 31
            algorithm.AddObserver("WarningEvent", lambda *_: None)
            algorithm.run(flow)
    # Only the mesh frame has snapshots in single precision, and it takes no steady flow.
    Snapshots(Store(1, 1, None), np.ones(1), ALONE).take(iter([np.ones(1, np.float32)]))
    _ = box_cells((3, 3)).neighbours  # It matches faces, as on an unstructured mesh.
    gyre = DoubleGyre(resolution=(41, 21))
    Ridges().run(FTLE(duration=10).run(gyre))  # It blends steps in time.
    LAVD(duration=0.2, coordinates="geographic", time_unit="days").run(gyre)
