"""A plate of no thickness, with its own points on each side, at x = 0 and |y| < 1/2."""

import meshes
import numpy as np
import pytest
from flows import Series, rotation, series, snapshot, uniform, vortex
from meshes import add, cell_centres, cloud, leaves, named, points_of, slit, some_cells, unskewed
from scipy.spatial.transform import Rotation

from lma_filters import FTLE, LagrangianTracer

KINDS = ["quads", "triangles", "one cell thick", "tetrahedra"]


def plate(kind, n=17):
    return slit(unskewed(kind, 9 if kind == "tetrahedra" else n))


def blocks(mesh, **more):
    sides = {
        name: some_cells(mesh, lambda x, s=s: s * x[:, 0] > 0) for name, s in (("a", -1), ("b", 1))
    }
    return named(**sides, **more)


def side_of_points(mesh):
    """-1 or 1 for a point whose cells are all on one side of x = 0, and otherwise 0."""
    x, low, high = points_of(mesh), *np.zeros((2, mesh.GetNumberOfPoints()))
    for _, ids in meshes.cell_list(mesh):
        (high if x[ids, 0].mean() > 0 else low)[ids] = 1
    return high - low


def two_sided(mesh, on_cells, **fields):
    """Each `field(x, side)` may differ between the sides."""
    data = snapshot(mesh)
    for block in leaves(data):
        x = cell_centres(block) if on_cells else points_of(block)
        side = np.sign(x[:, 0]) if on_cells else side_of_points(block)
        for name, field in fields.items():
            add(block.GetCellData() if on_cells else block.GetPointData(), name, field(x, side))
    return data


def has_thin_walls(result):
    return any("thin walls" in note for note in result.notes)


def past_the_plate(x, t):
    """The potential flow of a stream across it."""
    w = np.conj(1 / np.sqrt(1 + 0.25 / (x[:, 0] + 1j * x[:, 1]) ** 2))
    return np.column_stack([w.real, w.imag, 0 * w.real])


@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_stream_goes_round_it(kind):
    seeds = np.column_stack([np.full(40, -0.4), np.linspace(-0.4, 0.4, 40), np.zeros(40)])
    tracer = LagrangianTracer(duration=4, snapshots=201)
    last = tracer.run(snapshot(plate(kind, 33), on_cells=True, U=past_the_plate), cloud(seeds))
    x, y, _ = np.array([tracer.run(time=t).points for t in np.arange(0, 2, 0.02)]).T
    assert not ((x[:, :-1] <= 0) & (x[:, 1:] > 0) & (np.abs(y[:, 1:]) < 0.44)).any()
    assert (last.points[:, 0] > 0.05).all() and has_thin_walls(last) and not last.warnings


@pytest.mark.parametrize("thickness", [1 / 32, 1 / 100])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_stream_goes_round_a_body_that_is_thinner_than_its_cells(kind, thickness):
    """Its cells are 1/16 wide, and no patch names it."""
    mesh = plate(kind, 33)
    x = points_of(mesh)
    x[(x[:, 0] == 0) & (side_of_points(mesh) > 0), 0] = thickness
    flow = snapshot(meshes.with_points(mesh, x), on_cells=True, U=past_the_plate)
    seeds = np.column_stack([np.full(100, -0.25), np.linspace(-0.3, 0.3, 100), np.zeros(100)])
    tracer = LagrangianTracer(duration=3, snapshots=301)
    tracer.run(flow, cloud(seeds))
    x, y, _ = np.array([tracer.run(time=t).points for t in np.arange(0, 3, 0.01)]).T
    crosses = (x[:, :-1] <= 1e-9) & (x[:, 1:] > 1e-9)
    assert crosses.any() and not (crosses & (np.abs(y[:, 1:]) < 0.44)).any()


def on_the_plate(*velocity, mesh=None):
    return snapshot(with_a_patch(mesh or unskewed("quads")), on_cells=True, U=uniform(*velocity))


@pytest.mark.parametrize("has_patch", [False, True])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_stream_goes_round_a_plate_between_blocks(kind, has_patch):
    mesh = unskewed(kind, 33)
    more = {"plate": on_the_plate(0, 0, mesh=mesh)} if has_patch else {}
    flow = named(fluid=snapshot(blocks(mesh), on_cells=True, U=past_the_plate), **more)
    seeds = np.column_stack([np.full(40, -0.4), np.linspace(-0.4, 0.4, 40), np.zeros(40)])
    tracer = LagrangianTracer(duration=2, snapshots=101)
    last = tracer.run(flow, cloud(seeds))
    x, y, _ = np.array([tracer.run(time=t).points for t in np.arange(0, 2, 0.02)]).T
    crosses = (x[:, :-1] <= 0) & (x[:, 1:] > 0)
    assert crosses.any() and not (crosses & (np.abs(y[:, 1:]) < 0.44)).any()
    assert has_thin_walls(last) and ("jumps" in " ".join(last.warnings)) != has_patch


