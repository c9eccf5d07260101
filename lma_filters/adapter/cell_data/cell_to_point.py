"""Reconstructs cell values at the points, to second order and up to the boundary.

1. A first estimate follows the mesh's own lines, so that it holds in thin layers on curved walls,
   whose points lie outside the hull of the centres around them. Inside, it is the mean of the
   cells weighted by 1 / volume, which is multilinear interpolation on a graded grid. On the
   boundary it is a patch's own value, or else what makes each cell the mean of its points.
2. The same steps on the cells' centres tell the place that each estimate belongs to. A
   least-squares gradient carries it from there to the point, which is exact for linear fields.
3. A limiter allows values beyond those of the cells around only where the data goes on sloping.
   Vectors are limited only beside a jump, so that a smooth flow does not depend on the axes.

Every step is a sum or a maximum over cells, so blocks and processes do not show. Thin walls do:
each side takes its values from its own cells.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, kernel
from ...compiled.simd import dot, row, scratch, set_row, vec, zero
from ...mesh.boundary import THIN
from ...mesh.connectivity.lists import Lists
from ...mesh.flatness import thin_sides
from ...mesh.geometry import Geometry
from ...mesh.weld import first_at_place, still_welded, weld
from ...stretching.gradients import orthogonalise, point
from ..boundary.patches import Patches
from .decomposed import Decomposed, find_decomposed

# The kinds of values that a patch can have. Where patches meet, the later kind in this list wins,
# so that a wall at rest has zero velocity up to its edge.
_NOTHING, _VARYING, _UNIFORM, _ZERO = range(4)
# A gradient extrapolates over at most this many times the stencil's own extent in that direction.
# So none is used across a single layer of cells. The value is empirical.
_FURTHEST = 5.0
# A point's value may pass those of its cells by this many times the data's change from one ring of
# cells to the next. That is enough for a slope on cells that each grow by a factor of 3.
_OVERSHOOT = 4.0
# A field counts as linear, and is not limited, if it departs from that by under this share of the
# range of the values around. Rounding to single precision leaves less.
_LINEAR = 1e-3
# A cell is on a plateau if a vector varies in it by under this share of what it does nearby. Two
# rings of cells that each grow by half span a factor of 3.4, which leaves room for curvature.
_PLATEAU = 0.1
_ALIKE = 1e-4  # Two values that were written with six digits differ by less, of the largest.


class _Fit(NamedTuple):
    """The part of the reconstruction that depends only on the mesh and the patches' kinds."""

    patch_sums: Array | None  # sparse [point, patch cell], whose rows sum to 1 over all processes
    on_patch: Array  # bool [point]: whether a patch gives its first estimate
    places: Array  # [point, 3]: the place that each first estimate belongs to
    levers: Array  # [point, 3]: a neighbour at an offset d adds lever · d times its difference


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
        if geometry.comm.size > 1:
            from ...parallel.seams import Seams

            self._seams = Seams(geometry)
        self._source = source = geometry.topology.source_cells if joined is None else joined.cells
        self._points = Lists(source.offsets, self._first[source.ids].astype(np.int32))
        self._cells = self._points.inverse(len(self._first))
        self._outer, self._pairs = np.zeros(len(self._first), bool), np.zeros((2, 0), int)
        self._on_thin_walls = np.zeros((2, 0), int)
        if geometry.topology.dimension > 1:
            self._find_boundary(geometry)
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
        cells = values.astype(float)
        if (kinds := self._kinds(on_patches)) not in self._fits:
            self._fits[kinds] = self._fit(kinds)
        fit = self._fits[kinds]
        first = self._estimate(cells, np.nan_to_num(on_patches), fit.patch_sums, fit.on_patch)
        change = np.zeros_like(first)
        arrays = (self._cells, self._points, fit.places, fit.levers, first, change)
        in_parallel(_corrections, len(first), *arrays, grain=1024)
        result = first + np.nan_to_num(self._total(change), nan=0, posinf=0, neginf=0)
        own = np.where(fit.on_patch[:, None], first, np.nan)
        low, high = self._bounds(cells, own, np.abs(cells - self._points.means(result)))
        if cells.shape[1] == 3:  # Limits on a vector's components would depend on the axes.
            is_smooth = self._is_smooth(cells, first)
            low[is_smooth], high[is_smooth] = -np.inf, np.inf
        return np.clip(result, low, high)[self._first].astype(values.dtype, copy=False)

    def _total(self, values: Array, how: np.ufunc = np.add) -> Array:
        """Combine values [point, ...] over the processes that share each point."""
        return values if self._seams is None else self._seams.total(values, self._first, how)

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
        self._outer = np.linalg.norm(self._total(net), axis=1) > 0.1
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
        self._weights = np.ones(len(self._points.sizes))
        if geometry.topology.dimension > 0:
            volumes = geometry.source_volumes()
            if self._joined is not None:
                volumes = np.bincount(self._joined.whole_of, volumes)
            self._weights = np.where(volumes > 0, 1 / volumes, 1e-30)
        outer = self._points.sums(np.ones((len(self._outer), 1)), self._outer)
        totals = self._cells.sums(np.column_stack([np.ones(len(outer)), outer]), self._weights)
        self._weight, self._outer_weight = np.hsplit(self._total(totals), 2)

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

    def _estimate(
        self, cells: Array, on_patches: Array, sums: Array | None, on_patch: Array
    ) -> Array:
        """Return the first estimate [point, component], which is step 1 of the module's method."""
        means = self._total(self._cells.sums(cells, self._weights)) / self._weight
        # This is what a cell's boundary points must sum to, for it to be the mean of its points.
        rest = self._points.sizes[:, None] * cells - self._points.sums(means, ~self._outer)
        outer = self._total(self._cells.sums(rest, self._weights)) / self._outer_weight
        means = np.where(self._outer[:, None] & np.isfinite(outer), outer, means)
        if sums is not None:
            # A point whose cells have no data stays without any.
            from_patches = self._total(sums @ on_patches)[on_patch]
            means[on_patch] = np.where(np.isfinite(means[on_patch]), from_patches, np.nan)
        return means

    def _fit(self, kinds: tuple[int, ...]) -> _Fit:
        """Compute the weights of the patch cells, and the places and levers of step 2.

        A point takes the mean of the patch cells of the winning kind at it, weighted by 1 /
        distance.
        """
        x, count = self._geometry.points.astype(float), len(self._first)
        sums, centres, best = None, np.zeros((0, 3)), np.zeros(count)
        if any(kinds):
            from scipy.sparse import csr_matrix  # Slow to import.

            (points, cells), patch_of = self._pairs, self._patches.patch_of
            kind = np.array(kinds)[patch_of[cells]]
            np.maximum.at(best, points, kind)
            best = self._total(best, np.maximum)
            # A place that is missing here is on a cell that is paired with no point.
            centres = np.nan_to_num(self._patches.points.means(np.vstack([x, np.zeros(3)])))
            weights = (
                (kind == best[points])
                * (kind > 0)
                / np.linalg.norm(centres[cells] - x[points], axis=1)
            )
            totals = self._total(np.bincount(points, weights, count))
            sums = csr_matrix(
                (np.nan_to_num(weights / totals[points]), (points, cells)), (count, len(patch_of))
            )
        places = self._estimate(self._source.means(x), centres, sums, best > 0)
        places[best >= _UNIFORM] = x[best >= _UNIFORM]
        moments, levers = np.zeros((count, 3, 3)), np.zeros((count, 3))
        in_parallel(_moments, count, self._cells, self._points, places, moments, grain=1024)
        noise = max(self._geometry.comm.max(self._geometry.slack), 1e-300)
        in_parallel(_levers, count, self._total(moments), x - places, noise, levers, grain=1024)
        return _Fit(sums, best > 0, places, levers)

    def _is_smooth(self, cells: Array, points: Array) -> Array:
        """Return bool [point]: whether vectors vary about as much in all the cells around.

        Beside a jump there is a plateau, where a cell's points have its own value.
        """
        means = self._points.means(np.column_stack([points, (points**2).sum(axis=1)]))
        squares = means[:, 3] + np.einsum("ij,ij->i", cells, cells - 2 * means[:, :3])
        ring = self._total(self._cells.greatest(np.column_stack([squares, -squares])), np.maximum)
        most, least = self._total(self._cells.greatest(self._points.greatest(ring)), np.maximum).T
        return np.asarray(-least > _PLATEAU**2 * np.maximum(most, 1e-12 * (points**2).sum(axis=1)))

    def _bounds(self, cells: Array, on_patches: Array, defects: Array) -> tuple[Array, Array]:
        """Return the lowest and highest value that the limiter allows, each [point, component].

        The range of a point's own cells and patch is widened where the data goes on sloping through
        both of the next two rings of cells. At a jump between two plateaus, one of those rings adds
        no new value, so nothing may overshoot.

        On a mesh of few cells, a ring may add nothing even to a linear field. Such a field is left
        unlimited. It is told by its small `defects`: the differences between each cell's value and
        the mean of its points.
        """
        # The greatest of `-cells` is minus the least value, so one pass finds both extremes.
        rings = [self._total(self._cells.greatest(np.hstack([cells, -cells, defects])), np.maximum)]
        for _ in range(2):
            wider = self._cells.greatest(self._points.greatest(rings[-1]))
            rings.append(self._total(wider, np.maximum))
        gains = np.nan_to_num(np.minimum(rings[1] - rings[0], rings[2] - rings[1]))
        (high, low, _), (rise, fall, _), (top, bottom, defect) = (
            np.hsplit(each, 3) for each in (rings[0], gains, rings[1])
        )
        free = np.where(defect < _LINEAR * (top + bottom), np.inf, 0)
        low, high = np.fmin(-low, on_patches), np.fmax(high, on_patches)
        return low - _OVERSHOOT * rise - free, high + _OVERSHOOT * fall + free


