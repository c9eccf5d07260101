"""Tells walls from outlets by the velocity relative to the boundary, face by face.

A face is open if the flow crosses it by more than the data's likely error, and inlets count as
outlets. Faces that are in doubt are settled by their neighbours. Here a flux is the velocity along
a face's normal, relative to the face, times the interval's duration.

The thresholds are empirical. Stricter ones take more slow outlets for walls, where particles then
gather. Looser ones take more walls for outlets, through which particles are lost.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, inline, kernel
from ..compiled.simd import Vec, cross, dot, row, set_row, vec, zero
from .connectivity.adjacency import join
from .connectivity.lists import Lists, places_of
from .time_levels import TimeLevels, node_value

# Where a point lies, and what a boundary face is. SIDE is a side of a one-cell-thick mesh,
# and CUT the end of a halo, where the mesh goes on in another process.
INSIDE, WALL, OPEN, SIDE, CUT = 0, 1, 2, 3, 4
UNCLASSIFIED = -1  # At a boundary whose kind, and what lies beyond it, are not yet known.
# The next two kinds exist only during `Boundary.classify`, which makes each a WALL or OPEN.
_IN_DOUBT = 5  # The flow crosses only part of the face, or no faster than it might by error.
_SLOWLY_CROSSED = 6  # On a moving mesh, the flow crosses squarely, but within its error.

_LEVEL = 0.9  # the least cosine between the normals of two faces on one smooth surface (26°)
# The flow grazes a face if its flux is under the first share of the speed there. It stagnates if
# its flux is under the second share of the top speed at any face that is judged.
_GRAZING, _STAGNANT = 0.1, 0.01

# A point this far beyond a cell, as a share of the cell, is inside it. Seeds get more room,
# because they often come in single precision.
CELL_TOLERANCE, SEED_TOLERANCE = 1e-7, 1e-3


@dataclass
class Boundary:
    """The boundary faces of a mesh."""

    nodes: Array  # int32 [face, corner]
    inner: Array  # int32 [face, corner]: the opposite nodes of the face's cell
    kinds: Array  # uint8 [face]
    fixed: Array  # bool [face]: whether its kind is given, and so not judged by the flow
    real: Array  # bool [face]: False for sides, poles, and the ends of periods and halos
    twins: Callable[[], Array]  # gives `weld.twin_faces`, which is slow and seldom needed
    normals: Array  # [face, 4], of unit length and either sign
    travel: Array  # [face, 4]: how far the face moves in the interval
    moving: bool = False  # The mesh moves at some time, so a face may be turning although at rest.

    @classmethod
    def of(cls, nodes: Array, inner: Array, twins: Callable[[], Array] | None = None) -> Boundary:
        """Make a boundary whose faces are all walls, and are yet to be measured."""
        count = len(nodes)
        nodes, inner = (np.ascontiguousarray(ids, np.int32) for ids in (nodes, inner))
        kinds, fixed = np.full(count, WALL, np.uint8), np.zeros(count, bool)
        twins = cache(twins or partial(np.full, count, -1))
        return cls(nodes, inner, kinds, fixed, ~fixed, twins, *np.zeros((2, count, 4)))

    def set_aside(self, faces: Array, kind: int) -> None:
        """Give a fixed kind to faces that bound the mesh but not the flow."""
        self.kinds[faces], self.fixed[faces], self.real[faces] = kind, True, False

    def outer(self) -> Array:
        """Return bool [face]: whether it is real, and not where two blocks meet."""
        return self.real & (self.twins() < 0)

    def declare(self, kinds: Array | None, rest: int) -> None:
        """Fix the kinds that the user has named.

        `kinds` [face] is 0 for a face that is not named, which then gets the kind `rest`. If that
        is 0 too, the face is judged by the flow.
        """
        if kinds is not None or rest:
            kinds = (
                np.full(len(self.kinds), rest) if kinds is None else np.where(kinds, kinds, rest)
            )
            known = self.outer() & (kinds > 0)
            self.kinds[known], self.fixed[known] = kinds[known], True

    def on_nodes(self, count: int) -> Array:
        """Return uint8 [node]: OPEN on an open face, else WALL on a wall, else 0."""
        kinds, outer = np.zeros(count, np.uint8), self.outer()
        for kind in (WALL, OPEN):
            kinds[self.nodes[outer & (self.kinds == kind)]] = kind
        return kinds

    def measure(self, positions: TimeLevels) -> None:
        """Compute `normals` and `travel` from the nodes' positions in the interval."""
        arrays = (self.nodes, self.real, self.normals, self.travel)
        in_parallel(_measure, len(self.nodes), positions, *arrays, grain=4096)

    def squeeze(self, factors: Array) -> None:
        """Rescale `normals` and `travel` as if x were multiplied by `factors` [face].

        On the globe, that allows for a degree of longitude being shorter than one of latitude.
        """
        self.travel[:, 0] *= factors
        self.normals[:, 1:] *= factors[:, None]
        self.normals /= np.linalg.norm(self.normals, axis=1, keepdims=True)

    def classify(self, velocity: TimeLevels, span: float, from_cells: bool) -> None:
        """Set `kinds` for an interval that lasts `span`.

        `from_cells` says that the velocity was reconstructed from cell data. Such a velocity need
        not vanish on a wall, so it gets a wider allowance for error.
        """
        arrays = (self.nodes, self.inner, self.normals, self.travel, self.fixed, self.kinds)
        flow = (velocity, span, from_cells, self.moving)
        fluxes = np.zeros((len(self.nodes), 3))
        in_parallel(_classify, len(self.nodes), *flow, *arrays, fluxes, grain=2048)
        if from_cells:
            self._doubt_weak_flow(fluxes, velocity.values.shape[1])
        in_doubt = self._joins_an_outlet if from_cells else self._is_clear_of_walls
        for kind, judge in ((_IN_DOUBT, in_doubt), (_SLOWLY_CROSSED, self._joins_an_outlet)):
            if len(faces := np.flatnonzero(self.kinds == kind)):
                self.kinds[faces] = np.where(judge(faces, velocity.values.shape[1]), OPEN, WALL)

    def _doubt_weak_flow(self, fluxes: Array, node_count: int) -> None:
        """Put open faces in doubt if their flux may be an error of reconstruction from cells.

        A fit to cells errs by about as much as the flux varies over its stencil, which spans the
        faces around. That matters where the flow only grazes a face, or stagnates beside it.
        `fluxes` is what `_classify` has filled.
        """
        flux, spread, speed = fluxes.T
        if len(faces := np.flatnonzero((self.kinds == OPEN) & (flux > 0))):
            widest = np.zeros(node_count)
            np.fmax.at(widest, self.nodes.ravel(), np.repeat(spread, self.nodes.shape[1]))
            error = np.minimum(2 * widest[self.nodes[faces]].max(axis=1), _GRAZING * speed[faces])
            self.kinds[faces[flux[faces] < np.maximum(error, _STAGNANT * np.nanmax(speed))]] = (
                _IN_DOUBT
            )

    def _touched(self, kind: int, node_count: int) -> Array:
        """Return bool [node]: whether it is on an outer face of this kind."""
        touched = np.zeros(node_count, bool)
        touched[self.nodes.compress(self.outer() & (self.kinds == kind), axis=0).ravel()] = True
        return touched

    def _is_clear_of_walls(self, faces: Array, node_count: int) -> Array:
        """Return whether each of the faces has a node that is on no wall.

        A face at the rim of an outlet has such a node. A face beside a cavity's sliding lid, whose
        velocity crosses it at one end, has none.
        """
        return ~np.asarray(self._touched(WALL, node_count)[self.nodes[faces]].all(axis=1))

    def _joins_an_outlet(self, faces: Array, node_count: int) -> Array:
        """Return whether each of the faces continues an outlet, as the outlet's rim does.

        A face does so if it touches an open face in about its own plane, either directly or through
        a chain of the given `faces`.
        """
        nodes, normals = self.nodes[faces], self.normals[faces]
        opened = np.flatnonzero(self.real & (self.kinds == OPEN))
        beside = np.full(node_count, -1, np.int32)
        beside[self.nodes[opened]] = opened[:, None]
        places = places_of(nodes.ravel(), node_count)
        groups = np.arange(len(faces), dtype=np.int32)
        _join_level(places, normals, nodes.shape[1], groups)
        others = beside[nodes]
        cosines = np.einsum("fck,fk->fc", self.normals.take(others, axis=0), normals)
        alike = ((np.abs(cosines) > _LEVEL) & (others >= 0)).any(axis=1)
        # On a jagged outlet no neighbour need be in its plane, but all its nodes are the outlet's.
        joined = np.isin(groups, groups[alike])
        return joined | self._touched(OPEN, node_count)[nodes].all(axis=1)


