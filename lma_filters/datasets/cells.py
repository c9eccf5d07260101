"""Turns VTK's cells into the linear cells that the kernels know."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.vtkCommonCore import vtkIdList, vtkPoints

from ..arrays import Array
from ..errors import LMAError
from ..mesh.cells import BOX, PRISM, TETRAHEDRON, Cells, box_corners
from ..mesh.source_cells import Lists
from .layout import Layout, cell_dimension, ranges

# Each VTK type's shape, and its points in the order of a box's corners.
_LINEAR = {
    model.VTK_LINE: (BOX, [0, 1]),
    model.VTK_TRIANGLE: (PRISM, [0, 1, 2, 2]),
    model.VTK_PIXEL: (BOX, [0, 1, 2, 3]),
    model.VTK_QUAD: (BOX, [0, 1, 3, 2]),
    model.VTK_TETRA: (TETRAHEDRON, [0, 1, 2, 2, 3, 3, 3, 3]),
    model.VTK_VOXEL: (BOX, [0, 1, 2, 3, 4, 5, 6, 7]),
    model.VTK_HEXAHEDRON: (BOX, [0, 1, 3, 2, 4, 5, 7, 6]),
    model.VTK_WEDGE: (PRISM, [0, 1, 2, 2, 3, 4, 5, 5]),
    model.VTK_PYRAMID: (BOX, [0, 1, 3, 2, 4, 4, 4, 4]),
}
_SIMPLICES = {1: model.VTK_LINE, 2: model.VTK_TRIANGLE, 3: model.VTK_TETRA}
_POLYGON_PRISMS = (model.VTK_PENTAGONAL_PRISM, model.VTK_HEXAGONAL_PRISM)


def is_curved(layout: Layout) -> bool:
    """Whether the block has cells of second or higher order."""
    return layout.types is not None and any(
        not _cell(kind).IsLinear() for kind in np.flatnonzero(np.bincount(layout.types)).tolist()
    )


def _cell(cell_type: int) -> Any:
    cell = model.vtkGenericCell()
    cell.SetCellType(int(cell_type))
    return cell


def _check_ids(points: Array, layout: Layout) -> None:
    """The kernels check no bounds."""
    if points.min() < 0 or points.max() >= layout.point_count:
        raise LMAError("A cell of the input uses a point that it lacks. Mend the file.")


def cell_groups(layout: Layout, dimension: int) -> Iterator[tuple[int, Array, Array]]:
    """(VTK type, cells, points [cell, point]) for the cells in use, grouped by type and size."""
    used = np.ones(layout.cell_count, bool) if layout.unused_cells is None else ~layout.unused_cells
    groups: list[tuple[int, Array, Array]] = []
    if layout.shape is not None:
        kind = (model.VTK_LINE, model.VTK_PIXEL, model.VTK_VOXEL)[dimension - 1]
        corners = box_corners(layout.shape)
        groups.append((kind, np.flatnonzero(used), corners if used.all() else corners[used]))
    elif layout.types is not None:
        assert layout.offsets is not None and layout.connectivity is not None
        keys = np.diff(layout.offsets).astype(np.int64) << 8 | layout.types
        for key in np.unique(keys[used]):
            if cell_dimension(key & 255) == dimension and key >> 8 > dimension:
                cells = np.flatnonzero(used & (keys == key))
                points = layout.connectivity[layout.offsets[cells, None] + np.arange(key >> 8)]
                _check_ids(points, layout)
                groups.append((int(key & 255), cells, points))
    for kind, cells, points in groups:
        if layout.hidden_points is not None:
            shown = ~layout.hidden_points[points].any(axis=1)
            cells, points = cells[shown], points[shown]
        if len(cells):
            yield kind, cells, points


def _active_groups(
    layouts: Sequence[Layout], active: Sequence[bool], dimension: int
) -> Iterator[tuple[Layout, int, int, int, Array, Array]]:
    """Each of `cell_groups`, after its block and the points and the cells before that."""
    points = cells = 0
    for layout, wanted in zip(layouts, active, strict=True):
        for group in cell_groups(layout, dimension) if wanted else ():
            yield layout, points, cells, *group
        points, cells = points + layout.point_count, cells + layout.cell_count


def source_cells(layouts: Sequence[Layout], active: Sequence[bool], dimension: int) -> Lists:
    """The points of each cell of all blocks. Cells that are not in use have none."""
    groups = list(_active_groups(layouts, active, dimension))
    sizes = np.zeros(sum(layout.cell_count for layout in layouts) + 1, np.int64)
    for _, _, before, _, cells, points in groups:
        sizes[1 + before + cells] = points.shape[1]
    offsets = np.cumsum(sizes)
    ids = np.empty(offsets[-1], np.int32)
    for _, first, before, _, cells, points in groups:
        ids[offsets[before + cells, None] + np.arange(points.shape[1])] = points + first
    return Lists(offsets, ids)


def linear_cells(layouts: Sequence[Layout], active: Sequence[bool], dimension: int) -> Cells:
    """The cells of the active blocks, over the points of all blocks."""
    builder = _Builder(sum(layout.point_count for layout in layouts))
    for layout, first, before, kind, cells, points in _active_groups(layouts, active, dimension):
        if dimension == 0:
            break
        if kind == model.VTK_POLYHEDRON:
            builder.add_polyhedra(points + first, _faces_of(layout, cells, first), cells + before)
        else:
            builder.add(kind, points + first if first else points, cells + before)
    result = builder.finish(dimension)
    if len(layouts) == 1 and layouts[0].shape and len(result.corners) == layouts[0].cell_count:
        result.block = tuple(count - 1 for count in layouts[0].shape if count > 1)
    return result


def _faces_of(layout: Layout, cells: Array, first: int) -> Iterator[tuple[Array, Array]]:
    """(position in `cells`, points [face, point]) for their faces, grouped by size."""
    assert layout.faces is not None and layout.face_points is not None
    owners, sizes = layout.faces
    starts, mine = np.cumsum(sizes) - sizes, np.isin(owners, cells)
    for size in np.unique(sizes[mine & (sizes > 2)]):
        faces = np.flatnonzero(mine & (sizes == size))
        points = layout.face_points[ranges(starts[faces], sizes[faces])].reshape(-1, size)
        _check_ids(points, layout)
        yield np.searchsorted(cells, owners[faces]), points + first


class _Builder:
    """Polygons and polyhedra are split around added centres, so that point order plays no part."""

    def __init__(self, point_count: int) -> None:
        if point_count >= 2**30:
            raise LMAError("The input has over 2³⁰ points, the limit for one process. Split it.")
        self._point_count = point_count
        self._corners: list[Array] = []
        self._shapes: list[Array] = []
        self._sources: list[Array] = []
        self._centres: list[Array] = []

    def _centres_of(self, points: Array) -> Array:
        first = self._point_count + sum(map(len, self._centres))
        self._centres.append(points)
        return np.arange(first, first + len(points))

    def _fan(self, polygons: Array, *apexes: Array) -> Array:
        """Each edge of each polygon, joined to that polygon's centre and further apexes."""
        ends = [polygons, np.roll(polygons, -1, axis=1)]
        tips = [
            np.broadcast_to(a[:, None], polygons.shape)
            for a in (self._centres_of(polygons), *apexes)
        ]
        return np.stack(ends + tips, axis=-1).reshape(polygons.size, -1)

    def add(self, kind: int, points: Array, sources: Array) -> None:
        """Each source cell has as many rows of `points`, one after the other."""
        size = points.shape[1]
        if kind == model.VTK_POLYGON:
            kind = {3: model.VTK_TRIANGLE, 4: model.VTK_QUAD}.get(size, kind)
        if kind in _LINEAR:
            shape, order = _LINEAR[kind]
            if size != max(order) + 1:
                raise LMAError(f"A cell of VTK type {kind} has {size} points. Mend the file.")
            ordered = points if order == list(range(size)) else points.take(order, axis=1)
            self._corners.append(np.ascontiguousarray(ordered, np.int32))
            self._shapes.append(np.full(len(points), shape, np.uint8))
            self._sources.append(np.repeat(sources.astype(np.int32), len(points) // len(sources)))
        elif kind == model.VTK_POLYGON:
            self.add(model.VTK_TRIANGLE, self._fan(points), sources)
        elif kind in _POLYGON_PRISMS:
            self.add(
                model.VTK_WEDGE,
                np.hstack([self._fan(end) for end in np.split(points, 2, 1)]),
                sources,
            )
        else:
            template = _simplices(kind, size)
            simplices = points[:, template].reshape(-1, template.shape[1])
            self.add(_SIMPLICES[template.shape[1] - 1], simplices, sources)

    def add_polyhedra(
        self, points: Array, faces: Iterator[tuple[Array, Array]], sources: Array
    ) -> None:
        centres = self._centres_of(points)
        for cells, polygons in faces:
            if polygons.shape[1] > 4:
                self.add(model.VTK_TETRA, self._fan(polygons, centres[cells]), sources[cells])
            else:
                kind = model.VTK_TETRA if polygons.shape[1] == 3 else model.VTK_PYRAMID
                self.add(kind, np.column_stack([polygons, centres[cells]]), sources[cells])

    def finish(self, dimension: int) -> Cells:
        parts = self._corners or [np.zeros((0, 2**dimension), np.int32)]
        corners = parts[0] if len(parts) == 1 else np.concatenate(parts)
        shapes = np.concatenate([np.zeros(0, np.uint8), *self._shapes])
        joined = np.concatenate([np.zeros(0, np.int32), *self._sources])
        sources = None if np.array_equal(joined, np.arange(len(joined), dtype=np.int32)) else joined
        if not self._centres:
            return Cells(dimension, self._point_count, corners, shapes, sources=sources)
        from scipy.sparse import csr_matrix  # Slow to import, and most meshes do without.

        sizes = np.concatenate([np.full(len(group), group.shape[1]) for group in self._centres])
        members = np.concatenate([group.ravel() for group in self._centres])
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        centres = csr_matrix(
            (np.repeat(1 / sizes, sizes), members, offsets), (len(sizes), self._point_count)
        )
        # Two cells that share a face have each added its centre. Sums of random tags find them.
        tags = np.random.default_rng(0).integers(2**63, size=self._point_count, dtype=np.uint64)
        keys = np.add.reduceat(tags[members], offsets[:-1])
        _, kept, renamed = np.unique(keys, return_index=True, return_inverse=True)
        names = np.concatenate([np.arange(self._point_count), self._point_count + renamed])
        corners = names[corners].astype(np.int32)
        return Cells(dimension, self._point_count, corners, shapes, centres[kept], sources=sources)


@cache
def _simplices(kind: int, size: int) -> Array:
    """[simplex, corner]: VTK's own split of a cell into linear pieces between its points."""
    if kind in (model.VTK_POLY_LINE, model.VTK_TRIANGLE_STRIP):
        corners = cell_dimension(kind) + 1
        return np.arange(size - corners + 1)[:, None] + np.arange(corners)
    grid, points = model.vtkUnstructuredGrid(), vtkPoints()
    points.SetNumberOfPoints(size)
    points.GetData().Fill(0)
    grid.SetPoints(points)
    grid.InsertNextCell(kind, size, list(range(size)))
    pieces = vtkIdList()
    if kind != model.VTK_CONVEX_POINT_SET:
        reference = grid.GetCell(0).GetParametricCoords()
        for point, place in enumerate(np.reshape(reference or (), (-1, 3))[:size]):
            points.SetPoint(point, place)
        grid.GetCell(0).Triangulate(0, pieces, vtkPoints())
    if not pieces.GetNumberOfIds():
        raise LMAError(
            f"Cells of VTK type {kind} with {size} points are not supported. "
            "Apply the Tetrahedralize filter first."
        )
    ids = [pieces.GetId(i) for i in range(pieces.GetNumberOfIds())]
    return np.reshape(ids, (-1, cell_dimension(kind) + 1))
