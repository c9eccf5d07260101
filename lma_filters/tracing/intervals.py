"""Loads the intervals between a series' steps into regions. One with a change of mesh is halved."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import Aborted, LMAError
from ..mesh.geometry import Geometry
from ..mesh.space import Space
from ..series.series import Series, blend
from ..series.step import Step, velocity_of
from .lattice.lattice_region import LatticeRegion
from .method import Method
from .ownership import MakeOwnership
from .particles import Particles
from .probes import Probes
from .region import Region
from .unstructured.mesh_region import MeshRegion
from .unstructured.solenoidal.periodic_lattice import PeriodicSolenoidalRegion
from .unstructured.solenoidal.projection import SolenoidalRegion

# An interval in which a zone turns far is divided into parts of at most this angle. A cubic then
# keeps its nodes on their circles to φ⁴ / 24 = 1e-5 of the radius.
_MOST_TURN = (24 * 1e-5) ** 0.25
# A wall's stored velocity may lag by a solver's own step, in which no rotor turns by more.
_SOLVERS_TURN = math.radians(20)


@dataclass
class Interval:
    """The flow between two steps, loaded onto a region."""

    region: Region
    begin: float  # the elapsed time at θ = 0
    length: float  # from θ = 0 to 1
    first: float  # the elapsed times between which the interval holds
    last: float
    values: Callable[[float, Callable[[Step], Array]], Array]  # gives point values at a time
    levels: Callable[[Callable[[Step], Array]], tuple[list[Array], list[float]]]  # and their θ
    remeshed: bool = False
    joined: bool = False  # It is two of the series' intervals.
    divided: bool = False  # It is a part of one.

    def theta(self, elapsed: float) -> float:
        return 1.0 if elapsed >= self.begin + self.length else (elapsed - self.begin) / self.length


class Intervals:
    """Loads a series' intervals as they are asked for.

    Only the interval that was given last is valid, because all share their regions' memory.
    """

    def __init__(
        self, series: Series, space: Space, ownership: MakeOwnership, method: Method
    ) -> None:
        self.series, self.space, self.ownership, self.method = series, space, ownership, method
        self._regions: dict[object, Region] = {}
        self._interval: Interval | None = None
        self._failures: dict[int, str] = {}

    def at(self, elapsed: float, ahead: bool = False) -> Interval:
        """Return an interval that holds at a time or, with `ahead`, also just after it."""
        interval = self._interval
        if (
            interval
            and (interval.last if interval.joined else interval.first) <= elapsed <= interval.last
            and not (ahead and elapsed == interval.last)
        ):
            return interval
        self._interval = None
        window = self.series.window
        index, theta = self.series.window.interval(elapsed)
        if index in self._failures:
            raise LMAError(self._failures.pop(index))
        begin, end = (0, window.duration) if window.steady else window.knots[index : index + 2]
        begin, end = float(begin), float(end)
        if self.series.is_remeshed(index):
            self._interval = self._between_meshes(
                index, begin, end, theta >= 0.5 or elapsed >= (begin + end) / 2
            )
        elif turns := self.series.turns(index):
            angle = max(turn.per_step for turn in turns)
            edges = np.linspace(begin, end, max(math.ceil(angle / _MOST_TURN), 3) + 1)
            self._interval = self._part(index, edges, elapsed, min(_SOLVERS_TURN / angle, 1))
        else:
            steps, thetas = self.series.stencil(index)
            at_rest = all(step.geometry is steps[0].geometry for step in steps)
            region = self._region(steps[0].geometry, at_rest)
            region.load(steps, thetas, window.sign * (end - begin))
            values = self.series.values, partial(_levels, self.series, index, None)
            self._interval = Interval(region, begin, end - begin, begin, end, *values)
        return self._interval

    def _part(self, index: int, edges: Array, elapsed: float, share: float) -> Interval:
        """Load the part between two of an interval's `edges`, from steps that are made at them.

        A solver's own step is at most a `share` of the interval.
        """
        count, series = len(edges) - 1, self.series
        part = min(max(int(edges.searchsorted(elapsed, "right")) - 1, 0), count - 1)
        offsets = [k for k in (0, 1, -1, 2, -2, 3) if 0 <= part + k <= count][:4]
        steps = [series.between(index, (part + k) / count) for k in offsets]
        thetas, (begin, end) = list(map(float, offsets)), edges[part : part + 2].tolist()
        region = self._region(series.step(index).geometry, at_rest=False)
        region.parts = max(share * count, 1.0)
        region.load(steps, thetas, series.window.sign * (end - begin))
        values = series.values, lambda of: (list(map(of, steps)), thetas)
        return Interval(region, begin, end - begin, begin, end, *values, divided=True)

    def joined(self, interval: Interval, until: float) -> Interval:
        """Join an interval to the next, if that ends by a time and one RK4 step does for both.

        The stages then fall on the input's own steps, so nothing is interpolated in time.
        """
        knots, region = self.series.window.knots, interval.region
        index, _ = self.series.window.interval(interval.begin)
        if index + 2 >= len(knots) or knots[index + 2] > until:
            return interval
        length = float(knots[index + 2] - knots[index])
        if not region.is_one_step(length):
            return interval
        steps, thetas = self.series.stencil(index)
        if len(steps) < 4 or abs(max(thetas[2:], key=lambda t: -abs(t - 2)) - 2) > 1e-3:
            return interval
        order = sorted(range(4), key=lambda level: (round(thetas[level]) not in (0, 2), level))
        halved = [round(thetas[level] * interval.length / length, 9) for level in order]
        self._interval = None
        region.load([steps[level] for level in order], halved, self.series.window.sign * length)
        begin, end = interval.begin, float(knots[index + 2])
        values = interval.values, partial(_levels, self.series, index, (order, halved))
        self._interval = Interval(region, begin, length, begin, end, *values, joined=True)
        return self._interval

    def probes(self, elapsed: float, points: Array, earlier: Probes | None = None) -> Probes:
        """Find points [count, 3] in the mesh as it is at a time.

        `earlier` probes of as many points, near the same places, tell which cells to try first.
        """
        interval = self.at(elapsed)
        hints = earlier.hints() if earlier and earlier.region is interval.region else None
        return Probes(interval.region, interval.theta(elapsed), points, hints, self.ownership)

    def look_ahead(self) -> None:
        """Read and prepare what the interval after the current one needs."""
        interval, window = self._interval, self.series.window
        if (
            interval is None
            or interval.remeshed
            or interval.divided
            or interval.last >= window.duration
            or self._failures
        ):
            return
        index, _ = self.series.window.interval(interval.last)
        try:
            if not self.series.is_remeshed(index):
                steps, thetas = self.series.stencil(index)
                if all(
                    step.geometry.topology is interval.region.geometry.topology for step in steps
                ):
                    interval.region.prepare(steps, thetas)
        except Aborted:
            raise
        except LMAError as error:
            # It is kept until the step is needed, since a reader does not complain twice.
            self._failures[index] = str(error)

    def _region(self, geometry: Geometry, at_rest: bool) -> Region:
        require_cells(geometry)
        lattice = at_rest and geometry.grid is not None and self.space.sectors == 1
        shape = geometry.grid.shape if geometry.grid is not None and lattice else (0,)
        if self.method.interpolation == "cubic" and min(shape) < 4:
            raise LMAError(
                "Cubic interpolation needs a single image or rectilinear grid that is at rest, "
                "has no blanking or Sectors, and has at least 4 points each way. Set "
                "Interpolation to Auto."
            )
        key = geometry if lattice else geometry.topology
        region = self._regions.pop(key, None)
        if region is None:
            self._regions = dict(list(self._regions.items())[-1:])
            region = region_for(geometry, self.space, self.method, at_rest)
        self._regions[key], region.parts = region, 1.0
        return region

    def _between_meshes(self, index: int, begin: float, end: float, late: bool) -> Interval:
        """Each half of the interval uses the nearer mesh, with the other's values sampled on it."""
        own, other = self.series.step(index + late), self.series.step(index + 1 - late)
        there, here = (self._region(step.geometry, False) for step in (other, own))
        assert isinstance(here, MeshRegion) and isinstance(there, MeshRegion)
        there.load([Step(other.geometry)], [0.0], 1.0)
        here.load([Step(own.geometry)], [0.0], 1.0)
        probes = Probes(there, 0.0, own.geometry.points, None, self.ownership)
        probes.pull_in()

        def ends(of: Callable[[Step], Array]) -> list[Array]:
            pair = [of(own), probes.sample(of(other))]
            return pair[::-1] if late else pair

        def values(elapsed: float, of: Callable[[Step], Array]) -> Array:
            if elapsed in (begin, end):
                return of(own)
            return blend(ends(of), [0, 1], (elapsed - begin) / (end - begin))

        velocities = [None, None] if own.velocity is None else ends(velocity_of)
        steps = [Step(own.geometry, u, from_cells=own.from_cells) for u in velocities]
        travel = _gap_between_boundaries(here, there) * (-1 if late else 1)
        here.load_between_meshes(steps, [0.0, 1.0], self.series.window.sign * (end - begin), travel)
        middle = (begin + end) / 2
        first, last = (middle, end) if late else (begin, middle)
        both = values, lambda of: (ends(of), [0.0, 1.0])
        return Interval(here, begin, end - begin, first, last, *both, remeshed=True)


