"""Gaps at Fill tells masks from dropouts, by time and by the mesh's edges."""

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot
from meshes import ALL

from lma_filters import LPOD, LagrangianTracer, TimeSeries

TIMES = np.arange(8.0)


def smooth(x, t):
    return 1 + (2 + np.sin(t)) * x[:, 0] ** 2 + np.cos(t) * x[:, 1] * (1 + x[:, 2])


def holed(mask, field=smooth, share=0.0):
    """The field, with NaN where `mask(x, t)` holds and at a random share of the points."""

    def values(x, t):
        dropped = np.random.default_rng(round(10 * t)).random(len(x)) < share
        return np.where(mask(x, t) | dropped, np.nan, field(x, t))

    return values


def modes(source, **settings):
    return LPOD(frame="mesh", array="p", gaps="fill", subtract_mean=True, **settings).run(source)


@pytest.mark.parametrize("kind", ["image", "triangles", "polygons", "multiblock", "tetrahedra"])
def test_a_point_that_never_has_data_stays_and_the_rest_are_exact(kind):
    def mask(x, t):
        return np.linalg.norm(x - [-1, 0, 0], axis=1) < 1e-6

    mesh = ALL[kind](9 if kind in meshes.SOLID else 13)
    found = modes(series(mesh, TIMES, p=holed(mask, share=0.02)))
    valid = found["Valid"] == 1
    assert np.array_equal(~valid, mask(found.points, 0)) and not valid.all()
    mean = np.mean([smooth(found.points, t) for t in TIMES], axis=0)
    assert found["Mean"][valid] == pytest.approx(mean[valid], abs=1e-6)


def test_a_point_that_has_data_once_is_a_dropout():
    def mask(x, t):
        return (x == 0).all(axis=1) & (t != 5)

    source = series(meshes.image(), TIMES, p=holed(mask))
    assert modes(source)["Valid"].all()
    assert modes(source, duration=2)["Valid"].all()


def test_a_damaged_step_outside_the_window_does_no_harm():
    field = holed(lambda x, t: (x == 0).all(axis=1))
    source = Series(lambda t: snapshot(meshes.image(), t, **{"q" if t == 6 else "p": field}), TIMES)
    assert np.count_nonzero(modes(source, duration=3)["Valid"] == 0) == 1


def test_the_search_for_masks_is_short():
    times = np.arange(60.0)
    for mask, most in ((lambda x, t: x[:, 0] > 0.9, 16), (lambda x, t: False, 3)):
        plain, filled = (series(meshes.image(13), times, p=holed(mask, share=0.02)) for _ in "12")
        LPOD(frame="mesh", array="p").run(plain)
        modes(filled)
        assert len(filled.reads) <= len(plain.reads) + most


@pytest.mark.parametrize("dim", [2, 3])
def test_dropouts_beside_a_plate_are_filled_from_their_own_side(dim):
    def mask(x, t):
        beside = (np.abs(x[:, 0]) < 0.2) & np.isclose(x[:, 1], (t - 4) / 6) & (x[:, 2] == 0)
        return (x[:, 0] == 0) | beside

    def sides(x, t):
        return np.sign(x[:, 0]) * (2 + t)

    found = modes(series(meshes.image(13, dim), TIMES, p=holed(mask, sides)))
    off = found.points[:, 0] != 0
    assert np.array_equal(found["Valid"], off)
    assert found["Mean"][off] == pytest.approx(5.5 * np.sign(found.points[off, 0]))


SHAPES = {
    "plate": lambda i, j, k: (i == 0) & (abs(j) <= 6) & (abs(k) <= 6),
    "thick plate": lambda i, j, k: (abs(i - 0.5) < 1) & (abs(j) <= 6) & (abs(k) <= 6),
    "diagonal plate": lambda i, j, k: (i == j) & (abs(j) <= 6) & (abs(k) <= 6),
    "block": lambda i, j, k: (abs(i) <= 1) & (abs(j) <= 1) & (abs(k) <= 1),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("dim", "aspect"), [(2, 1), (2, 1000), (3, 0.03)])
def test_a_mask_at_one_time_is_told_by_its_shape(shape, dim, aspect):
    def mask(x, t):
        return SHAPES[shape](*np.rint(x / [aspect, 1, 1]).T) & (t == 2)

    axis = np.arange(-10.0, 11)
    mesh = meshes.rectilinear_from(aspect * axis, *[axis] * (dim - 1))
    found = modes(series(mesh, TIMES[:4], p=holed(mask)))
    assert np.array_equal(found["Valid"] == 0, mask(found.points, 2))


def test_the_fit_does_not_depend_on_the_cells_aspect():
    axis, means = np.linspace(0, 1, 21), []
    p = np.sin(3 * axis + 2 * axis[:, None] ** 2 + TIMES[:, None, None])
    holes = np.where(np.random.default_rng(0).random(p.shape) < 0.05, np.nan, p)
    for aspect in (1, 1e-5, 1e4):
        means.append(modes(TimeSeries.from_arrays(TIMES, aspect * axis, axis, p=holes))["Mean"])
    assert means[0] == pytest.approx(p.mean(axis=0).ravel(), abs=2e-3)
    assert np.allclose(means, means[0], rtol=0, atol=1e-8)


def test_a_cloud_is_filled_too():
    cloud = meshes.cloud(np.random.default_rng(0).uniform(-1, 1, (500, 3)))
    found = modes(series(cloud, TIMES, p=holed(lambda x, t: False, share=0.02)), weights="uniform")
    mean = np.mean([smooth(found.points, t) for t in TIMES], axis=0)
    assert found["Mean"] == pytest.approx(mean, abs=1e-6)


def test_no_particle_crosses_a_thin_plate_in_a_single_step():
    def stream(x, t):
        return np.where((x[:, :1] == 0) & (np.abs(x[:, 1:2]) < 0.51), np.nan, [1.0, 0, 0])

    seeds = meshes.cloud(np.column_stack([np.full(21, -0.5), np.linspace(-0.5, 0.5, 21)]))
    ends = LagrangianTracer(gaps="fill", duration=1).run(
        snapshot(meshes.image(41), U=stream), seeds
    )
    assert (ends.points[:, 0] < 0).all()


@pytest.mark.parametrize("kind", ["triangles", "multiblock", "tetrahedra", "one cell thick"])
def test_a_thin_plate_that_moves_stays_on_any_mesh(kind):
    mesh, n = ALL[kind](13), 13
    x = np.vstack([meshes.points_of(block) for block in meshes.leaves(mesh)])
    edge = np.linspace(-1, 1, n)
    plain = meshes.box_points(*[edge] * (3 if kind in meshes.SOLID else 2))

    def mask(x, t):
        """One layer of the points, which the mesh has skewed."""
        layer = meshes.skewed(plain)[plain[:, 1] == edge[1 + round(t)]]
        apart = (x[:, None] - layer) * [1, 1, kind in meshes.SOLID]
        return np.linalg.norm(apart, axis=2).min(axis=1) < 1e-9

    found = modes(series(mesh, [0, 5], p=holed(mask)))
    assert np.array_equal(found["Valid"] == 0, mask(x, 0) | mask(x, 5)) and mask(x, 5).sum() >= n
