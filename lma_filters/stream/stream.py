"""The steps of one run, after all stages, as a flow in continuous time."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

from ..reporter import Reporter
from ..series.series import Series
from ..series.step import Step
from ..series.turns import FindTurns
from ..tracing.intervals import Intervals
from ..tracing.ownership import MakeOwnership, Ownership
from . import stages
from .monitors import Monitors
from .output import InputMesh
from .plan import Plan, locates
from .stages import Stage
from .supply import Supply


class Stream:
    """Takes the supply's steps through the stages. Frames see them as `series` and `intervals`.

    A rerun has `corrections` or another window, and no monitors, since the run has said it all.
    It finds the zones that turn with the run's `find_turns`.
    """

    def __init__(
        self,
        plan: Plan,
        supply: Supply,
        reporter: Reporter,
        monitors: Monitors | None = None,
        corrections: Sequence[Stage] = (),
        find_turns: FindTurns | None = None,
    ) -> None:
        self.plan, self.supply, self.reporter, self.monitors = plan, supply, reporter, monitors
        self._is_split = plan.comm.size > 1 and locates(plan.frame, plan.has_seeds)
        # Euler's steps are the input's own, and particles that were traced have no rigid zones.
        is_euler = plan.frame.traces and plan.settings.integrator == "euler"
        follows = plan.space.is_flat and not (plan.frame.traced or is_euler)
        self._find_turns = (monitors.turns if monitors else find_turns) if follows else None
        period, later = plan.settings.cycle or 0, partial(_later, plan, supply)
        chain = (
            stages.cycle(plan.repeats, period, plan.passing) if plan.repeats else None,
            monitors,
            *corrections,
            stages.halo(plan.space, plan.frame.traces, later) if self._is_split else None,
        )
        self._read = stages.chained(supply.step, [stage for stage in chain if stage is not None])

    @property
    def is_rerun(self) -> bool:
        return self.monitors is None

    @cached_property
    def series(self) -> Series:
        """The steps, with their values and their mesh interpolated to any elapsed time."""
        cubic = self.plan.method.interpolation != "linear"
        return Series(self.plan.window, self._read, cubic, self._find_turns)

    @cached_property
    def intervals(self) -> Intervals:
        """The same, made ready to find points in and to trace particles through."""
        ownership: MakeOwnership = Ownership
        if self._is_split:
            from ..parallel.hand_over import HandOver

            ownership = partial(HandOver, self.plan.comm)
        return Intervals(self.series, self.plan.space, ownership, self.plan.method)

    def reference(self, elapsed: float) -> InputMesh:
        """Return the mesh that results go on: the Seeds or else the input's, at an elapsed time."""
        window = self.plan.window
        if self.plan.has_seeds:
            return self.supply.seeds_at(float(window.time_at(elapsed)))
        time = self.plan.own_time(float(window.steps[window.nearest(elapsed)]))
        read, meant = self.series.nearest(elapsed).geometry, self.series.geometry(elapsed)
        return InputMesh(self.supply.reader, time, read.piece, meant.piece)

    def report(self, stretch: tuple[float, float]) -> None:
        """Tell the user what the monitors and the stages have seen, after a pass over a stretch."""
        if self.monitors is not None:
            self.monitors.report(self.reporter, stretch)
        if self.supply.dropouts is not None:
            self.reporter.revise("gaps", self.supply.dropouts.report(), is_warning=False)

    def drop_steps(self) -> None:
        """Let go of the steps and the regions, which take most of a run's memory."""
        for name in ("series", "intervals"):
            vars(self).pop(name, None)
        self.supply.drop_steps()
        if self.monitors is not None:
            self.monitors.turning.release()

    def close(self) -> None:
        """Let go of the input's cells too. Results can still be put on the reference mesh."""
        self.drop_steps()
        self.supply.reader.release()


def _later(plan: Plan, supply: Supply, time: float) -> Step | None:
    """Return the step after one of the window's, which the supply then keeps for the stream."""
    steps = plan.window.steps
    following = steps[plan.window.sign * (steps - time) > 0]
    return supply.preview(plan.own_time(float(following[0]))) if len(following) else None
