"""The divergence-free field that `incompressible` traces."""

import meshes
import numpy as np
import pytest
from flows import exact_map, series, snapshot, uniform, vortex, wobble
from meshes import ALL, cloud

from lma_filters import FTLE, LagrangianTracer, LMAError
from lma_filters.tracing.unstructured.solenoidal import projection


def rolls(x, t):
    """Three-dimensional where z is not 0, and tangent to the box's walls."""
    return vortex(x, 0) + 0.6 * vortex(x[:, [2, 0, 1]], 1)[:, [1, 2, 0]]


def drained(x, t):
    """A fifth of the flow is towards the wall at y = 1, which no incompressible flow can be."""
    return vortex(x, 0) + 0.06 * (1 - x[:, 1:2] ** 2) * [0, 1, 0]


def seeds(kind, count=2000):
    x = np.random.default_rng(0).uniform(-1, 1, (count, 3))
    return x if kind in meshes.SOLID else x * [1, 1, 0] + [0, 0, 0.1 * (kind == "one cell thick")]


def on_walls(points, dim):
    return (np.abs(points[:, :dim]).max(axis=1) > 1 - 1e-4).mean()


KINDS = [
    *(
        "image",
        "curvilinear",
        "triangles",
        "polygons",
        "collapsed quads",
        "one cell thick",
        "multiblock",
    ),
    *(
        "hexahedra",
        "left-handed hexahedra",
        "tetrahedra",
        "prisms",
        "pyramids",
        "octagon-faced polyhedra",
        "partitioned",
    ),
]


@pytest.mark.parametrize("kind", KINDS)
def test_particles_stay_evenly_spread(kind):
    dim, start = 2 + (kind in meshes.SOLID), seeds(kind)
    flow = snapshot(ALL[kind](7 if dim == 3 else 9), on_cells=True, U=drained)
    result = LagrangianTracer(duration=60, snapshots=2, incompressible=True, walls="all").run(
        flow, cloud(start)
    )
    assert on_walls(result.points, dim) < 0.005
    counts = np.histogram(result.points[:, 1], 8, (-1, 1))[0]
    assert np.abs(counts - 250).max() < 4 * 250**0.5


@pytest.mark.parametrize("kind", ["curvilinear", "prisms"])
def test_on_a_moving_mesh_too(kind):
    source = series(ALL[kind](7), np.linspace(0, 40, 81), wobble, True, U=drained)
    result = LagrangianTracer(incompressible=True, walls="all").run(source, cloud(seeds(kind)))
    assert on_walls(result.points, 2 + (kind in meshes.SOLID)) < 0.005
    assert np.abs(np.histogram(result.points[:, 1], 8, (-1, 1))[0] - 250).max() < 4 * 250**0.5


@pytest.mark.parametrize("kind", ["image", "triangles", "hexahedra"])
def test_without_it_the_gathering_is_told(kind):
    flow = snapshot(ALL[kind](), U=lambda x, t: 0.1 * (1 - x[:, 1:2] ** 2) * [0, 1, 0])
    for make in (LagrangianTracer, FTLE):
        (warning,) = make(duration=60).run(flow).warnings
        assert "gather on walls" in warning and "Incompressible" in warning
    (warning,) = FTLE(duration=60, incompressible=True).run(flow).warnings
    assert "flow is compressible" in warning
    assert not FTLE(duration=60).run(snapshot(ALL[kind](), U=vortex)).warnings


@pytest.mark.parametrize("motion", [None, wobble])
@pytest.mark.parametrize("kind", ["curvilinear", "triangles", "hexahedra", "tetrahedra", "prisms"])
def test_paths_converge_at_second_order(kind, motion):
    field, start, errors = rolls if kind in meshes.SOLID else vortex, 0.95 * seeds(kind, 300), []
    for n in (7, 13) if kind in meshes.SOLID else (13, 25):
        source = series(ALL[kind](n), np.linspace(0, 1.2, 7), motion, U=field)
        ends = LagrangianTracer(incompressible=True).run(source, cloud(start)).points
        errors.append(np.linalg.norm(ends - exact_map(field, start, 0, 1.2), axis=1).mean())
    assert np.log2(errors[0] / errors[1]) > 1.7


@pytest.mark.parametrize("kind", ["curvilinear", "tetrahedra", "prisms", "pyramids"])
def test_an_open_uniform_flow_is_left_as_it_is(kind):
    u, start = [0.3, 0.2, 0.1 * (kind in meshes.SOLID)], 0.5 * seeds(kind, 100)
    result = LagrangianTracer(duration=1, incompressible=True).run(
        snapshot(ALL[kind](), U=uniform(*u)), cloud(start)
    )
    assert np.allclose(
        result["Displacement"], u, atol=2e-3 if kind in ("pyramids", "prisms") else 1e-7
    )


def test_a_no_slip_wall_keeps_its_particles_in_place():
    flow = snapshot(
        ALL["quads"](13), U=lambda x, t: (1 - x[:, 1:2] ** 2) * (2 + x[:, :1] ** 2) * [1, 0, 0]
    )
    result = LagrangianTracer(duration=1, incompressible=True).run(flow)
    assert np.abs(result["Displacement"][:13]).max() < 1e-6


def test_multigrid_gives_what_the_factorisation_does(monkeypatch):
    flow, ends = snapshot(ALL["hexahedra"](17), U=drained), []
    for most in (10**6, 0):
        monkeypatch.setitem(projection._MOST_DIRECT, 3, most)
        ends.append(
            LagrangianTracer(duration=2, incompressible=True)
            .run(flow, cloud(seeds("hexahedra", 200)))
            .points
        )
    assert np.allclose(*ends, atol=1e-5)


def test_the_globe_is_refused():
    tracer = LagrangianTracer(incompressible=True, coordinates="geographic", time_unit="days")
    with pytest.raises(LMAError, match="Cartesian coordinates only"):
        tracer.run(snapshot(meshes.image(), U=vortex))
