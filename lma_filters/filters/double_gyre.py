"""An analytic test flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkDoubleArray, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkImageData, vtkStructuredGrid
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..adapter.blocks import as_numpy, as_vtk
from ..arrays import Array
from ..errors import LMAError
from ..pipeline.algorithm import Algorithm, set_time_steps
from ..pipeline.properties import Number, Numbers
from ..results.result import Result

_MOST_POINTS, _MOST_STEPS = 2**28, 1_000_000


@dataclass(frozen=True)
class GyreSettings:
    resolution: tuple[int, ...]
    mesh_deformation: float
    time_steps: int
    end_time: float
    amplitude: float
    epsilon: float
    frequency: float


class DoubleGyre(Algorithm[GyreSettings]):
    """Two vortices on [0, 2] × [0, 1] whose dividing line sways from side to side. The stream
    function is A sin(π f) sin(π y), where f = x + ε sin(2π St t) (x² − 2x).

    >>> from lma_filters import DoubleGyre
    >>> DoubleGyre(resolution=(21, 11)).run(time=2.5)["Velocity"].shape
    (231, 3)
    """

    label = "Double Gyre"
    settings_class = GyreSettings
    ports = ("Flow",)
    outputs = ((0, "Velocity", "At each time step."),)
    has_time_steps = True

    resolution = Numbers(
        (201, 101), "The number of points along x and y.", least=2, whole=True, group="Grid"
    )
    mesh_deformation = Number(
        0.0,
        "How far the inner points swing, as a share of the height; below 0.2. Above 0 the output "
        "is a moving structured grid that holds the same flow.",
        least=0,
        group="Grid",
    )
    time_steps = Number(
        301,
        "The number of time steps, from 0 to the end time. One step gives a steady flow.",
        least=1,
        whole=True,
        group="Time",
    )
    end_time = Number(15.0, "The time of the last step.", positive=True, group="Time")
    amplitude = Number(0.1, "A: the top speed is about π A.", group="Flow")
    epsilon = Number(0.1, "ε: about how far the dividing line sways.", group="Flow")
    frequency = Number(0.1, "St: the sway's cycles per unit time.", least=0, group="Flow")

    def run(self, time: float = 0.0) -> Result:
        """Return the flow at a time. A failure raises LMAError."""
        return self._result(time)

    def new_mesh(self, inputs: Any) -> Any:
        try:
            deforms = self.settings().mesh_deformation > 0
        except LMAError:
            deforms = False
        return vtkStructuredGrid() if deforms else vtkImageData()

    def _checked_settings(self) -> GyreSettings:
        s = self.settings()
        if s.mesh_deformation >= 0.2:
            raise LMAError("Mesh Deformation must be below 0.2, or cells come close to folding.")
        if s.resolution[0] * s.resolution[1] > _MOST_POINTS or s.time_steps > _MOST_STEPS:
            raise LMAError(
                f"The limits are {_MOST_POINTS:,} points and {_MOST_STEPS:,} steps. "
                "Lower Resolution or Time Steps."
            )
        return s

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        outputs[0].Set(Pipeline.WHOLE_EXTENT(), (0, -1) * 3, 6)
        s = self._checked_settings()
        nx, ny = s.resolution
        outputs[0].Set(Pipeline.WHOLE_EXTENT(), (0, nx - 1, 0, ny - 1, 0, 0), 6)
        outputs[0].Set(self.CAN_PRODUCE_SUB_EXTENT(), 1)
        outputs[0].Set(vtkDataObject.ORIGIN(), (0.0, 0.0, 0.0), 3)
        outputs[0].Set(vtkDataObject.SPACING(), (2 / (nx - 1), 1 / (ny - 1), 1.0), 3)
        set_time_steps(outputs[0], np.linspace(0, s.end_time, s.time_steps))

    def execute(self, time: float | None) -> Sequence[Any]:
        s = self._checked_settings()
        t = min(max(time or 0.0, 0.0), s.end_time) if s.time_steps > 1 else 0.0
        nx, ny = s.resolution
        x, y = np.linspace(0, 2, nx)[None, :], np.linspace(0, 1, ny)[:, None]
        mesh, extent = self.new_mesh(None), [0, nx - 1, 0, ny - 1, 0, 0]
        info = self.GetOutputInformation(0)
        if info.Get(Pipeline.UPDATE_NUMBER_OF_PIECES()) > 1:
            extent = info.Get(Pipeline.UPDATE_EXTENT())
        mesh.SetExtent(extent)
        x, y = x[:, extent[0] : extent[1] + 1], y[extent[2] : extent[3] + 1]
        shape = (y.size, x.size, 3)
        if s.mesh_deformation > 0:
            x, y = _deformed(x, y, s.mesh_deformation * np.sin(2 * np.pi * t / 4))
            points = vtkPoints()
            points.SetData(as_vtk(np.stack([x, y, 0 * x], axis=-1).reshape(-1, 3)))
            mesh.SetPoints(points)
        else:
            mesh.SetSpacing(2 / (nx - 1), 1 / (ny - 1), 1)

        velocity = vtkDoubleArray()
        velocity.SetName("Velocity")
        velocity.SetNumberOfComponents(3)
        velocity.SetNumberOfTuples(shape[0] * shape[1])
        u, v, w = np.moveaxis(as_numpy(velocity).reshape(shape), -1, 0)
        sway, peak = s.epsilon * np.sin(2 * np.pi * s.frequency * t), np.pi * s.amplitude
        f, slope = x + sway * x * (x - 2), 1 + sway * (2 * x - 2)
        np.multiply(-peak * np.sin(np.pi * f), np.cos(np.pi * y), out=u)
        np.multiply(peak * np.cos(np.pi * f) * slope, np.sin(np.pi * y), out=v)
        w[...] = 0
        mesh.GetPointData().SetVectors(velocity)
        return [mesh]


def _deformed(x: Array, y: Array, swing: float) -> tuple[Array, Array]:
    """The boundary stays where it is, and the cells would fold at a swing of 1 / π."""
    bulge = swing * np.sin(np.pi * x) * np.sin(np.pi * y)
    return x + bulge, y + bulge
