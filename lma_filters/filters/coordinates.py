"""The settings that say what the coordinates mean, and the space that follows from them."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ..datasets.output import field_data
from ..errors import LMAError
from .properties import Choice

if TYPE_CHECKING:
    from ..tracing.space import Space
    from .base import Filter

TIME_UNIT = "LMA_TimeUnit"  # in seconds, or 0 if it is unknown; on geographic results only
_SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0}


def coordinates(group: str) -> Choice:
    return Choice(
        "auto",
        "Geographic takes x and y as longitude and latitude in degrees, and velocities as eastward "
        "and northward in m/s. Auto is Cartesian, except on the results of a geographic filter.",
        others=("cartesian", "geographic"),
        group=group,
    )


def time_unit(group: str) -> Choice:
    return Choice(
        "auto",
        "The unit of the input's times, and of Start Time and Duration, on the globe. Auto takes "
        "it from a NetCDF file.",
        others=tuple(_SECONDS),
        group=group,
        shown_when=("coordinates", "geographic"),
    )


def space_of(owner: Filter, s: SimpleNamespace, timed: bool) -> Space:
    """Unless it is `timed`, nothing that is computed depends on the unit of time."""
    from ..tracing.globe import Globe
    from ..tracing.space import Space

    def stored(name: str) -> Any:
        return (owner.team.first(field_data(owner.upstreams()[0].data, name)) or [None])[0]

    period, unit = getattr(s, "period", Space.period), getattr(s, "time_unit", "auto")
    seconds = stored(TIME_UNIT)
    if s.coordinates == "cartesian" or (s.coordinates == "auto" and seconds is None):
        return Space(period)
    if unit == "auto" and not seconds:
        word = str(stored("time_units")).lower().split(" ")[0]
        unit = next((name for name in _SECONDS if word and name.startswith(word)), "auto")
        if unit != "auto":
            owner.note(f"The input's times are in {unit}.")
        elif timed:
            raise LMAError(
                "The input does not say in what unit its times are, and speeds in m/s need it. "
                "Set Time Unit."
            )
    return Globe(period, _SECONDS.get(unit, seconds or 0.0))


def space_entries(space: Space) -> dict[str, float]:
    """The field data by which later filters know a geographic result."""
    return {} if space.is_flat else {TIME_UNIT: space.seconds}
