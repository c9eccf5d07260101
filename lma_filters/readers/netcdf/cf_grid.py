"""Where a variable's values lie, by the CF conventions, and how to move them to another grid."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import LMAError

# For each axis: its standard names, its units, and its usual names where there is neither.
_AXES = {
    "T": ("time", r".* since .*", r"t|times?|.*_time|time_.*|time\d"),
    "X": (
        "(grid_)?longitude|projection_x_coordinate",
        r"degrees?_?e(ast)?",
        r"n?x(_.*|[a-z\d])?|i|lon(gitude)?(_.*|[a-z\d])?|xi_.*|west_east.*|rlon",
    ),
    "Y": (
        "(grid_)?latitude|projection_y_coordinate",
        r"degrees?_?n(orth)?",
        r"n?y(_.*|[a-z\d])?|j|lat(itude)?(_.*|[a-z\d])?|eta_.*|south_north.*|rlat",
    ),
    "Z": (
        "depth|height|altitude|air_pressure|.*_coordinate|model_level_number",
        r"h?pa|mb(ar)?|millibars?",
        r"n?z(_.*|[a-z\d])?|k|depth.?|height|p?lev(el)?s?|.*_levels?|s_(rho|w)|bottom_top.*|sigma",
    ),
}


@dataclass(eq=False)
class Variable:
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    read: Callable[[tuple[Any, ...]], Array]  # NaN where data is missing

    def says(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    @cached_property
    def values(self) -> Array:
        return self.read((slice(None),) * len(self.shape))

    @property
    def axis(self) -> str | None:
        """That of which it is the coordinate, if its attributes tell."""
        for axis, (standard, unit, _) in _AXES.items():
            if self.says("axis").upper() == axis or re.fullmatch(
                standard, self.says("standard_name")
            ):
                return axis
            if re.fullmatch(unit, self.says("units"), re.I):
                return axis
        return "Z" if "positive" in self.attributes else None

    @property
    def standard_name(self) -> str:
        """Converters from GRIB write `unknown` where they have none."""
        return self.says("standard_name").replace("unknown", "")

    @property
    def is_reference_time(self) -> bool:
        """Whether it is when a forecast began, and not when its values hold."""
        return self.standard_name == "forecast_reference_time"

    @property
    def is_in_degrees(self) -> bool:
        """Whether it is a true longitude or latitude."""
        if self.says("standard_name") in ("longitude", "latitude"):
            return "radian" not in self.says("units")
        if re.fullmatch("degrees?", self.says("units"), re.I) and not self.standard_name:
            return bool(re.fullmatch("lon(gitude)?|lat(itude)?", self.name, re.I))
        return any(re.fullmatch(_AXES[axis][1], self.says("units"), re.I) for axis in "XY")

    @property
    def angle(self) -> str | None:
        """X for a true longitude, Y for a true latitude, and otherwise None."""
        if not self.is_in_degrees:
            return None
        return self.axis or ("X" if self.name.lower().startswith("lon") else "Y")


class Field:
    """A variable, with the meaning of its dimensions."""

    def __init__(self, variable: Variable, file: Mapping[str, Variable]) -> None:
        self.variable, self.file = variable, file
        self.dimensions: dict[str, str] = {}  # by axis
        self.sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        unknown = []
        for name, size in self.sizes.items():
            axis = file[name].axis if name in file else None
            is_lead = name in file and file[name].standard_name == "forecast_period"
            axis = "T" if is_lead and size > 1 else axis
            axis = axis or next(
                (a for a, p in _AXES.items() if re.fullmatch(p[2], name, re.I)), None
            )
            if axis and axis not in self.dimensions:
                self.dimensions[axis] = name
            elif size > 1:
                unknown.append(name)
        if not {"X", "Y"} & set(self.dimensions):  # Then their order tells.
            for axis in (axis for axis in "XYZ" if unknown and axis not in self.dimensions):
                self.dimensions[axis] = unknown.pop()
        self.unknown = unknown

    def size(self, axis: str) -> int:
        return self.sizes[self.dimensions[axis]] if axis in self.dimensions else 1

    @property
    def is_on_a_grid(self) -> bool:
        return sum(self.size(axis) > 1 for axis in "XYZ") > 1 and {"X", "Y"} <= set(self.dimensions)

    def coordinate(self, axis: str) -> Variable | None:
        found = self.file.get(name := self.dimensions.get(axis, ""))
        if found is not None and found.standard_name == "forecast_period":
            found = None if any(v.standard_name == "time" for v in self.file.values()) else found
        if found is not None and found.dimensions == (name,) and not found.is_reference_time:
            return found
        own: list[tuple[str, ...]] = [(name,)]
        if axis == "T" and self.size("T") == 1:
            own.append(())
        others = [v for v in self.file.values() if v.dimensions in own and v.axis == axis]
        return min(others, key=lambda v: v.is_reference_time, default=None)

    def along(self, axis: str) -> Array:
        found = self.coordinate(axis)
        values = np.arange(self.size(axis)) if found is None else found.values.reshape(-1)
        if not np.isfinite(values).all():
            raise LMAError(f"The coordinate '{found and found.name}' has missing values. Mend it.")
        in_degrees = axis == "X" and found is not None and found.is_in_degrees
        return np.unwrap(values.astype(float), period=360) if in_degrees else values.astype(float)

    def _on_plane(self, is_one: Callable[[Variable], str | None]) -> list[Variable]:
        """Return the x and y that the file gives for each point, of those that `is_one` names."""
        plane, found = (self.dimensions["Y"], self.dimensions["X"]), {}
        for v in self.file.values():
            is_named = v.name in self.variable.says("coordinates").split()
            if v.dimensions[-2:] in (plane, plane[::-1]) and (is_named or is_one(v) not in found):
                found[is_one(v)] = v
        return [found["X"], found["Y"]] if {"X", "Y"} <= set(found) else []

    @cached_property
    def angles(self) -> list[Variable]:
        """The longitude and the latitude, if the file gives them for each point."""
        return self._on_plane(lambda v: v.angle)

    @cached_property
    def lengths(self) -> list[Variable]:
        """The same for x and y that are no angles."""
        return self._on_plane(lambda v: None if v.is_in_degrees else v.axis or v.name.upper())

    def places(self, coordinates: list[Variable], time: int = 0) -> Array:
        """Return [x or y, y, x] of the `angles` or the `lengths`, at one of this file's steps."""
        found = []
        for v in coordinates:
            index = [time if name == self.dimensions.get("T") else 0 for name in v.dimensions[:-2]]
            values = v.read((*index, slice(None), slice(None))).astype(float)
            found.append(values if v.dimensions[-1] == self.dimensions["X"] else values.T)
        if coordinates[0].is_in_degrees:
            found[0][:, 0] = np.unwrap(found[0][:, 0], period=360)
            found[0] = np.unwrap(found[0], period=360)
        return np.array(found)

    @cached_property
    def on_globe(self) -> Array | None:
        """[longitude or latitude, y, x] at the first step, if each point has them."""
        return self.places(self.angles) if self.angles else None

    def at(self, time: int, level: int | None) -> Array:
        """[z, y, x]."""
        axes, whole = {name: axis for axis, name in self.dimensions.items()}, slice(None)
        vertical = whole if level is None else slice(level, level + 1)
        chosen = {"T": time, "Z": vertical, "Y": whole, "X": whole}
        order = [axes.get(name, "") for name in self.variable.dimensions]
        values = self.variable.read(tuple(chosen.get(axis, 0) for axis in order))
        order = [axis for axis in order if axis in ("X", "Y", "Z")]
        values = values.transpose([order.index(axis) for axis in "ZYX" if axis in order])
        return values if "Z" in order else values[None]


