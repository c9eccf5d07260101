"""Particles that are released again and again."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.connectivity.lists import Lists
from ...reporter import LOSSES
from ...series.status import IN_FLOW, LEFT, SEEDED_OUTSIDE
from ...series.step import array_of
from ...series.window import MOST_SNAPSHOTS
from ...settings import TracerSettings
from ...stream.consumer import abreast
from ...stream.frame import Frame
from ...stream.losses import counted
from ...stream.output import REMARK, Output
from ...stream.trajectories import Trajectories
from ...tracing.tracer import Tracer
from ..playback import Playback
from .integrals import PathIntegrals
from .lines import POINTS, RELEASE, Table, pathlines, rows, streaklines, without

_SAME_TIME = 1e-9  # of the window


class Cloud:
    """The particles that are in the flow at one time. It moves on as a `Tracer` does.

    Each release makes a new tracer of those that are left and of the new ones, so memory follows
    them. Arrays are replaced and never changed, so that copies can share them.
    """

    def __init__(self, dye: Dye) -> None:
        self._dye, self.elapsed, self._released = dye, 0.0, 0
        self.tracer: Tracer | None = None
        self._labels = np.zeros((0, 2), np.int64)  # [particle]: the number of its seed and release
        self.counts = np.zeros(4)  # by status, of this process's particles that were dropped
        self.history: list[Table] = []  # the points of their pathlines so far
        self._drawn_until = -1.0
        self._arrive()

    def copy(self) -> Cloud:
        twin = copy.copy(self)
        twin.tracer = self.tracer and self.tracer.copy()
        return twin

    def towards(self, elapsed: float) -> Iterator[float]:
        """Move on to a later time, and release the seeds whenever that is due on the way."""
        releases = self._dye.releases
        while self.elapsed < elapsed:
            stop = min(elapsed, *releases[self._released :][:1], np.inf)
            assert self.tracer is not None
            yield from self.tracer.towards(stop)
            self.elapsed = stop
            self._arrive()

    def _arrive(self) -> None:
        dye = self._dye
        if self._released < len(dye.releases) and dye.releases[self._released] <= self.elapsed:
            self._release()
        if dye.lines == "pathlines":
            self.history = [*self.history, self.table(LEFT)]

    def _release(self) -> None:
        dye, old = self._dye, self.tracer
        seeds, first, frame = *dye.seeds_at(self.elapsed), dye.frame
        inside = frame.stream.intervals.probes(self.elapsed, seeds).inside()
        if old is None:
            frame.require_seeds_inside(inside)
        points, carried, status = seeds[:0], np.zeros((0, 0)), np.zeros(0, np.uint8)
        if old is not None:
            status = old.status
            points, carried = (old.seeds + old.displacement())[status == IN_FLOW], old.carried
            carried = np.pad(carried[status == IN_FLOW], ((0, inside.sum()), (0, 0)))
        lost = np.append(status[status != IN_FLOW], np.full((~inside).sum(), SEEDED_OUTSIDE))
        self.counts = self.counts + np.bincount(lost, minlength=4)
        self.history = without(self.history, self._labels[status != IN_FLOW])
        new = np.column_stack(
            [first + np.flatnonzero(inside), np.full(inside.sum(), self._released)]
        )
        self._labels = np.vstack([self._labels[status == IN_FLOW], new])
        stretch = self.elapsed, max(frame.end, self.elapsed * (1 + _SAME_TIME))
        every = np.vstack([points, seeds[inside]])
        self.tracer = dye.trajectories.start(
            every, None, stretch, carried if old else None, extend=False
        )
        self.tracer.continue_from(old)
        dye.integrals.begin(self.tracer, slice(len(points), None))
        self._released += 1

    def table(self, worst: int) -> Table:
        """Return the particles whose status is no worse, at the place where they are or left."""
        dye, tracer, window = self._dye, self.tracer, self._dye.frame.plan.window
        assert tracer is not None
        status, lost_at, born = tracer.status, tracer.lost_at, dye.releases[self._labels[:, 1]]
        own = {
            "ReleaseTime": window.start + window.sign * born,
            "Age": np.where(status == IN_FLOW, self.elapsed, lost_at) - born,
            "SeedId": self._labels[:, 0],
            **dye.integrals.arrays(tracer.carried),
        }
        table = {POINTS: tracer.seeds + tracer.displacement(), RELEASE: self._labels[:, 1]}
        for name, values in dye.frame.stream.series.nearest(self.elapsed).arrays.items():
            sampled = tracer.sample(partial(array_of, name), worst).astype(values.dtype, copy=False)
            table[f"{name}_Input" if name in own else name] = sampled
        # A particle that has left gives its pathline one last point.
        drawn = self._drawn_until
        if worst == LEFT:
            self._drawn_until = self.elapsed
        return rows(table | own, (status == IN_FLOW) | ((status <= worst) & (lost_at > drawn)))


class Dye(Playback[Cloud]):
    """Gives the particles that are in the flow at any time, as points or as lines.

    `seeds` gives their places [seed, 3] at an elapsed time.
    """

    def __init__(self, frame: Frame, s: TracerSettings, seeds: Callable[[float], Array]) -> None:
        super().__init__(frame)
        self.lines, self._seeds = s.lines, seeds
        self.trajectories, self.integrals = Trajectories(frame), PathIntegrals(frame, s.integrate)
        self.releases = _releases(frame, s)

    def seeds_at(self, elapsed: float) -> tuple[Array, int]:
        """Return this process's seeds, and the number of the first among those of all."""
        seeds, comm = self._seeds(elapsed).astype(float), self.frame.plan.comm
        return seeds, sum(comm.gather(len(seeds))[: comm.rank])

    def start(self) -> Cloud:
        return Cloud(self)

    def output(self, elapsed: float) -> Output:
        frame = self.frame
        frame.restart_progress()
        abreast([self.towards(elapsed)])
        cloud = self.reached()
        assert cloud.tracer is not None
        cells: Array | Lists
        if self.lines == "pathlines":
            table, cells = pathlines(cloud.history or [cloud.table(IN_FLOW)])
        elif self.lines == "streaklines":
            table, cells = streaklines(cloud.table(IN_FLOW))
        else:
            table = cloud.table(IN_FLOW)
            cells = np.arange(len(table[POINTS]))[:, None]
        counts = frame.plan.comm.sum(cloud.counts + np.bincount(cloud.tracer.status, minlength=4))
        time = frame.plan.window.time_at(elapsed)
        lost = counted(counts)
        text = lost and f"{lost} That is up to time {time:.6g}."
        frame.reporter.revise(LOSSES, text, is_warning=False)
        self.trajectories.tell_of_boundary(cloud.tracer)
        frame.stream.report((frame.begin, elapsed))
        points, _ = table.pop(POINTS), table.pop(RELEASE)
        arrays = {"Age": table.pop("Age"), **table}
        remark = f"{counts[IN_FLOW]:,.0f} of {counts.sum():,.0f} particles are in the flow"
        return Output(cells, arrays, "Age", points, {**frame.facts(), REMARK: remark})


def _releases(frame: Frame, s: TracerSettings) -> Array:
    """Return the elapsed time of each release. One that is nearly at a snapshot is at it."""
    if not s.release_interval and s.lines == "streaklines":
        frame.reporter.note("releases", "The seeds are released at each snapshot.")
        return frame.elapsed
    if not s.release_interval:
        return np.zeros(1)
    if (count := frame.end / s.release_interval * (1 + _SAME_TIME)) > MOST_SNAPSHOTS:
        raise LMAError(f"The limit is {MOST_SNAPSHOTS:,} releases. Lengthen Release Interval.")
    return frame.plan.window.snapped(s.release_interval * np.arange(int(count) + 1))
