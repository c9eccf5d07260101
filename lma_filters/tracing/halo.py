"""What a process knows of the cells around its own piece of a mesh."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..team import Team

if TYPE_CHECKING:
    from .geometry import Geometry, Grid, Topology


@dataclass(eq=False)
class Halo(ABC):
    """Joins a piece to copies of its neighbours' nearest cells, as one larger mesh.

    A process without cells borrows some, so that all run the same code.
    """

    team: Team
    piece: Topology
    own: Array  # [point of the piece]: its place in the larger mesh
    holds_cells: bool

    @abstractmethod
    def extend(self, values: Array) -> Array:
        """[point, component] on the larger mesh, from each process's values on its piece."""

    @abstractmethod
    def around(self, piece: Geometry) -> Geometry:
        """The larger mesh in place."""

    def _fetched(self, values: Array, ranks: Array, points: Array) -> Array:
        """What the others send, as this piece sends its `points` to `ranks`."""
        return self.team.route(ranks, values[points].astype(float))[1]


@dataclass(eq=False)
class MeshHalo(Halo):
    """The piece's own cells come first, and the outermost layer, the rim, last."""

    own_cells: int
    rim: int  # its first cell
    owners: Array  # [cell of the halo]: the rank that has it
    originals: Array  # [cell of the halo]: its number there


@dataclass(eq=False)
class LatticeHalo(Halo):
    """Places are indices in the whole lattice."""

    whole: Grid
    first: Array  # [axis]: of the larger lattice's first node, which may lie a period back
    cut: Array  # bool [axis, side]: where the whole lattice goes on beyond it
    laps: Array  # [axis]: the cells in one period, or 0
    boxes: Array  # [rank, low or high, axis]: the cells that each rank owns

    def owners(self, xi: Array) -> Array:
        """The rank that owns each place [point, axis], given in the larger lattice."""
        places = xi + self.first
        places = np.where(self.laps > 0, places % np.maximum(self.laps, 1), places)
        return box_holding(places, self.boxes)


def box_holding(places: Array, boxes: Array) -> Array:
    """For each place, the first of the boxes [box, low or high, axis] that holds it, or -1."""
    found = np.full(len(places), -1)
    low, high = places.min(axis=0, initial=2**62), places.max(axis=0, initial=-(2**62))
    for box in np.flatnonzero(((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(axis=1))[::-1]:
        found[((places >= boxes[box, 0]) & (places <= boxes[box, 1])).all(axis=1)] = box
    return found
