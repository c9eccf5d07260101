"""An analysis's output as the data objects of a filter's ports."""

from __future__ import annotations

from typing import Any

from vtkmodules.vtkCommonDataModel import vtkPolyData

from ..adapter.blocks import blocks
from ..adapter.output import polydata, set_field_data, table, with_arrays
from ..stream.output import InputMesh, Output
from .inputs import InputReader


def data_objects(output: Output, moves_points: bool) -> list[Any]:
    """Return the mesh and the tables. With `moves_points`, an image becomes a structured grid."""
    if isinstance(output.mesh, InputMesh):
        mesh = _on_input(output, output.mesh, moves_points)
    elif output.points is not None:
        mesh = polydata(output.points, output.mesh, output.arrays)
    else:
        mesh = vtkPolyData()
    set_field_data(mesh, output.facts)
    return [mesh, *map(table, output.tables)]


def _on_input(output: Output, on: InputMesh, moves_points: bool) -> Any:
    assert isinstance(on.reader, InputReader)
    (mesh, has_its_points), points = on.reader.mesh(on.time, on.read), output.points
    # Between two steps, or in a cloud that was put in order, the points are not the file's.
    differ = on.geometry is not on.read or on.geometry.topology.dimension == 0
    differ &= all(block.IsA("vtkPointSet") for block in blocks(mesh))
    if points is None and (moves_points or differ or not has_its_points):
        points = on.geometry.points
    output.arrays.update(on.reader.identities)
    return with_arrays(
        mesh, output.arrays, points, output.active, output.cell_arrays, on.read.topology.order
    )
