"""The fields that are integrated along the paths, as the kernels see them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.time_levels import MOST_LEVELS, TimeLevels, constant_levels
from ..series.step import Step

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
