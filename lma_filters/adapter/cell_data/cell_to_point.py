"""Reconstructs cell values at the points, to second order and up to the boundary.

1. A first estimate follows the mesh's own lines, so that it holds in thin layers on curved walls,
   whose points lie outside the hull of the centres around them. Inside, it is the mean of the
   cells weighted by 1 / volume, which is multilinear interpolation on a graded grid. On the
   boundary it is a patch's own value, or else what makes each cell the mean of its points.
2. The same steps on the cells' centres tell the place that each estimate belongs to. A
   least-squares gradient carries it from there to the point, which is exact for linear fields.
3. A limiter allows values beyond those of the cells around only where the data goes on sloping.

Every step is a sum or a maximum over cells, so blocks and processes do not show. Thin walls do:
each side takes its values from its own cells.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...mesh.boundary import THIN
from ...mesh.connectivity.lists import Lists
from ...mesh.flatness import thin_sides
from ...mesh.geometry import Geometry
from ...mesh.weld import first_at_place, still_welded, weld
from ..boundary.patches import Patches
from .decomposed import Decomposed, find_decomposed
from .incidence import Incidence
from .least_squares import carried, levers_of
from .limiter import Estimates, limit

# The kinds of values that a patch can have. Where patches meet, the later kind in this list wins,
# so that a wall at rest has zero velocity up to its edge.
_NOTHING, _VARYING, _UNIFORM, _ZERO = range(4)
_ALIKE = 1e-4  # Two values that were written with six digits differ by less, of the largest.


class _Fit(NamedTuple):
    """The part of the reconstruction that depends only on the mesh and the patches' kinds."""

    patch_sums: Any  # sparse [point of the rim, patch cell], with rows that sum to 1, or None
    on_patch: Array  # bool [point of the rim]: whether a patch gives its first estimate
    places: Array  # [point, 3]: the place that each first estimate belongs to
    levers: Array  # [point, 3]: those of `levers_of`


