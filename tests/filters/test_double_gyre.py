"""The paper's case, against values computed from the analytic flow by other means."""

import numpy as np
import pytest

from lma_filters import FTLE, LDMD, LPOD, DoubleGyre, LagrangianTracer


@pytest.fixture(
    scope="module",
    params=[0.0, pytest.param(0.1, marks=pytest.mark.slow)],
    ids=["fixed grid", "deforming grid"],
)
def gyre(request):
    return DoubleGyre(resolution=(301, 151), mesh_deformation=request.param)


@pytest.fixture(scope="module")
def lpod(gyre):
    return LPOD(component="magnitude", modes=2).run(gyre)


def test_leading_eigenvalues(lpod):
    first, second = lpod.spectrum["Eigenvalue"][:2]
    assert first == pytest.approx(0.046576, rel=0.005)
    assert second / first == pytest.approx(0.00991, rel=0.02)


def test_ldmd_frequencies_and_default_rank(gyre):
    ldmd = LDMD(component="magnitude", rank=21)
    frequencies = ldmd.run(gyre).spectrum["Frequency"]
    assert frequencies[0] == 0
    for expected in (0.049, 0.124, 0.181):
        assert np.abs(frequencies - expected).min() < min(0.005, 0.02 * expected)

    ldmd.rank = None
    spectrum = ldmd.run().spectrum
    assert spectrum["Frequency"][0] == 0
    assert spectrum["EnergyFraction"][0] > 0.9
    assert np.hypot(spectrum["RitzReal"], spectrum["RitzImag"]).max() < 1.01


def test_first_mode_outlines_the_ftle_ridges():
    gyre = DoubleGyre(resolution=(301, 151))
    ftle, mode = FTLE().run(gyre)["FTLE"], LPOD(component="magnitude").run(gyre)["LPOD_001"]
    assert np.mean(mode[ftle > np.quantile(ftle, 0.95)] < 1) == pytest.approx(0.87, abs=0.02)
    assert np.mean(mode < 1) == pytest.approx(0.38, abs=0.02)
    assert np.corrcoef(mode, ftle)[0, 1] == pytest.approx(-0.02, abs=0.02)


@pytest.mark.real_data
def test_flow_map_and_ftle_match_numbacs(real_data):
    gyre = DoubleGyre(epsilon=0.25, end_time=8, time_steps=161)
    seeds = DoubleGyre(resolution=(21, 11), time_steps=1)
    folder = real_data / "numbacs_expected"
    ends = LagrangianTracer().run(gyre, seeds).points.reshape(11, 21, 3)[..., :2]
    assert ends.transpose(1, 0, 2) == pytest.approx(np.load(folder / "fm.npy"), abs=1e-4)
    # NumbaCS writes 0 on the border, and for negative exponents.
    ftle = FTLE().run(gyre, seeds)["FTLE"].reshape(11, 21).T.clip(0)
    assert ftle[1:-1, 1:-1] == pytest.approx(np.load(folder / "ftle.npy")[1:-1, 1:-1], abs=1e-4)


def test_source_is_the_curl_of_its_stream_function():
    def stream(x, y, t=1.7):
        sway = 0.2 * np.sin(2 * np.pi * 0.3 * t)
        return 0.4 * np.sin(np.pi * (sway * x**2 + (1 - 2 * sway) * x)) * np.sin(np.pi * y)

    gyre = DoubleGyre(amplitude=0.4, epsilon=0.2, frequency=0.3, mesh_deformation=0.15)
    flow, h = gyre.run(time=1.7), 1e-6
    x, y, _ = flow.points.T
    u, v = stream(x, y - h) - stream(x, y + h), stream(x + h, y) - stream(x - h, y)
    assert np.allclose(flow["Velocity"][:, :2], np.column_stack([u, v]) / (2 * h), atol=1e-8)
