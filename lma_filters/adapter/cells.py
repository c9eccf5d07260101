"""Copies a block's cells, and sorts them into groups of one type."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..errors import LMAError
from ..mesh.cells import Cells, box_corners
from ..mesh.connectivity.lists import Lists
from ..series.source import Size
from .higher_order import takes_degrees
from .layout import Layout, VTKLists, cell_degrees, cell_dimension, damaged_cells, vtk_lists
from .points import lattice_key
from .splitting import Builder, is_split


class BlockCells(NamedTuple):
    """A copy of a block's cells that the reader cannot overwrite, in the layout's point numbers.

    A structured or inactive block has only its layout.
    """

    layout: Layout
    active: bool = True
    types: Array | None = None  # [cell]: the VTK type
    points: Lists | None = None  # the points of each cell
    faces: tuple[Array, Lists] | None = None  # for polyhedra: each face's cell, and its points
    degrees: Array | None = None  # [cell, axis], if the input gives them


def is_curved(layout: Layout) -> bool:
    """Return whether the block has cells of second or higher order."""
    cell = model.vtkGenericCell()
    return any(cell.SetCellType(kind) or not cell.IsLinear() for kind in layout.kinds)


def block_cells(block: Any, layout: Layout, active: bool = True) -> BlockCells:
    if not (active and layout.kinds):
        return BlockCells(layout, active)
    lists, names = vtk_lists(block), np.arange(layout.point_count, dtype=np.int32)
    if layout.order is not None:
        names[layout.order] = names.copy()
    faces = _faces(lists, names) if lists.faces else None
    points = _renamed(lists.offsets, lists.connectivity, names)
    degrees = cell_degrees(block, layout.kinds)
    return BlockCells(layout, True, lists.types.copy(), points, faces, degrees)


def _renamed(offsets: Array, ids: Array, names: Array) -> Lists:
    """Return a copy of VTK's lists with each id replaced by `names[id]`.

    Raise an LMAError if they are damaged, since later kernels check no bounds.
    """
    if offsets[0] < 0 or offsets[-1] > len(ids) or (offsets[1:] < offsets[:-1]).any():
        raise damaged_cells()
    renamed = np.empty(offsets[-1], np.int32)
    if not all(in_parallel(_rename, len(renamed), ids, names, renamed, grain=2**16)):
        raise LMAError("A cell of the input uses a point that it lacks. Mend the file.")
    return Lists(offsets.astype(np.int64), renamed)


def _faces(lists: VTKLists, names: Array) -> tuple[Array, Lists]:
    """Return the cell and the points of each polyhedron's face, from either of VTK's formats."""
    if len(lists.faces) == 4:
        cells = _renamed(*lists.faces[:2], np.arange(len(lists.faces[2]) - 1, dtype=np.int32))
        owners = np.repeat(np.arange(len(cells.offsets) - 1, dtype=np.int32), cells.sizes)
        return owners, _renamed(*lists.faces[2:], names).take(cells.ids)
    polyhedra, stream = np.flatnonzero(lists.types == model.VTK_POLYHEDRON), lists.faces[1]
    places = lists.faces[0][polyhedra]
    owners = np.repeat(polyhedra.astype(np.int32), stream[places])
    sizes, points = np.empty(len(owners), np.int64), np.empty(len(stream), np.int64)
    if not _unpack_stream(stream, places, sizes, points):
        raise damaged_cells()
    return owners, _renamed(np.concatenate([[0], np.cumsum(sizes)]), points, names)


def cell_groups(block: BlockCells, dimension: int) -> Iterator[tuple[int, Array, Array]]:
    """Yield (VTK type, cells, points [cell, point]) for each type and size of the cells in use."""
    layout = block.layout
    hidden = None if layout.hidden_points is None else layout.in_order(layout.hidden_points)
    for kind, cells, points in _by_type(block, dimension) if block.active else ():
        if layout.unused_cells is not None:
            cells, points = cells[used := ~layout.unused_cells[cells]], points[used]
        if hidden is not None:
            cells, points = cells[shown := ~hidden[points].any(axis=1)], points[shown]
        if len(cells):
            yield kind, cells, points


def _by_type(block: BlockCells, dimension: int) -> Iterator[tuple[int, Array, Array]]:
    layout, every = block.layout, np.arange(block.layout.cell_count, dtype=np.int32)
    if layout.shape is not None:
        kind = (model.VTK_LINE, model.VTK_PIXEL, model.VTK_VOXEL)[dimension - 1]
        yield kind, every, box_corners(layout.shape)
    for kind in layout.kinds:
        if cell_dimension(kind) == dimension and block.points is not None:
            cells = every if len(layout.kinds) == 1 else every[block.types == kind]
            for own, points in _by_size(block.points, cells, dimension + 1):
                yield kind, own, points


def _by_size(lists: Lists, rows: Array, least: int) -> Iterator[tuple[Array, Array]]:
    """Yield (rows, their ids [row, id]) for each length of row that is at least `least`."""
    sizes = lists.sizes
    if len(rows) == len(sizes) > 0 and sizes.min() == sizes.max() >= least:
        yield rows, lists.ids[lists.offsets[0] :].reshape(len(rows), -1)
        return
    sizes = sizes[rows]
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        if size >= least:
            yield (own := rows[sizes == size]), lists.take(own).ids.reshape(-1, size)


def _active_groups(
    blocks: Sequence[BlockCells], dimension: int
) -> Iterator[tuple[BlockCells, int, int, int, Array, Array]]:
    """Yield (block, its first point, its first cell, *group) for each block's `cell_groups`.

    The first point and cell are numbered through all the blocks.
    """
    points = cells = 0
    for block in blocks:
        for group in cell_groups(block, dimension):
            yield block, points, cells, *group
        points, cells = points + block.layout.point_count, cells + block.layout.cell_count


def source_cells(blocks: Sequence[BlockCells], dimension: int) -> Lists:
    """Return the points of each cell of all blocks. Cells that are not in use have none."""
    groups = list(_active_groups(blocks, dimension))
    sizes = np.zeros(sum(block.layout.cell_count for block in blocks), np.int64)
    for _, _, before, _, cells, points in groups:
        sizes[before + cells] = points.shape[1]
    lists = Lists.of(sizes, np.empty(sizes.sum(), np.int32))
    for _, first, before, _, cells, points in groups:
        starts = lists.offsets[before + cells]
        for column, ids in enumerate(points.T):
            lists.ids[starts + column] = ids + first
    return lists


def linear_cells(blocks: Sequence[BlockCells], dimension: int, with_sources: bool = False) -> Cells:
    """Split the cells of the active blocks into linear ones, over the points of all blocks.

    With `with_sources`, the result records which of the input's cells each is part of.
    """
    layouts = [block.layout for block in blocks]
    builder = Builder(sum(layout.point_count for layout in layouts), with_sources)
    for block, first, before, kind, cells, points in (
        _active_groups(blocks, dimension) if dimension else ()
    ):
        points, sources = points + np.int32(first) if first else points, cells + np.int32(before)
        if kind == model.VTK_POLYHEDRON:
            builder.add_polyhedra(points, _faces_of(block, cells, first), sources)
        elif block.degrees is not None and takes_degrees(kind):
            own = block.degrees[cells]
            for degrees in np.unique(own, axis=0).tolist():
                alike = (own == degrees).all(axis=1)
                builder.add(kind, points[alike], sources[alike], tuple(degrees))
        else:
            builder.add(kind, points, sources)
    renumbered = [block.layout.order is not None for block in blocks if block.active]
    result = builder.finish(dimension, sort=any(renumbered) and all(renumbered))
    if len(layouts) == 1 and layouts[0].shape and result.count == layouts[0].cell_count:
        result.block = tuple(count - 1 for count in layouts[0].shape if count > 1)
    return result


def size_of(
    datasets: Sequence[Any], blocks: Sequence[BlockCells], dimension: int, arrays: Mapping[str, int]
) -> Size:
    """Count what the estimate of memory needs to know, without splitting any cell.

    `arrays` maps the name of each array to be read to its number of components.
    """
    counts = np.zeros(6, int)
    for block in blocks:
        layout, lists = block.layout, [block.points, block.faces and block.faces[1]]
        listed = sum(len(each.ids) for each in lists if each)
        counts += layout.point_count, layout.cell_count, listed, *_split_counts(block, dimension)
    value_bytes, in_cells = 0, False
    for name, width in arrays.items() if datasets else ():
        own = datasets[0].GetPointData().GetArray(name)
        in_cells |= own is None
        value_bytes += width * (8 if own is None else max(own.GetDataTypeSize(), 4))
    is_lattice = len(datasets) == 1 and lattice_key(datasets[0]) is not None
    return Size(dimension, *counts.tolist(), is_lattice, value_bytes, in_cells)  # type: ignore[call-arg]


def _split_counts(block: BlockCells, dimension: int) -> tuple[int, int, int]:
    """Estimate how many boxes, tetrahedra and added centres the block's cells are split into."""
    if block.types is None or block.points is None:
        return block.layout.cell_count * block.active, 0, 0
    boxes = tetrahedra = centres = 0
    for kind in (kind for kind in block.layout.kinds if cell_dimension(kind) == dimension):
        count = int(np.count_nonzero(block.types == kind))
        if kind == model.VTK_POLYHEDRON and block.faces is not None:
            _, _, _, triangles, quads, *others = np.bincount(block.faces[1].sizes, minlength=5)
            boxes, centres = boxes + quads, centres + count + sum(others) // 2
            tetrahedra += triangles + np.arange(5, 5 + len(others)) @ others
        elif kind == model.VTK_TETRA:
            tetrahedra += count
        else:
            sizes = block.points.sizes[block.types == kind] if is_split(kind) else np.zeros(0)
            boxes += count + int(sizes[sizes > 4].sum())
    return int(boxes), int(tetrahedra), int(centres)


