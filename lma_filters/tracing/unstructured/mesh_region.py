"""A curvilinear or unstructured mesh, at rest or moving, made ready for the kernels."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel
from ...errors import LMAError
from ...mesh.boundary import OPEN, SIDE, THIN
from ...mesh.boundary.faces import Boundary
from ...mesh.boundary.pieces import Pieces, smooth_pieces
from ...mesh.cells import TETRAHEDRON
from ...mesh.flatness import (
    Meridional,
    agreed_normal,
    flatness,
    plane_axes,
    plane_normal,
    thin_sides,
)
from ...mesh.geometry import Geometry, bounds_of
from ...mesh.grid import one_cell_short, wrong_period
from ...mesh.halo import OWN, RIM, MeshHalo
from ...mesh.space import Space
from ...mesh.time_levels import LevelBuffer, pack
from ...mesh.tree import Tree
from ...mesh.weld import Twins, leeway, weld, welded_nodes
from ...series.step import Step
from ..integrator.flows import Flow
from ..integrator.substep import Subinterval
from ..particles import Particles
from ..region import Meanwhile, Region
from .flow import MeshFlow
from .images import wheel_of
from .interfaces import check_sectors, find_interfaces
from .no_slip import NoSlip
from .seams import joined_neighbours, mark_thin_wall_nodes, still_together
from .search import face_downstream
from .section import Section

# The boundary is normally classified only once a particle reaches it. If over a quarter of them
# did, it is classified in advance for this many subintervals. Both numbers are empirical.
_BUSY_SUBINTERVALS = 16


class MeshRegion(Region):
    """A region that locates particles by walking through cells, and by a search tree.

    One region serves all the steps that share a topology, however their points move.
    """

    flow: MeshFlow
    subintervals_per_sort = 8
    may_have_section = True

    def __init__(self, geometry: Geometry, space: Space) -> None:
        self._cells = cells = geometry.cells
        halo = geometry.topology.halo
        if halo is not None and not isinstance(halo, MeshHalo):
            raise LMAError(
                "The input is a lattice whose extent or blanking changes, which cannot be traced "
                "in pieces. Convert it with Append Datasets first, or use one process."
            )
        self._halo, self._sides = halo, thin_sides(geometry)
        if space.sectors > 1 and self._sides is not None and self._sides.is_wedge:
            self._sides = None  # Its sides are periodic, so the swirl counts.
        normal = plane_normal(geometry) if cells.dimension == 2 else None
        self.normal = agreed_normal(geometry, self._sides.normal if self._sides else normal)
        axes = np.eye(3)
        if cells.dimension == 2:
            if self.normal is None:
                raise _not_flat()
            axes = plane_axes(self.normal)
        elif self.normal is not None and space.is_flat:
            axes = np.array([*(in_plane := plane_axes(self.normal)), np.cross(*in_plane)])
        super().__init__(geometry, space, geometry.bounds.mean(axis=0), axes, cells.node_count, 4)
        self._period = self._local_period(space.period)
        self._wheel = wheel_of(space, self.origin, self.to_local)
        self._knows_sectors = space.sectors == 1  # They have been checked against the mesh.
        self._positions = LevelBuffer(cells.node_count, 4)
        self._tree = Tree(cells.corners, self._first_nodes(), cells.in_z_order)
        self._section: Section | None = None
        if self.may_have_section and self._sides and self.normal is not None and space.is_flat:
            self._section = Section.of(cells, self._sides, self._first_nodes())
        self._busy_subintervals = 0
        self._places = welded_nodes(space.surface(geometry))
        self._thin_walls = mark_thin_wall_nodes(geometry, self._places)
        twins = Twins.among(cells.face_nodes(*cells.boundary), self._places)
        if (declared := geometry.topology.declared) is not None:
            twins = twins.take(declared[cells.boundary][twins.faces[:, 0]] < THIN)
        # Twins that are not together have collapsed onto a pole of the globe. Elsewhere they are
        # the two faces of a wall that is two cells long in a period.
        together = still_together(self, twins, self._first_nodes(), self._period, self._slack)
        self._at_poles = twins.faces[~together & (not space.is_flat)]
        self._checked = weakref.WeakSet([geometry])  # those on which the seams are known to hold
        self._join(twins.take(together))

    @property
    def _slack(self) -> float:
        """How far apart the two nodes of a seam may be."""
        return 2 * (self.geometry.slack + leeway(self.geometry))

    def _join(self, seams: Twins) -> None:
        """Make neighbours of the cells across the `seams`, and the boundary of the other faces."""
        cells, topology, (cell, face) = self._cells, self.geometry.topology, self._cells.boundary
        self._seams, self._neighbours = seams, joined_neighbours(cells, seams)
        if self._section is not None:
            self._neighbours = self._section.turned(self._neighbours)
        nodes = cells.face_nodes(cell, face), cells.nodes_behind(cell, face)
        divide = partial(_smooth_pieces, self.geometry, self.space, self._places)
        self.boundary = boundary = Boundary(self.comm, *nodes, divide)
        for faces in (seams.faces, self._at_poles):
            boundary.set_aside(faces, OPEN)
        if self._halo is not None:
            boundary.set_aside(self._halo.layers[cell] == RIM, OPEN)
        if self._sides is not None:
            boundary.set_aside(self._sides.hold(cell, face), SIDE)
        declared = None if topology.declared is None else topology.declared[cell, face]
        boundary.declare(declared, topology.undeclared)
        self._no_slip: NoSlip | None = None
        self._fitted: object = None
        self._knows_interfaces = False

    def _part_seams(self, geometries: Sequence[Geometry]) -> None:
        """Give up the seams whose two sides have parted in any of these, as when a zone slides."""
        hold = np.ones(len(self._seams.faces), bool)
        for geometry in geometries:
            if len(hold) and geometry not in self._checked:
                x = self._positions.values[self._positions.slot(geometry, self._pack_positions)]
                slack = max(self._slack, 2 * geometry.slack)
                hold &= still_together(self, self._seams, x, self._period, slack)
                self._checked.add(geometry)
        if not self.comm.all(hold.all()):
            self._join(self._seams.take(hold))

    def _first_nodes(self) -> Array:
        return self._positions.values[self._positions.slot(self.geometry, self._pack_positions)]

    def _local_period(self, period: Sequence[float]) -> tuple[float, ...]:
        """Return the period along each local axis. Raise if the mesh does not span `period`."""
        lengths = np.ptp(self.geometry.bounds, axis=0) * (np.asarray(period) > 0)
        for axis in np.flatnonzero(period).tolist():
            if abs(lengths[axis] - period[axis]) > 1e-3 * period[axis]:
                if round((period[axis] - lengths[axis]) / self._end_width(axis)) == 1:
                    raise one_cell_short(axis, period[axis])
                raise wrong_period(axis, period[axis], f"{lengths[axis]:.9g}")
            if np.abs(self.axes[:, axis]).max() < 1 - 1e-9:
                raise wrong_period(axis, period[axis], "a plane askew to that axis; it spans 0")
        return (*(np.abs(self.axes).round() @ lengths).tolist(), 0.0)[:3]

    def _end_width(self, axis: int) -> float:
        """Return the mean width along an axis of the cells at the mesh's two ends, or infinity."""
        cells, (low, high) = self._cells, self.geometry.bounds[:, axis]
        x = cells.on_nodes(self.geometry.points)[:, axis][cells.corners_of(cells.boundary[0])]
        at_an_end = (np.minimum(x - low, high - x) <= self.geometry.slack).any(axis=1)
        total, count = self.comm.sum([np.ptp(x[at_an_end], axis=1).sum(), at_an_end.sum()])
        return float(total / count) if total else np.inf

    def on_nodes(self, values: Array) -> Array:
        return self._cells.on_nodes(values)

    @cached_property
    def _meridional(self) -> Meridional | None:
        """The function that takes the swirl out of the velocity, if the mesh is a wedge."""
        sides = self._sides
        return Meridional(self.geometry, sides) if sides and sides.is_wedge else None

    @cached_property
    def _on_axis(self) -> Array:
        axis, x = self.space.axis, self.on_nodes(self.geometry.points)
        return np.flatnonzero(np.abs(axis.across(x - axis.origin)) <= self._slack)

    def _traced_velocity(self, step: Step) -> Array:
        velocity = super()._traced_velocity(step)
        if self.space.sectors > 1 and len(on_axis := self._on_axis):
            # What crosses the axis would turn with each sector, and hold a particle there for ever.
            along, velocity = np.array(self.space.axis.direction), velocity.astype(float)
            velocity[on_axis] = np.outer(velocity[on_axis] @ along, along)
        return velocity if self._meridional is None else self._meridional(velocity)

    def _pack_positions(self, geometry: Geometry, slot: Array) -> None:
        points = geometry.points
        if self._cells.dimension == 2 and geometry is not self.geometry:
            heights = (points - self.origin) @ self.normal
            if np.ptp(heights) > flatness(geometry):
                raise _not_flat()
        if self._cells.centres is not None:
            points = self.on_nodes(points.astype(float))
        pack(points, self.origin, self.to_local, slot)

    def prepare(self, steps: Sequence[Step], thetas: Sequence[float]) -> None:
        super().prepare(steps, thetas)
        for step in steps:
            self._positions.slot(step.geometry, self._pack_positions)

    def load(self, steps: Sequence[Step], thetas: Sequence[float], span: float) -> None:
        self.load_between_meshes(steps, thetas, span, None)

    def load_between_meshes(
        self, steps: Sequence[Step], thetas: Sequence[float], span: float, travel: Array | None
    ) -> None:
        """Do as `load` does, for an interval in which the mesh may be replaced by another.

        In that case this mesh is at rest, and `travel` [face, 4] says how far each boundary face
        would move in the interval to match the other mesh.
        """
        geometries = [step.geometry for step in steps]
        self.latest = geometries[:2][-1]
        if all(geometry is geometries[0] for geometry in geometries):
            geometries = geometries[:1]
        timing = thetas if len(geometries) > 1 else (0.0,)
        self._positions.keep_only(geometries)
        positions, _ = self._positions.levels(geometries, timing, self._pack_positions)
        if self._no_slip is not None:
            self._no_slip.restore()
        has_moved = self.boundary.has_moved or travel is not None or geometries != [self.geometry]
        if has_moved:
            self._part_seams(geometries)
        self.boundary.has_moved, self.boundary.parts = has_moved, self.parts
        velocity = self._hold_velocity(steps, thetas)
        if len(geometries) > 1 and steps[0].velocity is not None and self.space.is_flat:
            self._no_slip = self._no_slip or NoSlip(self.boundary, self.comm, self.geometry.slack)
            self._no_slip.apply(positions, velocity, thetas, span, steps[0].from_cells)
        self._loaded = (geometries, steps[0], thetas, span, travel)
        self.flow = MeshFlow(
            dimension=(0,) * self._cells.dimension,
            corners=(self._section or self._cells).corners,
            shapes=self._cells.shapes,
            neighbours=self._neighbours,
            positions=positions,
            velocity=velocity,
            faces=self.boundary.kinds,
            solid=self.boundary.is_solid,
            thin_walls=self._thin_walls,
            met=self.boundary.is_met,
            order=self._tree.order,
            leaf_cells=self._tree.leaf_cells,
            boxes=self._tree.boxes,
            period=self._period,
            middle=(0.0, 0.0, 0.0),
            wheel=self._wheel,
            classified=False,
            confine=travel is None,
            layers=self._halo.layers if self._halo else np.zeros(0, np.uint8),
        )
        if self.comm.size > 1 or not self._knows_sectors:
            self.classify_boundary()

    @property
    def interior_flow(self) -> Flow:
        if self._section is None:
            return self.traced_flow
        return self._section.interior(self.flow, self.geometry.slack, self.local_speed)

    def classify_boundary(self) -> None:
        """Tell walls from outlets, and fit the tree, which finds what lies beyond the boundary."""
        if self.flow.classified:
            return
        geometries, step, thetas, span, travel = self._loaded
        if is_new := (fitting := list(map(weakref.ref, geometries))) != self._fitted:
            self._fitted = None
            self._tree.fit(self.flow.positions)
            self._fitted = fitting
        if is_new or self.flow.positions.used > 1:
            shrinkage = None
            if not self.space.is_flat:  # Velocities are in true lengths, so faces must be too.
                shrinkage = self.space.shrinkage(self.points(self.face_centres()))
            self.boundary.measure(self.flow.positions, self.geometry.slack, shrinkage)
        if travel is not None:
            self.boundary.travel[:], self._fitted = travel, None
        middle = self._tree.boxes[1].mean(axis=0)
        if self._halo is not None:
            middle = self.particles_at(geometries[0].bounds).x.mean(axis=0)
        self.flow = self.flow._replace(middle=tuple(middle[:3].tolist()), classified=True)
        if not self._knows_sectors:
            check_sectors(self, self._nodes, self._seams)
            self._knows_sectors = True
        if step.velocity is not None:
            if not self._knows_interfaces and self.space.is_flat:
                self.boundary.is_interface[:] = find_interfaces(self, self._nodes, self._seams)
                self._knows_interfaces = True
            self.boundary.classify(self.flow.velocity, thetas, span, step.from_cells)

    def boundary_kinds(self) -> Array:
        self.classify_boundary()
        kinds = self.boundary.on_nodes(self._cells.node_count)[: self._cells.point_count]
        places = weld(self.geometry)
        np.maximum.at(kinds, places[kinds > 0], kinds[kinds > 0])
        return kinds[places]

    def _places_of(self, nodes: Array) -> Array:
        return self._nodes[nodes]

    def box(self) -> Array:
        self.classify_boundary()
        repeats = (np.array([*self._period, 1]) > 0) | (self.space.sectors > 1)
        return np.where(repeats, [[-np.inf], [np.inf]], self._tree.boxes[1])

    def _owners(self, particles: Particles, which: Array) -> tuple[Array, Array]:
        assert self._halo is not None
        cells = particles.cell[which]
        return self._halo.owners[cells], self._halo.originals[cells]

    def place(self, particles: Particles, theta: float) -> None:
        self.classify_boundary()
        super().place(particles, theta)

    def face_downstream(self, particles: Particles, theta: float, sign: int) -> None:
        arguments = (self.flow, theta, float(sign), particles)
        in_parallel(face_downstream, len(particles.x), *arguments, grain=2048)

    def advance_some(
        self,
        particles: Particles,
        subinterval: Subinterval,
        pauses: Array,
        left: Array,
        meanwhile: Meanwhile = None,
    ) -> None:
        if self._busy_subintervals:  # Many particles would otherwise have to start twice.
            self._busy_subintervals -= 1
            self.classify_boundary()
        super().advance_some(particles, subinterval, pauses, left, meanwhile)
        if left.any():
            if 4 * np.count_nonzero(left) > len(left):
                self._busy_subintervals = _BUSY_SUBINTERVALS
            self.classify_boundary()
            super().advance_some(particles, subinterval, pauses, left)

    def hints(self, points: Array) -> Array:
        if not (points >= 0).any():
            return super().hints(points)
        if self._halo is not None:
            points = np.where(points < 0, -1, self._halo.own[points])
        return np.where(points < 0, -1, self._cells.one_cell[points])

    @property
    def _nodes(self) -> Array:
        return self.flow.positions.values[self.flow.positions.slots[0]]

    def face_centres(self) -> Array:
        """Return the boundary faces' local centres at the interval's start, as [face, 4]."""
        return self._nodes[self.boundary.nodes].mean(axis=1)

    def flat_tetrahedra(self) -> Array:
        """Return the box around the outer faces whose tetrahedra are as thin as a rounding error.

        Delaunay's method leaves those on a regular grid. All processes must call this together.
        """
        faces, boundary = self._outer_faces(), self.boundary
        faces = faces[self._cells.shapes[self._cells.boundary[0][faces]] == TETRAHEDRON]
        midway = self.flow.positions.midway
        on, behind = midway(boundary.nodes[faces, 0]), midway(boundary.inner[faces, 0])
        depths = np.abs(np.einsum("ij,ij->i", on - behind, boundary.normals[faces]))
        return self.comm.bounds(bounds_of(self.points(on[depths <= self.geometry.slack / 4])))

    def _outer_faces(self) -> Array:
        """Return the indices of the boundary faces that are `Boundary.outer` and have an area."""
        self.classify_boundary()
        return np.flatnonzero(self.boundary.is_outer & np.isfinite(self.boundary.normals[:, 0]))

    def nearest_boundary(self, x: Array) -> tuple[Array, Array, Array]:
        """Find the boundary face, on any process, whose centre is closest to each local point.

        `x` is [point, 4]. Return the faces' ranks, centres and normals. If the mesh has no
        boundary, return this rank, the points themselves and zero normals.
        """
        faces = self._outer_faces()
        own = np.full(len(faces), self.comm.rank), self.face_centres()[faces]
        every = zip(*self.comm.gather((*own, self.boundary.normals[faces])), strict=True)
        ranks, centres, normals = map(np.concatenate, every)
        if not len(ranks):
            return np.full(len(x), self.comm.rank), x, 0 * x
        nearest = _nearest(centres, x)
        return ranks[nearest], centres[nearest], normals[nearest]

    def _nearest_cells(self, x: Array) -> Array:
        if not len(faces := self._outer_faces()):  # A piece in the middle of the mesh.
            return super()._nearest_cells(x)
        return self._cells.boundary[0][faces[_nearest(self.face_centres()[faces], x)]]

    def cell_sizes(self, particles: Particles) -> Array:
        """Return the shortest of the edges at the first corner of each particle's cell.

        Collapsed edges do not count, nor do those across a one-cell-thick mesh.
        """
        corners = self._nodes[self._cells.corners_of(particles.cell)]
        far = corners[:, [1 << axis for axis in range(self._cells.dimension)]]
        spans = (far - corners[:, :1])[..., :3]
        edges = np.linalg.norm(spans, axis=2)
        if self._sides is not None:
            edges[np.abs(spans @ self.axes @ self._sides.normal) > 0.9 * edges] = 0
        return np.where(edges > 0, edges, np.inf).min(axis=1)


