"""Turns a data object into a `Step`, sharing whatever has not changed since earlier steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..arrays import Array
from ..communicator import SERIAL, Communicator
from ..errors import LMAError
from ..mesh.flatness import agreed_normal, plane_normal, thin_sides
from ..mesh.geometry import Geometry, Topology
from ..series.source import OnSize, Wanted
from ..series.step import Step
from ..series.velocity import Velocity
from .blocks import blocks
from .boundary.patches import REST, Patches, kind_of_the_rest
from .buffers import Buffers, copy_rows
from .cell_data.decomposed import find_decomposed
from .cells import block_cells, is_curved, linear_cells, size_of
from .contents import Contents, Summary
from .fields import Fields
from .layout import Layout, layout
from .output import field_data
from .point_order import PointOrder
from .points import block_points, lattice, lattice_key
from .step_arrays import Mesh, StepArrays
from .tiles import find_tile


class StepReader:
    """A step has the points of all blocks, and the cells of the active ones.

    Under MPI, each process reads its own piece, which may be empty. A mesh then counts as changed
    on all of them if it has on any.
    """

    def __init__(
        self,
        wanted: Wanted,
        warn: Callable[[str], None],
        what: str = "input",
        comm: Communicator = SERIAL,
        on_size: OnSize | None = None,
    ) -> None:
        self._on_size = on_size
        self._wanted, self._warn, self._what, self._comm = wanted, warn, what, comm
        self._contents: Contents | None = None
        self._meshes: list[Mesh] = []
        self._buffers = Buffers()
        self._traced: bool | None = None
        self._plane: tuple[int, ...] | None = None

    @property
    def velocity(self) -> Velocity | None:
        return self._contents.velocity if self._contents else None

    @property
    def widths(self) -> dict[str, int]:
        """The number of components of each array that is read."""
        return self._contents.widths if self._contents else {}

    def read(self, data: Any, time: float | None = None) -> Step:
        where = f"The {self._what}" + ("" if time is None else f" at time {time:.15g}")
        parts = blocks(data)
        layouts = [layout(part) for part in parts]
        by_rank = self._comm.gather(list(map(Summary.of, parts, layouts)))
        every = [summary for summaries in by_rank for summary in summaries]
        if not every:
            raise LMAError(
                f"{where} is empty. Check its file, and that the reader has a block switched on."
            )
        if self._contents is None:
            if (
                len(every) == len(parts) == 1 == layouts[0].point_count
                and self._wanted.needs_velocity
            ):
                raise _one_place(where, parts[0].GetPoint(0))
            self._contents = Contents(self._wanted, every, where, self._warn)
            if any(map(is_curved, layouts)):
                self._warn(
                    f"The {self._what} has cells of higher order. Each is split into linear cells "
                    "between its points, so interpolation is of second order."
                )
        flags, first = (
            self._contents.active(every, where),
            sum(map(len, by_rank[: self._comm.rank])),
        )
        active = list(compress(every, flags))
        mesh = self._mesh(parts, layouts, flags[first : first + len(parts)], active[0].dimension)
        key = [lattice_key(part) for part in parts]
        geometry = self._geometry(mesh, parts, None not in key and key == mesh.key, where)
        mesh.rest, mesh.key = geometry, key
        if mesh.geometry is None:
            self._declare_boundary(data, geometry)
        chosen = self._wanted, self._contents, self.in_space, self._warn
        step = self._step(StepArrays(mesh, geometry, data, parts, every, active, *chosen), where)
        if self._traced is None:
            self._traced = field_data(data, "LMA_Traced") is not None
        if not self._traced:  # The tracer keeps its points' order, and samples ids like any array.
            if (order := mesh.order.follow(parts)) is not None:
                step = _reordered(step, order)
            mesh.order.check(step.geometry.points)
        return step

    def _step(self, arrays: StepArrays, where: str) -> Step:
        mesh, rest, wanted = arrays.mesh, arrays.rest, self._wanted
        is_new, geometry = mesh.geometry is None, rest
        if wanted.samples:
            arrays.find_seams()
        arrays.find_rotors()
        if (name := wanted.displacement) is not None:
            moves = arrays.displacement(name)
            moved = rest.points + self.in_space(moves, rest, name).astype(float)
            rounding = max(rest.rounding, float(np.finfo(moves.dtype).eps) * bool(arrays.parts))
            geometry = self._placed(mesh.topology, mesh.geometry, moved, rounding, where)
        mesh.geometry = geometry
        step = Step(geometry)
        if velocity := self.velocity:
            name, step.velocity = velocity.names[0], arrays.velocity(in_cells=False)
            step.from_cells = any(name in block.on_cells for block in arrays.active)
            if wanted.cell_values and arrays.has_cells(*velocity.arrays):
                step.cell_velocity = arrays.velocity(in_cells=True)
            elif is_new and step.from_cells and not arrays.is_reconstructed(name):
                self._check_point_copy(arrays.cells(name), rest)
            if mesh.rotors is not None:
                mesh.rotors.turn_walls(geometry, step.velocity, self._warn)
            step.has_wall_slip = wanted.samples and arrays.add_wall_slip(geometry, step.velocity)
        for name in arrays.contents.arrays:
            step.arrays[name] = arrays.points(name)
            if wanted.cell_values and arrays.has_cells(name):
                step.cell_arrays[name] = arrays.cells(name)
        for name in wanted.extended:
            step.arrays[name] = arrays.on_any_points(name)
            if wanted.cell_values and arrays.has_any_cells(name):
                step.cell_arrays[name] = arrays.cells(name)
        if wanted.loads is not None:
            step.wall = arrays.wall(geometry, wanted.loads)
        return step

    def release(self) -> None:
        for mesh in self._meshes:
            mesh.topology.release()
        self._meshes = []
        self._buffers.close()

    def _check_point_copy(self, cells: Array, geometry: Geometry) -> None:
        split = find_decomposed(geometry)
        if self._comm.any(len(split.centres) > 0 and split.fits(cells) and cells.any()):
            self._warn(
                "The reader has split the polyhedra, which makes its values on the points less "
                "accurate. Switch off its Decompose Polyhedra, or set Association to Cells and "
                "switch on its patches."
            )

    def _declare_boundary(self, data: Any, geometry: Geometry) -> None:
        wanted, topology = self._wanted, geometry.topology
        topology.undeclared = kind_of_the_rest(wanted)
        if {*wanted.walls, *wanted.outlets} - {REST} and topology.dimension > 1:
            topology.declared = Patches(data, geometry).declared(wanted, self._warn)
        if wanted.patches and topology.dimension > 1:
            topology.patches = Patches(data, geometry).points_by_name()

    def _mesh(
        self, parts: list[Any], layouts: list[Layout], active: list[bool], dimension: int
    ) -> Mesh:
        kin = None  # one that differs in its blanking alone
        for mesh in self._meshes:
            alike = mesh.active == active and all(map(Layout.connects_like, mesh.layouts, layouts))
            same = alike and all(map(Layout.is_blanked_like, mesh.layouts, layouts))
            alike, same = map(all, zip(*self._comm.gather((alike, same)), strict=True))
            if same:
                return mesh
            kin = mesh if alike else kin
        if kin is not None:
            layouts = [
                replace(own, order=other.order)
                for own, other in zip(layouts, kin.layouts, strict=True)
            ]
        elif self._wanted.renumber:
            layouts = [
                own.renumbered(part) if used else own
                for own, part, used in zip(layouts, parts, active, strict=True)
            ]
        count = sum(part.point_count for part in layouts)
        cells = list(map(block_cells, parts, layouts, active))
        if self._on_size is not None:
            self._on_size(size_of(parts, cells, dimension, self.widths))
        build = partial(linear_cells, cells, dimension)
        family = kin.topology.family if kin else object()
        topology = Topology(dimension, count, build, family, self._comm, order=_order(layouts))
        fields = Fields(layouts, self._wanted.fill_value, self._buffers)
        order = PointOrder(dimension == 0, self._warn)
        self._meshes = [Mesh(layouts, active, topology, fields, order), *self._meshes[:2]]
        return self._meshes[0]

    def _geometry(self, mesh: Mesh, parts: Sequence[Any], known: bool, where: str) -> Geometry:
        """Return the blocks' points as one mesh. They are `known` if they are unmoved lattices."""
        if self._comm.all(known) and mesh.rest is not None:
            return mesh.rest
        tile = None
        if self._comm.size > 1 and (mesh.rest is None or mesh.rest.tile is not None):
            tile = find_tile(self._comm, parts, mesh.layouts)
        whole = [part.hidden_points is None and part.unused_cells is None for part in mesh.layouts]
        grid = lattice(parts[0]) if whole == [True] and (tile or self._comm.size == 1) else None
        if grid is not None:
            return Geometry(mesh.topology, grid=grid, tile=tile)
        points = [block_points(part) for part in parts] or [np.zeros((0, 3))]
        rounding = max(float(np.finfo(part.dtype).eps) for part in points)
        joined = self._buffers.empty(
            (mesh.topology.point_count, 3), np.result_type(*{p.dtype for p in points})
        )
        ends = np.cumsum([len(part) for part in points])
        for part, end, own in zip(points, ends, mesh.layouts, strict=False):
            copy_rows(part, joined[end - len(part) : end], own.order)
        if tile is not None:
            return Geometry(mesh.topology, joined, rounding=rounding, tile=tile)
        return self._placed(mesh.topology, mesh.rest, joined, rounding, where)

    def _placed(
        self, topology: Topology, last: Geometry | None, points: Array, rounding: float, where: str
    ) -> Geometry:
        same = last is not None and last.grid is None and _equal(last.points, points)
        if self._comm.all(same) and last is not None:
            return last
        geometry = Geometry(topology, points, rounding=rounding)
        if not np.isfinite(points.sum(dtype=float)):
            raise LMAError(f"{where} has a point whose position is NaN or infinite. Mend its mesh.")
        if last is None and topology.dimension > 0:
            low, high = geometry.whole_bounds()
            if (low == high).all():
                raise _one_place(where, low)
        return geometry

    def in_space(self, values: Array, geometry: Geometry, name: str) -> Array:
        """Return vectors as [point, 3]. Two components stand for a 2D flow's axes, in order."""
        if values.shape[1] == 3:
            return values
        if values.shape[1] != 2:
            raise LMAError(f"Array '{name}' is no vector. Choose one of two or three components.")
        if self._plane is None:
            normal = plane_normal(geometry) if geometry.topology.dimension == 2 else None
            is_flat = np.ptp(geometry.bounds, axis=0) <= geometry.slack
            if geometry.topology.dimension == 0 and is_flat.sum() == 1:
                normal = 1.0 * is_flat
            if sides := thin_sides(geometry):
                normal = sides.normal
            normal = agreed_normal(geometry, normal)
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


def _order(layouts: Sequence[Layout]) -> Array | None:
    if all(part.order is None for part in layouts):
        return None
    firsts = np.cumsum([0, *(part.point_count for part in layouts)]).tolist()
    own = (part.in_order(np.arange(part.point_count, dtype=np.int32)) for part in layouts)
    return np.concatenate([ids + np.int32(first) for ids, first in zip(own, firsts, strict=False)])


def _reordered(step: Step, order: Array) -> Step:
    geometry = Geometry(step.geometry.topology, step.geometry.points[order])
    return Step(
        replace(geometry, rounding=step.geometry.rounding),
        None if step.velocity is None else step.velocity[order],
        {name: values[order] for name, values in step.arrays.items()},
    )


def _equal(one: Array, other: Array) -> bool:
    """Compare two sets of points. A sample goes first, since it tells a moving mesh at once."""
    return np.array_equal(one[::997], other[::997]) and np.array_equal(one, other)


def _one_place(where: str, point: Any) -> LMAError:
    return LMAError(
        f"{where} has all its points at one place, ({', '.join(f'{x:g}' for x in point)}). If the "
        "coordinates were read as arrays, move the points there with Calculator and its "
        "Coordinate Results; otherwise check the reader's settings."
    )
