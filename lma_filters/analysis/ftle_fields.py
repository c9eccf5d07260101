"""FTLE's arrays for a window, or for each stretch of it that a sliding window takes."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..frames.traced import Traced
from ..settings import FTLESettings
from ..stream.consumer import consume
from ..stream.frame import Frame
from ..stream.output import Output
from ..stretching.exponents import TRACED
from .accuracy.fields import FTLEError
from .accuracy.reruns import SHARED_STEPS
from .lyapunov import Exponents, Reused, TracedExponents

_STEPS_BEYOND = 4  # Interpolation and reading ahead reach so far beyond either end of a stretch.


class FTLEFields:
    """Keeps what the frames of an animation share. `mark` is the tracer's, if the input has one."""

    def __init__(self, frame: Frame, s: FTLESettings, mark: Traced | None) -> None:
        self.window, self._s, self._mark = frame.plan.window, s, mark
        self._kind, self._stream, self._reused = type(frame), frame.stream, Reused(frame)
        self._error = FTLEError(frame, self._reused) if s.estimate_error else None
        # All times beyond the last stretch that fits ask for that one again.
        self._last: tuple[Frame, dict[str, Array]] | None = None

    def output(self, begin: float, end: float) -> Output:
        """Return the result between two elapsed times."""
        if self._last is None or (self._last[0].begin, self._last[0].end) != (begin, end):
            self._last = None
            if self._s.sliding:
                self._hold(begin, end)
            frame = self._kind(self._stream, (begin, end))
            self._last = frame, self._arrays(frame)
        frame, arrays = self._last
        return frame.output(arrays, active="FTLE")

    def _hold(self, begin: float, end: float) -> None:
        """Keep a stretch's steps, since the following stretches trace through them again."""
        window, plan = self.window, self._stream.plan
        first, last = window.nearest(begin), window.nearest(end)
        ends = plan.own_time(window.steps[first]), plan.own_time(window.steps[last])
        beyond = SHARED_STEPS if self._error else _STEPS_BEYOND
        self._stream.supply.hold(last - first + 1 + 2 * beyond, ends)

    def _arrays(self, frame: Frame) -> dict[str, Array]:
        s, error = self._s, None
        if self._mark is not None:
            (found,) = consume(
                TracedExponents(frame, self._reused, self._mark, s.stretching_directions)
            )
        elif self._error is not None:
            found, error = self._error.beside(
                Exponents(frame, self._reused, s.stretching_directions)
            )
        else:
            (found,) = consume(Exponents(frame, self._reused, s.stretching_directions))
        arrays = {"FTLE": found.exponents[:, 0]}
        if s.all_exponents:
            arrays["FTLE_Spectrum"] = found.exponents
        for index in range(found.directions.shape[1]):
            arrays[f"FTLE_Direction_{index + 1}"] = found.directions[:, index]
        if error is not None:
            arrays["FTLE_Error"] = error
        arrays["Valid"] = (found.quality == TRACED).astype(np.uint8)
        return arrays
