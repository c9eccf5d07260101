"""The faces of a mesh's boundary, with the kind of each in the current interval."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...communicator import Communicator
from ...compiled import in_parallel
from ..time_levels import TimeLevels, constant_levels
from . import OPEN, THIN, WALL
from .crossing import (
    LAG,
    SLIDING,
    Crossing,
    Faces,
    Flow,
    Samples,
    find_crossed,
    find_through_flow,
    measure_crossing,
    measure_faces,
    reconstruction_error,
)
from .pieces import Pieces
from .thin_bodies import on_thin_body
from .verdict import Verdict, judge


class Boundary:
    """The faces with the `nodes` [face, corner], behind which their cells have the `inner` nodes.

    At first all are walls. `divide` gives the smooth pieces of the faces that are `outer`; it is
    called when they are first needed. Under MPI all processes must `classify` together.
    """

    def __init__(
        self, comm: Communicator, nodes: Array, inner: Array, divide: Callable[[Boundary], Pieces]
    ) -> None:
        count, self._comm, self._divide = len(nodes), comm, divide
        self.nodes, self.inner = (np.ascontiguousarray(ids, np.int32) for ids in (nodes, inner))
        self.normals, self.travel = np.zeros((2, count, 4))
        self._faces = Faces(self.nodes, self.inner, self.normals, self.travel, np.ones(count))
        self.kinds = np.full(count, WALL, np.uint8)
        self.declared = np.zeros(count, np.uint8)  # the kind that the user has given, or 0
        self.is_outer = np.ones(count, bool)  # False for seams, sides, poles and the ends of halos
        self.is_solid = np.zeros(count, bool)  # No cell beyond it goes on with the same fluid.
        self._is_thin = np.zeros(count, bool)
        self.is_interface = np.zeros(count, bool)  # Another zone or sector lies against it.
        self.is_met = np.zeros(count, bool)  # Kernels mark the faces that stop or lose a particle.
        self.in_doubt = np.zeros(0, int)  # the faces whose kind may be wrong
        self.has_moved = False  # The mesh moves at some time, so a face at rest may be turning.
        self.parts = 1.0  # The input's errors in time are those of a step of so many intervals.
        self._positions = constant_levels(np.zeros((1, 0, 4)))
        self._slack = 0.0
        self._knows_thin_bodies = False
        self._faceting: tuple[Array, Array] | None = None

    def set_aside(self, faces: Array, kind: int) -> None:
        """Give a fixed kind to faces that bound the mesh but not the flow."""
        self.kinds[faces], self.is_outer[faces] = kind, False

    def declare(self, kinds: Array | None, rest: int) -> None:
        """Fix the kinds that are known, once all faces that are not outer have been set aside.

        `kinds` [face] is that of `Topology.declared`. A face that is not named gets the kind
        `rest`. If that is 0 too, the face is judged by the flow.
        """
        named = np.zeros_like(self.kinds) if kinds is None else kinds % THIN
        if kinds is not None:
            self._is_thin[:] = kinds >= THIN
        self.is_solid[:] = self._is_thin | (named == WALL)
        # With Outlets at all, a thin wall that has no patch could not be named otherwise.
        rests = np.where(self._is_thin & (rest == OPEN), 0, rest)
        self.declared[:] = np.where(named, named, rests) * self.is_outer
        np.copyto(self.kinds, self.declared, where=self.declared > 0)

    @cached_property
    def outer(self) -> Array:
        """The numbers of the faces that bound the flow."""
        return np.flatnonzero(self.is_outer)

    @cached_property
    def pieces(self) -> Pieces:
        """The smooth pieces of the `outer` faces."""
        return self._divide(self)

    @property
    def faceting(self) -> tuple[Array, Array]:
        """The `Pieces.faceting` of the `outer` faces, as they were last measured."""
        if self._faceting is None:
            self._faceting = self.pieces.faceting(np.nan_to_num(self.normals[self.outer]))
        return self._faceting

    def on_nodes(self, count: int) -> Array:
        """Return uint8 [node]: OPEN on an open face, else WALL on a wall, else 0."""
        kinds = np.zeros(count, np.uint8)
        for kind in (WALL, OPEN):
            kinds[self.nodes[self.is_outer & (self.kinds == kind)]] = kind
        return kinds

    def measure(self, positions: TimeLevels, slack: float, shrinkage: Array | None = None) -> None:
        """Compute `normals` and `travel` from the nodes' positions, which are known to `slack`.

        On the globe, `shrinkage` [face] is the length of a degree of longitude over one of
        latitude.
        """
        self._positions, self._slack, self._faceting = positions, slack, None
        if shrinkage is not None:
            self._faces.shrinkage[:] = shrinkage
        in_parallel(measure_faces, len(self.outer), self.outer, self._faces, positions, grain=4096)

    def flow(
        self,
        positions: TimeLevels,
        slack: float,
        velocity: TimeLevels,
        thetas: Sequence[float],
        span: float,
    ) -> Flow:
        """Return an interval's flow as the tests of the faces take it."""
        samples = Samples.of(thetas, self.has_moved, positions.used > 1)
        return Flow(velocity, positions, float(span), slack, samples, LAG * self.parts)

    def passed_through(self, flow: Flow) -> Array:
        """Mark the `outer` faces of the pieces that slide along while fluid passes through."""
        if flow.positions.used == 1:
            return np.zeros(len(self.outer), bool)
        some, weights = self.pieces.sample
        faces, marks = self.outer[some], np.zeros(len(some), bool)
        in_parallel(find_through_flow, len(faces), faces, self._faces, flow, marks, grain=2048)
        votes = np.where(marks & (self.declared[faces] != WALL), weights, -weights)
        return (self.pieces.sums(votes, some) > 0)[self.pieces.labels]

    def classify(
        self, velocity: TimeLevels, thetas: Sequence[float], span: float, from_cells: bool
    ) -> None:
        """Set `kinds` and `in_doubt` for an interval with time levels at `thetas`.

        The interval lasts `span`. `from_cells` says that the velocity comes from cell data.
        """
        outer, judged = self.outer, self.declared[self.outer] == 0
        flow = self.flow(self._positions, self._slack, velocity, thetas, span)
        found, faces = Crossing.none(len(outer)), self._faces
        in_parallel(find_crossed, len(outer), outer, judged, faces, flow, found, grain=2048)
        is_open = in_doubt = found.is_crossed
        if self._comm.any(found.is_crossed.any()):
            pieces, normals = self.pieces, np.nan_to_num(self.normals[outer])
            found.is_passed[:] = self.passed_through(flow)
            arrays = (outer, pieces.shares, pieces.on_edge, faces, flow, found)
            in_parallel(measure_crossing, len(outer), *arrays, grain=2048)
            error = np.zeros(len(outer))
            if from_cells:
                error = reconstruction_error(outer, pieces, faces, flow, found)
            is_open, in_doubt, _ = self._judged(found, error)
            if self.has_moved:
                # A wall whose stored velocity is wrong looks just like an open face that moves.
                travel = self.travel[outer]
                across = np.abs(np.einsum("ij,ij->i", travel, normals))
                moves = across > self._slack + SLIDING * np.linalg.norm(travel, axis=1)
                in_doubt = in_doubt | (is_open & moves)
            # However little crosses an interface, it goes on in the cells beyond.
            is_joint = self.is_interface[outer]
            if self._comm.any(is_joint.any()):
                is_joint &= pieces.totals(found.is_crossed)[0] > 0
                is_open, in_doubt = is_open | is_joint, in_doubt & ~is_joint
        self.kinds[outer[judged]] = np.where(is_open[judged], OPEN, WALL)
        self.in_doubt = outer[in_doubt]
        self.is_met[self.in_doubt] = False

    def _judged(self, found: Crossing, error: Array) -> Verdict:
        """Judge the `outer` faces. Thin bodies are looked for once a wall seems to have a hole."""
        outer, positions = self.outer, self._positions
        verdict = judge(self.pieces, found, self.faceting, error, self._is_thin[outer])
        has_hole = positions.values.size and verdict.is_hole.any()  # A lattice is never measured.
        if self._knows_thin_bodies or not self._comm.any(has_hole):
            return verdict
        x = positions.values[positions.slots[0]]
        corners, behind = (x[nodes[outer], :3] for nodes in (self.nodes, self.inner))
        normals = np.nan_to_num(self.normals[outer, : min(x.shape[1], 3)])
        self._is_thin[outer] |= ~self.is_interface[outer] & on_thin_body(
            corners, behind, normals, self.faceting[1], self._slack
        )
        self._knows_thin_bodies = True
        return self._judged(found, error)
