"""The times that a run covers, as far as they follow from the input's times and the settings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..settings import FlowSettings
from .cycle import repeated
from .source import Source
from .window import STEADY_SNAPSHOTS, Window, choose_window


@dataclass(frozen=True)
class Timeline:
    """It takes no step to make one, so a filter can offer its times before it has run."""

    times: Sequence[float]  # the steps in ascending order; with Cycle, the repeated ones
    repeats: Mapping[float, float]  # with Cycle, the input's own time for each of those
    start: float | None
    duration: float | None
    sign: int  # 1 going forward in time, and -1 going backward
    snapshots: int | None

    @classmethod
    def of(cls, source: Source, s: FlowSettings, sliding: bool = False) -> Timeline:
        """With `sliding`, the window runs to the last step, and Duration is a stretch of it."""
        times = cls.own_times(source, s)
        sign = -1 if s.direction == "backward" else 1
        start, duration, repeats = s.start_time, s.duration, dict[float, float]()
        if len(times) > 1 and (cycle := s.repeats_after):
            start = times[min(sign, 0)] if start is None else start
            # A sliding window starts at each step of one period.
            duration = (duration or cycle) + (cycle if sliding else 0)
            ends = start, start + sign * duration
            repeats = repeated(times, cycle, min(ends), max(ends))
        elif len(times) > 1 and sliding:
            duration = None
        return cls(list(repeats) or times, repeats, start, duration, sign, s.snapshots)

    @staticmethod
    def own_times(source: Source, s: FlowSettings) -> list[float]:
        """Return the input's own steps, in ascending order."""
        return sorted(set(source.times(s.snapshots or STEADY_SNAPSHOTS)))

    @property
    def steady(self) -> bool:
        return len(self.times) < 2

    @property
    def own_start(self) -> float | None:
        """The time at which the input is as it is at the start. It is None if it has no times."""
        start = self.start
        if start is None:
            return self.times[min(self.sign, 0)] if self.times else None
        if self.repeats:
            return self.repeats[min(self.times, key=lambda time: abs(time - start))]
        return start

    def window(self, steady_duration: Callable[[], float] = lambda: 1.0) -> Window:
        """Return the window. `steady_duration` gives the default Duration of a steady input."""
        asked = self.start, self.duration, self.sign, self.snapshots
        return choose_window(self.times, *asked, steady_duration)
