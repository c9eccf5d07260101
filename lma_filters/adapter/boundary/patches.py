"""The blocks that lie on the boundary: which faces they name, and their own values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import LMAError, listing
from ...mesh.boundary import OPEN, WALL
from ...mesh.connectivity.lists import Lists
from ...mesh.geometry import Geometry
from ...mesh.weld import exposed_points, first_at_place
from ...series.source import Wanted
from ..blocks import as_numpy, named_blocks
from ..cells import block_cells, source_cells
from ..layout import layout
from ..points import block_points

REST = "all"
_REACH = 1e-5  # of the coordinates' size. A patch's points may have been written with six digits.


class Patches:
    """The patches of all processes, since one need not be with the cells that it lies on."""

    def __init__(self, data: Any, geometry: Geometry) -> None:
        self._geometry, dimension = geometry, geometry.topology.dimension - 1
        self._own: dict[int, Lists] = {}  # by their place among the named blocks
        own = []
        for place, (names, block) in enumerate(named_blocks(data) if dimension > 0 else ()):
            if (part := layout(block)).dimension == dimension:
                self._own[place] = source_cells([block_cells(block, part)], dimension)
                own.append((names, block_points(block).astype(float), self._own[place]))
        every = [patch for patches in geometry.comm.gather(own) for patch in patches]
        self.names: list[tuple[str, ...]] = [names for names, _, _ in every]
        self._meshes: list[tuple[Array, Lists]] = [(x, cells) for _, x, cells in every]
        sizes = [len(cells.sizes) for _, cells in self._meshes]
        self.patch_of = np.repeat(np.arange(len(every)), sizes)  # [patch cell]

    @cached_property
    def points(self) -> Lists:
        """Each patch cell's points as `first_at_place` numbers them, or -1 if it lacks one."""
        from scipy.spatial import KDTree  # Slow to import, and most inputs do without.

        geometry, cells = self._geometry, self._geometry.cells
        exposed = exposed_points(geometry)
        exposed = exposed[cells.one_cell[exposed] >= 0]
        tree, reach = KDTree(geometry.points[exposed]), _REACH * geometry.scale
        places = np.append(first_at_place(geometry)[exposed], -1).astype(np.int32)
        ids = [
            places[tree.query(x, distance_upper_bound=reach)[1]][own.ids] for x, own in self._meshes
        ]
        sizes = np.concatenate([[0], *(own.sizes for _, own in self._meshes)])
        return Lists(np.cumsum(sizes), np.concatenate([places[:0], *ids]))

    @cached_property
    def matches(self) -> tuple[Array, Array]:
        """The boundary faces and the patch cells, in pairs of which one is part of the other."""
        from scipy.sparse import csr_matrix, identity, vstack

        def marks(rows: Array, ids: Array, count: int, width: int) -> Any:
            return csr_matrix((np.ones(len(ids), bool), (rows, ids)), (count, width))

        cells, points = self._geometry.cells, self.points
        count, nodes = cells.point_count, cells.face_nodes(*cells.boundary)
        rows = np.repeat(np.arange(len(nodes)), nodes.shape[1])
        faces = marks(rows, nodes.ravel(), len(nodes), cells.node_count)
        if cells.centres is not None:  # An added centre stands for its whole polygon.
            faces = faces @ vstack([identity(count, bool), cells.centres.as_matrix(count)])
        places = marks(np.arange(count), first_at_place(self._geometry), count, count)
        faces = (faces @ places).astype(int)
        rows, known = np.repeat(np.arange(len(points.sizes)), points.sizes), points.ids >= 0
        own = marks(rows[known], points.ids[known], len(points.sizes), count).astype(int)
        shared = (faces @ own.T).tocoo()
        sizes = np.diff(own.indptr) + np.bincount(rows[~known], minlength=len(points.sizes))
        whole = shared.data >= np.minimum(np.diff(faces.indptr)[shared.row], sizes[shared.col])
        return shared.row[whole], shared.col[whole]

    def values(self, data: Any, name: str, width: int, blanked: Callable[[Array], Array]) -> Array:
        """Return an array's values [patch cell, component], with NaN on patches that lack it.

        `blanked` gives a copy of some values with NaN for those that are missing.
        """
        own, blocks = [], [block for _, block in named_blocks(data)] if self.names else []
        for place, cells in self._own.items():
            on_cells = blocks[place].GetCellData().GetArray(name)
            on_points = blocks[place].GetPointData().GetArray(name)
            values = np.full((len(cells.sizes), width), np.nan)
            if on_cells is not None and as_numpy(on_cells).shape == values.shape:
                values = blanked(as_numpy(on_cells))
            elif on_points is not None and as_numpy(on_points).shape == (
                blocks[place].GetNumberOfPoints(),
                width,
            ):
                values = cells.means(blanked(as_numpy(on_points)))
            own.append(values)
        every = [part for parts in self._geometry.comm.gather(own) for part in parts]
        return np.concatenate([np.zeros((0, width)), *every])

    def declared(self, wanted: Wanted, warn: Callable[[str], None]) -> Array:
        """Return WALL or OPEN for the faces that the settings name, or 0, as uint8 [cell, face]."""
        (walls, exact_walls), (outlets, exact_outlets) = (
            self.named("Walls", wanted.walls),
            self.named("Outlets", wanted.outlets),
        )
        walls, outlets = (
            walls & (exact_walls | ~exact_outlets),
            outlets & (exact_outlets | ~exact_walls),
        )
        if (walls & outlets).any():
            raise LMAError(
                f"Walls and Outlets both have {self.listing(walls & outlets)}. Take it out of one."
            )
        cells, (faces, patch_cells) = self._geometry.cells, self.matches
        patches, (cell, face) = self.patch_of[patch_cells], cells.boundary
        if (astray := (walls | outlets) & self.astray()).any():
            warn(
                f"The block {self.listing(astray)} does not lie on the mesh's boundary, point for "
                "point, so it has no effect. Particles cross a wall inside the mesh."
            )
        kinds = np.zeros((cells.count, 2 * cells.dimension), np.uint8)
        for kind, chosen in ((OPEN, outlets), (WALL, walls)):
            kinds[cell[faces[chosen[patches]]], face[faces[chosen[patches]]]] = kind
        return kinds

    def points_by_name(self) -> dict[str, Array]:
        """Return the mesh's points on the faces of each patch, by the patch's own name."""
        if not self.names:
            return {}
        cells, (faces, patch_cells) = self._geometry.cells, self.matches
        nodes = cells.face_nodes(*(part[faces] for part in cells.boundary))
        names = np.array([own[-1] if own else "Unnamed" for own in self.names])
        of_faces, found = names[self.patch_of[patch_cells]], {}
        for name in dict.fromkeys(names.tolist()):
            own = np.unique(nodes[of_faces == name])
            found[name] = own[own < cells.point_count]
        return found

    def astray(self) -> Array:
        """Mark the patches that lie on no boundary face of any process."""
        counts = np.bincount(self.patch_of[self.matches[1]], minlength=len(self.names))
        return np.asarray(self._geometry.comm.sum(counts) == 0)

    def named(self, label: str, patterns: Sequence[str]) -> tuple[Array, Array]:
        """Mark the patches that a setting has, and those that it has by their very name."""
        chosen, exact = np.zeros((2, len(self.names)), bool)
        for pattern in set(patterns) - {REST}:
            plain = pattern.removeprefix("patch/")  # as the OpenFOAM reader lists it
            own = [plain in (*names[-1:], "/".join(names)) for names in self.names]
            like = [any(n == plain or fnmatchcase(n, plain) for n in names) for names in self.names]
            if not any(own + like):
                raise LMAError(
                    f"{label} has '{pattern}', but the input's boundary blocks are "
                    f"{self.listing(np.ones(len(own), bool))}. Choose among them, or switch the "
                    "patch on in the reader."
                )
            exact |= own
            chosen |= own if any(own) else like
        return chosen, exact

    def listing(self, which: Array) -> str:
        """Return the names of the marked patches, for a message."""
        names = (self.names[patch] for patch in np.flatnonzero(which))
        return listing(dict.fromkeys(own[-1] for own in names if own))


def kind_of_the_rest(wanted: Wanted) -> int:
    if REST in wanted.walls and REST in wanted.outlets:
        raise LMAError(f"Walls and Outlets both have '{REST}'. Take it out of one.")
    return WALL if REST in wanted.walls else OPEN if REST in wanted.outlets else 0
