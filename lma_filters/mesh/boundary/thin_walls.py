"""Finds the walls of no thickness that have their own points on each side, such as a flag.

Their faces lie on each other, just as those of a seam do. They are told from a seam in four ways:

- The user names either side as a wall.
- A patch on them has a wall's velocity, which is not that of the fluid on either side.
- They are a slit: the two sides share a point at its rim, so the mesh was cut there on purpose.
- The first step's velocity jumps across them, or is zero on them between two streams.

Faces of no area, as on the axis of a polar grid, part nothing and are never a wall.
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
# A wall's velocity is off those on its two sides by over this share of their change to the next
# cells. A smooth peak gives 1/8. A kink gives 1/2 between boxes, and 1/4 between tetrahedra.
_KINK = 0.2
# It is also off by over this share of their range. The line between two cells' centres misses the
# middle of their face by up to a quarter of a cell, and the range is taken over two cells or more.
_SKEW = 0.125
_ROUNDING = 1e-4  # Two velocities that were written with six digits differ by less, of their speed.


class OnPatches(NamedTuple):
    """The pairs of a boundary face and a patch's cell that lies on it."""

    faces: Array  # [pair]
    patches: Array  # [pair]: a number for the patch, which all processes agree on
    values: Array  # [pair, 3]: the velocity there, or NaN


