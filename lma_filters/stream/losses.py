"""Tells the user of the particles that were lost, and of the points that had no data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..reporter import LOSSES, MISSING_DATA, Reporter
from ..series.status import LEFT, MET_MISSING_DATA, SEEDED_OUTSIDE
from .plan import Plan

# A result that rests on lost particles by more than the first share gets advice, and by more than
# the second a warning. An open flow always loses some, so less is only noted.
_MUCH, _MOST = 0.1, 0.5


class Reliance(NamedTuple):
    """The share of a result that comes from particles that left, and what it is a share of."""

    share: float
    what: str

    @classmethod
    def of(cls, comm: Communicator, left: Array, squares: Array, what: str) -> Reliance:
        """`left` [seed] marks those particles, and `squares` [seed] is each one's part."""
        squares = np.nan_to_num(squares)
        part, total = comm.sum([squares[left].sum(), squares.sum()])
        return cls(float(part / (total or 1)), what)


def losses(comm: Communicator, status: Array) -> str | None:
    """Return a sentence that counts the lost particles, or None if there are none."""
    return counted(comm.sum(np.bincount(status, minlength=4)))


def counted(by_status: Array) -> str | None:
    """Return the same from the number of particles that have each status."""
    counts = by_status.astype(int)
    causes = (
        (LEFT, "left through an open boundary"),
        (MET_MISSING_DATA, "met missing data"),
        (SEEDED_OUTSIDE, "started outside the mesh"),
    )
    parts = [f"{counts[cause]:,} {words}" for cause, words in causes if counts[cause]]
    return f"Of {counts.sum():,} particles, {', '.join(parts)}." if parts else None


def tell_of_losses(
    reporter: Reporter, plan: Plan, status: Array, relied: Reliance | None, advice: str = ""
) -> None:
    """Count the lost particles by their `status` [seed], and say what would keep more of them."""
    counts = plan.comm.sum(np.bincount(status, minlength=4))
    share, most = relied.share if relied else 0, _MOST * (counts.sum() - counts[SEEDED_OUTSIDE])
    parts = [lost := losses(plan.comm, status), advice]
    if relied and share > _MUCH:
        parts.append(
            f"Those that left give {share:.0%} of {relied.what}, and go on with the values at the "
            "place where they left. Outflow set to Stop leaves them out."
        )
    if share > _MUCH or counts[LEFT] > most:
        has_choice = plan.needs.frame and plan.frame.traces and not plan.window.steady
        parts.append("Shorten Duration" + (", or set Frame to Mesh." if has_choice else "."))
    is_warning = bool(share > _MOST or counts[MET_MISSING_DATA] > most)
    reporter.revise(LOSSES, lost and " ".join(filter(None, parts)), is_warning)


def tell_of_missing_data(
    reporter: Reporter, comm: Communicator, missing: Array, outcome: str
) -> None:
    """Count the points that are `missing` [seed] data at some time."""
    count, lacking = map(int, comm.sum([len(missing), missing.sum()]))
    text = f"Of {count:,} points, {lacking:,} have no data at some time. {outcome}"
    reporter.revise(MISSING_DATA, text if lacking else None, lacking > _MOST * count)
