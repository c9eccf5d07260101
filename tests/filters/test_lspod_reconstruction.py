"""LSPOD's coefficients, and what Modal Reconstruction makes of them."""

import meshes
import numpy as np
import pytest
from flows import series, wobble
from signals import decomposed

from lma_filters import LSPOD, LMAError, ModalReconstruction, open_series
from lma_filters.cli import main
from lma_filters.pipeline.upstream import Upstream
from lma_filters.results.writers import write_mesh

X, T = np.linspace(0, 1, 30), np.arange(400)[:, None]
ALL = {"band": (0, 1), "modes": 999}


def summed(result, numbers=None):
    """The sum of Re(coefficient × mode), from the table."""
    columns, total = result.coefficients, result["Mean"] if "Mean" in result else 0  # noqa: SIM401
    for number in numbers or range(1, len(columns) // 2 + 1):
        for part, sign in (("Re", 1), ("Im", -1)):
            name = f"LSPOD_{number:03d}_{part}"
            total = total + sign * np.outer(columns[name], result[name])
    return total


@pytest.mark.parametrize(("size", "overlap"), [(16, 0.5), (15, 0.5), (12, 0.75), (14, 0.6)])
@pytest.mark.parametrize("width", [4, 60], ids=["few values", "many"])
@pytest.mark.parametrize(("mean", "subtract_mean"), [(1, False), (1e5, False), (1, True)])
def test_all_modes_give_the_record_away_from_its_ends(size, overlap, width, mean, subtract_mean):
    random = np.random.default_rng(0)
    values = random.normal(size=(70, width)) + mean * random.normal(size=width)
    settings = {"block_size": size, "overlap": overlap, "subtract_mean": subtract_mean, **ALL}
    result, inner = decomposed(LSPOD, values, **settings), slice(size, -size)
    assert np.allclose(summed(result)[inner], values[inner], rtol=0, atol=1e-8 + 1e-10 * mean)
    if width == 4:  # These modes span every snapshot.
        assert np.allclose(summed(result), values, rtol=0, atol=1e-8 + 1e-10 * mean)


@pytest.mark.parametrize(("size", "overlap"), [(100, 0), (100, 0.5), (100, 0.75), (25, 0.5)])
def test_one_mode_is_the_whole_of_a_tone_on_its_bin(size, overlap):
    strong, weak = 2 * np.cos(0.4 * np.pi * T - 3 * X), np.cos(0.72 * np.pi * T + 5 * X)
    result = decomposed(LSPOD, 5 + strong + weak, modes=1, block_size=size, overlap=overlap)
    # The windows of an odd block do not add up to a constant.
    tolerance = 1e-9 if size == 100 else 0.15
    assert np.allclose(summed(result, [1])[size:-size], strong[size:-size], atol=tolerance)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_band_on_the_moving_mesh_and_between_the_steps(direction):
    def slow(x, t):
        return np.cos(2 * np.pi * 0.43 * t - 3 * x[:, 0])

    mesh, times = meshes.curvilinear(), 0.1 * np.arange(240)
    source = series(mesh, times, wobble, f=lambda x, t: 1 + slow(x, t) + np.cos(19 * t + x[:, 1]))
    modes = LSPOD(frame="mesh", array="f", band=(0, 5), modes=3, direction=direction).run(source)
    result = ModalReconstruction(band=(0.1, 1.5)).run(modes, source, time=11.23)
    places = wobble(meshes.points_of(mesh), 11.23)
    assert np.allclose(result.points, places, atol=1e-5) and not result.warnings
    assert np.allclose(result["f"], slow(places, 11.23), atol=0.05)


def test_a_band_whose_bins_are_not_on_the_mesh_is_told_of():
    modes = decomposed(LSPOD, np.cos(0.4 * np.pi * T - 3 * X))
    (warning,) = ModalReconstruction(band=(0.18, 0.22)).run(modes).warnings
    assert "Only 1 of the 5 bins" in warning
    with pytest.raises(LMAError, match="give LSPOD the same"):
        ModalReconstruction(band=(0.3, 0.4)).run(modes)


def test_modes_beyond_round_off_are_zero_and_say_so():
    result = decomposed(LSPOD, np.cos(0.4 * np.pi * T - 3 * X))
    assert not result["LSPOD_002_Magnitude"].any() and "Mode(s) 2 are zero" in result.notes[1]


def test_from_a_file_by_the_command(tmp_path):
    values = np.random.default_rng(0).normal(size=(24, 30))
    file = write_mesh(decomposed(LSPOD, values, **ALL).mesh, tmp_path / "modes")
    assert main(["reconstruct", str(file), "--band", "0", "1", "-qo", str(tmp_path)]) == 0
    series = open_series(tmp_path / "reconstruct.pvd")
    written = Upstream(series.GetOutputPort()).fetch(12).GetPointData().GetArray("f")
    assert np.allclose(meshes.vtk_to_numpy(written), values[12])


def test_modes_that_were_saved_without_coefficients_say_so():
    modes = decomposed(LSPOD, np.cos(0.4 * np.pi * T - 3 * X))
    modes.mesh.GetFieldData().RemoveArray("LMA_Coefficients")
    with pytest.raises(LMAError, match="Run LSPOD again"):
        ModalReconstruction().run(modes)
