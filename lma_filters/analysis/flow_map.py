"""Gets the flow map at the seeds and around them, and the stretching from it."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..mesh.flatness import flatness, plane_axes
from ..stretching.exponents import EXTENDED, TRACED, UNKNOWN, Stretching, stretching
from ..stretching.neighbourhoods import Neighbourhoods
from ..stretching.stencil import regular_stencil
from ..tracing.composition import Composer
from ..tracing.particles import IN_FLOW, LEFT, SEEDED_OUTSIDE
from ..tracing.tracer import Tracer
from .case import Case
from .frames import MeshFrame
from .trajectories import Trajectories, reliance, require_seeds_inside

_PROBE_DISTANCE = 0.1  # of the shortest edge of the seed's cell


class FlowGradient:
    """Keeps what the frames of an animation share. If it is `sliding`, that includes flow maps."""

    def __init__(self, case: Case, sliding: bool) -> None:
        self.case, self._sliding = case, sliding
        self._compose = sliding and case.s.integrator != "euler" and case.comm.size == 1
        self._trajectories = Trajectories(case)
        self._whole: Tracer | None = None  # one that went through the whole stretch
        self._composer: Composer | None = None
        self._stencil: Neighbourhoods | None = None
        # Frames beyond the ends of a sliding window's range all ask for the same.
        self._last: tuple[tuple[float, float, bool], Stretching] | None = None
        self._on_mesh: tuple[Array, Array] | None = None  # the flow map and its quality
        self._plane: list[Array | None] = []  # its normal, once known

    def stretching(self, directions: bool) -> Stretching:
        """Over the case's stretch of time."""
        case, asked = self.case, (self.case.begin, self.case.end, directions)
        if self._last is None or self._last[0] != asked:
            self._last = None
            found = (self._of_traced_input if case.traced else self._of_flow)(directions)
            turned = case.space.components(case.seeds.points, found.directions)
            self._last = asked, found._replace(directions=turned)
        return self._last[1]

    def largest(self) -> Array:
        """FTLE itself."""
        return self.stretching(bool(self._last and self._last[0][2])).exponents[:, 0]

    def neighbourhoods(self) -> Neighbourhoods:
        assert self._stencil is not None
        return self._stencil

    def gradient_error(self) -> Array:
        """How the last FTLE changes with a gradient of higher order between the seeds."""
        if self._on_mesh is None:
            return 0 * self.largest()
        case, mesh, (moved, quality) = self.case, self.neighbourhoods(), self._on_mesh
        seeds, known = case.seeds.points, np.where(quality[:, None] == UNKNOWN, np.nan, moved)
        moved = moved - mesh.second_differences(seeds, known) / 6
        found = mesh.stretching(seeds, moved, quality, case.end - case.begin, False)
        change = found.exponents[:, 0] - self.largest()
        change[mesh.on_boundary] *= 3  # A one-sided difference lacks a half, and got a sixth.
        return change

    def _neighbourhoods(self, flatten: bool) -> Neighbourhoods:
        case = self.case
        if self._stencil is None or not self._stencil.serves(case.seeds):
            self._stencil = Neighbourhoods(case.seeds, case.space, flatten)
        return self._stencil

    def _of_traced_input(self, directions: bool) -> Stretching:
        """The input's points are the flow map already."""
        case = self.case
        assert case.traced is not None
        if case.separate_seeds or case.seeds.topology.dimension == 0:
            raise LMAError(
                "The input comes from Lagrangian Tracer, so FTLE can use only its cells, and no "
                "Seeds. Connect FTLE to the tracer's input instead."
            )
        # At both ends, because particles are lost by the start of a window against the trace.
        frame, times = MeshFrame(case), (case.begin, case.end)
        start, end = (frame.values(time, lambda step: step.geometry.points) for time in times)
        quality = _quality(frame.status, case.traced.extend)
        return self._neighbourhoods(flatten=True).stretching(
            case.seeds.points, end - start, quality, case.end - case.begin, directions
        )

    def _of_flow(self, directions: bool) -> Stretching:
        """Seeds whose own cells do not span the flow get probe particles on either side."""
        case = self.case
        seeds, space, duration = case.seeds.points, case.space, case.end - case.begin
        self._plane = self._plane or [case.intervals.at(case.begin).region.normal]
        (normal,) = self._plane
        axes = np.eye(3) if normal is None else plane_axes(normal)
        mesh = self._neighbourhoods(flatten=normal is not None)
        spans = mesh.dimension == len(axes) and (normal is None or self._seeds_lie_along(normal))
        alone = mesh.isolated() if spans else np.arange(len(seeds))

        points, own, count = seeds, self._trajectories.own_points(), len(seeds)
        if case.comm.any(len(alone)):
            sizes = case.intervals.probes(case.begin, seeds[alone]).cell_sizes()
            offsets = _PROBE_DISTANCE * space.unit * sizes[:, None, None] * np.vstack([axes, -axes])
            centres = np.repeat(seeds[alone], 2 * len(axes), axis=0)
            chords = space.embedded_vectors(centres, offsets.reshape(-1, 3))
            points = np.concatenate([seeds, centres + space.moves(centres, chords)])
            own = np.pad(own, (0, len(centres)), constant_values=-1)
        moved, status = self._flow_map(points, own)
        require_seeds_inside(case, status[:count] != SEEDED_OUTSIDE)
        whole, self._whole = self._whole, None
        at_walls = whole and self._trajectories.at_boundary(whole)
        del whole
        if not self._sliding:
            case.stop_tracing()
        quality = _quality(status, case.s.outflow == "extend")
        if spans:
            found = mesh.stretching(seeds, moved[:count], quality[:count], duration, directions)
            self._on_mesh = (moved[:count], quality[:count]) if case.s.estimate_error else None
        if len(alone) or not spans:
            nodes = np.concatenate([alone, np.arange(count, len(points))])
            stencil = regular_stencil(np.arange(len(alone), len(nodes)).reshape(-1, 2 * len(axes)))
            arrays = space.embedded(points[nodes]), space.chords(points[nodes], moved[nodes])
            probed = stretching(*arrays, quality[nodes], stencil, len(axes), duration, directions)
            if not spans:
                found = probed
            for every, part in zip(found, probed, strict=True):
                every[alone] = part
        squares = found.exponents[:, 0] ** 2
        relied = reliance(case, status[:count], squares, "FTLE's mean square")
        self._trajectories.warn(status[:count], relied)
        for topic, message in (at_walls or {}).items():
            case.reporter.tell_anew(topic, message)
        return found

    def _seeds_lie_along(self, normal: Array) -> bool:
        """Whether 2D seeds lie along a 2D flow's plane, as its own points do."""
        case, seeds = self.case, self.case.seeds
        if not case.separate_seeds or seeds.topology.dimension == 3:
            return True
        heights = seeds.points @ normal
        return case.comm.all(not len(heights) or np.ptp(heights) <= 10 * flatness(seeds))

    def _flow_map(self, points: Array, own: Array) -> tuple[Array, Array]:
        case = self.case
        if self._compose:
            cubic = case.s.interpolation != "linear"
            self._composer = self._composer or Composer(case.intervals, self._traced, cubic)
            if composed := self._composer.flow_map(points, own, case.begin, case.end):
                return composed
        return self._traced(points, own, case.begin, case.end, whole=True)

    def _traced(
        self, points: Array, own: Array | None, begin: float, end: float, whole: bool = False
    ) -> tuple[Array, Array]:
        tracer = self._trajectories.start(points, own, (begin, end), (0, 0.97))
        if whole:
            self._trajectories.watch(tracer)
        # Euler's steps are the snapshots. RK4 chooses its own.
        stops = self.case.window.elapsed[: None if self.case.s.integrator == "euler" else 0]
        for elapsed in [*stops[(stops > begin) & (stops < end)].tolist(), end]:
            tracer.advance(elapsed)
        self._whole = tracer if whole else None
        return tracer.displacement(), tracer.status


def _quality(status: Array, extend: bool) -> Array:
    lost = np.where((status == LEFT) & extend, EXTENDED, UNKNOWN)
    return np.where(status == IN_FLOW, TRACED, lost).astype(np.uint8)
