"""The array annotation used throughout, for which docstrings give shapes."""

from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]


def is_even(times: Array) -> bool:
    gaps = np.diff(times)
    return bool(np.ptp(gaps) <= 1e-6 * abs(gaps.mean()))


def trapezoidal_weights(places: Array) -> Array:
    return np.convolve(np.diff(places), [0.5, 0.5])
