"""Families of random records, in which it is known what is a tone and what is not."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from lma_filters import LDMD, TimeSeries


class Record(NamedTuple):
    values: np.ndarray  # [snapshot, value], one unit of time apart
    tones: np.ndarray  # the complex rates of the exponentials that oscillate in it


def _size(random):
    return int(random.choice([100, 200, 400])), int(random.choice([12, 48, 150]))


def _frequencies(random, count, snapshots):
    """In radians a snapshot, and at least four turns over the window from each other and from 0."""
    places = np.arange(5, 0.4 * snapshots, 5)
    turns = random.choice(places, count, replace=False) + random.uniform(-0.5, 0.5, count)
    return 2 * np.pi * turns / snapshots


def _shapes(random, count, width, standing=False):
    shapes = random.normal(size=(count, width, 2)) @ [1, 0 if standing else 1j]
    return shapes * np.exp(2j * np.pi * random.random((count, 1))) / (1 if standing else 2**0.5)


def _driven(random, rate, snapshots, width=1):
    """A damped wave of unit mean square that white noise keeps going."""
    kicks = random.normal(size=(snapshots + 1, width, 2)) @ [1, 1j] / 2**0.5
    kicks[1:] *= np.sqrt(1 - np.exp(2 * rate.real))
    return lfilter([1], [1, -np.exp(rate)], kicks, axis=0)[1:]


def _noisy(random, values, most=0.5):
    level = most * 10 ** random.uniform(-2, 0)
    return values + random.normal(size=values.shape[1]) + level * random.normal(size=values.shape)


def _tones(random, standing, growth=0.0):
    (snapshots, width), count = _size(random), random.integers(1, 5)
    rates = 1j * _frequencies(random, count, snapshots)
    rates = rates + growth * random.uniform(-1, 0.3, count) / snapshots
    shapes = _shapes(random, count, width, standing) * random.uniform(0.4, 1, (count, 1))
    return (np.exp(np.outer(np.arange(snapshots), rates)) @ shapes).real, rates


def travelling(random):
    values, rates = _tones(random, standing=False)
    return Record(_noisy(random, values), rates)


def standing(random):
    values, rates = _tones(random, standing=True)
    return Record(_noisy(random, values), rates)


def damped(random):
    values, rates = _tones(random, random.random() < 0.5, growth=6)
    return Record(_noisy(random, values, 0.2), rates)


def in_red_noise(random):
    values, rates = _tones(random, random.random() < 0.5)
    red = _driven(random, complex(-1 / random.uniform(2, 20)), len(values), 6).real
    red = red @ random.normal(size=(6, values.shape[1])) * random.uniform(0.03, 0.3)
    return Record(_noisy(random, values + red, 0.05), rates)


def _without_tones(random, envelope):
    (snapshots, width), count = _size(random), random.integers(1, 5)
    waves = np.exp(1j * np.outer(np.arange(snapshots), _frequencies(random, count, snapshots)))
    waves *= np.transpose([envelope(np.arange(snapshots) / snapshots) for _ in range(count)])
    values = (waves @ _shapes(random, count, width, random.random() < 0.3)).real
    return Record(_noisy(random, values, 0.2), np.zeros(0, complex))


def broad_peaks(random):
    """Each forgets its phase 3 to 30 times in the window."""

    def envelope(t):
        return _driven(random, complex(-3 * 10 ** random.random() / len(t)), len(t))[:, 0]

    return _without_tones(random, envelope)


def chirps(random):
    """The frequency of each drifts by one to five turns over the window."""
    return _without_tones(
        random, lambda t: np.exp(1j * np.pi * random.uniform(1, 5) * (t - 0.5) ** 2)
    )


def bursts(random):
    def envelope(t):
        return np.exp(-(((t - random.uniform(0.1, 0.9)) / random.uniform(0.05, 0.3)) ** 2))

    return _without_tones(random, envelope)


def red_noise(random):
    snapshots, width = _size(random)
    red = _driven(random, complex(-1 / random.uniform(1, 20)), snapshots, 8).real
    return Record(_noisy(random, red @ random.normal(size=(8, width))), np.zeros(0, complex))


# The verdict's constants were chosen on these.
CALIBRATION = (travelling, standing, damped, in_red_noise, broad_peaks, chirps, bursts, red_noise)


def decomposed(make, values, times=None, **settings):
    """The result of a decomposition of values [snapshot, value], which lie on a strip of points."""
    count, width = values.shape
    axes = np.arange(count) if times is None else times, np.arange(width // 2), np.arange(2)
    flow = TimeSeries.from_arrays(*axes, f=values.reshape(count, 2, -1))
    return make(frame="mesh", array="f", weights="uniform", **settings).run(flow)


class Counts(NamedTuple):
    tones: int
    missed: int  # the tones for which no mode is robust
    robust: int  # the robust modes that oscillate
    false: int  # those of them that have no tone within their spreads


def counted(record, **settings):
    found = decomposed(LDMD, record.values, **settings).spectrum
    own = {n: c[(found["Robust"] > 0) & (found["Frequency"] > 0), None] for n, c in found.items()}
    holds = np.abs(own["Frequency"] - record.tones.imag / (2 * np.pi)) <= own["FrequencySpread"]
    holds &= np.abs(own["GrowthRate"] - record.tones.real) <= own["GrowthRateSpread"]
    missed, false = (int((~holds.any(axis=axis)).sum()) for axis in (0, 1))
    return Counts(len(record.tones), missed, len(holds), false)
