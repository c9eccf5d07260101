"""The base of the frames, from which a stream is watched."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..series.source import Inputs, Source, Wanted
from ..series.status import IN_FLOW, LEFT
from ..series.timeline import Timeline
from ..settings import FlowSettings
from .losses import Reliance, tell_of_missing_data
from .output import Columns, InputMesh, Output
from .plan import FrameNeeds, Needs

if TYPE_CHECKING:  # The filters import this file before they need numba.
    from ..mesh.geometry import Geometry
    from ..series.step import Step
    from ..tracing.probes import Probes
    from .stream import Stream

# This picks values [point, component] from a step, or computes them from it.
Of = Callable[["Step"], Array]


class Frame:
    """Points that start as the reference mesh, and watch the stream for one pass.

    A subclass declares its `needs`, and gives `values`. The pass covers the whole window, or the
    elapsed times of a `stretch` of it.
    """

    needs: ClassVar[FrameNeeds] = FrameNeeds()

    def __init__(self, stream: Stream, stretch: tuple[float, float] | None = None) -> None:
        self.stream, self.plan, self.reporter = stream, stream.plan, stream.reporter
        self.begin, self.end = stretch or (0.0, stream.plan.window.duration)
        self.reliance: Reliance | None = None
        self.is_used = self.has_ended = False  # Its pass has begun, and has had its last snapshot.
        # A consumer with particles of its own at the seeds leaves their status here at the end.
        self.flow_map_status: Array | None = None
        self._reached = self.begin
        self._probed: tuple[Geometry | None, Probes] | None = None

    # A subclass gives the first of these, and may change the others.

    def values(self, elapsed: float, of: Of) -> Array:
        """Return values at the frame's points, as [seed, component], with NaN where there are none.

        The times that are asked for never decrease.
        """
        raise NotImplementedError

    @property
    def status(self) -> Array:
        """What has become of each point so far, as uint8 values of the array `Status`."""
        return np.full(len(self.seeds.points), IN_FLOW, np.uint8)

    def approach(self, elapsed: float) -> Iterator[float]:
        """Do any work that passes through the steps before a time, and yield each time reached.

        Between two of those, the pass lets other frames catch up, so that they share the steps.
        """
        return iter(())

    def report(self) -> None:
        """Tell the user what became of the points. This is called at the end of the pass."""

    @classmethod
    def timeline(cls, flow: Source, s: FlowSettings, sliding: bool) -> Timeline:
        """Return the times of a run in this frame."""
        return Timeline.of(flow, s, sliding)

    @classmethod
    def wanted(cls, inputs: Inputs, s: FlowSettings, needs: Needs) -> Wanted:
        """Return what is read from each step, for an analysis with the given needs."""
        return Wanted(
            needs_velocity=needs.velocity or cls.needs.traces,
            velocity=s.velocity,
            arrays=needs.arrays,
            extended=needs.extended,
            loads=needs.loads,
            patches=needs.patches,
            displacement=s.displacement,
            fill_value=s.fill_value,
            association=s.association,
            cell_values=cls.needs.on_own_points and inputs.seeds is None,
            renumber=not cls.needs.on_own_points,
            samples=not cls.needs.on_own_points or inputs.seeds is not None,
        )

    # Frames and consumers use these.

    @cached_property
    def reference(self) -> InputMesh:
        """The reference mesh, with what is needed to put results on it."""
        return self.stream.reference(self.begin)

    @property
    def seeds(self) -> Geometry:
        """The reference mesh. Its `points` [seed, 3] are where the frame's points start."""
        return self.reference.geometry

    @cached_property
    def elapsed(self) -> Array:
        """The elapsed time of each snapshot of the pass."""
        every = self.plan.window.elapsed
        return np.r_[self.begin, every[(every > self.begin) & (every < self.end)], self.end]

    def sample(self, elapsed: float, points: Array, of: Of) -> Array:
        """Return values at any places [seed, 3] and time, with NaN for those outside the mesh.

        The seeds' own `points` are searched for again only if the mesh has moved.
        """
        intervals, mesh = self.stream.intervals, self.stream.series.geometry(elapsed)
        interval = intervals.at(elapsed)
        found_in, probes = self._probed or (None, None)
        at_seeds = points is self.seeds.points
        found = at_seeds and mesh is found_in
        if probes is None or not found or interval.region is not probes.region:
            probes = intervals.probes(elapsed, points, probes)
            self._probed = mesh if at_seeds else None, probes
            if elapsed == self.begin:
                self.require_seeds_inside(probes.inside())
        return probes.sample(interval.values(elapsed, of))

    def on_own_points(self, elapsed: float, of: Of) -> Array:
        """Return values at the input's own points, or NaN if those are no longer the seeds."""
        series, topology = self.stream.series, self.seeds.topology
        index, theta = series.window.interval(elapsed)
        mesh = series.nearest(elapsed).geometry
        if mesh.piece.topology is topology and (theta in (0, 1) or not series.is_remeshed(index)):
            return mesh.topology.on_piece(series.values(elapsed, of))
        return np.full((topology.point_count, 1), np.nan)

    def valid(self, result: Array) -> Array:
        """Return the array `Valid` for a result [seed, ...], once the pass has ended.

        It is 1 where the result is finite and the point's particle, if any, was never lost. The
        user is told of the points that had no data.
        """
        known = np.asarray(np.isfinite(result).all(axis=tuple(range(1, result.ndim))))
        self.tell_of_missing(~known, "Their results are NaN, and Valid is 0.")
        return np.asarray(known & (self.status == IN_FLOW), np.uint8)

    def require_seeds_inside(self, inside: Array) -> None:
        """Refuse to go on if no seed is `inside` [seed] the flow's cells."""
        comm = self.plan.comm
        if not comm.any(inside.any()):
            meshes = self.seeds, self.stream.series.geometry(self.begin)
            boxes = [mesh.whole_bounds() for mesh in meshes]
            seeds, mesh = (" × ".join(f"[{a:g}, {b:g}]" for a, b in box.T) for box in boxes)
            raise LMAError(
                f"All {int(comm.sum(len(inside))):,} seeds lie outside the flow's cells at time "
                f"{self.plan.window.time_at(self.begin):.15g}. The seeds span {seeds}, and the "
                f"mesh {mesh}. {self.plan.needs.seeds_cure}"
            )

    def tell_of_missing(self, missing: Array, outcome: str) -> None:
        """Count the points that are `missing` [seed] data, and add a sentence on the `outcome`."""
        tell_of_missing_data(self.reporter, self.plan.comm, missing, outcome)

    def weigh_losses(self, squares: Array, what: str) -> None:
        """Have the report say how much of a result comes from particles that left.

        `squares` [seed] is each point's part of the result, and `what` names their sum.
        """
        self.reliance = Reliance.of(self.plan.comm, self.status == LEFT, squares, what)

    def progress(self, elapsed: float) -> None:
        """Move the progress bar on to a time. This raises if the user has asked to stop."""
        self._reached = max(self._reached, elapsed)
        done = (self._reached - self.begin) / (self.end - self.begin)
        text = "Tracing" if self.needs.traces else "Reading"
        self.reporter.progress(done * self.plan.needs.share_of_work, text)

    def restart_progress(self) -> None:
        """Let the bar go back, for a pass that is taken up again at an earlier time."""
        self._reached = self.begin

    def facts(self) -> dict[str, Any]:
        """Return the field data that tells of the window and the space."""
        from .coordinates import space_entries

        start, duration = self.plan.window.time_at(self.begin), self.end - self.begin
        return {"LMA_StartTime": start, "LMA_Duration": duration, **space_entries(self.plan.space)}

    def output(
        self,
        arrays: Columns,
        active: str,
        facts: Mapping[str, Any] | None = None,
        points: Array | None = None,
        tables: Sequence[Columns] = (),
    ) -> Output:
        """Return results on the reference mesh, with the window among their facts.

        Each of the `arrays` is [seed] or [seed, component], and `active` names the one to show.
        """
        facts = self.facts() | dict(facts or {})
        return Output(self.reference, dict(arrays), active, points, facts, tables)
