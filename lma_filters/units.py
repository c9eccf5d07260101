"""Units of length, time and speed, as files spell them."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from typing import Any

PIXELS = r"px|pix|pixels?"
# Pint parses the expressions. Its own names would make a unit of nearly any ending of an array's
# name, such as `c` or `th`, so it gets those that flows are given in.
_DEFINITIONS = (
    *("kilo- = 1e3 = k-", "deci- = 1e-1 = d-", "centi- = 1e-2 = c-", "milli- = 1e-3 = m-"),
    *("micro- = 1e-6 = u-", "nano- = 1e-9 = n-"),
    *(
        "meter = [length] = m = metre",
        "micron = 1e-6 * meter",
        "inch = 0.0254 * meter = in = inches",
    ),
    *("foot = 0.3048 * meter = ft = feet", "mile = 1609.344 * meter"),
    "nautical_mile = 1852 * meter = nmi",
    *("second = [time] = s = sec", "minute = 60 * second = min = mins"),
    *("hour = 3600 * second = h = hr", "day = 86400 * second = d"),
)
_SPEEDS = {"knots?|kts?|kn": "nmi/h", "mph": "mile/h", "kph|kmh": "km/h", "mps": "m/s"}
_POWER = r"(?<=[a-z]) *(?:\^|\*\*)? *[{(]?([-−]?\d)[})]?"  # as in `s-1`, `s^-1` or `s**(-1)`
_SUPERSCRIPTS = str.maketrans(
    {"⁻": "-", "¹": "1", "²": "2", "·": " ", "⋅": " ", "µ": "u", "μ": "u"}
)


@cache
def _registry() -> Any:
    from pint import UnitRegistry  # Slow to import, and most files state no units.

    registry = UnitRegistry(None)
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


@lru_cache(maxsize=256)
def _parsed(unit: str) -> dict[tuple[str, float], float]:
    """Return the size in SI of each factor, by its dimension and power; nothing if it is unknown.

    A number in front, as in `100 km`, goes to the first.
    """
    text = re.sub(r"(?<=[a-z1])[.*](?=[a-z])", " ", unit.strip().lower().translate(_SUPERSCRIPTS))
    text = next((own for names, own in _SPEEDS.items() if re.fullmatch(names, text)), text)
    found = re.fullmatch(r"(\d[\d.]*(?:e[-+]?\d+)? +)?([a-z][a-z /]*)", re.sub(_POWER, "", text))
    if found is None:
        return {}
    number = found[1] or ""
    powers = re.sub(_POWER, lambda power: f"**{power[1].replace('−', '-')} ", text[len(number) :])
    try:
        registry, sizes, scale = _registry(), {}, float(number or 1)
        for name, power in registry.Quantity(powers.replace(" per ", "/")).unit_items():
            size, base = registry.get_root_units(name)
            sizes[str(base), power], scale = scale * size, 1.0
    except ImportError:
        raise
    except Exception:  # Pint's parser raises errors of many kinds.
        return {}
    return {key: float(f"{size:.12g}") for key, size in sizes.items()}


def _size(unit: str, base: str) -> float | None:
    sizes = _parsed(unit)
    return sizes.get((base, 1)) if len(sizes) == 1 else None


def metres(unit: str) -> float | None:
    """Return the metres in a unit of length, or None if it is not known."""
    return _size(unit, "meter")


def seconds(unit: str) -> float | None:
    """Return the seconds in a unit of time, such as `h` or `hours since ...`; None if unknown."""
    name = re.split(r"(?i)\s+(?:since|after|from)\b", unit)[0]
    return None if name == "auto" else _size(name, "second")


def speed(unit: str) -> tuple[float, float] | None:
    """Return the metres in a speed's unit of length and the seconds in its unit of time.

    It returns None for any other unit. In `ms-1` and `kmh-1` the space is taken as left out.
    """
    for text in (unit, re.sub(r"(?i)(?<=m)(?=(?:s|h|d|min|day)\W*[1¹])", " ", unit)):
        if (sizes := _parsed(text)).keys() == {("meter", 1), ("second", -1)}:
            return sizes["meter", 1], sizes["second", -1]
    return None


def is_stated(unit: str) -> bool:
    """Say whether a text names a unit, and does not just say that there is none."""
    return unit.strip().lower() not in (
        "",
        "-",
        "1",
        "none",
        "nondim",
        "nondimensional",
        "dimensionless",
    )


def split_unit(title: str) -> tuple[str, str]:
    """Split a title such as `x [mm]`, `x (mm)`, `X mm`, `x/mm` or `u_m/s` into name and unit.

    The unit is empty if the title has none.
    """
    if found := re.fullmatch(r"(.+?) *[\[(]([^\])]*)[\])]", title := title.strip()):
        return found[1].removesuffix(f"({found[2]})").strip(), found[2].strip()  # Dantec's has two.
    found = re.fullmatch(r"(.+?)[ _]+([^ _]+)", title) or re.fullmatch(r"(\w)/(\w+)", title)
    if found and (metres(found[2]) or speed(found[2]) or re.match(PIXELS, found[2].lower())):
        return found[1], found[2]
    return title, ""