def _faces_of(block: BlockCells, cells: Array, first: int) -> Iterator[tuple[Array, Array]]:
    """Yield the faces of some polyhedra, grouped by size.

    Each group is (the index in `cells` of each face's cell, points [face, point]). `first` is added
    to the points' numbers.
    """
    assert block.faces is not None
    owners, faces = block.faces
    mine = np.flatnonzero(np.isin(owners, cells, kind="table"))
    for rows, points in _by_size(faces, mine, 3):
        yield np.searchsorted(cells, owners[rows]), points + np.int32(first) if first else points


@kernel
def _rename(start: int, stop: int, ids: Array, names: Array, renamed: Array) -> bool:
    """Fill `renamed` with `names[ids]`. Return False if an id is out of range."""
    for i in range(np.uint64(start), np.uint64(stop)):
        if not 0 <= ids[i] < len(names):
            return False
        renamed[i] = names[np.uint64(ids[i])]
    return True


@kernel
def _unpack_stream(stream: Array, places: Array, sizes: Array, points: Array) -> bool:
    """Read the faces' sizes and points from VTK's older format. Return False if it is damaged.

    From each of the `places` on, the stream has a cell's number of faces, and then each face's size
    and points.
    """
    face = filled = 0
    for place in places:
        position = place + 1
        for _ in range(stream[place]):
            size = stream[position] if 0 <= position < len(stream) else -1
            if size < 0 or max(position + 1, filled) + size > len(stream):
                return False
            for k in range(size):
                points[filled + k] = stream[position + 1 + k]
            sizes[face], face, filled, position = size, face + 1, filled + size, position + size + 1
    return True
