"""The two reruns that a result's error is estimated from.

Each is the run's own plan with one more stage, or with every second step. They go through the steps
in the same pass as the run, and so share them with it.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.time_levels import lagrange_weights
from ...progress import poll
from ...reporter import Reporter
from ...series.step import Step, velocity_of
from ...stream.frame import Frame
from ...stream.plan import Plan
from ...stream.stages import Read, Stage
from ...stream.stream import Stream
from .budget import Contribution
from .space_defect import SpaceCorrection
from .time_defect import LEVELS, TimeCorrection

# A rerun reads up to ten steps ahead of the run: it joins two of its doubled intervals, prepares
# the next, and interpolates that from one more.
SHARED_STEPS = 12
# Twice the step gives a cubic 16 times the error in the limit. Steps that are barely enough give
# less, so this is a value between, from exact flows.
_CUBIC_GAIN = 13
# This is the roughness (2π / 50)³ of a tone with 50 steps a period. With more steps than that, RK4
# makes much of the error, which only the rerun with longer steps can show.
_ROUGH = 2e-3
_TIME = "The time steps limit it: saving twice as often"
_SPACE = "The mesh limits it: cells half as wide"


class _Quiet(Reporter):
    """Shows none of a rerun's messages, since the run has said it all. It still hears an abort."""

    def progress(self, share: float, text: str | None = None) -> None:
        poll()


def every(stride: int, count: int, first: int = 0) -> Array:
    """Return every few of `count` indices from `first` on, together with both ends."""
    return np.unique(np.r_[0, first:count:stride, count - 1])


def _velocity_alone(time: float, read: Read) -> Step:
    """The stage that leaves out the arrays which a rerun would correct to no purpose."""
    return replace(read(time), arrays={})


def _roughness(stream: Stream) -> float:
    """Return the first steps' greatest third difference in time, over their greatest velocity."""
    steps, thetas = stream.series.stencil(0)
    if len(steps) < 4:
        return 0.0
    weights = lagrange_weights(thetas, 0.0, 3)
    change = sum(weight * velocity_of(step) for weight, step in zip(weights, steps, strict=True))
    most, speed = (
        stream.plan.comm.max(np.abs(values).max(initial=0, where=np.isfinite(values)))
        for values in (change, velocity_of(steps[1]))
    )
    return most / speed if speed else np.inf if most else 0.0


class Reruns:
    """Makes the frames of the reruns, and tells what the changes in their results mean.

    The rerun in space has values that are corrected for the interpolant's defect. The one in time
    has every second step, and RK4 steps twice as long. But if `paths_only` matter and the steps are
    far apart, it has values that are corrected for the defect in time instead.
    """

    def __init__(self, frame: Frame, paths_only: bool = False) -> None:
        stream, s, window = frame.stream, frame.plan.settings, frame.plan.window
        if len(window.steps) == 2:
            raise LMAError(
                "The window holds two time steps, too few to tell their error. Lengthen Duration, "
                "or switch off Estimate Error."
            )
        assert stream.monitors is not None
        stream.supply.hold(SHARED_STEPS)
        stream.supply.read_in_order(np.array([frame.plan.own_time(t) for t in window.steps]))
        self._stream, self._plan, self._paths_only = stream, frame.plan, paths_only
        self._find_turns = partial(stream.monitors.turns, skips=True)
        self._motion, self._euler = stream.monitors.motion, s.integrator == "euler"
        cubic = s.interpolation != "linear"
        self._correction = SpaceCorrection(frame.plan.space, cubic and not s.incompressible)
        self._own_steps = bool(np.isin(window.elapsed[1:-1], window.knots).all())
        self._steps = every(2, len(window.steps), int(window.knots[0] < 0))
        # These are the snapshots that the rerun in time takes. Where they are the input's own steps
        # they are exact, which those between would not be.
        self.snapshots = np.arange(len(window.elapsed))
        if self._own_steps:
            kept = np.isin(window.elapsed, [0, *window.knots[self._steps], window.duration])
            self.snapshots = np.flatnonzero(kept)
        elif self._euler:
            self.snapshots = every(2, len(window.elapsed))
        gaps, self._rough = np.diff(window.knots), False
        can_correct = len(gaps) >= LEVELS and gaps.max() < 3 * gaps.min()
        # The correction is that of a polynomial, which does not interpolate a zone that turns far.
        if not stream.series.turns(0) and paths_only and cubic and not self._euler and can_correct:
            self._rough = _roughness(stream) > _ROUGH

    def _remeshed(self) -> bool:
        return self._plan.comm.any(self._motion.remeshed)

    def _halves(self) -> bool:
        return not self._rough or self._remeshed()

    def _rerun(self, plan: Plan, *corrections: Stage) -> Stream:
        stages = (_velocity_alone, *corrections) if self._paths_only else corrections
        plan = replace(plan, settings=replace(plan.settings, estimate_error=False))
        return Stream(plan, self._stream.supply, _Quiet(), None, stages, self._find_turns)

    @cached_property
    def _halved(self) -> Stream:
        plan, window, kept = self._plan, self._plan.window, self._steps
        elapsed = window.elapsed[self.snapshots]
        window = replace(
            window, steps=window.steps[kept], knots=window.knots[kept], elapsed=elapsed
        )
        method = plan.method._replace(tolerance=16 * plan.method.tolerance)  # RK4 is of order 4.
        return self._rerun(replace(plan, window=window, method=method))

    @cached_property
    def _corrected_in_time(self) -> Stream:
        return self._rerun(self._plan, TimeCorrection(self._plan.window))

    @cached_property
    def _corrected_in_space(self) -> Stream:
        return self._rerun(self._plan, self._correction)

    @property
    def time_stream(self) -> Stream:
        """The stream of the rerun in time. It is another once the mesh is seen to change."""
        return self._halved if self._halves() else self._corrected_in_time

    def in_time(self, frame: Frame) -> Frame:
        """Return the frame that repeats the pass of the run's `frame`, for its error in time."""
        return type(frame)(self.time_stream, (frame.begin, frame.end))

    def in_space(self, frame: Frame) -> Frame:
        """Return the frame that repeats that pass for its error in space."""
        return type(frame)(self._corrected_in_space, (frame.begin, frame.end))

    def of_time(self, change: Array) -> Contribution:
        """Return the error that a result's `change` in the rerun in time stands for.

        If doubling the step multiplies the error by g, the change is g − 1 times the error.
        """
        if self._euler:
            return Contribution(np.abs(change), 2, "Euler's steps limit it: twice the Snapshots")
        if self._plan.window.steady:
            return Contribution(np.abs(change) / 15, 10, "RK4 limits it: a tenth of the Tolerance")
        if not self._halves():
            return Contribution(np.abs(change), 10, _TIME)
        linear = self._plan.method.interpolation == "linear" or self._remeshed()
        gain = 4 if linear else _CUBIC_GAIN
        return Contribution(np.abs(change) / (gain - 1), min(gain, 10), _TIME)

    def of_space(self, change: Array, order: int = 4) -> Contribution:
        """Return the same for space. The result may be of a lower `order` than the interpolant."""
        gain = 4 if min(order, self._correction.order) == 2 else 10
        return Contribution(np.abs(change), gain, _SPACE)

    def of_snapshots(self, error: Array, gain: float) -> Contribution:
        """Return the `error` of a sum over the snapshots, which twice as many cut by `gain`."""
        cure = _TIME if self._own_steps else "The snapshots limit it: twice as many"
        return Contribution(np.abs(error), gain, cure)
