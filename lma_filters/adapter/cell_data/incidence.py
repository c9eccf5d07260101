"""Which points belong to which cells, in a whole mesh or in a part of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...mesh.connectivity.lists import Lists

# It combines values [point, ...] by a ufunc, over the processes that share each point.
Combine = Callable[[Array, np.ufunc], Array]


class Incidence(NamedTuple):
    """Under MPI, all processes must call each method together."""

    points: Lists  # of each cell
    cells: Lists  # around each point
    combine: Combine | None  # None with one process

    def total(self, values: Array, how: np.ufunc = np.add) -> Array:
        """Combine values [point, ...] over the processes that share each point."""
        return values if self.combine is None else self.combine(values, how)

    def sums(self, in_cells: Array, weights: Array) -> Array:
        """Return the weighted sum over the cells around each point."""
        return self.total(self.cells.sums(in_cells, weights))

    def greatest(self, in_cells: Array) -> Array:
        """Return the greatest value of the cells around each point."""
        return self.total(self.cells.greatest(in_cells), np.maximum)

    def widened(self, at_points: Array) -> Array:
        """Return the greatest value of the points that share a cell with each point."""
        return self.greatest(self.points.greatest(at_points))

    def around(self, marks: Array, rings: int = 0) -> Part:
        """Return some marked points and `rings` of their neighbours, with all of their cells."""
        marks, is_near = marks.copy(), np.zeros(len(self.points.offsets) - 1, bool)
        for ring in range(rings + 1):
            points = np.flatnonzero(self.total(marks, np.maximum))
            is_near[(of_points := self.cells.take(points)).ids] = True
            of_cells = self.points.take(cells := np.flatnonzero(is_near))
            if ring < rings:
                marks[of_cells.ids] = True

        def combine(values: Array, how: np.ufunc) -> Array:
            everywhere = np.zeros((len(marks), *values.shape[1:]))
            everywhere[points] = values
            return self.total(everywhere, how)[points]

        lists = of_cells.renumbered(points, len(marks)), of_points.renumbered(cells, len(is_near))
        return Part(Incidence(*lists, self.combine and combine), points, cells, of_cells)


class Part(NamedTuple):
    """Some points of a mesh, and all the cells around them."""

    own: Incidence  # in its own numbers, where its first point stands for any that it lacks
    points: Array  # their numbers in the mesh
    cells: Array
    of_cells: Lists  # all the points of those cells, by their numbers in the mesh
