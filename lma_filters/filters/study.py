"""One filter's view of its inputs: the window, the steps in it, and particles in their flow."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..datasets.contents import Wanted
from ..datasets.output import set_field_data
from ..datasets.steps import StepReader
from ..errors import LMAError
from ..tracing.geometry import Geometry, Step
from ..tracing.globe import looks_geographic
from ..tracing.legs import Legs
from ..tracing.particles import LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE
from ..tracing.resolution import CrossFlow, TimeResolution
from ..tracing.series import Series
from ..tracing.space import Space
from ..tracing.tracer import Tracer
from ..tracing.window import STEADY_SNAPSHOTS, Window, choose_window
from .coordinates import space_entries, space_of
from .mark import Mark
from .reference import Reference

if TYPE_CHECKING:
    from .flow_filter import FlowFilter

_STEADY_CROSSINGS, _NEARLY_GLOBAL = 3, 345
_MUCH = 0.1
_VALID_TELLS = "Valid is 0 where a result rests on them."


class Study:
    def __init__(
        self,
        owner: FlowFilter,
        s: SimpleNamespace,
        needs_velocity: bool,
        arrays: tuple[str, ...] | None = (),
        sliding: bool = False,
    ) -> None:
        """`arrays` are read at each step; None stands for all.

        With `sliding` the window takes all that is left, and `slide` chooses a stretch of it.
        """
        self.owner, self.s, self.team = owner, s, owner.team
        self._input, seeds = owner.upstreams()[0], owner.upstream(1)
        self.separate_seeds = seeds is not None
        self.mark = Mark.on_input(owner)
        velocity, sign = s.velocity, -1 if s.direction == "backward" else 1
        if self.mark:
            # The tracer's reference configuration is at the start of its own direction.
            sign = min(sign, self.mark.sign)
            present = self._input.array_names()
            if velocity is None and all(name in present for name in self.mark.velocity):
                velocity = self.mark.velocity or None
            if arrays is not None and "Status" in present:
                arrays = (*arrays, "Status")
        wanted = Wanted(needs_velocity, velocity, arrays, s.displacement, s.fill_value)
        self.reader = StepReader(wanted, owner.warn, team=self.team)
        self._reference = Reference(owner, self._input, seeds)
        self._surroundings = None
        frame = getattr(s, "frame", "material")
        if self.team.size > 1 and (self.separate_seeds or not (self.mark or frame == "mesh")):
            from ..pieces.surroundings import Surroundings

            self._surroundings = Surroundings(self.team)
        self._timed = frame == "material" or s.subtract_mesh_velocity
        self._space: Space | None = None
        self._resolution = TimeResolution(cubic=s.interpolation != "linear")
        self._cross_flow = CrossFlow()
        self._normal: Array | None = None  # of the plane that particles are traced in
        self._steady_step: Step | None = None
        self._times = sorted(set(self._input.times(s.snapshots or STEADY_SNAPSHOTS)))
        duration = None if sliding and len(self._times) > 1 else s.duration
        self.use(
            choose_window(self._times, s.start_time, duration, sign, s.snapshots, self._steady_span)
        )

    def use(self, window: Window) -> None:
        self.window = window
        self.series = Series(window, self._read, cubic=self.s.interpolation != "linear")
        vars(self).pop("legs", None)
        self.slide(0.0, window.duration)

    def slide(self, begin: float, end: float) -> None:
        """Analyse the stretch between two elapsed times."""
        self.begin, self.end = begin, end
        self._reference.move_to(self.series, begin)

    def release(self) -> None:
        """Let go of the steps and regions, keeping what `output` needs."""
        self._steady_step = None
        self.use(self.window)

    @property
    def space(self) -> Space:
        if self._space is None:
            self.series.nearest(self.begin)
        assert self._space is not None
        return self._space

    @cached_property
    def legs(self) -> Legs:
        return Legs(self.series, self.s.interpolation, self.space)

    @property
    def seeds(self) -> Geometry:
        """The reference mesh."""
        return self._reference.geometry

    def _read(self, time: float) -> Step:
        if self._steady_step is not None:
            return self._steady_step
        steady = len(self._times) < 2
        data = self._input.fetch(time)
        step = self.reader.read(data, None if steady else time)
        self._reference.offer(data, step.geometry, None if steady else time)
        if (velocity := self.reader.velocity) and (self.s.velocity is None or velocity.density):
            self.owner.note(f"The velocity is {velocity}.")
        self._space = self._space or self._space_for(step.geometry)
        self._resolution.add(time, step)
        self._cross_flow.add(step)
        if self._surroundings is not None and step.geometry.topology.dimension > 1:
            step = self._surroundings.around(step, self._space)
        if steady:
            self._steady_step = step
        return step

    def _space_for(self, mesh: Geometry) -> Space:
        space = space_of(self.owner, self.s, self._timed)
        if self.s.coordinates == "auto" and space.is_flat and looks_geographic(mesh):
            self.owner.warn(
                "The grid looks like longitude and latitude, but is taken as lengths. If it is on "
                "the globe, set Coordinates to Geographic."
            )
        space.check(mesh, self.team)
        if self.mark and not space.is_flat:
            return space
        space, span = space.fitted(mesh, self.team), np.ptp(self.team.bounds(mesh.bounds)[:, 0])
        if not space.is_flat and span > _NEARLY_GLOBAL and not space.period[0]:
            self.owner.warn(
                f"The mesh spans {span:g}° of longitude and does not close, so particles leave at "
                "its ends. Repeat its first meridian at the end or, on a lattice, use no blanking."
            )
        return space

    def _steady_span(self) -> float:
        step = self._read(self._times[0] if self._times else 0.0)
        if step.velocity is None:
            return 1.0  # Nothing moves in such a frame, and the filter will say so.
        speeds = np.linalg.norm(step.velocity.astype(float), axis=1)
        speed = self.team.max(speeds[np.isfinite(speeds)].max(initial=0)) * self.space.pace
        if speed == 0:
            raise LMAError(
                f"The input has one time step, and its velocity {self.reader.velocity} is zero or "
                "missing everywhere. Choose another Velocity, or a later time step."
            )
        size = np.ptp(self.team.bounds(step.geometry.bounds), axis=0).max()
        duration = float(_STEADY_CROSSINGS * size / speed)
        self.owner.note(f"The input is steady. Duration is {duration:.6g}, three crossing times.")
        return duration

    def require_cells(self) -> None:
        mesh = self.series.nearest(self.begin).geometry
        if mesh.topology.dimension < 2 or not (mesh.grid is not None or len(mesh.cells.corners)):
            raise LMAError(
                "The input has no 2D or 3D cells to interpolate in. Switch on its volume mesh in "
                "the reader, or give the points cells with Delaunay 2D or Delaunay 3D."
            )

    def own_points(self) -> Array:
        """The point of the flow's mesh that each seed is, or -1."""
        count = len(self.seeds.points)
        return np.full(count, -1) if self.separate_seeds else np.arange(count)

    def particles(
        self,
        points: Array,
        own: Array | None,
        stretch: tuple[float, float],
        share: tuple[float, float],
    ) -> Tracer:
        """`share` is the part of the work that tracing from `begin` to `end` is."""
        self.require_cells()

        def poll(elapsed: float) -> None:
            done = (elapsed - self.begin) / (self.end - self.begin)
            self.owner.report_progress(share[0] + done * (share[1] - share[0]), "Tracing")

        euler, extend = self.s.integrator == "euler", self.s.outflow == "extend"
        tracer = Tracer(self.legs, points, own, stretch, euler, extend, poll)
        self._normal = tracer.region.normal
        return tracer

    def tracer(self, share: tuple[float, float] = (0, 1)) -> Tracer:
        """Particles on the seeds."""
        tracer = self.particles(self.seeds.points, self.own_points(), (self.begin, self.end), share)
        self.require_seeds_inside(tracer.status != SEEDED_OUTSIDE)
        return tracer

    def require_seeds_inside(self, inside: Array) -> None:
        if not self.team.any(inside.any()):
            boxes = [
                self.team.bounds(g.bounds) for g in (self.seeds, self.series.geometry(self.begin))
            ]
            seeds, mesh = (" × ".join(f"[{a:g}, {b:g}]" for a, b in box.T) for box in boxes)
            count = int(self.team.sum(len(inside)))
            raise LMAError(
                f"All {count:,} seeds lie outside the flow's cells at time "
                f"{self.window.time_at(self.begin):.15g}. The seeds span {seeds}, and the mesh "
                f"{mesh}. Move the Seeds into it."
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

    def reliance(self, status: Array, squares: Array, what: str) -> str:
        """What to say if particles that left give much of a result, whose `squares` are by seed."""
        squares = np.nan_to_num(squares)
        left, total = self.team.sum([squares[status == LEFT].sum(), squares.sum()])
        if not left > _MUCH * total:
            return ""
        return (
            f"Those that left give {left / total:.0%} of {what}, and go on with the values at the "
            "place where they left. Shorten Duration, or set Outflow to Stop to leave them out."
        )

    def warn_of_tracing(
        self, status: Array, reliance: str = "", advice: str = _VALID_TELLS
    ) -> None:
        """In an animation, losses are shown once. The result has each frame's own counts."""
        losses = self.losses(status)
        self.owner.warn_anew("losses", losses and f"{losses} {advice} {reliance}".strip())
        across = 0 if self._normal is None else self._cross_flow.share(self._normal, self.team)
        self.owner.warn_anew(
            "cross flow",
            None
            if across <= 0.5
            else f"The mesh is 2D, but {across:.0%} of the velocity's square is across its plane, "
            "as swirl or through a slice, and moves no particle. The result is that of the flow "
            "within the plane. For the whole of it, use a 3D mesh.",
        )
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
        mesh = self._reference.with_arrays(arrays, points, active)
        start, duration = self.window.time_at(self.begin), self.end - self.begin
        window = {"LMA_StartTime": start, "LMA_Duration": duration}
        set_field_data(mesh, {**window, **space_entries(self.space), **(facts or {})})
        return mesh
