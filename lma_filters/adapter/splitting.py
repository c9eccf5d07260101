"""Turns VTK's cells into the linear cells that the kernels know."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ..arrays import Array
from ..errors import LMAError
from ..mesh.cells import BOX, PRISM, TETRAHEDRON, Cells
from ..mesh.connectivity.adjacency import sort_cells, taken
from ..mesh.connectivity.lists import Lists
from ..mesh.connectivity.table import Table
from .higher_order import Split, split

# Each VTK type's shape, and its points in the order of a box's corners. A tetrahedron has four.
_LINEAR = {
    model.VTK_LINE: (BOX, [0, 1]),
    model.VTK_TRIANGLE: (PRISM, [0, 1, 2, 2]),
    model.VTK_PIXEL: (BOX, [0, 1, 2, 3]),
    model.VTK_QUAD: (BOX, [0, 1, 3, 2]),
    model.VTK_TETRA: (TETRAHEDRON, [0, 1, 2, 3]),
    model.VTK_VOXEL: (BOX, [0, 1, 2, 3, 4, 5, 6, 7]),
    model.VTK_HEXAHEDRON: (BOX, [0, 1, 3, 2, 4, 5, 7, 6]),
    model.VTK_WEDGE: (PRISM, [0, 1, 2, 2, 3, 4, 5, 5]),
    model.VTK_PYRAMID: (BOX, [0, 1, 3, 2, 4, 4, 4, 4]),
}
# The types that are chains of simplices, with the simplex's type and its number of corners.
_CHAINS = {
    model.VTK_POLY_LINE: (model.VTK_LINE, 2),
    model.VTK_TRIANGLE_STRIP: (model.VTK_TRIANGLE, 3),
}
_POLYGON_PRISMS = (model.VTK_PENTAGONAL_PRISM, model.VTK_HEXAGONAL_PRISM)


def is_split(kind: int) -> bool:
    """Return whether a VTK type is not among the linear cells that the kernels take whole."""
    return kind not in _LINEAR


class Builder:
    """Collects groups of VTK's cells, and makes one `Cells` of them.

    Polygons and polyhedra are split around added centres, so that the result does not depend on the
    order of their points. A cell's source is the input's cell that it is part of.
    """

    def __init__(self, point_count: int, with_sources: bool) -> None:
        if point_count >= 2**30:
            raise LMAError("The input has over 2³⁰ points, the limit for one process. Split it.")
        self._point_count, self._with_sources = point_count, with_sources
        # Two lists of (corners, shape, sources): one for all other shapes, and one for tetrahedra.
        self._groups: tuple[list[tuple[Array, int, Array]], ...] = [], []
        self._centres: list[tuple[Array, Array | None]] = []  # groups of points, and any weights

    def _centres_of(self, points: Array, weights: Array | None = None) -> Array:
        """Add a node at the mean of each row of `points`, and return the new nodes' numbers.

        The mean may have `weights`, one for each column, which sum to 1.
        """
        first = self._point_count + sum(len(group) for group, _ in self._centres)
        self._centres.append((points, weights))
        return np.arange(first, first + len(points), dtype=np.int32)

    def _fan(self, polygons: Array, *apexes: Array) -> Array:
        """Return a simplex for each edge of each polygon, as [simplex, corner].

        Its corners are the edge's ends, a centre that is added to the polygon, and any `apexes`,
        each of which has a node for every polygon.
        """
        ends = [polygons, np.roll(polygons, -1, axis=1)]
        tips = [
            np.broadcast_to(a[:, None], polygons.shape)
            for a in (self._centres_of(polygons), *apexes)
        ]
        return np.stack(ends + tips, axis=-1).reshape(polygons.size, -1)

    def add(
        self, kind: int, points: Array, sources: Array, degrees: tuple[int, ...] | None = None
    ) -> None:
        """Add cells of one VTK type and size, given by their `points` [cell, point].

        `sources` may be shorter than `points`. Each source then has an equal run of consecutive
        rows. `degrees` are those that the input gives for Lagrange or Bézier cells.
        """
        size = points.shape[1]
        if kind == model.VTK_POLYGON:
            kind = {3: model.VTK_TRIANGLE, 4: model.VTK_QUAD}.get(size, kind)
        if kind in _LINEAR:
            shape, order = _LINEAR[kind]
            if size != max(order) + 1:
                raise LMAError(f"A cell of VTK type {kind} has {size} points. Mend the file.")
            ordered = points if order == list(range(size)) else points.take(order, axis=1)
            sources = np.repeat(sources, len(points) // len(sources) * self._with_sources)
            self._groups[shape == TETRAHEDRON].append(
                (np.ascontiguousarray(ordered), shape, sources)
            )
        elif kind == model.VTK_POLYGON:
            self.add(model.VTK_TRIANGLE, self._fan(points), sources)
        elif kind in _POLYGON_PRISMS:
            self.add(
                model.VTK_WEDGE,
                np.hstack([self._fan(end) for end in np.split(points, 2, 1)]),
                sources,
            )
        elif kind == model.VTK_QUADRATIC_POLYGON:  # Its corners come first, and then its mid-edges.
            around = np.argsort(np.arange(size) % (size // 2), kind="stable")
            self.add(model.VTK_POLYGON, points[:, around], sources)
        elif kind in _CHAINS:
            simplex, corners = _CHAINS[kind]
            links = np.arange(size - corners + 1)[:, None] + np.arange(corners)
            self._add_parts(Split([], [(simplex, links)]), points, sources)
        else:
            self._add_parts(split(kind, size, degrees), points, sources)

    def _add_parts(self, template: Split, points: Array, sources: Array) -> None:
        """Add cells that are all split as the template is."""
        centres = [self._centres_of(points[:, own], weights) for own, weights in template.centres]
        nodes = np.column_stack([points, *centres]) if centres else points
        for kind, corners in template.parts:
            self.add(kind, nodes[:, corners].reshape(-1, corners.shape[1]), sources)

    def add_polyhedra(
        self, points: Array, faces: Iterator[tuple[Array, Array]], sources: Array
    ) -> None:
        """Add polyhedra, split into pyramids and tetrahedra between their faces and their centres.

        `faces` yields groups of (each face's row in `points`, its points [face, point]).
        """
        centres = self._centres_of(points)
        for cells, polygons in faces:
            if polygons.shape[1] > 4:
                self.add(model.VTK_TETRA, self._fan(polygons, centres[cells]), sources[cells])
            else:
                kind = model.VTK_TETRA if polygons.shape[1] == 3 else model.VTK_PYRAMID
                self.add(kind, np.column_stack([polygons, centres[cells]]), sources[cells])

    def finish(self, dimension: int, sort: bool) -> Cells:
        """Return all the cells. With `sort`, they are put in the order of their points' numbers."""
        counts = [sum(len(corners) for corners, _, _ in groups) for groups in self._groups]
        if 2**dimension * counts[0] + 4 * counts[1] >= 2**31:
            raise LMAError(
                "The input's cells have over 2³¹ corners, the limit for one process. Split it."
            )
        centres, weights, names = self._distinct_centres()
        table, first = Table.empty(2**dimension, *counts), 0
        shapes, sources = np.empty(sum(counts), np.uint8), np.empty(sum(counts), np.int32)
        for groups, part in zip(self._groups, table.parts, strict=True):
            span = slice(first, first := first + len(part))
            if not groups:
                continue
            shapes[span] = np.repeat(
                np.array([shape for _, shape, _ in groups], np.uint8), [len(g[0]) for g in groups]
            )
            if self._with_sources:
                sources[span] = np.concatenate([own for _, _, own in groups])
            rows = groups[0][0] if len(groups) == 1 else np.concatenate([g[0] for g in groups])
            groups.clear()
            if names is not None:
                taken(names, rows, out=rows)
            if not sort:
                part[:] = rows
                continue
            order = sort_cells(rows, self._point_count, part)
            for values in (shapes, sources)[: 1 + self._with_sources]:
                values[span] = taken(values[span], order)
        known = sources if self._with_sources else None
        return Cells(
            dimension, self._point_count, table, shapes, centres, None, known, sort, weights
        )

    def _distinct_centres(self) -> tuple[Lists | None, Array | None, Array | None]:
        """Merge the centres that two cells have each added to the face that they share.

        Return the points of each remaining centre, their weights if any centre has some, and the
        new number of every node. All are None if no centre was added.
        """
        if not self._centres:
            return None, None, None
        sizes = np.concatenate([np.full(len(group), group.shape[1]) for group, _ in self._centres])
        centres = Lists.of(sizes, np.concatenate([group.ravel() for group, _ in self._centres]))
        weights = None
        if any(own is not None for _, own in self._centres):
            rows = [(1 / g.shape[1] if own is None else own, g.shape) for g, own in self._centres]
            weights = np.concatenate([np.broadcast_to(*each).ravel() for each in rows])
        self._centres = []
        _, kept, same = np.unique(centres.keys(), return_index=True, return_inverse=True)
        order = np.argsort(
            np.minimum.reduceat(centres.ids, centres.offsets[:-1])[kept], kind="stable"
        )
        names = [np.arange(self._point_count), self._point_count + np.argsort(order)[same]]
        if weights is not None:
            weights = weights[Lists.of(sizes, np.arange(len(weights))).take(kept[order]).ids]
        return centres.take(kept[order]), weights, np.concatenate(names, dtype=np.int32)