def places_in(field: Field, axis: str, target: Field) -> Array | None:
    """The fractional index in a field of each of the target's lines; None if they are its own."""
    count, wanted = field.size(axis), np.arange(target.size(axis), dtype=float)
    if axis != "Z" and field.on_globe is not None and target.on_globe is not None:
        rows, columns = np.minimum(field.on_globe.shape, target.on_globe.shape)[1:]
        own, other = (f.on_globe[:, :rows, :columns] for f in (field, target))  # type: ignore[index]
        along_y, along_x = np.gradient(own, axis=(1, 2))
        edge, across = (along_x, along_y) if axis == "X" else (along_y, along_x)
        away = (other - own + 180) % 360 - 180
        shifts = (away[0] * across[1] - away[1] * across[0]) / (
            edge[0] * across[1] - edge[1] * across[0]
        )
        places = wanted + np.round(2 * np.nanmedian(shifts)) / 2
    elif field.coordinate(axis) and target.coordinate(axis) and count > 1:
        own = field.along(axis)
        ends = np.array([2 * own[0] - own[1], *own, 2 * own[-1] - own[-2]])
        order = np.argsort(ends)
        places = np.interp(target.along(axis), ends[order], order - 1.0, np.nan, np.nan)
    else:
        places = wanted + (count - len(wanted)) / 2
    if not ((places > -0.51) & (places < count - 0.49)).all():
        raise LMAError(
            f"'{field.variable.name}' and '{target.variable.name}' lie on different grids, and not "
            "on staggered ones. Interpolate them to one grid."
        )
    return None if count == len(wanted) and np.abs(places - wanted).max() < 1e-3 else places


def resampled(values: Array, axis: int, places: Array) -> Array:
    """Linearly, also for half a cell beyond the ends."""
    low = np.clip(np.floor(places), 0, values.shape[axis] - 2).astype(int)
    shares = (places - low).reshape([-1 if k == axis else 1 for k in range(3)]).astype(values.dtype)
    before, after = values.take(low, axis), values.take(low + 1, axis)
    return np.where(
        shares == 0, before, np.where(shares == 1, after, before + shares * (after - before))
    )


def heading(on_globe: Array) -> Array:
    """[x or y of the grid, east or north, y, x]: the unit vectors along a grid's lines."""
    edges = np.array(np.gradient(on_globe, axis=(2, 1)))
    edges[:, 0] *= np.cos(np.radians(on_globe[1]))
    return edges / np.linalg.norm(edges, axis=1, keepdims=True)
