"""Variables that follow the CF conventions, from one file or several, as a series on one grid."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ... import units
from ...adapter.output import set_field_data
from ...arrays import Array
from ...errors import LMAError, listing
from ...series.selection import Selection
from ...series.velocity import choose_velocity
from ...stream.coordinates import TIME_UNIT
from ..entries import Entry, Request
from ..grids import curvilinear, lattice, with_values
from .cf_grid import Field, Variable, heading, places_in, resampled

_WAYS = {"eastward": 0, "northward": 1, "upward": 2, "x": 0, "y": 1}
_STANDARD = re.compile(r"(.*?)(?:^|_)(eastward|northward|upward|x|y)_(.*(?:wind|velocity).*)")
_ALONG_GRID = r"(?:^|_)x_|grid_eastward"


def cf_entries(files: Sequence[Mapping[str, Variable]], request: Request) -> list[Entry]:
    """Return the steps of files that hold other times or other variables. A later file wins."""
    fields = [Field(v, file) for file in files for v in file.values() if not v.is_in_degrees]
    fields = [field for field in fields if field.is_on_a_grid]
    first = {field.variable.name: field for field in reversed(fields)}
    if not first:
        raise LMAError(
            "The NetCDF input has no variable on a grid of x and y, or of longitude and latitude. "
            "Give those dimensions such names, or the attribute `axis`."
        )
    grid = _Grid(dict(reversed(first.items())), request)
    fields = [field for field in fields if field.variable.name in grid.fields]
    clock = grid.main.coordinate("T")
    steps: dict[float, dict[str, tuple[Field, int]]] = {}
    counts: Counter[str] = Counter()
    known: dict[Variable, Array] = {}
    for field in fields:
        name, own = field.variable.name, field.coordinate("T")
        if clock is not None and own is not None:
            times = known[own] = known[own] if own in known else _times(field, own, clock)
        elif "T" in field.dimensions or name in grid.needed:
            times = counts[name] + np.arange(field.size("T") * (clock is None))
        else:
            continue
        counts[name] += len(times)
        for index, time in enumerate(times.tolist()):
            steps.setdefault(time, {})[name] = field, index
    constant = {name: (field, 0) for name, field in grid.fields.items() if not counts[name]}
    varying = set(grid.needed) - set(constant)
    whole = {t: constant | own for t, own in sorted(steps.items()) if varying <= set(own)}
    if not whole:
        raise LMAError(f"{listing(grid.needed)} have no time in common. Give files of one run.")
    if any(varying & set(own) for time, own in steps.items() if time not in whole):
        request.warn(f"Times at which only some of {listing(grid.needed)} are given are left out.")
    return [
        Entry(None if clock is None else time * grid.time_factor, partial(grid.step, own))
        for time, own in whole.items()
    ]


def _times(field: Field, own: Variable, clock: Variable) -> Array:
    """Return a field's times in the unit of the `clock`, and since its date."""
    times, unit, wanted = field.along("T"), own.says("units"), clock.says("units")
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


def _velocities(fields: Mapping[str, Field]) -> list[tuple[str, ...]]:
    """Return the components of each velocity, by their standard names or else by their own."""
    groups: dict[Any, dict[int, str]] = {}
    for name, field in fields.items():
        if found := _STANDARD.fullmatch(field.variable.says("standard_name")):
            kind = "_".join(filter(None, (found[1], found[3]))).removeprefix("grid_")
            groups.setdefault((kind, field.size("Z") > 1), {}).setdefault(_WAYS[found[2]], name)
    found_ = [tuple(g[k] for k in sorted(g)) for g in groups.values() if {0, 1} <= set(g)]
    for layered in (True, False):
        with suppress(LMAError):
            names = {n: 1 for n, field in fields.items() if (field.size("Z") > 1) == layered}
            own = choose_velocity(None, names).names
            found_ += [own] * all(own[0] not in other for other in found_)
    return sorted(found_, key=lambda names: fields[names[0]].size("Z") == 1)


