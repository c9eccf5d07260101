"""The warning of too few steps goes by the fluctuations that the particles meet."""

import re

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot, vortex, wobble

from lma_filters import FTLE, LAVD, LPOD, LagrangianTracer

RANDOM = np.random.default_rng(0)
IN_WAKE = np.c_[RANDOM.uniform([-0.9, -0.1], [-0.5, 0.1], (30, 2)), np.zeros(30)]
BESIDE = IN_WAKE + np.array([0, 0.85, 0])


def wake(stream=0.3, size=0.05, width=0.2):
    """A wave with a period of 1 travels along y = 0."""

    def field(x, t):
        phase, bell = np.pi * x[:, 0] - 2 * np.pi * t, size * np.exp(-((x[:, 1] / width) ** 2))
        return np.column_stack([stream + bell * np.cos(phase), bell * np.sin(phase), 0 * bell])

    return field


def saved(field, steps, kind="image", periods=2, **options):
    times = np.arange(periods * steps + 1) / steps
    return series(meshes.ALL[kind](21), times, U=field, **options)


def told(source, seeds=None, make=LagrangianTracer, **settings):
    """The steps a period that the warning gives, or None without one."""
    result = make(**settings).run(source, None if seeds is None else meshes.cloud(seeds))
    found = re.search(r"too far apart.* (\d) steps a period", " ".join(result.warnings))
    return found and int(found[1])


@pytest.mark.parametrize("interpolation", ["auto", "linear"])
@pytest.mark.parametrize("steps", [2, 3, 4, 6, 8, 9, 10, 20])
def test_the_warning_gives_the_steps_a_period(steps, interpolation):
    found = told(saved(wake(), steps), IN_WAKE, interpolation=interpolation)
    assert found == (steps if steps < 9 else None)


@pytest.mark.parametrize("steps", [3, 4])
def test_a_long_record_of_a_standing_wave_that_is_saved_about_its_crests(steps):
    def field(x, t):
        return vortex(x, 0) * np.cos(2 * np.pi * (t + 0.5 / steps))

    assert told(saved(field, steps, periods=20)) == steps


@pytest.mark.parametrize("stream", [0, 3, 300])
def test_no_free_stream_drowns_it(stream):
    assert told(saved(wake(stream), 4), IN_WAKE, period=(2, 0, 0)) == 4


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("rectilinear", {}),
        ("triangles", {}),
        ("polygons", {}),
        ("one cell thick", {"on_cells": True}),
        ("curvilinear", {"motion": wobble}),
    ],
)
def test_it_goes_by_where_the_seeds_are(kind, options):
    source = saved(wake(), 4, kind, **options)
    assert (told(source, IN_WAKE), told(source, BESIDE)) == (4, None)


@pytest.mark.parametrize("make", [FTLE, LAVD, LPOD])
def test_every_filter_that_traces_is_warned(make):
    assert told(saved(wake(), 4), make=make, direction="backward") == 4


def test_fluid_at_rest_beside_a_wake_is_not_warned():
    assert told(saved(wake(stream=0), 4), BESIDE) is None


def test_a_small_wake_counts_once_the_particles_reach_it():
    def field(x, t):
        near = np.exp(-((x[:, :1] / 0.05) ** 2))
        return [0.3, 0, 0] + near * wake(stream=0, width=0.05)(x, t)

    source = series(meshes.image(101), np.arange(13) / 4, U=field)
    upstream = IN_WAKE * [1, 0.2, 0]
    assert (told(source, upstream, duration=1), told(source, upstream)) == (None, 4)
    assert told(source) == 4


def test_a_sliding_window_is_judged_at_its_seeds_and_in_its_own_stretch():
    def dying(x, t):
        return wake(stream=0.02, size=0.05 * (t < 6))(x, t)

    source, settings = saved(dying, 4, periods=13), {"make": FTLE, "sliding": True, "duration": 5}
    assert (told(source, IN_WAKE, **settings), told(source, BESIDE, **settings)) == (4, None)
    ftle = FTLE(sliding=True, duration=5)
    warned = ["too far apart" in " ".join(ftle.run(source, time=t).warnings) for t in (0, 8)]
    assert warned == [True, False]


def noisy(field, size):
    def with_noise(x, t):
        noise = np.random.default_rng(round(1000 * t)).normal(size=x.shape) * [1, 1, 0]
        return field(x, t) + size * noise

    return with_noise


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize(
    "field",
    [
        lambda x, t: vortex(x, 0),
        lambda x, t: np.round(0 * x + [0.3 + 1e-6 * t, 0, 0], 6),
        noisy(lambda x, t: vortex(x, 0), 1e-7),
        noisy(wake(), 0.008),
    ],
    ids=["steady", "rounded", "round-off", "measured"],
)
def test_noise_is_no_lack_of_steps(field, on_cells):
    assert told(saved(field, 20, on_cells=on_cells)) is None


def test_noise_and_missing_data_hide_no_lack_of_steps():
    def field(x, t):
        return np.where(x[:, 1:2] < -0.25, np.nan, noisy(wake(), 0.008)(x, t))

    assert told(saved(field, 4), IN_WAKE) == 4


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_do_not_matter(scale):
    def step(t):
        return snapshot(meshes.image(21), t / scale, U=lambda x, t: wake()(x, t) / scale)

    source = Series(step, scale * np.arange(9) / 4)
    assert (told(source, IN_WAKE), told(source, BESIDE)) == (4, None)


@pytest.mark.parametrize(("steps", "expected"), [(4, 4), (20, None)])
def test_uneven_steps(steps, expected):
    times = (np.arange(3 * steps) + np.random.default_rng(1).uniform(-0.1, 0.1, 3 * steps)) / steps
    assert told(series(meshes.image(21), times, U=wake()), IN_WAKE) == expected
