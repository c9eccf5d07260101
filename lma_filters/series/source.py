"""What an analysis needs of its input. The pipeline gives it, from VTK's data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ..arrays import Array
from ..communicator import Communicator

if TYPE_CHECKING:  # The filters import this before they need numba.
    from ..mesh.geometry import Geometry
    from ..mesh.rotation.axis import Axis
    from .step import Step
    from .velocity import Velocity


class PointArrayName(str):
    """An array's name, where the point array is meant although a cell array has it too."""

    def __repr__(self) -> str:
        return f"{str(self)!r} on points"


class CellArrayName(str):
    """An array's name, where the cell array is meant although a point array has it too."""

    def __repr__(self) -> str:
        return f"{str(self)!r} on cells"


class WantedLoads(NamedTuple):
    """The wall whose loads are wanted, and the arrays that give them."""

    blocks: tuple[str, ...]  # names or patterns of boundary blocks, or "all" for the whole boundary
    pressure: str
    shear: str | None

    @property
    def arrays(self) -> tuple[str, ...]:
        return (self.pressure,) if self.shear is None else (self.pressure, self.shear)


class WantedRotor(NamedTuple):
    """A rotating frame, and what confines it."""

    axis: Axis
    rate: float
    zone: tuple[str, ...] = ()  # names of blocks, arrays or cell zones; none for the whole mesh
    # If a solver's files tell of it: the patches in the zone that do not turn.
    fixed_patches: tuple[str, ...] | None = None


class Case(Protocol):
    """The solver's own files that an input comes from."""

    def axes(self) -> tuple[Axis, ...]:
        """Return the axes of its rotating frames, as far as they can be understood."""

    def rotors(self, rate: float | None) -> tuple[WantedRotor, ...]:
        """Return its rotating frames, with any `rate` in place of their own, or raise an error."""

    def zones_and_patches(self) -> Any:
        """Return a data object with a named block for each of its cell zones and patches."""


@dataclass(frozen=True)
class Wanted:
    """What to read from each step."""

    needs_velocity: bool = False
    velocity: str | tuple[str, ...] | None = None
    arrays: tuple[str, ...] | None = ()  # None stands for all that the first step has.
    # These arrays are read from all blocks that have them, be they only patches or solids.
    extended: tuple[str, ...] = ()
    loads: WantedLoads | None = None
    patches: bool = False  # The topology is to tell the points of each boundary block.
    displacement: str | None = None
    fill_value: float | None = None
    association: str = "auto"  # which to take, "points" or "cells", of two arrays of one name
    cell_values: bool = False  # Also give cell arrays as they are.
    walls: tuple[str, ...] = ()  # names or patterns of boundary blocks, or "all" for the rest
    outlets: tuple[str, ...] = ()
    rotors: tuple[WantedRotor, ...] = ()  # The topology is to have these.
    case: Case | None = None  # where else their zones may be found
    renumber: bool = False  # Put the points and cells of unstructured blocks along a Z-curve.
    samples: bool = False  # Values will be interpolated or differentiated, so walls matter.

    @property
    def on_any_block(self) -> tuple[str, ...]:
        """The arrays that the flow's own blocks need not have."""
        return (*self.extended, *(self.loads.arrays if self.loads else ()))


class Size(NamedTuple):
    """The size of a mesh that is about to be read."""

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
        """Return the step at a time, or the current one. Unless `exact`, the nearest will do."""

    def release(self) -> None:
        """Let go of the cells. No more steps will be read, and none of their cells used."""

    def keep_mesh(self, time: float | None) -> None:
        """Keep the mesh of this step for results to go on, or with None that of the last read."""

    def in_space(self, values: Array, geometry: Geometry, name: str) -> Array:
        """Return vectors of two or three components as [point, 3]."""


class Source(Protocol):
    """An input. What it says of its contents holds for all processes."""

    @property
    def comm(self) -> Communicator: ...

    def times(self, count: int) -> list[float]:
        """Return its time steps, or `count` even ones if it offers a continuous range."""

    def walls(self) -> tuple[str, ...]:
        """Return the names of the patches that its own files declare to be walls."""

    def case(self) -> Case | None:
        """Return the OpenFOAM case that it comes from, if any."""

    def description(self, times: Sequence[float], velocity: Velocity | None) -> list[str]:
        """Return sentences on its times, on the mesh of the step at hand, and on all else."""

    def array_widths(self, time: float | None = None) -> dict[str, int]:
        """Return the number of components of each array, at a time or else in any step."""

    def field_data(self, name: str) -> list[Any] | None:
        """Return the values of an array of its field data, or None if it has no such array."""

    def reader(self, wanted: Wanted, on_size: OnSize | None = None) -> Reader:
        """Return a reader. `on_size` hears of each new mesh before the work, and may refuse it."""


class Inputs(NamedTuple):
    flow: Source
    seeds: Source | None = None
