"""Reads the arrays of one step, at the points and in the cells, as the settings choose them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..mesh.boundary.thin_walls import OnPatches, Velocities, mark_thin_walls
from ..mesh.geometry import Geometry, Topology
from ..mesh.weld import first_at_place
from ..series.source import Wanted, WantedLoads
from ..series.step import Wall
from .boundary.patches import REST, Patches
from .boundary.wall import WallFaces, filled
from .cell_data.other_blocks import OtherBlocks
from .cell_data.wall_slip import WallSlip
from .cells import block_cells, linear_cells, source_cells
from .contents import Contents, Summary, is_on_cells
from .fields import Fields
from .layout import Layout
from .point_order import PointOrder
from .rotors import Rotors


@dataclass
class Mesh:
    """A topology, and what goes with it."""

    layouts: list[Layout]
    active: list[bool]
    topology: Topology
    fields: Fields
    order: PointOrder
    geometry: Geometry | None = None  # the last one seen
    rest: Geometry | None = None  # the same, before any displacement
    key: Any = None  # of each block of `rest` that is a lattice
    seams: Array | None = None  # bool [boundary face], once they have been told from thin walls
    wall_slip: WallSlip | None = None
    rotors: Rotors | None = None
    loaded: WallFaces | None = None  # the faces that Loads names

    @cached_property
    def other_blocks(self) -> OtherBlocks:
        return OtherBlocks(self.layouts, self.active)


@dataclass
class StepArrays:
    """The arrays of a data object, each read once. Its blocks `parts` have the points `rest`."""

    mesh: Mesh
    rest: Geometry
    data: Any
    parts: list[Any]
    every: list[Summary]  # the blocks of all processes
    active: list[Summary]  # those of them with cells in use
    wanted: Wanted
    contents: Contents
    in_space: Callable[[Array, Geometry, str], Array]  # gives vectors three components
    warn: Callable[[str], None]
    # The key has the name's type, since a cell array may share a point array's name.
    _read: dict[tuple[str, type, bool], Array] = field(default_factory=dict)

    def is_reconstructed(self, name: str) -> bool:
        """Return whether an array's values at the points are made from those in the cells."""
        # A reader's values at the points are means over all cells, and so over overset holes too.
        has_holes = any(block.has_holes for block in self.active)
        choice = self.wanted.association
        return is_on_cells(name, self.active, choice == "cells" or (has_holes and choice == "auto"))

    def has_cells(self, *names: str) -> bool:
        """Return whether these arrays all have values in the cells that may be used."""
        usable = (is_on_cells(n, self.active, self.wanted.association != "points") for n in names)
        return self.mesh.topology.dimension > 0 and all(usable)

    def cells(self, name: str) -> Array:
        if (key := (name, type(name), True)) not in self._read:
            self._add_sources()
            width = self.contents.widths[name]
            self._read[key] = self.mesh.fields.in_cells(self.parts, name, width)
        return self._read[key]

    def points(self, name: str) -> Array:
        if (key := (name, type(name), False)) not in self._read:
            fields = self.mesh.fields
            if self.is_reconstructed(name):
                in_cells = self.cells(name)
                self.find_seams()
                self._read[key] = fields.reconstructed(self.data, name, in_cells, self.rest)
            else:
                self._read[key] = fields.on_points(self.parts, name, self.contents.widths[name])
        return self._read[key]

    def _is_in_flow(self, name: str) -> bool:
        return any(name in block.on_points or name in block.on_cells for block in self.active)

    def on_any_points(self, name: str) -> Array:
        """Return an array at the points of all blocks that have it, be they in use or not."""
        values, fields, width = self.points(name), self.mesh.fields, self.contents.widths[name]
        own = (
            cache(partial(read, self.parts, name, width))
            for read in (fields.on_points, fields.in_cells)
        )
        return self.mesh.other_blocks.fill(values, self.parts, name, *own)

    def has_any_cells(self, name: str) -> bool:
        """Do as `has_cells` does, but let other blocks decide for an array that the flow lacks."""
        if self._is_in_flow(name):
            return self.has_cells(name)
        return is_on_cells(name, self.every, self.wanted.association != "points")

    def wall(self, geometry: Geometry, wanted: WantedLoads) -> Wall:
        """Return the wall that loads are wanted on. A patch's own stresses go before the flow's."""
        faces = self._loaded(wanted)

        def on_patches(name: str) -> Array:
            width = self.contents.widths[name]
            values = self.mesh.fields.on_patches(faces.patches, self.data, name, width)
            return faces.from_patches(values)

        def at_points(name: str) -> Array:
            return faces.from_points(geometry, self.points(name))

        pressure = on_patches(wanted.pressure)
        # Nothing says which side of a thin wall a patch is on, so each side takes its own cells'.
        pressure[faces.is_thin] = np.nan
        if geometry.comm.any(faces.is_thin.any()) and self.has_cells(wanted.pressure):
            in_cells, sources = self.cells(wanted.pressure), geometry.cells.sources
            assert sources is not None
            pressure[faces.is_thin] = in_cells[sources[faces.cells[faces.is_thin]]]
        stresses = [filled(pressure, geometry, partial(at_points, wanted.pressure))]
        if wanted.shear is not None:
            shear = filled(on_patches(wanted.shear), geometry, partial(at_points, wanted.shear))
            stresses.append(self.in_space(shear, self.rest, wanted.shear))
        return faces.at(geometry, np.hstack(stresses))

    def _loaded(self, wanted: WantedLoads) -> WallFaces:
        mesh = self.mesh
        if mesh.topology.dimension < 2:
            raise LMAError("The input has no 2D or 3D cells, so it has no walls. Empty Loads.")
        if mesh.loaded is None:
            if REST in wanted.blocks:
                self.find_seams()
            patches = Patches(self.data, self.rest)
            mesh.loaded = WallFaces(patches, self.rest, wanted.blocks, mesh.seams)
        return mesh.loaded

    def displacement(self, name: str) -> Array:
        """Return a displacement. A block that is not in use and lacks it goes with the flow's."""
        moves, layouts = self.points(name), self.mesh.layouts
        if all(self.mesh.active) or not np.isnan(moves).any():
            return moves
        is_active = np.repeat(self.mesh.active, [part.point_count for part in layouts])[:, None]
        return np.where(
            is_active | ~np.isnan(moves), moves, np.nan_to_num(moves[first_at_place(self.rest)])
        )

    def velocity(self, in_cells: bool) -> Array:
        """Return the velocity [cell or point, 3]."""
        return self._velocity_from(self.cells if in_cells else self.points)

    def _velocity_from(self, read: Callable[[str], Array]) -> Array:
        velocity = self.contents.velocity
        assert velocity is not None
        columns = [read(name) for name in velocity.names]
        values = columns[0] if len(columns) == 1 else np.hstack(columns)
        if velocity.density:
            values = values / read(velocity.density)
        return self.in_space(values, self.rest, velocity.names[0])

    def find_rotors(self) -> None:
        """Give the topology its rotating frames, unless that has been done."""
        mesh, wanted = self.mesh, self.wanted
        if mesh.rotors is None and wanted.rotors and mesh.topology.dimension > 1:
            self._add_sources()
            mesh.rotors = Rotors(wanted.rotors, self.rest, self.data, wanted.case, self._marked)

    def _marked(self, name: str) -> Array | None:
        """Mark the linear cells where an array is not 0, if the flow has that array."""
        if not self._is_in_flow(name):
            return None
        if any((block.on_cells | block.on_points).get(name, 1) > 1 for block in self.active):
            raise LMAError(
                f"Rotation Zone is '{name}', which has several components. Choose a scalar."
            )
        cells, fields = self.rest.cells, self.mesh.fields
        if is_on_cells(name, self.active, prefer_cells=True):
            values = np.nan_to_num(fields.in_cells(self.parts, name, 1))
            return np.asarray(values[cells.sources].any(axis=1))
        is_off = ~np.nan_to_num(fields.on_points(self.parts, name, 1)).any(axis=1, keepdims=True)
        return cells.nodes_of_cells().means(cells.on_nodes(np.asarray(is_off, float)))[:, 0] == 0

    def add_wall_slip(self, geometry: Geometry, on_points: Array) -> bool:
        """Let the velocity `on_points` slip on walls that need it, and return whether any did."""
        mesh, velocity = self.mesh, self.contents.velocity
        if velocity is None or mesh.seams is None or not self.has_cells(*velocity.arrays):
            return False
        if self.is_reconstructed(velocity.names[0]) and not mesh.fields.has_patches:
            return False  # The reconstruction has kept the cells' values by itself.
        in_cells = self.velocity(in_cells=True)
        mesh.wall_slip = mesh.wall_slip or WallSlip(self.rest, mesh.seams)
        return mesh.wall_slip.correct(geometry, on_points, in_cells)

    def find_seams(self) -> None:
        """Tell the mesh's seams from its thin walls, unless that has been done."""
        mesh, rest, velocity = self.mesh, self.rest, self.contents.velocity
        if mesh.seams is not None or mesh.topology.dimension < 2 or rest.whole_grid is not None:
            return
        if velocity is not None and self.has_cells(*velocity.arrays):
            self._add_sources()  # This goes first, so that the cells are built only once.
        shared = np.zeros(0, int)
        if rest.comm.size > 1:
            from ..parallel.seams import Seams

            seams = Seams(rest)
            shared = seams.mine[seams.ranks != rest.comm.rank]
        given = self._given_velocity if velocity else None
        mesh.seams = mark_thin_walls(rest, shared, given, self.warn)

    def _given_velocity(self) -> Velocities:
        assert self.contents.velocity is not None
        in_cells = any(map(self.is_reconstructed, self.contents.velocity.arrays))
        return Velocities(self.velocity(in_cells), in_cells, self._velocity_on_patches())

    def _velocity_on_patches(self) -> OnPatches | None:
        patches, fields, widths = (
            Patches(self.data, self.rest),
            self.mesh.fields,
            self.contents.widths,
        )
        if not patches.names:
            return None
        values = self._velocity_from(lambda n: fields.on_patches(patches, self.data, n, widths[n]))
        # A patch that is split between processes has one name, and counts whole.
        numbers = np.array([patches.names.index(name) for name in patches.names])
        faces, cells = patches.matches
        return OnPatches(faces, numbers[patches.patch_of[cells]], values[cells])

    def _add_sources(self) -> None:
        """Tell the topology of the input's own cells, which only cell data needs."""
        mesh, topology = self.mesh, self.mesh.topology
        if len(topology.source_cells.offsets) > 1:
            return
        own = list(map(block_cells, self.parts, mesh.layouts, mesh.active))
        topology.source_cells = source_cells(own, topology.dimension)
        build = partial(linear_cells, own, topology.dimension, with_sources=True)
        if topology.make_cells is None:
            topology.cells.sources = build().sources
        else:
            topology.make_cells = build
