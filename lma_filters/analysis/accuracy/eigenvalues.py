"""The error of the snapshots, as it shows in their POD eigenvalues."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array, trapezoidal_weights
from ...modal.reduction import FEWEST_COORDINATES, Reduction
from ...settings import DecompositionSettings
from ...stream.consumer import consume
from ...stream.frame import Frame
from ..modes.recorder import Recorder
from ..modes.recording import Recording
from .budget import Contribution, advice, check_steps, total
from .reruns import Reruns, every

# A line's defect across a cell goes as ξ(1 − ξ), whose variance is a fifth of its squared mean.
_VARIANCE = 0.2


def recorded_with_error(run: Recorder, s: DecompositionSettings) -> Recording:
    """Take a run through its pass with any reruns, and give its recording their error."""
    frame, plan, reruns = run.frame, run.frame.plan, Reruns(run.frame)
    assert frame.stream.monitors is not None
    motion = frame.stream.monitors.motion

    def interpolates() -> bool:
        moves_under = motion.moves and not plan.frame.on_own_points
        return plan.has_seeds or plan.frame.traces or moves_under

    def record(frames: dict[str, Frame], *first: Recorder) -> list[Recording]:
        recordings = consume(*first, *(Recorder(f, s, run=run) for f in frames.values()))
        for cause, recording in zip(frames, recordings[len(first) :], strict=True):
            coordinates[cause] = recording.reduced(False, least).coordinates
        return recordings

    least = max(2 * s.modes, FEWEST_COORDINATES)
    frames, coordinates = dict[str, Frame](), dict[str, Array]()
    if plan.frame.traces or len(reruns.snapshots) == len(plan.window.elapsed):
        frames["time"] = reruns.in_time(frame)
    frame.stream.series.stencil(0)  # The monitor sees whether the mesh moves from the start.
    if interpolates():
        frames["space"] = reruns.in_space(frame)
    recording = record(frames, run)[0]
    if interpolates() and "space" not in frames:  # The mesh began to move later.
        record({"space": reruns.in_space(frame)})
    holds = check_steps(frame, frame.end)
    own, in_time, in_space = (
        recording.reduced(False, least),
        *map(coordinates.get, ("time", "space")),
    )
    error = EigenvalueError(reruns, own, in_time, in_space, holds)
    return replace(recording, eigenvalue_error=error.of)


class EigenvalueError:
    """Keeps the coordinates [snapshot, coordinate] of the run and of its reruns, and no more."""

    def __init__(
        self,
        reruns: Reruns,
        own: Reduction,
        in_time: Array | None,
        in_space: Array | None,
        holds: bool,
    ) -> None:
        self._own, self._holds = own.coordinates, holds
        # The last modes that are kept would mix with those that were omitted.
        self._known = own.coordinates.shape[1] // 2 if len(own.omitted) else len(own.coordinates)
        self._in_time, self._in_space, self._kept = in_time, in_space, reruns.snapshots
        # These are each cause's contribution for a change of 1.
        unit = np.ones(1)
        self._time, self._space = reruns.of_time(unit), reruns.of_space(unit)
        self._ends, self._sum = reruns.of_snapshots(unit, 2), reruns.of_snapshots(unit, 4)

    def of(self, recording: Recording, subtract_mean: bool, shown: int) -> Array:
        """Return the error [mode], and give a note on the `shown` leading ones."""
        own, window = self._own, recording.plan.window
        size = len(window.elapsed)
        spectrum = partial(_eigenvalues, subtract_mean=subtract_mean, size=size)

        def weights(kept: Array) -> Array:
            return replace(window, elapsed=window.elapsed[kept]).time_weights()

        def trapezoidal(kept: Array) -> Array:
            widths = trapezoidal_weights(window.elapsed[kept])
            return spectrum(own[kept], widths / widths.sum())

        def work() -> tuple[Array, str]:
            found = spectrum(own, window.time_weights())
            fine, coarse = trapezoidal(np.arange(size)), trapezoidal(every(2, size))
            # The first and last snapshots count in full, which is an error of first order.
            parts = [_scaled(self._ends, found - fine)]
            parts.append(_scaled(self._sum, (fine - coarse) / 3))
            if self._in_time is not None:
                some = weights(self._kept)
                change = spectrum(self._in_time, some) - spectrum(own[self._kept], some)
                parts.append(_scaled(self._time, change))
            if self._in_space is not None:
                better = spectrum(self._in_space, window.time_weights())
                parts.append(_scaled(self._space, np.hypot(better - found, _noise(found, better))))
            # One eigenvalue's change may vanish by chance, where its neighbours' do not.
            known = found > 1e-12 * found[0]
            error = total(parts)
            shares = np.pad(error[known] / found[known], 1, "edge")
            error[known] = np.maximum(
                error[known], np.minimum(shares[:-2], shares[2:]) * found[known]
            )
            error[self._known :] = np.nan
            leading = np.flatnonzero(known[: min(shown, self._known)])
            sizes = [float(np.median(p.error[leading] / found[leading])) for p in parts]
            share = 100 * np.median(error[leading] / found[leading])
            text = (
                f"The {len(leading)} leading POD eigenvalues have a median error of {share:.2g} %."
            )
            return error, text + advice(parts, sizes, self._holds)

        error, message = recording.snapshots.solve(work)
        if recording.plan.frame.traced:
            message += " That leaves out the tracer's own error."
        recording.reporter.note("error", message)
        return error


def _scaled(unit: Contribution, change: Array) -> Contribution:
    return unit._replace(error=unit.error * np.abs(change))


def _noise(found: Array, better: Array) -> Array:
    """Return what the rest of the interpolant's defect adds to each eigenvalue [mode].

    That rest varies as a particle crosses a cell. So it fills the tail of the spectrum, and may
    raise any eigenvalue by as much as the tail's first.
    """
    energy = _VARIANCE * ((np.sqrt(better) - np.sqrt(found)) ** 2).sum()
    tail = found[np.cumsum(found[::-1])[::-1] <= energy]
    return np.minimum(found, tail.max(initial=0))


def _eigenvalues(coordinates: Array, weights: Array, subtract_mean: bool, size: int) -> Array:
    centred = coordinates - subtract_mean * (weights @ coordinates)
    singular = np.linalg.svd(np.sqrt(weights)[:, None] * centred, compute_uv=False)
    return np.pad(singular**2, (0, size - len(singular)))