@kernel
def _moments(
    start: int, stop: int, cells: Lists, points: Lists, places: Array, result: Array
) -> None:
    """Fill `result` [point, 3, 3] with Σ d dᵀ, the matrix of the least-squares gradient.

    The d are the offsets from a point's place to those of the points of the cells around it. They
    are not normalised. In a thin curved layer the bend along it then outweighs the distance across
    it, so that the layer's shear is not applied to the offset that the bend causes.
    """
    for node in range(start, stop):
        here, x, y, z = point(places, node), zero(), zero(), zero()
        for cell in cells.ids[cells.offsets[node] : cells.offsets[node + 1]]:
            for other in points.ids[points.offsets[cell] : points.offsets[cell + 1]]:
                d = point(places, other) - here
                x, y, z = x + d[0] * d, y + d[1] * d, z + d[2] * d
        for k in range(3):
            result[node, 0, k], result[node, 1, k], result[node, 2, k] = x[k], y[k], z[k]


@kernel
def _levers(
    start: int, stop: int, moments: Array, offsets: Array, noise: float, result: Array
) -> None:
    """Fill `result` [point, 3] with M⁻¹ offset, where M is the point's matrix of `moments`.

    `offsets` lead from the first estimates' places to the points. A principal direction of M is
    left out if its extent is within the coordinates' `noise`, or too small for the offset along it.
    """
    columns, basis = scratch(12), scratch(12)
    for node in range(start, stop):
        offset, lever = point(offsets, node), zero()
        for axis in range(3):
            set_row(columns, axis, point(moments[node], axis))
            set_row(basis, axis, vec(axis == 0, axis == 1, axis == 2))
        if not dot(offset, offset) > 0:
            continue
        orthogonalise(columns, basis, 3)
        least = max(1e-15 * math.sqrt(dot(row(columns, 0), row(columns, 0))), 4 * noise**2)
        for axis in range(3):
            along = dot(offset, row(basis, axis))
            moment = math.sqrt(dot(row(columns, axis), row(columns, axis)))
            if moment > max(least, (along / _FURTHEST) ** 2):
                lever += along / moment * row(basis, axis)
        for k in range(3):
            result[node, k] = lever[k]


@kernel
def _corrections(
    start: int,
    stop: int,
    cells: Lists,
    points: Lists,
    places: Array,
    levers: Array,
    values: Array,
    result: Array,
) -> None:
    """Add to `result` each point's least-squares gradient of `values`, times its offset."""
    for node in range(start, stop):
        here, lever = point(places, node), point(levers, node)
        if dot(lever, lever) == 0:
            continue
        for cell in cells.ids[cells.offsets[node] : cells.offsets[node + 1]]:
            for other in points.ids[points.offsets[cell] : points.offsets[cell + 1]]:
                weight = dot(lever, point(places, other) - here)
                for k in range(values.shape[1]):
                    result[node, k] += weight * (values[other, k] - values[node, k])
