"""Finds the polyhedra that a reader has split into pyramids and tetrahedra around their centres.

OpenFOAM's reader does so by default in older ParaViews, and gives each part the polyhedron's
value. Taken as cells of their own, the parts would be steps in a smooth field.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...mesh.connectivity.lists import Lists
from ...mesh.geometry import Geometry


class Decomposed(NamedTuple):
    """The input's cells, with the parts of each split polyhedron joined into one whole cell."""

    cells: Lists  # the points of the whole cells: the polyhedra, then those that were not split
    whole_of: Array  # [input cell]: the whole cell that it is part of
    part_of: Array  # [whole cell]: one of its input cells
    centres: Array  # [polyhedron]: the point that the reader added at its centre

    def fits(self, values: Array) -> bool:
        """Return whether all parts of each polyhedron have the same `values` [input cell, ...]."""
        return np.array_equal(values, values[self.part_of[self.whole_of]], equal_nan=True)


def find_decomposed(geometry: Geometry) -> Decomposed:
    """Find the split polyhedra by their centres, and join their parts.

    A point is such a centre if at least four cells use it, all of them have four or five points and
    list it last, and it lies at the mean of their other points.
    """
    source, count = geometry.topology.source_cells, len(geometry.points)
    sizes = source.sizes
    parts = np.flatnonzero(((sizes == 4) | (sizes == 5)) & (geometry.topology.dimension == 3))
    if not len(parts):
        return _join(source, parts, parts, np.zeros(count, bool))
    last = source.ids[source.offsets[parts + 1] - 1]
    around = np.bincount(source.ids, minlength=count)
    is_centre = (np.bincount(last, minlength=count) == around) & (around >= 4)
    found = _join(source, parts, last, is_centre)
    x, number = geometry.points.astype(float), len(found.centres)
    if number:
        size = (found.cells.greatest(x) + found.cells.greatest(-x))[:number].max(axis=1)
        off = np.linalg.norm(found.cells.means(x)[:number] - x[found.centres], axis=1)
        is_centre[found.centres[off > 1e-3 * size + geometry.slack]] = False
    return found if is_centre[found.centres].all() else _join(source, parts, last, is_centre)


def _join(source: Lists, parts: Array, last: Array, is_centre: Array) -> Decomposed:
    """Merge the cells around each centre. `last` is the last point of each of the `parts`."""
    centres, count = np.flatnonzero(is_centre), len(is_centre)
    if not len(centres):
        each = np.arange(len(source.sizes))
        return Decomposed(source, each, each, centres)
    keys = count + np.arange(len(source.sizes), dtype=np.int64)
    keys[parts[is_centre[last]]] = last[is_centre[last]]
    _, part_of, whole_of = np.unique(keys, return_index=True, return_inverse=True)
    pairs = np.unique(
        (np.repeat(whole_of.astype(np.int64), source.sizes) * count + source.ids)[
            ~is_centre[source.ids]
        ]
    )
    offsets = np.searchsorted(pairs, count * np.arange(len(part_of) + 1, dtype=np.int64))
    return Decomposed(Lists(offsets, (pairs % count).astype(np.int32)), whole_of, part_of, centres)
