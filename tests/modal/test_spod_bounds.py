"""LSPOD's confidence bounds, on noise whose cross-spectrum is known."""

import numpy as np
import pytest
from signals import decomposed

from lma_filters import LSPOD


@pytest.mark.parametrize("overlap", [0, 0.5])
def test_they_hold_the_spectrum_of_one_signal_19_times_in_20(overlap):
    values = np.random.default_rng(0).normal(size=(2048, 1)) * np.ones(4)
    found = decomposed(LSPOD, values, block_size=512, overlap=overlap).spectrum
    inside = (found["LowerBound"] < 2 / 512) & (found["UpperBound"] > 2 / 512)
    assert 0.91 < inside[2:-2].mean() < 0.985


@pytest.mark.parametrize("power", [0, 1, 3])
@pytest.mark.parametrize("overlap", [0, 0.5, 0.75])
def test_they_hold_each_order_of_a_broadband_field(power, overlap):
    energies = np.arange(1.0, 61) ** -power
    values = np.random.default_rng(power).normal(size=(640, 60)) * energies**0.5
    result = decomposed(LSPOD, values, block_size=128, overlap=overlap, band=(0.01, 0.495))
    found = result.columns("listing")
    true = 2 / 128 * energies[found["Order"] - 1] / 60
    inside = (found["LowerBound"] <= true) & (true <= found["UpperBound"])
    assert (inside.reshape(-1, 2).mean(axis=0) > 0.9).all()
    first = found["Order"] == 1
    assert found["LowerBound"][first] == pytest.approx(result.spectrum["LowerBound"][2:-1])
    # A mode that is pure chance would give the mean energy, and five blocks 0.4 of that.
    assert np.median(found["LowerBound"][first] / true[first]) > 0.3 * energies.mean()
    if power == 0:
        assert np.median(found["Eigenvalue"][first] / true[first]) > 5
        assert "have not converged" in result.notes[1]


def test_one_block_has_no_lower_bound():
    values = np.random.default_rng(0).normal(size=(64, 6))
    assert not decomposed(LSPOD, values, block_size=64).spectrum["LowerBound"].any()
