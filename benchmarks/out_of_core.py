"""The paper's cavity size, 701 × 701 points by 2,500 snapshots, with a memory limit of 1 GiB."""

from __future__ import annotations

import cases
import numpy as np
from measure import measure, resident_mib
from vtkmodules.vtkCommonDataModel import vtkImageData

from lma_filters import LDMD, LPOD
from lma_filters.adapter.blocks import as_vtk
from lma_filters.adapter.points import block_points

POINTS, SNAPSHOTS = 701, 2500


def _vortex() -> vtkImageData:
    """A steady vortex that fills the unit square, as the cavity's does."""
    mesh = vtkImageData()
    mesh.SetDimensions(POINTS, POINTS, 1)
    mesh.SetSpacing(*[1 / (POINTS - 1)] * 3)
    mesh.GetPointData().SetVectors(as_vtk(cases.gyre_velocity(block_points(mesh), 0), "Velocity"))
    return mesh


def _run(make: type) -> dict[str, float]:
    flow, settings = _vortex(), {"component": 0, "memory_limit": 1024}
    make(duration=0.05, snapshots=6, **settings).run(flow)
    row, _ = measure(lambda: make(duration=25, snapshots=SNAPSHOTS, **settings).run(flow))
    return {
        f"{make.label}, tracing included (s)": row["seconds"],
        f"{make.label}: the process's peak (MiB)": resident_mib("VmHWM"),
    }


def lpod() -> dict[str, float]:
    return _run(LPOD)


def ldmd() -> dict[str, float]:
    return _run(LDMD)


def gram() -> dict[str, float]:
    """The same product in the same blocks, from memory."""
    count = 74
    block = np.random.default_rng(0).random((SNAPSHOTS, POINTS**2 // count))
    row, _ = measure(lambda: sum(block @ block.T for _ in range(count)))
    return {"the Gram product alone (s)": row["seconds"]}
