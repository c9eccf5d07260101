"""The errors of positions, FTLE, LAVD and residence times, at each seed.

A difference between two runs passes through zero here and there, where the error need not. So each
is taken as its root mean square over a seed and its neighbours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...series.status import SEEDED_OUTSIDE
from ...stream.consumer import abreast, consume
from ...stream.frame import Frame
from ...stretching.exponents import TRACED, Stretching
from ...stretching.neighbourhoods import Neighbourhoods
from ..lyapunov import Exponents, Reused
from ..playback import SeedPlayback
from ..transport.residence import Residence, Stays
from ..vorticity import AveragedDeviation
from .budget import Contribution, on_points
from .reruns import Reruns, every

# The mean defect leaves out the boundary, and what varies within a cell. On exact flows, the true
# error of a position is about this many times what it shows.
_UNSEEN = 1.3


class PositionError:
    """Keeps the reruns' particles from one frame of an animation to the next."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._reruns = frame, Reruns(frame, paths_only=True)
        self._in_time = SeedPlayback(self._reruns.in_time(frame))
        self._in_space = SeedPlayback(self._reruns.in_space(frame))

    @cached_property
    def _around(self) -> Neighbourhoods:
        return Neighbourhoods(self._frame.seeds, self._frame.plan.space, flatten=False)

    def towards(self, elapsed: float) -> list[Iterator[float]]:
        """Return the reruns' passes to a time, to go abreast of the run's own."""
        return [rerun.towards(elapsed) for rerun in (self._in_time, self._in_space)]

    def at(self, elapsed: float, moved: Array, status: Array) -> Array:
        """Return the error [seed] of the run's displacement, once those passes have ended."""
        reruns = self._reruns
        if self._in_time.frame.stream is not reruns.time_stream:
            self._in_time = SeedPlayback(reruns.in_time(self._frame))
            abreast([self._in_time.towards(elapsed)])
        changes = (r.reached().displacement() - moved for r in (self._in_time, self._in_space))
        time, space = (self._around.local_rms(np.linalg.norm(c, axis=1)) for c in changes)
        parts = [reruns.of_time(time), reruns.of_space(_UNSEEN * space)]
        return on_points(self._frame, "PositionError", parts, status != SEEDED_OUTSIDE, elapsed)


class FTLEError:
    """Counts the error of the gradient between the seeds too."""

    def __init__(self, frame: Frame, reused: Reused) -> None:
        self._reruns, self._reused = Reruns(frame, paths_only=True), reused

    def beside(self, run: Exponents) -> tuple[Stretching, Array]:
        """Take a run through its pass with the reruns, and return its result and error [seed]."""
        frame, reruns = run.frame, self._reruns
        in_time = Exponents(reruns.in_time(frame), self._reused)
        found, *others = consume(run, in_time, Exponents(reruns.in_space(frame), self._reused))
        if in_time.frame.stream is not reruns.time_stream:
            (others[0],) = consume(Exponents(reruns.in_time(frame), self._reused))
        ftle = found.exponents[:, 0]
        if frame.plan.comm.any(any(len(other.exponents) != len(ftle) for other in others)):
            raise LMAError(
                "The mesh changes, so a run on every second step has other seeds. Set Seed "
                "Resolution, or switch off Estimate Error."
            )
        changes = [other.exponents[:, 0] - ftle for other in others]
        valid = found.quality == TRACED
        all_valid = frame.plan.comm.all(valid.all())

        def local_rms(change: Array) -> Array:
            """A valid result rests on no particle that left, so its error does not either."""
            rms = run.around.local_rms(change)
            if not all_valid:
                rms[valid] = run.around.local_rms(np.where(valid, change, np.nan))[valid]
            return rms

        time, space, seeds = map(local_rms, (*changes, run.gradient_error(ftle)))
        cure = "The seeds limit it: a Seed Resolution with twice as many each way"
        parts = [reruns.of_time(time), reruns.of_space(space)]
        parts.append(Contribution(np.nan_to_num(seeds), 3, cure))
        return found, on_points(frame, "FTLE_Error", parts, np.isfinite(ftle))


def lavd_with_error(frame: Frame) -> tuple[Array, Array]:
    """Return LAVD [seed] and its error, which counts that of the sum over the snapshots too."""
    reruns, count = Reruns(frame), len(frame.elapsed)
    run = AveragedDeviation(frame, subsets=(reruns.snapshots, every(2, count), every(3, count)))
    in_time = AveragedDeviation(reruns.in_time(frame))
    in_space = AveragedDeviation(reruns.in_space(frame), refined=True)
    lavd, halved, corrected = consume(run, in_time, in_space)
    around = Neighbourhoods(frame.seeds, frame.plan.space, flatten=False)
    time, space = map(around.local_rms, (halved - run.subset_sums[0], corrected - lavd))
    # A norm has kinks, so the trapezoidal rule's error grows irregularly with its step, and about
    # threefold for each doubling. Every second and every third snapshot each give an estimate.
    estimates = (run.subset_sums[1:] - lavd).T / [2, 3 ** np.log2(3) - 1]
    sums = around.local_rms(np.sqrt((estimates**2).mean(axis=1)))
    parts = [reruns.of_time(time), reruns.of_space(space, order=2), reruns.of_snapshots(sums, 4)]
    return lavd, on_points(frame, "LAVD_Error", parts, np.isfinite(lavd))


def residence_with_error(
    frame: Frame, make: Callable[[Frame], Residence], paths_only: bool
) -> tuple[Stays, Array]:
    """Return what the consumers that `make` gives find, and the error [seed] of their times."""
    reruns, own = Reruns(frame, paths_only), slice(len(frame.seeds.points))
    in_time = make(reruns.in_time(frame))
    stays, *others = consume(make(frame), in_time, make(reruns.in_space(frame)))
    if in_time.frame.stream is not reruns.time_stream:
        (others[0],) = consume(make(reruns.in_time(frame)))
    around, known = Neighbourhoods(frame.seeds, frame.plan.space, flatten=False), stays.is_over[own]
    changes = (np.where(known, other.times[own] - stays.times[own], np.nan) for other in others)
    time, space = map(around.local_rms, changes)
    parts = [reruns.of_time(time), reruns.of_space(_UNSEEN * space)]
    return stays, on_points(frame, "ResidenceTime_Error", parts, known)
