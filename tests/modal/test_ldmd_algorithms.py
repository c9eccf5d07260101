"""LDMD's algorithms and delays, against PyDMD and planted modes."""

import meshes
import numpy as np
import pytest
from flows import series
from pydmd import BOPDMD, DMD, HankelDMD

from lma_filters import LDMD, LMAError

MESH = meshes.image(7)
X = meshes.points_of(MESH)
TIMES = 0.1 * np.arange(120)
RATES = np.array([-0.05 + 2j * np.pi * 0.3, 0.02 + 2j * np.pi * 0.7])
ALGORITHMS = ["projected", "exact", "tls", "optimised"]


def waves(noise=0.0, seed=0):
    def field(x, t):
        shapes = np.exp(1j * np.outer(x[:, 0] + 0.3 * x[:, 1], [2, 5])) * [1, 0.6]
        random = np.random.default_rng([seed, round(1e6 * t)])
        return (shapes @ np.exp(RATES * t)).real + noise * random.normal(size=len(x))

    return field


def ldmd(field, times=TIMES, **settings):
    return LDMD(frame="mesh", array="f", weights="uniform", **settings).run(
        series(MESH, times, f=field)
    )


def rates_of(result):
    rates = result.spectrum["GrowthRate"] + 2j * np.pi * result.spectrum["Frequency"]
    return rates[np.argsort(rates.imag)]


def assert_like(result, rates, modes):
    """`rates` and `modes` [value, mode] are the peer's, conjugates included."""
    own = result.spectrum["GrowthRate"] + 2j * np.pi * result.spectrum["Frequency"]
    assert len(own) == np.count_nonzero(rates.imag >= 0)
    for i, rate in enumerate(own):
        j = np.argmin(np.abs(rates - rate))
        mode = result[f"LDMD_{i + 1:03d}_Re"] + 1j * result[f"LDMD_{i + 1:03d}_Im"]
        cosine = (
            abs(np.vdot(mode, modes[:, j])) / np.linalg.norm(mode) / np.linalg.norm(modes[:, j])
        )
        assert rate == pytest.approx(rates[j], abs=1e-6)
        assert cosine == pytest.approx(1, abs=1e-8)


def matrix(field, times=TIMES):
    return np.array([field(X, t) for t in times]).T


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [("projected", {}), ("exact", {"exact": True}), ("tls", {"tlsq_rank": 4})],
)
def test_operators_match_pydmd(algorithm, options):
    peer = DMD(svd_rank=4, **options).fit(matrix(waves(0.3)))
    assert_like(ldmd(waves(0.3), rank=4, algorithm=algorithm), np.log(peer.eigs) / 0.1, peer.modes)


def test_delays_match_pydmd():
    peer = HankelDMD(svd_rank=4, d=4).fit(matrix(waves(0.3)))
    assert_like(ldmd(waves(0.3), rank=4, delays=3), np.log(peer.eigs) / 0.1, peer.modes[: len(X)])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_optimised_matches_pydmd_on_uneven_times():
    times = np.sort(TIMES + np.random.default_rng(1).uniform(0, 0.08, len(TIMES)))
    peer = BOPDMD(svd_rank=4, varpro_opts_dict={"tol": 1e-14, "eps_stall": 1e-15, "maxiter": 200})
    peer.fit(matrix(waves(0.1), times), times - times[0])
    result = ldmd(waves(0.1), times, rank=4, algorithm="optimised")
    expected = peer.eigs[peer.eigs.imag > 0]
    assert rates_of(result) == pytest.approx(expected[np.argsort(expected.imag)], abs=1e-6)
    assert result.coefficients["Time"].tolist() == times.tolist() and not result.warnings


def test_optimised_is_exact_on_uneven_times():
    times = np.cumsum(np.random.default_rng(2).uniform(0.02, 0.35, 60))
    result = ldmd(waves(), times, algorithm="optimised")
    assert rates_of(result) == pytest.approx(RATES, abs=1e-8)
    assert result.spectrum["Residual"].max() < 1e-7


def test_noise_damps_the_first_two_and_not_the_last_two():
    bias = {}
    for algorithm in ALGORITHMS:
        runs = [rates_of(ldmd(waves(0.4, seed), rank=4, algorithm=algorithm)) for seed in range(8)]
        bias[algorithm] = np.abs(np.mean(runs, axis=0).real - RATES.real).max()
    assert min(bias["projected"], bias["exact"]) > 0.2
    assert bias["tls"] < bias["projected"] / 10
    assert bias["optimised"] < bias["projected"] / 50


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_standing_wave_warns_without_delays_and_is_found_with_them(algorithm):
    def standing(x, t):
        return np.cos(x[:, 0]) * np.cos(2 * np.pi * 0.4 * t + 0.3) * np.exp(-0.05 * t)

    (warning,) = ldmd(standing, algorithm=algorithm, delays=0).warnings
    assert "fit is poor" in warning and "Delays" in warning
    result = ldmd(standing, algorithm=algorithm, delays=1)
    assert rates_of(result) == pytest.approx([-0.05 + 0.8j * np.pi], abs=1e-8)
    coefficient = result.coefficients["LDMD_001_Re"] + 1j * result.coefficients["LDMD_001_Im"]
    rebuilt = np.outer(result["LDMD_001_Re"] + 1j * result["LDMD_001_Im"], coefficient).real
    assert np.allclose(rebuilt, matrix(standing), atol=1e-7)
    assert not result.warnings and result.spectrum["Residual"][0] < 1e-7


@pytest.mark.parametrize("algorithm", ALGORITHMS[:2])
def test_residuals_tell_real_modes_from_noise(algorithm):
    residuals = ldmd(waves(0.02), rank=12, algorithm=algorithm).spectrum["Residual"]
    assert residuals[:2].max() < 0.05 and residuals[2:].min() > 0.3


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_out_of_core_and_without_reading_again(algorithm):
    source = series(MESH, TIMES, f=waves(0.1))
    on_disk = LDMD(frame="mesh", array="f", weights="uniform", rank=4, memory_limit=0.01)
    on_disk.run(source)
    source.reads.clear()
    on_disk.algorithm, on_disk.delays = algorithm, 2
    expected = ldmd(waves(0.1), rank=4, algorithm=algorithm, delays=2)
    assert np.allclose(on_disk.run()["LDMD_002_Im"], expected["LDMD_002_Im"], atol=1e-6)
    assert not source.reads


def test_too_many_delays():
    with pytest.raises(LMAError, match="one for each of the Delays"):
        ldmd(waves(), delays=118)
