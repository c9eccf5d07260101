"""A mesh as the stencil for gradients of what is known at its points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..team import ALONE, Team
from ..tracing.flatness import agreed_normal, thin_sides
from ..tracing.geometry import Geometry
from ..tracing.weld import weld
from .exponents import EXTENDED, TRACED, Stretching, stretching
from .stencil import Stencil, edge_stencil, grid_stencil


class Neighbourhoods:
    """Points at one place are one node, so blocks and seams do not show.

    In a team the mesh gets a halo, so pieces do not show either. With `flatten`, a mesh that is
    one cell thick is taken as its two sides.
    """

    def __init__(self, mesh: Geometry, flatten: bool, team: Team = ALONE) -> None:
        self.dimension, self._halo = mesh.topology.dimension, None
        if team.size > 1 and self.dimension > 1:
            from ..pieces.surroundings import halo_around

            self._halo = halo_around(team, mesh, (0, 0, 0))
            mesh = self._halo.around(mesh)
        self._mesh, count = mesh, mesh.topology.point_count
        self._places = weld(mesh)
        self._own = mesh.topology.on_piece(self._places)
        if mesh.grid is not None:
            self.stencil = grid_stencil(mesh.grid.shape)
        elif self.dimension == 0:
            self.stencil = Stencil(np.zeros(count + 1, np.int64), np.zeros(0, np.int32))
        else:
            cells = mesh.cells
            corners, sides = cells.corners, thin_sides(mesh) if flatten else None
            if agreed_normal(team, mesh, sides.normal if sides else None) is not None:
                self.dimension = 2
                if sides:
                    every = np.arange(len(corners))
                    corners = np.vstack([cells.face_nodes(every, faces) for faces in sides.faces])
            names = np.concatenate([self._places, np.arange(count, cells.node_count)])
            corners = np.ascontiguousarray(names[corners], np.int32)
            self.stencil = edge_stencil(replace(cells, corners=corners))

    def on_nodes(self, values: Array) -> Array:
        """Values [point, component] of the mesh that was given, on the stencil's nodes."""
        values = values.astype(float, copy=False)
        values = values if self._halo is None else self._halo.extend(values)
        return values if self._mesh.grid is not None else self._mesh.cells.on_nodes(values)

    def isolated(self) -> Array:
        """The points that have no neighbours."""
        return np.flatnonzero(np.diff(self.stencil.offsets)[self._own] == 0)

    def stretching(
        self, points: Array, moved: Array, quality: Array, duration: float, directions: bool
    ) -> Stretching:
        # A node that is a mean of points is worth as much as the worst of them.
        below = self.on_nodes(quality[:, None] < np.array([EXTENDED, TRACED])) > 0
        quality = (TRACED - below[:, 0] - below[:, 1]).astype(np.uint8)
        arrays = (self.on_nodes(points), self.on_nodes(moved), quality)
        found = stretching(*arrays, self.stencil, self.dimension, duration, directions)
        return Stretching(*(part[self._own] for part in found))
