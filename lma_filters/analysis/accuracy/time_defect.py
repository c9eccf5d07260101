"""Adds to each step what a cubic in time lacks, on average over the intervals beside it.

A run on such steps moves particles as an interpolant through eight steps would. That tells the
error of steps that are barely enough, where every second one is too few to compare with.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...series.step import Step, velocity_of
from ...series.window import Window
from ...stream.stages import Read

LEVELS = 8


def _mean_weights(knots: Array, interval: int, levels: int) -> Array:
    """Return the weights [step] of the integral over an interval, from `levels` steps."""
    first = min(max(interval - levels // 2 + 1, 0), len(knots) - levels)
    length, weights = knots[interval + 1] - knots[interval], np.zeros(len(knots))
    powers = np.vander((knots[first : first + levels] - knots[interval]) / length, increasing=True)
    weights[first : first + levels] = np.linalg.solve(powers.T, length / np.arange(1, levels + 1))
    return weights


def _change(knots: Array, step: int) -> Array:
    """Return the weights [step] of the sum of steps that is added to one of them.

    Each interval's defect is shared by its two ends, but the first and last steps stay as they are.
    """
    last = len(knots) - 1
    defect, weight = np.zeros(len(knots)), 0.0
    for interval in range(max(step - 3, 0), min(step + 3, last)):
        cubic = _mean_weights(knots, interval, 4)
        weight += cubic[step]
        if step - 1 <= interval <= step:
            share = 1 if interval in (0, last - 1) else 0.5
            defect += share * (_mean_weights(knots, interval, LEVELS) - cubic)
    return defect / weight


class TimeCorrection:
    """The stage of the rerun in time. It holds the steps around the one that it corrects."""

    def __init__(self, window: Window) -> None:
        self._window = window
        self._held: dict[int, Step] = {}

    def __call__(self, time: float, read: Read) -> Step:
        times = self._window.steps
        index = int(np.argmax(times == time))
        if index in (0, len(times) - 1):
            return self._held.get(index) or read(time)
        weights = _change(self._window.knots, index)
        used = np.flatnonzero(weights).tolist()
        self._held = {i: step for i, step in self._held.items() if i in used}
        self._held |= {i: read(float(times[i])) for i in used if i not in self._held}
        own, steps = self._held[index], [self._held[i] for i in used]
        mesh = own.geometry
        if any(step.geometry.topology is not mesh.topology for step in steps):
            return own

        def corrected(of: Callable[[Step], Array]) -> Array:
            change = np.zeros(of(own).shape)
            for step, weight in zip(steps, weights[used], strict=True):
                change += np.multiply(weight, of(step), dtype=float)
            change[~np.isfinite(change)] = 0
            return of(own) + change

        if mesh.grid is None and any(step.geometry is not mesh for step in steps):
            points = corrected(lambda step: step.geometry.points)
            mesh = replace(mesh, given_points=points, given_piece=None)
        return replace(own, geometry=mesh, velocity=corrected(velocity_of))
