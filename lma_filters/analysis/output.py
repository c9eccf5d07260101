"""What an analysis gives: arrays, and the mesh that they belong on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..arrays import Array

if TYPE_CHECKING:  # The filters import this before they need numba.
    from ..mesh.geometry import Geometry
    from ..series.source import Reader

Columns = Mapping[str, Array]


class InputMesh(NamedTuple):
    """The mesh of one of an input's steps, which its reader was told to keep."""

    reader: Reader
    read: Geometry  # as in that step
    geometry: Geometry  # as it is meant, which may be between two steps


@dataclass(frozen=True)
class Output:
    """Its arrays are taken from it one by one as they are put on the mesh."""

    mesh: InputMesh | Array  # or new cells [segment or triangle, corner]
    arrays: dict[str, Array]  # on the points
    active: str
    points: Array | None = None  # if they are not the mesh's own
    facts: Mapping[str, Any] = field(default_factory=dict)  # for the field data
    tables: Sequence[Columns] = ()
    cell_arrays: dict[str, Array] = field(default_factory=dict)  # on the input's own cells
