"""A flow as one analysis sees it: the window, the series in it, its space and the seeds."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..mesh.geometry import Geometry
from ..mesh.space import Space
from ..series.cycle import repeated
from ..series.resolution import CrossFlow, TimeResolution
from ..series.series import Series
from ..series.source import Inputs, Wanted
from ..series.step import Step
from ..series.window import STEADY_SNAPSHOTS, Window, choose_window
from ..tracing.intervals import Intervals
from ..tracing.method import RK4_TOLERANCE, Method
from ..tracing.ownership import MakeOwnership, Ownership
from .coordinates import flow_space, space_entries
from .footprint import Footprint
from .gaps import Dropouts, suspected_fill
from .output import Columns, Output
from .reference import Reference
from .reporter import Reporter
from .settings import FlowSettings, FrameName
from .traced import Traced

Read = Callable[[float], Step]

_STEADY_CROSSINGS = 3
_STEADY_TOLERANCE = 1e-6  # No intervals keep the steps short, and no error in time hides theirs.


class Needs(NamedTuple):
    """What an analysis asks of its case."""

    velocity: bool = True
    arrays: tuple[str, ...] | None = ()  # None stands for all
    frame: FrameName = "material"
    mesh_velocity: bool = False
    per_seed: int = 0  # bytes, beyond those of tracing
    sliding: bool = False  # The window takes all that is left, and `slide` chooses a stretch of it.


class Case:
    def __init__(
        self,
        inputs: Inputs,
        s: FlowSettings,
        reporter: Reporter,
        needs: Needs,
        correction: Callable[[Step, Space], Step] | None = None,
    ) -> None:
        """A `correction` is made to each step as it is read."""
        self._inputs, self._correction = inputs, correction
        self.moves = self.remeshed = False  # as far as the steps have been read
        self._flow, self.s, self.reporter, self._needs = inputs.flow, s, reporter, needs
        self.comm, self.separate_seeds = inputs.flow.comm, inputs.seeds is not None
        self.traced = Traced.on(inputs.flow)
        self._times = sorted(set(inputs.flow.times(s.snapshots or STEADY_SNAPSHOTS)))
        self._steady = len(self._times) < 2
        locates = self.separate_seeds or not (self.traced or needs.frame == "mesh")
        traces = locates and needs.frame == "material"
        runs = 3 if s.estimate_error and locates else 1
        self.footprint = Footprint(self.comm, locates, traces, needs.per_seed, self._steady, runs)
        self.reader = inputs.flow.reader(self._wanted(), self.footprint.add_flow)
        self._first_geometry: weakref.ref[Geometry] | None = None
        self.resolution = TimeResolution(cubic=s.interpolation != "linear")
        self.cross_flow = CrossFlow()
        self._with_halo: Callable[[Step, Space], Step] = lambda step, space: step
        self._ownership: MakeOwnership = Ownership
        if self.comm.size > 1 and locates:
            from ..parallel.halos import Halos
            from ..parallel.hand_over import HandOver

            self._with_halo = Halos(sharing=traces).around
            self._ownership = partial(HandOver, self.comm)
        self._space: Space | None = None
        self._told_of_gaps = False
        self._steady_step: Step | None = None
        seeds = inputs.seeds.reader(Wanted(), self.footprint.add_seeds) if inputs.seeds else None
        self._dropouts = Dropouts() if s.gaps == "fill" else None
        if self._dropouts and self.comm.size > 1:
            raise LMAError("Gaps can be filled on one process only. Use one, or set Gaps to Keep.")

        # The tracer's reference configuration is at the start of its own direction.
        sign = min(-1 if s.direction == "backward" else 1, self.traced.sign if self.traced else 1)
        duration = None if needs.sliding and not self._steady else s.duration
        start, self._repeats = s.start_time, dict[float, float]()
        if s.cycle and not self._steady:
            if self.traced:
                raise LMAError(
                    "Particles do not repeat with the flow. Set Cycle on the tracer instead."
                )
            start = self._times[min(sign, 0)] if start is None else start
            # A sliding window starts at each step of one period.
            duration = (s.duration or s.cycle) + s.cycle * needs.sliding
            ends = start, start + sign * duration
            self._repeats = repeated(self._times, s.cycle, min(ends), max(ends))
        self._reference = Reference(self.reader, seeds, self._steady, self._repeats)
        times = list(self._repeats) or self._times
        self.use(choose_window(times, start, duration, sign, s.snapshots, self._steady_span))

    def again(
        self,
        reporter: Reporter,
        correction: Callable[[Step, Space], Step] | None = None,
        tolerance: float | None = None,
    ) -> Case:
        """Another of the same inputs, which reads them by itself."""
        s = replace(self.s, tolerance=tolerance or self.s.tolerance, estimate_error=False)
        arrays = self._needs.arrays or ()
        return Case(self._inputs, s, reporter, self._needs._replace(arrays=arrays), correction)

    @property
    def tolerance(self) -> float:
        return self.s.tolerance or (_STEADY_TOLERANCE if self._steady else RK4_TOLERANCE)

    def _wanted(self) -> Wanted:
        s, velocity, arrays = self.s, self.s.velocity, self._needs.arrays
        if self.traced:
            present = self._flow.array_widths()
            if velocity is None and all(name in present for name in self.traced.velocity):
                velocity = self.traced.velocity or None
            if arrays is not None and "Status" in present:
                arrays = (*arrays, "Status")
        wanted = Wanted(
            self._needs.velocity, velocity, arrays, s.displacement, s.fill_value, s.association
        )
        if self.traced:
            return wanted
        if self._needs.frame == "material":
            return replace(wanted, walls=s.walls, outlets=s.outlets, renumber=True)
        if self._needs.frame == "fixed":
            return replace(wanted, renumber=True)
        return replace(wanted, cell_values=not self.separate_seeds)

    def use(self, window: Window, through: Callable[[Window, Read], Read] | None = None) -> None:
        """`through` wraps the reading of the window's steps."""
        self.window, self._through = window, through
        read = through(window, self._read) if through else self._read
        self.series = Series(window, read, cubic=self.s.interpolation != "linear")
        vars(self).pop("intervals", None)
        self.slide(0.0, window.duration)

    def slide(self, begin: float, end: float) -> None:
        """Analyse the stretch between two elapsed times."""
        self.begin, self.end = begin, end
        self._reference.move_to(self.series, begin)

    def stop_tracing(self) -> None:
        """Let go of the steps and regions."""
        self._steady_step = None
        self.use(self.window, self._through)

    def release(self) -> None:
        """And of the cells, keeping only what `output` needs."""
        self.stop_tracing()
        self.reader.release()

    @property
    def space(self) -> Space:
        if self._space is None:
            self.series.nearest(self.begin)
        assert self._space is not None
        return self._space

    @cached_property
    def intervals(self) -> Intervals:
        """The flow, ready to find points in."""
        mesh = self.series.nearest(self.begin).geometry
        if mesh.topology.dimension < 2 or not (mesh.grid is not None or mesh.cells.count):
            raise LMAError(
                "The input has no 2D or 3D cells to interpolate in. Switch on its volume mesh in "
                "the reader, or give the points cells with Delaunay 2D or Delaunay 3D."
            )
        incompressible = self.s.incompressible and self._needs.frame == "material"
        method = Method(self.s.interpolation, self.tolerance, incompressible)
        return Intervals(self.series, self.space, self._ownership, method)

    @property
    def seeds(self) -> Geometry:
        """The reference mesh."""
        return self._reference.mesh.geometry

    def _read(self, time: float) -> Step:
        if self._steady_step is not None:
            return self._steady_step
        own = self._repeats.get(time, time)
        step = self.reader.read(own, exact=not self._steady)
        if self._dropouts is not None:
            step = self._dropouts.filled(own, step)
        if self._first_geometry is None:
            if step.velocity is not None and (fill := suspected_fill(step.velocity)) is not None:
                self.reporter.warn(
                    f"The velocity repeats the value {fill:.7g}, far beyond all others. If that "
                    "marks missing data, such as land, set Fill Value to it."
                )
            self._first_geometry = weakref.ref(step.geometry)
            self._family = step.geometry.topology.family
        elif self._first_geometry() is not step.geometry:
            self.footprint.add_motion()
            self.moves = True
            self.remeshed |= step.geometry.topology.family is not self._family
        if (velocity := self.reader.velocity) and (self.s.velocity is None or velocity.density):
            self.reporter.note(f"The velocity is {velocity}.")
        if self._space is None:
            timed = self._needs.frame == "material" or self._needs.mesh_velocity
            self._space = flow_space(
                self._flow, step.geometry, self.s, self.reporter, timed, bool(self.traced)
            )
        self.resolution.add(time, step)
        self.cross_flow.add(step)
        if step.geometry.topology.dimension > 1:
            if self._correction is not None:
                step = self._correction(step, self._space)
            step = self._with_halo(step, self._space)
        if self._steady:
            self._steady_step = step
        return step

    def _steady_span(self) -> float:
        step = self._read(self._times[0] if self._times else 0.0)
        if step.velocity is None:
            return 1.0  # Nothing moves in such a frame, and the filter will say so.
        speeds = np.linalg.norm(step.velocity.astype(float), axis=1)
        speed = self.comm.max(speeds[np.isfinite(speeds)].max(initial=0))
        if speed == 0:
            raise LMAError(
                f"The input has one time step, and its velocity {self.reader.velocity} is zero or "
                "missing everywhere. Choose another Velocity, or a later time step."
            )
        size = np.ptp(step.geometry.whole_bounds(), axis=0).max()
        speed *= self.space.velocity_scale
        if speed == 0:
            return 1.0  # The unit of time is unknown, which only a frame that is refused allows.
        duration = float(_STEADY_CROSSINGS * size / speed)
        self.reporter.note(
            f"The input is steady. Duration is {duration:.6g}, three crossing times."
        )
        return duration

    def output(
        self,
        arrays: Columns,
        active: str,
        facts: Mapping[str, Any] | None = None,
        points: Array | None = None,
        tables: Sequence[Columns] = (),
    ) -> Output:
        """Results on the reference mesh, with the window among their facts."""
        if self._dropouts is not None and not self._told_of_gaps:
            self._told_of_gaps = (
                self._needs.arrays is None
            )  # not again at each of a tracer's frames
            self.reporter.note(self._dropouts.report())
        start, duration = self.window.time_at(self.begin), self.end - self.begin
        own = {"LMA_StartTime": start, "LMA_Duration": duration, **space_entries(self.space)}
        return Output(
            self._reference.mesh, dict(arrays), active, points, {**own, **(facts or {})}, tables
        )
