"""Describes a block's connectivity in a form that is quick to compare between steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ..arrays import Array
from ..compiled import in_parallel, index, kernel, unsigned
from ..errors import LMAError
from ..mesh.connectivity.lists import scrambled
from ..mesh.time_levels import aligned_empty, pack
from ..mesh.tree import z_order
from ..series.selection import CELL_TYPES
from .blocks import DEGREES, GHOSTS, as_numpy, mesh_arrays
from .higher_order import takes_degrees
from .points import block_points

# These are bits of VTK's ghost arrays, as vtkDataSetAttributes defines them.
DUPLICATE_CELL, _HIDDEN_POINT = 1, 2
_UNUSED_CELL = DUPLICATE_CELL | 8 | 32  # 8 is REFINEDCELL, and 32 is HIDDENCELL.
_HOLE = 2  # In `CELL_TYPES`, 0 is a cell that is solved for, and 1 is one that is interpolated.
_KEYS = np.random.default_rng(0).integers(1, 2**32, 1024, np.uint32)  # for checksums


@dataclass(eq=False)
class Layout:
    """A block's counts, cell types and blanking, with checksums in place of its lists of cells.

    The lists themselves may be large, and a reader may overwrite them.
    """

    point_count: int
    cell_count: int
    shape: tuple[int, ...] | None = None  # the points along each axis, if the block is structured
    kinds: tuple[int, ...] = ()  # the VTK types of its cells
    checksums: tuple[int, ...] = ()  # one for each of its `VTKLists`, and for any degrees
    hidden_points: Array | None = None  # bool [point], or None if there are none
    unused_cells: Array | None = None  # bool [cell], or None if there are none
    has_holes: bool = False  # Some of those are the holes of an overset mesh.
    order: Array | None = None  # the block's own number of each point, if they are renumbered

    @cached_property
    def dimension(self) -> int:
        if self.shape is not None:
            return sum(n > 1 for n in self.shape)
        return max(map(cell_dimension, self.kinds), default=0)

    def connects_like(self, other: Layout) -> bool:
        own, others = ((x.point_count, x.shape, x.checksums) for x in (self, other))
        return own == others

    def is_blanked_like(self, other: Layout) -> bool:
        pairs = (self.hidden_points, other.hidden_points), (self.unused_cells, other.unused_cells)
        return all(a is b or np.array_equal(a, b) for a, b in pairs)  # type: ignore[arg-type]

    def renumbered(self, block: Any) -> Layout:
        """Return a layout with the points sorted along a Z-curve, for better use of the cache.

        A structured block, or one of lines or vertices, keeps its order.
        """
        if self.shape is not None or self.dimension < 2:
            return self
        points = aligned_empty((self.point_count, 4))
        pack(np.ascontiguousarray(block_points(block)), np.zeros(3), np.eye(3), points)
        return replace(self, order=z_order(points).astype(np.int32))

    def in_order(self, values: Array) -> Array:
        """Put the block's point values into the renumbered order."""
        return values if self.order is None else values[self.order]


class VTKLists(NamedTuple):
    """Views of an unstructured block's arrays."""

    types: Array
    offsets: Array
    connectivity: Array
    # Only polyhedra have these. They are the offsets and ids of each cell's faces, and then those
    # of each face's points. Before VTK 9.4 they are each cell's place in a stream, and the stream.
    faces: tuple[Array, ...] = ()


@cache
def cell_dimension(cell_type: int) -> int:
    cell = model.vtkGenericCell()
    cell.SetCellType(int(cell_type))
    return int(cell.GetCellDimension())


def layout(block: Any) -> Layout:
    """Describe a block. Raise an LMAError if its dimensions or lists are inconsistent."""
    result = Layout(block.GetNumberOfPoints(), block.GetNumberOfCells())
    result.hidden_points = _flagged(block.GetPointData(), _HIDDEN_POINT)
    result.unused_cells = _flagged(block.GetCellData(), _UNUSED_CELL)
    if (holes := _holes(block)) is not None:
        result.has_holes = True
        result.unused_cells = holes if result.unused_cells is None else holes | result.unused_cells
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
    elif result.cell_count:
        types, offsets, connectivity, faces = vtk_lists(block)
        result.kinds = _kinds(types)
        result.checksums = tuple(map(_checksum, (types, offsets, connectivity, *faces)))
        if (degrees := cell_degrees(block, result.kinds)) is not None:
            result.checksums += (_checksum(degrees.ravel()),)
    return result


def cell_degrees(block: Any, kinds: tuple[int, ...]) -> Array | None:
    """Return a copy of the degrees [cell, axis], if the block gives any that its `kinds` take."""
    if not any(map(takes_degrees, kinds)):
        return None
    if (array := mesh_arrays(block.GetCellData()).get(DEGREES)) is None:
        return None
    if array.GetNumberOfTuples() != block.GetNumberOfCells():
        raise damaged_cells()
    return as_numpy(array).astype(np.int64)


