"""The one grid that a series' variables are brought to, in the velocity's units."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ... import units
from ...adapter.output import set_field_data
from ...arrays import Array
from ...errors import LMAError, listing
from ...series.selection import Selection
from ...series.velocity import choose_velocity
from ...stream.coordinates import TIME_UNIT
from ..entries import UNITS, Request, require_room
from ..grids import curvilinear, lattice, with_values
from .cf_grid import Field, Variable, heading, places_in, resampled
from .cf_time import unit_of_time

_WAYS = {"eastward": 0, "northward": 1, "upward": 2, "x": 0, "y": 1}
_STANDARD = re.compile(r"(.*?)(?:^|_)(eastward|northward|upward|x|y)_(.*(?:wind|velocity).*)")
_ALONG_GRID = r"(?:^|_)x_|grid_eastward"


def _velocities(fields: Mapping[str, Field]) -> list[tuple[str, ...]]:
    """Return the components of each velocity, by their standard names or else by their own."""
    groups: dict[Any, dict[int, str]] = {}
    for name, field in fields.items():
        if found := _STANDARD.fullmatch(field.variable.standard_name):
            kind = "_".join(filter(None, (found[1], found[3]))).removeprefix("grid_")
            groups.setdefault((kind, field.size("Z") > 1), {}).setdefault(_WAYS[found[2]], name)
    found_ = [tuple(g[k] for k in sorted(g)) for g in groups.values() if {0, 1} <= set(g)]
    for layered in (True, False):
        with suppress(LMAError):
            names = {n: 1 for n, field in fields.items() if (field.size("Z") > 1) == layered}
            own = choose_velocity(None, names).names
            found_ += [own] * all(own[0] not in other for other in found_)
    return sorted(found_, key=lambda names: fields[names[0]].size("Z") == 1)


class CommonGrid:
    """The mesh, the variables that go on it, and what is done to them on the way."""

    def __init__(self, fields: dict[str, Field], request: Request) -> None:
        self._request, asked = request, tuple(n for n in request.arrays if n in fields)
        self._velocities = _velocities(fields)
        for name in request.arrays:
            if name not in fields and name in (file := next(iter(fields.values())).file):
                raise LMAError(
                    f"'{name}' has the dimensions {listing(file[name].dimensions)}, which are not "
                    "known as x and y. If the grid is staggered, give each a coordinate with the "
                    "attribute `axis`."
                )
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
        if self._curved and not np.ptp(main.on_globe, axis=(1, 2)).all():  # type: ignore[arg-type]
            raise LMAError(
                f"The longitudes or latitudes {listing(v.name for v in main.angles)} are all the "
                "same. Give them their true values or, in an idealised run, give the dimensions "
                "coordinates in metres."
            )
        self._geographic = (in_degrees or self._curved) and request.coordinates != "cartesian"
        self._level = self._chosen_level(main)
        self._solid = main.size("Z") > 1 and self._level is None
        # On a C-grid, v has the x of the cells' centres and u their y.
        second = fields[self.needed[1]] if self.needed in self._velocities else main
        centres = second.dimensions["X"], main.dimensions["Y"]
        on_centres = (
            f for f in fields.values() if (f.dimensions["X"], f.dimensions["Y"]) == centres
        )
        # ROMS gives each kind of point dimensions of its own, so there the sizes tell.
        sizes = second.size("X"), main.size("Y")
        is_staggered = sizes != (main.size("X"), second.size("Y"))
        as_large = [
            f for f in fields.values() if (f.size("X"), f.size("Y")) == sizes
        ] * is_staggered
        plane = next((f for f in (*on_centres, *as_large) if f.on_globe is not None), main)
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
        self._plane = plane
        if self._solid:
            require_room(math.prod(map(main.size, "XYZ")), f"The grid of '{main.variable.name}'")
        self._mesh = self._new_mesh(plane)
        self._turn = self._turning(plane.on_globe)

    def _present(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names[: 2 + self._solid] if name in self.fields)

    def _chosen_level(self, field: Field) -> float | None:
        level, levels = self._request.level, field.along("Z")
        if level is None and not (self._geographic and len(levels) > 1):
            return None
        if level is None or (len(levels) > 1 and self._index(field, level) is None):
            shown = ", ".join(f"{own:.6g}" for own in levels[:60])
            raise LMAError(f"'{field.variable.name}' has the levels {shown}. Set Level to one.")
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

    def _coordinates(self) -> list[Variable | None]:
        """Return the variables of x, y and z, as far as they are used and the file has them."""
        own = [self._targets[axis].coordinate(axis) for axis in "XYZ"[: 2 + self._solid]]
        return [*self.main.lengths, *own[2:]] if self.main.lengths and None in own[:2] else own

    def _factors(self) -> tuple[list[float], float]:
        """Return the factors for x, y and z, and for time, that give the velocity's own units."""
        unit, request = self.main.variable.says("units"), self._request
        given = [variable for variable in self._coordinates() if variable and not self._geographic]
        speed, is_velocity = units.speed(unit), self.needed in self._velocities
        stated = [v for v in given if units.is_stated(v.says("units"))]
        if is_velocity and units.is_stated(unit) and not speed and (self._geographic or stated):
            request.warn(
                f"The velocity's unit, '{unit}', is unknown, and taken as "
                f"{'m/s' if self._geographic else 'that of the coordinates and times'}. "
                "Give it one such as 'm s-1'."
            )
        factors = [1.0] * 3
        for axis, variable in enumerate(self._coordinates()):
            if variable in stated and variable is not None and speed:
                length = units.metres(own := variable.says("units"))
                if length is None and request.coordinates != "cartesian":
                    request.warn(
                        f"'{variable.name}' is in '{own}', which is no length, and is taken to "
                        f"suit a velocity in {unit}. Give the file true longitudes and "
                        "latitudes, or coordinates in a unit such as 'm'."
                    )
                factors[axis] = (length or speed[0]) / speed[0]
            if axis == 2 and variable is not None and self._is_upside_down(variable):
                factors[2] *= -1
                request.note(f"'{variable.name}' counts downwards, so z is its negative.")
        time, own = 1.0, unit_of_time(self.main.coordinate("T"))
        if speed and not (self._geographic or request.time_step):
            if units.is_stated(own) and not units.seconds(own):
                request.warn(
                    f"Times in '{own}' are taken to suit a velocity in {unit}. Set Time Step."
                )
            time = (units.seconds(own) or speed[1]) / speed[1]
        if {*map(abs, factors), time} != {1.0}:
            request.note(f"Coordinates and times are converted to suit a velocity in {unit}.")
        return factors, time

    def _is_upside_down(self, depth: Variable) -> bool:
        """Say whether a vertical coordinate counts down, while the velocity along it counts up."""
        is_down = depth.says("positive").lower() == "down" or depth.standard_name == "depth"
        vertical = [self.fields[name].variable for name in self.needed[2:] if name in self.fields]
        return is_down and any(
            v.says("positive").lower() != "down" and "downward" not in v.standard_name
            for v in vertical
        )

    def _new_mesh(self, plane: Field, time: int = 0) -> Any:
        self._coordinates_in_use, places = list[Variable](), self._coordinates()
        if self._curved and (self._geographic or None in places[:2]):
            self._coordinates_in_use = plane.angles
            mesh = curvilinear(list(plane.places(plane.angles, time)))
        elif places[0] is not None and len(places[0].shape) > 1:
            self._coordinates_in_use = plane.lengths
            x, y = plane.places(plane.lengths, time) * np.reshape(self._lengths[:2], (2, 1, 1))
            z = [self._lengths[2] * self.main.along("Z")[:, None, None]] * self._solid
            mesh = curvilinear(np.broadcast_arrays(x, y, *z))
        else:
            if None in places:
                self._request.warn(
                    "A dimension has no coordinate, so its points are taken as 1 apart. "
                    "For true lengths, give the file's dimensions coordinates in metres."
                )
            names = "XYZ"[: len(places)]
            axes = [
                self._targets[a].along(a) * k for a, k in zip(names, self._lengths, strict=False)
            ]
            mesh = lattice(axes, 2e-7 * max(np.abs(axis).max() for axis in axes))
        clock, unit = unit_of_time(self.main.coordinate("T")), self.main.variable.says("units")
        if self._geographic:
            words = (
                f"Places are in degrees, speeds in m/s, and times in {clock or 'no stated unit'}."
            )
            set_field_data(mesh, {TIME_UNIT: units.seconds(clock) or 0.0, UNITS: [words]})
        elif units.speed(unit):
            words = f"The velocity is in {unit}, and lengths and times are in its units."
            set_field_data(mesh, {UNITS: [words]})
        return mesh

    def _mesh_at(self, plane: Field, time: int) -> tuple[Any, dict[tuple[str, ...], Array]]:
        """Return the mesh of one of a file's steps, and its `_turning`. A nest may move."""
        if self._coordinates_in_use and (plane.angles or plane.lengths):
            own = plane.angles if self._coordinates_in_use[0].is_in_degrees else plane.lengths
            is_timed = any(plane.dimensions.get("T") in v.dimensions for v in own)
            if (
                own
                and is_timed
                and not np.array_equal(now := plane.places(own, time), self._first_places, True)
            ):
                return self._new_mesh(plane, time), self._turning(now if self._curved else None)
        return self._mesh, self._turn

    @cached_property
    def _first_places(self) -> Array:
        plane = self._plane
        return plane.places(
            plane.angles if self._coordinates_in_use[0].is_in_degrees else plane.lengths
        )

    def _turning(self, on_globe: Array | None) -> dict[tuple[str, ...], Array]:
        """Return the rotation [new component, old one, y, x] for each velocity that needs one."""
        turns: dict[tuple[str, ...], Array] = {}
        for names in self._velocities if self._curved and on_globe is not None else ():
            assert on_globe is not None
            axes, variable = heading(on_globe), self.fields[names[0]].variable
            standard, by_grib = variable.standard_name, variable.says("GRIB_uvRelativeToGrid")
            along = re.search(_ALONG_GRID, standard) if standard else self._is_staggered
            if by_grib:  # Converters name winds eastward whatever GRIB says.
                standard, along = "given", by_grib == "1"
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
        mesh, turning = self._mesh_at(*sources.get(self._plane.variable.name, (self._plane, 0)))
        turns = {pair[:2]: turn for pair, turn in turning.items() if names & {*pair[:2]}}
        names |= {name for pair in turns for name in pair}
        arrays = {name: self._values(*source) for name, source in sources.items() if name in names}
        for (u, v), turn in turns.items():
            if {u, v} <= set(arrays):
                arrays[u], arrays[v] = (a * arrays[u] + b * arrays[v] for a, b in turn)
        if joins:
            arrays["Velocity"] = np.stack([arrays[name] for name in chosen], axis=-1)
            if not set(chosen) & set(self._request.arrays):
                self._request.note(f"'Velocity' is made of {listing(chosen)}.")
        return with_values(mesh, arrays)
