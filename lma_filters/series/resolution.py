"""Judges from a sample of the velocity whether particles can follow it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..mesh.time_levels import lagrange_weights
from .step import Step

_SAMPLE = 500

# The limit on the velocity's highest difference in time, over the velocity. A pure oscillation
# reaches it at about 9 steps a period for cubic interpolation, and 10 for linear.
_LIMIT = 0.4


def _sample(velocity: Array) -> Array:
    return velocity[:: len(velocity) // _SAMPLE | 1].astype(float)


class CrossFlow:
    """Watches how much of the velocity points in each direction."""

    def __init__(self) -> None:
        self._moments = np.zeros((3, 3))

    def add(self, step: Step) -> None:
        if step.velocity is not None:
            sample = np.nan_to_num(_sample(step.velocity), posinf=0, neginf=0)
            self._moments += sample.T @ sample

    def share(self, normal: Array, comm: Communicator) -> float:
        """Of the mean square, across a plane."""
        moments = comm.sum(self._moments)
        return float(normal @ moments @ normal / (np.trace(moments) or 1))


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
        self._recent[time] = _sample(step.velocity).ravel()
        if len(self._recent) <= self._order:
            return
        times = sorted(self._recent)
        gaps = [later - earlier for earlier, later in pairwise(times)]
        if max(gaps) < 5 * min(gaps):
            thetas = [round((t - times[0]) * len(gaps) / sum(gaps), 6) for t in times]
            change = lagrange_weights(thetas, 0.0, self._order) @ [self._recent[t] for t in times]
            known = np.isfinite(change)
            change, size = change[known], self._recent[times[1]][known]
            self._change, self._size = self._change + change @ change, self._size + size @ size
        del self._recent[max(times, key=lambda t: abs(t - time))]

    def roughness(self, comm: Communicator) -> float:
        """The highest difference in time, over the velocity."""
        change, size = comm.sum([self._change, self._size])
        return math.sqrt(change / size) if size else math.inf if change else 0.0

    def is_coarse(self, comm: Communicator) -> bool:
        return self.roughness(comm) > _LIMIT
