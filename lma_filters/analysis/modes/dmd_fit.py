"""Fits DMD to a recording, and tells the user how well it did."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...arrays import Array
from ...modal.dmd.fit import DMD, Modes
from ...modal.dmd.record import Record
from ...modal.dmd.search import Search
from ...modal.dmd.verdict import Verdict
from ...modal.dmd.widths import MOST_DELAYED
from ...modal.reduction import Reduction
from ...settings import LDMDSettings
from .dmd_demand import coordinates_needed
from .recording import REDUCING, Recording

_POOR_FIT = 0.5  # The misfit is a norm, so this one misses a quarter of the energy.


def fit_dmd(recording: Recording, reduced: Reduction, s: LDMDSettings) -> Modes:
    """Return the modes of the reduced snapshots, at the given or else the best rank and delays."""
    elapsed, reporter = recording.plan.window.elapsed, recording.reporter
    poll = partial(reporter.progress, REDUCING, "Fitting")

    def fit() -> tuple[Modes, str | None]:
        """Return the modes, and the cure for a bad fit if that is another rank."""
        # Another reduction of a record of low rank has the same shape, but other axes.
        key = s.subtract_mean, coordinates_needed(s, len(elapsed))
        omitted = np.sqrt(reduced.omitted * len(elapsed))
        record = recording.memo(
            "record", key, partial(Record, reduced.coordinates, elapsed, omitted)
        )
        delays, how = s.delays or 0, (s.algorithm, s.modes)
        directions = max(MOST_DELAYED // (delays + 1), 1)
        if delays and s.rank is None:
            directions = min(record.directions_for(delays, s.modes), directions)
        build = partial(DMD, record, delays, directions)
        dmd = recording.memo("dmd", (*key, delays, directions), build)
        if s.rank is None:
            search = Search(record, *how, poll)
            found = search.at_best_rank(dmd)
            return search.with_best_delays(found) if s.delays is None else found, None
        found = dmd.modes(s.rank, *how, poll)
        if _faults(found, s):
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
    if found.delays and s.delays is None:
        reporter.note(
            "delays",
            f"Delays is {found.delays}: that finds robust modes which a fit without delays misses, "
            "such as standing waves or tones in noise.",
        )
    for fault, advice in _faults(found, s):
        reporter.warn("fit", f"{fault} {cure or advice}")
    if found.quality.misfit > _POOR_FIT >= found.least_misfit:
        reporter.note(
            "fit",
            f"The modes on the mesh miss {_missed(found):.0%} of the fluctuations' energy. "
            "Raise Modes to rebuild the flow from them.",
        )
    reporter.note("robust modes", _which_hold(found.verdict, s))
    return found


def _which_hold(verdict: Verdict, s: LDMDSettings) -> str:
    def modes(chosen: Array) -> str:
        return ", ".join(map(str, np.flatnonzero(chosen[: s.modes]) + 1))

    robust = "all" if verdict.robust[: s.modes].all() else modes(verdict.robust) or "none"
    text = f"Robust modes on the mesh: {robust}."
    if slow := modes(verdict.is_slow):
        text += f" The window holds less than one period of {slow}: lengthen Duration."
    if off := modes(verdict.is_off & ~verdict.is_slow):
        cure = "change Rank" if s.algorithm == "optimised" else "set Algorithm to Optimised"
        text += f" The fit misses the rates of {off}, which are in the data throughout: {cure}."
    if wandering := modes(~verdict.is_tone & ~verdict.is_slow):
        text += (
            f" The rates of {wandering} do not hold throughout the window, as with noise, a "
            "transient or a continuous spectrum: do not quote them as tones."
        )
        if s.rank is not None and s.delays is None:
            text += " Standing waves need Delays, which are not chosen for a given Rank."
    return text


def _missed(found: Modes) -> float:
    return min(found.quality.misfit, 1) ** 2


def _faults(found: Modes, s: LDMDSettings) -> list[tuple[str, str]]:
    """Return each thing that is wrong with a fit, and what may help if another rank does not."""
    faults = []
    if found.least_misfit > _POOR_FIT:
        fault = (
            f"The fit is poor: the modes miss {_missed(found):.0%} of the fluctuations' energy, "
            "so those that are not robust may mislead."
        )
        advice = "Raise Modes, set Delays for standing waves, or set Algorithm to Optimised."
        if s.rank is None and s.delays is None:  # Delays have been tried.
            advice = "Raise Modes, set Algorithm to Optimised, or use LSPOD for a broad spectrum."
        faults.append((fault, advice))
    if found.quality.cancels:
        fault = (
            f"The modes cancel each other: one by one they hold {found.quality.cancellation:.3g} "
            "times the fluctuations' energy, so their amplitudes mean little alone."
        )
        faults.append((fault, "Use only their sum, lower Rank, or use LPOD."))
    return faults
