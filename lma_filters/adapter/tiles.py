"""Recognises the pieces of several processes as one image or rectilinear grid."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..mesh.grid import Tile
from .blocks import GHOSTS, as_numpy
from .layout import DUPLICATE_CELL, Layout
from .points import block_axes, lattice_of


class _Part(NamedTuple):
    """One process's block of a lattice. The first three fields are those of `block_axes`."""

    origin: Array
    directions: Array
    axes: list[Array]
    held: Array  # [first or last node, 3], in the input's extents
    owned: Array  # the same, without ghost cells


def _part(block: Any, layout: Layout) -> _Part | None:
    """Describe a block, or return None unless it is a lattice whose own cells form one box."""
    if block.IsA("vtkPointSet") or layout.hidden_points is not None or layout.shape is None:
        return None
    held = np.reshape(block.GetExtent(), (3, 2)).T
    owned = held.copy()
    if layout.unused_cells is not None:
        marks = as_numpy(block.GetCellData().GetArray(GHOSTS))[:, 0]
        used = ~layout.unused_cells.reshape([max(n - 1, 1) for n in layout.shape[::-1]])
        if (marks[layout.unused_cells] != DUPLICATE_CELL).any() or not used.any():
            return None
        cells = np.array(np.nonzero(used))[::-1]
        owned = held[0] + [cells.min(axis=1), cells.max(axis=1) + (held[1] > held[0])]
        if np.prod(np.ptp(cells, axis=1) + 1) != cells.shape[1]:
            return None
    return _Part(*block_axes(block), held, owned)


def find_tile(comm: Communicator, blocks: Sequence[Any], layouts: Sequence[Layout]) -> Tile | None:
    """Return this process's tile of the lattice that all the pieces fill together.

    Return None if they fill none, or if any process has more than one block.
    """
    own = _part(blocks[0], layouts[0]) if len(blocks) == 1 else None
    found = [part for has_blocks, part in comm.gather((bool(blocks), own)) if has_blocks]
    parts = [part for part in found if part is not None]
    if len(parts) < len(found):
        return None
    boxes = np.array([part.owned for part in parts])
    low, high = boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)
    spanned = high > low
    cells = np.prod((boxes[:, 1] - boxes[:, 0])[:, spanned], axis=1)
    if cells.min() == 0 or cells.sum() != np.prod((high - low)[spanned]):
        return None
    axes = [np.zeros(n, a.dtype) for n, a in zip(high - low + 1, parts[0].axes, strict=True)]
    if any((part.held[0] < low).any() or (part.held[1] > high).any() for part in parts):
        return None
    spans = [[slice(a, b + 1) for a, b in (part.held - low).T] for part in parts]
    for part, its_spans in zip(parts, spans, strict=True):
        for axis, span, values in zip(axes, its_spans, part.axes, strict=True):
            axis[span] = values
    for part, its_spans in zip(parts, spans, strict=True):
        expected = [*parts[0][:2], *(a[span] for a, span in zip(axes, its_spans, strict=True))]
        if not all(map(np.array_equal, [*part[:2], *part.axes], expected)):
            return None
    if (whole := lattice_of(parts[0].origin, parts[0].directions, axes)) is None:
        return None
    empty = np.array([low, low - 1])
    held, owned = (empty, empty) if own is None else (own.held, own.owned)
    return Tile(whole, (held - low)[:, spanned], (owned - low)[:, spanned])
