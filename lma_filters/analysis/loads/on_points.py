"""Takes the power on a wall's faces to the points of the reference mesh."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...mesh.geometry import Geometry
from ...series.step import Wall

_REACH = 1e-5  # of the coordinates' size. A patch's points may have been written with six digits.


class OnPoints:
    """Each place on the wall gets the power of the faces around it, over their area.

    Points at one place get the same, be they of a patch, of another block or of another process.
    """

    def __init__(self, mesh: Geometry, wall: Wall) -> None:
        from scipy.sparse import csr_matrix  # Slow to import.
        from scipy.spatial import KDTree

        self._comm, count = mesh.comm, len(mesh.points)
        faces, corners = np.nonzero(wall.nodes < count)
        points = wall.nodes[faces, corners]
        every = self._comm.gather(mesh.points[points].astype(float))
        places, numbers = np.unique(np.vstack(every), axis=0, return_inverse=True)
        own = numbers.ravel()[sum(map(len, every[: self._comm.rank])) :][: len(points)]
        around = csr_matrix((np.ones(len(own), bool), (own, faces)), (len(places), len(wall.nodes)))
        self._around = around.astype(float)
        self._areas = self._comm.sum(self._around @ np.linalg.norm(wall.areas, axis=1))
        self._place_of = np.full(count, len(places))
        others = np.flatnonzero(mesh.cells.one_cell[:count] < 0)
        reach = _REACH * np.abs(places).max(initial=0)
        self._place_of[others] = KDTree(places).query(mesh.points[others], 1, 0, 2, reach)[1]
        self._place_of[points] = own

    def __call__(self, power: Array) -> list[Array]:
        """Return the power per area [point] for each row of `power` [mode, face], or else 0."""
        at_places = np.nan_to_num(self._comm.sum(self._around @ power.T).T / self._areas)
        return [np.append(row, 0)[self._place_of] for row in at_places]
