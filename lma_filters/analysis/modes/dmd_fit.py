"""Fits DMD to a recording, and tells the user how well it did."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...arrays import Array
from ...modal.dmd import DMD, Modes
from ...modal.spread import Spread
from ...settings import LDMDSettings
from .recording import REDUCING, Recording

_POOR_FIT = 0.5  # The misfit is a norm, so this one misses a quarter of the energy.


def fit_dmd(recording: Recording, coordinates: Array, s: LDMDSettings) -> Modes:
    """Return the modes of snapshots [snapshot, coordinate], at the given or else the best rank."""
    window, reporter = recording.plan.window, recording.reporter
    poll = partial(reporter.progress, REDUCING, "Fitting")

    def fit() -> tuple[Modes, str | None]:
        """Return the modes, and the cure for a bad fit if that is another rank."""
        build = partial(DMD, coordinates, window.elapsed, s.delays)
        dmd, how = recording.memo("dmd", (s.subtract_mean, s.delays), build), (s.algorithm, s.modes)
        found = dmd.modes(s.rank or dmd.default_rank(*how, poll)[0], *how, poll)
        if s.rank and _faults(found):
            rank, quality = dmd.default_rank(*how, poll)
            if quality.cost < 0.9 * found.quality.cost:
                return found, (
                    f"{'Lower' if rank < found.rank else 'Raise'} Rank to {rank}, the default, "
                    f"at which the modes miss {quality.misfit**2:.1%}."
                )
        return found, None

    found, cure = recording.snapshots.solve(fit)
    if s.rank is None:
        reporter.note("rank", f"The rank is {found.rank}.")
    elif found.rank < s.rank:
        reporter.warn(
            "rank", f"Rank is {s.rank}, but only {found.rank} stand above round-off and are used."
        )
    for fault, advice in _faults(found):
        reporter.warn("fit", f"{fault} {cure or advice}")
    if found.quality.misfit > _POOR_FIT >= found.least_misfit:
        reporter.note(
            "fit",
            f"The modes on the mesh miss {_missed(found):.0%} of the fluctuations' energy. "
            "Raise Modes to rebuild the flow from them.",
        )
    reporter.note("robust modes", _which_hold(found.spread, s.modes))
    return found


def _which_hold(spread: Spread, shown: int) -> str:
    def modes(chosen: Array) -> str:
        return ", ".join(map(str, np.flatnonzero(chosen[:shown]) + 1))

    robust = "all" if spread.robust[:shown].all() else modes(spread.robust) or "none"
    text = f"Robust modes on the mesh: {robust}."
    if slow := modes(spread.slow):
        text += f" The window holds less than one period of {slow}: lengthen Duration."
    if moving := modes(spread.moves & ~spread.slow):
        text += (
            f" The rates of {moving} move with the rank or the part of the window, as those of "
            "noise, a transient or a continuous spectrum do: do not quote them as tones."
        )
    return text


def _missed(found: Modes) -> float:
    return min(found.quality.misfit, 1) ** 2


def _faults(found: Modes) -> list[tuple[str, str]]:
    """Return each thing that is wrong with a fit, and what may help if another rank does not."""
    faults = []
    if found.least_misfit > _POOR_FIT:
        fault = (
            f"The fit is poor: the modes miss {_missed(found):.0%} of the fluctuations' energy, "
            "so their frequencies may mislead."
        )
        advice = "Raise Modes, set Delays for standing waves, or set Algorithm to Optimised."
        faults.append((fault, advice))
    if found.quality.cancels:
        fault = (
            f"The modes cancel each other: one by one they hold {found.quality.cancellation:.3g} "
            "times the fluctuations' energy, so their amplitudes mean little alone."
        )
        faults.append((fault, "Use only their sum, lower Rank, or use LPOD."))
    return faults
