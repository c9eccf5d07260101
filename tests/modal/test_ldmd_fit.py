"""LDMD's default rank, the order of its modes and their amplitudes, by what they rebuild."""

import meshes
import numpy as np
import pytest
from flows import series
from pydmd import DMD

from lma_filters import LDMD, LPOD, LagrangianTracer, ModalReconstruction

MESH = meshes.rectilinear_from(np.linspace(0, 10, 41), np.linspace(-2, 2, 13))
X = meshes.points_of(MESH)
TIMES = np.linspace(0, 12, 61)


def passing(x, t):
    """What particles see as they pass a body, each once and at its own time."""
    s = x[:, 0] - 12 + t * (1 - 0.5 * np.exp(-(x[:, 1] ** 2)))
    return 1 - 0.6 * np.exp(-(x[:, 1] ** 2)) / (1 + 4 * (s + 4) ** 2)


def ldmd(field=passing, **settings):
    source = series(MESH, TIMES, f=field)
    return LDMD(frame="mesh", array="f", weights="uniform", **settings).run(source)


def matrix(field=passing):
    return np.array([field(X, t) for t in TIMES])


def terms(result):
    """[mode, real or imaginary part, value]: each mode as it evolves, with an amplitude of 1."""
    rates = result.spectrum["GrowthRate"] + 2j * np.pi * result.spectrum["Frequency"]
    count = len(result.coefficients) // 2
    modes = [
        result[f"LDMD_{i:03d}_Re"] + 1j * result[f"LDMD_{i:03d}_Im"] for i in range(1, count + 1)
    ]
    whole = np.array([np.outer(np.exp(r * TIMES), m).ravel() for r, m in zip(rates, modes)])
    return np.stack([whole.real, whole.imag], axis=1)


def least_squares(chosen):
    basis, data = chosen.reshape(-1, chosen.shape[2]).T, matrix().ravel()
    return np.linalg.norm(data - basis @ np.linalg.lstsq(basis, data, rcond=1e-12)[0]) ** 2


def misfit(result, field=passing):
    rebuilder, data = ModalReconstruction(), matrix(field)
    rebuilt = [rebuilder.run(result, time=t)["f"] for t in TIMES]
    return np.linalg.norm(rebuilt - data) / np.linalg.norm(data - data.mean(axis=0))


def stored(result, name):
    return result.mesh.GetFieldData().GetArray(name).GetValue(0)


def test_each_mode_removes_the_most_misfit_of_those_left():
    result = ldmd(rank=13, modes=13)
    parts, left = terms(result), [np.sum(matrix() ** 2)]
    for place in range(len(parts)):
        each = [least_squares(parts[[*range(place), j]]) for j in range(place, len(parts))]
        assert np.argmin(each) == 0
        left.append(each[0])
    removed = -np.diff(left)
    assert result.spectrum["EnergyFraction"] == pytest.approx(removed / removed.sum(), rel=1e-5)


@pytest.mark.parametrize("modes", [1, 4, 10])
def test_amplitudes_are_the_best_for_the_modes_on_the_mesh(modes):
    result, data = ldmd(rank=35, modes=modes), matrix()
    best = np.sqrt(least_squares(terms(result))) / np.linalg.norm(data - data.mean(axis=0))
    assert misfit(result) == pytest.approx(best, rel=1e-5)
    assert stored(result, "LMA_Misfit") == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("algorithm", ["projected", "exact", "tls", "optimised"])
@pytest.mark.parametrize("modes", [6, 10])
def test_no_other_rank_fits_much_better(algorithm, modes):
    settings = {"algorithm": algorithm, "modes": modes}
    default = ldmd(**settings)
    others = [ldmd(rank=rank, **settings) for rank in (7, 11, 15, 19, 27)]
    sound = [stored(r, "LMA_Misfit") for r in others if not any("cancel" in w for w in r.warnings)]
    assert misfit(default) < 1.1 * min(sound) + 0.005


def test_no_mode_claims_more_than_the_fluctuations_hold():
    data = matrix()
    fluctuating = np.sum((data - data.mean(axis=0)) ** 2) / np.sum(data**2)
    for rank in (None, 20, 40):
        spectrum = ldmd(rank=rank).spectrum
        assert spectrum["Frequency"][0] < 0.01
        assert spectrum["EnergyFraction"][1:].sum() < 3 * fluctuating


def test_too_high_a_rank_keeps_pydmds_eigenvalues_and_is_told_to_fall():
    result, peer = ldmd(rank=42), DMD(svd_rank=42).fit(matrix().T)
    values = result.spectrum["RitzReal"] + 1j * result.spectrum["RitzImag"]
    assert np.abs(values[:, None] - peer.eigs).min(axis=1).max() < 1e-5
    default = ldmd()
    assert not default.warnings and "cancel" in result.warnings[-1]
    assert all(f"Lower Rank to {stored(default, 'LMA_Rank'):g}," in w for w in result.warnings)


def test_too_low_a_rank_is_told_to_rise():
    (warning,) = ldmd(rank=2).warnings
    assert "fit is poor" in warning and "Raise Rank to" in warning


def test_transient_growth_keeps_its_cancelling_modes_and_says_so():
    def growth(x, t):
        slow, fast = np.exp(-0.3 * t), np.exp(-0.33 * t)
        return np.sin(x[:, 0]) * (slow - fast) + 0.02 * np.cos(x[:, 1]) * slow

    result = ldmd(growth)
    assert np.sort(result.spectrum["GrowthRate"]) == pytest.approx([-0.33, -0.3])
    assert misfit(result, growth) < 1e-6
    assert "cancel" in result.warnings[0]


def test_too_few_modes_are_a_note():
    result = ldmd(rank=19, modes=1)
    assert not result.warnings and "Raise Modes" in result.notes[1]


@pytest.mark.real_data
def test_the_cylinder_in_the_material_frame(real_data):
    from lma_filters import open_series

    reader = open_series(real_data / "oscillating_cylinder" / "case.foam")
    result, beyond_first = LDMD().run(reader), 1 - LPOD().run(reader).spectrum["EnergyFraction"][0]
    # The modes are not orthogonal, so a slow one takes a little of the mean's energy too.
    assert result.spectrum["EnergyFraction"][1] < 1.5 * beyond_first
    assert not any("cancel" in warning for warning in result.warnings)
    seen = LagrangianTracer().run(reader, time=100)["U"]
    rebuilt = ModalReconstruction().run(result)["U"]
    assert np.linalg.norm(rebuilt - seen) < 0.1 * np.linalg.norm(seen)
    assert np.abs(rebuilt).max() < 1.3 * np.abs(seen).max()
