"""Picks out the coordinates, the velocity and its validity flags from a text file's variables."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from .. import units
from ..arrays import Array
from ..errors import LMAError, listing
from ..series.velocity import choose_velocity

_AXIS = (
    r"(?:coordinates?|coord|points?|position|pos)?([xyz012])(?:coordinates?|coord|position|pos)?"
)
# For each pattern of a flag's name, a test of where it rejects a vector. These are the flags of the
# PIV programs Insight, DaVis, PIVlab and OpenPIV.
_REJECTS: dict[str, Callable[[Array], Array]] = {
    "chc": lambda flag: flag <= 0,
    "isvalid|valid|vectortype|typevector": lambda flag: flag == 0,
    "mask|flags": lambda flag: flag != 0,
}


def _plain(title: str) -> str:
    """Return a title in lower case, without its unit, spaces or punctuation."""
    return re.sub(r"[\W_]", "", units.split_unit(title)[0].lower())


def axis_of(title: str) -> int | None:
    """Return 0, 1 or 2 if a title names a coordinate, as `x [mm]` and `Points:0` do; else None."""
    found = re.fullmatch(_AXIS, _plain(title))
    return "xyz012".index(found[1]) % 3 if found and not _plain(title).isdigit() else None


def coordinates_and_arrays(
    variables: Mapping[str, Array], note: Callable[[str], None]
) -> tuple[list[Array], dict[str, Array]]:
    """Split the variables into the coordinates [x, y, z] and the other arrays.

    The coordinates are converted to the velocity's unit of length, and a missing one is zero. The
    velocity is NaN where a flag rejects it. `note` is told of both changes.
    """
    titles = {axis_of(title): title for title in reversed(list(variables))}
    titles.pop(None, None)
    if len(titles) < 2:
        raise LMAError(
            f"no two coordinates are among its variables, {listing(variables)}. Name them x and y"
        )
    arrays = {title: values for title, values in variables.items() if title not in titles.values()}
    velocity: tuple[str, ...] = ()
    with suppress(LMAError):
        velocity = choose_velocity(None, dict.fromkeys(arrays, 1)).names
    for title, flag in list(arrays.items()):
        for pattern, rejects in _REJECTS.items():
            for name in velocity if re.fullmatch(pattern, _plain(title)) else ():
                if flag.shape == arrays[name].shape and rejects(flag).any():
                    arrays[name] = np.where(rejects(flag), np.nan, arrays[name])
                    note(f"Vectors that '{title}' rejects are missing data.")
    speeds = {units.split_unit(name)[1] for name in velocity} - {""}
    if len({units.speed(unit) for unit in speeds}) > 1:
        raise LMAError(
            f"its velocity's components differ in unit, {listing(velocity)}. Convert them"
        )
    unit, zeros = min(speeds, default=""), np.zeros_like(variables[next(iter(titles.values()))])
    unit = unit or units.split_unit(titles[min(titles)])[1]  # type: ignore[type-var]
    return [
        variables[titles[axis]] * _factor(units.split_unit(titles[axis])[1], unit, note)
        if axis in titles
        else zeros
        for axis in range(3)
    ], arrays


def _factor(length: str, speed: str, note: Callable[[str], None]) -> float:
    """Return the factor from the unit `length` to the unit of length in the unit `speed`.

    It is 1 if either is unknown. Raise an LMAError if one is in pixels and the other is calibrated.
    """
    travel = speed.partition("/")[0]
    own, wanted = units.metres(length), (units.speed(speed) or [units.metres(travel)])[0]
    if any(
        size and re.fullmatch(units.PIXELS, other.lower())
        for size, other in ((own, travel), (wanted, length))
    ):
        raise LMAError(
            f"its coordinates are in {length} and its velocity in {speed}. Export both calibrated, "
            "or both in pixels"
        )
    if not (own and wanted) or own == wanted:
        return 1.0
    note(
        f"Coordinates in {length} are converted to suit {'a velocity in ' * ('/' in speed)}{speed}."
    )
    return own / wanted
