"""The limits on how long a trace may be, which refuse what would run for hours to no purpose."""

from __future__ import annotations

from ..errors import LMAError

_MOST_CROSSINGS = 10_000
# A particle may take this many steps, and more for each of the input's time steps. By then it has
# crossed so many cells that their errors leave nothing of its path.
_MOST_STEPS, _STEPS_PER_INTERVAL = 100_000, 1_000
_QUICK = 100_000_000  # steps of all particles together, which take under a minute

_CURES = (
    "If the times are only file numbers or in another unit, scale them with Temporal Shift Scale. "
    "If that speed marks missing data, set Fill Value. Otherwise shorten Duration."
)


def check_crossings(speed: float, crossings: float, duration: float) -> None:
    if crossings > _MOST_CROSSINGS:
        raise LMAError(
            f"At its top speed of {speed:.4g} the flow would cross the mesh {crossings:.3g} times "
            f"in a Duration of {duration:.4g}; the limit is {_MOST_CROSSINGS:,}. {_CURES}"
        )


def most_steps(particles: int, intervals: int) -> float:
    """For each particle. A step crosses about one cell."""
    return max(_MOST_STEPS + _STEPS_PER_INTERVAL * intervals, _QUICK / max(particles, 1))


def too_many_steps(steps: float, limit: float, duration: float, spans: str) -> LMAError:
    return LMAError(
        f"Particles would cross about {steps:.2g} cells each in a Duration of {duration:.4g}; the "
        f"limit here is {limit:,.0f}. The mesh spans {spans}. Check that all its coordinates are "
        "lengths in the velocity's unit, and not degrees or time, and that the times are in that "
        f"unit too. Otherwise shorten Duration to {duration * limit / steps:.1g} or less."
    )
