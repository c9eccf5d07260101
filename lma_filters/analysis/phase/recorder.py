"""The consumer that stores a whole record, so that its period can be found before it is used."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...modal.store import Store
from ...series.status import IN_FLOW
from ...series.velocity import choose_velocity, velocity_names
from ...settings import MESH_DISPLACEMENT, PhaseSettings
from ...stream.consumer import Consumer, Snapshot
from ...stream.frame import Frame
from ...stream.output import Output
from ...stream.plan import Needs, Plan
from ...stream.storage import Storage
from ..modes.expansion import Recorded
from ..modes.variables import Part, Variables
from ..modes.weights import Weights

READING = 0.8  # The progress bar has come so far when the pass ends.
_SAMPLE = 5000
_VECTORS_HELD = 8  # Besides the stores, so many arrays as long as a snapshot are held at once.


def phase_needs(s: PhaseSettings, widths: Mapping[str, int]) -> Needs:
    """Return what a phase average asks of an input whose arrays have these `widths`."""
    # Marks such as these say what the other values mean, and have no mean themselves.
    names = s.arrays or [name for name in widths if name != "Valid" and not name.startswith("vtk")]
    if not names:
        raise LMAError("The input has no arrays to average. Switch some on in the reader.")
    try:
        velocity = choose_velocity(s.velocity, dict(widths)).names
    except LMAError:
        velocity = velocity_names(s.velocity)  # If the user has named it, the reader says more.
    has_velocity = bool(velocity) and (s.velocity is not None or {*velocity} <= {*names})
    return Needs(s.frame, has_velocity, extended=tuple(dict.fromkeys(names)), share_of_work=READING)


class Track(NamedTuple):
    """One array's snapshots, on the points or in the cells."""

    part: Part
    store: Store
    weights: Array  # [point or cell]
    is_given: bool = True  # It is one of the input's arrays, and so of the output's.
    is_velocity: bool = False

    @property
    def by_value(self) -> Array:
        return np.repeat(self.weights, self.part.width)


@dataclass
class Record:
    """It holds no step, so a filter can keep it for a change of Cycle, Phases or Part."""

    plan: Plan
    tracks: list[Track]
    leading: Track  # the velocity's, or else that of the first array
    mesh_motion: Track | None  # the displacement of the mesh, if it moves
    in_flow: Array  # bool [point]: its particle, if it has one, was never lost
    points: Array  # [point, 3] at the start
    blank: Output  # the reference mesh, with no arrays yet
    spare: float  # the bytes that were free for stores

    @property
    def motion(self) -> Track | None:
        """The displacement of the output's points, if they move with the mesh."""
        return self.mesh_motion if self.plan.frame.on_own_points else None


class PhaseRecorder(Consumer[Record]):
    def __init__(self, frame: Frame, s: PhaseSettings) -> None:
        super().__init__(frame)
        self._s = s

    def start(self) -> None:
        frame, plan, count = self.frame, self.frame.plan, len(self.frame.elapsed)
        names, velocity = plan.needs.extended, plan.velocity if plan.needs.velocity else None
        self._variables = [Variables(frame, Recorded(names), on_all_blocks=True)]
        is_own = velocity and len(velocity.arrays) == 1 and plan.widths[velocity.names[0]] == 3
        own = velocity.names[0] if velocity and is_own and velocity.names[0] in names else None
        if velocity and own is None:
            self._variables.append(Variables(frame, Recorded([None])))
        parts = [part for variables in self._variables for part in variables.parts]
        kind = "volume" if frame.seeds.topology.dimension else "uniform"
        weights = {c: Weights(frame, kind, c).at_start for c in sorted({p.in_cells for p in parts})}
        values = sum(variables.size for variables in self._variables)
        values += frame.seeds.points.size * plan.frame.on_own_points
        footprint = frame.stream.supply.footprint
        footprint.add_results(_VECTORS_HELD * 8 * values, _VECTORS_HELD * 8 * values)
        self._spare, s = footprint.spare, self._s
        self._storage = Storage(count * values, s.memory_limit, s.scratch_folder, self._spare)
        self._tracks = [
            Track(
                part,
                self._storage.store(count, part.span.stop - part.span.start, part.width),
                weights[part.in_cells],
                is_given=part.name is not None,
                is_velocity=part.name == own,
            )
            for part in parts
        ]
        self._first, self._weights = frame.stream.series.geometry(0.0), weights[False]
        self._motion: Track | None = None
        self._is_remeshed = False

    def step(self, snapshot: Snapshot) -> None:
        each = (values for variables in self._variables for values in variables.each(snapshot))
        for track, values in zip(self._tracks, each, strict=True):
            track.store.put(snapshot.number, values)
        self._follow_mesh(snapshot)

    def _follow_mesh(self, snapshot: Snapshot) -> None:
        """Store how far the mesh has moved. One that is at rest takes no room."""
        frame, first = self.frame, self._first
        mesh = frame.stream.series.geometry(snapshot.elapsed)
        self._is_remeshed |= mesh.piece.topology.family is not first.piece.topology.family
        if self._is_remeshed or (self._motion is None and frame.plan.comm.all(mesh is first)):
            return
        if frame.plan.frame.on_own_points:
            origin = frame.plan.space.axis.origin  # Vectors from there turn with a seed's sector.
            places = origin + snapshot.values(lambda step: step.geometry.points - origin)
            moved, weights = np.nan_to_num(places - frame.seeds.points), self._weights
        else:  # Here the motion only gives the period, for which some of the points are enough.
            some = slice(None, None, len(first.piece.points) // _SAMPLE | 1)
            moved = mesh.piece.points[some].astype(float) - first.piece.points[some]
            weights = np.ones(len(moved))
        if self._motion is None:
            part = Part(MESH_DISPLACEMENT, None, "all", False, True, True, slice(0, moved.size), 3)
            store = self._storage.store(len(frame.elapsed), moved.size, 3)
            self._motion = Track(part, store, weights, is_given=False)
            for number in range(snapshot.number):
                store.put(number, np.zeros(1))
        self._motion.store.put(snapshot.number, moved)

    def finish(self) -> Record:
        frame, tracks = self.frame, self._tracks
        weighted = [track for track in tracks if track.part.weighted]
        leading = next((track for track in weighted if track.is_velocity), weighted[0])
        rest = frame.status == IN_FLOW, frame.seeds.points, frame.output({}, active=""), self._spare
        return Record(
            frame.plan, tracks, leading, None if self._is_remeshed else self._motion, *rest
        )
