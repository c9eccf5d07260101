"""Chooses the delays of a fit.

A standing wave has one shape for two conjugate eigenvalues, and close tones may share a shape too.
One step cannot tell those apart, and noise damps it. Delays mend both, but they also fit a
continuous spectrum more closely, with modes that mean no more. So they are taken only where they
give more robust modes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from .dmd import DMD, Modes, Poll
from .rank import NEGLIGIBLE, ranks_as_good
from .record import Record
from .widths import widest_tried

_GROWTH = 3  # Delays are tried at this ratio, up to as many as the snapshots over it.
_CLOSER = 0.1  # of the miss that a robust mode is allowed: a smaller gain is not worth more delays


def best_modes(record: Record, plain: Modes, algorithm: str, delivered: int, poll: Poll) -> Modes:
    """Return the `plain` fit, which has no delays, or the best with some if that is better."""

    def counted(modes: Modes) -> Array:
        """Return the robust modes on the mesh, but not those that no plot would show."""
        shows = modes.removed > NEGLIGIBLE**2 * record.spread**2
        return np.flatnonzero((modes.verdict.robust & shows)[:delivered])

    def is_better(modes: Modes, than: Modes) -> bool:
        """Say whether it has more of them or, once there are delays, finds as many more closely."""
        own, other = (m.verdict.miss[counted(m)] for m in (modes, than))
        if len(own) != len(other) or than is plain:
            return len(own) > len(other)
        return bool(own.sum() + _CLOSER < other.sum())

    def is_complete(modes: Modes) -> bool:
        fits = modes.least_misfit < NEGLIGIBLE and modes.verdict.robust[:delivered].all()
        return bool(fits or len(counted(modes)) == delivered)

    best, quick = plain, "tls" if algorithm == "optimised" else algorithm
    for delays in _ladder(record, delivered):
        if is_complete(best):
            break
        # A few ranks of a quick algorithm show whether the whole search is worth its time.
        dmd = DMD(record, delays, record.directions_for(delays, delivered))
        rank = dmd.default_rank(quick, delivered, poll, hastily=True)[0]
        tried = dmd.modes(rank, quick, delivered, poll)
        if not is_better(tried, best):
            continue
        rank = dmd.default_rank(algorithm, delivered, poll)[0]
        if (rank, algorithm) != (tried.rank, quick):
            tried = dmd.modes(rank, algorithm, delivered, poll)
        costs = {0: plain.quality.cost, delays: tried.quality.cost}
        if is_better(tried, best) and delays in ranks_as_good(costs):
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
