"""The times of a phase average's output, which follow from the window and the period alone."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...series.window import MOST_SNAPSHOTS, Window
from ...settings import PhaseSettings


def output_times(s: PhaseSettings, window: Window, period: float) -> Array:
    """Return them in the direction of travel, or refuse a period that cannot be averaged over."""
    from ...modal.phases.cycles import steps_in, whole_cycles

    if whole_cycles(window.elapsed, period) < 2:
        raise LMAError(
            f"Cycle is {period:.7g}, and the window lasts {window.duration:.7g}: that is under two "
            "cycles, so there is nothing to average. Lengthen Duration, or shorten Cycle."
        )
    if (steps := steps_in(window.elapsed, period)) < 2:
        raise LMAError(
            f"Cycle is {period:.7g}, which holds under two snapshots. Lengthen it, or use steps "
            "that are closer together."
        )
    if s.part == "fluctuations":
        return window.times
    if (phases := s.phases or steps) > MOST_SNAPSHOTS:
        raise LMAError(f"The limit is {MOST_SNAPSHOTS:,} steps. Lower Phases.")
    return window.start + window.sign * period * np.arange(phases) / phases
