"""Each step's vorticity, less its mean over the mesh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..stretching.neighbourhoods import Neighbourhoods
from ..tracing.geometry import Geometry, Grid, Step
from .study import Study


class Vorticity:
    def __init__(self, study: Study) -> None:
        self._study, self._normal = study, study.legs.at(0.0).region.normal
        self._known: WeakKeyDictionary[Step, Array] = WeakKeyDictionary()
        self._padded: tuple[Geometry, Geometry, Any, Any] | None = None
        self._stencil: Neighbourhoods | None = None
        self._volumes: tuple[Geometry | None, Array] = None, np.zeros(0)

    def deviation(self, step: Step) -> Array:
        """[point, 3] or, in a 2D flow, [point, 1], in the inverse of the input's unit of time."""
        if step not in self._known:
            spin, mesh, space = self._of(step), step.geometry, self._study.space
            if self._volumes[0] is not mesh:
                self._volumes = mesh, space.volumes(mesh.piece)
            own = mesh.topology.on_piece(spin)
            weights = self._volumes[1] * np.isfinite(own[:, 0])
            *sums, volume = self._study.team.sum([*weights @ np.nan_to_num(own), weights.sum()])
            self._known[step] = spin - np.divide(sums, volume)
        return self._known[step]

    def _of(self, step: Step) -> Array:
        mesh, space = step.geometry, self._study.space
        assert step.velocity is not None
        if self._padded is None or self._padded[0] is not mesh:
            self._padded = mesh, *(_padded(mesh, space.period if space.is_flat else ()))
        _, around, sources, own = self._padded
        if self._stencil is None or not self._stencil.serves(around):
            self._stencil = Neighbourhoods(around, space, flatten=self._normal is not None)
        curl = space.seconds * self._stencil.curl(around.points, step.velocity[sources])[own]
        if self._normal is None:
            return curl
        return (curl * space.normals(mesh.points, self._normal)).sum(axis=1, keepdims=True)


def _padded(mesh: Geometry, period: Sequence[float]) -> tuple[Geometry, Any, Any]:
    """A periodic lattice with one more layer at each end, so that differences are central there.

    Returns (it, the mesh's point for each of its own, its point for each of the mesh's).
    """
    if (grid := mesh.grid) is None or not any(period):
        return mesh, ..., ...
    axes, origin = list(grid.axes), grid.origin
    ids, inner = (
        np.arange(mesh.topology.point_count).reshape(grid.shape[::-1]),
        [slice(None)] * len(axes),
    )
    for along in np.flatnonzero(period):
        try:
            rings = grid.closed(np.eye(3)[along] * period)
        except LMAError:  # It is one process's part, whose halo wraps around already.
            continue
        axis, ring = next((axis, ring) for axis, ring in enumerate(rings) if ring is not None)
        turns, nodes = np.divmod(np.arange(-1, grid.shape[axis] + 1), len(ring) - 1)
        x = ring[nodes] + turns * ring[-1]
        axes[axis], origin = x - x[0], origin + x[0] * grid.directions[axis]
        ids, inner[-1 - axis] = ids.take(nodes, -1 - axis), slice(1, -1)
    larger = Geometry.of_grid(Grid(origin, grid.directions, tuple(axes), grid.even))
    own = np.arange(ids.size).reshape(ids.shape)[tuple(inner)]
    return larger, ids.ravel(), own.ravel()