def _smooth_pieces(geometry: Geometry, space: Space, places: Array, boundary: Boundary) -> Pieces:
    """Divide the outer faces of a mesh whose nodes are at the numbered `places`."""
    outer, cells, halo = boundary.outer, geometry.cells, geometry.topology.halo
    if space.sectors > 1:  # Normals differ across a sector's side, so that is taken as an edge.
        places = welded_nodes((space := replace(space, sectors=1)).surface(geometry))
    on = places[boundary.nodes[outer]]
    normals, kinds = geometry.outward_normals(outer), boundary.declared[outer]
    labels = smooth_pieces(space.surface(geometry), on, normals, kinds)
    owned = np.ones(len(outer), bool)
    if isinstance(halo, MeshHalo):
        owned = halo.layers[cells.boundary[0][outer]] == OWN
    return Pieces(geometry.comm, on, labels, owned)


def _nearest(points: Array, places: Array) -> Array:
    """Return the index of the nearest of the `points` to each of the `places`."""
    from scipy.spatial import KDTree  # Slow to import, and needed only on changing meshes.

    return np.asarray(KDTree(points).query(places, workers=-1)[1])


def _not_flat() -> LMAError:
    return LMAError(
        "The input's cells are 2D but do not stay in one plane, and particles cannot be traced "
        "on a curved surface. Use the volume mesh, or set Frame to Mesh in LPOD and LDMD."
    )
