"""A rigid zone is moved by its rotation, and a turn that cannot be followed is told."""

import meshes
import numpy as np
import pytest
from flows import Series, exact_map, rotation, series, uniform, wobble
from wheels import from_polar, polar, ring, rotor_and_stator, spin, turned

from lma_filters import FTLE, LPOD, LagrangianTracer, ModalReconstruction

TIMES, STREAM = np.arange(7.0), uniform(0.01, 0.02)
SEEDS = turned([[1.2, 0, 0], [1.45, 0, 0], [1.8, 0, 0]] * 4, np.arange(12) * 0.53)


@pytest.mark.parametrize("degrees", [10, 36, 90, 170])
@pytest.mark.parametrize(
    "settings", [{}, {"direction": "backward"}, {"interpolation": "linear"}], ids=str
)
def test_a_stream_passes_a_rotor(degrees, settings):
    source = Series(rotor_and_stator(np.radians(degrees), STREAM), TIMES)
    sign = -1 if "direction" in settings else 1
    result = LagrangianTracer(**settings).run(source, meshes.cloud(SEEDS), time=3 + 3 * sign)
    assert result.warnings == () and not result["Status"].any()
    assert np.abs(result.points - SEEDS - 6 * sign * STREAM(SEEDS, 0)).max() < 1e-4


@pytest.mark.parametrize("times", [TIMES, np.array([0, 0.9, 2, 2.8, 4, 5.1, 6])], ids=len)
def test_a_flow_that_is_steady_on_a_rotor_with_a_slanted_axis(times):
    axis, rate = np.array([1, 2, 2]) / 3, np.pi / 2

    def relative(x, t):
        return 0.05 * x[:, [1, 0, 2]] * [1, 1, 0]

    def flow(x, t):
        return rate * np.cross(axis, x) + turned(
            relative(turned(x, -rate * t, axis), t), rate * t, axis
        )

    source = series(meshes.curvilinear(7, 3), times, lambda x, t: turned(x, rate * t, axis), U=flow)
    seeds = SEEDS / 4
    result = LagrangianTracer(snapshots=13).run(source, meshes.cloud(seeds), time=5.5)
    exact = turned(exact_map(relative, seeds, 0, 5.5), rate * 5.5, axis)
    assert np.abs(result.points - exact).max() < 1e-4 and result.warnings == ()
    assert np.abs(result["U"] - flow(exact, 5.5)).max() < 2e-4


@pytest.mark.parametrize(
    "angle", [lambda t: 1.2 * t, lambda t: 0.5 * t + 0.1 * t**2], ids=["steady", "faster"]
)
def test_the_velocity_of_a_wheel_that_rolls(angle):
    def motion(x, t):
        return turned(x, angle(t)) + t * np.array([0.7, 0, 0])

    def own(x, t):
        rate = (angle(t + 1) - angle(t - 1)) / 2
        return rate * rotation(x - t * np.array([0.7, 0, 0]), t) + [0.7, 0, 0.1]

    source = series(ring(np.linspace(1, 2, 4), 24), TIMES, motion, U=own)
    result = LPOD(frame="mesh", subtract_mesh_velocity=True, subtract_mean=False).run(source)
    assert result.spectrum["Eigenvalue"][0] == pytest.approx(0.01) and result.warnings == ()


def test_the_estimate_of_the_error_follows_its_longer_steps():
    source = series(
        ring(np.linspace(1, 2, 9), 48), np.arange(9.0), spin(2), U=lambda x, t: 2 * rotation(x, t)
    )
    result = FTLE(estimate_error=True).run(source)
    assert np.abs(result["FTLE"]).max() < 1e-4 and result["FTLE_Error"].max() < 1e-3


@pytest.mark.parametrize("degrees", [180, 270, 400])
def test_steps_that_cannot_tell_the_turn(degrees):
    rate = np.radians(degrees)
    source = series(
        ring(np.linspace(1, 2, 4), 24), TIMES, spin(rate), U=lambda x, t: rate * rotation(x, t)
    )
    for algorithm in (LagrangianTracer(), LPOD(frame="mesh", subtract_mesh_velocity=True)):
        assert any("cannot tell how far" in text for text in algorithm.run(source).warnings)


def test_blades_show_a_whole_turn_that_the_points_do_not():
    rate, mesh = np.radians(365), ring(np.linspace(1, 2, 11), 48, blades=4)
    source = series(mesh, TIMES, spin(rate), U=lambda x, t: rate * rotation(x, t))
    warnings = FTLE(walls="all", duration=1).run(source).warnings
    assert any("a whole turn further" in text for text in warnings)


def test_a_rigid_core_in_a_mesh_that_twists_is_told():
    def twist(x, t):
        return turned(x, t * np.clip(2 * (2 - polar(x)[0]), 0, 1))

    source = series(ring(np.linspace(1, 3, 21), 48), TIMES[:4], twist, U=STREAM)
    assert any(
        "turns by 57° from step to step" in w for w in LagrangianTracer().run(source).warnings
    )


def test_a_deformation_is_no_turn():
    result = LagrangianTracer().run(series(meshes.curvilinear(), TIMES, wobble, U=STREAM))
    assert not any("turn" in text for text in (*result.warnings, *result.notes))


def test_a_flow_that_the_turning_points_cannot_resolve_is_told():
    def lobes(x, t):
        return from_polar(x, 0, 1 + 0.3 * np.cos(polar(x)[1]))

    result = LagrangianTracer().run(Series(rotor_and_stator(1.5, lobes), TIMES), time=6)
    assert any("too far apart" in text for text in result.warnings)


@pytest.mark.parametrize("vectors", ["mesh", "cylindrical"])
def test_a_rotor_is_rebuilt_between_its_steps(vectors):
    mesh = ring(np.linspace(1, 2, 4), 24)
    source = series(mesh, TIMES, spin(np.pi / 2), U=rotation)
    (modes := LPOD(frame="mesh", vectors=vectors)).run(source)
    result = ModalReconstruction(refinement=2).run(modes, source, time=2.5)
    assert np.abs(result.points - turned(meshes.points_of(mesh), 1.25 * np.pi)).max() < 1e-6
    assert np.abs(result["U"] - rotation(result.points, 0)).max() < 1e-5
