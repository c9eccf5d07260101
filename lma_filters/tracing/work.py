"""Limits on the length of a trace, which refuse what would run for hours to no purpose.

The limits are empirical. They are meant to catch wrong units and unmarked missing data, and to let
any meaningful run pass.
"""

from __future__ import annotations

import math

from ..errors import LMAError

# How often the flow, at its top speed, may cross the whole mesh.
_MOST_CROSSINGS = 10_000
# A particle may take this many substeps, and more for each of the input's time steps. By then it
# has crossed so many cells that their errors leave nothing of its path.
_MOST_SUBSTEPS, _SUBSTEPS_PER_INTERVAL = 100_000, 1_000
# This many substeps of all particles together take under a minute, and so are always allowed.
_QUICK = 100_000_000

_CURES = (
    "If the times are only file numbers or in another unit, scale them with Temporal Shift Scale. "
    "If that speed marks missing data, set Fill Value. Otherwise shorten Duration."
)


def check_crossings(speed: float, crossings: float, duration: float) -> None:
    """Raise an LMAError if the flow would cross the mesh implausibly often."""
    if crossings > _MOST_CROSSINGS:
        raise LMAError(
            f"At its top speed of {speed:.4g} the flow would cross the mesh {crossings:.3g} times "
            f"in a Duration of {duration:.4g}; the limit is {_MOST_CROSSINGS:,}. {_CURES}"
        )


def most_substeps(particles: int, intervals: int) -> float:
    """Return how many substeps each particle may take. A substep crosses about one cell."""
    return max(_MOST_SUBSTEPS + _SUBSTEPS_PER_INTERVAL * intervals, _QUICK / max(particles, 1))


def too_many_substeps(substeps: float, limit: float, duration: float, spans: str) -> LMAError:
    """Make the error for a trace beyond `most_substeps`. `spans` is the mesh's size, as text."""
    allowed = duration * limit / substeps
    # Round down to one significant digit, so that the suggested Duration is within the limit.
    allowed -= allowed % 10 ** math.floor(math.log10(allowed))
    return LMAError(
        f"Particles would cross about {substeps:.2g} cells each in a Duration of {duration:.4g}; "
        f"the limit here is {limit:,.0f}. The mesh spans {spans}. Check that its coordinates are "
        "lengths in the velocity's unit, and not degrees or time, and that the times are in that "
        f"unit too. Otherwise shorten Duration to {allowed:.1g} or less."
    )
