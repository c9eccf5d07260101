"""Lets a rotor go on turning where Cycle repeats one blade passing.

After a passing the flow is as it was, but each blade has taken the place of the next. So a repeated
step has its rotor turned on, and each of its points has the value of the place that it comes to.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.geometry import Geometry
from ...mesh.rotation.axis import Axis
from ...mesh.space import Space
from ...reporter import Reporter
from ...series.step import Step
from ...tracing.particles import Particles
from ...tracing.unstructured.mesh_region import MeshRegion
from ..plan import Plan
from ..stages import Repeat
from ..supply import Supply
from .turns import pivots
from .zones import Zones, sampled_turn

_MOST_BLADES = 360
_SAME_ANGLE = 0.016  # Cycle may be off by this share, as its test of the flow allows.
_SAME_PLACE = 1e-5  # of the mesh's size, since its points may have been written with six digits
_SAME_AXIS = 1e-3  # That, over the hundredth of a radian that an axis may be found from.
_NUDGE = 1e-3  # Points go this share of the way into their cells, which tells a wall's two sides.
_INSIDE = 0.99  # A zone looks the same after a turn if this share of its cells lands in the mesh.

Take = Callable[[Array], Array]  # It gives some rows of values their new ones.


class _Rotor(NamedTuple):
    axis: Axis
    passing: Fraction  # of a whole turn, in one Cycle
    points: Array
    cells: Array  # the input's own, if they have values
    matches: bool = True  # The turn takes its points onto each other.

    def angle(self, cycles: int) -> float:
        return 2 * np.pi * float(cycles * self.passing % 1)


def blade_passing(plan: Plan, supply: Supply, reporter: Reporter) -> Repeat | None:
    """Return what turns the rotors on, if any turns steadily and is not back after one Cycle."""
    times, period = np.unique(list(plan.repeats.values())), plan.settings.cycle
    assert period
    if not plan.space.is_flat or plan.frame.traced:
        return None

    def mesh_at(index: int) -> Geometry:
        return supply.glance(float(times[index]), is_used=True).geometry

    first, last = mesh_at(0), mesh_at(-1)
    is_same = first.topology is last.topology and first.topology.dimension > 1
    if not is_same or sampled_turn(last, first) < np.pi / _MOST_BLADES:
        return None
    if (second := mesh_at(1)).topology is not first.topology:
        return None
    zones, rotors = Zones(first), list[_Rotor]()
    motion, size = zones.motion(first.points, second.points), plan.comm.max(first.scale)
    each_cycle = np.linalg.norm(motion.turns, axis=1) * period / (times[1] - times[0])
    for zone in np.flatnonzero(motion.is_rigid & (each_cycle > np.pi / _MOST_BLADES)):
        turn = motion.turns[zone]
        axis, angles = Axis.of((0, 0, 0), turn), np.array([0, np.linalg.norm(turn)])
        axis = Axis.of(pivots(axis, angles, motion.centres[:, zone], times[:2])[0], turn)
        rate, points = angles[1] / (times[1] - times[0]), np.flatnonzero(zones.of_points == zone)
        due = axis.moved(first.points[points].astype(float), rate * (times[-1] - times[0]))
        arms = np.abs(axis.across(due - axis.origin))
        misses = np.linalg.norm(due - last.points[points], axis=1) - _SAME_ANGLE * arms
        is_steady = plan.comm.all((misses <= _SAME_PLACE * size).all())
        if is_steady and (passing := _as_fraction(rate * period / (2 * np.pi))):
            cells = np.flatnonzero(zones.of_cells() == zone)
            _add(rotors, _Rotor(axis, passing, points, cells), size)
    repeat = _Passing(first, plan.space, rotors)
    if len(repeat.rotors) < len(rotors) and plan.comm.size > 1:
        reporter.note(
            "blade passing",
            "After one Cycle the rotor's points do not fall on each other. If that is a blade "
            "passing, it takes one process for the rotor to go on turning.",
        )
    if not repeat.rotors:
        return None
    if plan.needs.loads:
        raise LMAError(
            "Cycle is a blade passing, so each blade's Loads would be those of another. Empty "
            "Loads, or set Cycle to a whole turn."
        )
    each = dict.fromkeys(f"{360 * float(rotor.passing):.6g}°" for rotor in repeat.rotors)
    text = f"In one Cycle the rotor turns by {' or '.join(each)}, and it goes on turning."
    if not all(rotor.matches for rotor in repeat.rotors):
        text += " Its points do not fall on each other, so the values are interpolated."
    reporter.note("blade passing", text)
    return repeat


def _add(rotors: list[_Rotor], new: _Rotor, size: float) -> None:
    """Add a zone to the rotor that turns alike, since blades may be in several blocks."""
    for number, old in enumerate(rotors):
        apart = abs(old.axis.across(np.subtract(new.axis.origin, old.axis.origin))) / size
        askew = np.linalg.norm(np.subtract(new.axis.direction, old.axis.direction))
        if old.passing == new.passing and apart + askew < _SAME_AXIS:
            points, cells = np.r_[old.points, new.points], np.r_[old.cells, new.cells]
            rotors[number] = old._replace(points=points, cells=cells)
            return
    rotors.append(new)


def _as_fraction(turns: float) -> Fraction:
    """Return the simplest fraction that is close to some turns, without the whole ones; or 0."""
    single = Fraction(1, max(round(1 / turns), 1))
    others = (Fraction(turns).limit_denominator(count) for count in range(1, _MOST_BLADES + 1))
    allowed = _SAME_ANGLE * min(turns, 1)
    return next((f % 1 for f in (single, *others) if abs(f - turns) <= allowed), Fraction())


class _Passing:
    """Keeps those of some `rotors` that look the same after a passing, in their `mesh`."""

    def __init__(self, mesh: Geometry, space: Space, rotors: list[_Rotor]) -> None:
        self._mesh, self._space = mesh, space
        self._region: MeshRegion | None = None
        self._found: dict[tuple[int, float], tuple[Take, Take]] = {}
        self.rotors = [kept for rotor in rotors if (kept := self._checked(rotor))]

    def _checked(self, rotor: _Rotor) -> _Rotor | None:
        mesh = self._mesh
        places = mesh.points[rotor.points].astype(float)
        gaps = _nearest(mesh, places, rotor.axis.moved(places, rotor.angle(1)), rotor.points)[1]
        if mesh.comm.all((gaps <= _SAME_PLACE * mesh.comm.max(mesh.scale)).all()):
            return rotor
        if mesh.comm.size > 1:
            return None
        corners = mesh.cells.corners_of(mesh.cells.one_cell[rotor.points])
        centres = mesh.cells.on_nodes(mesh.points)[corners].mean(axis=1, dtype=float)
        found = self._placed(mesh, rotor.axis.moved(centres, rotor.angle(1)))[1]
        return rotor._replace(matches=False) if np.mean(found.cell >= 0) > _INSIDE else None

    def _placed(self, mesh: Geometry, points: Array) -> tuple[MeshRegion, Particles]:
        region = self._region = self._region or MeshRegion(mesh, self._space)
        region.load([Step(mesh)], [0.0], 1.0)
        region.place(found := region.particles_at(points), 0.0)
        return region, found

    def _matched(self, number: int, angle: float) -> tuple[Take, Take]:
        """Return what gives a rotor's points, and its cells, the values of those they fall on."""
        if (number, angle) not in self._found:
            mesh, rotor = self._mesh, self.rotors[number]
            takes = [
                _nearest(mesh, x[rows], rotor.axis.moved(x[rows], angle), rows, kinds[rows])[0]
                for x, rows, kinds in (
                    (_nudged(mesh), rotor.points, mesh.cells.one_cell < 0),
                    (_cell_centres(mesh), rotor.cells, np.zeros(rotor.cells.max(initial=0) + 1)),
                )
            ]
            self._found = dict(list(self._found.items())[-2 * len(self.rotors) :])
            self._found[number, angle] = takes[0], takes[1]
        return self._found[number, angle]

    def _interpolated(self, mesh: Geometry, rotor: _Rotor, angle: float) -> tuple[Take, Take]:
        """Return the same for a rotor whose points fall between each other."""
        space, found = self._space, []
        for places in (_nudged(mesh)[rotor.points], _cell_centres(mesh)[rotor.cells]):
            region, probes = self._placed(mesh, rotor.axis.moved(places, angle))
            region.pull_in(probes, 0.0)
            found.append(probes)

        def in_cells(values: Array) -> Array:
            assert mesh.cells.sources is not None
            own = values[mesh.cells.sources[found[1].cell]]
            return space.axis.turned(own, space.pitch * found[1].sector)

        def on_points(values: Array) -> Array:
            return space.axis.turned(region.sample(found[0], values), space.pitch * found[0].sector)

        return on_points, in_cells

    def __call__(self, step: Step, cycles: int) -> Step:
        mesh, points = step.geometry, step.geometry.points.copy()
        if mesh.topology is not self._mesh.topology:
            raise LMAError("Cycle is a blade passing, but the mesh's cells change. Empty Cycle.")
        on_points, in_cells = [], []
        for number, rotor in enumerate(self.rotors):
            if angle := rotor.angle(cycles):
                points[rotor.points] = rotor.axis.moved(points[rotor.points].astype(float), angle)
                takes = (
                    self._matched(number, angle)
                    if rotor.matches
                    else self._interpolated(mesh, rotor, angle)
                )
                on_points.append((rotor.points, takes[0]))
                in_cells.append((rotor.cells, takes[1]))
        if not on_points:
            return step
        at_points, at_cells = partial(_taken, on_points), partial(_taken, in_cells)
        return replace(
            step,
            geometry=Geometry(mesh.topology, points, rounding=mesh.rounding),
            velocity=None if step.velocity is None else at_points(step.velocity),
            arrays={name: at_points(values) for name, values in step.arrays.items()},
            cell_velocity=None if step.cell_velocity is None else at_cells(step.cell_velocity),
            cell_arrays={name: at_cells(values) for name, values in step.cell_arrays.items()},
        )