class Velocities(NamedTuple):
    """The first step's velocity [point or cell, 3], as the input has it."""

    values: Array
    in_cells: bool
    on_patches: OnPatches | None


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
    flow = np.full((len(faces), 4, 3), np.nan)
    patch, on_patch = np.full(len(seams), -1), np.full((len(seams), 3), np.nan)
    if velocity is not None:
        given = velocity()
        flow = _flow_at(geometry, cell, face, given)
        # A cell whose points are all its own tells nothing of how the flow varies around it.
        flow[is_double[cells.nodes_behind(cell, face)].all(axis=1)] = np.nan
        if (pairs := given.on_patches) is not None:
            known, is_zero = np.isfinite(pairs.values).all(axis=1), ~pairs.values.any(axis=1)
            for chosen in (known, is_zero):  # Of several patches on a face, one at rest counts.
                patch[pairs.faces[chosen]] = pairs.patches[chosen]
                on_patch[pairs.faces[chosen]] = pairs.values[chosen]
    columns = geometry.outward_normals(faces), named, flow, patch[faces], on_patch[faces]
    whole = Gathered.of(geometry, nodes, *columns)
    is_thin, seams[faces], is_guess, is_mute, sides = whole.answer(*_survey(whole))

    def place(which: Array) -> str:
        x = cells.on_nodes(geometry.points)[nodes[which].ravel()]
        return box_text(comm.bounds(bounds_of(x)))

    if comm.any(is_mute.any()):
        warn(
            f"A patch lies between faces within {place(is_mute)}, where all is at rest at the "
            "first step, so they are taken as a seam. If it is a wall, name it in Walls. If the "
            "flow passes it, name it in Outlets."
        )
    if comm.any(is_guess.any()):
        warn(
            f"The velocity jumps between faces that lie on each other, within {place(is_guess)}, "
            "so they are taken as a thin wall. If they are one, name it in Walls. If they are a "
            "seam in a sharp shear layer, merge its points with Merge Blocks."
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
    """Return [face, 4, 3]: the velocity on each face and behind it, and two measures of its change.

    Those are its range around the face, and its change over one cell away from the face.
    """
    cells, values = geometry.cells, velocity.values.astype(float)
    nodes = cells.face_nodes(cell, face), cells.nodes_behind(cell, face)
    if velocity.in_cells:
        assert cells.sources is not None
        source, own = geometry.topology.source_cells, cells.sources[cell]
        around = source.inverse(cells.point_count)
        extremes = source.take(own).greatest(around.greatest(np.hstack([values, -values])))
        # The means at a face's points belong half a cell deep, and those behind it a whole cell.
        means = cells.on_nodes(around.means(values))
        away = 2 * (means[nodes[1]] - means[nodes[0]]).mean(axis=1)
        return np.stack([values[own], values[own], extremes[:, :3] + extremes[:, 3:], away], axis=1)
    values = cells.on_nodes(values)
    on, behind = values[nodes[0]], values[nodes[1]]
    ranges = np.ptp(np.concatenate([on, behind], axis=1), axis=1)
    on, behind = on.mean(axis=1), behind.mean(axis=1)
    return np.stack([on, behind, ranges, behind - on], axis=1)


def _survey(whole: Gathered) -> tuple[Array, ...]:
    """Return whether each face is a thin wall, a seam, a guess or mute, and each corner's side.

    A wall is a guess if only a jump shows it. A seam is mute if it has a patch that tells nothing.
    A side is a number that the points at one place share if the fluid joins them. It is 0 away from
    thin walls.
    """
    is_collapsed, edges = _collapsed(whole)
    twins = Twins.among(whole.nodes, whole.places)
    twins = twins.take(~is_collapsed[twins.faces[:, 0]])
    normals, named, flow, patch, on_patch = (column[twins.faces] for column in whole.columns)
    places = whole.places[twins.nodes[:, 0]]
    is_named, (held, mute) = (named == WALL).any(axis=1), _by_patches(flow, patch, on_patch)
    sticks, jumps = _parts_the_flow(flow, places, normals[:, 0])
    sure = is_named | held | _slits(twins, whole.x, places, normals[:, 0]) | sticks
    thin = sure | _closed(jumps, places, normals[:, 0])
    thin &= is_named | ~(named == OPEN).any(axis=1)
    is_thin, is_seam, is_guess, is_mute = np.zeros((4, len(whole.nodes)), bool)
    is_thin[twins.faces[thin]] = is_seam[twins.faces[~thin]] = is_seam[is_collapsed] = True
    is_mute[twins.faces[mute & ~thin & ~named.any(axis=1)]] = True
    is_guess[twins.faces[thin & ~sure]] = True
    joints = twins.nodes[~thin].transpose(0, 2, 1).reshape(-1, 2)
    sides = 1 + connected(len(whole.places), np.vstack([joints, edges]))
    sides *= np.isin(whole.places, places[thin])
    return is_thin, is_seam, is_guess, is_mute, sides[whole.nodes].astype(np.int32)


def _collapsed(whole: Gathered) -> tuple[Array, Array]:
    """Return whether each face has no area, and the nodes [edge, 2] of the edges of no length."""
    on, (one, other) = whole.places[whole.nodes], np.triu_indices(whole.nodes.shape[1], 1)
    faces, pairs = np.nonzero(on[:, one] == on[:, other])
    edges = np.column_stack([whole.nodes[faces, one[pairs]], whole.nodes[faces, other[pairs]]])
    # A line needs both its corners at places of their own, and a surface three of its four.
    return np.bincount(faces, minlength=len(on)) >= on.shape[1] // 2, edges


def _by_patches(flow: Array, patch: Array, on_patch: Array) -> tuple[Array, Array]:
    """Return two bool [pair]: whether its patch is a wall, or is at rest in a fluid at rest.

    The arguments are [pair, side, ...], and `patch` is -1 where there is none. A patch on a seam,
    such as an interface, has a velocity between those on its two sides. A wall is at rest while
    the fluid beside it moves, or has a velocity of its own on most of its faces.
    """
    labels = patch + 1

    def share(marked: Array) -> Array:
        counts = np.bincount(labels.ravel(), marked.ravel())
        return np.asarray(counts[labels] / np.bincount(labels.ravel())[labels])

    one, gap = flow[:, :1, 0], np.diff(flow[:, :, 0], axis=1)
    between = ((on_patch - one) * gap).sum(axis=2) / np.maximum((gap * gap).sum(axis=2), 1e-300)
    off = np.linalg.norm(on_patch - one - np.clip(between, 0, 1)[..., None] * gap, axis=2)
    speed, _, change, away = np.linalg.norm(flow, axis=3).max(axis=1).T
    allowed = np.max([_KINK * away, _SKEW * change, _ROUNDING * speed], axis=0)
    is_own = share(off > allowed[:, None]) > 0.5
    at_rest = share(np.count_nonzero(on_patch, axis=2) > 0) == 0
    in_a_stream = share(np.count_nonzero(flow[:, :, 1], axis=2) > 0) > 0
    return (is_own | at_rest & in_a_stream).any(axis=1), (at_rest & ~in_a_stream).any(axis=1)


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


def _parts_the_flow(flow: Array, places: Array, normals: Array) -> tuple[Array, Array]:
    """Return two bool [pair]: whether the fluid sticks to it between two streams, or jumps there.

    `flow` is that of `_flow_at` for each side. A shock is no wall, so only a tangential jump
    counts. Most of the range around a face may be a change along it, which explains no jump. So a
    jump that exceeds the range need only be far above the change away from the face. Noise can do
    that to a single pair, so it must then do so to all those around one.
    """

    def along(vectors: Array) -> Array:
        return vectors - normals * np.einsum("ij,ij->i", vectors, normals)[:, None]

    on, behind, _, away = flow.transpose(2, 1, 0, 3)
    speed, _, change, _ = np.linalg.norm(flow, axis=3).max(axis=1).T
    jump = np.linalg.norm(along(on[0] - on[1]), axis=1)
    # A smooth flow that is zero on a surface turns round there, but one past a wall does not.
    sticks = (speed == 0) & (np.einsum("ij,ij->i", along(behind[0]), along(behind[1])) > 0)
    across = np.linalg.norm([along(side) for side in away], axis=2).max(axis=0)
    jumps = jump > np.max([_JUMP * across, change, _LEAST_JUMP * speed], axis=0)
    if jumps.any():
        jumps = _spread(jumps, places, [-1, 1])
    return sticks, jumps | (jump > np.maximum(_JUMP * change, _LEAST_JUMP * speed))


def _closed(marked: Array, places: Array, normals: Array) -> Array:
    """Mark the pairs in small gaps between those that are marked, on the same smooth piece."""
    if not marked.any():
        return marked
    keys = places * np.int64(len(places)) + _both_ways(places, normals, _STRAIGHT)[:, None]
    return _spread(marked, keys, [1] * _CLOSING + [-1] * _CLOSING)


def _spread(marked: Array, keys: Array, signs: list[int]) -> Array:
    """Grow or shrink the marks by one ring of pairs for each of the `signs`.

    Two pairs touch if they share one of their `keys` [pair, corner].
    """
    fans = Lists.of_rows(np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape))
    pairs, marks = fans.inverse(int(fans.ids.max()) + 1), 1.0 * marked[:, None]
    for sign in signs:
        marks = sign * fans.greatest(pairs.greatest(sign * marks))
    return np.asarray(marks[:, 0] > 0)
