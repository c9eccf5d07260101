import meshes
import numpy as np
import pytest
from flows import series
from scipy.signal import welch

from lma_filters import LSPOD, LMAError

MESH = meshes.image(7)
X = meshes.points_of(MESH)
TIMES = 0.1 * np.arange(400)


def tones(x, t):
    return 2 * np.cos(2 * np.pi * 0.5 * t - 3 * x[:, 0]) + np.cos(2 * np.pi * 1.7 * t + x[:, 1])


def noise(x, t):
    return 0.3 + np.random.default_rng(round(10 * t)).normal(size=len(x))


def lspod(field, **settings):
    return LSPOD(frame="mesh", array="f", weights="uniform", **settings).run(
        series(MESH, TIMES, f=field)
    )


def mode(result, number):
    return result[f"LSPOD_{number:03d}_Re"] + 1j * result[f"LSPOD_{number:03d}_Im"]


def test_planted_tones():
    result = lspod(tones, modes=1)
    listing = result.columns("listing")
    assert listing["Frequency"] == pytest.approx([0.5, 1.7])
    # A Hann window leaves two thirds of a tone's mean square in its own bin.
    assert listing["Eigenvalue"] == pytest.approx([2 * 2 / 3, 0.5 * 2 / 3])
    assert np.allclose(mode(result, 1), np.exp(-3j * X[:, 0]))
    assert np.allclose(mode(result, 2), np.exp(1j * X[:, 1]))
    assert result.spectrum["Energy"].sum() == pytest.approx(2.5)


@pytest.mark.parametrize(("size", "overlap"), [(100, 0.5), (51, 0.0), (64, 0.75)])
def test_parseval_and_scipys_welch(size, overlap):
    result, data = (
        lspod(noise, block_size=size, overlap=overlap, subtract_mean=True),
        np.array([noise(X, t) for t in TIMES]),
    )
    data -= data.mean(axis=0)
    shared = int(overlap * size)
    frequencies, density = welch(data, 10, nperseg=size, noverlap=shared, detrend=False, axis=0)
    assert result.spectrum["Frequency"] == pytest.approx(frequencies)
    assert result.spectrum["Energy"] == pytest.approx(density.mean(axis=1) * frequencies[1])
    window = np.sin(np.pi * np.arange(size) / size) ** 4
    squares = [
        window @ (data[i : i + size] ** 2).mean(axis=1) for i in range(0, 401 - size, size - shared)
    ]
    eigenvalues = [
        values for name, values in result.spectrum.items() if name.startswith("Eigenvalue")
    ]
    assert np.sum(eigenvalues) == pytest.approx(np.mean(squares) / window.sum())


@pytest.mark.parametrize("mean", [3, 101325])
@pytest.mark.parametrize("size", [20, 100], ids=["tone in the first bin", "further up"])
def test_the_mean_stays_at_frequency_zero(mean, size):
    def flow(x, t):
        return mean * (1 + 0.5 * x[:, 1]) + 0.1 * np.cos(np.pi * t - 3 * x[:, 0])

    result, tone = lspod(flow, block_size=size, modes=1), size // 20
    expected = np.zeros(size // 2 + 1)
    expected[tone - 1 : tone + 2] = 0.005 * np.array([1, 4, 1]) / 6
    assert result.spectrum["Energy"][1:] == pytest.approx(expected[1:], abs=1e-9)
    shape = 1 + 0.5 * X[:, 1]
    assert result.spectrum["Energy"][0] == pytest.approx(mean**2 * np.mean(shape**2), rel=1e-3)
    assert result.columns("listing")["Frequency"] == pytest.approx([0.5])
    assert np.allclose(mode(result, 1), np.exp(-3j * X[:, 0])) and not result.warnings
    at_zero = mode(lspod(flow, block_size=size, frequencies=[0]), 1)
    assert np.allclose(at_zero, shape / np.sqrt(np.mean(shape**2)), atol=1e-2)


def test_a_drift_is_no_peak():
    result = lspod(lambda x, t: tones(x, t) + 3 * t * x[:, 1], modes=1)
    assert result.columns("listing")["Frequency"] == pytest.approx([0.5, 1.7])
    (warning,) = lspod(lambda x, t: t * x[:, 1]).warnings
    assert "no peak" in warning


def test_steady_snapshots_give_their_mean():
    result = lspod(lambda x, t: 2 + 0 * x[:, 0])
    assert np.allclose(mode(result, 1), 1) and "do not vary" in result.warnings[0]


def test_modes_at_a_chosen_frequency_are_orthonormal():
    result = lspod(noise, frequencies=[2.02], modes=3)
    assert result.columns("listing")["Frequency"] == pytest.approx([2] * 3)
    modes = np.array([mode(result, number) for number in (1, 2, 3)])
    assert np.allclose(modes.conj() @ modes.T / len(X), np.eye(3))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"frequencies": 7}, "no more than 5"),
        ({"block_size": 500}, "Block Size"),
        ({"overlap": 1}, "Overlap is 1"),
        ({"band": (0.51, 0.52)}, "holds no bin"),
        ({"band": (2, 1)}, "the lowest and the highest"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(LMAError, match=words):
        lspod(tones, **settings)