@kernel
def _join_level(places: Lists, normals: Array, corners: int, groups: Array) -> None:
    """Give one number in `groups` [face] to faces that share a node and are about parallel.

    `places` lists for each node where it occurs in the flattened array [face, corner].
    """
    for node in range(len(places.offsets) - 1):
        for i in range(places.offsets[node], places.offsets[node + 1]):
            for j in range(places.offsets[node], i):
                one, other = places.ids[i] // corners, places.ids[j] // corners
                if abs(dot(row(normals, one), row(normals, other))) > _LEVEL:
                    join(groups, one, other)
    for face in range(len(groups)):
        groups[face] = groups[groups[face]]


@kernel
def _measure(
    start: int,
    stop: int,
    positions: TimeLevels,
    nodes: Array,
    real: Array,
    normals: Array,
    travel: Array,
) -> None:
    """Fill each real face's unit normal midway through the interval, and its mean displacement."""
    corners = nodes.shape[1]
    for face in range(start, stop):
        if not real[face]:
            continue
        moved, first, second = zero(), zero(), zero()
        for corner in range(corners):
            before = node_value(positions, nodes[face, corner], 0.0)
            after = node_value(positions, nodes[face, corner], 1.0)
            moved += (after - before) / corners
            first += (before + after) * (1.0 if corner & 1 else -1.0)
            second += (before + after) * (1.0 if corner & 2 else -1.0)
        normal = cross(first, second if corners == 4 else vec(0.0, 0.0, 1.0))
        set_row(normals, face, normal / math.sqrt(dot(normal, normal)))
        set_row(travel, face, moved)


