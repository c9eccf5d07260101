"""The monitor that tells how a part of the mesh turns from step to step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...mesh.geometry import Geometry
from ...reporter import Reporter
from ...series.step import Step
from ..plan import Plan
from ..rotation.turns import MOST_SAG, TurnFinder, turn_with_sag

# Half a turn looks the same both ways. This leaves a margin for a rate that varies.
_AMBIGUOUS = np.radians(175)
# A mesh that turns at over this share of a rotating frame's rate is not at rest in that frame.
_AT_REST = 0.1


class _Seen(NamedTuple):
    number: int  # among the window's steps
    time: float  # the input's own
    mesh: Geometry


class Turning:
    """Watches a sample of the points, and hears from the `finder` which turns were followed."""

    def __init__(self, plan: Plan, finder: TurnFinder) -> None:
        self._plan, self._finder = plan, finder
        self._ascending = plan.window.sign * plan.window.steps
        self._last: _Seen | None = None
        self._angle = 0.0
        self._turns_twice = False

    def look(self, time: float, step: Step) -> None:
        mesh, last, sign = step.geometry, self._last, self._plan.window.sign
        index, own = int(self._ascending.searchsorted(sign * time)), self._plan.own_time(time)
        self._last = _Seen(index, own, mesh)
        if (
            last is None
            or last.mesh is mesh
            or last.mesh.topology.family is not mesh.topology.family
        ):
            return
        # Where a Cycle starts again the input's time runs back, and Cycle's own test speaks.
        if index == last.number + 1 and (gap := sign * (own - last.time)) > 0:
            self._angle = max(self._angle, angle := self._finder.sampled_turn(last.mesh, mesh))
            rates = (abs(rotor.rate) for rotor in mesh.topology.rotors)
            self._turns_twice |= any(angle > _AT_REST * rate * gap for rate in rates)

    def release(self) -> None:
        self._last = None
        self._finder.release()

    def report(self, reporter: Reporter) -> None:
        finder, is_linear = self._finder, self._plan.method.interpolation == "linear"
        most, turns = turn_with_sag(MOST_SAG, is_linear), "A part of the mesh turns by {:.0f}°"
        if self._angle > max(most, 1.1 * finder.followed):
            reporter.revise(
                "turning",
                f"{turns.format(np.degrees(self._angle))} from step to step, and cannot be moved "
                "by its rotation, as a rigid zone with cells of its own is. Its nodes leave their "
                "circles in between, so particles may be lost there, and the mesh's velocity is "
                f"off. Write the solution at least every {np.degrees(most):.0f}°"
                + (", or set Interpolation to Auto." if is_linear else "."),
            )
        elif finder.disagreement or finder.followed > _AMBIGUOUS:
            own, *fluid = np.degrees(finder.disagreement or [finder.followed])
            reporter.revise(
                "turning",
                f"The steps cannot tell how far a zone turns. It is taken to turn by {own:.0f}° "
                "from step to step, but it may go the other way round, or make whole turns too"
                + "".join(f": its fluid turns by {angle:.0f}°" for angle in fluid)
                + ". Write the solution at least three times a turn.",
            )
        elif finder.followed:
            text = f"A zone turns by up to {np.degrees(finder.followed):.3g}° from step to step"
            reporter.revise("turning", f"{text}, and is moved by its rotation.", is_warning=False)
        if self._turns_twice:
            reporter.revise(
                "rotating frame",
                "The mesh turns already, so the rotating frame counts that twice. Set Rotation "
                "Rate to 0.",
            )
