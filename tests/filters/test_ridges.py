"""Ridges of fields whose ridges are known."""

import meshes
import numpy as np
import pytest
from flows import series, snapshot
from paraview_runner import ROOT
from vtkmodules.vtkFiltersCore import vtkMassProperties

from lma_filters import FTLE, DoubleGyre, LMAError, Ridges

RADIUS, WIDTH = 0.55, 0.2


def shell(x, t):
    """Its ridge is a circle or a sphere, where its second derivative is −2 / WIDTH²."""
    return np.exp(-(((np.linalg.norm(x - [0.02, 0.01, 0], axis=1) - RADIUS - t) / WIDTH) ** 2))


def off_ridge(result, t=0.0):
    return np.abs(np.linalg.norm(result.points - [0.02, 0.01, 0], axis=1) - RADIUS - t).max()


@pytest.mark.parametrize("kind", meshes.FLAT)
def test_a_circle(kind):
    def flat(x, t):
        return shell(x * [1, 1, 0], t)

    result = Ridges(minimum_value=0.5).run(snapshot(meshes.FLAT[kind](61), f=flat))
    assert not result["RidgeId"].any() and off_ridge(result) < 0.012
    assert result["Length"] == pytest.approx(2 * np.pi * RADIUS, rel=0.02)
    assert result["f"] == pytest.approx(1, abs=0.04)
    assert np.median(result["Strength"]) == pytest.approx(2 / WIDTH**2, rel=0.25)


@pytest.mark.parametrize("kind", ["image 3D", "curvilinear 3D", "tetrahedra", "partitioned"])
def test_a_sphere(kind):
    result = Ridges(minimum_value=0.5).run(snapshot(meshes.SOLID[kind](29), f=shell))
    assert not result["RidgeId"].any() and off_ridge(result) < 0.02
    area = vtkMassProperties()
    area.SetInputData(result.mesh)
    area.Update()
    assert area.GetSurfaceArea() == pytest.approx(4 * np.pi * RADIUS**2, rel=0.02)
    assert result["Length"] == pytest.approx(area.GetSurfaceArea() ** 0.5)


def two_lines(x, t):
    """A long, high, blunt ridge along a grid line; and a short, low, sharp one beside it."""
    long = 2 * np.exp(-(((x[:, 1] + 0.5) / 0.25) ** 2))
    return long + np.exp(-(((x[:, 1] - 0.5) / 0.08) ** 2) - (x[:, 0] / 0.4) ** 2)


@pytest.mark.parametrize(
    ("settings", "places"),
    [
        ({}, [-0.5, 0.5]),
        ({"minimum_value": 1.5}, [-0.5]),
        ({"minimum_strength": 100}, [0.5]),
        ({"minimum_length": 1.9}, [-0.5]),
    ],
)
def test_selection(settings, places):
    result = Ridges(**settings).run(snapshot(meshes.image(81), f=two_lines))
    for number, place in enumerate(places):
        assert result.points[result["RidgeId"] == number, 1] == pytest.approx(place, abs=1e-3)
    assert result["RidgeId"].max() == len(places) - 1
    assert (result["Length"].max() == pytest.approx(2)) == (-0.5 in places)


@pytest.mark.parametrize(
    "field",
    [
        lambda x, t: x[:, 0] ** 2,
        lambda x, t: 3 + x[:, 0],
        lambda x, t: 0 * x[:, 0],
        lambda x, t: (300 + (x[:, 0] + 0.3 * x[:, 1]) ** 2).astype("f4"),
    ],
)
def test_valleys_slopes_and_plains_have_none(field):
    result = Ridges().run(snapshot(meshes.image(101), f=field))
    assert len(result["Strength"]) == 0 and "no ridges" in result.warnings[0]


def test_smoothing_finds_one_ridge_in_noise():
    def noisy(x, t):
        return shell(x, t) + 0.05 * np.random.default_rng(0).normal(size=len(x))

    mesh = snapshot(meshes.image(121), f=noisy)
    assert Ridges(minimum_value=0.5, minimum_strength=0).run(mesh)["RidgeId"].max() > 10
    result = Ridges(minimum_value=0.5, smoothing=40).run(mesh)
    assert not result["RidgeId"].any() and off_ridge(result) < 0.02


