"""Gives the particles at any time in the window, reusing the tracing done so far."""

from __future__ import annotations

import numpy as np

from ..tracing.tracer import Tracer
from .study import Study

_MOST_CHECKPOINTS = 12


class Playback:
    """The result at a time does not depend on the times asked for before."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self._states: dict[int, Tracer] = {}  # by snapshot
        self._newest = 0

    def at(self, elapsed: float) -> Tracer:
        snapshots = self.study.window.elapsed
        goal = int(np.searchsorted(snapshots, elapsed, "right")) - 1
        # Going against the tracing, as a backward trace's animation does, each frame starts from
        # a checkpoint. Halving the way keeps log n of them, for n log n steps in all.
        rewinding = goal < self._newest or self.study.window.sign < 0
        # They are put back only at the end, because a failure may leave particles half-way.
        states, self._states = self._states or {0: self.study.tracer()}, {}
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
