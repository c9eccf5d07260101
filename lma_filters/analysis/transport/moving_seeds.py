"""Where the seeds are at each release."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...arrays import Array
from ...series.cycle import repeated
from ...series.series import Series
from ...series.source import Source, Wanted
from ...series.window import choose_window
from ...stream.frame import Frame


class MovingSeeds:
    """The Seeds input, interpolated between its steps, or else the flow's own points.

    Beyond the input's times the seeds repeat with Cycle, or else stay where they end.
    """

    def __init__(self, frame: Frame, seeds: Source | None) -> None:
        self._frame, self._series = frame, None
        window, cycle = frame.plan.window, frame.plan.settings.repeats_after
        self._times = times = sorted(seeds.times(len(window.elapsed))) if seeds else []
        if seeds is None or len(times) < 2:
            return
        read, ends = (
            partial(seeds.reader(Wanted()).read, exact=False),
            np.sort(window.times[[0, -1]]),
        )
        own = dict(zip(times, times, strict=True))
        if cycle and frame.plan.repeats and not times[0] <= ends[0] <= ends[1] <= times[-1]:
            own = repeated(times, cycle, *ends)
        self._times = list(own)
        covering = choose_window(self._times, None, None, 1, None, lambda: 0)
        self._series = Series(covering, lambda time: read(own[time]), cubic=True)

    def __call__(self, elapsed: float) -> Array:
        frame = self._frame
        if self._series is not None:
            time = float(frame.plan.window.time_at(elapsed))
            return self._series.geometry(self._series.window.elapsed_at(time)).points
        if frame.plan.has_seeds:
            return frame.seeds.points
        return frame.stream.series.geometry(elapsed).piece.points