@inline
def _carried(velocity: TimeLevels, node: int, when: int) -> Vec:
    """Return a node's velocity at the interval's start or end, for a `when` of 0 or 1.

    For a `when` of 2, return its mean over the interval by Simpson's rule.
    """
    total = zero()
    for i in range(3):
        weight = (4 / 6 if i == 1 else 1 / 6) if when == 2 else 1.0 * (i == 2 * when)
        if weight > 0:
            total += weight * node_value(velocity, node, i / 2)
    return total


@kernel
def _classify(
    start: int,
    stop: int,
    velocity: TimeLevels,
    span: float,
    from_cells: bool,
    moving: bool,
    nodes: Array,
    inner: Array,
    normals: Array,
    travel: Array,
    fixed: Array,
    kinds: Array,
    fluxes: Array,
) -> None:
    """Set the kind of each face that is not fixed, from the flow in its own cell.

    A mesh at rest is judged at both ends of the interval, and a face is open if it is so at either.
    A moving mesh is judged by the mean over the interval.

    For a velocity `from_cells`, `fluxes` [face, 3] gets three numbers for `_doubt_weak_flow`:

    - the size of the flux if the flow surely crosses the face, and otherwise 0;
    - the range of the flux over the cell if the flow only grazes the face, and otherwise 0;
    - the top speed in the cell, in the unit of the flux.
    """
    corners = nodes.shape[1]
    for face in range(start, stop):
        if fixed[face]:
            continue
        kinds[face] = WALL
        normal, moved = row(normals, face), row(travel, face)
        doubt = 0.0
        if moving:
            # A face's velocity is known only as a mean over the interval. Its likely error,
            # `doubt`, is a share of the face's own motion and of the change of the flux.
            gain = _carried(velocity, nodes[face, 0], 1) - _carried(velocity, nodes[face, 0], 0)
            doubt = 0.25 * abs(dot(moved, normal)) + 0.02 * math.sqrt(dot(moved, moved))
            doubt += 0.1 * abs(span * dot(gain, normal))
        for when in range(2 if moving else 0, 3 if moving else min(velocity.used, 2)):
            # `through` is the mean flux on the face, and `behind` that on the opposite nodes. `own`
            # and `other` are the largest squared speeds on the same two sets of nodes.
            through, behind, own, other = 0.0, 0.0, 0.0, 0.0
            # The flux ranges from `low` to `high` on the face, and `least` to `most` in the cell.
            low, high, least, most = math.inf, -math.inf, math.inf, -math.inf
            change = 0.0  # the largest squared difference of velocity from the face to behind it
            for corner in range(corners):
                here = span * _carried(velocity, nodes[face, corner], when) - moved
                there = span * _carried(velocity, inner[face, corner], when) - moved
                flux, inner_flux = dot(here, normal), dot(there, normal)
                through, behind = through + flux / corners, behind + inner_flux / corners
                low, high = min(low, flux), max(high, flux)
                least, most = min(least, flux, inner_flux), max(most, flux, inner_flux)
                own, other = max(own, dot(here, here)), max(other, dot(there, there))
                if from_cells:
                    first = span * _carried(velocity, nodes[face, 0], when) - moved
                    change = max(
                        change, dot(here - there, here - there), dot(first - there, first - there)
                    )
            speed = math.sqrt(max(own, other))
            # Flow within 1e-3 radians (0.06°) of the face's plane never counts as crossing it.
            least_flux = doubt + 1e-3 * speed
            if from_cells:
                # A velocity that is smaller than its own change across the cell may be zero.
                crosses = (
                    max(high, -low) > least_flux + 0.6 * (most - least) and own > 0.25 * change
                )
                surely = abs(through) > least_flux + most - least and own > 1.5 * change
                fluxes[face, 0] = max(fluxes[face, 0], abs(through) * surely)
                fluxes[face, 2] = max(fluxes[face, 2], speed)
                if abs(through) < _GRAZING * speed:
                    fluxes[face, 1] = max(fluxes[face, 1], most - least)
            else:
                # Flow along a faceted wall crosses each facet a little, inwards at one end and
                # outwards at the other. That is allowed for up to 0.05 radians (3°).
                crosses = abs(through) > least_flux + min(0.05 * speed, high - low)
                crosses &= abs(through) >= 0.02 * abs(behind)
                # The crossing is sure if the flux has the same sign, and is not tiny, at every
                # corner.
                surely = min(low / through, high / through) > 0.01
            if crosses:
                kinds[face] = OPEN if surely or kinds[face] == OPEN else _IN_DOUBT
            elif (
                moving
                and max(high, -low) ** 2 > 0.8 * own
                and 2 * (high - low) > most - least + 1e-6 * doubt
            ):
                # The relative flow is within 27° of the normal, and the flux varies over the face
                # by more than half as much as over the whole cell.
                kinds[face] = _SLOWLY_CROSSED
