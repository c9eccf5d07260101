"""Starts particles in a case's flow, and tells the user what became of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..tracing.particles import LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE
from ..tracing.tracer import Tracer
from .case import Case

_MUCH = 0.1  # of a result
# Particles this close to a wall, as a share of their cell, are on it. Spread evenly, under a
# tenth of this share of them would be.
_ON_A_WALL = 0.01


class Reliance(NamedTuple):
    """How much of a result comes from particles that left."""

    share: float
    what: str


class Trajectories:
    def __init__(self, case: Case) -> None:
        self._case = case
        self._normal: Array | None = None  # of the plane that particles are traced in

    def own_points(self) -> Array:
        """The point of the flow's mesh that each seed is, or -1."""
        count = len(self._case.seeds.points)
        return np.full(count, -1) if self._case.separate_seeds else np.arange(count)

    def start(
        self,
        points: Array,
        own: Array | None,
        stretch: tuple[float, float],
        share: tuple[float, float],
    ) -> Tracer:
        """`share` is the part of the work that tracing through the case's stretch is."""
        case = self._case

        def poll(elapsed: float) -> None:
            done = (elapsed - case.begin) / (case.end - case.begin)
            case.reporter.progress(share[0] + done * (share[1] - share[0]), "Tracing")

        euler, extend = case.s.integrator == "euler", case.s.outflow == "extend"
        tracer = Tracer(case.intervals, points, own, stretch, euler, extend, poll)
        self._normal = tracer.region.normal
        return tracer

    def from_seeds(self, share: tuple[float, float] = (0, 1)) -> Tracer:
        case = self._case
        tracer = self.start(case.seeds.points, self.own_points(), (case.begin, case.end), share)
        require_seeds_inside(case, tracer.status != SEEDED_OUTSIDE)
        self.watch(tracer)
        return tracer

    def watch(self, tracer: Tracer) -> None:
        """Note where its particles start, for `warn`."""
        self._started_on_walls = tracer.wall_depths() < _ON_A_WALL

    def warn_of_boundary(self, tracer: Tracer) -> None:
        for topic, message in self.at_boundary(tracer).items():
            self._case.reporter.tell_anew(topic, message)

    def at_boundary(self, tracer: Tracer) -> dict[str, str | None]:
        """Any warning on each topic, for one that is watched."""
        case, comm = self._case, self._case.comm
        arrived = (tracer.wall_depths() < _ON_A_WALL) & ~self._started_on_walls
        count, total = comm.sum([arrived.sum(), len(arrived)])
        gathered = count > max(_ON_A_WALL * total, 10) and not case.s.incompressible
        message = (
            f"Particles gather on walls: {count / total:.1%} of them have ended there. If the flow "
            "is incompressible, that may be an error of interpolation: switch on Incompressible."
            " First check the tracer's Boundary: "
            "name any open face that it shows as a wall in Outlets."
        )
        found = {"gathering": message if gathered else None}

        exits = np.vstack(comm.gather(np.vstack([np.zeros((0, 3)), *tracer.moving_exits])))
        box = " × ".join(f"[{x.min():.4g}, {x.max():.4g}]" for x in exits.T) if len(exits) else ""
        message = (
            f"{len(exits):,} particles left through faces that move, within {box}. If that is a "
            "wall, name it in Walls; if it is open, name it in Outlets."
        )
        found["moving exits"] = message if len(exits) else None

        change = np.sqrt(tracer.projection[0] / (tracer.projection[1] or 1))
        message = (
            f"Incompressible has changed the velocity by {change:.0%}, so the flow is "
            "compressible, or an outlet is taken for a wall. Switch it off, or set Outlets."
        )
        return found | {"projection": message if change > 2 * _MUCH else None}

    def warn(
        self,
        status: Array,
        reliance: Reliance | None = None,
        advice: str = "Valid is 0 where a result rests on them.",
    ) -> None:
        """In an animation, losses are shown once. The result has each frame's own counts."""
        case = self._case
        tell_of_losses(case, status, reliance, advice)
        across = 0 if self._normal is None else case.cross_flow.share(self._normal, case.comm)
        message = (
            f"The mesh is 2D, but {across:.0%} of the velocity's square is across its plane, as "
            "swirl or through a slice, and moves no particle. The result is that of the flow "
            "within the plane. For the whole of it, use a 3D mesh."
        )
        case.reporter.tell_anew("cross flow", message if across > 0.5 else None)
        if case.resolution.is_coarse(case.comm):
            case.reporter.warn(
                "The input's time steps are too far apart to trace well: the velocity changes "
                "greatly from one to the next. Write the solution more often."
            )


def require_seeds_inside(case: Case, inside: Array) -> None:
    if not case.comm.any(inside.any()):
        boxes = [g.whole_bounds() for g in (case.seeds, case.series.geometry(case.begin))]
        seeds, mesh = (" × ".join(f"[{a:g}, {b:g}]" for a, b in box.T) for box in boxes)
        raise LMAError(
            f"All {int(case.comm.sum(len(inside))):,} seeds lie outside the flow's cells at time "
            f"{case.window.time_at(case.begin):.15g}. The seeds span {seeds}, and the mesh "
            f"{mesh}. Move the Seeds into it."
        )


def losses(case: Case, status: Array) -> str | None:
    """What to say of lost particles, if there are any."""
    counts = case.comm.sum(np.bincount(status, minlength=4)).astype(int)
    causes = (
        (LEFT, "left through an open boundary"),
        (MET_MISSING_DATA, "met missing data"),
        (SEEDED_OUTSIDE, "started outside the mesh"),
    )
    parts = [f"{counts[cause]:,} {words}" for cause, words in causes if counts[cause]]
    return f"Of {counts.sum():,} particles, {', '.join(parts)}." if parts else None


def reliance(case: Case, status: Array, squares: Array, what: str) -> Reliance:
    """For a result whose `squares` are by seed."""
    squares = np.nan_to_num(squares)
    left, total = case.comm.sum([squares[status == LEFT].sum(), squares.sum()])
    return Reliance(float(left / (total or 1)), what)


def tell_of_losses(case: Case, status: Array, relied: Reliance | None, advice: str = "") -> None:
    """An open flow loses particles, so that is a note unless most of the result is affected."""
    counts, share = case.comm.sum(np.bincount(status, minlength=4)), relied.share if relied else 0
    half = (counts.sum() - counts[SEEDED_OUTSIDE]) / 2
    parts = [lost := losses(case, status), advice]
    if relied and share > _MUCH:
        parts.append(
            f"Those that left give {share:.0%} of {relied.what}, and go on with the values at the "
            "place where they left. Outflow set to Stop leaves them out."
        )
    if share > _MUCH or counts[LEFT] > half:
        has_frames = hasattr(case.s, "frame") and not (case.window.steady or case.traced)
        parts.append("Shorten Duration" + ", or set Frame to Mesh" * has_frames + ".")
    warns = share > 0.5 or counts[MET_MISSING_DATA] > half
    case.reporter.tell_anew("losses", lost and " ".join(filter(None, parts)), warns)
