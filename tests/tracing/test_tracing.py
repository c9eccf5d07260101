"""Trajectories, against analytic ones."""

import meshes
import numba
import numpy as np
import pytest
from flows import (
    Series,
    exact_map,
    linear,
    rotation,
    saddle,
    series,
    snapshot,
    uniform,
    vortex,
    wobble,
)
from meshes import ALL, cloud, points_of

from lma_filters import FTLE, LPOD, DoubleGyre, LagrangianTracer, LMAError

SEEDS = np.random.default_rng(0).uniform(-0.8, 0.8, (200, 3)) * [1, 1, 0]


def error(source, velocity, start, end, seeds=SEEDS, **settings):
    result = LagrangianTracer(**settings).run(source, cloud(seeds))
    assert not result["Status"].any()
    return np.sqrt(np.mean((result.points - exact_map(velocity, seeds, start, end)) ** 2))


def order(errors):
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize(
    ("kind", "interpolation", "motion", "expected"),
    [
        ("image", "cubic", None, 4),
        ("rectilinear", "auto", None, 4),
        ("image", "linear", None, 2),
        ("triangles", "auto", None, 2),
        ("curvilinear", "auto", wobble, 2),
        ("one cell thick", "auto", wobble, 2),
    ],
)
def test_order_in_space(kind, interpolation, motion, expected):
    def frozen(x, t):
        return vortex(x, 0)

    sources = (series(ALL[kind](n), np.linspace(0, 2, 21), motion, U=frozen) for n in (17, 33))
    errors = [error(source, frozen, 0, 2, interpolation=interpolation) for source in sources]
    assert order(errors) == pytest.approx(expected, abs=0.35)


@pytest.mark.parametrize(("kind", "motion"), [("image", None), ("curvilinear", wobble)])
@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, 4), ({"interpolation": "linear"}, 2), ({"integrator": "euler"}, 1)],
)
def test_order_in_time(kind, motion, settings, expected):
    def swaying(x, t):  # Linear in space, so that all the error is in time.
        return np.cos(2 * t) * saddle(x, t) + np.sin(t) * rotation(x, t)

    sources = (series(ALL[kind](), np.linspace(0, 2, n), motion, U=swaying) for n in (33, 65))
    errors = [error(source, swaying, 0, 2, SEEDS / 2, **settings) for source in sources]
    assert order(errors) == pytest.approx(expected, abs=0.35)


def test_euler_is_the_papers_table():
    result = LagrangianTracer(integrator="euler").run(
        series(meshes.image(), [0, 0.5, 0.75], U=saddle), cloud(SEEDS / 2)
    )
    assert np.allclose(result.points, SEEDS / 2 * [1.25 * 1.125, 0.75 * 0.875, 0], atol=1e-14)


@pytest.mark.parametrize(
    ("kind", "motion", "bound"), [("image", None, 2e-5), ("curvilinear", wobble, 2e-3)]
)
@pytest.mark.parametrize(("start", "duration"), [(7.0, 3.0), (6.93, 2.71)])
def test_backward_from_a_late_start(kind, motion, bound, start, duration):
    source = series(ALL[kind](41), np.linspace(2, 9, 71), motion, U=vortex)
    settings = {"start_time": start, "duration": duration, "direction": "backward"}
    assert error(source, vortex, start, start - duration, **settings) < bound


def test_backward_ftle_of_an_asymmetric_flow():
    source, seeds, h = series(meshes.image(41), np.linspace(2, 9, 71), U=vortex), SEEDS[:30], 1e-5
    result = FTLE(start_time=7, duration=3, direction="backward").run(source, cloud(seeds))
    columns = [
        (exact_map(vortex, seeds + step, 7, 4) - exact_map(vortex, seeds - step, 7, 4)) / (2 * h)
        for step in h * np.eye(3)[:2]
    ]
    expected = np.log(np.linalg.norm(np.stack(columns, axis=2), 2, axis=(1, 2))) / 3
    assert np.allclose(result["FTLE"], expected, atol=1e-3)


def test_many_and_few_seeds_take_the_same_steps():
    """Many seeds go through the blended fast lane, and a few through the general kernel."""
    gyre = DoubleGyre(time_steps=41, end_time=2)
    many = LagrangianTracer().run(gyre)
    few = LagrangianTracer().run(gyre, cloud((many.points - many["Displacement"])[::997]))
    assert np.allclose(few.points, many.points[::997], atol=1e-12)


@pytest.mark.parametrize("deformation", [0, 0.1])
def test_threads_give_equal_results(deformation):
    gyre, results = DoubleGyre(time_steps=11, end_time=1, mesh_deformation=deformation), []
    for threads in (1, numba.config.NUMBA_NUM_THREADS):
        numba.set_num_threads(threads)
        results.append(FTLE().run(gyre)["FTLE"])
    assert np.array_equal(*results)


