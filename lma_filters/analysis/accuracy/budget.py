"""The error budget: adds up the causes of an error, and says which cure would help most."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...stream.frame import Frame

_SAMPLE = 100_000  # So many seeds are enough for the quantiles in the note.
# The estimates hold from so many steps a period on. With fewer, a flow's third harmonic lies above
# half the saving rate, and every second step leaves under three a period of the tone itself.
_FEWEST_STEPS = 6


class Contribution(NamedTuple):
    """One cause's error."""

    error: Array  # [seed] or [mode], in the result's own unit
    gain: float  # the factor by which the cure would cut it
    cure: str  # the start of a sentence that names the cause and the cure


def total(parts: list[Contribution]) -> Array:
    """Add the contributions as squares, since their causes are independent."""
    return np.sqrt(sum(part.error**2 for part in parts))


def check_steps(frame: Frame, end: float) -> bool:
    """Say whether an estimate holds for a run up to an elapsed time, and warn if it does not."""
    assert frame.stream.monitors is not None
    count, text = frame.stream.monitors.resolution.steps_a_period((frame.begin, end)), None
    if count < _FEWEST_STEPS:
        text = (
            f"The estimate of the error does not hold with fewer than {_FEWEST_STEPS} steps a "
            "period: the true error may be many times as large. Write the solution more often."
        )
    frame.reporter.revise("estimate", text)
    return text is None


def advice(parts: list[Contribution], sizes: list[float], holds: bool) -> str:
    """Return a sentence on the cure that would help most, given a typical size for each part.

    Unless the estimate `holds`, the sizes cannot be compared, so no cause is named.
    """
    if not holds:
        return " The time steps are too far apart to tell what limits it."
    whole = float(np.linalg.norm(sizes))
    if not whole > 0:
        return ""

    def left(cure: str) -> float:
        gains = [part.gain if part.cure == cure else 1 for part in parts]
        return float(np.linalg.norm(np.divide(sizes, gains)))

    cure = min((part.cure for part in parts), key=left)
    gain = whole / left(cure)
    words = f"about {gain:.0f}-fold" if gain >= 1.75 else f"by about {round(1 - 1 / gain, 1):.0%}"
    # Where steps or cells are barely enough, the error falls faster than the order says.
    return f" {cure} would cut it {words}{' or more' if gain > 9.5 else ''}."


def on_points(
    frame: Frame, name: str, parts: list[Contribution], known: Array, end: float | None = None
) -> Array:
    """Return the error [seed] of a result that is `known` at some seeds, and give a note on it.

    The result is that at the elapsed time `end`, by default the end of the frame's pass.
    """
    holds = check_steps(frame, frame.end if end is None else end)
    error = np.where(known, total(parts), np.nan)
    rows = np.column_stack([error, *(part.error for part in parts)])[:: len(error) // _SAMPLE | 1]
    rows = np.vstack(frame.plan.comm.gather(rows[rows[:, 0] > 0]))
    text = None
    if len(rows):
        median, most = np.quantile(rows[:, 0], [0.5, 0.9])
        text = f"{name} is {median:.2g} at the median point, and under {most:.2g} at nine in ten."
        text += advice(parts, np.median(rows[:, 1:], axis=0).tolist(), holds)
    frame.reporter.revise("error", text, is_warning=False)
    return error
