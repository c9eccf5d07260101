"""Compiles the kernels ahead of their first use, by running each kind of mesh once."""

from __future__ import annotations

import os
from itertools import combinations, product
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints
from vtkmodules.vtkCommonDataModel import (
    VTK_POLYHEDRON,
    vtkImageData,
    vtkStructuredGrid,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkPointDataToCellData

from . import FTLE, LAVD, LDMD, LPOD, DoubleGyre, LagrangianTracer, ModalReconstruction, Ridges
from .adapter.blocks import as_vtk
from .adapter.points import block_points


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


def _polyhedron() -> Any:
    flow, mesh, faces = _flow(5, True, np.float32), vtkUnstructuredGrid(), vtkIdList()
    mesh.SetPoints(flow.GetPoints())
    mesh.GetPointData().ShallowCopy(flow.GetPointData())
    for entry in (4, *(n for face in combinations((0, 4, 24, 124), 3) for n in (3, *face))):
        faces.InsertNextId(entry)
    mesh.InsertNextCell(VTK_POLYHEDRON, faces)
    return mesh


def _quiet(algorithm: Any) -> Any:
    algorithm.AddObserver("WarningEvent", lambda *_: None)
    return algorithm


def _tutorial() -> None:
    """Do what the README's state and the tutorial do, so that a first try compiles nothing."""
    wake = Path(os.environ.get("LMA_EXAMPLES", "")) / "data" / "wake.pvd"
    if wake.is_file():
        modes = _quiet(LDMD(frame="mesh")).run(wake)
        ModalReconstruction(modes=2, refinement=2).run(modes, wake)
        ftle = _quiet(FTLE(direction="backward", duration=5, seed_resolution=200))
        Ridges().run(ftle.run(wake))
        ftle.sliding, ftle.seed_resolution = True, 50
        ftle.run()


def warm_up() -> None:
    _tutorial()
    for layers, curvilinear, dtype in product((1, 5), (False, True), (np.float32, np.float64)):
        flow = _flow(layers, curvilinear, dtype)
        for algorithm in (FTLE(), LPOD(), LPOD(component="magnitude")):
            algorithm.duration, algorithm.snapshots = 0.5, 31
            _quiet(algorithm).run(flow)
    for layers in (1, 2, 5):  # A mesh that is one cell thick has kernels of its own.
        flow = _flow(layers, True, np.float32)
        in_cells = vtkPointDataToCellData()
        in_cells.SetInputData(flow)
        _quiet(FTLE(duration=0.1)).run(in_cells)
    _quiet(FTLE(duration=0.1)).run(_polyhedron())
    moving = DoubleGyre(resolution=(9, 5), time_steps=5, end_time=1, mesh_deformation=0.1)
    for algorithm in (FTLE(), LPOD(frame="mesh")):
        _quiet(algorithm).run(moving)
    # Only the mesh frame has snapshots in single precision, and only unstructured meshes have faces
    # to match.
    cells = vtkAppendFilter()
    cells.AddInputData(_flow(1, True, np.float32))
    tracer = _quiet(LagrangianTracer(duration=0.1, snapshots=3))
    tracer.SetInputConnection(cells.GetOutputPort())
    _quiet(LPOD()).run(tracer)
    gyre = DoubleGyre(resolution=(41, 21))
    Ridges().run(FTLE(duration=10).run(gyre))  # It blends steps in time.
    LAVD(duration=0.2, coordinates="geographic", time_unit="days").run(gyre)
