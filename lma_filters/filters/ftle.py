"""Finite-time Lyapunov exponents."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.output import Output
from ..analysis.settings import FTLESettings
from ..analysis.traced import Traced
from ..errors import LMAError
from ..pipeline.algorithm import set_time_steps
from ..pipeline.flow_filter import FlowFilter
from ..pipeline.properties import Flag
from ..pipeline.result import Result

if TYPE_CHECKING:
    from ..analysis.accuracy.fields import FTLEError
    from ..analysis.flow_map import FlowGradient


class FTLE(FlowFilter[FTLESettings]):
    """Gives the finite-time Lyapunov exponent: the rate at which neighbouring particles separate.
    Its ridges mark repelling structures going forward, and attracting ones going backward.

    >>> from lma_filters import FTLE, DoubleGyre
    >>> result = FTLE(duration=10).run(DoubleGyre(resolution=(61, 31)))
    >>> bool(result["Valid"].all()), result["FTLE"].shape
    (True, (1891,))
    """

    label = "FTLE"
    settings_class = FTLESettings
    ports = ("FTLE",)
    outputs = (
        (
            0,
            "FTLE",
            "ln(σ₁) / Duration, for the flow map's largest stretch σ₁. It can be negative.",
        ),
        (0, "FTLE_Spectrum FTLE_Direction_1 ...", "On request."),
        (0, "FTLE_Error", "With `estimate_error`: from the time steps, the mesh and the seeds."),
        (0, "Valid", "0 where the result rests on a particle that was lost."),
    )
    has_time_steps = True

    sliding = Flag(
        False,
        "Let the window follow the time, for an animation. The output's steps are those from which "
        "a whole Duration fits into the data; by default Duration is half of it.",
        group="Time",
    )
    all_exponents = Flag(
        False,
        "Also give FTLE_Spectrum, with two or three exponents, the largest first.",
        group="Output",
        advanced=True,
    )
    stretching_directions = Flag(
        False,
        "Also give FTLE_Direction_1, 2 and 3: the unit vector of each exponent, at the start time.",
        group="Output",
        advanced=True,
    )

    def run(self, source: Any = None, seeds: Any = None, time: float | None = None) -> Result:
        """With `sliding`, the window starts at `time`. Raises LMAError on a failure."""
        self.connect_all(source, seeds)
        if time is not None and not self.sliding:
            raise LMAError(
                "A time was asked for, but Sliding is off. Switch it on, or set Start Time."
            )
        return self._result(time)

    def default_time(self) -> float | None:
        return self._kept and self._kept[0].case.window.start

    def _gradient(self, s: FTLESettings) -> tuple[FlowGradient, FTLEError | None]:
        from ..analysis.accuracy.fields import FTLEError
        from ..analysis.case import Case, Needs
        from ..analysis.flow_map import FlowGradient

        if s.sliding:  # The times are asked for before the input has run, and may be a trace's.
            self.upstreams()[0].fetch(None, exact=False)
        needs = Needs(
            velocity=Traced.on(self.input()) is None,
            per_seed=600 if s.sliding else 30,
            sliding=s.sliding,
        )
        case = Case(self.inputs(), s, self.reporter, needs)
        gradient = FlowGradient(case, s.sliding)
        return gradient, FTLEError(case, s.sliding) if s.estimate_error else None

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        if (s := self.settings()).sliding:
            window = self.kept(s, lambda: self._gradient(s))[0].case.window
            if not window.steady:
                set_time_steps(outputs[0], np.sort(window.sliding_starts(s.duration)))

    def compute(self, s: FTLESettings, time: float | None) -> Output:
        from ..stretching.exponents import TRACED

        gradient, error = self.kept(s, lambda: self._gradient(s))
        case, window = gradient.case, gradient.case.window
        if not s.sliding or window.steady:
            self.let_go()
        else:
            case.slide(*window.stretch_from(window.start if time is None else time, s.duration))
            start = window.time_at(case.begin)
            beyond = time is not None and abs(time - start) > 1e-6 * window.duration
            message = (
                f"The window cannot start at every time, so it stays at {start:.6g}. To play only "
                "the times that it fits, switch off the other sources of time."
            )
            self.reporter.tell_anew("beyond", message if beyond else None, warns=False)
            if s.duration is None:
                self.reporter.note(f"Duration is {case.end - case.begin:.6g}, half of the data.")
        found = gradient.stretching(s.stretching_directions)
        arrays = {"FTLE": found.exponents[:, 0]}
        if s.all_exponents:
            arrays["FTLE_Spectrum"] = found.exponents
        for index in range(found.directions.shape[1]):
            arrays[f"FTLE_Direction_{index + 1}"] = found.directions[:, index]
        if error is not None:
            arrays["FTLE_Error"] = error.of(gradient)
        arrays["Valid"] = (found.quality == TRACED).astype(np.uint8)
        return case.output(arrays, active="FTLE")
