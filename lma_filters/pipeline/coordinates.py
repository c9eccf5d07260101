"""The properties that say what the coordinates mean."""

from __future__ import annotations

from .properties import Choice


def coordinates(group: str) -> Choice:
    return Choice(
        "auto",
        "Geographic takes x and y as longitude and latitude in degrees, and velocities as eastward "
        "and northward in m/s. Auto is Cartesian, except on the results of a geographic filter, "
        "and on NetCDF files that `lma` or `open_series` find to be on the globe.",
        others=("cartesian", "geographic"),
        group=group,
        advanced=True,
    )


def time_unit(group: str) -> Choice:
    return Choice(
        "auto",
        "The unit of the input's times, and of Start Time and Duration, on the globe. Auto takes "
        "it from a NetCDF file.",
        others=("seconds", "minutes", "hours", "days"),
        group=group,
        advanced=True,
        hidden_when=("coordinates", "cartesian"),
    )