@pytest.mark.parametrize("kind", ["image", "rectilinear", "triangles", "hexahedra"])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_outflow(kind, direction):
    """u = t, so x = x₀ + (t² - 1) / 2 whether inside or carried on by the outlet's values."""
    sign = 1 if direction == "forward" else -1
    flow = {"U": lambda x, t: uniform(sign * t, 0)(x, t), "f": lambda x, t: x[:, 0] + 0 * t}
    source = series(ALL[kind](), sign * np.linspace(1, 2, 5)[::sign], **flow)
    seeds = cloud([[-0.9, 0.1], [0.2, 0.3], [3, 0]])
    travel = 1.5 * sign
    seeds = meshes.with_points(seeds, points_of(seeds) * [sign, 1, 1])
    start = points_of(seeds)[:, 0]
    result = LagrangianTracer(direction=direction).run(source, seeds)
    assert result["Status"].tolist() == [0, 1, 3]
    assert np.isnan(result["ExitTime"][0])
    assert result["ExitTime"][1] == pytest.approx(sign * np.sqrt(1 + 2 * 0.8), abs=1e-6)
    assert result.points[:, 0] == pytest.approx(start + np.array([travel, travel, 0]), abs=1e-6)
    assert result["f"] == pytest.approx([0.6 * sign, sign, np.nan], abs=1e-6, nan_ok=True)
    assert not result.warnings and result.notes[1:] == (
        "Of 3 particles, 1 left through an open boundary, 1 started outside the mesh. "
        "The array Status tells which.",
    )
    stopped = LagrangianTracer(direction=direction, outflow="stop").run(source, seeds)
    assert stopped.points[1, 0] == pytest.approx(sign, abs=1e-5)
    assert np.isnan(stopped["f"][1])


def test_lost_particles_make_results_invalid_or_nan():
    flow = snapshot(meshes.image(), U=saddle)
    left = np.abs(points_of(flow)[:, 0]) * np.exp(0.5) > 1
    for make, name in ((FTLE, "FTLE"), (LPOD, "LPOD_001")):
        extended, stopped = (
            make(duration=1, outflow=rule).run(flow) for rule in ("extend", "stop")
        )
        assert np.array_equal(extended["Valid"] == 0, left) and np.isfinite(extended[name]).all()
        assert np.array_equal(np.isnan(stopped[name]).reshape(81, -1).all(axis=1), left)


def test_particles_run_along_the_edge_of_missing_data():
    x = meshes.box_points(np.linspace(-1, 1, 41), np.linspace(-1, 1, 21))
    x[:, 1] *= 1 + 0.3 * x[:, 0]  # No cell is a parallelogram.

    def velocity(x, t):
        return np.where(x[:, 1:2] < -1e-9, np.nan, uniform(1, 0)(x, t))

    mesh = snapshot(meshes.structured_from(x, [41, 21]), U=velocity)
    result = LagrangianTracer(duration=0.78).run(mesh)
    on_edge = (np.abs(x[:, 1]) < 1e-9) & (x[:, 0] < 0.21)
    assert not result["Status"][on_edge].any()
    assert np.allclose(result["Displacement"][on_edge], [0.78, 0, 0], atol=1e-9)


@pytest.mark.parametrize("kind", ["image", "curvilinear"])
def test_at_a_steps_own_time_other_steps_gaps_do_not_count(kind):
    def velocity(x, t):
        return np.where((x[:, :1] < -0.3) & (t == 1), np.nan, uniform(0.9, 0)(x, t))

    source = series(ALL[kind](17), [0, 1, 2], U=velocity)
    result = LagrangianTracer(integrator="euler", duration=1).run(source, cloud([-0.5, 0.03]))
    assert result["Status"][0] == 0
    assert np.allclose(result.points, [0.4, 0.03, 0])


def test_grazing_flow_leaves():
    result = LagrangianTracer(duration=1).run(
        snapshot(meshes.curvilinear(), U=uniform(1, 0.02)), cloud([[-0.5, 0.99]])
    )
    assert result["ExitTime"][0] == pytest.approx(0.5, abs=1e-4)


def test_a_channel_loses_particles_at_its_outlet_only():
    def poiseuille(x, t):
        return uniform(1, 0)(x, t) * (1 - x[:, 1:2] ** 2)

    for on_cells in (False, True):
        flow = snapshot(meshes.image(), on_cells=on_cells, U=poiseuille)
        result = LagrangianTracer(duration=50).run(flow, cloud([[0, 0], [0.5, 0.9], [0.5, -0.95]]))
        assert result["Status"].tolist() == [1, 1, 1]


@pytest.mark.parametrize("kind", ["image", "curvilinear", "triangles", "one cell thick"])
@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("integrator", ["rk4", "euler"])
def test_walls_lose_no_particle(kind, on_cells, integrator):
    source = series(ALL[kind](17), np.linspace(0, 12, 25), on_cells=on_cells, U=vortex)
    result = LagrangianTracer(integrator=integrator).run(source)
    assert not result["Status"].any()
    assert np.abs(result.points).max() <= 1 + 1e-6


