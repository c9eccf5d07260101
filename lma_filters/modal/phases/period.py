"""Finds the period of a record from its leading tone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...communicator import Communicator
from ...progress import poll
from ..store import Store
from .cycles import whole_cycles
from .interpolation import interpolation

_COORDINATES = 16  # The leading tone and its first harmonics lie within so many POD modes.
_PADDING = 8  # The periodogram has so many frequencies to a bin.
_FEWEST_TURNS = 1.8  # Two cycles that stop one step short of five have so many.
_MOST_HARMONICS, _MOST_MULTIPLE = 12, 6
# A multiple of the period is better if it leaves under a tenth of the mismatch. That must be real:
# interpolating a tone of six steps a period leaves a mismatch of 1e-4.
_BETTER, _REAL_MISMATCH = 10, 1e-3
_STEADY = 1e-10  # Smaller changes, as a share of the values, are the round-off of sampling them.
_ROUND_OFF = 1e-6  # Single precision leaves less of a record that only drifts evenly.


class Tone(NamedTuple):
    period: float  # or infinity, if the record holds no peak of two cycles
    share: float  # of the fluctuations' energy, with its harmonics
    slower: float  # the strongest motion of under two cycles, as a multiple of the tone's energy
    multiple: int  # The record repeats far better after so many periods, or else this is 1.


def leading_coordinates(store: Store, weights: Array, comm: Communicator) -> Array:
    """Return the fluctuations [snapshot, coordinate] along about their leading POD modes.

    Two sweeps of a randomised SVD give them (Halko, Martinsson and Tropp, 2011). The random
    vectors are in time, so the result does not depend on how the values are shared out.
    """

    def gram_times(vectors: Array) -> Array:
        product = np.zeros_like(vectors)
        for span, block in store.blocks():
            changes = np.nan_to_num(block - block[0], nan=0, posinf=0, neginf=0)
            changes -= changes.mean(axis=0)
            product += changes @ (weights[span, None] * (changes.T @ vectors))
            poll()
        return np.asarray(comm.sum(product))

    count = store.shape[0]
    size = comm.sum(sum(np.nan_to_num(b[0]) ** 2 @ weights[span] for span, b in store.blocks()))
    guesses = np.random.default_rng(0).normal(size=(count, min(_COORDINATES, count)))
    basis = np.linalg.qr(gram_times(guesses))[0]
    squares, axes = np.linalg.eigh(basis.T @ gram_times(basis))
    squares[squares <= count * size * _STEADY**2] = 0
    return np.asarray(basis @ axes * np.sqrt(squares))


def leading_tone(elapsed: Array, record: Array) -> Tone | None:
    """Return that of a record [snapshot, coordinate], or None if it rests or drifts evenly."""
    from scipy.signal import find_peaks

    times, size = elapsed / elapsed[-1], np.linalg.norm(record)
    record = record - np.polynomial.polynomial.polyval(times, np.polyfit(times, record, 1)[::-1]).T
    if np.linalg.norm(record) <= _ROUND_OFF * size:
        return None
    even = np.linspace(0, 1, len(times))
    tapered = np.sin(np.pi * even)[:, None] ** 2 * (interpolation(times, even) @ record)
    power = (np.abs(np.fft.rfft(tapered, _PADDING * (len(even) - 1), axis=0)) ** 2).sum(axis=1)
    peaks = find_peaks(power)[0]
    if not len(peaks := peaks[peaks >= _FEWEST_TURNS * _PADDING]):
        return Tone(np.inf, 0, np.inf, 1)
    peak, slow = peaks[np.argmax(power[peaks])], power[: int(_FEWEST_TURNS * _PADDING)].max()
    turns = _refined(times, record, peak / _PADDING, 1, 0.5)[0]
    harmonics = int(np.clip((len(times) / turns - 2) // 2, 1, _MOST_HARMONICS))
    turns, share = _refined(times, record, turns, harmonics, 0.5 / turns)
    multiple = _best_multiple(times, record, 1 / turns)
    if multiple > 1:  # The harmonics of the longer period are then part of the fit.
        harmonics = min(harmonics * multiple, 2 * _MOST_HARMONICS)
        turns = multiple * _refined(times, record, turns / multiple, harmonics, 0.5 / turns)[0]
    return Tone(_whole_steps(elapsed, elapsed[-1] / turns), share, slow / power[peak], multiple)


def _refined(
    times: Array, record: Array, turns: float, harmonics: int, reach: float
) -> tuple[float, float]:
    """Return the number of cycles within `reach` whose Fourier series fits best, and its share.

    The fit is tapered, so that other tones and a growing amplitude pull at it little.
    """
    from scipy.optimize import minimize_scalar

    taper = (np.sin(np.pi * times) * np.sqrt(np.gradient(times)))[:, None]
    tapered = taper * record

    def missed(change: float) -> float:
        angles = 2 * np.pi * (turns + change) * np.outer(times, np.arange(1, harmonics + 1))
        basis = taper * np.column_stack([np.cos(angles), np.sin(angles), times**0, times])
        return float(np.sum((tapered - basis @ np.linalg.lstsq(basis, tapered, 1e-8)[0]) ** 2))

    found = minimize_scalar(missed, bounds=(-reach, reach), options={"xatol": 1e-10})
    return turns + found.x, 1 - found.fun / np.sum(tapered**2)


def _best_multiple(times: Array, record: Array, period: float) -> int:
    def mismatch(lag: float) -> float:
        early = times + lag <= 1
        change = interpolation(times, times[early] + lag) @ record - record[early]
        return float(np.mean(change**2) / np.mean(record**2) / 2)

    multiples = range(2, min(whole_cycles(times, period) // 2, _MOST_MULTIPLE) + 1)
    if not multiples or (own := mismatch(period)) < _REAL_MISMATCH:
        return 1
    return next((m for m in multiples if _BETTER * mismatch(m * period) < own), 1)


def _whole_steps(elapsed: Array, period: float) -> float:
    """Return a whole number of steps instead, if the record's end moves by under 1 % of a step."""
    step = elapsed[-1] / (len(elapsed) - 1)
    whole = round(period / step) * step
    return whole if abs(whole - period) * elapsed[-1] / period < 0.01 * step else period
