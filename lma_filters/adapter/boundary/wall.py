"""The boundary faces that Loads names, with their areas and stresses in each step."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.connectivity.lists import Lists, places_of
from ...mesh.flatness import thin_sides
from ...mesh.geometry import Geometry
from ...series.step import Wall
from .patches import REST, Patches


class WallFaces:
    """They are the mesh's own faces, so their normals point out of the fluid whatever a patch's do.

    `seams` [boundary face] marks those where the mesh goes on in another block or process.
    """

    def __init__(
        self, patches: Patches, geometry: Geometry, blocks: Sequence[str], seams: Array | None
    ) -> None:
        self.patches, cells = patches, geometry.cells
        named = patches.named("Loads", blocks)[0]
        if (astray := named & patches.astray()).any():
            raise LMAError(
                f"Loads has {patches.listing(astray)}, which does not lie on the mesh's boundary, "
                "point for point. Choose a block that does."
            )
        pairs = np.array(patches.matches)
        faces, patch_cells = pairs[:, named[patches.patch_of[pairs[1]]] | (REST in blocks)]
        chosen = np.full(len(cells.boundary[0]), REST in blocks)
        if REST in blocks and seams is not None:
            chosen &= ~seams
        if REST in blocks and (sides := thin_sides(geometry)) is not None:
            chosen &= ~sides.hold(*cells.boundary)
        else:
            chosen[faces] = True
        # In the order of the patches' cells, the faces stay the same while the mesh is made anew.
        first = np.full(len(chosen), -1)
        first[faces] = patch_cells
        self._faces = np.flatnonzero(chosen)[np.argsort(first[chosen], kind="stable")]
        self._first = first[self._faces]
        of_faces = places_of(faces, len(chosen)).take(self._faces)
        self._patch_cells = Lists(of_faces.offsets, patch_cells[of_faces.ids].astype(np.int32))
        is_thin = _is_two_sided(geometry, faces, patch_cells, len(patches.patch_of))
        self.is_thin = np.append(is_thin, False)[self._first]
        self.cells, own_faces = (part[self._faces] for part in cells.boundary)
        self._nodes = cells.face_nodes(self.cells, own_faces)
        self._behind = cells.nodes_behind(self.cells, own_faces)
        self._shares = _corner_shares(self._corners(geometry, geometry.points))

    def _corners(self, geometry: Geometry, values: Array) -> Array:
        return geometry.cells.on_nodes(values)[self._nodes].astype(float)

    def from_points(self, geometry: Geometry, values: Array) -> Array:
        """Return the mean [face, component] of point values, which is exact for a linear field."""
        return np.einsum("fc,fck->fk", self._shares, self._corners(geometry, values))

    def from_patches(self, values: Array) -> Array:
        """Return the mean [face, component] of the values of patch cells, or NaN if it has none."""
        known = np.asarray(np.isfinite(values).all(axis=1))
        sums = self._patch_cells.sums(np.column_stack([values, known]), known)
        return sums[:, :-1] / sums[:, -1:]

    def at(self, geometry: Geometry, stresses: Array) -> Wall:
        """Return the wall as it is in a step with this mesh."""
        corners = self._corners(geometry, geometry.points)
        span = corners[:, -1] - corners[:, 0]
        if corners.shape[1] == 4:
            span = np.cross(span, corners[:, 2] - corners[:, 1]) / 2
        areas = geometry.outward_normals(self._faces) * np.linalg.norm(span, axis=1)[:, None]
        centres = np.einsum("fc,fck->fk", self._shares, corners)
        return Wall(self._nodes, self._behind, self._first, self.is_thin, centres, areas, stresses)


def filled(values: Array, geometry: Geometry, others: Callable[[], Array]) -> Array:
    """Return values with the `others` in place of any NaN. Those are read only if needed."""
    missing = np.isnan(values)
    return np.where(missing, others(), values) if geometry.comm.any(missing.any()) else values


def _is_two_sided(geometry: Geometry, faces: Array, patch_cells: Array, count: int) -> Array:
    """Mark the patch cells that lie on faces which look opposite ways, as on a thin wall."""
    normals, sums = geometry.outward_normals(faces), np.zeros((count, 4))
    np.add.at(sums, patch_cells, np.column_stack([normals, normals.any(axis=1)]))
    sums = geometry.comm.sum(sums)
    return np.asarray(np.linalg.norm(sums[:, :3], axis=1) < sums[:, 3] / 2)


def _corner_shares(corners: Array) -> Array:
    """Return the weights [face, corner] that give each face's centroid.

    A face of four corners is taken as two triangles, of which one may have no area.
    """
    if corners.shape[1] == 2:
        return np.full(corners.shape[:2], 0.5)
    diagonal = corners[:, 3] - corners[:, 0]
    halves = np.linalg.norm(np.cross(corners[:, 1:3] - corners[:, :1], diagonal[:, None]), axis=2)
    halves = np.nan_to_num(halves / halves.sum(axis=1, keepdims=True), nan=0.5)
    return np.pad(halves, ((0, 0), (1, 1)), constant_values=1) / 3
