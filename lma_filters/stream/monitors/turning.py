"""The monitor that notices when a part of the mesh turns too far from step to step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...reporter import Reporter
from ...series.step import Step
from ..plan import Plan

_TRIANGLES, _LEAST = 1024, 4  # It watches so many, and goes by a turn that so many have made.
_RIGID = 1e-3  # A triangle has moved rigidly if each side has kept its length to this share.
# Between steps a node moves along a polynomial. If it turns by φ a step, a line leaves its circle
# by φ²/8 of the radius, and a cubic by up to φ⁴/24. This share gives the cubic nine steps a turn.
_MOST_SAG = 0.01


class _Seen(NamedTuple):
    number: int  # among the window's steps
    time: float  # the input's own
    family: object
    corners: Array  # [corner, triangle]: point numbers
    sides: Array  # [side, triangle, 3]


class Turning:
    """Watches triangles of the mesh's points, and finds how far the rigid ones turn in a step."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._ascending = plan, plan.window.sign * plan.window.steps
        self._last: _Seen | None = None
        self._angle = 0.0

    def look(self, time: float, step: Step) -> None:
        mesh, last, sign = step.geometry, self._last, self._plan.window.sign
        if mesh.grid is not None or mesh.topology.point_count < 3:
            return
        if last is not None and last.family is not mesh.topology.family:
            last = None
        corners = _triangles(mesh.topology.point_count) if last is None else last.corners
        places = mesh.points[corners].astype(float)
        index, own = int(self._ascending.searchsorted(sign * time)), self._plan.own_time(time)
        self._last = _Seen(index, own, mesh.topology.family, corners, places - places[[1, 2, 0]])
        # Where a Cycle starts again the input's time runs back, and Cycle's own test speaks.
        if last is not None and index == last.number + 1 and sign * (own - last.time) > 0:
            self._angle = max(self._angle, _turn(last.sides, self._last.sides))

    def report(self, reporter: Reporter) -> None:
        is_linear = self._plan.method.interpolation == "linear"
        most = (8 * _MOST_SAG) ** (1 / 2) if is_linear else (24 * _MOST_SAG) ** (1 / 4)
        if (angle := self._plan.comm.max(self._angle)) > most:
            reporter.revise(
                "turning",
                f"A part of the mesh turns by {np.degrees(angle):.0f}° from step to step. Its "
                "nodes leave their circles in between, so particles may be lost there, and the "
                f"mesh's velocity is off. Write the solution at least every {np.degrees(most):.0f}°"
                + (", or set Interpolation to Auto." if is_linear else "."),
            )


def _triangles(count: int) -> Array:
    """Return point numbers [corner, triangle] that are near one another in some, and far in others.

    So some triangles lie within any zone, and across its axis, however the points are numbered.
    """
    random = np.random.default_rng(0)
    offsets = (count ** random.random((2, _TRIANGLES))).astype(int)
    return (random.integers(count, size=_TRIANGLES) + np.vstack([0 * offsets[0], offsets])) % count


def _turn(before: Array, after: Array) -> float:
    """Return the angle by which rigid triangles have turned, from their sides at two steps."""
    old, new, chords = np.linalg.norm([before, after, after - before], axis=3)
    is_rigid = (np.abs(new - old) < _RIGID * old).all(axis=0)
    sines = np.sort((chords[:, is_rigid] / (2 * old[:, is_rigid])).max(axis=0))
    return 2 * float(np.arcsin(min(sines[-_LEAST], 1))) if len(sines) >= _LEAST else 0.0
