"""LPOD's Degenerate, on pairs of modes whose true energies are known."""

import numpy as np
import pytest
from scipy.signal import lfilter
from signals import decomposed

from lma_filters import LPOD
from lma_filters.modal.degeneracy import degenerate
from lma_filters.modal.pod import pod

X, T = np.linspace(0, 1, 40), np.arange(160)[:, None]


@pytest.mark.parametrize("wavelengths", [0.7, 1, 1.3, 4])
@pytest.mark.parametrize("periods", [1.4, 8, 31.3])
def test_a_travelling_wave_is_a_pair(wavelengths, periods):
    wave = np.cos(2 * np.pi * (wavelengths * X - periods * T / 160))
    weak = 0.05 * np.cos(9 * np.pi * X) * np.cos(2.2 * T)
    assert decomposed(LPOD, wave + weak).spectrum["Degenerate"].tolist() == [1, 1, 0]


def test_standing_tones_of_different_energies_are_no_pair():
    values = np.cos(np.pi * X) * np.cos(0.5 * T) + 0.8 * np.cos(2 * np.pi * X) * np.cos(0.9 * T)
    assert not decomposed(LPOD, values).spectrum["Degenerate"].any()


@pytest.mark.parametrize("memory", [0, 0.9, 0.97])
@pytest.mark.parametrize(("ratio", "least", "most"), [(1, 0.9, 1), (5, 0, 0.15)])
def test_equal_pairs_are_marked_19_times_in_20_however_correlated(memory, ratio, least, most):
    marked, weights = [], np.full(3000, 1 / 3000)
    for seed in range(200):
        white = np.random.default_rng(seed).normal(size=(3200, 2)) * [ratio**0.5, 1]
        found = pod(lfilter([1], [1, -memory], white, axis=0)[200:], weights)
        marked.append(degenerate(found.eigenvalues, found.coefficients, weights)[0])
    assert least <= np.mean(marked) <= most
