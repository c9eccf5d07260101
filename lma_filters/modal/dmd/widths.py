"""How many coordinates DMD works on, which is fewer in a long record to bound its cost."""

from __future__ import annotations

MOST_DELAYED = 6000  # With a given rank, the weakest POD modes are dropped only beyond this.


def plain_width(snapshots: int) -> int:
    """Return the fewest POD coordinates of a fit, and so the highest default rank."""
    return min(max(2**21 // snapshots, 64), 256)


def delayed_width(snapshots: int) -> int:
    """Return how many coordinates delays fill at the default rank, unless more are needed."""
    return min(2**21 // snapshots, 512)


def widest_tried(snapshots: int) -> int:
    """Return the most delayed coordinates of a fit that is tried without being asked for."""
    return min(max(2**23 // snapshots, 128), 1024)
