"""Finds the walls of no thickness that have their own points on each side, such as a flag.

Their faces lie on each other, just as those of a seam do. They are told from a seam in three ways:

- The user names either side as a wall.
- They are a slit: the two sides share a point at its rim, so the mesh was cut there on purpose.
- The first step's velocity jumps across them, or is zero on them between two streams.

Whether the flow passes through such a wall, as it does through a fan, is judged as for any face.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import box_text
from ..connectivity.adjacency import connected
from ..connectivity.lists import Lists
from ..geometry import Geometry, bounds_of
from ..weld import Twins, first_at_place
from . import OPEN, THIN, WALL
from .pieces import Gathered, join_smooth

# A slit goes on across a border between blocks if it turns by under 10° there. That is too little
# for a face of the border itself, unless its cell is a sliver.
_STRAIGHT = 0.985
# A jump is more than this many times the range of the velocity in the cells on either side. In a
# smooth flow it is at most twice that, which a mean of each block's own cells gives.
_JUMP = 4.0
# It is also over this share of the speed, which leaves out mismatches in a nearly uniform stream.
_LEAST_JUMP = 0.1
# Gaps of up to twice this many faces between those with a jump are closed. At a stagnation point,
# the jump takes `_JUMP` cells to each side to grow, if the flow there is as steep on both axes.
_CLOSING = 4


class Velocities(NamedTuple):
    """The first step's velocity [point or cell, 3], as the input has it."""

    values: Array
    in_cells: bool


def mark_thin_walls(
    geometry: Geometry,
    shared: Array,
    velocity: Callable[[], Velocities] | None,
    warn: Callable[[str], None],
) -> Array:
    """Mark the thin walls in the topology's `declared` and `sides`, and return the seams.

    `shared` lists the points that lie on those of other processes. The result is bool [boundary
    face], and True where the mesh goes on in another block or process.
    """
    topology, cells, comm = geometry.topology, geometry.cells, geometry.comm
    seams, first = np.zeros(len(cells.boundary[0]), bool), first_at_place(geometry)
    is_double = np.zeros(cells.node_count, bool)
    later = np.flatnonzero((first != np.arange(len(first))) & (cells.one_cell[: len(first)] >= 0))
    is_double[later] = is_double[first[later]] = is_double[shared] = True
    if not comm.any(is_double.any()):
        return seams
    nodes = cells.face_nodes(*cells.boundary)
    faces = np.flatnonzero(is_double[nodes].any(axis=1))
    (cell, face), nodes = (part[faces] for part in cells.boundary), nodes[faces]
    named = np.zeros(len(faces), np.uint8)
    if topology.declared is not None:
        named = topology.declared[cell, face]
    flow = np.full((len(faces), 3, 3), np.nan)
    if velocity is not None:
        flow = _flow_at(geometry, cell, face, velocity())
        # A cell whose points are all its own tells nothing of how the flow varies around it.
        flow[is_double[cells.nodes_behind(cell, face)].all(axis=1)] = np.nan
    whole = Gathered.of(geometry, nodes, geometry.outward_normals(faces), named, flow)
    is_thin, seams[faces], is_guess, sides = whole.answer(*_survey(whole))
    if comm.any(is_guess.any()):
        box = comm.bounds(bounds_of(cells.on_nodes(geometry.points)[nodes[is_guess].ravel()]))
        warn(
            f"The velocity jumps between faces that lie on each other, within {box_text(box)}, so "
            "they are taken as a thin wall. If they are one, name it in Walls. If they are a seam "
            "in a sharp shear layer, merge its points with Merge Blocks."
        )
    if comm.any(is_thin.any()):
        if topology.declared is None:
            topology.declared = np.zeros((cells.count, 2 * cells.dimension), np.uint8)
        topology.declared[cell[is_thin], face[is_thin]] |= THIN
        on_nodes = np.zeros(cells.node_count, np.int32)
        on_nodes[nodes] = sides
        topology.sides = on_nodes[: cells.point_count]
    return seams


def _flow_at(geometry: Geometry, cell: Array, face: Array, velocity: Velocities) -> Array:
    """Return [face, 3, 3]: the velocity on each face, that behind it, and its range around."""
    cells, values = geometry.cells, velocity.values.astype(float)
    if velocity.in_cells:
        assert cells.sources is not None
        source, own = geometry.topology.source_cells, cells.sources[cell]
        at_points = source.inverse(cells.point_count).greatest(np.hstack([values, -values]))
        extremes = source.take(own).greatest(at_points)
        return np.stack([values[own], values[own], extremes[:, :3] + extremes[:, 3:]], axis=1)
    values = cells.on_nodes(values)
    on, behind = values[cells.face_nodes(cell, face)], values[cells.nodes_behind(cell, face)]
    ranges = np.ptp(np.concatenate([on, behind], axis=1), axis=1)
    return np.stack([on.mean(axis=1), behind.mean(axis=1), ranges], axis=1)


