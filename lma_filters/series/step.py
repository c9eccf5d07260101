"""One time step of the input."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..arrays import Array
from ..mesh.geometry import Geometry


@dataclass(eq=False)
class Step:
    """The input at one time. Arrays are [point, component] and belong to the step."""

    geometry: Geometry
    velocity: Array | None = None  # three components
    arrays: dict[str, Array] = field(default_factory=dict)
    from_cells: bool = (
        False  # The velocity comes from values in cells, so it is not exact on walls.
    )
    # If they are asked for, those of the above that the input has in cells, as [cell, component]:
    cell_velocity: Array | None = None
    cell_arrays: dict[str, Array] = field(default_factory=dict)
