"""Reads an array from all blocks as one array on the points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..mesh.geometry import Geometry
from ..mesh.weld import still_welded, weld
from .blocks import as_numpy
from .buffers import Buffers, copy_rows
from .cells import cell_groups
from .layout import Layout

_PROBE_MASK = "vtkValidPointMask"


class Fields:
    """The arrays of the steps that share one topology.

    Each is [point, component], as a copy in floating point; NaN where there is no data.
    """

    def __init__(
        self,
        layouts: Sequence[Layout],
        active: Sequence[bool],
        fill_value: float | None,
        buffers: Buffers,
    ) -> None:
        self._layouts, self._active, self._fill = layouts, active, fill_value
        self._buffers = buffers
        self._average: _Average | None = None

    def on_points(self, blocks: Sequence[Any], name: str, width: int, geometry: Geometry) -> Array:
        arrays = [block.GetPointData().GetArray(name) for block in blocks]
        counts = [part.point_count for part in self._layouts]
        return self._masked(blocks, self._join(name, width, arrays, counts))

    def on_cells(self, blocks: Sequence[Any], name: str, width: int, geometry: Geometry) -> Array:
        arrays = [block.GetCellData().GetArray(name) for block in blocks]
        values = self._join(name, width, arrays, [part.cell_count for part in self._layouts])
        if self._average is None or not self._average.holds_for(geometry):
            self._average = _Average(self._layouts, self._active, geometry)
        return self._masked(blocks, self._average(values))

    def _masked(self, blocks: Sequence[Any], values: Array) -> Array:
        first = 0
        for block, layout in zip(blocks, self._layouts, strict=True):
            part = values[first : (first := first + layout.point_count)]
            if layout.hidden_points is not None:
                part[layout.hidden_points] = np.nan
            if (mask := block.GetPointData().GetArray(_PROBE_MASK)) is not None:
                part[as_numpy(mask)[:, 0] == 0] = np.nan
        return values

    def _join(self, name: str, width: int, arrays: Sequence[Any], counts: Sequence[int]) -> Array:
        parts = [None if array is None else as_numpy(array) for array in arrays]
        present = [part for part in parts if part is not None]
        single = bool(present) and all(part.dtype == np.float32 for part in present)
        width = present[0].shape[1] if present else width
        values = self._buffers.empty((sum(counts), width), np.float32 if single else float)
        first = 0
        for part, count in zip(parts, counts, strict=True):
            target = values[first : (first := first + count)]
            if part is not None and part.shape != target.shape:
                raise LMAError(
                    f"Array '{name}' has {len(part)} values of {part.shape[1]} component(s) where "
                    f"{count} of {width} are needed. Mend the file, or leave that block out."
                )
            if part is None:
                target[...] = np.nan
                continue
            copy_rows(part, target)
            if self._fill is not None:
                # Files and panels round fill values such as 9.96921e36 to six or seven digits.
                tolerance = 1e-6 * abs(self._fill) * (part.dtype.kind == "f")
                low, high = np.float64(self._fill - tolerance), np.float64(self._fill + tolerance)
                target[(target >= low) & (target <= high)] = np.nan
        return values


class _Average:
    """The mean of the cells around each place, across the borders of blocks and of processes."""

    def __init__(
        self, layouts: Sequence[Layout], active: Sequence[bool], geometry: Geometry
    ) -> None:
        from scipy.sparse import csr_matrix  # Slow to import, and point data does without.

        self._geometry, self._first = geometry, weld(geometry)
        rows, columns, points_before, cells_before = [np.zeros(0, int)], [np.zeros(0, int)], 0, 0
        for layout, wanted in zip(layouts, active, strict=True):
            for _, cells, points in cell_groups(layout, layout.dimension) if wanted else ():
                rows.append(self._first[points.ravel() + points_before])
                columns.append(np.repeat(cells + cells_before, points.shape[1]))
            points_before += layout.point_count
            cells_before += layout.cell_count
        pairs = (np.concatenate(rows), np.concatenate(columns))
        matrix = csr_matrix((np.ones(len(pairs[0])), pairs), (points_before, cells_before))
        self._matrix, self._seams = matrix[self._first], None
        own = counts = np.diff(self._matrix.indptr)
        if geometry.comm.size > 1:
            from ..parallel.seams import Seams

            self._seams = Seams(geometry)
            counts = self._seams.total(own, self._first)
        self._matrix.data[:] = 1 / np.repeat(counts, own)
        self._bare = counts == 0

    def holds_for(self, geometry: Geometry) -> bool:
        """Not if a zone has slid."""
        if geometry is self._geometry:
            return True
        self._geometry, holds = geometry, still_welded(geometry, self._first)
        return holds and (self._seams is None or self._seams.hold(geometry))

    def __call__(self, values: Array) -> Array:
        means = self._matrix @ values
        if self._seams is not None:
            means = self._seams.total(means, self._first)
        means[self._bare] = np.nan
        return means.astype(values.dtype, copy=False)
