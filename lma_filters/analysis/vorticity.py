"""The consumer that gives LAVD: the integral along each path of the vorticity's deviation.

The deviation is ‖ω − ω̄‖, where ω̄ is the mean of the vorticity over the mesh at that time.
"""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, trapezoidal_weights
from ..mesh.geometry import Geometry
from ..series.step import Step
from ..stream.consumer import Consumer, Snapshot
from ..stream.frame import Frame
from ..stretching.neighbourhoods import LastNeighbourhoods


class AveragedDeviation(Consumer[Array]):
    """Sums by the trapezoidal rule, and finishes with LAVD [seed].

    If it is `refined`, the curl is of higher order. Each of the `subsets` lists some snapshots,
    and gets the sum over those alone as a row of `subset_sums` [subset, seed].
    """

    def __init__(self, frame: Frame, refined: bool = False, subsets: Sequence[Array] = ()) -> None:
        super().__init__(frame)
        self._refined = refined
        self._widths = np.zeros((len(frame.elapsed), len(subsets)))
        for column, kept in enumerate(subsets):
            self._widths[kept, column] = trapezoidal_weights(frame.elapsed[kept])
        self._neighbourhoods = LastNeighbourhoods(frame.plan.space)
        self._deviations: WeakKeyDictionary[Step, Array] = WeakKeyDictionary()
        self._volumes: tuple[Geometry | None, Array] = None, np.zeros(0)

    def start(self) -> None:
        frame = self.frame
        self._normal = frame.stream.intervals.at(frame.begin).region.normal
        self._total = np.zeros(len(frame.seeds.points))
        self.subset_sums = np.zeros((self._widths.shape[1], len(self._total)))

    def step(self, snapshot: Snapshot) -> None:
        size = np.linalg.norm(snapshot.values(self._deviation), axis=1)
        self._total += snapshot.width * size
        self.subset_sums += np.outer(self._widths[snapshot.number], size)

    def finish(self) -> Array:
        self.frame.weigh_losses(self._total**2, "LAVD's mean square")
        return self._total

    def _deviation(self, step: Step) -> Array:
        """Return ω − ω̄ as [point, 3] or, in a 2D flow, [point, 1], per unit of the input's time."""
        if step not in self._deviations:
            spin, mesh, plan = self._vorticity(step), step.geometry, self.frame.plan
            if self._volumes[0] is not mesh:
                self._volumes = mesh, plan.space.volumes(mesh.piece)
            own = mesh.topology.on_piece(spin)
            weights = self._volumes[1] * np.isfinite(own[:, 0])
            *sums, volume = plan.comm.sum([*weights @ np.nan_to_num(own), weights.sum()])
            mean, along = np.divide(sums, volume), np.array(plan.space.axis.direction)
            if plan.space.sectors > 1 and len(mean) == 3:  # The rest cancels over the wheel.
                mean = along * (along @ mean)
            self._deviations[step] = spin - mean
        return self._deviations[step]

    def _vorticity(self, step: Step) -> Array:
        mesh, space, velocity = step.geometry, self.frame.plan.space, step.velocity
        assert velocity is not None
        around = self._neighbourhoods.of(mesh, flatten=self._normal is not None)
        if self._refined:  # A central difference is the derivative of f + h²f″/6.
            velocity = velocity - around.second_differences(mesh.points, velocity) / 6
        curl = space.seconds * around.curl(mesh.points, velocity)
        if self._normal is None:
            return curl
        return (curl * space.normals(mesh.points, self._normal)).sum(axis=1, keepdims=True)
