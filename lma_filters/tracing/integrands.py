"""The fields that are integrated along the paths, as the kernels see them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.time_levels import MOST_LEVELS, TimeLevels, aligned_empty, constant_levels, levels_in
from ..series.step import Step

if TYPE_CHECKING:
    from .region import Region

# What is taken of an interpolated field: its value, its length, or 1 where it is positive.
VALUE, NORM, POSITIVE = 0, 1, 2


class Integrand(NamedTuple):
    """`of` gives a step's values [point, 1] or, for the NORM, [point, dimension]."""

    of: Callable[[Step], Array]
    kind: int = VALUE


class Integrands(NamedTuple):
    """Several share the lanes of one set of time levels.

    A particle carries two columns for each: its integral over elapsed time, and its maximum.
    """

    levels: TimeLevels  # Its slots are those of the first set.
    slots: Array  # [set, level]
    table: Array  # [integrand, 3]: its set, its lane and its kind
    reach: float  # A substep may cross so many cells.


NO_INTEGRANDS = Integrands(
    constant_levels(np.zeros((1, 0, 4))),
    np.zeros((0, MOST_LEVELS), np.int64),
    np.zeros((0, 3), np.int64),
    1.0,
)


class IntegrandLoader:
    """Packs the integrands' time levels, for the interval that is being traced through."""

    def __init__(self, integrands: Sequence[Integrand]) -> None:
        self.integrands = integrands
        self._loaded: tuple[object, Integrands] = None, NO_INTEGRANDS

    def loaded(
        self, region: Region, levels: Callable[..., tuple[list[Array], list[float]]]
    ) -> Integrands:
        """`levels` gives the values of an interval's time levels, and the θ of each."""
        if self._loaded[0] is levels:
            return self._loaded[1]
        nodes, lanes = region.level_shape
        table, used = [], 0
        for integrand in self.integrands:
            first = -(-used // lanes) * lanes if integrand.kind == NORM else used
            table.append((*divmod(first, lanes), integrand.kind))
            used = first + (lanes if integrand.kind == NORM else 1)
        slots = np.arange(-(-used // lanes) * MOST_LEVELS).reshape(-1, MOST_LEVELS)
        room = self._loaded[1].levels.values
        if room.shape != (slots.size, nodes, lanes):
            room = aligned_empty((slots.size, nodes, lanes))
        for integrand, (own, lane, _) in zip(self.integrands, table, strict=True):
            each, thetas = levels(integrand.of)
            for slot, values in zip(slots[own], each, strict=False):
                if lane == 0:
                    room[slot] = 0
                room[slot, :, lane : lane + values.shape[1]] = region.on_nodes(values)
        found = Integrands(levels_in(room, slots[0], thetas), slots, np.array(table), region.reach)
        self._loaded = levels, found
        return found
