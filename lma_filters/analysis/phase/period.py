"""Settles the period of a phase average, and tells the user how."""

from __future__ import annotations

from functools import partial

from ...errors import LMAError
from ...modal.phases.period import Tone, leading_coordinates, leading_tone
from ...reporter import Reporter
from .recorder import Record, Track

# A peak that is so much weaker than a slower motion is its harmonic, or an echo of the window.
_OVERSHADOWED = 10


def found_period(record: Record, reporter: Reporter) -> float:
    """Return the period of the mesh's motion, or else that of the leading array's leading tone."""
    name, tone = "the mesh's motion", record.mesh_motion and _tone_of(record.mesh_motion, record)
    is_mesh = bool(tone)
    if not tone:
        name = f"the leading tone of '{record.leading.part.title}'"
        tone = _tone_of(record.leading, record)
    if not tone:
        raise LMAError(
            f"Neither the mesh nor '{record.leading.part.title}' oscillates, so there is no period "
            "to find. Set Cycle, or choose other Arrays."
        )
    if tone.slower > _OVERSHADOWED:
        raise LMAError(
            f"The window holds under two cycles of {name}, so there is nothing to average. "
            "Lengthen Duration or, for a faster cycle, set Cycle."
        )
    period = tone.period * (tone.multiple if is_mesh else 1)
    text = f"Cycle is {period:.7g}, from {name}."
    if not is_mesh:
        text += f" With its harmonics it holds {tone.share:.0%} of the fluctuations' energy."
    if not is_mesh and tone.multiple > 1:
        longer = tone.multiple * period
        text += f" The flow repeats far better after {longer:.7g}, which may be the Cycle to set."
    reporter.note("cycle", text)
    if tone.slower > 1:
        reporter.warn(
            "cycle",
            "A motion of under two cycles is stronger than the one that Cycle was found from. If "
            "that is a start-up, set a later Start Time. If not, lengthen Duration or set Cycle.",
        )
    return period


def _tone_of(track: Track, record: Record) -> Tone | None:
    comm, elapsed = record.plan.comm, record.plan.window.elapsed
    if len(elapsed) < 6:
        raise LMAError(
            f"The window holds {len(elapsed)} snapshots, too few for two cycles. Lengthen "
            "Duration, or open more time steps."
        )
    coordinates = leading_coordinates(track.store, track.by_value, comm)
    return comm.on_root(partial(leading_tone, elapsed, coordinates))
