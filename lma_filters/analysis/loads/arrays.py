"""Finds the pressure and the wall's shear stress among the input's arrays."""

from __future__ import annotations

from collections.abc import Mapping

from ...errors import LMAError, listing
from ...series.source import WantedLoads
from ...series.velocity import plain_name
from ...settings import DecompositionSettings

_PRESSURES = ("p", "pressure", "staticpressure", "pstatic", "pres", "press", "pression")
_SHEARS = ("wallshearstress", "wallshear", "wss", "tauw", "tauwall", "wallshearstressvector")


def wanted_loads(s: DecompositionSettings, widths: Mapping[str, int]) -> WantedLoads:
    """Return what Loads asks of each step. `widths` has the components of the input's arrays."""
    pressure = s.pressure or _first(_PRESSURES, widths, (1,))
    scalars = listing([name for name, width in widths.items() if width == 1])
    if pressure is None:
        raise LMAError(
            f"Loads needs the pressure, but no array is named like one. The scalars are {scalars}. "
            "Choose one as Pressure, or switch the array on in the reader."
        )
    if widths.get(pressure) != 1:
        raise LMAError(
            f"Pressure is '{pressure}', but the input's scalars are {scalars}. Choose among them, "
            "or switch the array on in the reader."
        )
    return WantedLoads(s.loads, pressure, _first(_SHEARS, widths, (2, 3)))


def _first(words: tuple[str, ...], widths: Mapping[str, int], fit: tuple[int, ...]) -> str | None:
    named = {plain_name(name): name for name in reversed(list(widths)) if widths[name] in fit}
    return next((named[word] for word in words if word in named), None)
