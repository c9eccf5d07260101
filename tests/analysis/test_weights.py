"""The weights of a mesh whose volumes change, and of seeds in a wedge."""

import meshes
import numpy as np
import pytest
from flows import series

from lma_filters import LPOD

MESH, TIMES = meshes.unskewed("quads", 9), np.arange(49) * np.pi / 12


def piston(x, t):
    """The upper half's height swings between 0.2 and 1.8, and the lower one's stays 1."""
    return x * [1, 1, 0] + np.outer(0.8 * np.cos(t) * x[:, 1].clip(min=0), [0, 1, 0])


def by_half(x, t):
    return np.where(x[:, 1] < 0, np.sin(3 * t), 0.5 * np.cos(5 * t))


def lpod(source, **settings):
    return LPOD(frame="mesh", array="f", duration=2 * np.pi, **settings).run(source)


@pytest.mark.parametrize(("start", "height"), [(0, 1.8), (np.pi, 0.2)])
def test_mean_volume_does_not_depend_on_the_start(start, height):
    source = series(MESH, TIMES, piston, on_cells=True, f=by_half)
    times = start + TIMES[:25]
    squares = np.mean([np.sin(3 * times) ** 2, 0.25 * np.cos(5 * times) ** 2], axis=1)
    first, mean = (
        lpod(source, start_time=start),
        lpod(source, start_time=start, weights="mean-volume"),
    )
    assert first.spectrum["Eigenvalue"] == pytest.approx(squares * [1, height] / (1 + height))
    assert mean.spectrum["Eigenvalue"] == pytest.approx(squares / 2)
    assert "set Weights to Mean Volume" in " ".join(first.notes)
    assert "Mean Volume" not in " ".join(mean.notes)


@pytest.mark.parametrize("resolution", [None, 141], ids=["own points", "seeds"])
def test_mean_volume_on_points(resolution):
    """f falls from 1 on the floor to 0 at the middle. The points sum by the trapezoidal rule."""
    source = series(MESH, TIMES, piston, f=lambda x, t: (-x[:, 1]).clip(min=0))
    result = lpod(source, weights="Mean Volume", seed_resolution=resolution)
    expected = (1 / 3 + (0.02 if resolution else 0.25) ** 2 / 6) / 2
    assert result.spectrum["Eigenvalue"] == pytest.approx([expected], rel=2e-3)


def test_a_uniform_expansion_moves_no_weight():
    source = series(MESH, TIMES, lambda x, t: x * (2 + np.cos(t)), f=by_half)
    assert "Mean Volume" not in " ".join(lpod(source).notes)


@pytest.mark.parametrize("frame", ["mesh", "fixed"])
def test_a_seed_grid_in_a_wedge_has_the_radius(frame):
    """The mean of (1 − r)² is 1/6 over a disc, and 1/3 along a radius."""

    def field(x, t):
        return (1 - np.hypot(x[:, 1], x[:, 2])) * np.cos(t)

    source = series(meshes.wedge()[0], [0, np.pi], f=field)
    result = LPOD(frame=frame, array="f", seed_resolution=81).run(source)
    assert result.spectrum["Eigenvalue"] == pytest.approx([1 / 6], rel=0.01)
