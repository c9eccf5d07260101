import meshes
import numpy as np
import pytest
from flows import series, vortex, wobble

from lma_filters import LDMD, LPOD, LSPOD, ModalReconstruction

MESH, TIMES = meshes.curvilinear(), np.linspace(0, 6, 31)
X = meshes.points_of(MESH)


def temperature(x, t):
    return 300 + 40 * np.sin(2 * x[:, 0] - 2 * t)


@pytest.mark.parametrize("scales", [(), (2, 50)])
@pytest.mark.parametrize("limit", [None, 0.01])
def test_joint_lpod_is_the_svd_of_the_scaled_arrays(scales, limit):
    settings = {"frame": "mesh", "weights": "uniform", "subtract_mean": True, "memory_limit": limit}
    result = LPOD(array=("U", "T"), scales=scales, **settings).run(
        series(MESH, TIMES, U=vortex, T=temperature)
    )
    parts = [np.array([field(X, t).ravel() for t in TIMES]) for field in (vortex, temperature)]
    parts = [part - part.mean(axis=0) for part in parts]
    scales = scales or [np.sqrt((part**2).sum() / (31 * 81)) for part in parts]
    _, singular, modes = np.linalg.svd(np.hstack([p / s for p, s in zip(parts, scales)]) / 9, False)
    assert result.spectrum["Eigenvalue"] == pytest.approx(singular[:4] ** 2 / 31)
    own = np.concatenate(
        [result["LPOD_001_U"].ravel() / scales[0], result["LPOD_001_T"] / scales[1]]
    )
    assert abs(own @ modes[0]) / 9 == pytest.approx(1)


def test_each_array_is_rebuilt_in_its_own_units():
    source = series(MESH, TIMES, U=vortex, T=temperature)
    result = ModalReconstruction().run(
        LPOD(frame="mesh", array=(None, "T"), component=1).run(source), time=2
    )
    assert np.allclose(result["U_1"], vortex(X, 2)[:, 1]) and np.allclose(
        result["T"], temperature(X, 2)
    )


@pytest.mark.parametrize("make", [LDMD, LSPOD])
def test_complex_modes_are_named_by_their_array(make):
    result = make(frame="mesh", array=("U", "T"), subtract_mean=True).run(
        series(MESH, TIMES, U=vortex, T=temperature)
    )
    assert result[f"{make.label}_001_U_Re"].shape == (81, 3)
    assert result[f"{make.label}_001_T_Phase"].shape == result["Mean_T"].shape == (81,)


@pytest.mark.parametrize("frame", ["material", "mesh", "fixed"])
def test_a_region_of_interest_is_weighted_by_its_own_area(frame):
    """Outside the region the array is a million times larger, and takes no part."""

    def patchy(x, t):
        return np.where(x[:, 0] < 0.4, 3 * np.cos(t), 1e6)

    region = meshes.rectilinear_from(np.linspace(-0.8, -0.4, 5), np.linspace(-0.3, 0.3, 4))
    source = series(MESH, TIMES, wobble, U=lambda x, t: 0.05 * vortex(x, t), f=patchy)
    result = LPOD(frame=frame, array="f").run(source, region)
    assert result.spectrum["Eigenvalue"][0] == pytest.approx(np.mean(9 * np.cos(TIMES) ** 2))
    assert np.allclose(result["LPOD_001"], np.ones(20))
