"""Gives patches and solid blocks their own values at their points."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...mesh.connectivity.lists import Lists
from ..cells import block_cells, source_cells
from ..layout import Layout


class OtherBlocks:
    """The blocks whose cells are not in use. Where one has cell data, a point takes their mean."""

    def __init__(self, layouts: Sequence[Layout], active: Sequence[bool]) -> None:
        self._layouts, self._others = layouts, np.flatnonzero(np.logical_not(active)).tolist()
        self._points = np.cumsum([0, *(part.point_count for part in layouts)])
        self._cells = np.cumsum([0, *(part.cell_count for part in layouts)])
        self._cells_at_points: dict[int, Lists] = {}

    def fill(
        self,
        values: Array,
        blocks: Sequence[Any],
        name: str,
        on_points: Callable[[], Array],
        in_cells: Callable[[], Array],
    ) -> Array:
        """Return `values` [point, component] with those of each such block that has the array.

        `on_points` and `in_cells` read it from all blocks, as they have it.
        """
        result = values.copy() if self._others else values
        for index in self._others:
            points, cells = (
                slice(*ends[index : index + 2]) for ends in (self._points, self._cells)
            )
            if blocks[index].GetPointData().GetArray(name) is not None:
                result[points] = on_points()[points]
            elif blocks[index].GetCellData().GetArray(name) is not None:
                result[points] = self._around(index, blocks[index]).means(in_cells()[cells])
        return result

    def _around(self, index: int, block: Any) -> Lists:
        if index not in self._cells_at_points:
            layout = self._layouts[index]
            cells = source_cells([block_cells(block, layout)], layout.dimension)
            self._cells_at_points[index] = cells.inverse(layout.point_count)
        return self._cells_at_points[index]