@pytest.mark.parametrize("speed", [0, 0.2])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_patch_with_a_velocity_of_its_own_is_a_wall_without_being_named(kind, speed):
    """The two sides of a splitter plate have the same shear. It is at rest, or runs as a belt."""

    def shear(x, t):
        return (speed + np.abs(x[:, :1])) * [0, 1, 0]

    mesh, seeds = unskewed(kind), np.array([[-0.05, -0.1, 0], [0.05, -0.1, 0]])
    fluid = snapshot(blocks(mesh), on_cells=True, U=shear)
    flow = named(fluid=fluid, plate=on_the_plate(0, speed, mesh=mesh))
    result = LagrangianTracer(duration=0.5).run(flow, cloud(seeds))
    assert result["Displacement"] == pytest.approx(0.5 * shear(seeds, 0), abs=1e-6)
    assert has_thin_walls(result) and not result.warnings


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_patch_with_the_velocity_of_the_fluid_is_a_seam(kind, on_cells):
    def jet(x, t):
        return (1 - x[:, :1] ** 2) * [0, 1, 0]

    mesh = unskewed(kind)
    for field in (vortex, jet, uniform(1, 0.5)):
        flow = snapshot(blocks(mesh, interface=with_a_patch(mesh)), on_cells=on_cells, U=field)
        assert not has_thin_walls(LagrangianTracer(duration=0.1).run(flow))


def test_a_patch_in_a_fluid_that_starts_at_rest_is_warned_of_until_it_is_named():
    mesh = unskewed("quads")
    data = blocks(mesh, plate=with_a_patch(mesh))
    source = series(data, [0, 1], on_cells=True, U=lambda x, t: t * uniform(0, 1)(x, t))
    assert "within [0, 0] × [-0.5, 0.5]" in LagrangianTracer().run(source).warnings[0]
    for setting in ("walls", "outlets"):
        assert not LagrangianTracer(**{setting: "plate"}).run(source).warnings


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_noise_makes_no_thin_wall(kind, on_cells):
    def noise(x, t):
        return np.random.default_rng(int(x[:, 0].mean() > 0)).normal(size=x.shape)

    mesh = blocks(unskewed(kind, 9 if kind == "tetrahedra" else 41))
    flow = snapshot(mesh, on_cells=on_cells, U=noise)
    assert not has_thin_walls(LagrangianTracer(duration=1e-3).run(flow))


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("heights", [[0], [0, 1, 2]])
def test_the_axis_of_a_polar_grid_is_no_wall(heights, on_cells):
    """A rigid rotation has no FTLE."""
    r, angle, z = meshes.box_points(np.linspace(0, 1, 4), np.linspace(0, 2 * np.pi, 13), heights).T
    x = np.column_stack([r * np.cos(angle), r * np.sin(angle), z])
    mesh = meshes.structured_from(x, [4, 13, len(heights)])
    result = FTLE(duration=1).run(snapshot(mesh, on_cells=on_cells, U=rotation))
    assert np.abs(result["FTLE"][r == 0]).max() < 1e-4 and not has_thin_walls(result)


def test_a_plate_through_the_axis_of_polar_grids_parts_it():
    halves = []
    for first in (-np.pi / 2, np.pi / 2):
        r, angle, z = meshes.box_points(np.linspace(0, 1, 5), first + np.linspace(0, np.pi, 9)).T
        x = np.column_stack([r * np.cos(angle), r * np.sin(angle), z])
        halves.append(meshes.structured_from(x, [5, 9]))
    result = FTLE(duration=0.1).run(two_sided(meshes.multiblock(*halves), False, U=sliding))
    assert np.abs(result["FTLE"][~result.points.any(axis=1)]).max() < 1e-9