def _taken(takes: list[tuple[Array, Take]], values: Array) -> Array:
    result = values.copy()
    for rows, take in takes:
        result[rows] = take(values)
    return result


def _cell_centres(mesh: Geometry) -> Array:
    return np.nan_to_num(mesh.topology.source_cells.means(mesh.points))


def _nudged(mesh: Geometry) -> Array:
    """Return the points, each moved a little towards the cells around it."""
    cells, points = mesh.cells, mesh.points.astype(float)
    nodes = cells.nodes_of_cells()
    around = nodes.inverse(cells.node_count).means(nodes.means(cells.on_nodes(points)))
    return points + _NUDGE * np.nan_to_num(around[: len(points)] - points)


def _nearest(
    mesh: Geometry, places: Array, sought: Array, rows: Array, kinds: Array | None = None
) -> tuple[Take, Array]:
    """Find the nearest of all processes' `places` to each that is `sought`, and its distance.

    The `Take` fetches that place's row, which is among the `rows` of its process. Places of
    different `kinds` are never near: a patch's points may lack the values of the flow's.
    """
    from scipy.spatial import KDTree  # Slow to import.

    comm = mesh.comm
    apart = (np.zeros(len(rows)) if kinds is None else kinds) * comm.max(mesh.scale)
    every = comm.gather(np.column_stack([places, apart, np.full(len(rows), comm.rank), rows]))
    table = np.vstack(every)
    gaps, found = KDTree(table[:, :4]).query(np.column_stack([sought, apart]), workers=-1)
    ranks, theirs = table[found, 4:].astype(int).T
    askers, wanted, order = comm.exchange(ranks, theirs, np.arange(len(rows)))

    def take(values: Array) -> Array:
        _, arrived, fetched = comm.exchange(askers, order, values[wanted].astype(float))
        return np.asarray(fetched[np.argsort(arrived)])

    return take, gaps
