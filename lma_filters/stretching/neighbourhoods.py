"""A mesh as the stencil for gradients of what is known at its points."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..mesh.connectivity.adjacency import edges, taken
from ..mesh.connectivity.table import Table
from ..mesh.flatness import agreed_normal, thin_sides
from ..mesh.geometry import Geometry
from ..mesh.rotation.ghosts import with_ghosts
from ..mesh.space import Space
from ..mesh.weld import still_welded, weld
from .differences import beyond_linear, local_mean
from .exponents import EXTENDED, TRACED, Stretching, stretching
from .gradients import gradients
from .stencil import Stencil, grid_stencil
from .thin_walls import ThinWalls


class Neighbourhoods:
    """Points at one place are one node, so blocks, seams, periods and poles do not show.

    Under MPI the mesh gets a halo, so pieces do not show either, and a sector gets the nearest
    cells of the next. With `flatten`, a mesh that is one cell thick is taken as its two sides.
    Gradients are those in the embedding space.
    """

    def __init__(self, mesh: Geometry, space: Space, flatten: bool) -> None:
        self.dimension = mesh.topology.dimension
        self._space = space = space.seamless(mesh)
        self._given, self._halo = mesh, None
        own: Array | slice = slice(None)
        if mesh.comm.size > 1 and mesh.topology.halo is None and self.dimension > 1:
            from ..parallel.halos import halo_around

            self._halo = halo_around(mesh, space)
            mesh, own = self._halo.around(mesh), self._halo.own
        closed, self._sources = space.closed(mesh)
        self._angles: Array | None = None  # by which each point is turned from its source
        if space.sectors > 1 and self.dimension > 1:
            closed, self._sources, self._angles = with_ghosts(mesh, space)
        surface = replace(space, sectors=1).surface(closed)
        self.mesh, self._grid = closed, surface.grid
        self.places = weld(surface)  # [point of `mesh`]: its node
        firsts = self.places
        if isinstance(self._sources, np.ndarray):
            firsts = firsts[np.unique(self._sources, return_index=True)[1]]
        self._own = firsts[own]
        self._sides = thin_sides(closed) if flatten else None
        if self.dimension == 3 and flatten:
            normal = agreed_normal(mesh, self._sides.normal if self._sides else None)
            self.dimension, self._sides = (3, None) if normal is None else (2, self._sides)

    def serves(self, mesh: Geometry) -> bool:
        """Say whether it holds for a mesh. It does for the same cells, unless a zone has slid."""
        if mesh is self._given:
            return True
        is_plain = self._space.is_flat and self._space.sectors == 1
        if mesh.topology is not self._given.topology or self._halo or not is_plain:
            return False
        return still_welded(self._space.surface(mesh), self.places)

    def corners(self, side: int) -> Array:
        """Return the nodes [cell, corner] of `mesh` or, if it is flattened, of one of its sides."""
        cells = self.mesh.cells
        if self._sides is None:
            return cells.corners_of()
        return cells.face_nodes(np.arange(cells.count), self._sides.faces[side])

    @cached_property
    def nodes(self) -> Array:
        """The node of each point of `mesh`, and then of each centre that was added to its cells."""
        return np.concatenate(
            [self.places, np.arange(len(self.places), self.mesh.cells.node_count)]
        )

    @cached_property
    def stencil(self) -> Stencil:
        return self._stencil(with_centres=True)

    @cached_property
    def _stencil_of_points(self) -> Stencil:
        return self._stencil(with_centres=False)

    def _stencil(self, with_centres: bool) -> Stencil:
        period = self._space.period if self._space.is_flat else Space.period
        return self._edges(period, with_centres)._replace(period=np.array([*period, 0.0]))

    def _edges(self, period: tuple[float, ...], with_centres: bool) -> Stencil:
        if (grid := self._grid) is not None:
            return grid_stencil(grid.shape, grid.laps(period).tolist())
        if self.dimension == 0:
            return Stencil(np.zeros(len(self.places) + 1, np.int64), np.zeros(0, np.int32))
        cells = self.mesh.cells
        corners = (
            Table.of(np.vstack([self.corners(0), self.corners(1)]))
            if self._sides
            else cells.corners
        )
        if (self.places != np.arange(len(self.places))).any():
            corners = corners._replace(entries=taken(self.nodes.astype(np.int32), corners.entries))
        return Stencil(*edges(corners, cells.node_count if with_centres else cells.point_count))

    def on_nodes(self, values: Array, are_places: bool = False) -> Array:
        """Take values [point, component] from the mesh that was given to the stencil's nodes."""
        values = values.astype(float, copy=False)
        values = (values if self._halo is None else self._halo.extend(values))[self._sources]
        if self._angles is not None:
            axis = self._space.axis
            values = (axis.moved if are_places else axis.turned)(values, self._angles)
        return values if self.mesh.grid is not None else self.mesh.cells.on_nodes(values)

    def _positions(self, points: Array) -> Array:
        return self.on_nodes(self._space.embedded(points), are_places=True)

    def isolated(self) -> Array:
        """Return the points that have no neighbours."""
        if self._grid is not None or self.dimension == 0:
            return np.arange(len(self._own) * (self.dimension == 0))
        return np.flatnonzero(self.mesh.cells.one_cell[self._own] < 0)

    def _slopes(self, points: Array, vectors: Array) -> Array:
        values = self.on_nodes(self._space.embedded_vectors(points, vectors))
        return gradients(self._positions(points), values, self.stencil, self.dimension)

    def gradient(self, points: Array, vectors: Array) -> Array:
        """Return [point, axis, component] for vectors in the space's own components."""
        return np.asarray(self._slopes(points, vectors)[self._own])

    def curl(self, points: Array, vectors: Array) -> Array:
        """Return their curl [point, 3]."""
        slopes = self._slopes(points, vectors)
        return (slopes[:, [1, 2, 0], [2, 0, 1]] - slopes[:, [2, 0, 1], [1, 2, 0]])[self._own]

    @cached_property
    def on_boundary(self) -> Array:
        """The points that have no neighbours on one side."""
        if self._grid is not None:
            table = self.stencil.neighbours.reshape(len(self.places), -1)
            return np.flatnonzero(table.min(axis=1)[self._own] < 0)
        cells, marks = self.mesh.cells, np.zeros(len(self.nodes), bool)
        cell, face = cells.boundary
        outer = slice(None) if self._sides is None else ~self._sides.hold(cell, face)
        faces = np.sort(self.nodes[cells.face_nodes(cell[outer], face[outer])], axis=1)
        # Either side of a seam has the same nodes, though a triangle may repeat another of them.
        keys = np.sort(np.where(np.diff(faces, axis=1, prepend=-1) > 0, faces, -1), axis=1)
        _, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        marks[faces[firsts[counts == 1]]] = True
        return np.flatnonzero(marks[self._own])

    def second_differences(self, points: Array, values: Array) -> Array:
        """Return h²∇²f as [point, component], or 0 on the boundary.

        On an even grid, that is the sum over the axes of the second differences of the values f.
        """
        result = np.zeros(values.shape)
        if self.dimension < 2:
            return result
        positions, values = self._positions(points), self.on_nodes(values)
        for first in range(0, values.shape[1], 3):
            part = values[:, first : first + 3]
            width = part.shape[1]
            part = np.ascontiguousarray(
                np.pad(part, [(0, 0), (0, 3 - width)]) if width < 3 else part
            )
            above = beyond_linear(positions, part, self.stencil, self.dimension)
            result[:, first : first + 3] = 2 * self.dimension * above[self._own, :width]
        result[self.on_boundary] = 0
        return result

    def local_rms(self, values: Array) -> Array:
        """Return the root mean square of values [point] over each point and its neighbours."""
        if self.dimension == 0:
            return np.abs(values)
        return np.sqrt(
            local_mean(self.on_nodes(values[:, None] ** 2)[:, 0], self.stencil)[self._own]
        )

    def stretching(
        self,
        points: Array,
        moved: Array,
        quality: Array,
        duration: float,
        directions: bool,
        walls: ThinWalls | None = None,
    ) -> Stretching:
        """Return the exponents at the `points`, from how far each has `moved` [point, 3].

        No gradient reaches across the `walls`, which are those of another mesh.
        """
        stencil = self._stencil_of_points
        has_centres = self._grid is None and self.dimension and self.mesh.cells.centres
        if self._halo or has_centres or len(stencil.offsets) > len(quality) + 1:
            # A node that is a mean of points is worth as much as the worst of them.
            # The marks are NaN, since weights of either sign could cancel numbers.
            marks = (np.where(quality[:, None] < least, np.nan, 0) for least in (EXTENDED, TRACED))
            below = [np.isnan(self.on_nodes(each)[:, 0]) for each in marks]
            quality = (TRACED - below[0] - below[1]).astype(np.uint8)
        positions, chords = (
            self._positions(points),
            self.on_nodes(self._space.chords(points, moved)),
        )
        if walls is not None:
            stencil = walls.cut(stencil, positions)
        found = stretching(
            positions, chords, quality, stencil, self.dimension, duration, directions
        )
        return Stretching(*(part[self._own] for part in found))


class LastNeighbourhoods:
    """Keeps the neighbourhoods of one mesh for the next, for as long as they serve."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._last: Neighbourhoods | None = None

    def of(self, mesh: Geometry, flatten: bool) -> Neighbourhoods:
        """Return those of a mesh. `flatten` must be the same in every call."""
        if self._last is None or not self._last.serves(mesh):
            self._last = Neighbourhoods(mesh, self._space, flatten)
        return self._last
