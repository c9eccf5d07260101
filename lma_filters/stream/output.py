"""What an analysis gives: arrays, and the mesh that they belong on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..arrays import Array

if TYPE_CHECKING:  # The filters import this before they need numba.
    from ..mesh.connectivity.lists import Lists
    from ..mesh.geometry import Geometry
    from ..series.source import Reader

Columns = Mapping[str, Array]
REMARK = "LMA_Remark"  # the field data for the caption of one frame of an animation


class InputMesh(NamedTuple):
    """The mesh of one of an input's steps, on which results are put."""

    reader: Reader
    time: float | None  # the input's own time of that step, or None for its current one
    read: Geometry  # the mesh as it is in that step
    geometry: Geometry  # the mesh as it is meant, which may be between two steps


@dataclass(frozen=True)
class Output:
    """A result. Its arrays are taken out one by one as they are put on the mesh, to save memory."""

    mesh: InputMesh | Array | Lists  # or new cells: [cell, corner] of up to three, or lines
    arrays: dict[str, Array]  # by name, each [point] or [point, component]
    active: str  # the array to show first
    points: Array | None = None  # [point, 3], if they are not the mesh's own
    facts: Mapping[str, Any] = field(default_factory=dict)  # for the field data
    tables: Sequence[Columns] = ()  # one for each port after the first
    cell_arrays: dict[str, Array] = field(default_factory=dict)  # on the input's own cells
