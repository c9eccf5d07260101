"""One period stands for many, and dropouts are bridged."""

import meshes
import numpy as np
import pytest
from flows import Series, exact_map, series, snapshot, vortex

from lma_filters import FTLE, LDMD, LPOD, LagrangianTracer, LMAError


def beating(x, t):
    return x * [-0.1 * (1 + np.sin(2 * np.pi * t)), -0.3, 0]


def breathing(x, t):
    return x * (1 + 0.02 * np.sin(2 * np.pi * t))


@pytest.mark.parametrize(
    "times", [np.linspace(0, 1, 21), np.arange(20) / 20, np.linspace(3, 4.5, 31)]
)
@pytest.mark.parametrize("motion", [None, breathing])
def test_a_cycle_repeats(times, motion):
    source = series(meshes.curvilinear(), times, motion, U=beating)
    result = LagrangianTracer(cycle=1, start_time=7.25, duration=2.6).run(source)
    start = result.points - result["Displacement"]
    assert start == pytest.approx(
        (motion or (lambda x, t: x))(meshes.points_of(meshes.curvilinear()), 7.25)
    )
    assert result.points == pytest.approx(exact_map(beating, start, 7.25, 9.85), abs=2e-5)


def test_a_cycle_in_other_filters():
    source = series(meshes.image(), np.linspace(0, 1, 21), U=beating)
    assert FTLE(cycle=1, duration=3).run(source)["FTLE"] == pytest.approx(-0.1, abs=1e-5)
    sliding = FTLE(cycle=1, duration=3, sliding=True).run(source, time=0.85)
    assert sliding["FTLE"] == pytest.approx(-0.1, abs=1e-4)
    backward = FTLE(cycle=1, duration=2, direction="backward").run(source)
    assert backward["FTLE"][40] == pytest.approx(0.3, abs=1e-4)
    spectrum = LDMD(cycle=1, duration=4, frame="mesh", delays=3).run(source).spectrum
    assert spectrum["Frequency"] == pytest.approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(("cycle", "words"), [(2, "Give a whole period"), (0.01, "Lengthen")])
def test_a_cycle_that_the_input_does_not_hold(cycle, words):
    with pytest.raises(LMAError, match=words):
        FTLE(cycle=cycle).run(series(meshes.image(), np.linspace(0, 1, 21), U=beating))


def with_dropouts(field, mask=lambda x: np.zeros(len(x), bool)):
    def holed(x, t):
        dropped = np.random.default_rng(round(1000 * t)).random(len(x)) < 0.03
        return np.where((dropped | mask(x))[:, None], np.nan, field(x, t))

    return holed


@pytest.mark.parametrize("kind", ["image", "triangles", "curvilinear 3D"])
def test_filled_dropouts_are_exact_for_a_quadratic(kind):
    def field(x, t):
        return np.cos(t) * x[:, [1, 0, 2]] ** 2 + np.sin(2 * t) * x * x[:, :1] + 1

    mesh, times = meshes.ALL[kind](13), np.linspace(0, 5, 100)
    exact = LPOD(frame="mesh").run(series(mesh, times, U=field))
    found = LPOD(frame="mesh", gaps="fill").run(series(mesh, times, U=with_dropouts(field)))
    assert found["Valid"].all() and any(
        "in 100 step(s) were filled" in note for note in found.notes
    )
    assert found["LPOD_002"] == pytest.approx(exact["LPOD_002"], abs=1e-4)


def test_a_mask_stays_and_particles_pass_the_dropouts():
    def mask(x):
        return (x[:, :2] > 0.49).all(axis=1)

    source = series(meshes.image(41), np.linspace(0, 1, 21), U=with_dropouts(vortex, mask))
    seeds = np.random.default_rng(0).uniform(-0.8, 0, (50, 3)) * [1, 1, 0]
    result = LagrangianTracer(gaps="fill").run(source, meshes.cloud(seeds))
    assert result.points == pytest.approx(exact_map(vortex, seeds, 0, 1), abs=1e-4)
    modes = LPOD(frame="mesh", gaps="fill").run(source)
    assert not modes["Valid"][mask(modes.points)].any()


@pytest.mark.parametrize("mark", [-999.0, 1e20, None])
def test_a_fill_value_that_is_taken_for_data_is_told(mark):
    def step(t):
        land = lambda x: (x[:, :1] > 0.7) & (mark is not None)  # noqa: E731
        return snapshot(
            meshes.image(), t, U=lambda x, t: np.where(land(x), mark or 0, vortex(x, t))
        )

    warnings = LPOD(frame="mesh").run(Series(step, [0, 0.1, 0.2])).warnings
    assert [f"value {mark:g}" in w and "Fill Value" in w for w in warnings] == [True] * bool(mark)