def _levels(
    series: Series,
    index: int,
    joined: tuple[list[int], list[float]] | None,
    of: Callable[[Step], Array],
) -> tuple[list[Array], list[float]]:
    """Return an interval's time levels. If it is `joined`, that gives their order and their θ."""
    steps, thetas = series.stencil(index)
    order, thetas = joined or (list(range(len(steps))), thetas)
    return [of(steps[level]) for level in order], thetas


def require_cells(mesh: Geometry) -> None:
    """Refuse a mesh that has no cells to interpolate in."""
    if mesh.topology.dimension < 2 or not (mesh.grid is not None or mesh.cells.count):
        raise LMAError(
            "The input has no 2D or 3D cells to interpolate in. Switch on its volume mesh in the "
            "reader, or give the points cells with Delaunay 2D or Delaunay 3D."
        )


def region_for(geometry: Geometry, space: Space, method: Method, at_rest: bool = True) -> Region:
    """Choose how a mesh is traced on. A lattice has its own kernels only while it is at rest."""
    is_lattice = at_rest and geometry.grid is not None and space.sectors == 1
    if not method.incompressible:
        return LatticeRegion(geometry, space, method) if is_lattice else MeshRegion(geometry, space)
    if is_lattice and any(space.period) and geometry.comm.size == 1:
        return PeriodicSolenoidalRegion(geometry, space)
    return SolenoidalRegion(geometry, space)


def _gap_between_boundaries(here: MeshRegion, there: MeshRegion) -> Array:
    """Return the vectors [face, 4] from one mesh's boundary to the nearest faces of another."""
    centres = there.particles_at(here.points(here.face_centres())).x
    _, nearest, normals = there.nearest_boundary(centres)
    heights = np.einsum("ij,ij->i", nearest - centres, normals)
    heights[np.abs(heights) <= 2 * there.geometry.slack] = 0
    travel = np.zeros_like(centres)
    travel[:, : len(here.axes)] = there.vectors(heights[:, None] * normals) @ here.to_local
    return travel


def move_between(particles: Particles, old: Region, new: Region) -> None:
    """Express positions in another region's coordinates, and forget the cells."""
    particles.x[:] = new.particles_at(old.points(particles.x)).x
    particles.cell[:] = -1
