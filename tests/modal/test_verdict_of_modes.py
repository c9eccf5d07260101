"""Which modes hold: planted tones do, and noise and continuous spectra do not."""

import meshes
import numpy as np
import pytest
import signals
from flows import series, snapshot
from pydmd import BOPDMD
from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

from lma_filters import LDMD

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


@pytest.mark.parametrize("family", signals.CALIBRATION)
def test_random_records_get_no_false_verdict_and_miss_few(family):
    counts = [signals.counted(family(np.random.default_rng([3, seed]))) for seed in range(3)]
    tones, missed, _, false = np.sum(counts, axis=0)
    assert false == 0 and missed <= tones / 4


def standing(x, t):
    """A mean, a travelling wave, and a standing one with a fifth of the fluctuations' energy."""
    wave = np.cos(6 * x[:, 0] - 2 * np.pi * 0.2 * t)
    return 1 + wave + 0.7 * np.cos(np.pi * x[:, 1]) * np.cos(2 * np.pi * 0.47 * t)


@pytest.mark.parametrize("algorithm", ["projected", "exact", "tls", "optimised"])
def test_the_default_finds_a_standing_tone_and_names_its_delays(algorithm):
    source = series(MESH, TIMES, f=standing)
    result = LDMD(algorithm=algorithm, **SETTINGS).run(source)
    assert result.spectrum["Frequency"] == pytest.approx([0, 0.2, 0.47], abs=1e-7)
    assert np.abs(result.spectrum["GrowthRate"]).max() < 1e-7 and result.spectrum["Robust"].all()
    assert "Delays is 1:" in " ".join(result.notes) and not result.warnings
    assert result.mesh.GetFieldData().GetArray("LMA_Delays").GetValue(0) == 1


@pytest.mark.parametrize("settings", [{"delays": 0}, {"rank": 4}])
def test_without_delays_a_standing_tone_is_no_robust_decay(settings):
    result = LDMD(**settings, **SETTINGS).run(series(MESH, TIMES, f=standing))
    found = result.spectrum
    assert (
        found["GrowthRate"].min() < -0.1 and not found["Robust"][found["GrowthRate"] < -0.1].any()
    )
    assert "Delays is" not in " ".join(result.notes)


@pytest.mark.parametrize("phase", range(3))
def test_a_beat_is_two_tones_or_one_that_is_not_robust(phase):
    def beat(x, t):
        slow, fast = (6 * x[:, 0] - 2 * np.pi * f * t for f in (0.5, 0.52))
        return np.cos(slow) + 0.8 * np.cos(fast + 2 * phase)

    source = series(MESH, TIMES, f=beat)
    found = LDMD(**SETTINGS).run(source).spectrum
    assert np.sort(found["Frequency"]) == pytest.approx([0.5, 0.52], abs=1e-6)
    assert not LDMD(delays=0, **SETTINGS).run(source).spectrum["Robust"].any()


def test_a_tone_that_noise_has_damped_is_not_robust_and_is_given_the_cure():
    source = series(MESH, TIMES, f=tones(0.4))
    result = LDMD(rank=6, **SETTINGS).run(source)
    rows, found = planted(result.spectrum), result.spectrum
    damping = RATES.real - found["GrowthRate"][rows]
    assert (damping * TIMES[-1] > 0.2).all() and not found["Robust"].any()
    assert (damping <= found["GrowthRateSpread"][rows]).all()
    assert "set Algorithm to Optimised" in result.notes[-1]
    assert LDMD(rank=6, algorithm="optimised", **SETTINGS).run(source).spectrum["Robust"].all()


def test_delays_on_the_leading_directions_keep_the_whole_shape():
    """A wide record, in which a weak part of the tone's shape lies among the noise's directions."""
    random = np.random.default_rng(0)
    shape, t = random.normal(size=400), np.arange(300)
    values = np.outer(np.cos(0.7 * t), shape) + 0.5 * random.normal(size=(300, 400))
    result = signals.decomposed(LDMD, values, delays=20, modes=1)
    best = np.linalg.lstsq(np.c_[np.cos(0.7 * t), np.sin(0.7 * t)], values, rcond=None)[0]
    mode, best = result["LDMD_001_Re"] + 1j * result["LDMD_001_Im"], best[0] - 1j * best[1]
    assert abs(np.vdot(mode, best)) / np.linalg.norm(mode) / np.linalg.norm(best) > 0.9995


@pytest.mark.real_data
@pytest.mark.parametrize("algorithm", ["projected", "optimised"])
def test_the_shedding_in_the_cylinders_wall_pressure(real_data, algorithm):
    reader = vtkOpenFOAMReader()
    reader.SetFileName(str(real_data / "oscillating_cylinder" / "case.foam"))
    reader.UpdateInformation()
    reader.DisableAllPatchArrays()
    reader.SetPatchArrayStatus("patch/cylinder", 1)
    found = LDMD(frame="mesh", array="p", algorithm=algorithm).run(reader).spectrum
    row = np.abs(found["Frequency"] - 0.1623).argmin()
    assert found["Robust"][row] and abs(found["GrowthRate"][row]) < 2e-3
    assert abs(found["Frequency"][row] - 0.1623) < found["FrequencySpread"][row] + 5e-5


STEPS, PLACES = np.arange(200)[:, None], np.linspace(0, 1, 40)
WAVE = np.cos(2 * np.pi * PLACES - 0.4 * STEPS)


def noise(level, shape=WAVE.shape, seed=0):
    return level * np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("algorithm", ["projected", "optimised"])
@pytest.mark.parametrize("level", [0, 0.01])
def test_a_flicker_from_step_to_step_is_a_tone(algorithm, level):
    values = WAVE + 0.7 * np.sin(np.pi * PLACES) * (-1.0) ** STEPS + noise(level)
    found = signals.decomposed(LDMD, values, algorithm=algorithm).spectrum
    assert found["Frequency"][:2] == pytest.approx([0.2 / np.pi, 0.5], abs=1e-4)
    assert found["Robust"][:2].all() and found["FrequencySpread"][:2].max() < 1e-4


@pytest.mark.parametrize("stands", [False, True])
def test_more_tones_than_modes_are_all_found(stands):
    random = np.random.default_rng(2)
    rates = 1j * random.uniform(0.1, 2.8, 13) - random.uniform(0, 0.1, 13)
    shapes = random.normal(size=(13, 40, 2)) @ [1, 0 if stands else 1j]
    found = signals.decomposed(LDMD, (np.exp(STEPS * rates) @ shapes).real).spectrum
    own = found["GrowthRate"] + 2j * np.pi * found["Frequency"]
    assert np.abs(own[:, None] - rates).min(axis=0).max() < 1e-7 and found["Robust"].all()


@pytest.mark.parametrize("count", [4, 5, 7, 10])
def test_a_few_snapshots_of_noise_have_no_robust_mode(count):
    for seed in (6, 7, 16, 31):
        assert not signals.decomposed(LDMD, noise(1, (count, 4), seed)).spectrum["Robust"].any()


@pytest.mark.parametrize("level", [0, 2e-3])
def test_a_resonance_is_not_two_tones(level):
    assert not signals.decomposed(LDMD, STEPS * WAVE + noise(level)).spectrum["Robust"].any()


def test_a_standing_wave_on_a_huge_mean():
    found = signals.decomposed(LDMD, 1e9 + np.sin(np.pi * PLACES) * np.cos(0.4 * STEPS)).spectrum
    assert found["Frequency"][:2] == pytest.approx([0, 0.2 / np.pi], abs=1e-6)
