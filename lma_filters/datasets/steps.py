"""Turns a data object into a `Step`, sharing whatever has not changed since earlier steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..tracing.flatness import plane_normal, thin_sides
from ..tracing.geometry import Geometry, Step, Topology
from .blocks import array_widths, blocks, listing
from .buffers import Buffers
from .cells import is_curved, linear_cells
from .fields import Fields
from .layout import Layout, layout
from .points import block_points, lattice, lattice_key
from .velocity import Velocity, choose_velocity


@dataclass(frozen=True)
class Wanted:
    """What to read from each step."""

    needs_velocity: bool = False
    velocity: str | tuple[str, ...] | None = None
    arrays: tuple[str, ...] | None = ()  # None: all that the first step has
    displacement: str | None = None
    fill_value: float | None = None


@dataclass
class _Mesh:
    """A topology, and what goes with it."""

    layouts: list[Layout]
    active: list[bool]
    topology: Topology
    fields: Fields
    geometry: Geometry | None = None  # the last one seen
    rest: Geometry | None = None  # the same, before any displacement
    key: Any = None  # of `rest`, if that is a lattice


class StepReader:
    """A step has the points of all blocks, and the cells of the active ones.

    Active blocks are those of the highest dimension among the blocks that have the data. That
    leaves out boundary patches, and solid regions that have no velocity.
    """

    def __init__(self, wanted: Wanted, warn: Callable[[str], None], what: str = "input") -> None:
        self._wanted, self._warn, self._what = wanted, warn, what
        self.velocity: Velocity | None = None
        self.widths: dict[str, int] = {}  # of the arrays that are read
        self._meshes: list[_Mesh] = []
        self._buffers = Buffers()
        self._having: list[bool] | None = None
        self._plane: tuple[int, ...] | None = None

    def read(self, data: Any, time: float | None = None) -> Step:
        where = f"The {self._what}" + ("" if time is None else f" at time {time:.15g}")
        parts = blocks(data)
        if not parts:
            raise LMAError(
                f"{where} is empty. Check its file, and that the reader has a block switched on."
            )
        layouts = [layout(part) for part in parts]
        if self._having is None:
            self._choose_arrays(parts, layouts, where)
        mesh = self._mesh(layouts, self._active(parts, layouts, where))
        geometry = mesh.rest = self._geometry(mesh, parts, where)
        read: dict[tuple[type, str], Array] = {}  # A cell array may share a point array's name.

        def field(name: str) -> Array:
            if (key := (type(name), name)) not in read:
                read[key] = mesh.fields.read(parts, name, geometry, self._wanted.fill_value)
            return read[key]

        if (name := self._wanted.displacement) is not None:
            moved = geometry.points + self.in_space(field(name), geometry, name).astype(float)
            rounding = max(geometry.rounding, float(np.finfo(field(name).dtype).eps))
            geometry = _placed(mesh.topology, mesh.geometry, moved, rounding, where)
        mesh.geometry = geometry
        step = Step(geometry)
        if velocity := self.velocity:
            columns = [field(name) for name in velocity.names]
            values = columns[0] if len(columns) == 1 else np.hstack(columns)
            if velocity.density:
                values = values / field(velocity.density)
            step.velocity = self.in_space(values, geometry, velocity.names[0])
            step.from_cells = mesh.fields.is_on_cells(parts, velocity.names[0])
        step.arrays = {name: field(name) for name in self._arrays}
        return step

    def _choose_arrays(self, parts: list[Any], layouts: list[Layout], where: str) -> None:
        wanted, top = self._wanted, max(part.dimension for part in layouts)
        if len(parts) == 1 and wanted.needs_velocity and parts[0].GetNumberOfPoints() == 1:
            raise _one_place(where, parts[0].GetPoint(0))
        volumes = [part for part, its in zip(parts, layouts, strict=True) if its.dimension == top]
        if wanted.needs_velocity:
            self.velocity = choose_velocity(wanted.velocity, array_widths(volumes))
            if self.velocity.lacks_density:
                self._warn(
                    f"{self.velocity} is named like a momentum, but there is no array 'Density' or "
                    "'rho' to divide it by. It is used as the velocity."
                )
            volumes = [part for part in volumes if self.velocity.names[0] in array_widths([part])]
        main = array_widths(volumes)
        self._arrays = tuple(main) if wanted.arrays is None else wanted.arrays
        names = [*self._arrays, *(self.velocity.arrays if self.velocity else ())]
        names += [wanted.displacement] if wanted.displacement else []
        widths = array_widths(parts) | main
        for name in names:
            if name not in widths:
                raise LMAError(
                    f"{where} has no array '{name}'. Choose among {listing(widths)}, or switch "
                    "the array on in the reader."
                )
        self.widths = {name: widths[name] for name in names}
        if any(map(is_curved, layouts)):
            self._warn(
                f"The {self._what} has cells of higher order. Each is split into linear cells "
                "between its points, so interpolation is of second order."
            )

    def _active(self, parts: list[Any], layouts: list[Layout], where: str) -> list[bool]:
        deciding = self.velocity.arrays if self.velocity else self._arrays[:1]
        widths = [array_widths([part]) for part in parts]
        having = [all(name in found for name in deciding) for found in widths]
        top = max((p.dimension for p, has in zip(layouts, having, strict=True) if has), default=0)
        active = [has and p.dimension == top for p, has in zip(layouts, having, strict=True)]
        if self._having is None:
            self._having = active
        # A block that had the data must keep it, or particles would lose their way in silence.
        expected = self._having if len(self._having) == len(parts) else active
        for name, width in self.widths.items():
            found = [w.get(name) for w, wanted in zip(widths, expected, strict=True) if wanted]
            if width not in found or (name in deciding and set(found) != {width}):
                raise LMAError(
                    f"{where} lacks the array '{name}' of {width} component(s) in its mesh. Mend "
                    "that step's file, or set Start Time and Duration to leave it out."
                )
        return active

    def _mesh(self, layouts: list[Layout], active: list[bool]) -> _Mesh:
        family = None
        for mesh in self._meshes:
            if mesh.active == active and all(map(Layout.connects_like, mesh.layouts, layouts)):
                if all(map(Layout.is_blanked_like, mesh.layouts, layouts)):
                    return mesh
                family = mesh.topology.family
        layouts = [part.detached() for part in layouts]
        dimension = layouts[active.index(True)].dimension
        count = sum(part.point_count for part in layouts)
        build = partial(linear_cells, layouts, active, dimension)
        topology = Topology(dimension, count, build, family or object())
        mesh = _Mesh(layouts, active, topology, Fields(layouts, active, dimension, self._buffers))
        self._meshes = [mesh, *self._meshes[:2]]
        return mesh

    def _geometry(self, mesh: _Mesh, parts: Sequence[Any], where: str) -> Geometry:
        first = mesh.layouts[0]
        plain = len(parts) == 1 and first.hidden_points is None and first.unused_cells is None
        last_key, mesh.key = mesh.key, lattice_key(parts[0]) if plain else None
        if mesh.key is not None and mesh.key == last_key and mesh.rest is not None:
            return mesh.rest
        if plain and (grid := lattice(parts[0])):
            return Geometry(mesh.topology, grid=grid)
        points = [block_points(part) for part in parts]
        rounding = max(float(np.finfo(part.dtype).eps) for part in points)
        joined = self._buffers.empty(
            (mesh.topology.point_count, 3), np.result_type(*{p.dtype for p in points})
        )
        return _placed(
            mesh.topology, mesh.rest, np.concatenate(points, out=joined), rounding, where
        )

    def in_space(self, values: Array, geometry: Geometry, name: str) -> Array:
        """Three components. Two stand for the axes of a 2D flow's plane, in order."""
        if values.shape[1] == 3:
            return values
        if values.shape[1] != 2:
            raise LMAError(f"Array '{name}' is no vector. Choose one of two or three components.")
        if self._plane is None:
            normal = plane_normal(geometry) if geometry.topology.dimension == 2 else None
            if sides := thin_sides(geometry):
                normal = sides.normal
            if normal is None:
                self._plane = self.velocity.axes[:2] if self.velocity else (0, 1)
                self._warn(f"'{name}' gives two components on a 3D mesh. The third is taken as 0.")
            elif np.abs(normal).max() > 1 - 1e-6:
                self._plane = tuple(np.delete([0, 1, 2], np.argmax(np.abs(normal))))
            else:
                raise LMAError(
                    f"'{name}' gives two components on a plane that is askew to the axes, so "
                    "their directions are unknown. Make a three-component array with Calculator."
                )
        full = np.zeros((len(values), 3), values.dtype)
        full[:, self._plane] = values
        return full


def _placed(
    topology: Topology, last: Geometry | None, points: Array, rounding: float, where: str
) -> Geometry:
    if last is not None and last.grid is None and _equal(last.points, points):
        return last
    geometry = Geometry(topology, points, rounding=rounding)
    if not np.isfinite(points.sum(dtype=float)):
        raise LMAError(f"{where} has a point whose position is NaN or infinite. Mend its mesh.")
    if last is None and topology.dimension > 0 and geometry.size == 0:
        raise _one_place(where, points[0])
    return geometry


def _equal(one: Array, other: Array) -> bool:
    """A sample first, which tells a moving mesh at once."""
    return np.array_equal(one[::997], other[::997]) and np.array_equal(one, other)


def _one_place(where: str, point: Any) -> LMAError:
    return LMAError(
        f"{where} has all its points at one place, ({', '.join(f'{x:g}' for x in point)}). If the "
        "coordinates were read as arrays, move the points there with Calculator and its "
        "Coordinate Results; otherwise check the reader's settings."
    )
