"""The consumers that give finite-time Lyapunov exponents, from the gradient of the flow map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..frames.traced import Traced
from ..mesh.flatness import flatness, plane_axes
from ..mesh.weld import weld
from ..series.status import IN_FLOW, LEFT
from ..stream.consumer import Consumer, Snapshot
from ..stream.frame import Frame
from ..stream.stream import Stream
from ..stretching.exponents import EXTENDED, TRACED, UNKNOWN, Stretching, stretching
from ..stretching.neighbourhoods import LastNeighbourhoods
from ..stretching.scattered import scattered_stretching
from ..stretching.stencil import regular_stencil
from ..stretching.thin_walls import ThinWalls
from ..tracing.composition import Composer
from .flow_map import FlowMap, zones_of

# Auxiliary particles start this share of their cell's shortest edge from a seed. Most then lie
# within that cell, and yet far beyond the round-off of their positions.
_AUXILIARY_DISTANCE = 0.1
_APART = 0.1  # of the way that a particle has come, which is far more than any error of its tracing


class Reused:
    """What a run shares with its reruns, and with its later passes if the window slides."""

    def __init__(self, frame: Frame) -> None:
        space = frame.plan.space  # Seeds are no sector, and may lie all round the axis.
        self.neighbourhoods = LastNeighbourhoods(
            replace(space, sectors=1) if frame.plan.has_seeds else space
        )
        self._normal: Array | None = None
        self._knows_normal = False
        self._composers: dict[Stream, Composer] = {}

    def normal(self, frame: Frame) -> Array | None:
        """Return the normal of a 2D flow's plane, or None for a 3D flow."""
        if not self._knows_normal:
            self._normal = frame.stream.intervals.at(frame.begin).region.normal
            self._knows_normal = True
        return self._normal

    def composer(self, frame: Frame) -> Composer | None:
        """Return what keeps a sliding window's shorter flow maps, where those can be composed."""
        plan, stream = frame.plan, frame.stream
        if not plan.needs.sliding or plan.settings.integrator == "euler" or plan.comm.size > 1:
            return None
        if plan.space.sectors > 1 or zones_of(frame):
            return None
        if stream not in self._composers:
            cubic = plan.method.interpolation != "linear"
            self._composers[stream] = Composer(stream.intervals, cubic)
        return self._composers[stream]


class Exponents(Consumer[Stretching]):
    """Takes the gradient between the seeds, and finishes with the exponents.

    A seed whose cells do not span the flow is alone, and gets auxiliary particles on either side.
    With `directions`, the result has each exponent's direction too.
    """

    def __init__(self, frame: Frame, reused: Reused, directions: bool = False) -> None:
        super().__init__(frame)
        self._reused, self._directions = reused, directions
        self._on_mesh: tuple[Array, Array] | None = None

    def start(self) -> None:
        frame, normal = self.frame, self._reused.normal(self.frame)
        self._axes = np.eye(3) if normal is None else plane_axes(normal)
        mesh = self.around = self._reused.neighbourhoods.of(frame.seeds, normal is not None)
        self._spans = mesh.dimension == len(self._axes) and _lie_along(frame, normal)
        self._alone = mesh.isolated() if self._spans else np.arange(len(frame.seeds.points))
        self._walls = None
        if frame.plan.has_seeds and frame.plan.space.is_flat:
            self._walls = ThinWalls.of(frame.stream.series.geometry(frame.begin), normal)
        self._auxiliary = (
            self._auxiliary_points() if frame.plan.comm.any(len(self._alone)) else None
        )
        self._flow_map = FlowMap(frame, self._auxiliary, self._reused.composer(frame))
        self._flow_map.start()

    def _auxiliary_points(self) -> Array:
        """Return the points [count, 3] on either side of each lone seed, along each axis."""
        frame, axes, space = self.frame, self._axes, self.frame.plan.space
        seeds = frame.seeds.points[self._alone]
        sizes = frame.stream.intervals.probes(frame.begin, seeds).cell_sizes()
        offsets = _AUXILIARY_DISTANCE * space.unit * sizes[:, None, None] * np.vstack([axes, -axes])
        centres = np.repeat(seeds, 2 * len(axes), axis=0)
        chords = space.embedded_vectors(centres, offsets.reshape(-1, 3))
        return centres + space.moves(centres, chords)

    def approach(self, elapsed: float) -> Iterator[float]:
        return self._flow_map.approach(elapsed)

    def finish(self) -> Stretching:
        frame, plan, (moved, status) = self.frame, self.frame.plan, self._flow_map.finish()
        if not plan.needs.sliding:
            frame.stream.drop_steps()
        seeds, count = frame.seeds.points, len(frame.seeds.points)
        quality = _quality(status, plan.settings.outflow == "extend")
        if self._spans:
            own = moved[:count], quality[:count]
            found = self.around.stretching(
                seeds, *own, frame.end - frame.begin, self._directions, self._walls
            )
            self._on_mesh = own if plan.settings.estimate_error else None
            if len(self._alone):
                for every, part in zip(found, self._of_lone_seeds(moved, quality), strict=True):
                    every[self._alone] = part
        else:
            found = self._of_lone_seeds(moved, quality)
        frame.weigh_losses(found.exponents[:, 0] ** 2, "FTLE's mean square")
        return found._replace(directions=plan.space.components(seeds, found.directions))

    def _of_lone_seeds(self, moved: Array, quality: Array) -> Stretching:
        """Return the stretching at the lone seeds, from their auxiliary particles."""
        frame, space, dimension = self.frame, self.frame.plan.space, len(self._axes)
        seeds, alone = frame.seeds.points, self._alone
        points = (
            seeds[alone] if self._auxiliary is None else np.vstack([seeds[alone], self._auxiliary])
        )
        nodes = np.concatenate([alone, np.arange(len(seeds), len(moved))])
        stencil = regular_stencil(np.arange(len(alone), len(nodes)).reshape(-1, 2 * dimension))
        if self._walls is not None:
            stencil = self._walls.cut(stencil, points)
        arrays = space.embedded(points), space.chords(points, moved[nodes]), quality[nodes]
        return stretching(*arrays, stencil, dimension, frame.end - frame.begin, self._directions)

    def gradient_error(self, ftle: Array) -> Array:
        """Return how FTLE [seed] changes when the gradient between the seeds is of higher order.

        A central difference is the derivative of f + h²f″/6, so that part is taken off the map.
        """
        if self._on_mesh is None:
            return np.zeros(len(ftle))
        frame, mesh, (moved, quality) = self.frame, self.around, self._on_mesh
        seeds, traced = frame.seeds.points, quality == TRACED
        one_sided = np.zeros(len(seeds), bool)
        one_sided[mesh.on_boundary] = True
        bends = mesh.second_differences(seeds, np.where(traced[:, None], moved, np.nan))
        if frame.plan.comm.any(not traced.all()):
            # The map has a kink where particles begin to leave. A gradient between particles that
            # stayed does not reach across it, so neither do their second differences.
            known = np.where(quality[:, None] == UNKNOWN, np.nan, moved)
            bends[~traced] = mesh.second_differences(seeds, known)[~traced]
            one_sided |= traced & (mesh.local_rms(1.0 * ~traced) > 0)
        found = mesh.stretching(
            seeds, moved - bends / 6, quality, frame.end - frame.begin, False, self._walls
        )
        change = found.exponents[:, 0] - ftle
        # The error of a one-sided difference has the factor 1/2, and not 1/6.
        change[one_sided] *= 3
        return change