def sliding(x, side):
    return np.outer(side, [0, 0.1, 0])


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("stored", ["slit", "blocks"])
@pytest.mark.parametrize("kind", KINDS)
def test_each_side_has_its_own_values_and_gradients(kind, stored, on_cells):
    """The fluid on each side moves as a whole, up on one and down on the other."""
    mesh = slit(unskewed(kind), 0.9) if stored == "slit" else blocks(unskewed(kind))
    data = two_sided(mesh, on_cells, U=sliding, p=lambda x, side: side * (2 + x[:, 1]))
    ends, ftle = LagrangianTracer(duration=0.1).run(data), FTLE(duration=0.1).run(data)
    x, sides = ftle.points, np.concatenate([side_of_points(block) for block in leaves(mesh)])
    near = (np.abs(x[:, 0]) < 0.3) & (np.abs(x[:, 1]) < 0.01)
    assert ends["Displacement"][near] == pytest.approx(0.1 * sliding(x, sides)[near], abs=1e-9)
    assert ends["p"][near] == pytest.approx((sides * (2 + ends.points[:, 1]))[near])
    assert np.abs(ftle["FTLE"][near]).max() < 1e-6
    assert (ends["Boundary"][(x[:, 0] == 0) & (np.abs(x[:, 1]) < 0.3)] == 1).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_no_slip_plate_between_blocks_has_the_shear_of_each_side(kind):
    """For simple shear γT = 1, the stretching is the golden ratio."""
    flow = snapshot(blocks(unskewed(kind)), U=lambda x, t: np.abs(x[:, :1]) * [0, 1, 0])
    result = FTLE(duration=1).run(flow)
    on = (result.points[:, 0] == 0) & (np.abs(result.points[:, 1]) < 0.3)
    assert result["FTLE"][on] == pytest.approx(np.log((1 + 5**0.5) / 2))


def with_a_patch(mesh):
    left = some_cells(mesh, lambda x: x[:, 0] < 0)
    return meshes.patch(left, lambda x: (np.abs(x[:, 0]) < 1e-9) & (np.abs(x[:, 1]) < 0.51))


@pytest.mark.parametrize("kind", KINDS)
def test_a_named_plate_holds_and_the_rest_of_its_plane_is_a_seam(kind):
    mesh = unskewed(kind)
    flow = snapshot(blocks(mesh, plate=with_a_patch(mesh)), U=uniform(1, 0))
    seeds = cloud([[-0.3, 0.1, 0.1], [-0.3, 0.8, 0.1]])
    free, held = (LagrangianTracer(duration=1, walls=w).run(flow, seeds) for w in ((), "plate"))
    assert free.points[:, 0] == pytest.approx([0.7, 0.7]) and not has_thin_walls(free)
    assert held.points[:, 0] == pytest.approx([0, 0.7])


def test_a_named_wall_of_a_body_far_thinner_than_its_cells_holds():
    mesh = unskewed("quads")
    data = blocks(mesh, plate=with_a_patch(mesh))
    meshes.with_points(data.GetBlock(1), points_of(data.GetBlock(1)) + np.array([1e-3, 0, 0]))
    flow, seeds = snapshot(data, U=uniform(1, 0)), cloud([[-0.3, 0.1], [-0.3, 0.8]])
    result = LagrangianTracer(duration=1, walls="plate").run(flow, seeds)
    assert result.points[:, 0] == pytest.approx([0, 0.7])


def test_a_slit_that_the_flow_passes_through_is_open():
    result = LagrangianTracer(duration=1).run(
        snapshot(plate("quads"), U=uniform(1, 0)), cloud([-0.3, 0.1])
    )
    assert result.points[0] == pytest.approx([0.7, 0.1, 0])


def test_a_slit_goes_on_through_the_borders_of_blocks():
    mesh = plate("quads")
    bands = ((-2, -0.2), (-0.2, 0.2), (0.2, 2))
    parts = (some_cells(mesh, lambda x, b=b: (b[0] < x[:, 1]) & (x[:, 1] < b[1])) for b in bands)
    cut, whole = (
        FTLE(duration=0.2).run(snapshot(m, on_cells=True, U=past_the_plate))
        for m in (meshes.multiblock(*parts), mesh)
    )
    on_plate = [
        np.unique(r["FTLE"][(r.points[:, 0] == 0) & (np.abs(r.points[:, 1]) < 0.6)].round(7))
        for r in (cut, whole)
    ]
    assert on_plate[0] == pytest.approx(on_plate[1])


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_steep_but_smooth_flow_has_no_thin_wall(kind, on_cells):
    def mixing(x, t):
        return np.tanh(x[:, :1] / 0.25) * [0, 1, 0]  # One cell holds most of the layer.

    def shock(x, t):
        return np.where(x[:, :1] > 0, 1.0, 3.0) * [1, 0, 0]

    for field in (vortex, mixing, shock):
        flow = snapshot(blocks(unskewed(kind)), on_cells=on_cells, U=field)
        assert not has_thin_walls(LagrangianTracer(duration=0.1).run(flow))


