"""What goes into a snapshot: which arrays, where they are, and which of their components."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.geometry import Geometry
from ...mesh.rotation.axis import TURNING_WIDTHS, turned
from ...series.step import Step
from ...settings import MESH_DISPLACEMENT
from ...stream.consumer import Snapshot
from ...stream.frame import Frame, Of
from ...stream.rotation.zones import Zones, has_turned
from .expansion import Recorded


class Part(NamedTuple):
    """A variable's values on the points or in the cells.

    One that is in the cells is decomposed there. Its values on the points have no weight, and only
    go along, so that its modes are point arrays too.
    """

    title: str
    name: str | None  # the array's, or None for the velocity
    component: str | int
    in_cells: bool
    weighted: bool
    turns: bool  # It is a vector or a tensor, whose components depend on the axes.
    span: slice  # in a snapshot
    width: int

    def of(self, snapshot: Array) -> Array:
        """Return this part of a snapshot, as a view [point or cell, component]."""
        return snapshot[self.span].reshape(-1, self.width)


def in_input(names: Iterable[str | None], widths: Mapping[str, int]) -> tuple[str, ...]:
    """Return those of some arrays that are read by name from an input with these arrays."""
    return tuple(n for n in names if n is not None and (n != MESH_DISPLACEMENT or n in widths))


def _outside_the_flow(first: Snapshot, of: Of) -> Array:
    """Mark the points of patches and solids with values that the flow lacks at their place."""
    frame, seeds = first.frame, first.frame.seeds
    outside = np.zeros(len(seeds.points), bool)
    if seeds.whole_grid is None and seeds.topology.dimension:
        outside = seeds.cells.one_cell[: len(outside)] < 0
        outside &= np.isfinite(frame.on_own_points(first.elapsed, of)).all(axis=1)
    if frame.plan.comm.any(outside.any()):
        outside &= np.isnan(frame.sample(first.elapsed, seeds.points, of)).any(axis=1)
    return outside


class Variables:
    """Lays out a snapshot as one part after the other, and fills it from a frame.

    Among several arrays, Component applies to those that have more than one, and Subtract Mesh
    Velocity to the first. With `on_all_blocks`, the points of patches and solids that the frame
    has no value for give their own. Turns and displacements count from the mesh at the `start`,
    which is by default that of the window.
    """

    def __init__(
        self, frame: Frame, s: Recorded, on_all_blocks: bool = False, start: Geometry | None = None
    ) -> None:
        self._plan, self._stream, self._s = frame.plan, frame.stream, s
        step, names = frame.stream.series.nearest(0.0), s.arrays
        self.parts: list[Part] = []
        self.titles: list[str] = []
        for index, name in enumerate(names):
            title, component, width, turns = self._described(name, index, len(names))
            if title in self.titles:
                raise LMAError(f"Array names '{title}' twice. Choose each array once.")
            self.titles.append(title)
            cells = step.cell_velocity if name is None else step.cell_arrays.get(name)
            for count, in_cells in (
                (len(frame.seeds.points), False),
                *([] if cells is None else [(len(cells), True)]),
            ):
                first = self.parts[-1].span.stop if self.parts else 0
                span, weighted = slice(first, first + count * width), in_cells or cells is None
                self.parts.append(
                    Part(title, name, component, in_cells, weighted, turns, span, width)
                )
        self.size = self.parts[-1].span.stop  # of a snapshot
        sees_all = frame.plan.frame.on_own_points or frame.plan.has_seeds
        self._outside: dict[str, Array] | None = {} if on_all_blocks and not sees_all else None
        self._start = start or frame.stream.series.geometry(0.0).piece
        on_mesh = frame.plan.frame.on_own_points and not frame.plan.frame.traced
        self._watches = on_mesh and not on_all_blocks and any(part.turns for part in self.parts)
        self._zones = self._turning_zones() if s.vectors == "mesh" else None
        if s.vectors == "cylindrical" and not frame.plan.space.is_flat:
            raise LMAError(
                "On the globe vectors have no cylindrical components. Set Vectors to Fixed."
            )
        self._rotations: WeakKeyDictionary[Geometry, Array] = WeakKeyDictionary()

    def _described(
        self, name: str | None, index: int, count: int
    ) -> tuple[str, str | int, int, bool]:
        """Return a variable's title, its component, its width, and whether it turns."""
        s, velocity = self._s, self._plan.velocity
        width = 3 if name is None else self._plan.widths.get(name, 3)
        if s.subtract_mesh_velocity and index == 0:
            if width not in (2, 3):
                raise LMAError(
                    f"Subtract Mesh Velocity needs a velocity, but Array '{name}' has {width} "
                    "component(s). Switch it off, or choose the velocity."
                )
            width = 3
        width = 3 if width == 2 and s.vectors != "fixed" else width
        component = "all" if width == 1 and count > 1 else s.component
        if isinstance(component, int) and component >= width:
            raise LMAError(
                f"Component is {component}, but the array has {width} component(s), counted from "
                "0. Choose one of them, All or Magnitude."
            )
        title = name or (
            velocity.names[0] if velocity and len(velocity.arrays) == 1 else "Velocity"
        )
        title += "" if component == "all" else f"_{str(component).title()}"
        turns = width in TURNING_WIDTHS and component != "magnitude"
        return title, component, width if component == "all" else 1, turns

    def _turning_zones(self) -> Zones:
        if self._plan.frame.traced or not self._plan.space.is_flat:
            raise LMAError(
                "Vectors is Mesh, but the input comes from Lagrangian Tracer or is on the globe, "
                "so it has no zones that turn. Set Vectors to Fixed."
            )
        return Zones(self._start)

    def _mesh_velocity(self, elapsed: float) -> Array:
        """Return the velocity [point, 3] of the mesh, in the units of the flow's."""
        series = self._stream.series
        if self._plan.frame.traced or series.is_remeshed(series.window.interval(elapsed)[0]):
            raise LMAError(
                "The mesh's velocity is unknown, because its points or cells change between steps "
                "or it comes from Lagrangian Tracer. Switch off Subtract Mesh Velocity."
            )
        velocity, space = series.mesh_velocity(elapsed), self._plan.space
        if not space.is_flat:
            velocity[:, 0] *= space.shrinkage(series.geometry(elapsed).points)
            velocity /= space.velocity_scale
        return velocity

    def _displacement(self, mesh: Geometry) -> Array:
        """Return how far the mesh's points [point, 3] are from where they are at the start."""
        if mesh.piece.topology.family is not self._start.topology.family:
            raise LMAError(
                f"The mesh's points or cells change, so it has no {MESH_DISPLACEMENT}. Leave that "
                "out, or choose a window in which the mesh only moves."
            )
        moved, halo = mesh.piece.points.astype(float) - self._start.points, mesh.topology.halo
        return moved if halo is None else halo.extend(moved)

    def _seen(self, part: Part, snapshot: Snapshot, of: Of) -> Array:
        values, frame = snapshot.values(of), snapshot.frame
        if self._outside is None:
            return values
        if part.title not in self._outside:
            self._outside[part.title] = _outside_the_flow(snapshot, of)
        if not self._plan.comm.any((outside := self._outside[part.title]).any()):
            return values
        return np.where(outside[:, None], frame.on_own_points(snapshot.elapsed, of), values)

    def _in_axes(self, part: Part, values: Array, mesh: Geometry) -> Array:
        """Turn values into the axes that the zones had at the start, if Vectors asks for that."""
        if self._zones is None or not part.turns:
            return values
        if mesh.piece.topology.family is not self._start.topology.family:
            raise LMAError(
                "The mesh's points or cells change, so it has no zones to follow. "
                "Set Vectors to Fixed."
            )
        if mesh not in self._rotations:
            self._rotations[mesh] = self._zones.rotations(mesh.piece.points).transpose(0, 2, 1)
        zones = self._zones.of_cells() if part.in_cells else self._zones.of_points
        if (halo := mesh.topology.halo) is not None:
            zones = halo.extend(1.0 * zones[:, None])[:, 0].round().astype(int)
        return turned(values, self._rotations[mesh][zones])

    def _pick(self, part: Part, less: Array | None, step: Step) -> Array:
        """Return a part's values in a step, `less` the mesh's velocity if that is given."""
        if part.name is None:
            values = step.cell_velocity if part.in_cells else step.velocity
        elif part.name not in self._plan.widths:
            values = self._displacement(step.geometry)
        else:
            values = (step.cell_arrays if part.in_cells else step.arrays).get(part.name)
        if values is None:
            raise LMAError(
                f"'{part.title}' is in the cells at first, but not at every step. Set Association "
                "to Points, or mend the files."
            )
        if less is not None or (self._s.vectors != "fixed" and values.shape[1] == 2):
            values = self._stream.supply.reader.in_space(values, step.geometry, part.name or "")
        values = self._in_axes(part, values, step.geometry)
        return values if less is None else values - less

    def values(self, snapshot: Snapshot) -> Array:
        """Return all parts of a snapshot as one vector [value]."""
        parts = self.each(snapshot)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def each(self, snapshot: Snapshot) -> list[Array]:
        """Return the values of each part of a snapshot, as a vector."""
        elapsed = snapshot.elapsed
        moving = self._mesh_velocity(elapsed) if self._s.subtract_mesh_velocity else None
        parts = []
        for part in self.parts:
            less = None
            if moving is not None and part.title == self.titles[0]:
                mesh = self._stream.series.geometry(elapsed)
                less = mesh.topology.source_cells.means(moving) if part.in_cells else moving
                less = self._in_axes(part, less, mesh)
            values = self._seen(part, snapshot, partial(self._pick, part, less))
            if part.turns and self._s.vectors == "cylindrical":
                values = self._plan.space.axis.cylindrical(values, self._places(part, snapshot))
            if part.component == "magnitude":
                values = np.sqrt(np.einsum("ij,ij->i", values, values, dtype=float))
            elif isinstance(part.component, int):
                values = values[:, part.component]
            parts.append(values.ravel())
        self._watch(snapshot)
        return parts

    def _places(self, part: Part, snapshot: Snapshot) -> Array:
        """Return where a part's values are seen. In the cells that is the mean of their points."""
        origin = self._plan.space.axis.origin

        def arms(step: Step) -> Array:  # Unlike places, these turn as vectors do between sectors.
            arms, cells = step.geometry.points - origin, step.geometry.topology.source_cells
            return cells.means(arms) if part.in_cells else arms

        return np.asarray(self._seen(part, snapshot, arms) + origin)

    def _watch(self, snapshot: Snapshot) -> None:
        """Note a mesh that turns under fixed axes. It is looked at ever more rarely."""
        elapsed = snapshot.elapsed
        due = snapshot.number in (1, 5, 17, 53, 161) or elapsed == snapshot.frame.end
        if not (due and self._watches and self._s.vectors == "fixed"):
            return
        mesh = self._stream.series.nearest(elapsed).geometry.piece
        if mesh is not self._start and has_turned(self._start, mesh.points):
            self._watches = False
            self._stream.reporter.note(
                "vectors",
                "The mesh turns, and vectors are taken in fixed axes. To see a flow that is steady "
                "on a rotor as steady, set Vectors to Mesh.",
            )
