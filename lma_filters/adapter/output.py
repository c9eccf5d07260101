"""Builds output meshes and tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints, vtkStringArray
from vtkmodules.vtkCommonDataModel import (
    vtkCellArray,
    vtkMultiBlockDataSet,
    vtkPolyData,
    vtkStructuredGrid,
    vtkTable,
)

from ..arrays import Array
from .blocks import (
    add_mesh_array,
    as_numpy,
    as_vtk,
    blocks,
    is_tree,
    map_blocks,
    mesh_arrays,
    without_patches,
)

if TYPE_CHECKING:  # The filters import this file before they need numba.
    from ..mesh.connectivity.lists import Lists


def _bare(block: Any, movable: bool = False) -> Any:
    """Return the block's points, cells and `mesh_arrays`, shared with it."""
    if movable and not block.IsA("vtkPointSet"):
        bare = vtkStructuredGrid()
        bare.SetExtent(block.GetExtent())
    else:
        bare = block.NewInstance()
        bare.CopyStructure(block)
    for source, target in (
        (block.GetPointData(), bare.GetPointData()),
        (block.GetCellData(), bare.GetCellData()),
    ):
        for name, array in mesh_arrays(source).items():
            add_mesh_array(target, name, array)
    return bare


def skeleton(data: Any, share_cells: bool = False) -> Any:
    """Return a copy of the mesh alone, which no reader can overwrite but for any shared cells."""

    def copy(block: Any) -> Any:
        if share_cells and block.IsA("vtkUnstructuredGrid") and block.GetNumberOfPoints():
            twin, points = _bare(block), vtkPoints()
            points.SetDataType(block.GetPoints().GetDataType())
            points.DeepCopy(block.GetPoints())
            twin.SetPoints(points)
            for data in (twin.GetPointData(), twin.GetCellData()):
                for name, array in mesh_arrays(data).items():
                    add_mesh_array(data, name, as_vtk(as_numpy(array), array.GetName()))
            return twin
        twin = block.NewInstance()
        twin.DeepCopy(_bare(block))
        return twin

    return map_blocks(without_patches(data), copy)


def empty_like(data: Any, movable: bool) -> Any:
    """Return an empty data object of the type that `with_arrays` gives."""
    if is_tree(data) or data.IsA("vtkPointSet"):
        return data.NewInstance()
    if data.IsA("vtkDataSet"):
        return vtkStructuredGrid() if movable else data.NewInstance()
    return vtkMultiBlockDataSet()


def with_arrays(
    mesh: Any,
    arrays: dict[str, Array],
    points: Array | None = None,
    active: str | None = None,
    cell_arrays: dict[str, Array] | None = None,
    order: Array | None = None,
) -> Any:
    """Return the mesh with arrays, which run over all blocks, and with any new points.

    Row `i` is for point `order[i]`, if there is an order. Each array leaves its dictionary as VTK
    copies it, so that not all are held twice.
    """
    first = first_cell = 0
    rows = None if order is None else np.empty_like(order)
    if rows is not None:
        rows[order] = np.arange(len(rows))
    on_points, in_cells = [], []

    def start(block: Any) -> Any:
        nonlocal first, first_cell
        span = slice(first, first := first + block.GetNumberOfPoints())
        part = span if rows is None else rows[span]
        result = _bare(block, movable=points is not None)
        if points is not None:
            moved = vtkPoints()
            moved.SetData(as_vtk(points[part]))
            result.SetPoints(moved)
        cells = slice(first_cell, first_cell := first_cell + block.GetNumberOfCells())
        on_points.append((result.GetPointData(), part))
        in_cells.append((result.GetCellData(), cells))
        return result

    filled = map_blocks(mesh, start)
    for named, targets in ((cell_arrays or {}, in_cells), (arrays, on_points)):
        for name in list(named):
            values = named.pop(name)
            for data, part in targets:
                data.AddArray(as_vtk(values[part], name))
    for data, _ in on_points if active is not None else ():
        width = data.GetArray(active).GetNumberOfComponents()
        if width <= 4:
            data.SetActiveScalars(active)
        if width == 3:
            data.SetActiveVectors(active)
    return filled


def polydata(points: Array, cells: Array | Lists, arrays: Mapping[str, Array]) -> Any:
    """Return cells with point arrays, the first of them active.

    The cells are vertices, segments or triangles [cell, corner], or lists that are lines.
    """
    result, places, lists = vtkPolyData(), vtkPoints(), vtkCellArray()
    places.SetData(as_vtk(points))
    result.SetPoints(places)
    corners, parts = 2, cells
    if not isinstance(cells, tuple):
        corners = cells.shape[1]
        parts = corners * np.arange(len(cells) + 1), cells  # type: ignore[assignment]
    lists.SetData(*(as_vtk(ids.astype(np.int64).ravel()) for ids in parts))
    (result.SetVerts, result.SetLines, result.SetPolys)[corners - 1](lists)
    return with_arrays(result, dict(arrays), active=next(iter(arrays), None))


def set_field_data(data: Any, entries: Mapping[str, Any]) -> None:
    """Store entries on the root and on each block, since filters and writers keep only one."""
    for name, entry in entries.items():
        values = np.atleast_1d(entry)
        if values.dtype.kind == "U":
            array = vtkStringArray()
            array.SetName(name)
            for text in values.tolist():
                array.InsertNextValue(text)
        else:
            array = as_vtk(values, name)
        for target in (data, *blocks(data)):
            target.GetFieldData().AddArray(array)


def field_data(data: Any, name: str) -> list[Any] | None:
    """Return the values that `set_field_data` stored under a name."""
    for source in (data, *blocks(data)) if data is not None else ():
        if (array := source.GetFieldData().GetAbstractArray(name)) is not None:
            if array.IsA("vtkDataArray"):
                return as_numpy(array).ravel().tolist()
            return [array.GetValue(i) for i in range(array.GetNumberOfValues())]
    return None


def table(columns: Mapping[str, Array]) -> Any:
    result = vtkTable()
    for name, values in columns.items():
        result.AddColumn(as_vtk(np.asarray(values), name))
    return result
