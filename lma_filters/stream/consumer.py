"""The base of the consumers, and the one loop that takes them through the snapshots."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from ..arrays import Array, trapezoidal_weights
from ..series.step import array_of
from .frame import Frame, Of

T = TypeVar("T")


class Snapshot(NamedTuple):
    """One time of a pass."""

    frame: Frame
    number: int  # from 0
    elapsed: float  # the time since the window's start, which is positive going backward too
    width: float  # its weight in an integral over the pass, by the trapezoidal rule

    @property
    def time(self) -> float:
        """The input's own time."""
        return float(self.frame.plan.window.time_at(self.elapsed))

    def values(self, of: Of) -> Array:
        """Return values at the frame's points, as [seed, component], with NaN where there are none.

        `of` picks values [point, component] from a step, or computes them. The result may be the
        step's own array, so it must not be changed.
        """
        return self.frame.values(self.elapsed, of)

    def array(self, name: str | None) -> Array:
        """Return the `values` of an array that `Needs` names or, given None, of the velocity."""
        return self.values(partial(array_of, name))


class Consumer(Generic[T]):
    """An analysis of what a frame sees. It is given each snapshot once, and asks for no step."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    def start(self) -> None:
        """Set up whatever `step` adds to."""

    def step(self, snapshot: Snapshot) -> None:
        """Take the next snapshot."""

    def finish(self) -> T:
        """Return the result, after the last snapshot."""
        raise NotImplementedError

    def approach(self, elapsed: float) -> Iterator[float]:
        """Move on towards the next snapshot, as `Frame.approach` does.

        Only a consumer that has particles of its own needs to change this.
        """
        return self.frame.approach(elapsed)


def consume(*consumers: Consumer[Any]) -> list[Any]:
    """Take the consumers through the steps in one pass, and return what each finishes with.

    They may share one frame, or have those of a run and of its reruns.
    """
    frames = list(dict.fromkeys(consumer.frame for consumer in consumers))
    for frame in frames:
        assert not frame.is_used, "A frame serves one pass. Give `consume` all its consumers."
        frame.is_used = True
    for consumer in consumers:
        consumer.start()
    abreast(_pass(frame, [c for c in consumers if c.frame is frame]) for frame in frames)
    results = [consumer.finish() for consumer in consumers]
    for frame in frames:
        frame.report()
        frame.stream.report((frame.begin, frame.end))
    return results


def _pass(frame: Frame, consumers: Sequence[Consumer[Any]]) -> Iterator[float]:
    times = zip(frame.elapsed.tolist(), trapezoidal_weights(frame.elapsed).tolist(), strict=True)
    for number, (elapsed, width) in enumerate(times):
        for consumer in consumers:
            yield from consumer.approach(elapsed)
        yield elapsed
        for consumer in consumers:
            consumer.step(Snapshot(frame, number, elapsed, width))
        frame.progress(elapsed)
    frame.has_ended = True


def abreast(passes: Iterable[Iterator[float]]) -> None:
    """Run passes that yield the times they reach. The one furthest behind always goes on."""
    from ..compiled.blas import one_thread  # It loads numba, which is slow.

    # Any product in a step would otherwise leave BLAS's threads spinning beside the kernels.
    with one_thread():
        deque(heapq.merge(*passes), maxlen=0)
