"""Finite-time Lyapunov exponents."""

from __future__ import annotations

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from .base import FlowFilter
from .mark import Mark
from .properties import Flag


class FTLE(FlowFilter):
    """Gives the finite-time Lyapunov exponent: the rate at which neighbouring particles separate.
    Its ridges mark repelling structures going forward, and attracting ones going backward.

    >>> from lma_filters import FTLE, DoubleGyre
    >>> result = FTLE(duration=10).run(DoubleGyre(resolution=(61, 31)))
    >>> bool(result["Valid"].all()), result["FTLE"].shape
    (True, (1891,))
    """

    label = "FTLE"
    ports = ("FTLE",)
    outputs = (
        (
            0,
            "FTLE",
            "ln(σ₁) / Duration, for the flow map's largest stretch σ₁. It can be negative.",
        ),
        (0, "FTLE_Spectrum FTLE_Direction_1 ...", "On request."),
        (0, "Valid", "0 where the result rests on a particle that was lost."),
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

    def compute(self, s: SimpleNamespace, time: float | None) -> Sequence[Any]:
        from ..stretching.exponents import TRACED
        from .flow_gradient import of_flow, of_traced_input
        from .study import Study

        self.forget_messages()
        traced = Mark.on_input(self) is not None
        study = Study(self, s, needs_velocity=not traced)
        found = (of_traced_input if traced else of_flow)(study, s.stretching_directions)
        arrays = {"FTLE": found.exponents[:, 0]}
        if s.all_exponents:
            arrays["FTLE_Spectrum"] = found.exponents
        for index in range(found.directions.shape[1]):
            arrays[f"FTLE_Direction_{index + 1}"] = found.directions[:, index]
        arrays["Valid"] = (found.quality == TRACED).astype(np.uint8)
        return [study.output(arrays, active="FTLE")]
