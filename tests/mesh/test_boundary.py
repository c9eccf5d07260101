"""Walls and outlets: as they are named, and as the flow tells them."""

import meshes
import numpy as np
import pytest
from flows import exact_map, linear, series, snapshot, uniform, vortex
from meshes import ALL, cloud, named, patch, points_of, some_cells

from lma_filters import FTLE, LPOD, LagrangianTracer, LMAError

SIDES = {"inlet": (0, -1), "outlet": (0, 1), "wall floor": (1, -1), "wall [top]": (1, 1)}


def with_patches(kind):
    mesh = ALL[kind]()
    sides = {n: patch(mesh, lambda x, s=s: x[:, s[0]] * s[1] > 0.999) for n, s in SIDES.items()}
    return named(fluid=mesh, boundary=named(**sides))


def last(data, seeds=None, **settings):
    return LagrangianTracer(**{"duration": 5, "outflow": "stop", **settings}).run(data, seeds)


@pytest.mark.parametrize("kind", ["quads", "one cell thick", "tetrahedra"])
@pytest.mark.parametrize(
    "settings",
    [
        {"walls": "wall*"},
        {"walls": ["wall [top]"]},
        {"walls": "all", "outlets": "outlet"},
        {"walls": "boundary", "outlets": ["inlet", "outlet"]},
        {"walls": "patch/wall [top]", "outlets": "all"},
    ],
    ids=str,
)
def test_a_named_wall_holds_against_the_flow(kind, settings):
    flow, seeds = snapshot(with_patches(kind), U=uniform(1, 1)), cloud([[-0.9, 0.5, 0.1]])
    assert last(flow, seeds).points[0, :2] == pytest.approx([-0.4, 1], abs=1e-4)
    held = last(flow, seeds, **settings)
    assert held.points[0, :2] == pytest.approx([1, 1], abs=1e-4) and held["Status"][0] == 1


def test_a_named_wall_of_polyhedra_holds():
    flow = snapshot(with_patches("octagon-faced polyhedra"), U=uniform(1, 1))
    held = last(flow, cloud([[-0.9, 0.5, 0.1]]), walls="wall*", duration=1.5)
    assert held.points[0, 1] == pytest.approx(1) and held["Status"][0] == 0


@pytest.mark.parametrize("kind", ["image", "rectilinear 3D", "triangles", "multiblock"])
def test_all_stands_for_a_boundary_without_blocks(kind):
    flow = snapshot(ALL[kind](), U=uniform(1, 1e-4))
    assert not last(flow, walls="all")["Status"].any()
    near_the_top = cloud([[-0.9, 1 - 5e-5]])
    assert last(flow, near_the_top).points[0, 0] == pytest.approx(1)
    assert last(flow, near_the_top, outlets="all").points[0, 0] == pytest.approx(-0.4, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"walls": "lid"}, "Walls has 'lid'.*'inlet', 'outlet'.*in the reader"),
        ({"walls": "inlet", "outlets": "inlet"}, "both have 'inlet'"),
        ({"walls": "*let", "outlets": "out*"}, "both have 'outlet'"),
        ({"walls": "all", "outlets": "all"}, "both have 'all'"),
        ({"outlets": 3}, "Outlets is 3"),
    ],
)
@pytest.mark.parametrize("make", [LagrangianTracer, FTLE, LPOD])
def test_bad_names(make, settings, words):
    algorithm = make(**settings)
    with pytest.raises(LMAError, match=words):
        algorithm.run(snapshot(with_patches("quads"), U=uniform(1, 0)))
    algorithm.walls = algorithm.outlets = ()
    assert algorithm.run().keys()


def test_a_block_that_is_not_on_the_boundary():
    mesh = ALL["quads"]()
    baffle = meshes.unstructured(points_of(mesh)[[31, 40]], [(3, [0, 1])])
    result = last(snapshot(named(fluid=mesh, baffle=baffle), U=uniform(1, 0)), walls="baffle")
    assert "'baffle' does not lie on the mesh's boundary" in result.warnings[0]


@pytest.mark.parametrize(
    "kind", ["image", "rectilinear 3D", "triangles", "multiblock", "one cell thick"]
)
@pytest.mark.parametrize("on_cells", [False, True])
def test_the_verdict_is_shown(kind, on_cells):
    flow = snapshot(ALL[kind](), on_cells=on_cells, U=uniform(1, 0))
    result = LagrangianTracer().run(flow, time=0)
    x, y, z = np.abs(result.points.T) > 0.999
    assert np.array_equal(result["Boundary"], np.where(x, 2, 1 * (y | z)))
    seeds = cloud([[0.1, 0.1], [0.13, 1], [1, 0.13]])
    assert LagrangianTracer().run(flow, seeds)["Boundary"].tolist() == [0, 1, 2]
    periodic = LagrangianTracer(period=(2, 0, 0)).run(flow, time=0)
    assert np.array_equal(periodic["Boundary"], 1 * (y | z))


def wake(x, t):
    bell, phase = np.exp(-(x[:, 1] ** 2) / 2), 4 * x[:, 0] - t
    u, v = 1 - 0.3 * bell - 0.04 * x[:, 1] * bell * np.sin(phase), -0.16 * bell * np.cos(phase)
    return np.column_stack([u, v, 0 * u])


