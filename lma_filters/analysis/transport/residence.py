"""The consumer that finds how long the fluid stays, and where it leaves."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.boundary import OPEN
from ...series.status import IN_FLOW, LEFT, SEEDED_OUTSIDE
from ...series.step import Step
from ...stream.consumer import Consumer, Snapshot
from ...stream.frame import Frame, Of
from ...stream.trajectories import Trajectories
from ...tracing.integrands import POSITIVE, Integrand
from ...tracing.tracer import Tracer
from .integrals import PathIntegrals
from .samples import Samples

_ON_A_PATCH = 0.99  # A place where a particle has left is on its face to far better than that.
_STRAY = 1e-3  # of the largest value. An array that goes further below 0 is a signed distance.


class Stays(NamedTuple):
    """What has become of the seeds' particles, and then of any samples'."""

    times: Array  # [particle]: the time that it has spent inside so far
    is_over: Array  # bool [particle]: it is no longer inside
    status: Array  # uint8 [particle]
    lost_at: Array  # [particle]: the elapsed time at which it left the flow, or NaN
    outlets: Array  # int32 [particle]: a number from 1 among the `names`, or 0
    names: Sequence[str]  # of the blocks by which some have left
    weights: Array  # [particle]: the share of the fluid that it stands for, in any one unit
    is_flux: bool  # The weights are fluxes, and not volumes.
    in_region: Array  # [snapshot]: the weight that is in the region, if there is one
    integrals: dict[str, Array]


class Residence(Consumer[Stays]):
    """Has particles of its own. `inside` gives values that are positive in the region, if any.

    A rerun's has neither samples nor integrals, and does not tell the outlets apart.
    """

    def __init__(self, frame: Frame, integrate: Sequence[str], inside: Of | None) -> None:
        super().__init__(frame)
        self._integrate, self._inside, self._is_run = integrate, inside, not frame.stream.is_rerun
        self._trajectories, self._in_region = Trajectories(frame), np.zeros(len(frame.elapsed))

    def start(self) -> None:
        frame, points = self.frame, self.frame.seeds.points
        normal = frame.stream.intervals.at(frame.begin).region.normal
        samples = (
            Samples.of(frame, normal) if self._is_run else Samples(points[:0], np.zeros(0), None)
        )
        own = np.pad(self._trajectories.own_points(), (0, len(samples.points)), constant_values=-1)
        self._tracer = tracer = self._trajectories.start(np.vstack([points, samples.points]), own)
        is_in = tracer.status != SEEDED_OUTSIDE
        frame.require_seeds_inside(is_in[: len(points)])
        self._trajectories.watch(tracer)
        further = [Integrand(self._inside, POSITIVE)] if self._inside else []
        self._integrals = PathIntegrals(frame, self._integrate if self._is_run else (), further)
        self._integrals.begin(tracer)
        self._weights, self._is_flux = samples.weights(tracer, normal)
        self._weights *= is_in & (self._is_flux or self._is_in_region())
        if self._is_run and self._inside and not frame.plan.comm.any(self._weights.any()):
            text = "No fluid starts in the region, so Remaining is the share of all that is in it."
            frame.reporter.note("region", text)
            self._weights = samples.weights(tracer, normal)[0] * is_in

    def _is_in_region(self) -> Array:
        """Mark the particles that are in the flow, and in the region if there is one."""
        is_in = self._tracer.status == IN_FLOW
        return is_in & (self._tracer.sample(self._inside)[:, 0] > 0) if self._inside else is_in

    def approach(self, elapsed: float) -> Iterator[float]:
        """The particles stop at the snapshots only where those are needed."""
        if self._inside or self.frame.plan.settings.integrator == "euler":
            return self._tracer.towards(elapsed)
        return self._tracer.towards(self.frame.end, pause=elapsed)

    def step(self, snapshot: Snapshot) -> None:
        if self._inside and self._is_run:
            self._in_region[snapshot.number] = self._weights @ self._is_in_region()

    def finish(self) -> Stays:
        frame, tracer = self.frame, self._tracer
        status, lost_at, carried = tracer.status, tracer.lost_at, tracer.carried
        times = np.where(status == IN_FLOW, frame.end, lost_at) - frame.begin
        times = np.where(
            status == SEEDED_OUTSIDE, np.nan, carried[:, -2] if self._inside else times
        )
        is_over = (status <= LEFT) & ~self._is_in_region()
        outlets, names = _outlets(tracer, status) if self._is_run else (np.zeros(0), [])
        self._trajectories.tell_of_boundary(tracer)
        if self._inside and not frame.plan.comm.any((times > 0).any()):
            text = "No particle is ever in the region. Check that it lies on their way."
            frame.reporter.warn("region", text)
        weights = self._weights, self._is_flux, frame.plan.comm.sum(self._in_region)
        return Stays(
            times,
            is_over,
            status,
            lost_at,
            outlets,
            names,
            *weights,
            self._integrals.arrays(carried),
        )


def _outlets(tracer: Tracer, status: Array) -> tuple[Array, list[str]]:
    """Return the number of the block by which each particle has left, and those blocks' names."""
    mesh, kinds = tracer.region.geometry, tracer.boundary_kinds()
    patches, comm = mesh.piece.topology.patches or {}, mesh.comm
    best, numbers = np.full(len(status), _ON_A_PATCH), np.zeros(len(status), np.int32)
    for number, points in enumerate(patches.values(), 1):
        opened, count = comm.sum([np.count_nonzero(kinds[points] == OPEN), len(points)])
        if opened:  # On the rim of an outlet, that goes before the wall.
            marks = tracer.sample(partial(_marks, points), LEFT)[:, 0] + 1e-3 * opened / count
            is_better = (status == LEFT) & (marks > best)
            best[is_better], numbers[is_better] = marks[is_better], number
    is_used = comm.sum(np.bincount(numbers, minlength=len(patches) + 1)) > 0
    is_used[0] = False
    names = [name for name, used in zip(patches, is_used[1:], strict=True) if used]
    return (np.cumsum(is_used) * is_used)[numbers].astype(np.int32), names


def _marks(points: Array, step: Step) -> Array:
    """Return values [point, 1] that are 1 at some points of a piece, and otherwise 0."""
    mesh = step.geometry
    marks = np.zeros((len(mesh.piece.points), 1))
    marks[points[points < len(marks)]] = 1
    return marks if mesh.topology.halo is None else mesh.topology.halo.extend(marks)


def region_of(frame: Frame, name: str) -> Of:
    """Return what is positive in the region that an array marks. NaN is outside."""
    values, comm = frame.stream.series.nearest(frame.begin).arrays[name], frame.plan.comm
    if values.shape[1] != 1:
        raise LMAError(f"Region is '{name}', which has several components. Choose a scalar.")
    # The reconstruction of a mask in the cells may stray a little beyond its values.
    known = values[np.isfinite(values)]
    if comm.max(-known.min(initial=0)) > _STRAY * comm.max(np.abs(known).max(initial=0)):
        frame.reporter.note("region", f"The region is where '{name}' is positive.")
        outside = -comm.max(np.abs(known).max(initial=0))
        return lambda step: np.nan_to_num(step.arrays[name], nan=outside)
    frame.reporter.note("region", f"The region is where '{name}' is above 0.5.")
    return lambda step: np.nan_to_num(step.arrays[name]).clip(0, 1) - 0.5
