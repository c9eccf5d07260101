"""Gives each step of a piece its halo."""

from __future__ import annotations

from dataclasses import replace

from ..arrays import Array
from ..team import Team
from ..tracing.geometry import Geometry, Step, Topology
from ..tracing.halo import Halo
from ..tracing.space import Space
from .lattice_halo import lattice_halo
from .mesh_halo import mesh_halo

# Room for one step of a particle, which crosses two cells of a mesh or several of a lattice.
_MESH_LAYERS, _LATTICE_LAYERS = 4, 8
_HELD = 3


def halo_around(team: Team, piece: Geometry, space: Space, for_tracing: bool = False) -> Halo:
    """Unless it is `for_tracing`, it holds just each point's neighbours."""
    if piece.tile is not None:
        return lattice_halo(team, piece, _LATTICE_LAYERS if for_tracing else 1, space)
    return mesh_halo(team, piece, _MESH_LAYERS if for_tracing else 1, space, for_tracing)


class Surroundings:
    """Steps that share a topology or a geometry still share one with their halos."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self._latest: dict[Topology, tuple[Halo, Geometry]] = {}

    def around(self, step: Step, space: Space) -> Step:
        piece = step.geometry
        halo, geometry = self._latest.pop(piece.topology, (None, None))
        halo = halo or halo_around(self._team, piece, space, for_tracing=True)
        if geometry is None or geometry.piece is not piece:
            geometry = halo.around(piece)
        self._latest = dict([*self._latest.items(), (piece.topology, (halo, geometry))][-_HELD:])

        arrays = {name: halo.extend(values) for name, values in step.arrays.items()}
        velocity: Array | None = next(
            (arrays[name] for name, values in step.arrays.items() if values is step.velocity), None
        )
        if velocity is None and step.velocity is not None:
            velocity = halo.extend(step.velocity)
        return replace(step, geometry=geometry, velocity=velocity, arrays=arrays)
