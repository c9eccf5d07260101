"""Whatever the boundary, a valid result does not depend on how the mesh is stored or placed."""

import meshes
import numpy as np
from flows import random_flow, series, wobble
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import ALL, SOLID, cell_list, multiblock, points_of, some_cells, unstructured
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from lma_filters import FTLE, LagrangianTracer

# So close that each interval is one integration step, whichever cell a particle starts in.
TIMES = np.linspace(0, 0.5, 6)
PLAIN = ["triangles", "quads", "polygons", "one cell thick", "prisms", "tetrahedra", "hexahedra"]
kinds, any_kind = st.sampled_from(PLAIN), st.sampled_from([*PLAIN, "polyhedra", "pyramids"])
randoms = st.integers(0, 2**32 - 1).map(np.random.default_rng)
streams, flags = st.sampled_from([0.0, 0.5]), st.booleans()


def box(kind):
    return ALL[kind](7 if kind in SOLID else 13)


def flow_for(kind, random, stream):
    return random_flow(random, 3 if kind in SOLID else 2, stream)


def analyse(mesh, flow, on_cells, motion=None, times=TIMES, **chosen):
    """The seeds, and for each whether it is valid, its FTLE and its displacement."""
    source = series(mesh, times, motion, on_cells, U=flow)
    ftle, ends = FTLE(**chosen).run(source), LagrangianTracer(**chosen).run(source)
    valid = (ftle["Valid"] > 0) & (ends["Status"] == 0)
    return [ftle.points, valid, ftle["FTLE"], ends["Displacement"]]


def assert_alike(found, expected, tolerance, where=True, same_particles=True):
    gaps, nearest = KDTree(expected[0]).query(found[0])
    assert gaps.max() < 1e-9
    (_, valid, ftle, moved), (_, valid0, ftle0, moved0) = (
        found,
        (each[nearest] for each in expected),
    )
    both = valid & valid0 & where
    assert both.sum() > 5
    assert not same_particles or (valid != valid0).mean() < 0.02
    assert np.abs(moved - moved0)[both].max() < tolerance
    assert np.abs(ftle - ftle0)[both].max() < 20 * tolerance  # A cell is 1/6 wide, and T is 1/2.


def slanted(random):
    """The signed distance from a random plane near the middle, which no cell's face lies in."""
    normal = np.append(random.normal(size=2), 0)
    return lambda x: x @ normal / np.linalg.norm(normal) - 0.1


@given(any_kind, randoms, streams, flags, flags)
def test_cut_into_blocks(kind, random, stream, on_cells, moves):
    mesh, flow, side = box(kind), flow_for(kind, random, stream), slanted(random)
    blocks = multiblock(*(some_cells(mesh, lambda x, s=s: s * side(x) > 0) for s in (1, -1)))
    motion = wobble if moves else None
    assert_alike(*(analyse(m, flow, on_cells, motion) for m in (blocks, mesh)), 1e-5)


@given(randoms, flags, flags)
def test_a_seam_is_merged(random, on_cells, moves):
    ring, (size, wave, phase) = meshes.annulus(np.linspace(0.5, 1, 7), 40), random.uniform(0, 1, 3)
    ids = np.arange(7 * 41) % (7 * 40)
    merged = unstructured(points_of(ring)[: 7 * 40], [(k, ids[c]) for k, c in cell_list(ring)])

    def swirl(x, t):
        r, angle = np.hypot(x[:, :1], x[:, 1:2]), np.arctan2(x[:, 1:2], x[:, :1])
        along = 1 + size * r + 0.1 * wave * np.cos(2 * np.pi * r) * np.cos(angle + phase + t)
        outward = 0.02 * wave * np.sin(2 * np.pi * r) * np.sin(angle + phase + t)
        return 0.5 * along * np.cross([0, 0, 1], x) + outward * x

    def turn(x, t):
        return Rotation.from_rotvec([0, 0, -0.3 * t * moves]).apply(x)

    found, expected = (analyse(m, swirl, on_cells, turn) for m in (ring, merged))
    assert found[1].all()
    assert_alike(found, expected, 1e-6)


