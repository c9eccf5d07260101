"""Keeps values at the points from passing those of their cells, unless the data goes on sloping.

Vectors are limited only beside a jump, so that a smooth flow does not depend on the axes. Few
points pass their cells' values at all, so the bounds are worked out around those alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, kernel, unsigned
from ...mesh.connectivity.lists import Lists, greater, id_at, span_of
from .incidence import Incidence, Part

# A point's value may pass those of its cells by this many times the data's change from one ring of
# cells to the next. That is enough for a slope on cells that each grow by a factor of 3.
_OVERSHOOT = 4.0
# A field counts as linear, and is not limited, if it departs from that by under this share of the
# range of the values around. Rounding to single precision leaves less.
_LINEAR = 1e-3
# A cell is on a plateau if a vector varies in it by under this share of what it does nearby. Two
# rings of cells that each grow by half span a factor of 3.4, which leaves room for curvature.
_PLATEAU = 0.1
_ROUND_OFF = 1e-14  # A weighted mean of equal values differs from them by under this share.


class Estimates(NamedTuple):
    """The first estimates at the points. Inside the mesh they are weighted means of the cells."""

    values: Array  # [point, component]
    rim: Part  # the points on the boundary, and their cells
    means: Array  # [point of the rim, component]: those means there


def limit(mesh: Incidence, cells: Array, first: Estimates, on_patch: Array, result: Array) -> None:
    """Limit `result` [point, component] in place. The points `on_patch` have a patch's estimate."""
    marks = np.zeros(len(result), bool)
    in_parallel(_mark_beyond_cells, len(marks), mesh.cells, cells, result, marks, grain=4096)
    if cells.shape[1] == 3:
        marks &= ~_is_smooth(mesh, cells, first)
    part, points, its_cells, of_cells = mesh.around(marks, rings=2)
    is_on_patch = np.zeros(len(result), bool)
    is_on_patch[on_patch] = True
    own = np.where(is_on_patch[points, None], first.values[points], np.nan)
    defects = np.abs((cells := cells[its_cells]) - of_cells.means(result))
    low, high = (bound[marks[points]] for bound in _bounds(part, cells, own, defects))
    result[marks] = np.clip(result[marks], low, high)


def _is_smooth(mesh: Incidence, cells: Array, first: Estimates) -> Array:
    """Return bool [point]: whether vectors vary about as much in all the cells around.

    Beside a jump there is a plateau, where the means at a cell's points are its own value. A point
    on the boundary has cells on one side only, so it looks one ring further for that.
    """
    means, squares = first.values.copy(), np.empty((len(cells), 2))
    means[first.rim.points] = first.means
    in_parallel(_mean_squares, len(cells), mesh.points, cells, means, squares, grain=4096)
    extremes = mesh.widened(mesh.greatest(squares))
    extremes[first.rim.points] = first.rim.own.greatest(first.rim.of_cells.greatest(extremes))
    most, least = extremes.T
    noise = 1e-12 * np.einsum("ij,ij->i", means, means)
    return np.asarray(least < -(_PLATEAU**2) * np.maximum(most, noise))


def _bounds(
    mesh: Incidence, cells: Array, on_patches: Array, defects: Array
) -> tuple[Array, Array]:
    """Return the lowest and highest value that the limiter allows, each [point, component].

    The range of a point's own cells and patch is widened where the data goes on sloping through
    both of the next two rings of cells. At a jump between two plateaus, one of those rings adds
    no new value, so nothing may overshoot.

    On a mesh of few cells, a ring may add nothing even to a linear field. Such a field is left
    unlimited. It is told by its small `defects`: the differences between each cell's value and
    the mean of its points.
    """
    # The greatest of `-cells` is minus the least value, so one pass finds both extremes.
    rings = [mesh.greatest(np.hstack([cells, -cells, defects]))]
    for _ in range(2):
        rings.append(mesh.widened(rings[-1]))
    gains = np.nan_to_num(np.minimum(rings[1] - rings[0], rings[2] - rings[1]))
    (high, low, _), (rise, fall, _), (top, bottom, defect) = (
        np.hsplit(each, 3) for each in (rings[0], gains, rings[1])
    )
    free = np.where(defect < _LINEAR * (top + bottom), np.inf, 0)
    low, high = np.fmin(-low, on_patches), np.fmax(high, on_patches)
    return low - _OVERSHOOT * rise - free, high + _OVERSHOOT * fall + free


@kernel
def _mark_beyond_cells(
    start: int, stop: int, around: Lists, cells: Array, result: Array, marks: Array
) -> None:
    """Mark the points that are beyond the range of their cells, or clip them if by round-off."""
    for k in range(unsigned(cells.shape[1])):
        for point in range(unsigned(start), unsigned(stop)):
            high = low = -np.inf
            for place in span_of(around, point):
                value = cells[id_at(around, place), k]
                high, low = greater(value, high), greater(-value, low)
            value = result[point, k]
            beyond = greater(value - high, -low - value)
            if beyond > _ROUND_OFF * abs(value):
                marks[point] = True
            elif beyond > 0:
                result[point, k] = high if value > high else -low


@kernel
def _mean_squares(
    start: int, stop: int, lists: Lists, cells: Array, points: Array, result: Array
) -> None:
    """Fill `result` [cell, 2] with ± the mean square of its points' differences from its vector."""
    for cell in range(unsigned(start), unsigned(stop)):
        total = count = 0.0
        for place in span_of(lists, cell):
            i = id_at(lists, place)
            x, y, z = (
                points[i, 0] - cells[cell, 0],
                points[i, 1] - cells[cell, 1],
                points[i, 2] - cells[cell, 2],
            )
            total, count = total + (x * x + y * y + z * z), count + 1
        result[cell, 0], result[cell, 1] = total / count, -total / count