def test_missing_data_cuts_a_ridge():
    def holed(x, t):
        return np.where(np.abs(x[:, 0]) < 0.1, np.nan, shell(x, t))

    result = Ridges(minimum_value=0.5).run(snapshot(meshes.image(61), f=holed))
    assert result["RidgeId"].max() == 1 and np.isfinite(result["f"]).all()


def test_it_follows_the_time():
    source, ridges = series(meshes.image(61), [0, 0.1, 0.2], f=shell), Ridges(minimum_value=0.5)
    for time in (0.2, 0.1):
        assert off_ridge(ridges.run(source, time), time) < 0.005
    assert source.reads == [0.2, 0.1]


def test_the_steady_gyres_separatrix():
    ftle = FTLE(duration=8).run(DoubleGyre(resolution=(101, 51), time_steps=1))
    result = Ridges().run(ftle)
    x, y, _ = result.points[result["RidgeId"] == 0].T
    assert x[y < 0.9] == pytest.approx(1, abs=1e-6) and np.ptp(y) > 0.9
    assert result["Valid"].all()


@pytest.mark.parametrize(
    ("mesh", "settings", "words"),
    [
        (
            snapshot(meshes.image(), f=shell, g=shell),
            {},
            "no active scalar. Set Array to one of 'f'",
        ),
        (snapshot(meshes.image(), U=lambda x, t: x), {"array": "U"}, "no scalar 'U'"),
        (snapshot(meshes.cloud(np.eye(3)), f=shell), {}, "no 2D or 3D cells"),
        (meshes.multiblock(), {}, "is empty"),
    ],
)
def test_bad_input(mesh, settings, words):
    with pytest.raises(LMAError, match=words):
        Ridges(**settings).run(mesh)


def stretched(ratio):
    """Its spacing along both axes grows by `ratio` from one corner to the opposite one."""
    x = np.cumsum([0, *np.geomspace(1, ratio, 120)])
    return meshes.rectilinear_from(*[2 * x / x[-1] - 1] * 2)


@pytest.mark.parametrize("kind", ["rectilinear", "curvilinear"])
def test_a_sharp_ridge_in_fine_cells_does_not_hide_one_in_coarse_cells(kind):
    def lines(x, t):
        ripple = 1e-4 * np.cos(25 * x[:, 1]) * (x[:, 1] > -0.6)
        return (
            sum(np.exp(-(((x[:, 1] - y) / w) ** 2)) for y, w in ((-0.97, 0.006), (0.3, 0.15)))
            + ripple
        )

    mesh = stretched(100)
    if kind == "curvilinear":
        mesh = meshes.structured_from(meshes.points_of(mesh), [121, 121])
    result = Ridges().run(snapshot(mesh, f=lines))
    assert np.unique(result.points[:, 1].round(1)).tolist() == [-1, 0.3]
    assert result["Length"] == pytest.approx(2, rel=1e-3) and result["RidgeId"].max() == 1


@pytest.mark.parametrize("kind", ["image", "triangles", "image 3D"])
def test_sharp_ripples_are_left_out_unless_a_strength_is_given(kind):
    """The ripples curve more sharply than the ridge, but rise only a twenty-fifth as far."""

    def rippled(x, t):
        y = x[:, 1]
        return np.exp(-(((y + 0.51) / 0.2) ** 2)) + 0.02 * np.cos(55 * y) * (y > 0)

    flow = snapshot(meshes.ALL[kind](61 if "3D" in kind else 161), f=rippled)
    assert Ridges().run(flow).points[:, 1] == pytest.approx(-0.51, abs=0.01)
    assert Ridges(minimum_strength=1).run(flow)["RidgeId"].max() > 4


def test_the_wakes_cell_edges_are_no_ridges():
    """Its coarse cells lie far from the vortex street, where the FTLE stays below 0.15."""
    ftle = FTLE(direction="backward", duration=5, seed_resolution=600, start_time=30)
    ftle.AddObserver("WarningEvent", lambda *_: None)
    result = Ridges().run(ftle.run(ROOT / "example_states" / "data" / "wake.pvd"))
    inside = np.abs(result.points[:, 1]) < 3.7
    assert result["FTLE"][inside].min() > 0.15 and result["Length"].max() > 5


def test_a_smooth_ridge_goes_on_into_fine_cells():
    mesh = snapshot(
        stretched(100), f=lambda x, t: np.exp(-(((x[:, 0] - x[:, 1] - 1e-4) / 0.4) ** 2))
    )
    assert Ridges().run(mesh)["Length"].max() == pytest.approx(8**0.5, rel=0.05)
