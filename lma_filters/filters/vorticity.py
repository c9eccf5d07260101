"""Each step's vorticity, less its mean over the mesh."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..stretching.neighbourhoods import Neighbourhoods
from ..tracing.geometry import Geometry, Step
from .study import Study


class Vorticity:
    def __init__(self, study: Study) -> None:
        self._study, self._normal = study, study.legs.at(0.0).region.normal
        self._known: WeakKeyDictionary[Step, Array] = WeakKeyDictionary()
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
        if self._stencil is None or not self._stencil.serves(mesh):
            self._stencil = Neighbourhoods(mesh, space, flatten=self._normal is not None)
        curl = space.seconds * self._stencil.curl(mesh.points, step.velocity)
        if self._normal is None:
            return curl
        return (curl * space.normals(mesh.points, self._normal)).sum(axis=1, keepdims=True)
