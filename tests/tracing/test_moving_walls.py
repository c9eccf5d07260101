"""A flow that is steady relative to a moving body stays so between the steps."""

import meshes
import numpy as np
import pytest
from flows import Series, series
from meshes import add, points_of, with_points
from scipy.spatial.transform import Rotation

from lma_filters import FTLE, LagrangianTracer

LAYERS = meshes.wall_layers(sectors=64, layers=22)
X = points_of(LAYERS)
HEIGHT = np.hypot(*X.T[:2]) - 1
RELATIVE = np.tanh(HEIGHT / 0.01)[:, None] * np.cross([0, 0, 1], X) / (1 + HEIGHT[:, None])
TURN = 2 * np.pi
MOTIONS = {
    "at rest": lambda t: (0, 0),
    "rotor": lambda t: (TURN * t, 0),
    "pitching": lambda t: (0.17 * np.sin(TURN * t), 0),
    "flapping": lambda t: (0.4 * np.cos(TURN * t), 0.8 * np.sin(TURN * t)),
}


def turn(motion, t):
    return Rotation.from_rotvec([0, 0, MOTIONS[motion](t)[0]])


def place(motion, t):
    return turn(motion, t).apply(X + np.array([2, 0, 0])) + np.array([0, MOTIONS[motion](t)[1], 0])


def body(motion, steps, on_cells=False, lag=0.0, precision=float):
    """With `lag`, the body's velocity is a backward difference over that share of a step."""

    def make(t):
        before, after = (lag / steps, 0) if lag else (1e-6, 1e-6)
        u = (place(motion, t + after) - place(motion, t - before)) / (before + after)
        u, data = u + turn(motion, t).apply(RELATIVE), LAYERS.NewInstance()
        data.DeepCopy(LAYERS)
        if on_cells:
            u = u.reshape(65, -1, 3)
            u = ((u[1:, 1:] + u[1:, :-1] + u[:-1, 1:] + u[:-1, :-1]) / 4).reshape(-1, 3)
        add(data.GetCellData() if on_cells else data.GetPointData(), "U", u.astype(precision))
        return with_points(data, place(motion, t).astype(precision))

    return Series(make, np.arange(steps + 1) / steps)


def ftle_error(motion, steps, direction="forward", **how):
    moving, resting = (
        FTLE(direction=direction).run(body(m, steps, **how)) for m in (motion, "at rest")
    )
    assert moving["Valid"][HEIGHT < 0.01].all()
    return np.quantile(np.abs(moving["FTLE"] - resting["FTLE"])[HEIGHT < 0.01], 0.95)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize(
    ("motion", "steps"), [("rotor", 36), ("rotor", 18), ("pitching", 18), ("flapping", 18)]
)
def test_the_layers_ftle_is_that_at_rest(motion, steps, direction):
    """It is about 4.6."""
    assert ftle_error(motion, steps, direction) < 0.1


@pytest.mark.parametrize(
    "how", [{"on_cells": True}, {"lag": 0.2}, {"precision": np.float32}], ids=str
)
def test_as_solvers_write_it(how):
    assert ftle_error("pitching", 18, **how) < 0.1


@pytest.mark.parametrize("interpolation", ["auto", "linear"])
@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("motion", ["rotor", "flapping"])
def test_particles_on_the_wall_stay_on_their_nodes(motion, lag, interpolation):
    tracer, wall = LagrangianTracer(interpolation=interpolation), HEIGHT < 1e-9
    result = tracer.run(body(motion, 24, lag=lag), time=0.75)
    assert np.abs(result.points - place(motion, 0.75))[wall].max() < 1e-8
    assert (result["Boundary"][wall] == 1).all()


def test_the_paths_in_the_layer_converge_at_fourth_order():
    def ends(motion, steps):
        return LagrangianTracer(snapshots=145).run(body(motion, steps)).points - place(motion, 1)

    exact = turn("flapping", 1).apply(ends("at rest", 2))
    errors = [
        np.median(np.linalg.norm(ends("flapping", n) - exact, axis=1)[HEIGHT < 0.03])
        for n in (12, 24)
    ]
    assert np.log2(errors[0] / errors[1]) > 3.5


def length(t):
    return 1 + 0.3 * np.sin(TURN * t)


def piston(x, t):
    return np.column_stack([(x[:, 0] + 1) * length(t), x[:, 1:]])


@pytest.mark.parametrize("kind", ["quads", "tetrahedra"])
def test_a_moving_wall_whose_stored_velocity_is_zero(kind):
    def flow(x, t):
        stored = x[:, :1] < 2 * length(t) - 1e-9
        return stored * x * [0.3 * TURN * np.cos(TURN * t) / length(t), 0, 0]

    mesh = meshes.ALL[kind]()
    result = LagrangianTracer().run(series(mesh, np.linspace(0, 0.8, 33), piston, U=flow))
    assert not result["Status"].any()
    assert np.allclose(result.points, piston(points_of(mesh), 0.8), atol=1e-3)


def test_fluid_at_rest_does_not_follow_a_mesh_that_moves_through_it():
    def through(x, t):
        return x + np.array([0.5 * t, 0, 0])

    result = LagrangianTracer().run(
        series(meshes.ALL["quads"](), np.linspace(0, 1, 6), through, U=lambda x, t: 0 * x)
    )
    assert np.abs(result["Displacement"]).max() < 1e-9
    assert np.array_equal(result["Status"] == 1, result.points[:, 0] < -0.5 - 1e-6)


@pytest.mark.parametrize("on_cells", [False, True])
def test_the_layers_stay_open_at_an_outlet_that_moves_with_them(on_cells):
    """A plate heaves under a shear flow, and the mesh with it."""
    heights = np.cumsum([0, *1e-4 * 1.4 ** np.arange(20)])
    mesh = meshes.structured_from(meshes.box_points(np.linspace(0, 1, 11), heights), [11, 21])

    def heave(x, t):
        return x + np.array([0, 0.2 * np.sin(TURN * t), 0])

    def flow(x, t):
        return (x - heave(0 * x, t))[:, [1]] * [20, 0, 0] + [0, 0.2 * TURN * np.cos(TURN * t), 0]

    result = LagrangianTracer().run(series(mesh, np.linspace(0, 1, 19), heave, on_cells, U=flow))
    x, y, _ = points_of(mesh).T
    near = y < 0.005
    assert np.array_equal(result["Status"][near] == 1, (x + 20 * y > 1)[near])
    assert np.allclose(result["Displacement"][near, 0], 20 * y[near], rtol=0.01, atol=1e-9)


@pytest.mark.parametrize("motion", ["rotor", "flapping"])
def test_a_slip_wall_that_turns_keeps_its_slip(motion):
    """The fluid goes along the outer boundary at a speed of 1."""
    ends, outer = LagrangianTracer().run(body(motion, 18)).points, np.isclose(HEIGHT, HEIGHT.max())
    exact = Rotation.from_rotvec([0, 0, 1 / (1 + HEIGHT.max())]).apply(X) - X
    gaps = ends - place(motion, 1) - turn(motion, 1).apply(exact)
    assert np.linalg.norm(gaps, axis=1)[outer].max() < 0.1


@pytest.mark.parametrize("motion", ["rotor", "flapping"])
def test_an_incompressible_layer_is_that_at_rest_too(motion):
    moving, resting = (FTLE(incompressible=True).run(body(m, 18)) for m in (motion, "at rest"))
    assert np.quantile(np.abs(moving["FTLE"] - resting["FTLE"])[HEIGHT < 0.01], 0.95) < 0.1
