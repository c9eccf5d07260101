"""What an analysis needs of its input. The pipeline gives it, from VTK's data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..arrays import Array
from ..communicator import Communicator

if TYPE_CHECKING:  # The filters import this before they need numba.
    from ..mesh.geometry import Geometry
    from .step import Step
    from .velocity import Velocity


class PointArrayName(str):
    """An array's name, where the point array is meant although a cell array has it too."""

    def __repr__(self) -> str:
        return f"{str(self)!r} on points"


class CellArrayName(str):
    """And the other way round."""

    def __repr__(self) -> str:
        return f"{str(self)!r} on cells"


@dataclass(frozen=True)
class Wanted:
    """What to read from each step."""

    needs_velocity: bool = False
    velocity: str | tuple[str, ...] | None = None
    arrays: tuple[str, ...] | None = ()  # None: all that the first step has
    displacement: str | None = None
    fill_value: float | None = None
    association: str = "auto"  # which to take, "points" or "cells", of two arrays of one name
    cell_values: bool = False  # Also give cell arrays as they are.
    walls: tuple[str, ...] = ()  # names or patterns of boundary blocks, or "all" for the rest
    outlets: tuple[str, ...] = ()
    renumber: bool = False  # Put the points and cells of unstructured blocks along a Z-curve.


class Size(NamedTuple):
    """Of a mesh that is about to be read."""

    dimension: int = 0
    points: int = 0
    cells: int = 0
    listed: int = 0  # the entries of the cells' own lists
    # Once its cells are split into linear ones:
    boxes: int = 0
    tetrahedra: int = 0
    centres: int = 0
    is_lattice: bool = False
    value_bytes: int = 0  # of the arrays that are read, at a point or a cell
    has_cell_data: bool = False  # among those


OnSize = Callable[[Size], None]


class Reader(Protocol):
    """Reads the same arrays from each step. What it found in the first holds for all."""

    @property
    def velocity(self) -> Velocity | None: ...

    @property
    def widths(self) -> dict[str, int]:
        """The components of each array that is read."""

    def read(self, time: float | None, exact: bool = True) -> Step:
        """Unless it is `exact`, the input's nearest step will do. None is its current one."""

    def release(self) -> None:
        """No more steps will be read, and no cells of earlier ones used."""

    def keep_mesh(self, time: float | None) -> None:
        """Results will go on the mesh of this step, or with None on that of the last one read."""

    def in_space(self, values: Array, geometry: Geometry, name: str) -> Array:
        """[point, 3], from vectors of two or three components."""


class Source(Protocol):
    """An input. What it says of its contents holds for all processes."""

    @property
    def comm(self) -> Communicator: ...

    def times(self, count: int) -> list[float]:
        """Its time steps; `count` even ones if it offers a continuous range."""

    def array_widths(self) -> dict[str, int]: ...

    def field_data(self, name: str) -> list[Any] | None: ...

    def reader(self, wanted: Wanted, on_size: OnSize | None = None) -> Reader:
        """`on_size` hears of each new mesh before the work on it starts, and may refuse it."""


class Inputs(NamedTuple):
    flow: Source
    seeds: Source | None = None
