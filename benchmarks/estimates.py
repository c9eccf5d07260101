"""The memory that runs take, over what was estimated for them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import cases
import numpy as np
from large_meshes import Pipe, polyhedra
from measure import measure
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkPointDataToCellData

from lma_filters import FTLE, LAVD, LDMD, LPOD, LagrangianTracer
from lma_filters.adapter.blocks import as_vtk
from lma_filters.adapter.points import block_points
from lma_filters.stream import footprint

STEPS = 11
# The snapshots go to disk, as they are weighed apart from the rest.
FILTERS = {
    "FTLE": FTLE,
    "tracer": LagrangianTracer,
    "LAVD": LAVD,
    "LPOD": partial(LPOD, memory_limit=8),
    "mesh-frame LDMD": partial(LDMD, frame="mesh", memory_limit=8),
}


def _image(*shape: int) -> cases.Held:
    times, steps = np.linspace(0, 0.2, STEPS), []
    for time in times:
        steps.append(mesh := vtkImageData())
        mesh.SetDimensions(shape)
        mesh.SetSpacing([1 / max(count - 1, 1) for count in shape])
        velocity = cases.box_velocity(block_points(mesh), time) * [1, 1, shape[2] > 2]
        mesh.GetPointData().SetVectors(as_vtk(velocity, "Velocity"))
    return cases.Held(times, steps)


def _solver_output(source: cases.Held) -> cases.Held:
    """Unstructured, with its values in the cells."""

    def converted(step: Any) -> Any:
        cells, values = vtkAppendFilter(), vtkPointDataToCellData()
        cells.AddInputData(step)
        values.SetInputConnection(cells.GetOutputPort())
        values.Update()
        return values.GetOutput()

    return cases.Held(source.times, list(map(converted, source.steps)))


# Each is given the number of points along a side of a cube.
INPUTS: dict[str, Callable[[int], Any]] = {
    "2D image": lambda n: _image(10 * n, 10 * n, 1),
    "3D image": lambda n: _image(n, n, n),
    "moving grid": lambda n: cases.moving_box(n, STEPS),
    "moving tetrahedra": lambda n: Pipe(n // 2).held(STEPS),
    "moving hexahedra, cell data": lambda n: _solver_output(cases.moving_box(n, STEPS)),
    "one cell thick, cell data": lambda n: _solver_output(_image(5 * n, 5 * n, 2)),
    "steady polyhedra": lambda n: polyhedra(n // 3),
}


def _ratio(make: Callable[[], Any], small: Any, large: Any) -> float:
    def work(source: Any) -> Any:
        made = make()
        made.AddObserver("WarningEvent", lambda *_: None)
        if not isinstance(source, cases.Held):
            made.duration, made.snapshots = 0.1, STEPS
        return made.run(source)

    work(small)
    needs: list[float] = []
    footprint.require = lambda need, *_: needs.append(need)
    return measure(lambda: work(large))[0]["MiB"] * 2**20 / max(needs)


def ratios() -> dict[str, float]:
    figures = {}
    for name, build in INPUTS.items():
        small, large = build(12), build(70)
        for title, make in FILTERS.items():
            if isinstance(large, cases.Held) or "mesh-frame" not in title:
                figures[f"{title}, {name}: taken / estimated"] = _ratio(make, small, large)
    return figures
