"""The datasets inside a data object, and their arrays as NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import get_vtk_array_type, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkDataArray, vtkFloatArray
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet

from ..arrays import Array
from ..errors import LMAError

GHOSTS = "vtkGhostType"


class CellArrayName(str):
    """An array's name, where the cell array is meant although a point array has it too."""

    def __repr__(self) -> str:
        return f"{str(self)!r} on cells"


def _walk(data: Any) -> Any:
    iterator = data.NewIterator()
    iterator.InitTraversal()
    while not iterator.IsDoneWithTraversal():
        yield iterator
        iterator.GoToNextItem()


def _has_points(data: Any) -> bool:
    return bool(data.IsA("vtkDataSet") and data.GetNumberOfPoints())


def blocks(data: Any) -> list[Any]:
    """The datasets that have points, in order."""
    if data is None:
        return []
    if data.IsA("vtkCompositeDataSet"):
        return list(filter(_has_points, (it.GetCurrentDataObject() for it in _walk(data))))
    if not data.IsA("vtkDataSet"):
        raise LMAError(
            f"The input is a {data.GetClassName()}, which is not a mesh with points and cells. "
            "Convert it to one first, or choose the port that has the mesh."
        )
    return [data] if _has_points(data) else []


def map_blocks(data: Any, convert: Callable[[Any], Any]) -> Any:
    """A data object of the same block structure, with each of `blocks(data)` converted."""
    if not data.IsA("vtkCompositeDataSet"):
        return convert(data)
    if not data.IsA("vtkDataObjectTree"):  # AMR can hold nothing but uniform grids.
        flat = vtkMultiBlockDataSet()
        for index, block in enumerate(blocks(data)):
            flat.SetBlock(index, convert(block))
        return flat
    result = data.NewInstance()
    result.CopyStructure(data)
    for iterator in _walk(data):
        if _has_points(iterator.GetCurrentDataObject()):
            result.SetDataSet(iterator, convert(iterator.GetCurrentDataObject()))
    return result


def as_numpy(array: Any) -> Array:
    """[tuple, component]: a view where the array's storage allows one."""
    if array.IsA("vtkBitArray"):
        array, bits = vtkFloatArray(), array
        array.DeepCopy(bits)
    elif not array.HasStandardMemoryLayout():
        array, other = vtkDataArray.CreateDataArray(array.GetDataType()), array
        array.DeepCopy(other)
    return np.asarray(vtk_to_numpy(array)).reshape(-1, array.GetNumberOfComponents())


def as_vtk(values: Array, name: str | None = None) -> Any:
    """A VTK array that owns a copy of the values, so that it outlives them."""
    array = vtkDataArray.CreateDataArray(get_vtk_array_type(values.dtype))
    array.SetNumberOfComponents(int(np.prod(values.shape[1:])))
    array.SetNumberOfTuples(len(values))
    if name is not None:
        array.SetName(name)
    if len(values):
        vtk_to_numpy(array).reshape(values.shape)[...] = values
    return array


def numeric_arrays(attributes: Any) -> dict[str, Any]:
    """The named numeric arrays of point or cell data, ghost marks apart."""
    arrays = (attributes.GetArray(i) for i in range(attributes.GetNumberOfArrays()))
    return {
        a.GetName(): a for a in arrays if a is not None and a.GetName() not in (None, "", GHOSTS)
    }


def array_widths(datasets: list[Any]) -> dict[str, int]:
    """The number of components of each point and cell array."""
    return {
        name: array.GetNumberOfComponents()
        for block in datasets
        for attributes in (block.GetCellData(), block.GetPointData())
        for name, array in numeric_arrays(attributes).items()
    }


def active_scalars(datasets: list[Any]) -> list[str]:
    active = (data.GetScalars() for b in datasets for data in (b.GetPointData(), b.GetCellData()))
    return [array.GetName() for array in active if array is not None]