class _Grid:
    """The mesh, the variables that go on it, and what is done to them on the way."""

    def __init__(self, fields: dict[str, Field], request: Request) -> None:
        self._request, asked = request, tuple(n for n in request.arrays if n in fields)
        self._velocities = _velocities(fields)
        speeds = [name for name in asked if units.speed(fields[name].variable.says("units"))]
        if len(speeds) in (2, 3) and all(speeds[0] not in own for own in self._velocities):
            self._velocities.append(tuple(speeds))
        velocity = next((v for v in self._velocities if v[0] in asked), None)
        deepest = max(fields, key=lambda name: np.prod([fields[name].size(a) for a in "XYZT"]))
        self.needed = velocity or asked or next(iter(self._velocities), (deepest,))
        self.main = main = fields[self.needed[0]]
        if main.unknown:
            raise LMAError(
                f"'{main.variable.name}' has the dimension '{main.unknown[0]}', which is neither "
                "time nor space. Select one of its entries first, or give it the attribute `axis`."
            )
        x = main.coordinate("X")
        in_degrees = x is not None and x.is_in_degrees
        self._curved = not in_degrees and main.on_globe is not None
        self._geographic = (in_degrees or self._curved) and request.coordinates != "cartesian"
        self._level = self._chosen_level(main)
        self._solid = main.size("Z") > 1 and self._level is None
        # On a C-grid, v has the x of the cells' centres and u their y.
        second = fields[self.needed[1]] if self.needed in self._velocities else main
        centres = second.dimensions["X"], main.dimensions["Y"]
        on_centres = (
            f for f in fields.values() if (f.dimensions["X"], f.dimensions["Y"]) == centres
        )
        plane = next((f for f in on_centres if f.on_globe is not None), main)
        self._targets = {"X": plane if self._curved else second, "Y": plane, "Z": main}
        self._is_staggered = False
        self._placed: dict[Field, dict[int, Array]] = {}
        self.fields = {
            n: f for n, f in fields.items() if self._fits(f, n in (*self.needed, *asked))
        }
        self._velocities = [
            own for names in self._velocities if len(own := self._present(names)) > 1
        ]
        self._lengths, self.time_factor = self._factors()
        self._mesh = self._new_mesh(plane)
        self._turn = self._turning(plane)

    def _present(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names[: 2 + self._solid] if name in self.fields)

    def _chosen_level(self, field: Field) -> float | None:
        level, levels = self._request.level, field.along("Z")
        if level is None and not (self._geographic and len(levels) > 1):
            return None
        if level is None or (len(levels) > 1 and self._index(field, level) is None):
            shown = ", ".join(f"{own:.6g}" for own in levels[:60])
            raise LMAError(
                f"'{field.variable.name}' has the levels {shown}. Choose one with --level, or "
                "with the reader's Level in Python and ParaView."
            )
        return level

    @staticmethod
    def _index(field: Field, level: float) -> int | None:
        gaps = np.abs(field.along("Z") - level)
        return int(gaps.argmin()) if gaps.min() <= 1e-3 * abs(level) + 1e-12 else None

    def _fits(self, field: Field, is_needed: bool) -> bool:
        if field.unknown or (self._solid and field.size("Z") == 1):
            return False
        if (
            field.size("Z") > 1
            and not self._solid
            and (self._level is None or self._index(field, self._level) is None)
        ):
            return False
        try:
            places = self._places(field)
        except LMAError:
            if is_needed:
                raise
            return False
        if places and is_needed:
            self._is_staggered = True
            self._request.note("Values on a staggered grid are interpolated linearly to one grid.")
        return True

    def _places(self, field: Field) -> dict[int, Array]:
        if field not in self._placed:
            axes = list(enumerate("ZYX"))[not self._solid :]
            found = {k: places_in(field, axis, self._targets[axis]) for k, axis in axes}
            self._placed[field] = {k: places for k, places in found.items() if places is not None}
        return self._placed[field]

    def _factors(self) -> tuple[list[float], float]:
        """Return the factors for x, y and z, and for time, that give the velocity's own units."""
        unit = self.main.variable.says("units")
        if self._geographic or not (speed := units.speed(unit)):
            if (
                self._geographic
                and unit
                and self.needed in self._velocities
                and not units.speed(unit)
            ):
                self._request.warn(f"The velocity's unit, '{unit}', is unknown, and taken as m/s.")
            return [1.0] * 3, 1.0
        given = [self._targets.get(axis, self.main).coordinate(axis) for axis in "XYZT"]
        own = ["" if variable is None else variable.says("units") for variable in given]
        lengths = [(units.metres(name) or speed[0]) / speed[0] for name in own[:3]]
        time = 1.0 if self._request.time_step else (units.seconds(own[3]) or speed[1]) / speed[1]
        if {*lengths, time} != {1.0}:
            self._request.note(f"Coordinates and times are converted to suit a velocity in {unit}.")
        return lengths, time

    def _new_mesh(self, plane: Field) -> Any:
        if self._curved and (self._geographic or plane.coordinate("X") is None):
            assert plane.on_globe is not None
            mesh = curvilinear(list(plane.on_globe))
        else:
            names = "XYZ"[: 2 + self._solid]
            if any(self._targets[axis].coordinate(axis) is None for axis in names):
                self._request.warn(
                    "A dimension has no coordinate, so its points are taken as 1 apart."
                )
            axes = [
                self._targets[a].along(a) * k for a, k in zip(names, self._lengths, strict=False)
            ]
            mesh = lattice(axes, 2e-7 * max(np.abs(axis).max() for axis in axes))
        clock = self.main.coordinate("T")
        if self._geographic:
            set_field_data(mesh, {TIME_UNIT: (clock and units.seconds(clock.says("units"))) or 0.0})
        return mesh

    def _turning(self, plane: Field) -> dict[tuple[str, ...], Array]:
        """Return the rotation [new component, old one, y, x] for each velocity that needs one."""
        turns: dict[tuple[str, ...], Array] = {}
        for names in self._velocities if self._curved and plane.on_globe is not None else ():
            assert plane.on_globe is not None
            axes, standard = (
                heading(plane.on_globe),
                self.fields[names[0]].variable.says("standard_name"),
            )
            along = re.search(_ALONG_GRID, standard) if standard else self._is_staggered
            if along and self._geographic:
                turns[names] = axes.swapaxes(0, 1)
            elif standard and not along and not self._mesh.IsA("vtkStructuredGrid"):
                turns[names] = axes
            elif not (standard or along) and np.nanmin(axes[0, 0]) < 0.9998:
                self._request.warn(
                    f"The grid is askew to the meridians, and {listing(names)} are taken as they "
                    "are. Give them the standard names x_wind and y_wind if they run along the "
                    "grid, or eastward_wind and northward_wind if not."
                )
        return turns

    def _values(self, field: Field, time: int) -> Array:
        level = (
            None if self._level is None or field.size("Z") == 1 else self._index(field, self._level)
        )
        if level is None and field.size("Z") > 1 and not self._solid:
            raise LMAError(f"'{field.variable.name}' lacks that level in one file. Choose another.")
        values = field.at(time, level)
        for axis, places in self._places(field).items():
            values = resampled(values, axis, places)
        own = units.speed(unit := field.variable.says("units"))
        wanted = (1.0, 1.0) if self._geographic else units.speed(self.main.variable.says("units"))
        if own and wanted and own != wanted:
            self._request.note(f"Speeds in {unit} are converted{' to m/s' * self._geographic}.")
            values = values * (own[0] / own[1] * wanted[1] / wanted[0])
        return values

    def step(self, sources: Mapping[str, tuple[Field, int]], selection: Selection) -> Any:
        """Return the mesh with the selected variables. `sources` says where each has its values."""
        chosen, found = self._present(self.needed), None
        with suppress(LMAError):
            found = choose_velocity(None, dict.fromkeys(sources, 1)).names
        # A velocity that no filter would find by its names is given as a vector too.
        is_velocity = self.needed[0] in chosen and chosen in self._velocities
        joins = is_velocity and found != chosen and "Velocity" not in sources
        joins = joins and selection("Velocity")
        names = {*filter(selection, sources), *(chosen if joins else ())}
        turns = {pair[:2]: turn for pair, turn in self._turn.items() if names & {*pair[:2]}}
        names |= {name for pair in turns for name in pair}
        arrays = {name: self._values(*source) for name, source in sources.items() if name in names}
        for (u, v), turn in turns.items():
            if {u, v} <= set(arrays):
                arrays[u], arrays[v] = (a * arrays[u] + b * arrays[v] for a, b in turn)
        if joins:
            arrays["Velocity"] = np.stack([arrays[name] for name in chosen], axis=-1)
            if not set(chosen) & set(self._request.arrays):
                self._request.note(f"'Velocity' is made of {listing(chosen)}.")
        return with_values(self._mesh, arrays)
