"""Residence times in channels and pipes, whose distributions are known."""

import re

import meshes
import numpy as np
import pytest
from flows import Series, rotation, saddle, series, snapshot, uniform
from meshes import cloud, named, points_of
from vtkmodules.vtkFiltersCore import vtkAppendPolyData
from vtkmodules.vtkFiltersSources import (
    vtkCubeSource,
    vtkLineSource,
    vtkPlaneSource,
    vtkSphereSource,
)

from lma_filters import LMAError, ResidenceTime


def channel(x, t):
    """Its mean speed is 2/3, so the volume over the flow rate is 3."""
    return (1 - x[:, 1:2] ** 2) * [1, 0, 0]


def made(source, **settings):
    for name, value in settings.items():
        getattr(source, "Set" + name)(value)
    source.Update()
    return source.GetOutput()


def washout(result, column="Remaining"):
    table = result.columns("washout")
    return table["Time"], table[column]


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("kind", ["image", "pixels"])
def test_the_time_to_the_exit_and_the_volume_that_remains(kind, direction):
    flow = snapshot(meshes.ALL[kind](41), U=channel)
    result = ResidenceTime(duration=8, direction=direction, integrate="Speed").run(flow)
    x, y, _ = result.points.T
    way = 1 - x if direction == "forward" else 1 + x
    exact = way / np.maximum(1 - y**2, 1e-30)
    leaves, stays = (exact < 7.99) & (np.abs(y) < 1), exact > 8.01
    assert result["ResidenceTime"][leaves] == pytest.approx(exact[leaves], abs=1e-5)
    assert result["Speed_Integral"][leaves] == pytest.approx(way[leaves], abs=1e-5)
    assert np.isnan(result["ResidenceTime"][stays]).all() and not result["Valid"][stays].any()
    assert (result["ResidenceTime_LowerBound"][stays] == 8).all()
    times, remaining = washout(result)
    speeds = 1 - np.linspace(-1, 1, 2001) ** 2
    assert remaining == pytest.approx(
        (1 - np.outer(times, speeds) / 2).clip(min=0).mean(axis=1), abs=0.01
    )
    assert washout(result, "Left")[1] == pytest.approx(1 - remaining)


@pytest.mark.parametrize("has_cells", [True, False])
def test_seeds_on_an_inlet_give_the_volume_over_the_flow_rate(has_cells):
    inlet = made(vtkLineSource(), Point1=(-1, -1, 0), Point2=(-1, 1, 0), Resolution=50)
    if not has_cells:
        inlet = cloud((points_of(inlet)[1:] + points_of(inlet)[:-1]) / 2)
    result = ResidenceTime(duration=60, snapshots=3001).run(
        snapshot(meshes.image(21), U=channel), inlet
    )
    times, remaining = washout(result)
    assert remaining.sum() * times[1] == pytest.approx(3, rel=0.01)
    assert "flux" in (note := " ".join(result.notes)) and "mean residence time is 2.999" in note


def test_the_distribution_of_poiseuille_flow_in_a_pipe():
    """With a mean time τ, the share that has left by t is 1 − (τ / 2t)²."""

    def pipe(x, t):
        return (1 - x[:, 1:2] ** 2 - x[:, 2:] ** 2).clip(min=0) * [2, 0, 0]

    ends = {"Origin": (-1, -1, -1), "Point1": (-1, 1, -1), "Point2": (-1, -1, 1)}
    inlet = made(vtkPlaneSource(), **ends, XResolution=60, YResolution=60)
    times, remaining = washout(
        ResidenceTime(duration=8).run(snapshot(meshes.image(41, 3), U=pipe), inlet)
    )
    assert remaining[1:] == pytest.approx((1 / times[1:] ** 2).clip(max=1), abs=0.02)


@pytest.mark.parametrize("kind", ["quads", "tetrahedra"])
def test_each_outlet_has_its_particles_and_its_share(kind):
    mesh = meshes.unskewed(kind, 9)
    sides = {"left": (0, -1), "top": (1, 1), "right": (0, 1), "bottom": (1, -1)}
    patches = {
        k: meshes.patch(mesh, lambda x, a=a, s=s: s * x[:, a] > 1 - 1e-9)
        for k, (a, s) in sides.items()
    }
    flow = snapshot(
        named(fluid=mesh, **patches),
        U=lambda x, t: saddle(x + np.array([0.5, 0, 0]), t) * [1, 0.1, 0],
    )
    result = ResidenceTime(duration=20).run(flow)
    x = result.points[:, 0]
    assert np.array_equal(result["Outlet"], np.select([x < -0.5, x > -0.5], [1, 2]))
    assert [washout(result, f"Left_{name}")[1][-1] for name in ("left", "right")] == pytest.approx(
        [0.25, 0.75], abs=0.02
    )
    assert any(re.match(r"Outlet 1 is 'left' \(2.*2 is 'right' \(7", note) for note in result.notes)


@pytest.mark.parametrize("given", ["mask", "mask in cells", "distance", "surface"])
def test_only_the_time_in_a_region_counts(given):
    """The region is |x| < 1/2, in a stream of speed 1."""
    mesh, surface = meshes.ALL["pixels"](19 if given == "mask" else 21), None
    fields = {
        "R": lambda x, t: (
            0.5 - np.abs(x[:, 0]) if given == "distance" else 1.0 * (np.abs(x[:, 0]) < 0.5)
        )
    }
    if given == "surface":
        surface = made(vtkCubeSource(), YLength=9, ZLength=3)
    flow = snapshot(mesh, on_cells=given == "mask in cells", U=uniform(1, 0), **fields)
    result = ResidenceTime(duration=3, region=None if surface else "R").run(flow, surface=surface)
    assert result["ResidenceTime"] == pytest.approx(
        (0.5 - result.points[:, 0]).clip(0, 1), abs=1e-3
    )
    times, remaining = washout(result)
    assert remaining == pytest.approx(
        (1 - times).clip(min=0), abs=1 / 9
    )  # A column of cells leaves at once.


