"""The result of Residence Time: its arrays, its washout curve, and what the user is told."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...series.status import IN_FLOW, LEFT, MET_MISSING_DATA
from ...stream.frame import Frame
from ...stream.losses import losses
from ...stream.output import Output
from .residence import Stays

_ROWS = 201  # The table has at least so many, where the times of the exits are all that it needs.
_AT_ONCE = 1e-6  # of the window. Fluid that leaves sooner was flowing out through the seeds.
_UNNAMED = "Other"


def residence_output(frame: Frame, stays: Stays, has_region: bool, error: Array | None) -> Output:
    """Return the arrays on the seeds, which are the first of the particles, and the table."""
    own = slice(len(frame.seeds.points))
    arrays = {
        "ResidenceTime": np.where(stays.is_over, stays.times, np.nan)[own],
        "ResidenceTime_LowerBound": stays.times[own],
        **({} if error is None else {"ResidenceTime_Error": error}),
        "Outlet": stays.outlets[own],
        **{name: values[own] for name, values in stays.integrals.items()},
        "Status": stays.status[own],
        "Valid": stays.is_over[own].astype(np.uint8),
    }
    weights = stays.weights * ~(stays.is_flux & (stays.lost_at <= _AT_ONCE * frame.end))
    if not frame.plan.comm.any(weights.any()):
        weights = stays.weights
        frame.reporter.warn(
            "residence",
            "All the fluid at the seeds leaves at once. Put them on an inlet or, going backward, "
            "on an outlet.",
        )
    total = frame.plan.comm.sum(weights.sum()) or 1
    table = _washout(frame, stays, weights / total, has_region)
    _tell_of_mean(frame, stays, weights / total, has_region)
    _tell_of_outlets(frame, stays.names, table)
    facts = {"LMA_Outlets": list(stays.names)} if stays.names else {}
    return frame.output(arrays, "ResidenceTime", facts, tables=[table])


def _washout(frame: Frame, stays: Stays, shares: Array, has_region: bool) -> dict[str, Array]:
    comm, follows_region = frame.plan.comm, has_region and not stays.is_flux
    times = (
        frame.elapsed
        if follows_region
        else np.linspace(0, frame.end, max(_ROWS, len(frame.elapsed)))
    )

    def reached(which: Array, when: Array) -> Array:
        """Return the share of some particles whose time has come, at each row."""
        rows = np.searchsorted(times, when[which]).clip(1, len(times) - 1)
        return np.asarray(np.cumsum(comm.sum(np.bincount(rows, shares[which], len(times)))))

    table = {"Time": times, "Remaining": (1 - reached(stays.is_over, stays.times)).clip(min=0)}
    if follows_region:
        table["Remaining"] = stays.in_region / comm.sum(stays.weights.sum())
    has_left = stays.status == LEFT
    for number, name in (*enumerate(stays.names, 1), (0, _UNNAMED)):
        if (left := reached(has_left & (stays.outlets == number), stays.lost_at))[-1] or number:
            table[f"Left_{name}" if stays.names else "Left"] = left
    return table


def _tell_of_mean(frame: Frame, stays: Stays, shares: Array, has_region: bool) -> None:
    plan, is_age = frame.plan, frame.plan.window.sign < 0
    staying = ~stays.is_over & (stays.status == IN_FLOW)
    parts = np.nan_to_num(stays.times), staying, stays.status == MET_MISSING_DATA
    mean, rest, unknown = plan.comm.sum([shares @ part for part in parts])
    by = "volume" if frame.seeds.topology.dimension else "count, since the seeds have no cells"
    by = "the flux through the seeds at the start" if stays.is_flux else by
    what = "time in the region" if has_region else "age" if is_age else "residence time"
    text = f"Weighted by {by}, the mean {what} is {'at least ' * bool(rest or unknown)}{mean:.4g}."
    if rest:
        verb = "is still inside at the end"
        verb = "was inside already at the window's far end" if is_age else verb
        cycle = "" if plan.window.steady or plan.repeats else ", with Cycle if the flow repeats"
        text += (
            f" {max(rest, 1e-3):.1%} of the fluid {verb}: its ResidenceTime is NaN, and "
            "ResidenceTime_LowerBound is the time so far. To see it leave, lengthen "
            f"Duration{cycle}."
        )
    (frame.reporter.warn if rest > 1 - 1e-9 else frame.reporter.note)("residence", text)
    if unknown:
        count = losses(plan.comm, stays.status[: len(frame.seeds.points)]) or ""
        text = f"{unknown:.1%} of the fluid met missing data, and counts as remaining. {count}"
        frame.reporter.warn("residence", text.strip())


def _tell_of_outlets(frame: Frame, names: Sequence[str], table: dict[str, Array]) -> None:
    each = [f"{n} is '{name}' ({table[f'Left_{name}'][-1]:.1%})" for n, name in enumerate(names, 1)]
    if each:
        frame.reporter.note("outlets", f"Outlet {', '.join(each)}.")
