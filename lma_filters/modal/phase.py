"""The rule that fixes each mode's sign or phase, so that results repeat."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def unit_phases(coefficients: Array) -> Array:
    """[mode]: the phase of each column's first entry that is not negligible.

    Moving it into the mode makes that coefficient real and positive. The rule looks at time, not
    space, so it holds under reordered points, rotations and symmetric flows.
    """
    sizes = np.abs(coefficients)
    first = np.argmax(sizes >= 1e-3 * sizes.max(axis=0), axis=0)
    leading = coefficients[first, np.arange(coefficients.shape[1])]
    leading = np.where(leading == 0, 1, leading)
    return leading / np.abs(leading)
