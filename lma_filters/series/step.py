"""One time step of the input."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from ..arrays import Array

if TYPE_CHECKING:  # The filters import this file before they need numba.
    from ..mesh.geometry import Geometry


class Wall(NamedTuple):
    """The boundary faces that loads are asked for, on this process, as they are in one step."""

    nodes: Array  # [face, corner]: among the nodes of the mesh without its halo
    behind: Array  # [face, corner]: the nodes of each face's cell that are not on it
    patch_cells: Array  # [face]: the patch cell that each lies on, in ascending order, or -1
    is_thin: Array  # bool [face]: there is fluid on the wall's other side too
    centres: Array  # [face, 3]
    areas: Array  # [face, 3]: each face's area, times its normal out of the fluid
    stresses: Array  # [face, 1 or 4]: the pressure and any shear stress, in the input's own sign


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
    wall: Wall | None = None  # if loads are asked for


def array_of(name: str | None, step: Step) -> Array:
    """Return one of a step's arrays [point, component] or, given None, its velocity."""
    values = step.velocity if name is None else step.arrays.get(name)
    assert values is not None, f"The analysis's Needs do not ask for {name or 'the velocity'}."
    return values


def velocity_of(step: Step) -> Array:
    """Return the velocity [point, 3] of a step that has one."""
    return array_of(None, step)
