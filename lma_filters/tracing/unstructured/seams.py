"""Makes neighbours of the cells on either side of a seam, so that a walk does not notice it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...mesh.cells import Cells
from ...mesh.connectivity.table import Table
from ...mesh.weld import Twins


def still_together(twins: Twins, x: Array, period: Sequence[float], slack: float) -> Array:
    """Return bool [pair]: whether the two faces lie on each other, or a period apart.

    `x` [node, 4] holds the nodes' positions, which are known to `slack`.
    """
    gaps = np.abs(x.take(twins.nodes[:, 0], axis=0) - x.take(twins.nodes[:, 1], axis=0))
    for axis in np.flatnonzero(period).tolist():
        np.minimum(gaps[..., axis], np.abs(gaps[..., axis] - period[axis]), out=gaps[..., axis])
    return np.asarray(gaps.max(axis=(1, 2), initial=0) <= slack)


def joined_neighbours(cells: Cells, twins: Twins) -> Table:
    """Return the cells' neighbours, with each of the `twins` leading to the other's cell."""
    owners = cells.boundary[0][twins.faces]
    apart = owners[:, 0] != owners[:, 1]  # A cell may span a whole period.
    if not apart.any():
        return cells.neighbours
    entries = cells.neighbours.entries.copy()
    entries[cells.boundary_entries[twins.faces[apart]]] = owners[apart, ::-1]
    return cells.neighbours._replace(entries=entries)
