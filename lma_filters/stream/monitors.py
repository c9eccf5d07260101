"""The monitors, which look at each step as it passes and report at the end of a pass.

They look at a sample of the points, so they cost little on any mesh.
"""

from __future__ import annotations

import math
import weakref
from itertools import pairwise
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..mesh.time_levels import lagrange_weights
from ..reporter import Reporter
from ..series.step import Step
from .footprint import Footprint
from .plan import Plan
from .repeated_steps import RepeatedSteps
from .stages import Read

_SAMPLE = 500  # points

# A tone of N steps a period has a k-th difference of (2 sin(π / N))^k times itself. It reaches
# this limit at N = 8.3 for the third difference, and at N = 9.8 for the second.
_MOST_ROUGHNESS = 0.4


def _sample(values: Array) -> Array:
    return values[:: len(values) // _SAMPLE | 1].astype(float)


class Monitor(Protocol):
    def look(self, time: float, step: Step) -> None:
        """Take note of a step. Steps come in the order of travel, unless an animation jumps."""

    def report(self, reporter: Reporter) -> None:
        """Give any message on the steps so far. Under MPI all processes call this together."""


class Motion:
    """Sees whether the mesh moves, and whether its points or cells change."""

    def __init__(self, footprint: Footprint) -> None:
        self.moves = self.remeshed = False
        self._footprint = footprint
        self._first: tuple[weakref.ref[Geometry], object] | None = None

    def look(self, time: float, step: Step) -> None:
        mesh = step.geometry
        first, family = self._first = self._first or (weakref.ref(mesh), mesh.topology.family)
        if first() is not mesh:
            if not self.moves:
                self._footprint.add_motion()
            self.moves = True
            self.remeshed |= mesh.topology.family is not family

    def report(self, reporter: Reporter) -> None:
        """Motion needs no message."""


class CrossFlow:
    """Sees how much of the velocity crosses the plane of a 2D mesh, and so moves no particle."""

    def __init__(self, plan: Plan) -> None:
        self.normal: Array | None = None  # of that plane, which is known once tracing has begun
        self._comm, self._moments = plan.comm, np.zeros((3, 3))

    def look(self, time: float, step: Step) -> None:
        assert step.velocity is not None
        sample = _sample(step.velocity)
        sample[~np.isfinite(sample)] = 0
        self._moments += sample.T @ sample

    def report(self, reporter: Reporter) -> None:
        across = 0.0
        if self.normal is not None:
            moments = self._comm.sum(self._moments)
            across = self.normal @ moments @ self.normal / (np.trace(moments) or 1)
        text = (
            f"The mesh is 2D, but {across:.0%} of the velocity's square is across its plane, as "
            "swirl or through a slice, and moves no particle. The result is that of the flow "
            "within the plane. For the whole of it, use a 3D mesh."
        )
        reporter.revise("cross flow", text if across > 0.5 else None)


class TimeResolution:
    """Sees whether the steps are close enough together for the velocity to be interpolated."""

    def __init__(self, plan: Plan) -> None:
        self._comm, self._order = plan.comm, 2 if plan.method.interpolation == "linear" else 3
        self._recent: dict[float, Array] = {}
        self._topology: object = None
        self._change = self._size = 0.0

    def look(self, time: float, step: Step) -> None:
        assert step.velocity is not None
        if step.geometry.topology is not self._topology:
            self._recent, self._topology = {}, step.geometry.topology
        self._recent[time] = _sample(step.velocity).ravel()
        if len(self._recent) <= self._order:
            return
        times = sorted(self._recent)
        gaps = [later - earlier for earlier, later in pairwise(times)]
        if max(gaps) < 5 * min(gaps):  # Very uneven steps would magnify noise.
            thetas = [round((t - times[0]) * len(gaps) / sum(gaps), 6) for t in times]
            change = lagrange_weights(thetas, 0.0, self._order) @ [self._recent[t] for t in times]
            known = np.isfinite(change)
            change, size = change[known], self._recent[times[1]][known]
            self._change, self._size = self._change + change @ change, self._size + size @ size
        del self._recent[max(times, key=lambda t: abs(t - time))]

    def roughness(self) -> float:
        """Return the velocity's third difference in time over the velocity, as r.m.s. values.

        With linear interpolation it is the second difference.
        """
        change, size = self._comm.sum([self._change, self._size])
        return math.sqrt(change / size) if size else math.inf if change else 0.0

    def report(self, reporter: Reporter) -> None:
        if self.roughness() > _MOST_ROUGHNESS:
            reporter.warn(
                "time resolution",
                "The input's time steps are too far apart to trace well: the velocity changes "
                "greatly from one to the next. Write the solution more often.",
            )


class Monitors:
    """All the monitors of one run, as a stage that changes nothing."""

    def __init__(self, plan: Plan, footprint: Footprint) -> None:
        self.motion = Motion(footprint)
        self.cross_flow, self.resolution = CrossFlow(plan), TimeResolution(plan)
        self._active: list[Monitor] = [self.motion]
        if plan.frame.traces:
            self._active += [self.cross_flow, self.resolution]
        if not plan.window.steady:
            self._active.append(RepeatedSteps(plan))

    def __call__(self, time: float, read: Read) -> Step:
        step = read(time)
        for monitor in self._active:
            monitor.look(time, step)
        return step

    def report(self, reporter: Reporter) -> None:
        for monitor in self._active:
            monitor.report(reporter)
