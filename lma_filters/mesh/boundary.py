"""Tells walls from outlets by the velocity relative to the boundary, face by face."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel, inline, kernel
from ..compiled.simd import Vec, cross, dot, row, set_row, vec, zero
from .time_levels import TimeLevels, node_value

# Where a point lies, and what a boundary face is. SIDE is a side of a one-cell-thick mesh,
# and CUT the end of a halo, where the mesh goes on in another process.
INSIDE, WALL, OPEN, SIDE, CUT = 0, 1, 2, 3, 4
UNCLASSIFIED = -1  # At a boundary whose kind, and what lies beyond it, are not yet known.
# Faces in doubt. The flow crosses one at some of its nodes only: it is a wall if walls touch
# them all. It crosses the other slowly, by cell data: it is a wall unless it joins an outlet.
_PARTLY_OPEN, _SLOW = 5, 6

# A point this far beyond a cell, as a share of the cell, is inside it. Seeds get more room,
# because they often come in single precision.
TOLERANCE, SEED_TOLERANCE = 1e-7, 1e-3


@dataclass
class Boundary:
    """The boundary faces of a mesh."""

    nodes: Array  # int32 [face, corner]
    inner: Array  # int32 [face, corner]: the opposite nodes of the face's cell
    kinds: Array  # uint8 [face]
    fixed: Array  # bool [face]: its kind does not depend on the flow
    normals: Array  # [face, 4], of unit length and either sign
    travel: Array  # [face, 4]: how far the face moves in the interval
    moving: bool = False  # The mesh moves at some time, so a face may be turning although at rest.

    @classmethod
    def of(cls, nodes: Array, inner: Array) -> Boundary:
        count = len(nodes)
        nodes, inner = (np.ascontiguousarray(ids, np.int32) for ids in (nodes, inner))
        kinds, fixed = np.full(count, WALL, np.uint8), np.zeros(count, bool)
        return cls(nodes, inner, kinds, fixed, *np.zeros((2, count, 4)))

    def fix(self, faces: Array | slice, kind: int) -> None:
        self.kinds[faces], self.fixed[faces] = kind, True

    def measure(self, positions: TimeLevels) -> None:
        """Take the normals and the travel from the nodes' positions."""
        arrays = (self.nodes, self.fixed, self.normals, self.travel)
        in_parallel(_measure, len(self.nodes), positions, *arrays, grain=4096)

    def squeeze(self, factors: Array) -> None:
        """Make the measures those of faces that are shrunk along x."""
        self.travel[:, 0] *= factors
        self.normals[:, 1:] *= factors[:, None]
        self.normals /= np.linalg.norm(self.normals, axis=1, keepdims=True)

    def classify(self, velocity: TimeLevels, span: float, speed: float, from_cells: bool) -> None:
        """Set `kinds` for an interval that lasts `span`, and whose top speed is `speed`.

        Velocity that was averaged `from_cells` does not vanish on a wall, but falls towards it.
        """
        arrays = (self.nodes, self.inner, self.normals, self.travel, self.fixed, self.kinds)
        slow = 0.01 * speed * abs(span) * from_cells
        flow = (velocity, span, slow, self.moving)
        in_parallel(_classify, len(self.nodes), *flow, *arrays, grain=2048)
        if (self.kinds > CUT).any():
            self._settle_doubts(velocity.values.shape[1])

    def _settle_doubts(self, node_count: int) -> None:
        """Tell the rim of an outlet from a wall in a corner or beside a sliding lid."""
        touched = np.zeros(node_count, bool)
        touched[self.nodes[self.kinds == WALL]] = True
        partly = np.flatnonzero(self.kinds == _PARTLY_OPEN)
        self.kinds[partly] = np.where(touched[self.nodes[partly]].all(axis=1), WALL, OPEN)
        if not (self.kinds == _SLOW).any():
            return
        from scipy.sparse import coo_matrix, csgraph  # Slow to import, and only for cell data.

        faces = np.flatnonzero((self.kinds == _SLOW) | ((self.kinds == OPEN) & ~self.fixed))
        used, nodes = np.unique(self.nodes[faces].ravel(), return_inverse=True)
        firsts = nodes.reshape(len(faces), -1)[:, 0]
        links = (np.ones(len(nodes)), (np.repeat(firsts, self.nodes.shape[1]), nodes))
        patches = csgraph.connected_components(coo_matrix(links, (len(used),) * 2), False)[1][
            firsts
        ]
        outlets = patches[self.kinds[faces] == OPEN]
        self.kinds[faces] = np.where(np.isin(patches, outlets), OPEN, WALL)


@kernel
def _measure(
    start: int,
    stop: int,
    positions: TimeLevels,
    nodes: Array,
    fixed: Array,
    normals: Array,
    travel: Array,
) -> None:
    corners = nodes.shape[1]
    for face in range(start, stop):
        if fixed[face]:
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
    """The velocity at the interval's start (0) or end (1), or its mean by Simpson's rule (2)."""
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
    slow: float,
    moving: bool,
    nodes: Array,
    inner: Array,
    normals: Array,
    travel: Array,
    fixed: Array,
    kinds: Array,
) -> None:
    corners, from_cells = nodes.shape[1], slow > 0
    for face in range(start, stop):
        if fixed[face]:
            continue
        kinds[face] = WALL
        normal, moved = row(normals, face), row(travel, face)
        doubt = 0.0
        if moving:
            # A face's velocity is known only as a mean over the interval, and that only to a
            # share of itself and of its change.
            change = _carried(velocity, nodes[face, 0], 1) - _carried(velocity, nodes[face, 0], 0)
            doubt = 0.25 * abs(dot(moved, normal)) + 0.02 * math.sqrt(dot(moved, moved))
            doubt += 0.1 * abs(span * dot(change, normal))
        for when in range(2 if moving else 0, 3 if moving else min(velocity.used, 2)):
            through, behind, square, low, high = 0.0, 0.0, 0.0, math.inf, -math.inf
            for corner in range(corners):
                here = span * _carried(velocity, nodes[face, corner], when) - moved
                there = span * _carried(velocity, inner[face, corner], when) - moved
                flux = dot(here, normal)
                through += flux / corners
                behind += dot(there, normal) / corners
                low, high = min(low, flux), max(high, flux)
                square = max(square, dot(here, here), dot(there, there))
            speed = math.sqrt(square)
            # Flow along a faceted wall crosses each facet a little, inwards at one end and
            # outwards at the other.
            grazing = min(0.05 * speed, high - low)
            if from_cells:
                # Where a wall bends, the flow in its cells lags behind by some degrees.
                uniform = abs(through - behind) + high - low < 0.03 * abs(through)
                grazing = 0.01 * speed if uniform else 0.25 * speed
            falls = abs(through) < (0.7 if from_cells else 0.02) * abs(behind)
            if abs(through) > doubt + grazing + 1e-3 * speed and not falls:
                everywhere = min(low / through, high / through) > 0.01
                kind = _SLOW if abs(through) < slow else OPEN if everywhere else _PARTLY_OPEN
                kinds[face] = kind if kinds[face] == WALL else min(kind, kinds[face])