class TracedExponents(Consumer[Stretching]):
    """The same for traced or measured particles, whose points are the flow map already."""

    def __init__(self, frame: Frame, reused: Reused, mark: Traced, directions: bool) -> None:
        super().__init__(frame)
        self._reused, self._mark, self._directions = reused, mark, directions

    def start(self) -> None:
        plan = self.frame.plan
        if plan.has_seeds and plan.frame.measured:
            raise LMAError(
                "FTLE of measured tracks is on the tracks themselves. Take the Seeds away."
            )
        if plan.has_seeds or (self.frame.seeds.topology.dimension == 0 and not plan.frame.measured):
            raise LMAError(
                "The input comes from Lagrangian Tracer, so FTLE can use only its cells, and no "
                "Seeds. Connect FTLE to the tracer's input instead."
            )
        self._ends: list[Array] = []

    def step(self, snapshot: Snapshot) -> None:
        # Both ends tell of lost particles, since a window may run against the trace.
        if snapshot.elapsed in (self.frame.begin, self.frame.end):
            self._ends.append(snapshot.values(lambda step: step.geometry.points))

    def finish(self) -> Stretching:
        frame, (start, end), space = self.frame, self._ends, self.frame.plan.space
        duration = frame.end - frame.begin
        if frame.plan.frame.measured:
            found = scattered_stretching(start, end - start, space, duration, self._directions)
            dimension = found.exponents.shape[1]
            text = f"FTLE is fitted to each track's nearest neighbours, in {dimension}D."
            if unknown := np.count_nonzero(found.quality == UNKNOWN):
                text += f" At {unknown:,} tracks those lie nearly on a line or a plane: it is NaN."
            frame.reporter.note("tracks", text)
            return found._replace(directions=space.components(start, found.directions))
        seeds, quality = frame.seeds.points, _quality(frame.status, self._mark.extend)
        around = self._reused.neighbourhoods.of(frame.seeds, flatten=True)
        # Points that started together and have parted were on the two sides of a wall.
        first = weld(frame.seeds)
        moved = end - start
        gaps, ways = np.linalg.norm([moved - moved[first], moved], axis=2)
        is_apart = gaps > _APART * ways + frame.seeds.slack
        quality[np.isin(first, first[is_apart])] = UNKNOWN
        found = around.stretching(seeds, moved, quality, duration, self._directions)
        return found._replace(directions=space.components(seeds, found.directions))


def _lie_along(frame: Frame, normal: Array | None) -> bool:
    """Say whether 2D seeds lie along a 2D flow's plane, as the flow's own points do."""
    seeds = frame.seeds
    if normal is None or not frame.plan.has_seeds or seeds.topology.dimension == 3:
        return True
    heights = seeds.points @ normal
    return frame.plan.comm.all(not len(heights) or np.ptp(heights) <= 10 * flatness(seeds))


def _quality(status: Array, extend: bool) -> Array:
    """Return what each particle's end is worth to a gradient: TRACED, EXTENDED or UNKNOWN."""
    lost = np.where((status == LEFT) & extend, EXTENDED, UNKNOWN)
    return np.where(status == IN_FLOW, TRACED, lost).astype(np.uint8)
