"""Gives the particles at any time in the window, reusing the tracing done so far."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array
from ..series.step import Step
from ..tracing.tracer import Tracer
from .case import Case
from .output import Output
from .traced import Traced
from .trajectories import Trajectories

_MOST_CHECKPOINTS = 12
_OWN_ARRAYS = ("Displacement", "Status", "ExitTime", "Boundary")


class Playback:
    """The result at a time does not depend on the times asked for before."""

    def __init__(self, case: Case) -> None:
        self.case, self._trajectories = case, Trajectories(case)
        self._states: dict[int, Tracer] = {}  # by snapshot
        self._newest = 0
        # Gives PositionError, from the elapsed time, the displacement and the status.
        self.error: Callable[[float, Array, Array], Array] | None = None

    def output(self, elapsed: float) -> Output:
        """The particles, with every array of the input sampled on them."""
        case, window, tracer = self.case, self.case.window, self.tracer_at(elapsed)
        arrays = {}
        for name, values in case.series.nearest(tracer.elapsed).arrays.items():
            sampled = tracer.sample(partial(_array, name)).astype(values.dtype, copy=False)
            arrays[name + "_Input" * (name in _OWN_ARRAYS)] = sampled
        moved, status = tracer.displacement(), tracer.status
        arrays["Displacement"], arrays["Status"] = moved, status
        arrays["ExitTime"] = window.start + window.sign * tracer.lost_at
        own_mesh = tracer.region.geometry.piece.topology is case.seeds.topology
        arrays["Boundary"] = tracer.boundary_kinds() if own_mesh else self._boundary_at_start
        self._trajectories.warn(status, advice="The array Status tells which.")
        self._trajectories.warn_of_boundary(tracer)

        if self.error is not None:
            if "PositionError" in arrays:
                arrays["PositionError_Input"] = arrays["PositionError"]
            arrays["PositionError"] = self.error(elapsed, moved, status)

        velocity = case.reader.velocity
        assert velocity is not None
        traced = Traced(window.sign, case.s.outflow == "extend", velocity.names)
        active = velocity.names[0] if velocity.names[0] in arrays else "Displacement"
        return case.output(arrays, active, traced.entries(), tracer.seeds + moved)

    def _start(self) -> Tracer:
        tracer = self._trajectories.from_seeds()
        self._boundary_at_start = tracer.at_boundary()
        return tracer

    def tracer_at(self, elapsed: float) -> Tracer:
        snapshots = self.case.window.elapsed
        goal = int(np.searchsorted(snapshots, elapsed, "right")) - 1
        # Going against the tracing, as a backward trace's animation does, each frame starts from
        # a checkpoint. Halving the way keeps log n of them, for n log n steps in all.
        rewinding = goal < self._newest or self.case.window.sign < 0
        # They are put back only at the end, because a failure may leave particles half-way.
        states, self._states = self._states or {0: self._start()}, {}
        begin = max(index for index in states if index <= goal)
        states = {i: state for i, state in states.items() if i <= begin}
        keep_begin = begin == 0 or (rewinding and begin < goal)
        state = states[begin].copy() if keep_begin else states.pop(begin)
        checkpoint = (begin + goal + 1) // 2
        for index in range(begin + 1, goal + 1):
            state.advance(float(snapshots[index]))
            if rewinding and index == checkpoint < goal and len(states) < _MOST_CHECKPOINTS:
                states[index], checkpoint = state.copy(), (index + goal + 1) // 2
        self._states, self._newest = states | {goal: state}, goal
        if elapsed > snapshots[goal]:
            state = state.copy()
            state.advance(elapsed)
        return state


def _array(name: str, step: Step) -> Array:
    return step.arrays[name]
