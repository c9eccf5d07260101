"""The datasets inside a data object, and their arrays as NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import get_numpy_array_type, get_vtk_array_type, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkDataArray, vtkFloatArray
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet

from ..arrays import Array
from ..errors import LMAError

GHOSTS = "vtkGhostType"
# The field data of a block that only names part of the boundary and gives its values. It gets no
# results.
PATCH_ONLY = "LMA_PatchOnly"


def _walk(data: Any) -> Any:
    iterator = data.NewIterator()
    iterator.InitTraversal()
    while not iterator.IsDoneWithTraversal():
        yield iterator
        iterator.GoToNextItem()


def is_tree(data: Any) -> bool:
    """Whether it has blocks, and they may be any mesh. Those of AMR are uniform grids."""
    is_amr = data.IsA("vtkUniformGridAMR") or data.IsA("vtkAMRDataObject")
    return bool(data.IsA("vtkDataObjectTree") and not is_amr)


def _has_points(data: Any) -> bool:
    shown = data.IsA("vtkDataSet") and not data.GetFieldData().HasArray(PATCH_ONLY)
    return bool(shown and data.GetNumberOfPoints())


def named_blocks(data: Any, names: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each dataset that has points, with the names of the blocks that lead to it, its own last."""
    if data is None or data.IsA("vtkDataSet"):
        yield from [(names, data)] if data is not None and data.GetNumberOfPoints() else []
    elif data.IsA("vtkDataObjectTree"):
        children = data.NewTreeIterator()
        children.VisitOnlyLeavesOff()
        children.TraverseSubTreeOff()
        children.InitTraversal()
        while not children.IsDoneWithTraversal():
            name = children.HasCurrentMetaData() and children.GetCurrentMetaData().Get(data.NAME())
            yield from named_blocks(
                children.GetCurrentDataObject(), (*names, name) if name else names
            )
            children.GoToNextItem()


def boundary_names(data: Any) -> list[str]:
    """Of the blocks whose first cell is of one dimension less than the highest. It is quick."""
    found = [
        (n, b.GetCell(0).GetCellDimension()) for n, b in named_blocks(data) if b.GetNumberOfCells()
    ]
    top = max((dimension for _, dimension in found), default=0)
    return list({names[-1]: None for names, dimension in found if names and dimension == top - 1})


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
    if not is_tree(data):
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
    elif "vtkConstant" in array.GetClassName() and array.GetNumberOfTuples():  # slow to copy
        shape = array.GetNumberOfTuples(), array.GetNumberOfComponents()
        return np.full(shape, array.GetComponent(0, 0), get_numpy_array_type(array.GetDataType()))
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
