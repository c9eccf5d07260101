"""The monitors, which look at each step as it passes and report at the end of a pass.

They look at a sample of the points or of the particles, so they cost little on any mesh.
"""

from __future__ import annotations

from typing import Protocol

from ...reporter import Reporter
from ...series.step import Step
from ..footprint import Footprint
from ..plan import Plan
from ..rotation.turns import TurnFinder
from ..stages import Read
from .cross_flow import CrossFlow
from .motion import Motion
from .repeated_steps import RepeatedSteps
from .time_resolution import TimeResolution
from .turning import Turning


class Monitor(Protocol):
    def look(self, time: float, step: Step) -> None:
        """Take note of a step. Steps come in the order of travel, unless an animation jumps."""

    def report(self, reporter: Reporter) -> None:
        """Give any message on the steps so far. Under MPI all processes call this together."""


class Monitors:
    """All the monitors of one run, as a stage that changes nothing.

    That of the time `resolution` is shown the particles instead, by the tracers.
    """

    def __init__(self, plan: Plan, footprint: Footprint) -> None:
        self.motion = Motion(footprint)
        self.cross_flow, self.resolution = CrossFlow(plan), TimeResolution(plan)
        self.turns = TurnFinder(plan.method.interpolation == "linear")
        self.turning = Turning(plan, self.turns)
        self._active: list[Monitor] = [self.motion]
        if plan.frame.traces:
            self._active.append(self.cross_flow)
        if not plan.window.steady:
            self._active.append(RepeatedSteps(plan))
            if plan.frame.traces or plan.needs.mesh_velocity:
                self._active.append(self.turning)

    def __call__(self, time: float, read: Read) -> Step:
        step = read(time)
        for monitor in self._active:
            monitor.look(time, step)
        return step

    def report(self, reporter: Reporter, stretch: tuple[float, float]) -> None:
        """Give the messages of a pass, which has covered the elapsed times of `stretch`."""
        for monitor in self._active:
            monitor.report(reporter)
        self.resolution.report(reporter, stretch)