def is_structured(block: Any) -> bool:
    return any(map(block.IsA, ("vtkImageData", "vtkRectilinearGrid", "vtkStructuredGrid")))


def _appended(block: Any) -> Any:
    """Convert any dataset to an unstructured grid."""
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    append = vtkAppendFilter()
    append.AddInputData(block)
    append.Update()
    return append.GetOutput()


def _flagged(attributes: Any, flags: int) -> Array | None:
    """Return a mask of where the ghost array has any of the `flags`, or None if it has none."""
    ghosts = attributes.GetArray(GHOSTS)
    if ghosts is None:
        return None
    flagged = as_numpy(ghosts)[:, 0].astype(np.uint8) & flags > 0
    return flagged if flagged.any() else None


def _holes(block: Any) -> Array | None:
    """Return a mask of the cells that an overset solver has left out, or None if there are none.

    Such a block has cells of type 0 too, which a patch in a hole or a list of VTK's types has not.
    """
    array = block.GetCellData().GetArray(CELL_TYPES)
    if array is None or array.GetNumberOfTuples() != block.GetNumberOfCells():
        return None
    types = as_numpy(array)[:, 0]
    holes = types == _HOLE
    return holes if holes.any() and types.min() == 0 else None


def cell_lists(cells: Any) -> tuple[Array, Array]:
    """Return the offsets and the points of a vtkCellArray."""
    if not cells.GetNumberOfCells():
        return np.zeros(1, np.int64), np.zeros(0, np.int64)
    return as_numpy(cells.GetOffsetsArray())[:, 0], as_numpy(cells.GetConnectivityArray())[:, 0]


def vtk_lists(block: Any) -> VTKLists:
    """Return the lists of a block's cells, as an unstructured grid would have them."""
    if block.IsA("vtkPolyData"):
        return _of_polydata(block)
    return _of_unstructured(block if block.IsA("vtkUnstructuredGrid") else _appended(block))


def _of_polydata(block: Any) -> VTKLists:
    groups = (block.GetVerts(), block.GetLines(), block.GetPolys(), block.GetStrips())
    kinds = (
        model.VTK_POLY_VERTEX,
        model.VTK_POLY_LINE,
        model.VTK_POLYGON,
        model.VTK_TRIANGLE_STRIP,
    )
    offsets, connectivity = zip(*map(cell_lists, groups), strict=True)
    return VTKLists(
        np.repeat(np.array(kinds, np.uint8), [len(o) - 1 for o in offsets]),
        np.cumsum(np.concatenate([[0], *map(np.diff, offsets)])),
        np.concatenate(connectivity),
    )


def _of_unstructured(block: Any) -> VTKLists:
    try:
        types = block.GetCellTypes()
    except TypeError:  # Before VTK 9.6 that name meant the list of distinct types.
        types = block.GetCellTypesArray()
    found = VTKLists(as_numpy(types)[:, 0], *cell_lists(block.GetCells()))
    if len(found.offsets) != len(found.types) + 1:
        raise damaged_cells()
    if model.VTK_POLYHEDRON not in _kinds(found.types):
        return found
    recent = hasattr(block, "GetPolyhedronFaces")
    if (block.GetPolyhedronFaces() if recent else block.GetFaces()) is None:
        raise LMAError(
            "The input's polyhedra have no faces. Their file may be from a newer version of VTK: "
            "open it in a newer ParaView, or write it again."
        )
    if recent:
        faces = (
            *cell_lists(block.GetPolyhedronFaceLocations()),
            *cell_lists(block.GetPolyhedronFaces()),
        )
        return found._replace(faces=faces)
    streams = block.GetFaceLocations(), block.GetFaces()
    return found._replace(faces=tuple(as_numpy(array)[:, 0] for array in streams))


def damaged_cells() -> LMAError:
    return LMAError("The input's cells are damaged: their lists differ in length. Mend the file.")


def _kinds(types: Array) -> tuple[int, ...]:
    low, high = int(types.min()), int(types.max())
    return (low,) if low == high else tuple(np.flatnonzero(np.bincount(types)).tolist())


def _checksum(numbers: Array) -> int:
    """Return a checksum of 63 bits, which depends on the numbers' order but not on their type."""
    runs = -(-len(numbers) // len(_KEYS))
    sums = in_parallel(_scrambled_sum, runs, numbers, _KEYS, grain=2**8)
    return int((len(numbers) + sum(sums)) % 2**63)


@kernel
def _scrambled_sum(start: int, stop: int, numbers: Array, keys: Array) -> int:
    """Scramble the product of each run of numbers with the keys, which is as quick as memory.

    A change to one run goes unseen once in 2³² times at most, and a change to several more rarely.
    """
    total = 0
    for run in range(start, stop):
        first, product = unsigned(run * len(keys)), unsigned(0)
        for i in range(unsigned(min(len(keys), len(numbers) - run * len(keys)))):
            product += unsigned(np.uint32(numbers[first + i])) * unsigned(keys[i])
        total += scrambled(index(product) ^ scrambled(run))
    return total
