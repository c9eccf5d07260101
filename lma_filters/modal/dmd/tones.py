"""Tests whether the record holds an exponential at a mode's rate, throughout the window.

The modes are fitted to the whole window by variable projection. What is left is then expanded in
each mode's wave times polynomials in time. Degrees 0 and 1 are what the fit has taken up. The next
few show how the mode's amplitude and phase wander, as those of a noise-driven peak, a chirp or a
beat do. They are also the noise at the mode's own frequency, whatever its colour.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .variable_projection import Exponentials, optimised

DRIFT = 0.2 * np.pi  # A tenth of a turn is the most that a tone's phase may be in doubt.
ROUND_OFF = 1e-7  # the share of the snapshots' norm that their Gram matrix resolves

# Degrees up to these reach about one turn over the window from a mode's frequency, and about three.
_NEAR, _FAR = 5, 13
# The most energy that a near degree may have in a mode's own shape, and that any may have in all
# shapes, as shares of the mode's. These two were chosen on the calibration families of the tests.
_MOST_WANDER, _MOST_BACKGROUND = 0.005, 0.05
_STEPS = 20  # The fit of a tone settles in far fewer.
_BEYOND_NOISE = 11.0  # One degree has this many times the mean of eight once in 1,000, by chance.


class Tones(NamedTuple):
    """What the whole window says of each mode."""

    rates: Array  # those that fit it best
    errors: Array  # [mode, growth or frequency]: their standard errors
    widths: Array  # how far apart the exponentials may lie that pass for this one
    durations: Array  # how long it lasts: the window's length, unless it grows or decays
    is_pure: Array  # bool: It is one exponential, which stands well above what is left around it.


def tones(snapshots: Array, elapsed: Array, rates: Array, poll: Callable[[], None]) -> Tones:
    """Test modes of these `rates` on snapshots [time, coordinate].

    Several modes can share out a broad peak between them, and leave little. So those that fail are
    dropped and the rest are fitted again, until all that are left pass.
    """
    count = len(rates)
    widths, durations = np.zeros((2, count))
    found = Tones(rates.copy(), np.zeros((count, 2)), widths, durations, np.ones(count, bool))
    floor = ROUND_OFF**2 * float(np.vdot(snapshots, snapshots))
    while (left := np.flatnonzero(found.is_pure)).size:
        # A mean that is not among the modes would leak into all of them.
        has_mean = (np.abs(found.rates[left]) * elapsed[-1] < 1).any()
        start = np.append(found.rates[left], [0] * (not has_mean))
        fit = optimised(snapshots, elapsed, start, poll, _STEPS)
        for place, (mode, errors) in enumerate(zip(left, fit.errors(), strict=False)):
            noise, width, durations[mode], is_pure = _left_around(fit, place, elapsed, floor)
            widths[mode] = max(widths[mode], width)  # The modes that are dropped may hide it.
            found.rates[mode], found.errors[mode] = fit.rates[place], noise * errors
            # A fit that ends far from where it began has found something else.
            moved, own = abs(fit.rates[place] - rates[mode]), abs(rates[mode].real)
            is_near = moved < 2 * np.pi / found.durations[mode] + 2 * own
            found.is_pure[mode] = is_pure and is_near
            poll()
        if found.is_pure[left].all():
            break
    return found


def _left_around(
    fit: Exponentials, place: int, elapsed: Array, floor: float
) -> tuple[float, float, float, bool]:
    """Return the noise at a mode's frequency, its width, its duration, and whether it is pure."""
    wave, mode = fit.waves[:, place], fit.modes[place] / (1 + fit.paired[place])
    weights, size = np.abs(wave) ** 2, max(float(np.linalg.norm(mode)), 1e-150)
    energy = weights.sum() * size**2
    times = elapsed - np.average(elapsed, weights=weights)
    step = elapsed[-1] / (len(elapsed) - 1)
    duration = max(float(np.sqrt(12 * np.average(times**2, weights=weights))), step)
    powers = np.vander(times / duration, min(_FAR, len(elapsed) // 2 + 1) + 1, increasing=True)
    basis, sizes = np.linalg.qr(wave[:, None] * powers)
    left = basis[:, 2:].real.T @ fit.residual - 1j * (basis[:, 2:].imag.T @ fit.residual)
    left *= np.sqrt(len(elapsed) / max(fit.freedom, 1))  # The fit has taken up the rest of it.
    own = np.abs(left @ mode.conj() / size) ** 2
    near, far = own[: _NEAR - 1].mean(), own[min(_NEAR - 1, len(own) - 1) :].mean()
    background = (np.abs(left) ** 2).sum(axis=1).mean()
    # The wave is about exp(λ τ + q τ² / 2). Two tones that it stands for lie within √|q| of λ.
    bend = np.sqrt(max(own[0] - _BEYOND_NOISE * far - floor, 0) / energy)
    width = float(np.sqrt(2 * bend * abs(sizes[0, 0]) / max(abs(sizes[2, 2]), 1e-150)) / duration)
    is_pure = (
        fit.freedom >= _NEAR - 1
        and near < _MOST_WANDER * energy
        and background < _MOST_BACKGROUND * energy
    )
    return (
        float(np.sqrt(max(near, own.mean()))),
        width,
        duration,
        is_pure and width * duration < DRIFT,
    )