def _survey(whole: Gathered) -> tuple[Array, ...]:
    """Return whether each face is on a thin wall, a seam or a guessed wall, and each corner's side.

    A wall is a guess if only a jump shows it. A side is a number that the points at one place share
    if the fluid joins them. It is 0 away from thin walls.
    """
    twins = Twins.among(whole.nodes, whole.places)
    normals, named, flow = (column[twins.faces] for column in whole.columns)
    places = whole.places[twins.nodes[:, 0]]
    is_named, (sticks, jumps) = (named == WALL).any(axis=1), _parts_the_flow(flow, normals[:, 0])
    sure = is_named | _slits(twins, whole.x, places, normals[:, 0]) | sticks
    thin = sure | _closed(jumps, places, normals[:, 0])
    thin &= is_named | ~(named == OPEN).any(axis=1)
    is_thin, is_seam, is_guess = np.zeros((3, len(whole.nodes)), bool)
    is_thin[twins.faces[thin]] = is_seam[twins.faces[~thin]] = True
    is_guess[twins.faces[thin & ~sure]] = True
    joints = twins.nodes[~thin].transpose(0, 2, 1).reshape(-1, 2)
    sides = (1 + connected(len(whole.places), joints)) * np.isin(whole.places, places[thin])
    return is_thin, is_seam, is_guess, sides[whole.nodes].astype(np.int32)


def _both_ways(places: Array, normals: Array, cosine: float) -> Array:
    """Return the smooth piece of each pair of twins, whose `normals` may point either way."""
    count = len(places)
    doubled = np.vstack([places, places]), np.vstack([normals, -normals])
    firsts = join_smooth(*doubled, np.zeros(2 * count), cosine)
    return np.minimum(firsts[:count], firsts[count:])


def _slits(twins: Twins, x: Array, places: Array, normals: Array) -> Array:
    """Return bool [pair]: whether it is part of a cut whose two sides share a point somewhere.

    A cut copies points exactly. Where merging has missed some points, it is since they differ.
    """
    low, high = twins.nodes.min(axis=1), twins.nodes.max(axis=1)
    count, is_rim = len(low), low == high
    if not is_rim.any():
        return np.zeros(count, bool)
    # Within a block, neighbouring pairs have the same two nodes at a corner.
    keys = np.unique((low * (high.max() + 1) + high).ravel(), return_inverse=True)[1]
    corners = np.column_stack([np.arange(count), count + keys.reshape(low.shape)])
    beyond = _both_ways(np.where(np.isin(places, places[is_rim]), -1, places), normals, _STRAIGHT)
    cuts = connected(count + keys.size, corners, np.column_stack([np.arange(count), beyond]))[
        :count
    ]
    is_copy = ~is_rim & (x[low] == x[high]).all(axis=2)
    return np.isin(cuts, np.intersect1d(cuts[is_rim.any(axis=1)], cuts[is_copy.any(axis=1)]))


def _parts_the_flow(flow: Array, normals: Array) -> tuple[Array, Array]:
    """Return two bool [pair]: whether the fluid sticks to it between two streams, or jumps there.

    `flow` is that of `_flow_at` for each side. A shock is no wall, so only a tangential jump
    counts.
    """

    def along(vectors: Array) -> Array:
        return vectors - normals * np.einsum("ij,ij->i", vectors, normals)[:, None]

    on, behind, _ = flow.transpose(2, 1, 0, 3)
    speed, _, change = np.linalg.norm(flow, axis=3).max(axis=1).T
    jump = np.linalg.norm(along(on[0] - on[1]), axis=1)
    # A smooth flow that is zero on a surface turns round there, but one past a wall does not.
    sticks = (speed == 0) & (np.einsum("ij,ij->i", along(behind[0]), along(behind[1])) > 0)
    return sticks, jump > np.maximum(_JUMP * change, _LEAST_JUMP * speed)


def _closed(marked: Array, places: Array, normals: Array) -> Array:
    """Mark the pairs in small gaps between those that are marked, on the same smooth piece."""
    if not marked.any():
        return marked
    keys = places * np.int64(len(places)) + _both_ways(places, normals, _STRAIGHT)[:, None]
    fans = Lists.of_rows(np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape))
    pairs, marks = fans.inverse(int(fans.ids.max()) + 1), 1.0 * marked[:, None]
    for sign in [1] * _CLOSING + [-1] * _CLOSING:  # The marks grow, and then shrink back.
        marks = sign * fans.greatest(pairs.greatest(sign * marks))
    return np.asarray(marks[:, 0] > 0)
