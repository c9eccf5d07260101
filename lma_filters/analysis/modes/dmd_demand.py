"""How many coordinates LDMD works on, and the memory that this takes."""

from __future__ import annotations

from ...modal.dmd.widths import MOST_DELAYED, plain_width, widest_tried
from ...modal.reduction import coordinates_for, reduction_bytes
from ...settings import LDMDSettings
from .demand import Demand


def coordinates_needed(s: LDMDSettings, snapshots: int) -> int:
    """Return the fewest POD coordinates that the fit needs.

    The projected operator of a given rank lies in the leading ones. The others reach into all.
    """
    if s.rank and (s.algorithm in ("exact", "tls") or s.delays):
        return snapshots
    return max(plain_width(snapshots), 4 * s.modes, (s.rank or 0) + 44)


def dmd_demand(s: LDMDSettings, snapshots: int, values: int) -> Demand:
    """Return the demand. Its factors count the copies and the factors that a fit holds at once."""
    count = coordinates_for(snapshots, values, coordinates_needed(s, snapshots))
    rank, delays = min(s.rank or max(count, 4 * s.modes + 20), snapshots), s.delays or 0
    delayed = min((delays + 1) * count, MOST_DELAYED) * bool(delays)
    if s.rank is None and s.delays != 0:
        tried = max(widest_tried(snapshots), (2 * s.modes + 1) * (delays + 1))
        delayed = min(delayed or count * snapshots // 3, tried)
    is_total = s.algorithm in ("tls", "optimised")  # These also factor both snapshots of each pair.
    widths = [count, delayed]
    fitting = (7 + 4 * is_total) * snapshots * sum(widths) + snapshots * (3 * count + 8 * rank)
    fitting += (2 + 8 * is_total) * min(snapshots, max(widths)) ** 2 + 12 * rank**2
    gram = min(snapshots, values) ** 2
    work = max(reduction_bytes(snapshots, values, count), 8 * (fitting + gram))
    return Demand(4 * min(s.modes, rank), work, "Lower Snapshots, Duration, Rank or Delays.")
