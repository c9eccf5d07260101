"""Reads an array from all blocks as one array on the points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..tracing.geometry import Geometry
from ..tracing.weld import coincide, weld
from .blocks import CellArrayName, as_numpy
from .buffers import Buffers
from .cells import cell_groups
from .layout import Layout

_PROBE_MASK = "vtkValidPointMask"


class Fields:
    """The arrays of the steps that share one topology."""

    def __init__(
        self, layouts: Sequence[Layout], active: Sequence[bool], dimension: int, buffers: Buffers
    ) -> None:
        self._buffers = buffers
        self._layouts, self._active, self._dimension = layouts, active, dimension
        self._averaging: Any = None
        self._first: Array | None = None
        self._welded_for: Geometry | None = None

    def is_on_cells(self, blocks: Sequence[Any], name: str) -> bool:
        """Point data is preferred, unless the cell array was asked for."""
        active = [block for block, wanted in zip(blocks, self._active, strict=True) if wanted]
        on_points = sum(block.GetPointData().GetArray(name) is not None for block in active)
        on_cells = sum(block.GetCellData().GetArray(name) is not None for block in active)
        return on_cells > on_points or (on_cells > 0 and isinstance(name, CellArrayName))

    def read(
        self, blocks: Sequence[Any], name: str, geometry: Geometry, fill_value: float | None
    ) -> Array:
        """[point, component], as a copy in floating point; NaN where there is no data."""
        if self.is_on_cells(blocks, name):
            arrays = [block.GetCellData().GetArray(name) for block in blocks]
            values = _join(
                self._buffers, name, arrays, [part.cell_count for part in self._layouts], fill_value
            )
            averaging = self._averaging_for(geometry)
            values = (averaging @ values).astype(values.dtype, copy=False)
            values[np.diff(averaging.indptr) == 0] = np.nan
        else:
            arrays = [block.GetPointData().GetArray(name) for block in blocks]
            values = _join(
                self._buffers,
                name,
                arrays,
                [part.point_count for part in self._layouts],
                fill_value,
            )
        first = 0
        for block, layout in zip(blocks, self._layouts, strict=True):
            part = values[first : (first := first + layout.point_count)]
            if layout.hidden_points is not None:
                part[layout.hidden_points] = np.nan
            if (mask := block.GetPointData().GetArray(_PROBE_MASK)) is not None:
                part[as_numpy(mask)[:, 0] == 0] = np.nan
        return values

    def _averaging_for(self, geometry: Geometry) -> Any:
        """Sparse [point, cell]: the mean of the cells around each place, across block borders."""
        if self._first is not None and geometry is not self._welded_for:
            joined = np.flatnonzero(self._first != np.arange(len(self._first)))
            if not coincide(geometry, joined, self._first[joined]).all():  # A zone has slid.
                self._first = None
        self._welded_for = geometry
        if self._first is None:
            self._first = weld(geometry)
            self._averaging = self._incidence(self._first)
        return self._averaging

    def _incidence(self, first: Array) -> Any:
        from scipy.sparse import csr_matrix  # Slow to import, and point data does without.

        rows, columns, points_before, cells_before = [np.zeros(0, int)], [np.zeros(0, int)], 0, 0
        for layout, wanted in zip(self._layouts, self._active, strict=True):
            for _, cells, points in cell_groups(layout, self._dimension) if wanted else ():
                rows.append(first[points.ravel() + points_before])
                columns.append(np.repeat(cells + cells_before, points.shape[1]))
            points_before += layout.point_count
            cells_before += layout.cell_count
        pairs = (np.concatenate(rows), np.concatenate(columns))
        matrix = csr_matrix((np.ones(len(pairs[0])), pairs), (points_before, cells_before))[first]
        counts = np.diff(matrix.indptr)
        matrix.data[:] = 1 / np.repeat(counts, counts)
        return matrix


def _join(
    buffers: Buffers, name: str, arrays: Sequence[Any], counts: Sequence[int], fill: float | None
) -> Array:
    parts = [None if array is None else as_numpy(array) for array in arrays]
    present = [part for part in parts if part is not None]
    single = all(part.dtype == np.float32 for part in present)
    values = buffers.empty((sum(counts), present[0].shape[1]), np.float32 if single else float)
    first = 0
    for part, count in zip(parts, counts, strict=True):
        target = values[first : (first := first + count)]
        if part is not None and part.shape != target.shape:
            raise LMAError(
                f"Array '{name}' has {len(part)} values of {part.shape[1]} component(s) where "
                f"{count} of {target.shape[1]} are needed. Mend the file, or leave that block out."
            )
        target[...] = np.nan if part is None else part
        if fill is not None and part is not None:
            # Files and panels round fill values such as 9.96921e36 to six or seven digits.
            tolerance = 1e-6 * abs(fill) * (part.dtype.kind == "f")
            target[
                (target >= np.float64(fill - tolerance)) & (target <= np.float64(fill + tolerance))
            ] = np.nan
    return values
