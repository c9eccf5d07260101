"""Picks out the coordinates, the velocity and its validity flags from a text file's variables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

import numpy as np

from ... import units
from ...arrays import Array
from ...errors import LMAError, listing
from ...series.velocity import choose_velocity
from ..entries import Request

_AXIS = (
    r"(?:coordinates?|coord|points?|position|pos)?([xyz012])(?:coordinates?|coord|position|pos)?"
)
# For each pattern of a flag's name, a test of where it rejects a vector. These are the flags of the
# PIV programs Insight, DaVis, PIVlab, OpenPIV and DynamicStudio.
_REJECTS: dict[str, Callable[[Array], Array]] = {
    "chc": lambda flag: flag <= 0,
    "isvalid|valid|vectortype|typevector": lambda flag: flag == 0,
    "mask|flags|isnan": lambda flag: flag != 0,
    "status": lambda flag: (flag != 0) & (flag != 16),  # 16 marks a vector that was substituted.
}


def _plain(title: str) -> str:
    """Return a title in lower case, without its unit, spaces or punctuation."""
    return re.sub(r"[\W_]", "", units.split_unit(title)[0].lower())


def axis_of(title: str) -> int | None:
    """Return 0, 1 or 2 if a title names a coordinate, as `x [mm]` and `Points:0` do; else None."""
    found = re.fullmatch(_AXIS, _plain(title))
    return "xyz012".index(found[1]) % 3 if found and not _plain(title).isdigit() else None


def coordinates_and_arrays(
    variables: Mapping[str, Array], request: Request
) -> tuple[list[Array], dict[str, Array], str]:
    """Return the coordinates [x, y, z], the other arrays, and a sentence on their units.

    The coordinates are converted to the velocity's unit of length, and a missing one is zero. The
    velocity is NaN where a flag rejects it. The user is told of both changes.
    """
    titles = _coordinates(variables)
    if len(titles) < 2:
        raise LMAError(
            f"no two coordinates are among its variables, {listing(variables)}. Name them x and y"
        )
    others = [t for t in variables if axis_of(t) is not None and t not in titles.values()]
    if others:
        request.note(f"The coordinates are {listing(titles.values())}, and not {listing(others)}.")
    arrays = {title: values for title, values in variables.items() if title not in titles.values()}
    velocity = tuple(name for name in request.arrays if name in arrays and _speed_of(name))[:3]
    with suppress(LMAError):
        velocity = choose_velocity(None, dict.fromkeys(arrays, 1)).names
    for title, flag in list(arrays.items()):
        for pattern, rejects in _REJECTS.items():
            for name in velocity if re.fullmatch(pattern, _plain(title)) else ():
                if flag.shape == arrays[name].shape and rejects(flag).any():
                    arrays[name] = np.where(rejects(flag), np.nan, arrays[name])
                    request.note(f"Vectors that '{title}' rejects are missing data.")
    speeds = {units.split_unit(name)[1] for name in velocity} - {""}
    if len({units.speed(unit) for unit in speeds}) > 1:
        raise LMAError(
            f"its velocity's components differ in unit, {listing(velocity)}. Convert them"
        )
    lengths = {axis: units.split_unit(title)[1] for axis, title in titles.items()}
    speed, zeros = min(speeds, default=""), np.zeros_like(variables[titles[min(titles)]])
    if velocity and units.is_stated(speed) != units.is_stated(lengths[min(titles)]):
        request.warn(
            f"Only one of {listing([titles[min(titles)], velocity[0]])} has a unit, so both are "
            "taken to have the same unit of length. Give each its unit, as in `x [mm]`."
        )
    unit = speed or lengths[min(titles)]
    coordinates = [
        variables[titles[axis]] * _factor(lengths[axis], unit, request) if axis in titles else zeros
        for axis in range(3)
    ]
    words = f"The velocity is in {speed}, and lengths and times are in its units." if speed else ""
    return coordinates, arrays, words or (f"Lengths are in {unit}." if unit else "")


def _speed_of(title: str) -> tuple[float, float] | None:
    return units.speed(units.split_unit(title)[1])


def _coordinates(titles: Iterable[str]) -> dict[int, str]:
    """Return the title of each axis. A length goes before pixels, and those before an index."""

    def rank(title: str) -> tuple[bool, bool]:
        unit = units.split_unit(title)[1]
        return not units.metres(unit), not units.is_stated(unit)

    found = {axis: [t for t in titles if axis_of(t) == axis] for axis in range(3)}
    return {axis: min(own, key=rank) for axis, own in found.items() if own}


def _factor(length: str, speed: str, request: Request) -> float:
    """Return the factor from the unit `length` to the unit of length in the unit `speed`.

    Raise an LMAError if both are stated, and cannot be converted into each other.
    """
    travel = speed.partition("/")[0]
    own, wanted = units.metres(length), (units.speed(speed) or [units.metres(travel)])[0]
    in_pixels = [bool(re.fullmatch(units.PIXELS, unit.lower())) for unit in (length, travel)]
    if (own and in_pixels[1]) or (wanted and in_pixels[0]):
        raise LMAError(
            f"its coordinates are in {length} and its velocity in {speed}. Export both calibrated, "
            "or both in pixels"
        )
    are_alike = length == travel or all(in_pixels)
    if (
        not (own and wanted)
        and units.is_stated(length)
        and units.is_stated(speed)
        and not are_alike
    ):
        raise LMAError(
            f"the unit '{speed if own else length}' is not understood, so its coordinates in "
            f"'{length}' cannot be made to suit '{speed}'. Write units such as mm and m/s, or none"
        )
    if not (own and wanted) or own == wanted:
        return 1.0
    subject = "a velocity in " * bool(units.speed(speed))
    request.note(f"Coordinates in {length} are converted to suit {subject}{speed}.")
    return own / wanted
