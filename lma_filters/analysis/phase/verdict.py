"""How well the cycles repeat: the table of their distances, and what the user is told of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...modal.phases.cycles import Cycles
from ...reporter import Reporter
from .recorder import Record

_ROUND_OFF = 1e-6  # of the values. Files in single precision hold no finer fluctuations.
# Of cycles that are all alike but the first, that one is further from their mean by a factor of
# one less than their number. So with this factor, a start-up shows from four cycles on.
_STANDS_OUT = 2
_NOTABLE = 0.05  # A first cycle that is nearer to the mean moves it by under 1 % in five cycles.
# The mean of n cycles keeps 1 / n of any fluctuations' energy, so it must have clearly more.
_ABOVE_CHANCE = 1.5
_MESH_REPEATS = 0.5  # The mesh's distance is below this if most of its motion is in the mean cycle.
_FEWEST_STEPS = 5  # With fewer to a cycle, its very fundamental is interpolated 2 % off.


class Energies(NamedTuple):
    """Weighted sums of squares over the mesh, each [snapshot]."""

    about_phase_mean: Array
    about_time_mean: Array
    about_zero: Array

    def distances(self, cycles: Cycles) -> Array:
        """Return each whole cycle's r.m.s. distance from the mean one, over the record's r.m.s."""
        counted = cycles.of_snapshots < cycles.count
        of, widths = cycles.of_snapshots[counted], np.gradient(cycles.elapsed)[counted]
        own, whole, size = (
            np.bincount(of, widths * each[counted], cycles.count)
            / np.bincount(of, widths, cycles.count)
            for each in self
        )
        return np.sqrt(own / max(np.nanmean(whole), _ROUND_OFF**2 * np.nanmean(size), 1e-300))


def cycle_table(record: Record, cycles: Cycles, energies: Sequence[Energies]) -> dict[str, Array]:
    """Return the columns of the Cycles table. `energies` are those of the record's tracks."""
    numbers, window = np.arange(cycles.count, dtype=np.int32), record.plan.window
    table = {"Cycle": numbers + 1, "Time": window.start + window.sign * cycles.period * numbers}
    table["Distance"] = _of_leading(record, energies).distances(cycles)
    for track, own in zip(record.tracks, energies, strict=False):
        if track.is_given and track.part.weighted and own.about_zero.any():
            table[f"Distance_{track.part.title}"] = own.distances(cycles)
    return table


def _of_leading(record: Record, energies: Sequence[Energies]) -> Energies:
    return next(
        e for track, e in zip(record.tracks, energies, strict=False) if track is record.leading
    )


def tell_of_cycles(
    record: Record, cycles: Cycles, energies: Sequence[Energies], reporter: Reporter
) -> None:
    """Say what was averaged, and warn of what does not repeat. The mesh's `energies` come last."""
    window, count, title = record.plan.window, cycles.count, record.leading.part.title
    distances = _of_leading(record, energies).distances(cycles)
    locked = float(np.clip(1 - np.nanmean(distances**2), 0, 1))
    text = f"{count} cycles are averaged"
    if (rest := window.duration - count * cycles.period) > cycles.rounding:
        text += f", and the last {rest:.3g} of the window has no say"
    reporter.note("cycles", f"{text}. {locked:.1%} of the fluctuations of '{title}' repeat.")
    off = np.nanmean(energies[-1].distances(cycles)) if record.mesh_motion else np.inf
    if locked < _ABOVE_CHANCE / count:
        text = (
            f"Little of '{title}' is locked to Cycle {cycles.period:.7g}: any {count} cycles may "
            f"have {1 / count:.0%} in common by chance."
        )
        if off <= _MESH_REPEATS:  # The mesh bears the period out.
            reporter.note("cycles", f"{text} More of them would give a cleaner mean.")
        else:
            reporter.warn("cycles", f"{text} Check Cycle, or lengthen Duration.")
    elif distances[0] > max(_STANDS_OUT * np.nanmedian(distances[1:]), _NOTABLE):
        reporter.warn(
            "cycles",
            f"The first cycle is {distances[0]:.0%} off the mean one, and the others "
            f"{np.nanmedian(distances[1:]):.0%}. If that is a start-up, set a later Start Time.",
        )
    if record.motion and off > _MESH_REPEATS:
        reporter.warn(
            "mesh",
            f"The mesh does not repeat with Cycle {cycles.period:.7g}: it is off by {off:.0%} of "
            "its motion, so its mean shape may be distorted. Set Cycle to its period, or Frame to "
            "Fixed.",
        )
    between = np.abs(cycles.elapsed - (cycles.elapsed[0] + cycles.period)).min() > cycles.rounding
    if cycles.steps < _FEWEST_STEPS and between:
        reporter.warn(
            "cycles",
            f"A cycle has only about {cycles.steps} snapshots, too few to interpolate its phases "
            "well. Use steps that are closer together.",
        )
