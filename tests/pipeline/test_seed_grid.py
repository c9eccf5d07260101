"""Seed Resolution and Seed Bounds."""

import meshes
import numpy as np
import pytest
from flows import exact_map, saddle, series, snapshot, vortex
from scipy.spatial.transform import Rotation

from lma_filters import FTLE, LAVD, LPOD, LagrangianTracer, LMAError

TIMES = np.linspace(0, 1, 11)


def bounds_of(result):
    return np.ravel([result.points.min(axis=0), result.points.max(axis=0)], order="F")


@pytest.mark.parametrize(
    ("kind", "count"),
    [("image", 21 * 11), ("one cell thick", 21 * 11), ("tetrahedra", 21 * 11 * 6)],
)
def test_the_longest_side_has_the_points_and_a_2d_flow_gets_a_plane(kind, count):
    box = [-0.4, 0.4, -0.1, 0.3, 0, 0.2]
    ftle = FTLE(seed_resolution=21, seed_bounds=box)
    result = ftle.run(series(meshes.ALL[kind](), TIMES, U=saddle))
    assert len(result.points) == count and bounds_of(result)[:4] == pytest.approx(box[:4])
    assert result["FTLE"] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize("make", [FTLE, LAVD, LPOD])
def test_by_default_they_cover_the_mesh_and_0_is_its_own_points(make):
    source = series(meshes.curvilinear(), TIMES, U=vortex)
    result = make(seed_resolution=15).run(source)
    assert len(result.points) == 15**2 and bounds_of(result) == pytest.approx([-1, 1, -1, 1, 0, 0])
    assert len(make(seed_resolution=0).run(source).points) == 81


def test_the_tracer_carries_them():
    tracer = LagrangianTracer(seed_resolution=5, seed_bounds=[-0.5, 0.5, 0, 0.5])
    seeds = meshes.box_points(np.linspace(-0.5, 0.5, 5), np.linspace(0, 0.5, 3))
    result = tracer.run(series(meshes.image(33), TIMES, U=vortex))
    assert np.allclose(result.points, exact_map(vortex, seeds, 0, 1), atol=1e-4)


def test_they_lie_in_an_oblique_plane():
    turn = Rotation.from_rotvec([0.4, 0.7, 0.1])

    def flow(x, t):
        return turn.apply(saddle(turn.inv().apply(x), t))

    mesh = snapshot(meshes.curvilinear(), 0, lambda x, t: turn.apply(x), U=flow)
    result = FTLE(seed_resolution=20, duration=0.5).run(mesh)
    valid = result["Valid"] == 1
    assert np.abs(turn.inv().apply(result.points)[:, 2]).max() < 1e-6 and valid.sum() > 100
    assert result["FTLE"][valid] == pytest.approx(0.5, abs=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"seed_bounds": [0, 1, 0]}, "lowest and the highest x"),
        ({"seed_bounds": [1, 0, 0, 1]}, "lowest and the highest x"),
        ({"seed_bounds": [0, 0, 0, 0]}, "single point"),
        ({"seed_bounds": [5, 6, 5, 6]}, "lie outside"),
        ({"seed_resolution": 10**6}, "too many"),
        ({"seed_resolution": 1}, "Seed Resolution"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(LMAError, match=message):
        FTLE(**settings).run(series(meshes.image(), TIMES, U=vortex))


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("start", [0.25, 1.25, 7.25, -0.75])
def test_with_a_cycle_the_grid_covers_the_mesh_at_that_phase(start, direction):
    def pulse(x, t):
        return x * [1 + 0.5 * np.sin(2 * np.pi * t), 1, 1]

    source = series(meshes.curvilinear(), np.linspace(0, 1, 9), pulse, U=lambda x, t: 0.01 * x)
    ftle = FTLE(cycle=1, start_time=start, duration=0.25, direction=direction, seed_resolution=5)
    assert np.ptp(ftle.run(source).points[:, 0]) == pytest.approx(3)
