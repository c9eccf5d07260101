"""The benchmarks' data: analytic flows held in memory, and their exact flow maps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkPolyData, vtkStructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from lma_filters import DoubleGyre
from lma_filters.adapter.blocks import as_vtk
from lma_filters.arrays import Array

Flow = Callable[[Array, float], Array]


class Held(VTKPythonAlgorithmBase):
    """Plays datasets that are in memory, so that no reader is timed."""

    def __init__(self, times: Sequence[float], steps: Sequence[Any]) -> None:
        self.times, self.steps = [float(time) for time in times], steps
        super().__init__(0, "vtkDataObject", 1, steps[0].GetClassName())

    def RequestInformation(self, request: Any, inputs: Any, outputs: Any) -> int:
        info = outputs.GetInformationObject(0)
        info.Set(Pipeline.TIME_STEPS(), self.times, len(self.times))
        info.Set(Pipeline.TIME_RANGE(), [self.times[0], self.times[-1]], 2)
        if hasattr(self.steps[0], "GetExtent"):
            info.Set(Pipeline.WHOLE_EXTENT(), self.steps[0].GetExtent(), 6)
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        info = outputs.GetInformationObject(0)
        index = int(np.searchsorted(self.times, info.Get(Pipeline.UPDATE_TIME_STEP()) - 1e-9))
        data = info.Get(vtkDataObject.DATA_OBJECT())
        data.ShallowCopy(self.steps[index])
        data.GetInformation().Set(vtkDataObject.DATA_TIME_STEP(), self.times[index])
        return 1


def placed(mesh: Any, x: Array) -> Any:
    points = vtkPoints()
    points.SetData(as_vtk(x))
    mesh.SetPoints(points)
    return mesh


def cloud(x: Array) -> Any:
    return placed(vtkPolyData(), x)


def gyre(
    resolution: tuple[int, int] = (601, 301),
    steps: int = 301,
    end: float = 15,
    deformation: float = 0,
) -> Held:
    source = DoubleGyre(resolution=resolution, end_time=end, mesh_deformation=deformation)
    times = np.linspace(0, end, steps)
    return Held(times, [source.run(time).mesh for time in times])


def gyre_velocity(x: Array, t: float) -> Array:
    sway = 0.1 * np.sin(0.2 * np.pi * t)
    f, slope, y = x[:, 0] + sway * x[:, 0] * (x[:, 0] - 2), 1 + sway * (2 * x[:, 0] - 2), x[:, 1]
    u, v = -np.sin(np.pi * f) * np.cos(np.pi * y), np.cos(np.pi * f) * np.sin(np.pi * y) * slope
    return 0.1 * np.pi * np.column_stack([u, v, 0 * u])


def box_velocity(x: Array, t: float) -> Array:
    """Three unsteady rolls in the unit cube, tangent to its walls."""
    (sx, sy, sz), (cx, cy, cz) = np.sin(np.pi * x.T), np.cos(np.pi * x.T)
    a, b, c = 0.3 + 0.1 * np.sin(2 * t), 0.2 * np.cos(1.5 * t), 0.15
    return np.column_stack([sx * (a * cy - c * cz), sy * (b * cz - a * cx), sz * (c * cx - b * cy)])


def bulged(rest: Array, time: float) -> Array:
    """Return points of the unit cube, moved in such a way that its walls stay in place."""
    bulge = np.prod(np.sin(np.pi * rest), axis=1, keepdims=True)
    return rest + 0.06 * bulge * np.sin(np.array([2, 3, 4]) * time)


def box_points(size: int, time: float) -> Array:
    rest = np.stack(np.meshgrid(*[np.linspace(0, 1, size)] * 3, indexing="ij")[::-1], -1)
    return bulged(rest.reshape(-1, 3), time)


def moving_box(size: int = 100, steps: int = 21) -> Held:
    times, meshes = np.linspace(0, 1, steps), []
    for time in times:
        x = box_points(size, time)
        mesh = placed(vtkStructuredGrid(), x)
        mesh.SetDimensions(size, size, size)
        mesh.GetPointData().SetVectors(as_vtk(box_velocity(x, time), "Velocity"))
        meshes.append(mesh)
    return Held(times, meshes)


def exact_ends(flow: Flow, x: Array, duration: float) -> Array:
    def slope(t: float, flat: Array) -> Array:
        return flow(flat.reshape(-1, 3), t).ravel()

    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-14, "t_eval": [duration]}
    return solve_ivp(slope, (0, duration), x.ravel(), **options).y.reshape(-1, 3)


def exact_ftle(flow: Flow, x: Array, duration: float) -> Array:
    """Return the FTLE at some points, from paths that start a millionth to each side."""
    shifts = 1e-6 * np.vstack([np.eye(3), -np.eye(3)])
    ends = exact_ends(flow, (x[:, None] + shifts).reshape(-1, 3), duration).reshape(-1, 2, 3, 3)
    return np.log(np.linalg.norm((ends[:, 0] - ends[:, 1]) / 2e-6, 2, (1, 2))) / duration


def median_distance(ends: Array, exact: Array) -> float:
    """Over the particles that have an end in both."""
    return float(np.nanmedian(np.linalg.norm(ends - exact, axis=1)))