@pytest.mark.parametrize("interpolation", ["auto", "linear"])
@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("kind", ["triangles", "tetrahedra"])
def test_no_particle_crosses_a_plate_that_flaps(kind, on_cells, interpolation):
    """The fluid moves with the mesh, and slides along the plate. A period has eight steps."""

    def turn(t):
        return Rotation.from_rotvec([0, 0, 0.4 * np.sin(2 * np.pi * t)])

    def flow(x, t):
        return np.cross([0, 0, 0.8 * np.pi * np.cos(2 * np.pi * t)], x) + turn(t).apply([0, 0.1, 0])

    gaps = np.outer([-1, 1], [1e-4, 1e-3, 1e-2]).ravel()
    source = series(
        plate(kind), np.linspace(0, 1, 9), lambda x, t: turn(t).apply(x), on_cells, U=flow
    )
    seeds = np.column_stack([gaps, np.full(6, 0.1), np.full(6, 0.1 * (kind == "tetrahedra"))])
    tracer = LagrangianTracer(interpolation=interpolation)
    tracer.run(source, cloud(seeds), time=0)
    for t in source.times:
        assert (turn(t).inv().apply(tracer.run(time=t).points)[:, 0] * np.sign(gaps) > -1e-9).all()


@pytest.mark.parametrize(
    ("values", "expected"), [((5, 5), (5, 5)), ((5, 7), (-2, 2)), ((5,), (-2, 2))]
)
def test_a_scalar_patch_serves_only_if_both_sides_agree(values, expected):
    mesh, patches = plate("quads"), {}
    for number, value in enumerate(values):
        field = {"p": lambda x, t, value=value: np.full(len(x), float(value))}
        patches[f"side {number}"] = snapshot(
            with_a_patch(unskewed("quads", 17)), on_cells=True, **field
        )
    fluid = two_sided(mesh, True, U=sliding, p=lambda x, side: 2.0 * side)
    result = LagrangianTracer(duration=1).run(named(fluid=fluid, **patches), time=0)
    middle = np.flatnonzero(~points_of(mesh).any(axis=1))
    assert result["p"][middle] == pytest.approx(expected)


def test_a_sliding_window_does_not_interpolate_across_it():
    source = Series(lambda t: two_sided(plate("quads"), False, U=sliding), np.linspace(0, 0.5, 26))
    result = FTLE(sliding=True, duration=0.4).run(source, time=0)
    on = ~result.points.any(axis=1)
    assert on.sum() == 2 and np.abs(result["FTLE"][on]).max() < 1e-9


@pytest.mark.parametrize("seeded", ["grid", "mesh", "points", "tracer"])
@pytest.mark.parametrize("kind", KINDS)
def test_no_gradient_between_other_seeds_reaches_across(kind, seeded):
    data, seeds = two_sided(blocks(unskewed(kind)), False, U=sliding), None
    ftle = FTLE(duration=0.5, seed_resolution=10 if seeded == "grid" else None)
    if seeded == "mesh":
        seeds = meshes.ALL["curvilinear 3D" if kind == "tetrahedra" else "curvilinear"](6)
    elif seeded == "points":
        seeds = cloud([[-0.001, 0.1, 0.1], [0.001, 0.1, 0.1]])
    elif seeded == "tracer":
        tracer = LagrangianTracer(duration=0.5)
        tracer.SetInputDataObject(0, data)
        data = tracer
    result = ftle.run(data, seeds)
    valid = result["Valid"] > 0
    assert valid.mean() > 0.6 and np.abs(result["FTLE"][valid]).max() < 1e-9


def test_a_wall_that_only_a_jump_shows_is_warned_of_until_it_is_named():
    mesh = unskewed("quads")
    line = meshes.patch(some_cells(mesh, lambda x: x[:, 0] < 0), lambda x: np.abs(x[:, 0]) < 1e-9)
    data = named(fluid=two_sided(blocks(mesh), True, U=sliding), plate=line)
    assert "within [0, 0] × [-1, 1]" in LagrangianTracer(duration=0.1).run(data).warnings[0]
    assert not LagrangianTracer(duration=0.1, walls="plate").run(data).warnings


@pytest.mark.parametrize(("precision", "error"), [(float, 1e-12), (np.float32, 1e-7)])
def test_points_that_merging_has_missed_are_a_seam(precision, error):
    mesh, whole = plate("quads"), unskewed("quads", 17)
    x = points_of(mesh)
    x[whole.GetNumberOfPoints() :, 0] += error
    meshes.with_points(mesh, x.astype(precision))
    found, expected = (
        FTLE(duration=1).run(snapshot(m, on_cells=True, U=vortex)) for m in (mesh, whole)
    )
    assert found["FTLE"][: len(expected["FTLE"])] == pytest.approx(expected["FTLE"], abs=1e-5)
