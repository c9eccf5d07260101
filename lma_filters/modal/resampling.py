"""Values between snapshots."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array


def spline(elapsed: Array, values: Array) -> Callable[[Any], Array]:
    """Gives `values` [time, ...] at other times. It is quintic if the steps are even, or cubic.

    A time very close to the one before it is left out, because it would magnify noise.
    """
    from scipy.interpolate import make_interp_spline  # Slow to import.

    gaps = np.diff(elapsed)
    apart = np.append(True, gaps > 0.02 * np.median(gaps))
    degree = min(5 if np.ptp(gaps) < 0.2 * gaps.mean() else 3, int(apart.sum()) - 1)
    return make_interp_spline(elapsed[apart], values[apart], degree)
