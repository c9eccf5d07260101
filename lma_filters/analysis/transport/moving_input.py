"""Where the Seeds or a surface are at any time."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ...arrays import Array
from ...mesh.geometry import Geometry
from ...series.cycle import repeated
from ...series.series import Series
from ...series.source import Source, Wanted
from ...series.window import STEADY_SNAPSHOTS, choose_window
from ...stream.frame import Frame
from ...stream.rotation.turns import TurnFinder


class MovingInput:
    """An input's mesh, interpolated between its steps. Beyond them it stays where it ends.

    `repeats` gives the input's own time for each step, if it is made to repeat.
    """

    def __init__(self, source: Source, repeats: Mapping[float, float] | None = None) -> None:
        self._reader, self._series = source.reader(Wanted()), None
        own = repeats or {time: time for time in source.times(STEADY_SNAPSHOTS)}
        if len(own) > 1:
            window = choose_window(list(own), None, None, 1, None, lambda: 0)
            turns = TurnFinder(is_linear=False)
            self._series = Series(window, lambda t: self._reader.read(own[t], False), True, turns)

    def at(self, time: float) -> Geometry:
        if self._series is None:
            return self._reader.read(time, exact=False).geometry
        return self._series.geometry(self._series.window.elapsed_at(time))


def seeds_over_time(frame: Frame, seeds: Source | None) -> Callable[[float], Array]:
    """Return what gives the seeds [seed, 3] at an elapsed time. With Cycle they repeat too.

    Without a Seeds input that may move, they are the frame's or the flow's own points.
    """
    window, cycle = frame.plan.window, frame.plan.settings.repeats_after
    if seeds is None or len(times := sorted(seeds.times(STEADY_SNAPSHOTS))) < 2:
        if frame.plan.has_seeds:
            return lambda elapsed: frame.seeds.points
        return lambda elapsed: frame.stream.series.geometry(elapsed).piece.points
    ends, repeats = np.sort(window.times[[0, -1]]), None
    if cycle and frame.plan.repeats and not times[0] <= ends[0] <= ends[1] <= times[-1]:
        repeats = repeated(times, cycle, *ends)
    moving = MovingInput(seeds, repeats)
    return lambda elapsed: moving.at(float(window.time_at(elapsed))).points
