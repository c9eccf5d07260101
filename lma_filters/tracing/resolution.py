"""Judges whether the input's steps are close enough in time to interpolate between."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from .geometry import Step
from .levels import lagrange_weights

_SAMPLE = 500

# The limit on the velocity's highest difference in time, over the velocity. A pure oscillation
# reaches it at about 9 steps a period for cubic interpolation, and 10 for linear.
_LIMIT = 0.4


class TimeResolution:
    """Watches a sample of the points in the steps as they are read."""

    def __init__(self, cubic: bool) -> None:
        self._order = 3 if cubic else 2
        self._recent: dict[float, Array] = {}
        self._topology: object = None
        self._change = self._size = 0.0

    def add(self, time: float, step: Step) -> None:
        if step.velocity is None:
            return
        if step.geometry.topology is not self._topology:
            self._recent, self._topology = {}, step.geometry.topology
        points = np.linspace(0, len(step.velocity) - 1, _SAMPLE).astype(int)
        self._recent[time] = step.velocity[points].astype(float)
        if len(self._recent) <= self._order:
            return
        times = sorted(self._recent)
        gaps = np.diff(times)
        if gaps.max() < 5 * gaps.min():
            thetas = [(t - times[0]) / gaps.mean() for t in times]
            weights = lagrange_weights(thetas, 0.0, self._order)
            change = np.tensordot(weights, [self._recent[t] for t in times], 1)
            known = np.isfinite(change)
            self._change += float(np.sum(change[known] ** 2))
            self._size += float(np.sum(self._recent[times[1]][known] ** 2))
        del self._recent[max(times, key=lambda t: abs(t - time))]

    def is_coarse(self) -> bool:
        return math.sqrt(self._change) > _LIMIT * math.sqrt(self._size)
