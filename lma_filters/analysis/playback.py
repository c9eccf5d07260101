"""Takes the particles to any time in the window, reusing the tracing done so far."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ..stream.frame import Frame
from ..stream.trajectories import Trajectories
from ..tracing.tracer import Tracer

_MOST_CHECKPOINTS = 12  # Halving the way, that is enough for 4,096 snapshots.


class State(Protocol):
    """Particles at one time, such as a `Tracer`."""

    def copy(self) -> Any: ...

    def towards(self, elapsed: float) -> Iterator[float]: ...


T = TypeVar("T", bound=State)


class Playback(Generic[T]):
    """A pass that stops and goes on with an animation, and can go back.

    The particles at a time do not depend on the times that were asked for before.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._states: dict[int, T] = {}  # by snapshot
        self._newest = 0
        self._reached: T | None = None

    def start(self) -> T:
        """Return the particles at the window's start."""
        raise NotImplementedError

    def reached(self) -> T:
        """Return the particles at the time that `towards` has just reached."""
        tracer, self._reached = self._reached, None
        assert tracer is not None
        return tracer

    def towards(self, elapsed: float) -> Iterator[float]:
        """Move the particles to a time, and yield each time on the way."""
        window, snapshots = self.frame.plan.window, self.frame.elapsed
        goal = int(np.searchsorted(snapshots, elapsed, "right")) - 1
        if goal < self._newest:  # An animation that has gone back will pass the same steps again.
            self.frame.stream.supply.hold(len(window.steps))
        # An animation that goes against the tracing, as that of a backward trace does, starts from
        # a checkpoint for each time. Halving the way keeps log n of them, for n log n steps in all.
        rewinding = goal < self._newest or window.sign < 0
        # The states are taken out while they are worked on, so that a failure leaves none half-way.
        states, self._states = self._states or {0: self.start()}, {}
        begin = max(index for index in states if index <= goal)
        states = {i: state for i, state in states.items() if i <= begin}
        keep_begin = begin == 0 or (rewinding and begin < goal)
        state = states[begin].copy() if keep_begin else states.pop(begin)
        checkpoint = (begin + goal + 1) // 2
        for index in range(begin + 1, goal + 1):
            yield from state.towards(float(snapshots[index]))
            if rewinding and index == checkpoint < goal and len(states) < _MOST_CHECKPOINTS:
                states[index], checkpoint = state.copy(), (index + goal + 1) // 2
        self._states, self._newest = states | {goal: state}, goal
        if elapsed > snapshots[goal]:
            state = state.copy()
            yield from state.towards(elapsed)
        self._reached = state


class SeedPlayback(Playback[Tracer]):
    """That of one particle from each seed."""

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.trajectories = Trajectories(frame)

    def start(self) -> Tracer:
        return self.trajectories.from_seeds()
