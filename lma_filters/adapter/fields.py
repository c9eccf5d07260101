"""Reads an array from all blocks as one array, on the points or in the cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..mesh.geometry import Geometry
from .blocks import as_numpy, blocks
from .boundary.patches import Patches
from .buffers import Buffers, copy_rows
from .cell_data.cell_to_point import CellToPoint
from .layout import Layout

_PROBE_MASK = "vtkValidPointMask"


class Fields:
    """Reads the arrays of the steps that share one topology.

    Each result is a floating-point copy, [point or cell, component], with NaN where there is no
    data.
    """

    def __init__(
        self,
        layouts: Sequence[Layout],
        fill_value: float | None,
        buffers: Buffers,
    ) -> None:
        self._layouts, self._fill = layouts, fill_value
        self._buffers = buffers
        self._to_points: CellToPoint | None = None
        self._patches: Patches | None = None

    def on_points(self, blocks: Sequence[Any], name: str, width: int) -> Array:
        arrays = [block.GetPointData().GetArray(name) for block in blocks]
        counts = [(part.point_count, part.order) for part in self._layouts]
        return self._masked(blocks, self._join(name, width, arrays, counts))

    def in_cells(self, blocks: Sequence[Any], name: str, width: int) -> Array:
        arrays = [block.GetCellData().GetArray(name) for block in blocks]
        return self._join(name, width, arrays, [(part.cell_count, None) for part in self._layouts])

    def reconstructed(self, data: Any, name: str, cells: Array, geometry: Geometry) -> Array:
        """Reconstruct an array at the points, from its values in the `cells` and on the patches."""
        if self._to_points is None or not self._to_points.holds_for(geometry):
            self._patches = Patches(data, geometry)
            self._to_points = CellToPoint(geometry, self._patches)
        assert self._patches is not None
        on_patches = self.on_patches(self._patches, data, name, cells.shape[1])
        return self._masked(blocks(data), self._to_points(cells, on_patches))

    def on_patches(self, patches: Patches, data: Any, name: str, width: int) -> Array:
        """Return an array's values [patch cell, component], with NaN where there are none."""

        def blanked(own: Array) -> Array:
            self._blank_fill_value(values := own.astype(float), own.dtype.kind == "f")
            return values

        return patches.values(data, name, width, blanked)

    @property
    def has_patches(self) -> bool:
        """Whether the last reconstruction had patches to take the boundary's values from."""
        return self._patches is not None and bool(self._patches.names)

    def _blank_fill_value(self, values: Array, floats: bool) -> None:
        if self._fill is not None:
            # Files and panels round fill values such as 9.96921e36 to six or seven digits.
            tolerance = 1e-6 * abs(self._fill) * floats
            low, high = np.float64(self._fill - tolerance), np.float64(self._fill + tolerance)
            values[(values >= low) & (values <= high)] = np.nan

    def _masked(self, blocks: Sequence[Any], values: Array) -> Array:
        """Set `values` to NaN, in place, at hidden points and those that a probe filter missed."""
        first = 0
        for block, layout in zip(blocks, self._layouts, strict=True):
            part = values[first : (first := first + layout.point_count)]
            if layout.hidden_points is not None:
                part[layout.in_order(layout.hidden_points)] = np.nan
            if (mask := block.GetPointData().GetArray(_PROBE_MASK)) is not None:
                part[layout.in_order(as_numpy(mask)[:, 0] == 0)] = np.nan
        return values

    def _join(
        self,
        name: str,
        width: int,
        arrays: Sequence[Any],
        counts: Sequence[tuple[int, Array | None]],
    ) -> Array:
        """Copy each block's array into one, with NaN for the blocks that lack it.

        `counts` holds each block's number of rows, and the order to take them in or None. The
        result is in single precision only if all the arrays are.
        """
        parts = [None if array is None else as_numpy(array) for array in arrays]
        present = [part for part in parts if part is not None]
        single = bool(present) and all(part.dtype == np.float32 for part in present)
        width = present[0].shape[1] if present else width
        values = self._buffers.empty(
            (sum(count for count, _ in counts), width), np.float32 if single else float
        )
        first = 0
        for part, (count, order) in zip(parts, counts, strict=True):
            target = values[first : (first := first + count)]
            if part is not None and part.shape != target.shape:
                raise LMAError(
                    f"Array '{name}' has {len(part)} values of {part.shape[1]} component(s) where "
                    f"{count} of {width} are needed. Mend the file, or leave that block out."
                )
            if part is None:
                target[...] = np.nan
                continue
            copy_rows(part, target, order)
            self._blank_fill_value(target, part.dtype.kind == "f")
        return values
