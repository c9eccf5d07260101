"""Says in words what an input was understood to hold."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...adapter.blocks import PATCH_ONLY, array_widths, as_numpy, blocks, named_blocks
from ...adapter.output import field_data
from ...communicator import SERIAL, Communicator
from ...errors import box_text, listing
from ...readers.entries import UNITS
from ...series.velocity import Velocity

_MOST_NAMES = 12  # More patches or blocks than this are only counted.
_EVEN = 1e-3  # Steps are called even if they differ by less than this share.
NO_UNITS = "No units are stated, so lengths and times are taken to be in those of the velocity."


def of_times(times: Sequence[float]) -> str:
    if len(times) < 2:
        return "The input has one step, and is steady."
    gaps = np.diff(times)
    is_even = np.ptp(gaps) <= _EVEN * gaps.mean()
    apart = f"{gaps.mean():.6g}" if is_even else f"{gaps.min():.6g} to {gaps.max():.6g}"
    return (
        f"The input has {len(times):,} steps from {times[0]:.9g} to {times[-1]:.9g}, {apart} apart."
    )


def _some(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    return listing(names[:_MOST_NAMES]) + f" and {len(names) - _MOST_NAMES:,} more" * (
        len(names) > _MOST_NAMES
    )


def _dimension(block: Any) -> int:
    """Return that of a block's last or first cell, whichever is higher."""
    count = block.GetNumberOfCells()
    if hasattr(block, "GetDataDimension"):  # Its first cell may be blanked.
        return int(block.GetDataDimension())
    return max((block.GetCell(i).GetCellDimension() for i in {0, count - 1} if count), default=0)


def of_mesh(data: Any, velocity: Velocity | None, comm: Communicator = SERIAL) -> list[str]:
    """Return sentences on a step's cells, units and patches, and the blocks that are left out."""
    own = [
        (
            names[-1] if names else "unnamed",
            _dimension(block),
            velocity is None or velocity.names[0] in array_widths([block]),
            block.GetFieldData().HasArray(PATCH_ONLY),
            (block.GetNumberOfPoints(), block.GetNumberOfCells()),
            block.GetBounds(),
        )
        for names, block in named_blocks(data) or ()
    ] or [
        (
            "unnamed",
            _dimension(b),
            True,
            False,
            (b.GetNumberOfPoints(), b.GetNumberOfCells()),
            b.GetBounds(),
        )
        for b in blocks(data)
    ]
    every = [block for each in comm.gather(own) for block in each]
    top = max((block[1] for block in every if block[2] and not block[3]), default=0)
    used = [block for block in every if block[1] == top and block[2] and not block[3]]
    if not used:
        return ["The mesh is empty."]
    (points, cells), boxes = np.sum([b[4] for b in used], axis=0), np.array([b[5] for b in used])
    box = box_text([boxes[:, ::2].min(axis=0), boxes[:, 1::2].max(axis=0)])
    parts = f" and {cells:,} cells in {top}D" * (top > 0) + f", in {len(used):,} blocks," * (
        len(used) > 1
    )
    sentences = [f"The mesh has {points:,} points{parts} within {box}."]
    sentences += comm.first(field_data(data, UNITS)) or [NO_UNITS] * (top > 0)
    if patches := [block[0] for block in every if block[1] == top - 1]:
        sentences.append(f"The patches are {_some(patches)}.")
    if others := [block[0] for block in every if block not in used and block[1] != top - 1]:
        sentences.append(
            f"The blocks {_some(others)} are left out, as they are no part of the flow."
        )
    return sentences


def fingerprint(data: Any) -> tuple[list[Any], list[Any]]:
    """Return what changes with a step's cells, and what changes with its points."""
    parts = blocks(data)
    places = [
        zlib.crc32(np.ascontiguousarray(as_numpy(b.GetPoints().GetData())).data)
        if b.IsA("vtkPointSet")
        else b.GetBounds()
        for b in parts
    ]
    return [(b.GetNumberOfPoints(), b.GetNumberOfCells()) for b in parts], places
