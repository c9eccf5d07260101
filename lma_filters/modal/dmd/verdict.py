"""Says which of DMD's modes are robust, and how far their rates may be off.

A mode is robust if the whole window holds a pure exponential at its rate, and the fit has found
that rate. The test sees only what a fit leaves, so it is not put to modes that crowd each other,
unless their rates stay put in other fits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .tones import DRIFT, ROUND_OFF, tones

_APART = 6 * np.pi  # Within three turns over the window, a mode takes up what `tones` looks at.
# Of the modes that move, at most so many are tested, and none that grows or decays by more than
# these e-foldings in the window, or in so many steps. A fit has many more, and brief ones, that
# only stand for noise.
_MOST_TESTED, _MOST_FOLDINGS, _STEPS = 20, 4.0, 1000
_BACKGROUND = 20  # What is left around a mode is measured in so many leading POD modes.
_MOST_DAMPING = 0.2  # in e-foldings, which puts the amplitude 10 % off at the window's ends
# A spread is so many standard errors, or so many times the greatest shift, so that it holds the
# truth. The errors rest on 8 degrees of freedom, for which Student's t is within 4 in 99.6 %.
_ERRORS, _SHIFTS = 4.0, 2.0


class Verdict(NamedTuple):
    """Each entry is by mode."""

    frequency_spread: Array
    growth_rate_spread: Array
    is_tone: Array  # bool: The window holds a pure exponential near its rate.
    miss: Array  # how far the fit is from that rate, as noise makes it; 1 is the most allowed
    is_slow: Array  # bool: It oscillates, but by less than a period in the window.

    @property
    def is_off(self) -> Array:
        return self.is_tone & (self.miss > 1)

    @property
    def robust(self) -> Array:
        return self.is_tone & ~self.is_off & ~self.is_slow


def verdict(
    snapshots: Array,
    elapsed: Array,
    rates: Array,
    vectors: Array,
    shifts: Array,
    poll: Callable[[], None],
) -> Verdict:
    """Judge modes, strongest first, that have these `shifts` [mode, growth or frequency].

    `snapshots` and `vectors` [mode, coordinate] are in POD coordinates, the leading one first.
    """
    duration, spreads = elapsed[-1], _SHIFTS * shifts
    tested = _worth_testing(rates * duration, shifts * duration, len(elapsed))
    leading = np.eye(snapshots.shape[1], min(_BACKGROUND, snapshots.shape[1]))
    shapes = np.hstack([leading, vectors[tested].real.T, vectors[tested].imag.T])
    found = tones(snapshots @ np.linalg.qr(shapes)[0], elapsed, rates[tested], poll)

    misses = np.abs((rates[tested] - found.rates)[:, None].view(float))
    own = misses + found.widths[:, None] + _ERRORS * found.errors
    spreads[tested] = np.where(found.is_pure[:, None], own, np.maximum(own, spreads[tested]))
    is_tone, miss = np.zeros(len(rates), bool), np.zeros(len(rates))
    is_known = 2 * found.errors.max(axis=1) * found.durations < DRIFT
    is_tone[tested] = (
        found.is_pure
        & is_known
        & _stand_apart(rates[tested], own + ROUND_OFF / duration, found.is_pure)
    )
    miss[tested] = (misses * found.durations[:, None] / [_MOST_DAMPING, DRIFT]).max(axis=1)
    growth_rate, frequency = (spreads + ROUND_OFF / duration).T
    frequency = frequency.clip(max=np.pi / np.diff(elapsed).min())
    turns = rates.imag * duration / (2 * np.pi)
    is_slow = (turns > 0) & (turns < 1)
    return Verdict(frequency / (2 * np.pi), growth_rate, is_tone, miss, is_slow)


def _stand_apart(rates: Array, spreads: Array, others: Array) -> Array:
    """Return whether each mode's spreads keep clear of those of the `others`.

    Two modes that cannot be told apart stand for something else, such as a resonance.
    Their gap then goes as the root of the noise, which takes twice the spreads to cover.
    """
    gaps = np.abs((rates[:, None] - rates)[..., None].view(float))
    overlaps = (gaps <= 2 * (spreads[:, None] + spreads)).all(axis=2) & ~np.eye(
        len(rates), dtype=bool
    )
    return np.asarray(~overlaps[:, others].any(axis=1))


def _worth_testing(rates: Array, shifts: Array, snapshots: int) -> Array:
    """Return the modes that stay put or stand apart. Rates and shifts are per window."""
    # A tone's growth rate is far less certain than its frequency, and may be all noise.
    most = DRIFT * np.where(rates.imag == 0, 1, 2 * np.pi)
    tested = (shifts[:, 0] <= most) & (shifts[:, 1] <= DRIFT)
    for mode, rate in enumerate(rates[:_MOST_TESTED]):
        is_apart = (np.abs(rates[:mode][tested[:mode]] - rate) > _APART).all()
        tested[mode] |= is_apart and abs(rate.real) < _MOST_FOLDINGS * max(snapshots / _STEPS, 1)
    return np.flatnonzero(tested)