def spreading(x, t):
    r = (x + np.array([9, 0, 0])) * [1, 1, 0]
    return 9 * r / (r**2).sum(axis=1, keepdims=True)


def in_a_disc(x):
    return np.hypot(x[:, 0], x[:, 1]) < 0.9


@pytest.mark.parametrize("jagged", [False, True])
@pytest.mark.parametrize("kind", ["pixels", "triangles"])
@pytest.mark.parametrize("field", [wake, spreading])
def test_cell_data_leaves_at_a_shallow_angle(field, kind, jagged):
    mesh = some_cells(ALL[kind](41), in_a_disc) if jagged else ALL[kind](41)
    result = last(series(mesh, np.linspace(0, 1, 11), on_cells=True, U=field), duration=1)
    ends, stayed = exact_map(field, points_of(mesh), 0, 1), result["Status"] == 0
    assert 0.2 < stayed.mean() < 0.7
    assert np.abs(result.points - ends)[stayed].max() < 0.01  # a fifth of a cell


@pytest.mark.parametrize("kind", ["pixels", "triangles", "voxels"])
def test_a_staircase_wall_of_cell_data_loses_no_particle(kind):
    def swirl(x, t):
        return linear([[0, -1], [1, 0]])(x, t) * (0.81 - (x[:, :2] ** 2).sum(axis=1, keepdims=True))

    mesh = some_cells(ALL[kind](17 if kind == "voxels" else 41), in_a_disc)
    assert not last(snapshot(mesh, on_cells=True, U=swirl), duration=20)["Status"].any()


@pytest.mark.parametrize("on_cells", [False, True])
def test_an_outlet_is_open_up_to_its_rim_and_at_a_seam(on_cells):
    axes = (
        1 - np.cumsum([0, *0.01 * 1.3 ** np.arange(10)]),
        np.linspace(0, 2 * np.pi, 25),
        np.arange(5.0),
    )
    r, angle, z = meshes.box_points(*axes).T
    x = np.column_stack([r * np.cos(angle), r * np.sin(angle), z])
    mesh = meshes.structured_from(x, list(map(len, axes)))
    if not on_cells:
        cells = [c for box in meshes.boxes(list(map(len, axes))) for c in meshes.kuhn(box)]
        mesh = meshes.unstructured(x, cells)
    facets = np.cos(np.pi / 24) if on_cells else 1

    def shear(x, t):
        return (1 - np.hypot(x[:, :1], x[:, 1:2]) / facets).round(12) * [0, 0, 1]

    result = last(snapshot(mesh, on_cells=on_cells, U=shear), duration=1000)
    assert (result["Status"][r < 0.999] == 1).all() and (result.points[r < 0.999, 2] > 3.999).all()


def test_leaving_through_a_face_that_moves_is_told_until_it_is_named():
    def push(x, t):
        return x + 0.2 * t * (x[:, :1] + 1) * [-1, 0, 0]

    source = series(with_patches("quads"), np.linspace(0, 1, 6), push, U=uniform(0.5, 0))
    warning = last(source, duration=1).warnings[-1]
    assert "within [0.68, 1] × [-1, 1] × [0, 0] were taken as open" in warning
    assert not last(source, duration=1, outlets="outlet").warnings
    assert not last(source, duration=1, walls="outlet")["Status"].any()


@pytest.mark.parametrize("kind", ["image", "quads", "one cell thick"])
def test_a_slip_wall_of_cell_data_holds_where_its_flow_turns_round(kind):
    source = series(ALL[kind](21), np.linspace(0, 4, 17), on_cells=True, U=vortex)
    assert not LagrangianTracer().run(source)["Status"].any()


@pytest.mark.parametrize("dim", [2, 3])
def test_particles_leave_on_time_where_a_seam_meets_an_outlet(dim):
    velocity, count = np.array([0.5, 1.0, 0.0]), 400
    blocks = meshes.multiblock(*meshes.halves(9, dim))
    seam = points_of(blocks.GetBlock(1))[8 * 5]
    exits = np.zeros((count, 3))
    exits[:, 0], exits[:, 1] = seam[0] + np.linspace(-0.05, 0.05, count), 1
    exits[:, 2] = 0.1 * (dim - 2)
    seeds = exits - np.random.default_rng(0).uniform(0.1, 0.9, (count, 1)) * velocity
    tracer = LagrangianTracer(duration=1, snapshots=2, outflow="stop")
    result = tracer.run(snapshot(blocks, U=uniform(*velocity)), cloud(seeds))
    assert (result["Status"] == 1).all()
    np.testing.assert_allclose(result.points, exits, atol=1e-5)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_particle_on_the_edge_of_missing_data_does_not_stick_at_the_outlet(side):
    def masked(x, t):
        return np.where(side * x[:, 1:2] > 0.1, np.nan, uniform(1, 0)(x, t))

    result = last(snapshot(meshes.image(), U=masked), cloud([0, 0]))
    assert result["Status"][0] != 0
