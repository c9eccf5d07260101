"""Finds the zone of each rotating frame in a mesh, and the walls that turn with it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import cache, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError, box_text, listing
from ..mesh.boundary.crossing import SLIDING
from ..mesh.connectivity.volumes import cell_volumes
from ..mesh.geometry import Geometry, Topology, bounds_of
from ..mesh.rotation.axis import Rotor
from ..mesh.weld import weld
from ..series.source import Case, WantedRotor
from .blocks import named_blocks
from .boundary.patches import Patches
from .cells import block_cells, linear_cells
from .layout import layout
from .points import block_points


class Rotors:
    """Gives a `mesh` its rotors, from the `data` that it was read from and from any `case`.

    `marked` gives bool [cell of the mesh] for an array's name, or None if there is no such array.
    """

    def __init__(
        self,
        wanted: Sequence[WantedRotor],
        mesh: Geometry,
        data: Any,
        case: Case | None,
        marked: Callable[[str], Array | None],
    ) -> None:
        self._mesh, self._nodes = mesh, mesh.cells.face_nodes(*mesh.cells.boundary)
        of_case = cache(case.zones_and_patches if case else lambda: None)
        rotors, self._walls = [], []
        for rotor in wanted:
            inside, shares = np.ones(mesh.cells.count, bool), None
            if rotor.zone:
                each = [
                    _cells_of(name, mesh, marked, (lambda: data, of_case)) for name in rotor.zone
                ]
                shares = _shares(mesh, inside := np.any(each, axis=0))
            if not mesh.comm.any(inside.any()):
                raise LMAError(
                    f"The rotating zone {listing(rotor.zone)} holds none of the flow's cells. "
                    "Choose another Rotation Zone, or set Rotation Rate to 0."
                )
            rotors.append(Rotor(rotor.axis, rotor.rate, shares))
            may_turn = self._may_turn(rotor, of_case) & inside[mesh.cells.boundary[0]]
            self._walls.append(np.flatnonzero(may_turn))
        mesh.topology.rotors = tuple(rotors)
        self._guesses = any(rotor.fixed_patches is None for rotor in wanted)

    def _may_turn(self, rotor: WantedRotor, of_case: Callable[[], Any]) -> Array:
        """Mark the boundary faces that a case lets turn, or else those that must.

        A face that is no surface of revolution cannot stay behind while the mesh turns.
        """
        mesh = self._mesh
        if rotor.fixed_patches is None:
            moves = mesh.cells.on_nodes(rotor.axis.velocities(mesh.points))[self._nodes].mean(
                axis=1
            )
            across = np.abs(np.einsum("ij,ij->i", moves, mesh.outward_normals()))
            return np.asarray(across > SLIDING * np.linalg.norm(moves, axis=1))
        marks = np.ones(len(self._nodes), bool)
        if rotor.fixed_patches and (patches := Patches(of_case(), mesh)).names:
            is_fixed = np.array([names[-1] in rotor.fixed_patches for names in patches.names])
            faces, cells = patches.matches
            marks[faces[is_fixed[patches.patch_of[cells]]]] = False
        return marks

    def turn_walls(self, mesh: Geometry, velocity: Array, warn: Callable[[str], None]) -> None:
        """Give the walls that turn their `velocity` [point, 3] in place, where it is stored as 0.

        OpenFOAM writes no value for a no-slip wall, which is then read as 0.
        """
        is_zero, box = (
            np.asarray(~mesh.cells.on_nodes(velocity).any(axis=1)),
            bounds_of(velocity[:0]),
        )
        for rotor, faces in zip(mesh.topology.rotors, self._walls, strict=True):
            points = np.unique(self._nodes[faces[is_zero[self._nodes[faces]].all(axis=1)]])
            x = mesh.points[points := points[points < len(velocity)]].astype(float)
            velocity[points] = rotor.rate * rotor.axis.velocities(x)
            box = bounds_of(np.vstack([x, *box[np.isfinite(box).all(axis=1)]]))
        if self._guesses and np.isfinite(box := mesh.comm.bounds(box)).all():
            self._guesses = False
            warn(
                f"Walls in the rotating frame, within {box_text(box)}, have the velocity 0 and are "
                "taken to turn. If they are at rest, set Rotation Zone to the rotor alone. If the "
                "velocity is the relative one, set Rotation Rate to 0."
            )


def _cells_of(
    name: str,
    mesh: Geometry,
    marked: Callable[[str], Array | None],
    sources: Sequence[Callable[[], Any]],
) -> Array:
    """Mark the mesh's cells that a name stands for: an array, or blocks of one of the `sources`."""
    from ..parallel.search import cells_at

    if (marks := marked(name)) is not None:
        return marks
    cells, offered = mesh.cells, set[str]()
    for data in sources:
        every = [(names, block, layout(block)) for names, block in named_blocks(data())]
        every = [each for each in every if each[2].dimension == cells.dimension]
        found = [e for e in every if any(n == name or fnmatchcase(n, name) for n in e[0])]
        if mesh.comm.any(found):
            centres = cells.nodes_of_cells().means(cells.on_nodes(mesh.points))
            marks = np.zeros(cells.count, bool)
            for _, block, part in found:
                build = partial(linear_cells, [block_cells(block, part)], part.dimension)
                topology = Topology(part.dimension, part.point_count, build)
                marks |= (
                    cells_at(Geometry(topology, block_points(block).astype(float)), centres) >= 0
                )
            return marks
        offered.update(*mesh.comm.gather({names[-1] for names, _, _ in every if names}))
    raise LMAError(
        f"The rotating zone '{name}' is no array, block or cell zone of the input. Set Rotation "
        f"Zone to an array{' or to one of ' + listing(sorted(offered)) if offered else ''}."
    )


def _shares(mesh: Geometry, inside: Array) -> Array:
    """Return [point, 1]: the share of the cells around each point that are `inside` a zone.

    The frame's velocity then fades over the cells on either side of the zone's border, and its
    integral across them is that of the jump.
    """
    cells, first = mesh.cells, weld(mesh)
    around = cells.nodes_of_cells().inverse(cells.node_count)
    own = around.sums(np.column_stack([inside, 1 + 0 * inside]), cell_volumes(cells, mesh.nodes()))
    sums = np.zeros((cells.point_count, 2))
    np.add.at(sums, first, own[: cells.point_count])
    if mesh.comm.size > 1:
        from ..parallel.seams import Seams

        sums = Seams(mesh).total(sums, first)
    return np.nan_to_num(sums[first, :1] / sums[first, 1:])
