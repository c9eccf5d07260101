"""One filter's view of its inputs: the window, the steps in it, and the reference mesh."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..datasets.blocks import array_widths, blocks
from ..datasets.contents import Wanted
from ..datasets.output import set_field_data, skeleton, with_arrays
from ..datasets.steps import StepReader
from ..errors import LMAError
from ..tracing.geometry import Geometry, Step
from ..tracing.legs import Legs
from ..tracing.particles import LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE
from ..tracing.resolution import TimeResolution
from ..tracing.series import Series
from ..tracing.tracer import Tracer
from ..tracing.window import STEADY_SNAPSHOTS, Window, choose_window
from .mark import Mark

if TYPE_CHECKING:
    from .base import FlowFilter

_STEADY_CROSSINGS = 3


class Study:
    def __init__(
        self,
        owner: FlowFilter,
        s: SimpleNamespace,
        needs_velocity: bool,
        arrays: tuple[str, ...] | None = (),
    ) -> None:
        """`arrays` are read at each step; None stands for all."""
        self.owner, self.s, self.team = owner, s, owner.team
        self._input, self._seeds = owner.upstreams()[0], owner.upstream(1)
        self.separate_seeds = self._seeds is not None
        self.mark = Mark.on_input(owner)
        velocity, sign = s.velocity, -1 if s.direction == "backward" else 1
        if self.mark:
            # The tracer's reference configuration is at the start of its own direction.
            sign = min(sign, self.mark.sign)
            present = {
                n for own in self.team.gather(array_widths(blocks(self._input.data))) for n in own
            }
            if velocity is None and all(name in present for name in self.mark.velocity):
                velocity = self.mark.velocity or None
            if arrays is not None and "Status" in present:
                arrays = (*arrays, "Status")
        wanted = Wanted(needs_velocity, velocity, arrays, s.displacement, s.fill_value)
        self.reader = StepReader(wanted, owner.warn, team=self.team)
        self._surroundings = None
        on_own_points = self.mark or getattr(s, "frame", None) == "mesh"
        if self.team.size > 1 and (self.separate_seeds or not on_own_points):
            from ..pieces.surroundings import Surroundings

            self._surroundings = Surroundings(self.team)
        self._resolution = TimeResolution(cubic=s.interpolation != "linear")
        self._steady_step: Step | None = None
        self._skeleton: Any = None
        self._reference_time: float | None = None
        self._times = sorted(set(self._input.times(s.snapshots or STEADY_SNAPSHOTS)))
        self.use(
            choose_window(
                self._times, s.start_time, s.duration, sign, s.snapshots, self._steady_duration
            )
        )

    def use(self, window: Window) -> None:
        self.window = window
        self.series = Series(window, self._read, cubic=self.s.interpolation != "linear")
        self.legs = Legs(self.series, self.s.interpolation, self.s.period)
        index, theta = self.series.interval(0.0)
        self._reference_time = float(window.steps[index + (theta >= 0.5)])

    def release(self) -> None:
        """Let go of the steps and regions, keeping what `output` needs."""
        self._steady_step = None
        self.use(self.window)

    def _read(self, time: float) -> Step:
        if self._steady_step is not None:
            return self._steady_step
        steady = len(self._times) < 2
        data = self._input.fetch(time)
        step = self.reader.read(data, None if steady else time)
        if self._skeleton is None and not self._seeds and (steady or time == self._reference_time):
            self._skeleton = skeleton(data)
        if (velocity := self.reader.velocity) and (self.s.velocity is None or velocity.density):
            self.owner.note(f"The velocity is {velocity}.")
        self._resolution.add(time, step)
        if self._surroundings is not None and step.geometry.topology.dimension > 1:
            step = self._surroundings.around(step, self.s.period)
        if steady:
            self._steady_step = step
        return step

    def _steady_duration(self) -> float:
        step = self._read(self._times[0] if self._times else 0.0)
        if step.velocity is None:
            return 1.0  # Nothing moves in such a frame, and the filter will say so.
        speeds = np.linalg.norm(step.velocity.astype(float), axis=1)
        speed = self.team.max(speeds[np.isfinite(speeds)].max(initial=0))
        if speed == 0:
            raise LMAError(
                f"The input has one time step, and its velocity {self.reader.velocity} is zero or "
                "missing everywhere. Choose another Velocity, or a later time step."
            )
        size = np.ptp(self.team.bounds(step.geometry.bounds), axis=0).max()
        duration = float(_STEADY_CROSSINGS * size / speed)
        self.owner.note(f"The input is steady. Duration is {duration:.6g}, three crossing times.")
        return duration

    @cached_property
    def seeds(self) -> Geometry:
        """The reference mesh."""
        if self._seeds is None:
            return self.series.geometry(0.0).piece
        data = self._seeds.fetch(self.window.start, exact=False)
        geometry = (
            StepReader(Wanted(), self.owner.warn, "Seeds input", self.team).read(data).geometry
        )
        self._skeleton = skeleton(data)
        return geometry

    def require_cells(self) -> None:
        topology = self.series.nearest(0.0).geometry.topology
        lattice = self.series.nearest(0.0).geometry.grid is not None
        if topology.dimension < 2 or not (lattice or len(topology.cells.corners)):
            raise LMAError(
                "The input has no 2D or 3D cells to interpolate in. Switch on its volume mesh in "
                "the reader, or give the points cells with Delaunay 2D or Delaunay 3D."
            )

    def tracer(self, points: Array | None = None, share: tuple[float, float] = (0, 1)) -> Tracer:
        """Particles on the seeds and then on further `points`. `share` is its part of the work."""
        seeds = self.seeds.points
        own = np.full(len(seeds), -1) if self.separate_seeds else np.arange(len(seeds))
        if points is not None:
            seeds, own = (
                np.concatenate([seeds, points]),
                np.pad(own, (0, len(points)), constant_values=-1),
            )
        self.require_cells()
        euler, extend = self.s.integrator == "euler", self.s.outflow == "extend"

        def poll(elapsed: float) -> None:
            done = elapsed / self.window.duration
            self.owner.report_progress(share[0] + done * (share[1] - share[0]), "Tracing")

        tracer = Tracer(self.legs, seeds, own, euler, extend, poll)
        self.require_seeds_inside(tracer.status[: len(self.seeds.points)] != SEEDED_OUTSIDE)
        return tracer

    def require_seeds_inside(self, inside: Array) -> None:
        if not self.team.any(inside.any()):
            seeds, mesh = (
                " × ".join(
                    f"[{low:g}, {high:g}]" for low, high in self.team.bounds(geometry.bounds).T
                )
                for geometry in (self.seeds, self.series.geometry(0.0))
            )
            count = int(self.team.sum(len(inside)))
            raise LMAError(
                f"All {count:,} seeds lie outside the flow's cells at time "
                f"{self.window.start:.15g}. The seeds span {seeds}, and the mesh {mesh}. "
                "Move the Seeds into it."
            )

    def losses(self, status: Array) -> str | None:
        """The warning about lost particles, if there are any."""
        counts = self.team.sum(np.bincount(status, minlength=4)).astype(int)
        causes = (
            (LEFT, "left through an open boundary"),
            (MET_MISSING_DATA, "met missing data"),
            (SEEDED_OUTSIDE, "started outside the mesh"),
        )
        parts = [f"{counts[cause]:,} {words}" for cause, words in causes if counts[cause]]
        return f"Of {counts.sum():,} particles, {', '.join(parts)}." if parts else None

    def warn_of_tracing(self, status: Array) -> None:
        if losses := self.losses(status):
            self.owner.warn(f"{losses} Valid is 0 where a result rests on them.")
        self.warn_of_resolution()

    def warn_of_resolution(self) -> None:
        if self._resolution.is_coarse(self.team):
            self.owner.warn(
                "The input's time steps are too far apart to trace well: the velocity changes "
                "greatly from one to the next. Write the solution more often."
            )

    def output(
        self,
        arrays: Mapping[str, Array],
        active: str,
        facts: Mapping[str, Any] | None = None,
        points: Array | None = None,
    ) -> Any:
        """The reference mesh, with results on it and the window in its field data."""
        between_steps = not self.separate_seeds and self.seeds.grid is None
        between_steps = between_steps and 0 not in self.window.knots
        if points is None and (
            self.owner.moves_points() or (between_steps and self._is_point_set())
        ):
            points = self.seeds.points
        mesh = with_arrays(self._skeleton, arrays, points, active)
        window = {"LMA_StartTime": self.window.start, "LMA_Duration": self.window.duration}
        set_field_data(mesh, {**window, **(facts or {})})
        return mesh

    def _is_point_set(self) -> bool:
        return all(block.IsA("vtkPointSet") for block in blocks(self._skeleton))
