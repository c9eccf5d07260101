"""How often the verdicts are false or missed, on random records that they were not tuned on."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import butter, freqz, lfilter
from scipy.special import j0

from lma_filters import LPOD, LSPOD
from lma_filters.arrays import Array

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from signals import Record, counted, decomposed

DRAWS = 20
NONE = np.zeros(0, complex)
X = np.linspace(0, 1, 60)
Random = np.random.Generator


def _times(random: Random) -> Array:
    return np.arange(random.integers(120, 600))


def _wave(random: Random) -> Array:
    """A wave packet with a reflection, so that it partly stands."""
    number, middle = random.uniform(5, 40), random.uniform(0.2, 0.8)
    wave = np.exp(1j * number * X) + random.random() * np.exp(-1j * number * X)
    return wave * np.exp(2j * np.pi * random.random() - ((X - middle) / 0.4) ** 2)


def _measured(random: Random, values: Array, tones: Array = NONE) -> Record:
    """With a mean, and noise with heavy tails of 0.3 % to 30 %."""
    noise = 0.003 * 100 ** random.random() * random.standard_t(4, values.shape) / 2**0.5
    return Record(values.real + 2 * X * (1 - X) + noise, tones)


def _of_rates(random: Random, t: Array, rates: Array, sizes: Any = 1) -> Array:
    return np.exp(np.outer(t, rates)) * sizes @ [_wave(random) for _ in rates]


def harmonics(random: Random) -> Record:
    t, orders = _times(random), np.arange(1, 5)
    rates = 1j * random.uniform(0.2, 0.6) * orders
    return _measured(random, _of_rates(random, t, rates, 1 / orders), rates)


def tones_on_one_shape(random: Random) -> Record:
    t, rates = _times(random), 1j * (np.array([0.4, 1.0, 1.7]) + random.uniform(0, 0.4, 3))
    signal = np.cos(np.outer(t, rates.imag) + random.uniform(0, 7, 3)) @ random.uniform(0.5, 1, 3)
    return _measured(random, np.outer(signal, _wave(random).real), rates)


def tones_in_pink_noise(random: Random) -> Record:
    t, rates = _times(random), 1j * (np.array([0.3, 1.2]) + random.uniform(0, 0.7, 2))
    spectrum = np.fft.rfft(random.normal(size=(len(t), 10)), axis=0)
    pink = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1)[:, None] ** 0.5, len(t), axis=0)
    pink = pink @ np.cos(np.pi * np.outer(np.arange(10), X))
    return _measured(random, _of_rates(random, t, rates) + 0.3 * pink / pink.std(), rates)


def close_tones(random: Random) -> Record:
    """They are half a turn to three turns apart over the window, and decay a little."""
    t = _times(random)
    apart = 2 * np.pi * random.uniform(0.5, 3) * np.array([0, 1])
    rates = 1j * random.uniform(0.4, 2) + (1j * apart - random.uniform(0, 2, 2)) / len(t)
    return _measured(random, _of_rates(random, t, rates), rates)


def diffusing_phase(random: Random) -> Record:
    """The phase wanders by 2 to 10 radians over the window, as a shedding wake's does."""
    t = _times(random)
    walk = np.cumsum(random.normal(size=len(t))) * random.uniform(2, 10) / len(t) ** 0.5
    phases = random.uniform(0.4, 2) * t + walk
    return _measured(random, np.outer(np.exp(1j * phases), _wave(random)))


def lorenz(random: Random) -> Record:
    def slope(t: float, u: Array) -> list[float]:
        return [10 * (u[1] - u[0]), u[0] * (28 - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

    t = 20 + 0.1 * _times(random)
    u = solve_ivp(slope, (0, t[-1]), random.normal(size=3), t_eval=t, rtol=1e-6).y
    return _measured(random, u.T @ [_wave(random).real for _ in u] / 10)


def switching_tone(random: Random) -> Record:
    """It jumps to another frequency, or stops, within the middle three fifths of the window."""
    t = _times(random)
    later = t > random.uniform(0.2, 0.8) * len(t)
    phases = random.uniform(0.4, 2) * t + random.uniform(0.1, 0.4) * np.cumsum(later)
    signal = np.exp(1j * phases) * (1 - later * random.integers(2))
    return _measured(random, np.outer(signal, _wave(random)))


def convected_band(random: Random) -> Record:
    """Noise of a band of frequencies, which passes the points one after another."""
    t, low = _times(random), random.uniform(0.1, 0.5)
    band = butter(3, [low, low + random.uniform(0.05, 0.2)], "band")
    signal = lfilter(*band, random.normal(size=len(t) + 500))
    return _measured(random, 3 * signal[500 + t[:, None] - np.arange(len(X))])


def dispersing_transient(random: Random) -> Record:
    """It decays as the root of the time."""
    t = _times(random)
    return _measured(random, 5 * np.outer(j0(random.uniform(0.4, 2) * t), _wave(random).real))


FAMILIES: list[Callable[[Random], Record]] = [
    *(harmonics, tones_on_one_shape, tones_in_pink_noise, close_tones),
    *(diffusing_phase, lorenz, switching_tone, convected_band, dispersing_transient),
]


def robust() -> dict[str, float]:
    figures = {}
    for algorithm in ("projected", "optimised"):
        for family in FAMILIES:
            records = (family(np.random.default_rng([7, seed])) for seed in range(DRAWS))
            counts = [counted(record, algorithm=algorithm) for record in records]
            for name, count in zip(counts[0]._fields, np.sum(counts, axis=0), strict=True):
                figures[f"{algorithm}, {family.__name__.replace('_', ' ')}: {name}"] = count
    return figures


def bounds() -> dict[str, float]:
    """Red noise on orthonormal modes, whose energies fall as a power of their number."""
    figures, width = {}, 100
    gain = np.abs(freqz([1], [1, -0.5], 2 * np.pi * np.arange(17) / 32)[1]) ** 2
    for power in (0, 1, 4):
        for snapshots in (128, 1024):
            energies, inside = np.arange(1.0, width + 1) ** -power, []
            for seed in range(DRAWS):
                white = np.random.default_rng([7, seed]).normal(size=(snapshots + 50, width))
                values = lfilter([1], [1, -0.5], white * energies**0.5, axis=0)[50:]
                found = decomposed(LSPOD, values, block_size=32, modes=3, band=(0.06, 0.47))
                own = found.columns("listing")
                bins = np.rint(32 * own["Frequency"]).astype(int)
                true = 2 / 32 * gain[bins] * energies[own["Order"] - 1] / width
                inside.append((own["LowerBound"] <= true) & (true <= own["UpperBound"]))
            for order, share in enumerate(np.reshape(inside, (-1, 3)).mean(axis=0), 1):
                title = f"energies as 1 / k^{power}, {snapshots} snapshots, order {order}"
                figures[f"{title}: share inside the bounds"] = share
    return figures


def degenerate() -> dict[str, float]:
    """Two modes with low-pass noise for coefficients, 600 snapshots long."""
    figures = {}
    for cut_off in (0.5, 0.15, 0.05):
        for ratio in (1, 4):
            marked = []
            for seed in range(3 * DRAWS):
                white = np.random.default_rng([7, seed]).normal(size=(1100, 2)) * [ratio**0.5, 1]
                values = np.repeat(lfilter(*butter(2, cut_off), white, axis=0)[500:], 2, axis=1)
                marked.append(decomposed(LPOD, values).spectrum["Degenerate"][0])
            title = f"cut off at {cut_off} of Nyquist, energies {ratio} to 1"
            figures[f"{title}: share marked"] = float(np.mean(marked))
    return figures