class CellToPoint:
    """Reconstructs cell values at the points, for the steps that share a topology.

    Points at the same place are treated as one, under the number of the first of them.
    """

    def __init__(
        self, geometry: Geometry, patches: Patches, joined: Decomposed | None = None
    ) -> None:
        """With `joined`, work on its whole polyhedra in place of their parts."""
        self._joined, self._decomposed = joined, None
        self._of_polyhedra: CellToPoint | None = None
        if joined is None and geometry.comm.any(
            len((found := find_decomposed(geometry)).centres) > 0
        ):
            self._decomposed = found
        self._patches, self._first, self._seams = patches, weld(geometry), None
        count, combine = len(self._first), None
        if geometry.comm.size > 1:
            from ...parallel.seams import Seams

            self._seams = Seams(geometry)
            combine = partial(_combined, self._seams, self._first)
        self._source = source = geometry.topology.source_cells if joined is None else joined.cells
        self._welded = np.flatnonzero(self._first != np.arange(count))
        points = source._replace(ids=self._first.take(source.ids)) if len(self._welded) else source
        self._mesh = Incidence(points, points.inverse(count), combine)
        self._outer, self._pairs = np.zeros(count, bool), np.zeros((2, 0), int)
        self._on_thin_walls = np.zeros((2, 0), int)
        if geometry.topology.dimension > 1:
            self._find_boundary(geometry)
        self._rim = self._mesh.around(self._outer)  # the points on the boundary, and their cells
        self._move_to(geometry)

    def holds_for(self, geometry: Geometry) -> bool:
        """Switch to another geometry of the same topology, and return whether that was possible.

        It is not if points that coincided have parted, as they do when a zone slides.
        """
        if geometry is not self._geometry:
            if not still_welded(geometry, self._first):
                return False
            if self._seams is not None and not self._seams.hold(geometry):
                return False
            self._move_to(geometry)
        return True

    def __call__(self, values: Array, on_patches: Array) -> Array:
        """Return [point, component], from values [cell, component] and [patch cell, component]."""
        split, geometry = self._decomposed, self._geometry
        if split is None or geometry.comm.any(not split.fits(values)):
            return self._reconstruct(values, on_patches)
        if self._of_polyhedra is None or not self._of_polyhedra.holds_for(geometry):
            self._of_polyhedra = CellToPoint(geometry, self._patches, split)
        result = self._of_polyhedra._reconstruct(values[split.part_of], on_patches)
        result[split.centres] = split.cells.means(result)[: len(split.centres)]
        return result

    def _reconstruct(self, values: Array, on_patches: Array) -> Array:
        cells = np.ascontiguousarray(values, float)
        if (kinds := self._kinds(on_patches)) not in self._fits:
            self._fits[kinds] = self._fit(kinds)
        fit = self._fits[kinds]
        first = self._estimate(cells, np.nan_to_num(on_patches), fit.patch_sums, fit.on_patch)
        result = carried(self._mesh, fit.places, fit.levers, first.values)
        limit(self._mesh, cells, first, self._rim.points[fit.on_patch], result)
        result[self._welded] = result[self._first[self._welded]]
        return result.astype(values.dtype, copy=False)

    def _find_boundary(self, geometry: Geometry) -> None:
        """Mark the points on the true boundary in `_outer`, and pair them with patch cells.

        Where blocks or pieces meet, the normals of their faces cancel, so those points count as
        inner ones. `_pairs` is [point or patch cell, pair], and `_on_thin_walls` is [face or patch
        cell, pair].
        """
        cells, normals = geometry.cells, geometry.outward_normals()
        if (sides := thin_sides(geometry)) is not None:
            normals[sides.hold(*cells.boundary)] = 0
        nodes = np.sort(cells.face_nodes(*cells.boundary), axis=1)
        counted = (np.diff(nodes, axis=1, prepend=-1) > 0) & (nodes < cells.point_count)
        faces, places = np.nonzero(counted)[0], self._first[nodes[counted]]
        net = np.zeros((len(self._first), 3))
        np.add.at(net, places, normals[faces])
        self._outer = np.linalg.norm(self._mesh.total(net), axis=1) > 0.1
        topology = geometry.topology
        if topology.sides is not None:  # The normals cancel on the rim of a thin wall too.
            self._outer |= topology.sides > 0
        if self._patches.names:
            inside = np.bincount(faces, ~self._outer[places], len(nodes)) > 0
            matches = np.array(self._patches.matches)
            matches = matches[:, (~inside & normals.any(axis=1))[matches[0]]]
            self._pair_with_patches(geometry, Lists.of(counted.sum(axis=1), places), *matches)
            if topology.declared is not None:
                is_thin = topology.declared[cells.boundary] >= THIN
                self._on_thin_walls = matches[:, is_thin[matches[0]]]

    def _pair_with_patches(
        self, geometry: Geometry, points: Lists, faces: Array, patch_cells: Array
    ) -> None:
        """Set `_pairs` from the boundary faces' `points`, and the faces that match patch cells."""
        count, own, on_faces = len(self._first), self._patches.points, points.take(faces)
        cells = np.repeat(patch_cells, on_faces.sizes).astype(np.int64)
        # A patch cell may be only a part of its face.
        listed = np.repeat(np.arange(len(own.sizes)), own.sizes) * count + own.ids
        kept = np.isin(cells * count + first_at_place(geometry)[on_faces.ids], listed[own.ids >= 0])
        self._pairs = np.array(
            np.divmod(np.unique((cells * count + on_faces.ids)[kept]), count)[::-1]
        )

    def _move_to(self, geometry: Geometry) -> None:
        """Weight the cells by 1 / volume in this geometry, and forget the fits of the last one."""
        self._geometry = geometry
        self._fits: dict[tuple[int, ...], _Fit] = {}
        self._weights = np.ones(len(self._source.offsets) - 1)
        if geometry.topology.dimension > 0:
            volumes = geometry.source_volumes()
            if self._joined is not None:
                volumes = np.bincount(self._joined.whole_of, volumes)
            self._weights = np.where(volumes > 0, 1 / volumes, 1e-30)
        self._weight = self._mesh.sums(np.ones((len(self._weights), 1)), self._weights)
        outer = self._rim.of_cells.sums(np.ones((len(self._outer), 1)), self._outer)
        self._outer_weight = self._rim.own.sums(outer, self._weights[self._rim.cells])

    def _kinds(self, on_patches: Array) -> tuple[int, ...]:
        """Return each patch's kind of values. One that is split between processes counts whole."""
        names, kinds = self._patches.names, {}
        one_sided = {names[patch] for patch in self._of_one_side(on_patches)}
        for name in set(names):
            own = on_patches[np.array([each == name for each in names])[self._patches.patch_of]]
            if not own.size or not np.isfinite(own).all() or name in one_sided:
                kinds[name] = _NOTHING
            else:
                kinds[name] = (
                    _VARYING if (own != own[0]).any() else _UNIFORM if own.any() else _ZERO
                )
        return tuple(kinds[name] for name in names)

    def _of_one_side(self, on_patches: Array) -> Array:
        """Return the patches on thin walls whose values may hold on one side only.

        Nothing says which side a patch is on. So it serves both if the other side's patch has the
        same values. A patch that is alone serves both if it has vectors, such as the wall's
        velocity.
        """
        if self._geometry.topology.sides is None:
            return np.zeros(0, int)
        faces, cells = self._on_thin_walls
        faces = np.unique(faces, return_inverse=True)[1]
        of_faces, values = Lists.of_rows(faces[:, None]).inverse(len(faces)), on_patches[cells]
        ranges = of_faces.greatest(values) + of_faces.greatest(-values)
        unfit = (ranges > _ALIKE * np.abs(on_patches[np.isfinite(on_patches)]).max(initial=0)).any(
            1
        )
        unfit |= (of_faces.sizes == 1) & (values.shape[1] == 1)
        counts = np.bincount(self._patches.patch_of[cells], unfit[faces], len(self._patches.names))
        return np.flatnonzero(self._geometry.comm.sum(counts))

    def _estimate(self, cells: Array, on_patches: Array, sums: Any, on_patch: Array) -> Estimates:
        """Return the first estimates, which are step 1 of the module's method."""
        rim, means = self._rim, self._mesh.sums(cells, self._weights)
        means /= self._weight
        # This is what a cell's boundary points must sum to, for it to be the mean of its points.
        rest = rim.of_cells.sizes[:, None] * cells[rim.cells]
        rest -= rim.of_cells.sums(means, ~self._outer)
        outer = rim.own.sums(rest, self._weights[rim.cells]) / self._outer_weight
        plain = means[rim.points]
        outer = np.where(self._outer[rim.points, None] & np.isfinite(outer), outer, plain)
        if sums is not None:
            # A point whose cells have no data stays without any.
            from_patches = self._rim.own.total(sums @ on_patches)[on_patch]
            outer[on_patch] = np.where(np.isfinite(outer[on_patch]), from_patches, np.nan)
        means[rim.points] = outer
        return Estimates(means, rim, plain)

    def _fit(self, kinds: tuple[int, ...]) -> _Fit:
        """Compute the weights of the patch cells, and the places and levers of step 2.

        A point takes the mean of the patch cells of the winning kind at it, weighted by 1 /
        distance.
        """
        x, count = np.ascontiguousarray(self._geometry.points, float), len(self._rim.points)
        sums, centres, best = None, np.zeros((0, 3)), np.zeros(count)
        if any(kinds):
            from scipy.sparse import csr_matrix  # Slow to import.

            (points, cells), patch_of = self._pairs, self._patches.patch_of
            rows, kind = np.searchsorted(self._rim.points, points), np.array(kinds)[patch_of[cells]]
            np.maximum.at(best, rows, kind.astype(float))
            best = self._rim.own.total(best, np.maximum)
            # A place that is missing here is on a cell that is paired with no point.
            own = self._patches.points
            centres = np.nan_to_num(own._replace(ids=np.maximum(own.ids, 0)).means(x))
            distances = np.linalg.norm(centres.take(cells, 0) - x.take(points, 0), axis=1)
            weights = (kind == best[rows]) * (kind > 0) / distances
            totals = self._rim.own.total(np.bincount(rows, weights, count))
            sums = csr_matrix(
                (np.nan_to_num(weights / totals[rows]), (rows, cells)), (count, len(patch_of))
            )
        places = self._estimate(self._source.means(x), centres, sums, best > 0).values
        exact = self._rim.points[best >= _UNIFORM]
        places[exact] = x[exact]
        noise = max(self._geometry.comm.max(self._geometry.slack), 1e-300)
        return _Fit(sums, best > 0, places, levers_of(self._mesh, places, x, noise))


def _combined(seams: Any, first: Array, values: Array, how: np.ufunc) -> Array:
    return np.asarray(seams.total(values, first, how))
