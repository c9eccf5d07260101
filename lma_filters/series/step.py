"""One time step of the input."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..arrays import Array

if TYPE_CHECKING:  # The filters import this file before they need numba.
    from ..mesh.geometry import Geometry


@dataclass(eq=False)
class Step:
    """The input at one time. Arrays are [point, component] and belong to the step."""

    geometry: Geometry
    velocity: Array | None = None  # three components
    arrays: dict[str, Array] = field(default_factory=dict)
    from_cells: bool = False  # The velocity comes from cells, so it is not exact on walls.
    # If they are asked for, those of the above that the input has in cells, as [cell, component]:
    cell_velocity: Array | None = None
    cell_arrays: dict[str, Array] = field(default_factory=dict)
    has_wall_slip: bool = False  # The velocity was given a slip on walls, to keep their cells' own.


def array_of(name: str | None, step: Step) -> Array:
    """Return one of a step's arrays [point, component] or, given None, its velocity."""
    values = step.velocity if name is None else step.arrays.get(name)
    assert values is not None, f"The analysis's Needs do not ask for {name or 'the velocity'}."
    return values


def velocity_of(step: Step) -> Array:
    """Return the velocity [point, 3] of a step that has one."""
    return array_of(None, step)