def test_a_region_that_is_entered_again_and_one_that_is_never_left():
    flow = snapshot(meshes.image(), U=rotation, R=lambda x, t: x[:, 0] + 0.3)
    result = ResidenceTime(duration=4 * np.pi, region="R").run(flow, cloud([[-0.6, 0], [0.1, 0]]))
    assert result["ResidenceTime"][0] == pytest.approx(2 * 4 * np.pi / 3, rel=1e-3)
    assert np.isnan(result["ResidenceTime"][1])
    assert result["ResidenceTime_LowerBound"][1] == pytest.approx(4 * np.pi)


def test_a_surface_that_moves():
    """A ball of radius 0.3 runs against the stream, each at the speed 1/2."""
    times, shape = (
        np.linspace(0, 2, 41),
        {"Radius": 0.3, "ThetaResolution": 40, "PhiResolution": 41},
    )
    ball = Series(lambda t: made(vtkSphereSource(), Center=(0.5 - t / 2, 0, 0), **shape), times)
    flow, y = series(meshes.image(41), times, U=uniform(0.5, 0)), np.array([0, 0.2, 0.4])
    result = ResidenceTime().run(flow, cloud(np.column_stack([-0.5 + 0 * y, y])), ball)
    assert result["ResidenceTime"] == pytest.approx(2 * (0.09 - y**2).clip(min=0) ** 0.5, abs=5e-3)


def joined(*parts):
    both = vtkAppendPolyData()
    for part in parts:
        both.AddInputData(part)
    return made(both)


@pytest.mark.parametrize(
    ("surface", "settings", "expected"),
    [
        (lambda: made(vtkCubeSource(), Center=(0, 0, 0.5)), {}, 1),
        (
            lambda: joined(*(made(vtkCubeSource(), Center=(x, 0, 0)) for x in (-0.25, 0.25))),
            {},
            1.5,
        ),
        (lambda: made(vtkCubeSource(), Center=(1, 0, 0), XLength=0.1), {"period": (2, 0, 0)}, 0.1),
        (
            lambda: Series(lambda t: made(vtkCubeSource(), Center=(0.2 - t / 4, 0, 0)), [0, 2]),
            {},
            0.8,
        ),
    ],
    ids=["it ends on the plane", "two overlap", "across a period", "it has two steps"],
)
def test_awkward_surfaces(surface, settings, expected):
    flow = series(meshes.image(81), np.linspace(0, 2, 21), U=uniform(1, 0))
    result = ResidenceTime(**settings).run(flow, cloud([-0.87, 0.1]), surface())
    assert result["ResidenceTime"] == pytest.approx(expected, abs=5e-3) and not result.warnings


def test_a_region_that_is_nan_outside_and_seeds_on_an_outlet():
    flow = snapshot(
        meshes.ALL["pixels"](19),
        U=uniform(1, 0),
        R=lambda x, t: np.where(np.abs(x[:, 0]) < 0.5, 1, np.nan),
    )
    assert ResidenceTime(region="R").run(flow, cloud([-0.9, 0]))["ResidenceTime"] == pytest.approx(
        1
    )
    result = ResidenceTime().run(flow, made(vtkLineSource(), Point1=(1, -1, 0), Point2=(1, 1, 0)))
    assert "leaves at once" in result.warnings[0] and washout(result)[1][-1] == pytest.approx(0)


def test_beats_from_one_saved_beat():
    def pulse(x, t):
        return uniform(0.2 + 0.1 * np.sin(2 * np.pi * t), 0)(x, t)

    source = series(meshes.image(), np.linspace(0, 1, 21), U=pulse)
    result = ResidenceTime(cycle=1, duration=12).run(source)
    t = result["ResidenceTime"]
    assert 0.2 * t + 0.05 / np.pi * (1 - np.cos(2 * np.pi * t)) == pytest.approx(
        1 - result.points[:, 0], abs=1e-4
    )


def test_the_estimate_of_the_error_has_the_true_one_s_size():
    result = ResidenceTime(duration=20, estimate_error=True).run(
        snapshot(meshes.ALL["pixels"](11), U=channel),
        cloud([[-0.9, y] for y in np.arange(0.1, 0.8, 0.2)]),
    )
    true = np.abs(result["ResidenceTime"] - 1.9 / (1 - result.points[:, 1] ** 2))
    assert (result["ResidenceTime_Error"] / true).clip(0.5, 2) == pytest.approx(
        result["ResidenceTime_Error"] / true
    )


def test_bad_input():
    flow = snapshot(meshes.image(), U=rotation, R=lambda x, t: x[:, 0])
    for settings, surface, message in (
        ({"region": "U"}, None, "several components"),
        ({"region": "sac"}, None, "no array 'sac'"),
        ({"region": "R"}, made(vtkCubeSource()), "Take one away"),
        ({}, made(vtkPlaneSource()), "not closed"),
        ({}, made(vtkLineSource()), "no surface"),
    ):
        with pytest.raises(LMAError, match=message):
            ResidenceTime(duration=1, **settings).run(flow, surface=surface)
    assert (
        "100.0% of the fluid is still inside"
        in ResidenceTime(duration=1).run(flow, cloud([0.1, 0])).warnings[0]
    )
