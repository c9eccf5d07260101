"""Units of length, time and speed, as files spell them."""

from __future__ import annotations

import re

_LENGTHS = {
    1e-6: r"[uµμ]m|micro(?:met(?:er|re)|n)s?",
    1e-3: r"mm|millimet(?:er|re)s?",
    1e-2: r"cm|centimet(?:er|re)s?",
    1.0: r"m|met(?:er|re)s?",
    1e3: r"km|kilomet(?:er|re)s?",
    0.0254: r"in|inch(?:es)?",
    0.3048: r"ft|f(?:oo|ee)t",
    1852.0: r"nmi",
}
_TIMES = {
    1e-6: r"[uµμ]s|microseconds?",
    1e-3: r"ms|msec|milliseconds?",
    1.0: r"s|secs?|seconds?",
    60.0: r"mins?|minutes?",
    3600.0: r"h|hrs?|hours?",
    86400.0: r"d|days?",
}
PIXELS = r"px|pix|pixels?"


def _size(unit: str, sizes: dict[float, str]) -> float | None:
    return next((size for size, name in sizes.items() if re.fullmatch(name, unit.lower())), None)


def metres(unit: str) -> float | None:
    """Return the metres in a unit of length, or None if it is not known."""
    return _size(unit.strip(), _LENGTHS)


def seconds(unit: str) -> float | None:
    """Return the seconds in a unit of time, such as `h` or `hours since ...`; None if unknown."""
    return _size(unit.strip().partition(" ")[0], _TIMES)


def speed(unit: str) -> tuple[float, float] | None:
    """Return the metres in a speed's unit of length and the seconds in its unit of time.

    It reads forms such as `m/s`, `m per s`, `m s-1` and `knots`, and returns None for any other.
    """
    unit = re.sub(r"^(?:knots?|kts?)$", "nmi/h", unit.strip().lower())
    found = re.fullmatch(
        r"(\w+) *(?:/| per ) *(\w+)|(\w+)[ .*]+([a-z]+)(?:\^|\*\*)?[{(]?-1[})]?", unit
    )
    if not found:
        return None
    length, time = metres(found[1] or found[3]), seconds(found[2] or found[4])
    return (length, time) if length and time else None


def split_unit(title: str) -> tuple[str, str]:
    """Split a title such as `x [mm]`, `x (mm)`, `X mm`, `x/mm` or `u_m/s` into name and unit.

    The unit is empty if the title has none.
    """
    if found := re.fullmatch(r"(.+?) *[\[(]([^\])]*)[\])]", title := title.strip()):
        return found[1], found[2].strip()
    found = re.fullmatch(r"(.+?)[ _]+([^ _]+)", title) or re.fullmatch(r"(\w)/(\w+)", title)
    if found and (metres(found[2]) or speed(found[2]) or re.match(PIXELS, found[2].lower())):
        return found[1], found[2]
    return title, ""
