"""Lets the kernels take a mesh that is one cell thick as its 2D section.

A substep on the cylinder of `tools/benchmark` is then 1.5 times as fast.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, kernel
from ...compiled.simd import absolute, has_nan, largest, maximum, vec, zero
from ...mesh.cells import BOX, Cells
from ...mesh.connectivity.table import Table
from ...mesh.flatness import Sides
from ...mesh.time_levels import TimeLevels, level_value
from .flow import MeshFlow

# Two velocities in single precision are the same within this share of the top speed. It is less
# than the integrator's own error.
_ROUNDING = 1e-6


def _renumberings() -> tuple[Array, Array]:
    """Return [face, new corner] and [face, new face]: the old ones, if that face is to be t = 0."""
    corners, faces = np.zeros((6, 8), int), np.zeros((6, 6), int)
    for face in range(6):
        axis, side = divmod(face, 2)
        r, s = (axis + 1) % 3, (axis + 2) % 3
        corners[face] = [
            (c & 1) << r | (c >> 1 & 1) << s | (c >> 2 ^ side) << axis for c in range(8)
        ]
        faces[face] = 2 * r, 2 * r + 1, 2 * s, 2 * s + 1, face, face ^ 1
    return corners, faces


class Section:
    """Turns every cell so that its t runs across the mesh, as the third local axis does.

    The first four corners and faces of each cell are then those of a 2D mesh, with the same ξ.
    `lower` [cell] is each cell's face on the lower side, and `x` [node, 4] the local positions.
    """

    def __init__(self, cells: Cells, lower: Array, x: Array) -> None:
        corners, self._faces = _renumberings()
        self._lower, rows = lower, np.take_along_axis(cells.corners_of(), corners[lower], axis=1)
        self.corners = Table.of(rows)
        below, places = np.unique(rows[:, :4], return_index=True)
        self._pairs = np.column_stack([below, rows[:, 4:].ravel()[places]])
        self._heights = float(x[rows[0, 0], 2]), float(x[rows[0, 4], 2])

    @classmethod
    def of(cls, cells: Cells, sides: Sides, x: Array) -> Section | None:
        """Return that of a mesh, unless it is a wedge or its cells do not run from side to side."""
        faces = sides.faces
        is_upright = (faces[0] ^ faces[1] == 1) & ((cells.shapes == BOX) | (faces[0] >= 4))
        if sides.is_wedge or cells.corners.boxes < cells.count or not is_upright.all():
            return None
        heights = x[cells.face_nodes(np.zeros(2, int), faces[:, 0])[:, 0], 2]
        return cls(cells, faces[np.argmin(heights)], x)

    def turned(self, neighbours: Table) -> Table:
        """Return a table of the cells' faces in their new order."""
        return Table.of(np.take_along_axis(neighbours.parts[0], self._faces[self._lower], axis=1))

    def interior(self, flow: MeshFlow, slack: float, speed: float) -> MeshFlow:
        """Return a flow as 2D if it is the same on both sides and along them, or else as it is.

        Its positions are known to `slack`, and its top speed is `speed`.
        """
        for levels, heights, allowed in (
            (flow.positions, self._heights, slack),
            (flow.velocity, (0.0, 0.0), _ROUNDING * speed),
        ):
            found = in_parallel(_difference, len(self._pairs), self._pairs, levels, heights)
            if max(found) > allowed:
                return flow
        return flow._replace(dimension=(0, 0))


@kernel
def _difference(
    start: int, stop: int, pairs: Array, levels: TimeLevels, heights: tuple[float, float]
) -> float:
    """Return how far pairs of nodes are from having one vector in the plane, at two `heights`."""
    most = zero()
    for level in range(levels.used):
        for i in range(start, stop):
            low = level_value(levels, level, pairs[i, 0])
            high = level_value(levels, level, pairs[i, 1])
            if has_nan(low) != has_nan(high):
                return np.inf
            most = maximum(absolute(low - vec(low[0], low[1], heights[0])), most)
            most = maximum(absolute(high - vec(low[0], low[1], heights[1])), most)
    return largest(most)
