"""Which modes hold: planted tones do, and noise and continuous spectra do not."""

import meshes
import numpy as np
import pytest
from flows import series, snapshot
from pydmd import BOPDMD

from lma_filters import LDMD, LPOD, LSPOD

MESH = meshes.image(13)
X = meshes.points_of(MESH)
TIMES = 0.1 * np.arange(160)
RATES = np.array([2j * np.pi * 0.31, -0.03 + 2j * np.pi * 0.74, 0.02 + 2j * np.pi * 1.27])
SETTINGS = {"frame": "mesh", "array": "f", "weights": "uniform"}


def tones(noise, seed=0):
    def field(x, t):
        shapes = np.exp(1j * np.outer(x[:, 0] + 0.3 * x[:, 1], [2, 5, 8])) * [1, 0.7, 0.5]
        random = np.random.default_rng([seed, round(10 * t)])
        return (shapes @ np.exp(RATES * t)).real + noise * random.normal(size=len(x))

    return field


def planted(spectrum):
    return np.abs(spectrum["Frequency"] - RATES.imag[:, None] / (2 * np.pi)).argmin(axis=1)


@pytest.mark.parametrize("algorithm", ["projected", "exact", "tls", "optimised"])
@pytest.mark.parametrize(("noise", "seed"), [(0, 0), (0.01, 1), (0.1, 2), (0.2, 3)])
def test_tones_in_noise_are_robust_with_the_truth_in_their_spread(algorithm, noise, seed):
    source = series(MESH, TIMES, f=tones(noise, seed))
    found = LDMD(algorithm=algorithm, **SETTINGS).run(source).spectrum
    rows = planted(found)
    assert found["Robust"][rows].all()
    misses = found["Frequency"][rows] - RATES.imag / (2 * np.pi)
    assert (np.abs(misses) <= found["FrequencySpread"][rows]).all()
    assert (np.abs(found["GrowthRate"][rows] - RATES.real) <= found["GrowthRateSpread"][rows]).all()
    assert found["FrequencySpread"][rows].max() < 1e-6 + 0.1 * noise


@pytest.mark.parametrize(("algorithm", "noise"), [("projected", 0.1), ("optimised", 0.5)])
def test_the_modes_of_the_noise_are_not_robust(algorithm, noise):
    result = LDMD(rank=20, algorithm=algorithm, **SETTINGS).run(series(MESH, TIMES, f=tones(noise)))
    assert set(np.flatnonzero(result.spectrum["Robust"])) == set(planted(result.spectrum))
    assert "Robust modes on the mesh: 1, 2, 3." in " ".join(result.notes)


@pytest.mark.parametrize("rank", [None, 12])
def test_the_samples_of_a_continuous_spectrum_are_not_robust(rank):
    """Each ring of this vortex turns at a rate of its own."""

    def sheared(x, t):
        return np.cross([0, 0, 1], x) * (1 + 2 * np.exp(-3 * (x**2).sum(axis=1, keepdims=True)))

    seeds = meshes.annulus(np.linspace(0.1, 0.9, 60), 12)
    ldmd = LDMD(component="x", duration=40, snapshots=200, rank=rank)
    result = ldmd.run(snapshot(meshes.image(41), U=sheared), seeds)
    assert not result.spectrum["Robust"][:10].any()
    assert "continuous spectrum" in " ".join(result.notes)


def test_a_window_shorter_than_a_period_is_not_robust():
    result = LDMD(duration=2.5, **SETTINGS).run(series(MESH, TIMES, f=tones(0)))
    assert result.spectrum["Robust"][planted(result.spectrum)].tolist() == [0, 1, 1]
    assert "less than one period of 1: lengthen Duration" in " ".join(result.notes)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_spread_is_a_few_deviations_of_pydmds_bagging():
    field = tones(0.2)
    found = LDMD(algorithm="optimised", rank=6, **SETTINGS).run(series(MESH, TIMES, f=field))
    np.random.seed(0)  # noqa: NPY002
    peer = BOPDMD(svd_rank=6, num_trials=30, trial_size=0.5, eig_sort="imag")
    peer.fit(np.transpose([field(X, t) for t in TIMES]), TIMES)
    rows, spectrum = planted(found.spectrum), found.spectrum
    spreads = np.hypot(2 * np.pi * spectrum["FrequencySpread"], spectrum["GrowthRateSpread"])[rows]
    rates = (spectrum["GrowthRate"] + 2j * np.pi * spectrum["Frequency"])[rows]
    assert (np.abs(rates - peer.eigs[3:]) < spreads).all()
    assert 2 < np.median(spreads / peer.eigenvalues_std[3:]) < 20


def test_a_travelling_wave_is_a_degenerate_pair():
    def field(x, t):
        return np.cos(np.pi * (12 / 13 * x[:, 0] - t)) + 0.2 * x[:, 1] * np.cos(3 * np.pi * t)

    spectrum = LPOD(**SETTINGS).run(series(MESH, TIMES, f=field)).spectrum
    assert spectrum["Degenerate"][:3].tolist() == [1, 1, 0]


@pytest.mark.parametrize("overlap", [0, 0.5])
def test_lspods_bounds_hold_the_spectrum_of_white_noise_19_times_in_20(overlap):
    values = np.random.default_rng(0).normal(size=2048)
    source = series(meshes.image(2), range(2048), f=lambda x, t: np.full(len(x), values[int(t)]))
    found = LSPOD(block_size=512, overlap=overlap, **SETTINGS).run(source).spectrum
    inside = (found["LowerBound"] < 2 / 512) & (found["UpperBound"] > 2 / 512)
    assert 0.91 < inside[2:-2].mean() < 0.985