@given(st.sampled_from(["triangles", "quads", "one cell thick"]), randoms, streams, flags)
def test_a_distant_part_is_cut_away(kind, random, stream, on_cells):
    """The flow in that part is a thousand times as fast."""
    mesh, near = ALL[kind](25), flow_for(kind, random, stream)

    def flow(x, t):
        return near(x, t) * (1 + 1000 * np.maximum(x[:, :1] - 0.8, 0) * np.ones(3))

    part = some_cells(mesh, lambda x: x[:, 0] + 0.2 * x[:, 1] < 0.5)
    found, expected = (analyse(m, flow, on_cells) for m in (part, mesh))
    # The top speed limits the steps in the whole mesh, so the two are not integrated alike.
    assert_alike(found, expected, 1e-3, found[0][:, 0] < -0.4, same_particles=False)
    far = found[0][:, 0] < -0.4
    assert np.array_equal(found[1][far], expected[1][KDTree(expected[0]).query(found[0][far])[1]])


def jagged(kind, random):
    centre, radius = random.uniform(-0.2, 0.2, 3) * [1, 1, kind in SOLID], random.uniform(0.8, 1.1)
    return some_cells(box(kind), lambda x: np.linalg.norm(x - centre, axis=1) < radius)


@given(kinds, randoms, streams, flags, flags)
def test_the_cells_are_reordered(kind, random, stream, on_cells, is_jagged):
    mesh, flow = jagged(kind, random) if is_jagged else box(kind), flow_for(kind, random, stream)
    order, cells = random.permutation(mesh.GetNumberOfPoints()), cell_list(mesh)
    cells = [(cells[i][0], np.argsort(order)[cells[i][1]]) for i in random.permutation(len(cells))]
    shuffled = unstructured(points_of(mesh)[order], cells)
    assert_alike(*(analyse(m, flow, on_cells) for m in (shuffled, mesh)), 1e-5)


@given(any_kind, randoms, streams, flags, flags)
def test_the_whole_is_turned_and_rescaled(kind, random, stream, on_cells, is_jagged):
    mesh, flow = jagged(kind, random) if is_jagged else box(kind), flow_for(kind, random, stream)
    turn, (length, time) = Rotation.random(random_state=random), 10 ** random.uniform(-5, 5, 2)
    found = analyse(
        mesh,
        lambda x, t: turn.apply(flow(turn.inv().apply(x) / length, t / time)) * length / time,
        on_cells,
        lambda x, t: turn.apply(x) * length,
        TIMES * time,
    )
    for column in (0, 3):
        found[column] = turn.inv().apply(found[column]) / length
    found[2] = found[2] * time
    assert_alike(found, analyse(mesh, flow, on_cells), 1e-4)


@given(any_kind, randoms, flags)
def test_the_inner_nodes_move(kind, random, on_cells):
    """Any mesh holds a linear flow exactly. Cells this coarse leave the outlets in doubt."""
    matrix = random.normal(size=(3, 3)) * np.outer(*[[1, 1, kind in SOLID]] * 2) / 3

    def flow(x, t):
        return (1 + t) * (x + 0.3) @ matrix

    chosen = {"outlets": "all"} if on_cells else {}
    found, expected = (analyse(box(kind), flow, on_cells, m, **chosen) for m in (wobble, None))
    assert_alike(found, expected, 1e-5)


def ring_mesh(kind, random):
    """An ellipse with a hole, and a seam."""
    ring = meshes.annulus(np.linspace(0.4, 1, 7), 48)
    return meshes.with_points(ring, points_of(ring) * [1, random.uniform(0.6, 0.9), 1])


@settings(max_examples=30)
@given(any_kind, st.sampled_from([jagged, ring_mesh, None]), randoms, flags, flags)
def test_a_rigid_motion_has_no_ftle(kind, shape, random, on_cells, moves):
    mesh = shape(kind, random) if shape else box(kind)
    is_solid = kind in SOLID and shape is not ring_mesh
    spin = random.normal(size=3) * [is_solid, is_solid, 1]
    drift = random.normal(size=3) * [1, 1, is_solid] * random.choice([0.1, 1])

    def motion(x, t):
        return x * (1 + 0.1 * t * np.array([1, -1, 0])) + 0.2 * t * t * np.array([0, 1, 0])

    source = series(
        mesh,
        0.4 * TIMES,
        motion if moves else None,
        on_cells,
        U=lambda x, t: np.cross(spin, x) + drift,
    )
    result = FTLE().run(source)
    valid = result["Valid"] > 0
    assert valid.any() and np.abs(result["FTLE"][valid]).max() < 1e-3
