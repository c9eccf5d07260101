"""The functions that every kind of flow implements. The right one is chosen at compile time.

Time is θ, which runs from 0 to 1 over an interval. A slope is dx/dθ: the velocity times the
interval's duration. Positions and slopes are in the region's local coordinates. `memo` is scratch
memory, in which a mesh keeps the cell that it used last.
"""

from __future__ import annotations

from typing import Any

from ...compiled import by_type
from ..lattice import flow as lattice
from ..lattice.flow import LatticeFlow
from ..unstructured import flow as unstructured
from ..unstructured import images, search, walk
from ..unstructured.flow import MeshFlow
from ..unstructured.solenoidal import fluxes
from ..unstructured.solenoidal.fluxes import FluxFlow

Flow = LatticeFlow | MeshFlow | FluxFlow


def by_flow(on_lattice: Any, on_mesh: Any, with_fluxes: Any = None) -> Any:
    return by_type({LatticeFlow: on_lattice, MeshFlow: on_mesh, FluxFlow: with_fluxes or on_mesh})


# find(flow, x, θ, a likely cell or -1) returns the cell, or -1, and ξ of a point anywhere.
find = by_flow(lattice.find, search.find)
# place_of(flow, particles, i) returns the ξ of a particle whose cell is known.
place_of = by_flow(lattice.place_of, unstructured.place_of)
# locate(flow, x, θ, last cell, likely ξ, memo) follows a particle to x. It returns INSIDE or the
# kind of boundary face that was crossed, then the cell, ξ, and x moved back within any wall.
locate = by_flow(lattice.locate, walk.locate, fluxes.locate)
# interpolate(flow, levels, θ, cell, ξ, memo) returns the value of the time levels there.
interpolate = by_flow(lattice.interpolate, unstructured.interpolate)
# velocity_at(flow, the interval's span, θ, cell, ξ, memo) returns dx/dθ.
velocity_at = by_flow(lattice.velocity_at, unstructured.velocity_at, fluxes.velocity_at)
# share_inside(flow, θ, h, x, end, end's cell, end's ξ) estimates the share of a substep that passed
# before it left the mesh. It returns NaN if it has no estimate.
share_inside = by_flow(lattice.share_inside, unstructured.share_inside)
# expect(flow, the next particle's cell, a later one's) starts to fetch those cells from memory.
expect = by_flow(lattice.expect, unstructured.expect)
# is_in_halo(flow, cell, ξ) returns whether another process owns that place.
is_in_halo = by_flow(lattice.is_in_halo, unstructured.is_in_halo)
# depth(flow, cell, ξ) returns the distance from a wall, as a share of the cell and at most 1.
depth = by_flow(lattice.depth, unstructured.depth)
# A lattice has no sectors. On a mesh these four are those of `unstructured.images`.
sectors_apart = by_flow(lambda flow, x, near: 0, images.sectors_apart)
turned = by_flow(lambda flow, v, count: v, images.turned)
moved = by_flow(lambda flow, x, count: x, images.moved)
at_its_cell = by_flow(lambda flow, x, theta, cell, xi: x, unstructured.at_its_cell)
