"""A tree of bounding boxes over cells: sorted once, and refitted as the mesh moves.

Cells are ordered along a Z-curve and grouped into leaves. Box 1 is the root, the children of box
`i` are `2i` and `2i + 1`, and the second half of the boxes are the leaves.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, index, inline, kernel
from ..compiled.simd import Vec, dot, largest, load, maximum, minimum, row, set_row, zero
from .connectivity.table import Table, entry, row_of
from .time_levels import FULL, MOST_LEVELS, TimeLevels, aligned_empty, constant_levels, level_start

MARGIN = 2e-3  # Boxes grow by this share of their size, for points rounded off the boundary.


class Tree:
    """Over cells, or over points as cells of one corner."""

    def __init__(self, corners: Table, nodes: Array, in_z_order: bool = False) -> None:
        self._corners, self._count = corners, sum(map(len, corners.parts))
        self.leaf_cells = 4 if 2 * corners.boxes > self._count else 16
        self.order = np.zeros(0, np.int32)  # none, if the cells are in that order themselves
        if not in_z_order:
            middles = aligned_empty((self._count, 4))
            in_parallel(_middles, self._count, corners, nodes, middles)
            self.order = z_order(middles).astype(np.int32)
        self.boxes = aligned_empty((2 * max(-(-self._count // self.leaf_cells), 1), 2, 4))
        self._swept = aligned_empty((len(nodes), 2, 4))  # untouched while the mesh is at rest

    def fit(self, positions: TimeLevels) -> None:
        """Make the boxes hold their cells throughout the interval."""
        spans = positions.values[positions.slots[0]].reshape(-1, 1, 4)
        if positions.used > 1:
            spans = self._swept
            in_parallel(_sweep_nodes, len(spans), positions, spans)
        cells = (self._corners, self._count, self.leaf_cells, self.order)
        in_parallel(_fit_leaves, len(self.boxes) // 2, *cells, spans, self.boxes, grain=2048)
        _fit_branches(self.boxes)


def nearest_points(points: Array, places: Array, within: float) -> tuple[Array, Array]:
    """(which of the `points` is nearest to each place, or -1 if none is `within`; how far it is).

    Both are [point, 4]. It is quickest if the places are in an order that keeps them together.
    """
    tree = Tree(Table.of(np.arange(len(points))[:, None]), points)
    tree.fit(constant_levels(points[None]))
    nearest, gaps = np.empty(len(places), np.int32), np.empty(len(places))
    arrays = (tree.boxes, tree.leaf_cells, tree.order, points, places, within, nearest, gaps)
    in_parallel(_find_nearest, len(places), *arrays, grain=2048)
    return nearest, gaps


def z_order(points: Array) -> Array:
    """The permutation that sorts points [point, 4] along a Z-curve."""
    codes = np.empty(len(points), np.int64)
    box = np.empty((2, 4))
    _bound(points, box)
    in_parallel(_z_codes, len(points), points, box, codes)
    # With each point's number in its code's last bits a plain sort does, which is much faster.
    codes.sort()
    return codes & (1 << len(codes).bit_length()) - 1


@kernel
def _middles(start: int, stop: int, corners: Table, nodes: Array, middles: Array) -> None:
    for i in range(start, stop):
        first, width = row_of(corners, i)
        ends = row(nodes, entry(corners, first)) + row(nodes, entry(corners, first + width - 1))
        set_row(middles, i, 0.5 * ends)


@kernel
def _bound(points: Array, box: Array) -> None:
    low, high = zero() + np.inf, zero() - np.inf
    for i in range(len(points)):
        low, high = minimum(row(points, i), low), maximum(row(points, i), high)
    set_row(box, 0, low)
    set_row(box, 1, high)


@inline
def _every_third_bit(value: float) -> int:
    bits = int(value)
    bits = (bits | bits << 32) & 0x1F00000000FFFF
    bits = (bits | bits << 16) & 0x1F0000FF0000FF
    bits = (bits | bits << 8) & 0x100F00F00F00F00F
    bits = (bits | bits << 4) & 0x10C30C30C30C30C3
    return (bits | bits << 2) & 0x1249249249249249


@kernel
def _z_codes(start: int, stop: int, points: Array, box: Array, codes: Array) -> None:
    low = row(box, 0)
    scale = (2.0**21 - 1) / largest(row(box, 1) - low)
    numbers = 1
    while numbers <= len(points):
        numbers *= 2
    for i in range(start, stop):
        p = maximum((row(points, i) - low) * scale, 0.0)
        code = _every_third_bit(p[0]) | _every_third_bit(p[1]) << 1 | _every_third_bit(p[2]) << 2
        codes[i] = code & -numbers | i


@kernel
def _sweep_nodes(start: int, stop: int, positions: TimeLevels, swept: Array) -> None:
    """A cubic lies within the hull of its Bézier control points."""
    for node in range(start, stop):
        here = load(positions.values, level_start(positions, 0) + 4 * node, zero())
        second = third = last = zero()
        for level in range(1, positions.used):
            move = load(positions.values, level_start(positions, level) + 4 * node, here) - here
            c = row(positions.basis, MOST_LEVELS * FULL + level)
            second += (c[1] * (1 / 3)) * move
            third += ((2 * c[1] + c[2]) * (1 / 3)) * move
            last += (c[1] + c[2] + c[3]) * move
        set_row(swept, 2 * node, here + minimum(minimum(second, third), minimum(last, 0.0)))
        set_row(swept, 2 * node + 1, here + maximum(maximum(second, third), maximum(last, 0.0)))


@inline
def cell_in_order(order: Array, place: int) -> int:
    return index(order[place]) if len(order) else place


@kernel
def _fit_leaves(
    start: int,
    stop: int,
    corners: Table,
    count: int,
    leaf_cells: int,
    order: Array,
    spans: Array,
    boxes: Array,
) -> None:
    """`spans` are [node, low and high or both at once, 4]."""
    sides = spans.shape[1]
    for leaf in range(start, stop):
        low, high = zero() + np.inf, zero() - np.inf
        for i in range(leaf * leaf_cells, min((leaf + 1) * leaf_cells, count)):
            first, width = row_of(corners, cell_in_order(order, i))
            own_low, own_high = zero() + np.inf, zero() - np.inf
            for place in range(first, first + width):
                at = sides * entry(corners, place)
                own_low = minimum(row(spans, at), own_low)
                own_high = maximum(row(spans, at + sides - 1), own_high)
            low, high = minimum(own_low, low), maximum(own_high, high)
        margin = maximum(MARGIN * (high - low), 0.0)
        box = len(boxes) // 2 + leaf
        set_row(boxes, 2 * box, low - margin)
        set_row(boxes, 2 * box + 1, high + margin)


@kernel
def _fit_branches(boxes: Array) -> None:
    for box in range(len(boxes) // 2 - 1, 0, -1):
        set_row(boxes, 2 * box, minimum(row(boxes, 4 * box), row(boxes, 4 * box + 2)))
        set_row(boxes, 2 * box + 1, maximum(row(boxes, 4 * box + 1), row(boxes, 4 * box + 3)))


@kernel
def _find_nearest(
    start: int,
    stop: int,
    boxes: Array,
    leaf_cells: int,
    order: Array,
    points: Array,
    places: Array,
    within: float,
    nearest: Array,
    gaps: Array,
) -> None:
    likely = 0
    for i in range(start, stop):
        x, best = row(places, i), -1
        # The last place's nearest point bounds the search, with room for a tie.
        away = row(points, likely) - x
        least = min(within**2, dot(away, away) * (1 + 1e-12))
        box = next_leaf(boxes, x, index(0), least)
        while box:
            first = (box - len(boxes) // 2) * leaf_cells
            for point in order[first : first + leaf_cells]:
                away = row(points, point) - x
                if dot(away, away) <= least:
                    least, best, likely = dot(away, away), index(point), index(point)
            box = next_leaf(boxes, x, box, least)
        nearest[i], gaps[i] = best, np.sqrt(least)


@inline
def next_leaf(boxes: Array, x: Vec, box: int, square: float) -> int:
    """The next leaf's box after `box` whose distance from `x` has at most this `square`.

    Start from 0, and stop at 0.
    """
    descend = box == 0
    box = max(box, 1)
    while True:
        gap = maximum(maximum(row(boxes, 2 * box) - x, x - row(boxes, 2 * box + 1)), 0.0)
        if descend and dot(gap, gap) <= square:
            if box >= len(boxes) // 2:
                return box
            box *= 2
            continue
        while box & 1:
            box >>= 1
        if box == 0:
            return 0
        box += 1
        descend = True
