"""Repeats one period of a periodic flow."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import LMAError
from .window import MOST_SNAPSHOTS

SAME_TIME = 0.01  # Times that are closer than this share of a step differ by their rounding alone.


def repeated(times: Sequence[float], period: float, low: float, high: float) -> dict[float, float]:
    """For each step that covers the times from `low` to `high`, the input's own that it repeats.

    The last period is taken, as that is where a solver has converged best.
    """
    every = np.array(times)
    gaps = np.diff(every)
    own = every[every > every[-1] - period + SAME_TIME * gaps.min()]
    if len(own) < 2:
        raise LMAError(
            f"Cycle is {period:g}, which holds only one of the input's steps. Lengthen it."
        )
    if own[0] + period - own[-1] > 1.5 * gaps[-len(own) :].max():
        raise LMAError(
            f"Cycle is {period:g}, but the input's times run only from {every[0]:.15g} to "
            f"{every[-1]:.15g}. Give a whole period, or shorten Cycle."
        )
    first, last = math.floor((low - own[-1]) / period), math.ceil((high - own[0]) / period)
    if (last - first) * len(own) > MOST_SNAPSHOTS:
        raise LMAError(f"Duration covers over {MOST_SNAPSHOTS:,} steps of the Cycle. Shorten it.")
    return {time + k * period: time for k in range(first, last + 1) for time in own.tolist()}
