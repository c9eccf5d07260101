"""Height ridges of a scalar (Eberly, 1996).

A ridge is where the scalar peaks along the direction in which it curves down most sharply: its
slope that way is zero. The direction has no sign of its own, so each edge compares its two ends'
slopes after aligning them. Cells then join their edges' crossings, which leaves no cracks.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph, csr_matrix

from ..arrays import Array
from ..compiled import in_parallel, kernel
from ..compiled.simd import dot, row, scratch, set_row, vec
from .gradients import gradients, orthogonalise, point
from .neighbourhoods import Neighbourhoods
from .stencil import Stencil

_LEAST_ALIGNMENT = 0.5  # Between nodes whose directions differ by over 60°, none is defined.
# Across a ridge the slope falls about as the curvature says. On a round hill's flank it is zero
# everywhere, because the direction turns with the contours, and its sign is only noise.
_LEAST_FALL = 0.3
_WEAKEST = 0.02  # of the strongest, which is taken as the 99th percentile on the ridges


class Profile(NamedTuple):
    """The scalar across the ridge that may pass each node."""

    across: Array  # [node, 3]: a unit vector
    slope: Array  # [node]
    strength: Array  # [node]: minus the second derivative
    spacing: Array  # [node]: the square of the mesh's spacing across the ridge


class Crests(NamedTuple):
    """Each point lies on an edge of the mesh, a `share` of the way between its two `ends`."""

    ends: Array  # [point, 2]
    shares: Array
    cells: Array  # [segment or triangle, corner]

    def sample(self, values: Array) -> Array:
        """Values [node, ...], at the points."""
        first, second = values[self.ends[:, 0]], values[self.ends[:, 1]]
        return first + self.shares.reshape(-1, *[1] * (values.ndim - 1)) * (second - first)

    def only(self, cells: Array) -> tuple[Crests, Array]:
        """(some of the cells, the points that they use)."""
        used, renamed = np.unique(self.cells[cells].ravel(), return_inverse=True)
        corners = renamed.reshape(-1, self.cells.shape[1])
        return Crests(self.ends[used], self.shares[used], corners), used


def smoothed(mesh: Neighbourhoods, values: Array, passes: int) -> Array:
    """Each pass takes values [node, component] half-way to their neighbours' mean."""
    offsets, neighbours, _ = mesh.stencil
    known = np.isfinite(values.sum(axis=1))
    links = (known[neighbours] & (neighbours >= 0)) * 1.0
    matrix = csr_matrix((links, np.maximum(neighbours, 0), offsets), (len(values),) * 2)
    counts = matrix @ np.ones((len(values), 1))
    for _ in range(passes):
        means = matrix @ np.nan_to_num(values) / np.maximum(counts, 1)
        values = np.where(counts > 0, (values + means) / 2, values)
    return values


def profile(mesh: Neighbourhoods, positions: Array, values: Array) -> Profile:
    """For values [node, 1]."""
    slopes = gradients(positions, np.tile(values, 3), mesh.stencil, mesh.dimension)[:, :, 0]
    curvature = gradients(positions, slopes, mesh.stencil, mesh.dimension)
    # A ridge one cell wide has no curvature at the next node, and so no direction there.
    curvature = smoothed(mesh, curvature.reshape(-1, 9), 1).reshape(-1, 3, 3)
    found = Profile(np.empty((len(values), 3)), *np.empty((3, len(values))))
    in_parallel(_profile, len(values), np.ascontiguousarray(slopes), curvature, found, grain=2048)
    in_parallel(_spacing, len(values), positions, mesh.stencil, mesh.dimension, found)
    return Profile(*(part[mesh.nodes] for part in found))


@kernel
def _profile(start: int, stop: int, slopes: Array, curvature: Array, found: Profile) -> None:
    columns, basis = scratch(12), scratch(12)
    for node in range(start, stop):
        h, size = curvature[node], 0.0
        for axis in range(3):
            column = 0.5 * (point(h, axis) + point(h.T, axis))
            set_row(columns, axis, column)
            size += dot(column, column)
        size = math.sqrt(size)
        # Of size × I − H, the longest column is along H's most negative eigenvalue.
        for axis in range(3):
            unit = vec(axis == 0, axis == 1, axis == 2)
            set_row(basis, axis, unit)
            set_row(columns, axis, size * unit - row(columns, axis))
        orthogonalise(columns, basis, 3)
        slope = dot(point(slopes, node), row(basis, 0))
        found.slope[node] = (
            slope if slope != 0 else 1e-300
        )  # On one side, whichever way it is seen.
        found.strength[node] = math.sqrt(dot(row(columns, 0), row(columns, 0))) - size
        for axis in range(3):
            found.across[node, axis] = row(basis, 0)[axis]


@kernel
def _spacing(
    start: int, stop: int, positions: Array, stencil: Stencil, dim: int, found: Profile
) -> None:
    for node in range(start, stop):
        total, count = 0.0, 0
        for other in stencil.neighbours[stencil.offsets[node] : stencil.offsets[node + 1]]:
            if other >= 0:
                edge = point(positions, other) - point(positions, node)
                total, count = total + dot(edge, point(found.across, node)) ** 2, count + 1
        found.spacing[node] = dim * total / max(count, 1)


