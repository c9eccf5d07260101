"""How many coordinates LDMD works on, and the memory that this takes."""

from __future__ import annotations

from ...modal.reduction import coordinates_for, reduction_bytes
from ...settings import LDMDSettings
from .demand import Demand

MOST_DELAYED_COORDINATES = 6000  # Beyond that, the weakest POD modes are dropped first.
_FEWEST = 256  # coordinates, which is also the highest default rank of a long record
_TRIED = 1024  # the most delayed coordinates of a fit at the default rank, for ten modes


def coordinates_needed(s: LDMDSettings, snapshots: int) -> int:
    """Return the fewest POD coordinates that the fit needs.

    The projected operator of a given rank lies in the leading ones. The others reach into all.
    """
    if s.rank and (s.algorithm in ("exact", "tls") or s.delays):
        return snapshots
    return max(_FEWEST, 4 * s.modes, (s.rank or 0) + 44)


def dmd_demand(s: LDMDSettings, snapshots: int, values: int) -> Demand:
    """Return the demand. Its factors count the copies and the factors that a fit holds at once."""
    count = coordinates_for(snapshots, values, coordinates_needed(s, snapshots))
    rank, delays = min(s.rank or max(count, 4 * s.modes + 20), snapshots), s.delays or 0
    delayed = min((delays + 1) * count, MOST_DELAYED_COORDINATES) * bool(delays)
    if s.rank is None and s.delays != 0:
        tried = max(_TRIED, (2 * s.modes + 1) * (delays + 1))
        delayed = min(delayed or count * snapshots // 3, tried)
    copies = 12 if s.algorithm in ("tls", "optimised") else 7
    fitting = snapshots * (3 * count + copies * (count + delayed) + 8 * rank) + 16 * rank**2
    work = max(
        reduction_bytes(snapshots, values, count), 8 * (fitting + min(snapshots, values) ** 2)
    )
    return Demand(4 * min(s.modes, rank), work, "Lower Snapshots, Duration, Rank or Delays.")
