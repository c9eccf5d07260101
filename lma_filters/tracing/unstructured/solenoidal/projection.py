"""Fits a divergence-free field to the velocity, by the least change of its fluxes.

That is a projection, as in a solver's pressure step: the change is the gradient of a potential,
which is zero on open faces. Walls get no flux, and each cell's net inflow equals the rate at which
its volume grows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ....arrays import Array
from ....compiled import in_parallel
from ....errors import LMAError
from ....memory import MIB, free_memory
from ....mesh.boundary import OPEN
from ....mesh.connectivity.table import Table
from ....mesh.geometry import Geometry
from ....mesh.space import Space
from ....mesh.time_levels import LevelBuffer
from ....mesh.weld import Twins
from ....progress import poll
from ....series.step import Step
from ...integrator.flows import Flow
from ..mesh_region import MeshRegion
from .flux_error import interpolation_errors, motion_errors
from .fluxes import FluxFlow, correct_fluxes, elements, measure_fluxes

_BYTES_PER_CELL = 2500  # five levels of fluxes at the corners, and the multigrid's matrices
# By dimension, the most cells for which a sparse factorisation is used in place of multigrid. The
# values are empirical: beyond them it is the slower of the two.
_MOST_DIRECT = {2: 200_000, 3: 20_000}


class SolenoidalRegion(MeshRegion):
    """A region whose particles follow the projected fluxes, for the setting Incompressible."""

    may_have_section = False  # The fluxes are numbered by the cells' own corners and faces.

    def __init__(self, geometry: Geometry, space: Space) -> None:
        if geometry.comm.size > 1 or not space.is_flat:
            raise LMAError(
                "Incompressible works with one process and Cartesian coordinates only. Switch it "
                "off, or run without MPI."
            )
        count, corners = geometry.cells.count, geometry.cells.corners.width
        if count * _BYTES_PER_CELL > free_memory():
            raise LMAError(
                f"Incompressible needs {count * _BYTES_PER_CELL / MIB:,.0f} MiB for these cells, "
                f"and {free_memory() / MIB:,.0f} MiB are free. Switch it off, or extract part of "
                "the mesh."
            )
        super().__init__(geometry, space)
        self._flux = LevelBuffer(count * corners, 4)
        self._flux_corners = Table.of(np.arange(count * corners).reshape(count, corners))

    def _join(self, seams: Twins) -> None:
        """Also list each inner face's sides in `_one` and `_other`, and the boundary in `_outer`.

        A face's number is `cell * _width + face`. The faces of seams count as inner ones.
        """
        super()._join(seams)
        self._open: Array | None = None  # bool [boundary face]: those that `_solve` takes as open
        self._solve: Callable[[Array], Array] | None = None
        neighbours, (cell, face) = self._cells.neighbours_of(), self._cells.boundary
        self._width = neighbours.shape[1]
        self._outer = cell * self._width + face
        one, own = np.nonzero(neighbours > np.arange(len(neighbours))[:, None])
        other = neighbours[one, own].astype(np.int64)
        theirs = np.argmax(neighbours[other] == one[:, None], axis=1)
        first, second = self._outer[seams.faces.T]
        self._one = np.concatenate([one * self._width + own, first])
        self._other = np.concatenate([other * self._width + theirs, second])

    @property
    def traced_flow(self) -> Flow:
        return FluxFlow(*self.flow, self._flux_levels, self._flux_corners)  # type: ignore[call-arg]

    def load_between_meshes(
        self, steps: Sequence[Step], thetas: Sequence[float], span: float, travel: Array | None
    ) -> None:
        super().load_between_meshes(steps, thetas, span, travel)
        if steps[0].velocity is None:
            return
        self.classify_boundary()
        is_open = self.boundary.kinds == OPEN
        if (
            travel is not None
        ):  # This mesh is at rest, so a wall that moves pushes fluid through it.
            is_open |= travel.any(axis=1)
        is_open &= self.boundary.is_outer
        changed = self._open is None or not np.array_equal(is_open, self._open)
        if changed:
            self._open, self._solve = is_open, None
        # A moving mesh's velocity at a step depends on the interval that it is taken from.
        self._flux.keep_only([] if changed or self.flow.positions.used > 1 else steps)

        def project(step: Step, q: Array) -> Array:
            return self._project(step, thetas, thetas[steps.index(step)], span, q)

        self._flux_levels, changes = self._flux.levels(steps, thetas, project)
        self.projection = changes[0] + changes[:2][-1]

    def _project(
        self, step: Step, thetas: Sequence[float], theta: float, span: float, q: Array
    ) -> Array:
        """Fill `q` with a step's projected fluxes. `theta` is its own among the levels' `thetas`.

        Return the squared norms of the change and of the original fluxes, which count from the mesh
        or from rest, whichever gives more. The norm is Σ flux² / conductance, a measure of kinetic
        energy. Any compression of a closed part is added to both, so that it shows in their ratio.

        A third number is the most that the first would be if the flow had no divergence. The change
        would then undo errors alone, and summation by parts makes its squared norm the sum over the
        faces of the flux's error times the potential's drop. Each term is taken at its largest.
        """
        count, shapes = self._cells.count, elements(self._cells.dimension)
        faces, volumes = np.zeros((4, count, self._width)), np.zeros(count)
        arrays = (shapes, q, faces, volumes)
        in_parallel(measure_fluxes, count, self.flow, theta, span, *arrays, grain=1024)
        held, own, swept, areas = faces.reshape(4, -1)
        one, other, opened = self._one, self._other, self._outer[self._open]
        if self._solve is None:
            self._prepare(areas, volumes)
        assert self._solve is not None

        flux, known = np.zeros_like(own), np.isfinite(own)
        own[~known] = held[~known] = 0
        # An inner face starts with the mean of its two sides' fluxes, of those that are known.
        flux[one] = (own[one] - own[other]) / np.maximum(1 * known[one] + known[other], 1)
        flux[other], flux[opened] = -flux[one], own[opened]
        # Cells that lack data take up whatever flows into them.
        complete = known.reshape(count, -1).all(axis=1)
        excess = (flux + swept).reshape(count, -1).sum(axis=1) * complete
        # A closed part whose volume changes can only be compressed evenly.
        squeeze = (
            self._is_closed * np.bincount(self._parts, excess) / np.bincount(self._parts, volumes)
        )
        potential = self._solve(squeeze[self._parts] * volumes - excess)
        drop = potential[one // self._width] - potential[other // self._width]
        flux[one] += self._conductance[one] * drop
        flux[other] = -flux[one]
        flux[opened] += self._conductance[opened] * potential[opened // self._width]

        closed = np.zeros(len(own), bool)
        closed[self._outer] = True
        closed[one] = closed[other] = closed[opened] = False
        angles = np.where(closed, self._facet_angles(), np.inf)
        by_cell = (flux - held).reshape(count, -1), angles.reshape(count, -1)
        in_parallel(correct_fluxes, count, self.flow, theta, span, shapes, *by_cell, q, grain=1024)

        changes = np.abs(flux - own)
        weights = np.where(known & (self._conductance > 0), 1 / self._conductance, 0)
        compression = (squeeze**2 * np.bincount(self._parts, volumes)).sum() * self.geometry.size**2
        # Values that were brought from the cells to the points have been interpolated twice.
        errors = (1 + step.from_cells) * interpolation_errors(self.flow, theta, one, other)
        errors = areas * np.repeat(errors, self._width)
        # What the data lets through a wall may be an error too, and so may the wall's own motion.
        walls = self._outer[closed[self._outer]]
        speeds = motion_errors(self.boundary, self.flow.positions, thetas, theta) / abs(span)
        leaks = np.minimum(changes, errors)[walls] + areas[walls] * speeds[closed[self._outer]]
        drops = self._drops_to_walls(potential, squeeze, volumes)[walls // self._width]
        explained = (weights * changes) @ errors + drops @ leaks
        whole = max(weights @ own**2, weights @ (own + swept) ** 2)
        return np.array([weights @ changes**2 + compression, whole + compression, explained])

    def _facet_angles(self) -> Array:
        """Return [face of a cell]: the greatest angle between it and the smooth boundary, or 0.

        At a node that boundary runs somewhere between the facets around. So it is off a facet by at
        most twice as much as their mean is.
        """
        boundary, angles = self.boundary, np.zeros(self._cells.count * self._width)
        if len(boundary.outer):
            angles[self._outer[boundary.outer]] = 2 * boundary.faceting[1]
        return angles

    def _drops_to_walls(self, potential: Array, squeeze: Array, volumes: Array) -> Array:
        """Return what a unit of flux through a wall of each cell adds to the change's squared norm.

        In a closed part the potential counts from its mean, and the flux compresses the part too.
        The factor 2 is there because the norm counts both sides of each face.
        """
        means = np.bincount(self._parts, potential * volumes) / np.bincount(self._parts, volumes)
        drops = np.abs(potential - (self._is_closed * means)[self._parts])
        return np.asarray(2 * drops + np.abs(squeeze)[self._parts] * self.geometry.size**2)

    def _prepare(self, areas: Array, volumes: Array) -> None:
        """Assemble the Laplacian of the potential, and set up its solver.

        A face's conductance is its flux per unit difference of potential. It is taken as its area
        squared over the volume of the cells beside it, which scales as area over distance. Any
        positive conductances remove the divergence, so the matrix is kept while the mesh moves.
        """
        from scipy.sparse import coo_matrix, csgraph, diags

        count, opened = len(volumes), self._outer[self._open]
        a, b = self._one // self._width, self._other // self._width
        volumes = np.maximum(volumes, 1e-12 * np.median(volumes))
        self._conductance = np.zeros(len(areas))
        inner = np.maximum(areas[self._one] ** 2, 1e-100) / (volumes[a] + volumes[b])
        self._conductance[self._one] = self._conductance[self._other] = inner
        self._conductance[opened] = areas[opened] ** 2 / volumes[opened // self._width]
        links = coo_matrix((inner, (a, b)), (count, count)).tocsr()
        links += links.T
        self._parts = csgraph.connected_components(links, False)[1]
        outflow = np.bincount(opened // self._width, self._conductance[opened], count)
        self._is_closed = np.bincount(self._parts, outflow) == 0
        diagonal = outflow + links @ np.ones(count)
        # In a part with no outlet the potential is known only up to a constant. Raising the
        # diagonal of one cell pins it to zero there.
        anchors = np.unique(self._parts, return_index=True)[1][self._is_closed]
        diagonal[anchors] = np.where(diagonal[anchors] > 0, 2 * diagonal[anchors], 1)
        dimension = 3 if self.normal is None else 2
        self._solve = _solver((diags(diagonal) - links).tocsr(), count <= _MOST_DIRECT[dimension])


def _solver(matrix: Any, direct: bool) -> Callable[[Array], Array]:
    """Return a function that solves a symmetric, positive definite system for a right-hand side.

    It uses a sparse LU factorisation if `direct`, and else conjugate gradients with algebraic
    multigrid.
    """
    if direct:
        from scipy.sparse.linalg import splu

        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0}
        return splu(matrix.tocsc(), options={"SymmetricMode": True}, **options).solve
    import pyamg

    multigrid = pyamg.ruge_stuben_solver(matrix, max_coarse=2000, coarse_solver="splu")
    return lambda right: multigrid.solve(
        right, tol=1e-8, maxiter=300, accel="cg", callback=lambda _: poll()
    )