def stand_out(found: Crests, across: Profile) -> Array:
    """bool [point]: where a ridge is among the sharpest, or rises among the most over one cell.

    The first alone lets the finest cells set the scale, because only they can hold sharp ridges.
    The second alone drops a smooth ridge where it enters them. On an even grid the two agree.
    """
    kept = np.zeros(len(found.shares), bool)
    for measure in (across.strength, across.strength * across.spacing) if len(kept) else ():
        values = found.sample(measure)
        kept |= values >= _WEAKEST * np.quantile(values, 0.99)
    return kept


@kernel
def _cross_edges(
    start: int,
    stop: int,
    corners: Array,
    edges: Array,
    positions: Array,
    found: Profile,
    noise: float,
    cut: Array,
) -> None:
    for cell in range(start, stop):
        fall, expected = 0.0, 0.0
        for edge in range(len(edges)):
            a, b = corners[cell, edges[edge, 0]], corners[cell, edges[edge, 1]]
            alignment = dot(point(found.across, a), point(found.across, b))
            here, there = found.slope[a], math.copysign(1.0, alignment) * found.slope[b]
            strength = abs(there) * found.strength[a] + abs(here) * found.strength[b]
            aligned = abs(alignment) > _LEAST_ALIGNMENT
            span = point(positions, b) - point(positions, a)
            peaks = (here > 0) != (there > 0)
            peaks &= strength * dot(span, span) > noise * (abs(here) + abs(there))
            cut[cell, edge] = aligned and peaks
            if aligned:
                way = dot(span, point(found.across, a))
                fall += (here - there) * way
                expected += 0.5 * (found.strength[a] + found.strength[b]) * way * way
        if not fall > _LEAST_FALL * expected:
            for edge in range(len(edges)):
                cut[cell, edge] = False


def crests(corners: Array, positions: Array, found: Profile, noise: float) -> Crests:
    """Segments in 2D cells, and triangles in 3D ones. `noise` is the scalar's round-off."""
    count, dim = corners.shape[1], corners.shape[1].bit_length() - 1
    edges = np.array([(c, c | bit) for bit in (1, 2, 4)[:dim] for c in range(count) if not c & bit])
    cut = np.empty((len(corners), len(edges)), bool)
    corners = np.ascontiguousarray(corners, np.int32)
    arguments = (corners, edges, positions, found, noise, cut)
    in_parallel(_cross_edges, len(cut), *arguments, grain=4096)

    crossed = np.flatnonzero(cut.sum(axis=1) >= dim)
    pairs = np.sort(corners[crossed][:, edges], axis=2).astype(np.int64)
    keys = np.sort(np.where(cut[crossed], pairs[..., 0] * len(positions) + pairs[..., 1], -1))
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = -1  # A collapsed cell has some edges twice.
    distinct = np.unique(keys[keys >= 0])
    ends = np.column_stack(np.divmod(distinct, len(positions)))
    sizes = np.abs(found.slope[ends])
    result = Crests(ends, sizes[:, 0] / sizes.sum(axis=1), np.zeros((0, dim), int))
    if not len(ends):
        return result

    # Each cell's crossings, in order along the ridge or around it.
    ids, present = np.searchsorted(distinct, keys), keys >= 0
    counts = present.sum(axis=1)
    offsets = result.sample(positions)[ids] * present[..., None]
    offsets = (offsets - (offsets.sum(axis=1) / counts[:, None])[:, None]) * present[..., None]
    along = offsets[np.arange(len(ids)), np.argmax((offsets**2).sum(axis=2), axis=1)]
    order = np.einsum("cek,ck->ce", offsets, along)
    if dim == 3:
        sideways = np.cross(found.across[ends[ids.max(axis=1), 0]], along)
        order = np.arctan2(np.einsum("cek,ck->ce", offsets, sideways), order)
    ids = np.take_along_axis(ids, np.argsort(np.where(present, order, np.inf)), axis=1)
    if dim == 2:
        return result._replace(cells=ids[counts == 2, :2])
    fans = [ids[counts > j + 1][:, [0, j, j + 1]] for j in range(1, len(edges) - 1)]
    return result._replace(cells=np.concatenate(fans))


def measured(found: Crests, nodes: Array, positions: Array) -> tuple[Array, Array]:
    """For each point: (its ridge's number, the longest being 0; that ridge's length).

    A surface's length is the square root of its area.
    """
    welded = np.sort(nodes[found.ends], axis=1).astype(np.int64)
    places = np.unique(welded[:, 0] * len(nodes) + welded[:, 1], return_inverse=True)[1]
    cells, count = places[found.cells], len(places)
    links = (np.ones(cells.size), (np.repeat(cells[:, 0], cells.shape[1]), cells.ravel()))
    ridges = csgraph.connected_components(coo_matrix(links, (count, count)), False)[1][places]
    corners = found.sample(positions)[found.cells]
    sides = corners[:, 1:] - corners[:, :1]
    spans = sides[:, 0] if sides.shape[1] == 1 else np.cross(sides[:, 0], sides[:, 1]) / 2
    sizes = np.bincount(ridges[found.cells[:, 0]], np.linalg.norm(spans, axis=1), count)
    numbers = np.argsort(np.argsort(-sizes, kind="stable"))
    return numbers[ridges], sizes[ridges] ** (1 / sides.shape[1])
