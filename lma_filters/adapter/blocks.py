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
# These are VTK's usual names for the degrees of each Lagrange or Bézier cell, and for the weight of
# each control point of a rational one.
DEGREES, _WEIGHTS = "HigherOrderDegrees", "RationalWeights"
# This field data marks a block that only names part of the boundary and gives its values. Such a
# block gets no results.
PATCH_ONLY = "LMA_PatchOnly"


def _walk(data: Any) -> Any:
    iterator = data.NewIterator()
    iterator.InitTraversal()
    while not iterator.IsDoneWithTraversal():
        yield iterator
        iterator.GoToNextItem()


def is_tree(data: Any) -> bool:
    """Say whether it has blocks, and they may be any mesh. Those of AMR are uniform grids."""
    is_amr = data.IsA("vtkUniformGridAMR") or data.IsA("vtkAMRDataObject")
    return bool(data.IsA("vtkDataObjectTree") and not is_amr)


def _has_points(data: Any) -> bool:
    shown = data.IsA("vtkDataSet") and not data.GetFieldData().HasArray(PATCH_ONLY)
    return bool(shown and data.GetNumberOfPoints())


def named_blocks(data: Any, names: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each dataset that has points, with the names of the blocks that lead to it."""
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
    """Return the names of the boundary's blocks. To be quick, it looks at one cell of each."""
    found = [
        (n, b.GetCell(0).GetCellDimension()) for n, b in named_blocks(data) if b.GetNumberOfCells()
    ]
    top = max((dimension for _, dimension in found), default=0)
    return list({names[-1]: None for names, dimension in found if names and dimension == top - 1})


def blocks(data: Any) -> list[Any]:
    """Return the datasets that have points, in their order."""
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


def is_cloud(data: Any) -> bool:
    """Say whether the data is only points. To be quick, it looks at one cell of each block."""
    return not any(b.GetNumberOfCells() and b.GetCell(0).GetCellDimension() for b in blocks(data))


def map_blocks(data: Any, convert: Callable[[Any], Any]) -> Any:
    """Return a data object of the same structure, with each of `blocks(data)` converted."""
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


def rebuilt(data: Any, convert: Callable[[str | None, Any], Any]) -> Any:
    """Return a multiblock with each leaf replaced by `convert(its name, the leaf)`.

    A leaf for which that gives None is left out, and so is a branch that has lost all its leaves.
    """
    result = data.NewInstance()
    result.GetFieldData().ShallowCopy(data.GetFieldData())
    for index in range(data.GetNumberOfBlocks()):
        block, about = data.GetBlock(index), data.GetMetaData(index)
        if block is not None and block.IsA("vtkMultiBlockDataSet"):
            had_blocks, block = block.GetNumberOfBlocks(), rebuilt(block, convert)
            if had_blocks and not block.GetNumberOfBlocks():
                continue
        elif block is not None and (block := convert(about.Get(data.NAME()), block)) is None:
            continue
        place = result.GetNumberOfBlocks()
        result.SetBlock(place, block)
        result.GetMetaData(place).Copy(about)
    return result


def without_patches(data: Any) -> Any:
    """Return the data without the blocks that are marked PATCH_ONLY."""

    def is_marked(block: Any) -> bool:
        return bool(block.GetFieldData().HasArray(PATCH_ONLY))

    if not (data.IsA("vtkMultiBlockDataSet") and any(is_marked(b) for _, b in named_blocks(data))):
        return data
    return rebuilt(data, lambda name, block: None if is_marked(block) else block)


def as_numpy(array: Any) -> Array:
    """Return a VTK array's values [tuple, component], as a view if its storage allows one."""
    if array.IsA("vtkBitArray"):
        array, bits = vtkFloatArray(), array
        array.DeepCopy(bits)
    elif "vtkConstant" in array.GetClassName() and array.GetNumberOfTuples():  # Copying is slow.
        shape = array.GetNumberOfTuples(), array.GetNumberOfComponents()
        return np.full(shape, array.GetComponent(0, 0), get_numpy_array_type(array.GetDataType()))
    elif not array.HasStandardMemoryLayout():
        array, other = vtkDataArray.CreateDataArray(array.GetDataType()), array
        array.DeepCopy(other)
    return np.asarray(vtk_to_numpy(array)).reshape(-1, array.GetNumberOfComponents())


def as_vtk(values: Array, name: str | None = None) -> Any:
    """Return a VTK array that owns a copy of the values, so that it outlives them."""
    array = vtkDataArray.CreateDataArray(get_vtk_array_type(values.dtype))
    array.SetNumberOfComponents(int(np.prod(values.shape[1:])))
    array.SetNumberOfTuples(len(values))
    if name is not None:
        array.SetName(name)
    if len(values):
        vtk_to_numpy(array).reshape(values.shape)[...] = values
    return array


def mesh_arrays(attributes: Any) -> dict[str, Any]:
    """Return the arrays of point or cell data that are part of the mesh, by their usual names."""
    marked = {
        GHOSTS: None,
        DEGREES: attributes.GetHigherOrderDegrees(),
        _WEIGHTS: attributes.GetRationalWeights(),
    }
    found = {name: attributes.GetArray(name) if a is None else a for name, a in marked.items()}
    return {name: array for name, array in found.items() if array is not None}


def add_mesh_array(attributes: Any, name: str, array: Any) -> None:
    """Give point or cell data one of the `mesh_arrays`, so that VTK knows it for what it is."""
    setters = {DEGREES: attributes.SetHigherOrderDegrees, _WEIGHTS: attributes.SetRationalWeights}
    setters.get(name, attributes.AddArray)(array)


def numeric_arrays(attributes: Any) -> dict[str, Any]:
    """Return the named numeric arrays of point or cell data, but for the `mesh_arrays`."""
    if not (count := attributes.GetNumberOfArrays()):
        return {}
    arrays = (attributes.GetArray(i) for i in range(count))
    left_out = {None, "", *(array.GetName() for array in mesh_arrays(attributes).values())}
    return {a.GetName(): a for a in arrays if a is not None and a.GetName() not in left_out}


def array_widths(datasets: list[Any]) -> dict[str, int]:
    """Return the number of components of each point and cell array."""
    return {
        name: array.GetNumberOfComponents()
        for block in datasets
        for attributes in (block.GetCellData(), block.GetPointData())
        for name, array in numeric_arrays(attributes).items()
    }


def active_scalars(datasets: list[Any]) -> list[str]:
    active = (data.GetScalars() for b in datasets for data in (b.GetPointData(), b.GetCellData()))
    return [array.GetName() for array in active if array is not None]
