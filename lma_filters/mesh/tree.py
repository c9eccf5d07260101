"""A tree of bounding boxes over cells: sorted once, and refitted as the mesh moves.

Cells are ordered along a Z-curve and grouped into leaves. Box 1 is the root, and the children of
box `i` are `2i` and `2i + 1`.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, inline, kernel
from ..compiled.simd import Vec, largest, maximum, minimum, row, set_row, zero
from .time_levels import TimeLevels, aligned_empty, node_value

LEAF_CELLS = 4
MARGIN = 2e-3  # Boxes grow by this share of their size, for points rounded off the boundary.


class Tree:
    def __init__(self, corners: Array, nodes: Array) -> None:
        self._corners = corners
        # Fresh memory is slow to get, so these two take turns with the same.
        room = aligned_empty((max(len(corners), 2 * len(nodes)), 4))
        middles, self._swept = room[: len(corners)], room[: 2 * len(nodes)].reshape(-1, 2, 4)
        in_parallel(_middles, len(corners), corners, nodes, middles)
        self.order = z_order(middles).astype(np.int32)
        self._leaves = 1 << max(-(-len(corners) // LEAF_CELLS) - 1, 1).bit_length()
        self.boxes = aligned_empty((2 * self._leaves, 2, 4))

    def fit(self, positions: TimeLevels) -> None:
        """Make the boxes hold their cells throughout the interval."""
        in_parallel(_sweep_nodes, len(self._swept), positions, self._swept)
        arrays = (self._corners, self.order, self._swept, self.boxes)
        in_parallel(_fit_leaves, self._leaves, *arrays, grain=4096)
        _fit_branches(self.boxes)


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
def _middles(start: int, stop: int, corners: Array, nodes: Array, middles: Array) -> None:
    for i in range(start, stop):
        set_row(middles, i, 0.5 * (row(nodes, corners[i, 0]) + row(nodes, corners[i, -1])))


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
    for node in range(start, stop):
        a, d = node_value(positions, node, 0.0), node_value(positions, node, 1.0)
        low, high = minimum(a, d), maximum(a, d)
        if positions.used > 2:
            # A cubic lies within the hull of its Bézier control points.
            b, c = node_value(positions, node, 1 / 3), node_value(positions, node, 2 / 3)
            second = 3 * b - 1.5 * c - (5 / 6) * a + (1 / 3) * d
            third = 3 * c - 1.5 * b - (5 / 6) * d + (1 / 3) * a
            low = minimum(low, minimum(second, third))
            high = maximum(high, maximum(second, third))
        set_row(swept, 2 * node, low)
        set_row(swept, 2 * node + 1, high)


@kernel
def _fit_leaves(
    start: int, stop: int, corners: Array, order: Array, swept: Array, boxes: Array
) -> None:
    for leaf in range(start, stop):
        low, high = zero() + np.inf, zero() - np.inf
        for i in range(leaf * LEAF_CELLS, min((leaf + 1) * LEAF_CELLS, len(order))):
            for corner in range(corners.shape[1]):
                node = corners[order[i], corner]
                low = minimum(row(swept, 2 * node), low)
                high = maximum(row(swept, 2 * node + 1), high)
        margin = maximum(MARGIN * (high - low), 0.0)
        box = len(boxes) // 2 + leaf
        set_row(boxes, 2 * box, low - margin)
        set_row(boxes, 2 * box + 1, high + margin)


@kernel
def _fit_branches(boxes: Array) -> None:
    for box in range(len(boxes) // 2 - 1, 0, -1):
        set_row(boxes, 2 * box, minimum(row(boxes, 4 * box), row(boxes, 4 * box + 2)))
        set_row(boxes, 2 * box + 1, maximum(row(boxes, 4 * box + 1), row(boxes, 4 * box + 3)))


@inline
def next_leaf(boxes: Array, x: Vec, box: int) -> int:
    """The next leaf's box that holds `x`, after `box`; start from 0, and stop at 0."""
    descend = box == 0
    box = max(box, 1)
    while True:
        if descend and largest(maximum(row(boxes, 2 * box) - x, x - row(boxes, 2 * box + 1))) <= 0:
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
