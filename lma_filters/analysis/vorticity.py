"""The vorticity less its mean over the mesh, and its integral along particles' paths."""

from __future__ import annotations

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, trapezoidal_weights
from ..mesh.geometry import Geometry
from ..series.step import Step
from ..stretching.neighbourhoods import Neighbourhoods
from ..tracing.particles import IN_FLOW
from .case import Case
from .frames import MaterialFrame
from .trajectories import reliance

Watch = Callable[[int, Array], None]  # hears of each snapshot's deviation


def averaged_deviation(case: Case, watch: Watch | None) -> tuple[Array, Array]:
    """(LAVD, whether it is valid)"""
    total, frame = deviations(case, watch)
    status = frame.status
    frame.warn(np.zeros(len(total), bool), reliance(case, status, total**2, "LAVD's mean square"))
    return total, (status == IN_FLOW) & np.isfinite(total)


def deviations(
    case: Case, watch: Watch | None = None, refined: bool = False
) -> tuple[Array, MaterialFrame]:
    """Their integral, by the trapezoidal rule. If it is `refined`, the curl is of higher order."""
    frame, vorticity = MaterialFrame(case, (0, 1)), _Vorticity(case, refined)
    total, elapsed = np.zeros(len(case.seeds.points)), case.window.elapsed
    for index, width in enumerate(trapezoidal_weights(elapsed)):
        size = np.linalg.norm(frame.values(float(elapsed[index]), vorticity.deviation), axis=1)
        total += width * size
        if watch is not None:
            watch(index, size)
    return total, frame


class _Vorticity:
    def __init__(self, case: Case, refined: bool) -> None:
        self._refined = refined
        self._case, self._normal = case, case.intervals.at(0.0).region.normal
        self._known: WeakKeyDictionary[Step, Array] = WeakKeyDictionary()
        self._stencil: Neighbourhoods | None = None
        self._volumes: tuple[Geometry | None, Array] = None, np.zeros(0)

    def deviation(self, step: Step) -> Array:
        """[point, 3] or, in a 2D flow, [point, 1], in the inverse of the input's unit of time."""
        if step not in self._known:
            spin, mesh, space = self._of(step), step.geometry, self._case.space
            if self._volumes[0] is not mesh:
                self._volumes = mesh, space.volumes(mesh.piece)
            own = mesh.topology.on_piece(spin)
            weights = self._volumes[1] * np.isfinite(own[:, 0])
            *sums, volume = self._case.comm.sum([*weights @ np.nan_to_num(own), weights.sum()])
            self._known[step] = spin - np.divide(sums, volume)
        return self._known[step]

    def _of(self, step: Step) -> Array:
        mesh, space = step.geometry, self._case.space
        assert step.velocity is not None
        if self._stencil is None or not self._stencil.serves(mesh):
            self._stencil = Neighbourhoods(mesh, space, flatten=self._normal is not None)
        velocity = step.velocity
        if self._refined:
            velocity = velocity - self._stencil.second_differences(mesh.points, velocity) / 6
        curl = space.seconds * self._stencil.curl(mesh.points, velocity)
        if self._normal is None:
            return curl
        return (curl * space.normals(mesh.points, self._normal)).sum(axis=1, keepdims=True)
