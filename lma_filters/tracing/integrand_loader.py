"""Puts the fields that are integrated along the paths into the form that the kernels take."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array
from ..mesh.time_levels import MOST_LEVELS, aligned_empty, levels_in
from .integrands import NO_INTEGRANDS, NORM, Integrand, Integrands
from .region import Region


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
