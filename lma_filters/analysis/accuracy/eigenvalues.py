"""The error of the snapshots, as it shows in their POD eigenvalues."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Array, trapezoidal_weights
from ..case import Case
from ..modes.recording import Recording, record_case
from ..settings import DecompositionSettings
from .reruns import Reruns, advice, every, total

_VARIANCE = 0.2  # of ξ(1 − ξ) across a cell, over its squared mean


class EigenvalueError:
    """Of the further runs it keeps only the snapshots' coordinates."""

    def __init__(self, first: Recording, s: DecompositionSettings) -> None:
        case, frame = first.case, s.frame
        alike = replace(s, scales=tuple(first.facts["LMA_Scales"]))

        def record(twin: Case) -> Array:
            return record_case(twin, alike, 0).snapshots.coordinates

        self._reruns = reruns = Reruns(case)
        interpolates = case.separate_seeds or (
            not case.traced and (frame == "material" or (frame == "fixed" and case.moves))
        )
        between_steps = len(reruns.snapshots) == len(case.window.elapsed)
        follows = frame == "material" and not case.traced
        self._in_time = record(reruns.in_time()) if follows or between_steps else None
        self._in_space = record(reruns.in_space()) if interpolates else None

    def of(self, recording: Recording, subtract_mean: bool, shown: int) -> Array:
        """[mode], with a note on the `shown` leading ones."""
        case, own, reruns = recording.case, recording.snapshots.coordinates, self._reruns
        window, size = case.window, len(case.window.elapsed)
        spectrum = partial(_eigenvalues, subtract_mean=subtract_mean, size=size)
        per_change = reruns.time_part(np.ones(1))  # All processes take part, unlike in `work`.

        def weights(kept: Array) -> Array:
            return replace(window, elapsed=window.elapsed[kept]).time_weights()

        def trapezoidal(kept: Array) -> Array:
            widths = trapezoidal_weights(window.elapsed[kept])
            return spectrum(own[kept], widths / widths.sum())

        def work() -> tuple[Array, str]:
            found = spectrum(own, window.time_weights())
            fine, coarse = trapezoidal(np.arange(size)), trapezoidal(every(2, size))
            # The first and last snapshots count in full, which is an error of first order.
            parts = [reruns.snapshots_part(found - fine, 2)]
            parts.append(reruns.snapshots_part((fine - coarse) / 3, 4))
            if self._in_time is not None:
                some = weights(reruns.snapshots)
                change = spectrum(self._in_time, some) - spectrum(own[reruns.snapshots], some)
                parts.append(per_change._replace(error=per_change.error * np.abs(change)))
            if self._in_space is not None:
                better = spectrum(self._in_space, window.time_weights())
                parts.append(reruns.space_part(np.hypot(better - found, _noise(found, better))))
            # One eigenvalue's change may vanish by chance, where its neighbours' do not.
            known = found > 1e-12 * found[0]
            error = total(parts)
            shares = np.pad(error[known] / found[known], 1, "edge")
            error[known] = np.maximum(
                error[known], np.minimum(shares[:-2], shares[2:]) * found[known]
            )
            leading = np.flatnonzero(known[:shown])
            sizes = [float(np.median(p.error[leading] / found[leading])) for p in parts]
            share = 100 * np.median(error[leading] / found[leading])
            text = (
                f"The {len(leading)} leading POD eigenvalues have a median error of {share:.2g} %."
            )
            return error, text + advice(parts, sizes)

        error, message = recording.snapshots.solve(work)
        if case.traced:
            message += " That leaves out the tracer's own error."
        case.reporter.note(message)
        return error


def _noise(found: Array, better: Array) -> Array:
    """[mode]: what the rest of the interpolant's defect adds. It varies as a particle crosses a
    cell, so it fills the tail of the spectrum, and may raise any eigenvalue by the tail's first."""
    energy = _VARIANCE * ((np.sqrt(better) - np.sqrt(found)) ** 2).sum()
    tail = found[np.cumsum(found[::-1])[::-1] <= energy]
    return np.minimum(found, tail.max(initial=0))


def _eigenvalues(coordinates: Array, weights: Array, subtract_mean: bool, size: int) -> Array:
    centred = coordinates - subtract_mean * (weights @ coordinates)
    singular = np.linalg.svd(np.sqrt(weights)[:, None] * centred, compute_uv=False)
    return np.pad(singular**2, (0, size - len(singular)))
