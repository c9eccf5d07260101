"""Chooses the delays of a fit.

A standing wave has one shape for two conjugate eigenvalues, and close tones may share a shape too.
One step cannot tell those apart, and noise damps it. Delays mend both, but they also fit a
continuous spectrum more closely, with modes that mean no more. So they are taken only where they
give more robust modes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .dmd import DMD, Modes, Poll
from .rank import NEGLIGIBLE, ranks_as_good
from .record import Record
from .widths import widest_tried

_GROWTH = 3  # Delays are tried at this ratio, up to as many as the snapshots over it.


def best_modes(record: Record, plain: Modes, algorithm: str, delivered: int, poll: Poll) -> Modes:
    """Return the `plain` fit, which has no delays, or the best with some if that is better."""

    def earned(modes: Modes) -> int:
        """Count the robust modes on the mesh, but not those that no plot would show."""
        shows = modes.removed > NEGLIGIBLE**2 * record.spread**2
        return int(np.count_nonzero((modes.verdict.robust & shows)[:delivered]))

    def is_best(modes: Modes) -> bool:
        fits = modes.least_misfit < NEGLIGIBLE and modes.verdict.robust[:delivered].all()
        return bool(fits or earned(modes) == delivered)

    best, how = plain, "tls" if algorithm == "optimised" else algorithm
    for delays in _ladder(record, delivered):
        if is_best(best):
            break
        dmd = DMD(record, delays, record.directions_for(delays, delivered))
        quick = dmd.default_rank(how, delivered, poll, hastily=True)[0]
        if earned(tried := dmd.modes(quick, how, delivered, poll)) < earned(best) + (
            how == algorithm
        ):
            continue
        if (rank := dmd.default_rank(algorithm, delivered, poll)[0]) != quick or how != algorithm:
            tried = dmd.modes(rank, algorithm, delivered, poll)
        costs = {0: plain.quality.cost, 1: tried.quality.cost}
        if earned(tried) > earned(best) and 1 in ranks_as_good(costs):
            best = tried
    return best


def _ladder(record: Record, delivered: int) -> Iterator[int]:
    delays = 1
    while _GROWTH * delays <= len(record.elapsed):
        if (delays + 1) * record.directions_for(delays, delivered) > widest_tried(
            len(record.elapsed)
        ):
            return
        yield delays
        delays *= _GROWTH
