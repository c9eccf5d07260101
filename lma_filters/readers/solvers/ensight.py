"""EnSight cases whose coordinates alone change, so that only their first step need hold cells."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...adapter.blocks import blocks
from ...errors import LMAError


def with_cells(read: Callable[[float | None], Any], time: float | None, first: float) -> Any:
    """Return the reader's output at a time. Parts without cells get those of the `first` time."""
    data = read(time)
    if all(part.GetNumberOfCells() for part in blocks(data)):
        return data
    own = data.NewInstance()
    own.DeepCopy(data)
    for part, source in zip(blocks(own), blocks(read(first)), strict=False):
        if not part.GetNumberOfCells() and part.IsA("vtkUnstructuredGrid"):
            if source.GetCellData().GetNumberOfArrays() or not source.GetNumberOfCells():
                raise LMAError(
                    "a step's geometry has no cells, and they can be taken only from the first "
                    "step, for variables per node. Export the whole geometry at each step"
                )
            points = part.GetPoints()
            part.CopyStructure(source)
            part.SetPoints(points)
    return own
