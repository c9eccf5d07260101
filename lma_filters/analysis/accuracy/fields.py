"""The errors of positions, FTLE and LAVD, at each seed.

A difference between two runs passes through zero here and there, where the error need not. So each
is taken as its root mean square over a seed and its neighbours.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array, trapezoidal_weights
from ...errors import LMAError
from ...stretching.neighbourhoods import Neighbourhoods
from ...tracing.particles import SEEDED_OUTSIDE
from ..case import Case
from ..flow_map import FlowGradient
from ..playback import Playback
from ..vorticity import deviations
from .reruns import Contribution, Reruns, every, on_points

# The mean defect leaves out the boundary, and what varies within a cell. From exact flows:
_UNSEEN = 1.3


class PositionError:
    """It keeps its particles from one frame to the next."""

    def __init__(self, case: Case) -> None:
        self._case, self._reruns = case, Reruns(case, paths_only=True)
        self._in_space, self._in_time = Playback(self._reruns.in_space()), dict[bool, Playback]()
        self._around = Neighbourhoods(case.seeds, case.space, flatten=False)

    def at(self, elapsed: float, moved: Array, status: Array) -> Array:
        if (halves := self._reruns.halves) not in self._in_time:
            self._in_time = {halves: Playback(self._reruns.in_time())}
        twins = self._in_time[halves], self._in_space
        changes = (twin.tracer_at(elapsed).displacement() - moved for twin in twins)
        time, space = (self._around.local_rms(np.linalg.norm(c, axis=1)) for c in changes)
        parts = [self._reruns.time_part(time), self._reruns.space_part(_UNSEEN * space)]
        return on_points(self._case, "PositionError", parts, status != SEEDED_OUTSIDE)


class FTLEError:
    """Also that of the gradient between the seeds."""

    def __init__(self, case: Case, sliding: bool) -> None:
        if case.traced:
            raise LMAError(
                "The input comes from Lagrangian Tracer, so the flow's error is unknown. Connect "
                "FTLE to the tracer's input, or switch off Estimate Error."
            )
        self._reruns, self._sliding = Reruns(case, paths_only=True), sliding
        self._in_space = FlowGradient(self._reruns.in_space(), sliding)
        self._in_time: dict[bool, FlowGradient] = {}

    def of(self, gradient: FlowGradient) -> Array:
        case, ftle, changes = gradient.case, gradient.largest(), []
        if (halves := self._reruns.halves) not in self._in_time:
            self._in_time = {
                halves: FlowGradient(self._reruns.in_time(self._sliding), self._sliding)
            }
        for twin in (self._in_time[halves], self._in_space):
            twin.case.slide(case.begin, case.end)
            if case.comm.any(len(twin.case.seeds.points) != len(ftle)):
                raise LMAError(
                    "The mesh changes, so a run on every second step has other seeds. Set Seed "
                    "Resolution, or switch off Estimate Error."
                )
            changes.append(twin.largest() - ftle)
        around = gradient.neighbourhoods()
        time, space, seeds = map(around.local_rms, (*changes, gradient.gradient_error()))
        parts = [self._reruns.time_part(time), self._reruns.space_part(space)]
        cure = "The seeds limit it: a Seed Resolution with twice as many each way"
        parts.append(Contribution(np.nan_to_num(seeds), 3, cure))
        return on_points(case, "FTLE_Error", parts, np.isfinite(ftle))


class LAVDError:
    """`watch` the deviations of the first run."""

    def __init__(self, case: Case) -> None:
        self._case, self._reruns, elapsed = case, Reruns(case), case.window.elapsed
        rules = self._reruns.snapshots, every(2, len(elapsed)), every(3, len(elapsed))
        self._widths = np.zeros((len(elapsed), 3))
        for column, kept in enumerate(rules):
            self._widths[kept, column] = trapezoidal_weights(elapsed[kept])
        self._sums = np.zeros((3, len(case.seeds.points)))

    def watch(self, index: int, deviation: Array) -> None:
        self._sums += np.outer(self._widths[index], deviation)

    def of(self, lavd: Array) -> Array:
        case, reruns = self._case, self._reruns
        around = Neighbourhoods(case.seeds, case.space, flatten=False)
        time = around.local_rms(deviations(reruns.in_time())[0] - self._sums[0])
        space = around.local_rms(deviations(reruns.in_space(), refined=True)[0] - lavd)
        parts = [reruns.time_part(time), reruns.space_part(space, order=2)]
        # A norm has kinks, so the trapezoidal rule's error falls irregularly, and about threefold.
        coarser = (self._sums[1:] - lavd).T / [2, 3 ** np.log2(3) - 1]
        parts.append(reruns.snapshots_part(around.local_rms(np.sqrt((coarser**2).mean(axis=1))), 4))
        return on_points(case, "LAVD_Error", parts, np.isfinite(lavd))
