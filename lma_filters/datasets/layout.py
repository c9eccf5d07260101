"""A block's connectivity as plain arrays, in a form that is quick to compare between steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import prod
from typing import Any

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ..arrays import Array
from ..compiled import kernel
from ..errors import LMAError
from .blocks import GHOSTS, as_numpy

DUPLICATE_CELL, _HIDDEN_POINT = 1, 2
_UNUSED_CELL = DUPLICATE_CELL | 8 | 32  # or refined, or hidden
_ARRAYS = ("types", "offsets", "connectivity", "faces")


@dataclass(eq=False)
class Layout:
    point_count: int
    cell_count: int
    shape: tuple[int, ...] | None = None  # of a structured block, which has no arrays
    types: Array | None = None
    offsets: Array | None = None
    connectivity: Array | None = None
    faces: Array | None = None  # of polyhedra: [2, entry], each face's cell and size
    face_points: Array | None = None
    hidden_points: Array | None = None
    unused_cells: Array | None = None

    @cached_property
    def dimension(self) -> int:
        if self.types is None:
            return sum(n > 1 for n in self.shape or ())
        return int(max(map(cell_dimension, np.flatnonzero(np.bincount(self.types))), default=0))

    def _same(self, other: Layout, names: tuple[str, ...]) -> bool:
        pairs = ((getattr(self, name), getattr(other, name)) for name in names)
        return all(a is b or np.array_equal(a, b) for a, b in pairs)

    def connects_like(self, other: Layout) -> bool:
        return self._same(other, ("point_count", "shape", *_ARRAYS, "face_points"))

    def is_blanked_like(self, other: Layout) -> bool:
        return self._same(other, ("hidden_points", "unused_cells"))

    def detached(self) -> Layout:
        """A copy that the reader cannot overwrite."""
        arrays = {
            n: v.copy() for n in (*_ARRAYS, "face_points") if (v := getattr(self, n)) is not None
        }
        return replace(self, **arrays)


@cache
def cell_dimension(cell_type: int) -> int:
    cell = model.vtkGenericCell()
    cell.SetCellType(int(cell_type))
    return int(cell.GetCellDimension())


def layout(block: Any) -> Layout:
    """Its arrays are views of the block's own."""
    result = Layout(block.GetNumberOfPoints(), block.GetNumberOfCells())
    result.hidden_points = _flagged(block.GetPointData(), _HIDDEN_POINT)
    result.unused_cells = _flagged(block.GetCellData(), _UNUSED_CELL)
    if is_structured(block):
        extent = block.GetExtent()
        result.shape = tuple(extent[2 * i + 1] - extent[2 * i] + 1 for i in range(3))
        given = [result.point_count]
        if block.IsA("vtkRectilinearGrid"):
            axes = (block.GetXCoordinates(), block.GetYCoordinates(), block.GetZCoordinates())
            given = [axis.GetNumberOfTuples() if axis else 0 for axis in axes]
        if given not in ([prod(result.shape)], list(result.shape)):
            raise LMAError(
                f"A structured block's dimensions are {result.shape}, which its "
                f"{' × '.join(map(str, given))} points do not fit. Mend the file."
            )
    elif result.cell_count and block.IsA("vtkPolyData"):
        _read_polydata(block, result)
    elif result.cell_count:
        _read_unstructured(block if block.IsA("vtkUnstructuredGrid") else _appended(block), result)
    return result


def is_structured(block: Any) -> bool:
    return any(map(block.IsA, ("vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid")))


def _appended(block: Any) -> Any:
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    append = vtkAppendFilter()
    append.AddInputData(block)
    append.Update()
    return append.GetOutput()


def _flagged(attributes: Any, flags: int) -> Array | None:
    ghosts = attributes.GetArray(GHOSTS)
    if ghosts is None:
        return None
    flagged = as_numpy(ghosts)[:, 0].astype(np.uint8) & flags > 0
    return flagged if flagged.any() else None


def _lists(cells: Any) -> tuple[Array, Array]:
    if not cells.GetNumberOfCells():
        return np.zeros(1, np.int64), np.zeros(0, np.int64)
    return as_numpy(cells.GetOffsetsArray())[:, 0], as_numpy(cells.GetConnectivityArray())[:, 0]


def _read_polydata(block: Any, result: Layout) -> None:
    groups = (block.GetVerts(), block.GetLines(), block.GetPolys(), block.GetStrips())
    kinds = (
        model.VTK_POLY_VERTEX,
        model.VTK_POLY_LINE,
        model.VTK_POLYGON,
        model.VTK_TRIANGLE_STRIP,
    )
    offsets, connectivity = zip(*map(_lists, groups), strict=True)
    result.types = np.repeat(np.array(kinds, np.uint8), [len(o) - 1 for o in offsets])
    result.offsets = np.cumsum(np.concatenate([[0], *map(np.diff, offsets)]))
    result.connectivity = np.concatenate(connectivity)


def _read_unstructured(block: Any, result: Layout) -> None:
    try:
        types = block.GetCellTypes()
    except TypeError:  # Before VTK 9.6 that name meant the list of distinct types.
        types = block.GetCellTypesArray()
    result.types = as_numpy(types)[:, 0]
    result.offsets, result.connectivity = _lists(block.GetCells())
    if len(result.offsets) != len(result.types) + 1:
        raise LMAError(
            "The input's cells are damaged: their lists differ in length. Mend the file."
        )
    polyhedra = np.flatnonzero(result.types == model.VTK_POLYHEDRON)
    if not len(polyhedra):
        return
    recent = hasattr(block, "GetPolyhedronFaces")
    if (block.GetPolyhedronFaces() if recent else block.GetFaces()) is None:
        raise LMAError(
            "The input's polyhedra have no faces. Their file may be from a newer version of VTK: "
            "open it in a newer ParaView, or write it again."
        )
    if recent:
        offsets, points = _lists(block.GetPolyhedronFaces())
        first_face, faces = _lists(block.GetPolyhedronFaceLocations())
        cells = np.repeat(np.arange(len(first_face) - 1), np.diff(first_face))
        starts, sizes = offsets[faces], np.diff(offsets)[faces]
    else:
        points = as_numpy(block.GetFaces())[:, 0]
        places = as_numpy(block.GetFaceLocations())[:, 0][polyhedra]
        cells = np.repeat(polyhedra, points[places])
        starts = np.empty(len(cells), np.int64)
        _face_starts(points, places, starts)
        sizes = points[starts - 1]
    result.faces, result.face_points = np.array([cells, sizes]), points[ranges(starts, sizes)]


def ranges(starts: Array, sizes: Array) -> Array:
    """`range(start, start + size)` for each pair, joined."""
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


@kernel
def _face_starts(stream: Array, places: Array, starts: Array) -> None:
    """A cell's stream is its number of faces, then each face's size and points."""
    face = 0
    for place in places:
        position = place + 1
        for _ in range(stream[place]):
            starts[face] = position + 1
            position += stream[position] + 1
            face += 1
