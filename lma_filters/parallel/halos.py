"""Extends each step of a process's piece with its halo: copies of the cells around it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..arrays import Array
from ..mesh.geometry import Geometry, Topology
from ..mesh.space import Space
from ..series.step import Step
from .lattice_halo import MarginHalo, lattice_halo
from .mesh_halo import BlockHalo, mesh_halo
from .shares import Share, share_out

# The layers of cells in a halo for tracing. They leave room for one step of a particle, which
# crosses up to two cells of a mesh or several of a lattice.
_MESH_LAYERS, _LATTICE_LAYERS = 4, 8
_HELD = 3  # how many topologies keep their halos

AnyHalo = BlockHalo | MarginHalo | Share


def halo_around(piece: Geometry, space: Space) -> AnyHalo:
    """Make a halo that holds just the neighbours of a piece's points."""
    if piece.tile is not None and space.sectors == 1:
        return lattice_halo(piece, 1, space)
    return mesh_halo(piece, 1, space, joints=False)


def _for_tracing(piece: Geometry, space: Space, later: Callable[[], Step | None]) -> AnyHalo:
    if piece.tile is not None and space.sectors == 1:
        return lattice_halo(piece, _LATTICE_LAYERS, space)
    step, moved = later(), None
    if step is not None and step.geometry is not piece and step.geometry.topology is piece.topology:
        moved = step.geometry
    return mesh_halo(piece, _MESH_LAYERS, space, joints=True, moved=moved)


class Halos:
    """Adds halos to steps, and keeps the latest ones for reuse.

    Steps that share a topology or a geometry still share one after their halos are added.
    """

    def __init__(self, sharing: bool) -> None:
        """With `sharing`, a mesh that is all on one process is divided among all of them."""
        self._sharing = sharing
        self._latest: dict[Topology, tuple[AnyHalo, Geometry]] = {}

    def around(self, step: Step, space: Space, later: Callable[[], Step | None]) -> Step:
        """Return the step with its mesh, velocity and arrays extended into the halo.

        `later` gives the next step, if there is one. It is called only for a new halo.
        """
        piece = step.geometry
        halo, geometry = self._latest.pop(piece.topology, (None, None))
        if halo is None and self._sharing and piece.tile is None:
            halo = share_out(piece, _MESH_LAYERS, space)
        halo = halo or _for_tracing(piece, space, later)
        if geometry is None or geometry.piece is not piece:
            geometry = halo.around(piece)
        self._latest = dict([*self._latest.items(), (piece.topology, (halo, geometry))][-_HELD:])

        arrays = {name: halo.extend(values) for name, values in step.arrays.items()}
        # If the velocity is also one of the arrays, it is not sent a second time.
        velocity: Array | None = next(
            (arrays[name] for name, values in step.arrays.items() if values is step.velocity), None
        )
        if velocity is None and step.velocity is not None:
            velocity = halo.extend(step.velocity)
        return replace(step, geometry=geometry, velocity=velocity, arrays=arrays)