@pytest.mark.parametrize("kind", ["image", "triangles", "image 3D"])
def test_a_sliding_lid_is_a_wall_at_its_corners(kind):
    def lid(x, t):
        return uniform(1, 0)(x, t) * (x[:, 1:2] > 0.999)

    assert not LagrangianTracer(duration=5).run(snapshot(ALL[kind](), U=lid))["Status"].any()


@pytest.mark.parametrize("interpolation", ["auto", "linear"])
def test_a_moving_wall_keeps_its_particles(interpolation):
    """A piston, with ten steps a period, which is at the same place before and after it turns.

    Each particle keeps its share of the length.
    """

    def length(t):
        return round(1 + 0.4 * np.sin(2 * np.pi * t), 7)

    def squeeze(x, t):
        return np.column_stack([(x[:, 0] + 1) * length(t), x[:, 1:]])

    def flow(x, t):
        return x * [0.8 * np.pi * np.cos(2 * np.pi * t) / length(t), 0, 0]

    source = series(meshes.curvilinear(), np.linspace(0, 2.2, 23), squeeze, U=flow)
    result = LagrangianTracer(interpolation=interpolation).run(source)
    assert not result["Status"].any()
    assert result.points[:, 0].max() <= 2 * length(2.2) + 1e-6
    expected = squeeze(points_of(meshes.curvilinear()), 2.2)
    assert np.allclose(result.points, expected, atol=0.02 if interpolation == "auto" else 0.1)


def remeshed(velocity, motion=None, **fields):
    def make(t):
        return snapshot(ALL["triangles"](7 + round(4 * t) % 3), t, motion, U=velocity, **fields)

    return Series(make, np.linspace(0, 1, 5))


def test_changing_topology_in_the_material_frame():
    def speeding(x, t):
        return (1 + t) * rotation(x, t)

    assert error(remeshed(speeding), speeding, 0, 1, SEEDS / 2) < 1e-5
    settings = {"start_time": 0.9, "duration": 0.7, "direction": "backward", "snapshots": 6}
    assert error(remeshed(speeding), speeding, 0.9, 0.2, SEEDS / 2, **settings) < 1e-5


@pytest.mark.parametrize("rate", [0.3, -0.3])
def test_a_wall_that_moves_by_remeshing_keeps_its_particles(rate):
    def grow(x, t):
        return x * [1 + rate * t, 1, 1]

    result = LagrangianTracer().run(remeshed(lambda x, t: x * [rate / (1 + rate * t), 0, 0], grow))
    assert not result["Status"].any()
    assert np.allclose(result.points, grow(result.points - result["Displacement"], 1), atol=0.02)


def test_changing_topology_in_the_other_frames():
    source = remeshed(rotation, f=lambda x, t: (1 + t) * x[:, 0])
    result = LPOD(frame="fixed", array="f", snapshots=8).run(source)
    rebuilt = np.outer(result.coefficients["LPOD_001"], result["LPOD_001"])
    assert np.allclose(rebuilt, np.outer(1 + result.coefficients["Time"], result.points[:, 0]))
    with pytest.raises(LMAError, match=r"change at time 0\.25.*Material or Fixed"):
        LPOD(frame="mesh").run(source)


def test_an_image_that_moves_is_a_moving_mesh():
    def make(t):
        mesh = meshes.image()
        mesh.SetOrigin(-1 + 0.3 * max(t - 1, 0) ** 2, -1, 0)
        return snapshot(mesh, U=linear([[0, -1], [1, 0]]))

    assert error(Series(make, np.linspace(0, 2, 21)), rotation, 0, 2, SEEDS / 2) < 1e-5


def test_a_start_midway_between_two_meshes():
    result = LagrangianTracer(start_time=0.625).run(remeshed(linear(-np.eye(2))))
    assert np.allclose(
        result.points, (result.points - result["Displacement"]) * np.exp(-0.375), atol=1e-5
    )


def test_a_particle_that_left_keeps_its_exit_across_meshes():
    result = LagrangianTracer().run(
        remeshed(uniform(1, 0.5), y=lambda x, t: x[:, 1]), cloud([[0.9, 0]])
    )
    assert result["y"] == pytest.approx([0.05], abs=1e-5)
    assert result.points[0] == pytest.approx([1.9, 0.5, 0], abs=1e-5)


def test_ftle_against_the_direction_of_a_trace_knows_its_losses():
    source, tracer = series(meshes.image(), [0, 0.5, 1], U=saddle), LagrangianTracer(outflow="stop")
    lost = tracer.run(source)["Status"] > 0
    result = FTLE(direction="backward").run(tracer)
    assert np.array_equal(result["Valid"] == 0, lost) and np.isnan(result["FTLE"][lost]).all()
    assert np.allclose(result["FTLE"][~lost], 0.5, atol=1e-5)
