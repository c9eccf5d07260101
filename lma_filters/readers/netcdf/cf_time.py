"""The times of variables that follow the CF conventions."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from .cf_grid import Field, Variable


def _counted(times: Array, clock: Variable) -> tuple[Array, str]:
    """Return times and their unit. Dates that are written as numbers become days since 1970."""
    if not (unit := clock.says("units")).startswith("day as %Y%m%d"):
        if " as " in unit:
            raise LMAError(
                f"Times in '{unit}' are not understood. Convert them with `cdo -r copy`."
            )
        return times, unit
    import cftime

    days, since = np.floor(times).astype(np.int64).tolist(), "days since 1970-01-01"
    calendar = clock.says("calendar").lower() or "standard"
    try:
        dates = [
            cftime.datetime(d // 10_000, d // 100 % 100, d % 100, calendar=calendar) for d in days
        ]
    except ValueError:
        raise LMAError(f"Times in '{unit}' are no dates. Mend them.") from None
    return np.asarray(cftime.date2num(dates, since, calendar), float) + times % 1, since


def unit_of_time(clock: Variable | None) -> str:
    return "" if clock is None else _counted(np.zeros(0), clock)[1]


def times_of(field: Field, own: Variable, clock: Variable) -> Array:
    """Return a field's times in the unit of the `clock`, and since its date."""
    (times, unit), wanted = _counted(field.along("T"), own), unit_of_time(clock)
    calendar, other = (
        re.sub("^(proleptic_)?gregorian$|^$", "standard", v.says("calendar").lower())
        for v in (own, clock)
    )
    if calendar != other:
        raise LMAError(f"The files' calendars differ: {calendar} and {other}. Convert them to one.")
    if unit == wanted:
        return times
    import cftime

    try:
        calendar = own.says("calendar").lower() or calendar
        dates = cftime.num2date(times, unit, calendar)
        return np.asarray(cftime.date2num(dates, wanted, calendar), float)
    except (ValueError, OverflowError):
        raise LMAError(
            f"Times in '{unit}' cannot be converted to '{wanted}'. Give the files units such as "
            "'hours since 2020-01-01'."
        ) from None
