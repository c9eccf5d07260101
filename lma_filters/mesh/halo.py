"""What a process knows of the cells around its own piece of a mesh."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from .grid import Grid

# A cell is this process's, or a copy of another's, or a copy in the outermost layer.
OWN, HALO, RIM = 0, 1, 2


@dataclass(eq=False)
class Halo(ABC):
    """Joins a piece to copies of its neighbours' nearest cells, as one larger mesh.

    A process without cells borrows some, so that all run the same code.
    """

    comm: Communicator
    own: Array  # [point of the piece]: its place in the larger mesh, or -1
    holds_cells: bool

    @abstractmethod
    def extend(self, values: Array) -> Array:
        """[point, component] on the larger mesh, from each process's values on its piece."""

    def on_piece(self, values: Array) -> Array:
        """The other way round."""
        return values[self.own]

    def _fetched(self, values: Array, ranks: Array, points: Array) -> Array:
        """What the others send, as this piece sends its `points` to `ranks`."""
        return self.comm.exchange(ranks, values[points].astype(float))[1]


@dataclass(eq=False)
class MeshHalo(Halo):
    """Its arrays are over the cells of the larger mesh."""

    layers: Array  # uint8: OWN, HALO or RIM
    owners: Array  # the rank that has each
    originals: Array  # its number there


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


def boxes_around(places: Array, boxes: Array) -> tuple[Array, Array]:
    """(place, box) for each of the boxes [box, low or high, axis] that holds a place."""
    if not len(places):
        return np.zeros(0, int), np.zeros(0, int)
    low, high = places.min(axis=0), places.max(axis=0)
    near = np.flatnonzero(((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(axis=1))
    held = [
        np.flatnonzero(((places >= boxes[box, 0]) & (places <= boxes[box, 1])).all(axis=1))
        for box in near
    ]
    return np.concatenate([near[:0], *held]), np.repeat(near, [len(some) for some in held])


def box_holding(places: Array, boxes: Array) -> Array:
    """For each place, the first of the boxes that holds it, or -1."""
    found = np.full(len(places), len(boxes))
    np.minimum.at(found, *boxes_around(places, boxes))
    return np.where(found < len(boxes), found, -1)
