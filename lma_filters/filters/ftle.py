"""Finite-time Lyapunov exponents."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import LMAError
from ..pipeline.algorithm import set_time_steps
from ..pipeline.flow_filter import FlowFilter
from ..pipeline.properties import Flag
from ..results.result import Result
from ..series.selection import no_array
from ..settings import FTLESettings
from ..stream.output import Output
from ..stream.plan import Needs

_NO_ERROR_OF_TRACED = (
    "The input comes from Lagrangian Tracer, so the flow's error is unknown. Connect FTLE to the "
    "tracer's input, or switch off Estimate Error."
)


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
        """Return the result. With `sliding` it starts at `time`. A failure raises LMAError."""
        self.connect_all(source, seeds)
        if time is not None and not self.sliding:
            raise LMAError(
                "A time was asked for, but Sliding is off. Switch it on, or set Start Time."
            )
        return self._result(time)

    def default_time(self) -> float | None:
        return self._kept and self._kept.window.start

    def _needs(self, s: FTLESettings) -> Needs:
        return Needs(
            velocity=False,
            sliding=s.sliding,
            estimates_error=True,
            bytes_per_seed=600 if s.sliding else 30,
            share_of_work=0.97,
            refuses_traced=_NO_ERROR_OF_TRACED if s.estimate_error else None,
        )

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        if (s := self.settings()).sliding:
            from ..frames.traced import frame_for

            # The input has not run yet, and only its data tells whether it is a trace.
            self.upstreams()[0].fetch(None, exact=False, selection=no_array)
            flow = self.input()
            timeline = frame_for(flow, self._needs(s)).timeline(flow, s, sliding=True)
            if not timeline.steady:
                set_time_steps(outputs[0], np.sort(timeline.window().sliding_starts(s.duration)))

    def compute(self, s: FTLESettings, time: float | None) -> Output:
        from ..analysis.ftle_fields import FTLEFields
        from ..frames.traced import Traced

        def build() -> FTLEFields:
            mark = Traced.on(self.input())
            return FTLEFields(self.plan(s, self._needs(s)), s, mark)

        fields = self.kept(s, build)
        window = fields.window
        if not s.sliding or window.steady:
            self.let_go()
            return fields.output(0.0, window.duration)
        begin, end = window.stretch_from(window.start if time is None else time, s.duration)
        start = window.time_at(begin)
        beyond = time is not None and abs(time - start) > 1e-6 * window.duration
        text = (
            f"The window cannot start at every time, so it stays at {start:.6g}. To play only the "
            "times that it fits, switch off the other sources of time."
        )
        self.reporter.revise("sliding", text if beyond else None, is_warning=False)
        if s.duration is None:
            self.reporter.note("duration", f"Duration is {end - begin:.6g}, half of the data.")
        return fields.output(begin, end)
