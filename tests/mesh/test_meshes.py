"""Every mesh interpolates a linear flow exactly, so its flow map is a matrix exponential."""

import meshes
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
from meshes import ALL, FLAT, SOLID, add, annulus, box_points, cloud, multiblock, points_of
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from vtkmodules import vtkCommonDataModel as model

from lma_filters import FTLE, LPOD, LagrangianTracer

GRADIENT = np.array([[0.3, -0.8, 0.1], [0.5, -0.4, 0.2], [-0.2, 0.1, 0.1]])


def gradient_for(kind):
    return GRADIENT if kind in SOLID else GRADIENT[:2, :2]


@pytest.mark.parametrize("kind", ALL)
def test_flow_map(kind):
    gradient = gradient_for(kind)
    result = LagrangianTracer(duration=1).run(snapshot(ALL[kind](), U=linear(gradient)))
    start, inside = result.points - result["Displacement"], result["Status"] == 0
    end = start @ expm(np.pad(gradient, (0, 3 - len(gradient)))).T
    assert inside[np.abs(start).max(axis=1) < 0.5].all()
    assert not inside[np.abs(end).max(axis=1) > 1.05].any()
    kept = inside & (np.abs(start).max(axis=1) < 0.6)
    assert np.allclose(result.points[kept], end[kept], atol=1e-8)
    assert np.allclose(result["U"][inside], linear(gradient)(result.points[inside], 0), atol=1e-6)


@pytest.mark.parametrize("kind", ALL)
def test_every_particle_stops_where_its_line_leaves_the_mesh(kind):
    """Also from nodes on the outlet, and along edges and diagonals."""
    mesh, dim = ALL[kind](), 3 if kind in SOLID else 2
    for way in (
        [0.74, 0.54, -0.4],
        [-0.88, -0.43, 0.21],
        [-1, 0, 0],
        [-0.7, 0.7, 0],
        [0.6, -0.6, 0.6],
    ):
        way = np.array(way) * (np.arange(3) < dim)
        tracer = LagrangianTracer(duration=0.87, outflow="stop")
        result = tracer.run(snapshot(mesh, U=uniform(*way)))
        start = result.points - result["Displacement"]
        exits = ((np.sign(way) - start)[:, way != 0] / way[way != 0]).min(axis=1)
        assert np.array_equal(result["Status"], exits < 0.87)
        assert np.abs(result["Displacement"] - np.outer(np.minimum(exits, 0.87), way)).max() < 1e-5


@pytest.mark.parametrize("dim", [2, 3])
def test_particles_leave_by_a_tip_where_a_blocks_points_coincide(dim):
    x = box_points(np.linspace(0, 1, 9), *[np.linspace(-1, 1, 9)] * (dim - 1))
    x[:, 1:] *= x[:, :1]
    normals = np.array([[1, 0, 0], [-1, 1, 0], [-1, -1, 0], [-1, 0, 1], [-1, 0, -1]])[: 2 * dim - 1]
    gaps = np.eye(len(normals))[0] - x @ normals.T
    for way in ([-1, 0, 0], [-0.8, 0.3, 0.2], [0.2, -0.7, 0.6]):
        way = np.array(way) * (np.arange(3) < dim)
        mesh = snapshot(meshes.structured_from(x, [9] * dim), U=uniform(*way))
        result = LagrangianTracer(duration=0.87, outflow="stop").run(mesh)
        exits = (gaps / (normals @ way))[:, normals @ way > 0].min(axis=1)
        assert np.array_equal(result["Status"], exits < 0.87)
        assert np.abs(result["Displacement"] - np.outer(np.minimum(exits, 0.87), way)).max() < 1e-5


@pytest.mark.parametrize("motion", [None, wobble])
@pytest.mark.parametrize("dim", [2, 3])
def test_cells_whose_axes_do_not_continue_their_neighbours(dim, motion):
    """Each cell is turned or mirrored at random, and a step crosses several."""
    random, gradient = np.random.default_rng(dim), 0.05 * GRADIENT[:dim, :dim]
    kind = model.VTK_HEXAHEDRON if dim == 3 else model.VTK_QUAD

    def turned(box):
        box = np.flip(
            box.transpose(random.permutation(dim)), np.flatnonzero(random.random(dim) < 0.5)
        )
        return [(kind, box.ravel()[[0, 1, 3, 2, 4, 5, 7, 6][: 2**dim]])]

    def velocity(x, t):
        return linear(gradient)(x, t) + uniform(*[0.5, 0.45, -0.4][:dim])(x, t)

    seeds = cloud(random.uniform(-0.4, 0.4, (200, dim)))
    source = series(meshes.split(turned, dim)(17), [0, 0.5, 1], motion, U=velocity)
    result = LagrangianTracer().run(source, seeds)
    assert np.allclose(
        result.points, exact_map(velocity, points_of(seeds), 0, 1), rtol=0, atol=1e-7
    )


@pytest.mark.parametrize("kind", ALL)
def test_ftle_is_right_up_to_the_boundary(kind):
    """The flow enters through every side, so every particle stays."""
    gradient = 0.2 * gradient_for(kind)
    gradient -= 0.5 * np.eye(len(gradient))
    ftle = FTLE(duration=1.5, all_exponents=True, stretching_directions=True)
    result = ftle.run(snapshot(ALL[kind](), U=linear(gradient)))
    _, singular, directions = np.linalg.svd(expm(1.5 * gradient))
    assert result["Valid"].all()
    assert np.allclose(result["FTLE_Spectrum"], np.log(singular) / 1.5, atol=1e-6)
    along = result["FTLE_Direction_1"][:, : len(gradient)] @ directions[0]
    assert np.allclose(np.abs(along), 1, atol=1e-6)


@pytest.mark.parametrize("kind", ALL)
def test_weights_are_volumes(kind):
    """The mean of f² = 2 + x over the box is 2, if the weights add up to the volume."""
    mesh = ALL[kind](n=13 if kind in FLAT else 9)
    source = series(mesh, [0, 1], f=lambda x, t: np.sqrt(2 + x[:, 0]))
    result = LPOD(frame="mesh", array="f").run(source)
    assert result.spectrum["Eigenvalue"].sum() == pytest.approx(2, rel=4e-3)
    assert result.mesh.GetClassName() == mesh.GetClassName()


@pytest.mark.parametrize(
    "kind",
    [
        "curvilinear",
        "triangles",
        "polygons",
        "one cell thick",
        "multiblock",
        "prisms",
        "tetrahedra",
        "hexahedra",
        "polyhedra",
    ],
)
def test_moving_mesh_does_not_change_the_flow(kind):
    source = series(ALL[kind](), np.linspace(0, 1, 5), wobble, U=saddle)
    result = FTLE().run(source)
    assert result["Valid"].mean() > 0.4
    assert np.allclose(result["FTLE"][result["Valid"] == 1], 0.5, atol=1e-5)


@pytest.mark.parametrize("kind", ["image", "triangles", "hexahedra"])
def test_ftle_of_a_rotation_is_zero(kind):
    result = FTLE(duration=7).run(snapshot(ALL[kind](), U=rotation))
    central = np.linalg.norm(result.points[:, :2], axis=1) < 0.6
    assert result["Valid"][central].all()
    assert np.abs(result["FTLE"][central]).max() < 1e-6


@pytest.mark.parametrize("kind", ["quadratic triangles", "quadratic hexahedra"])
def test_higher_order_cells_are_reported(kind):
    result = FTLE(duration=0.1).run(snapshot(ALL[kind](), U=linear(-np.eye(3) * [1, 1, 0])))
    assert [w for w in result.warnings if "split into linear cells" in w] == list(result.warnings)
    assert len(result.warnings) == 1


@pytest.mark.parametrize("kind", ["image 3D", "tetrahedra", "one cell thick", "triangles"])
@pytest.mark.parametrize("seeds", ["points", "plane"])
def test_seeds_of_lower_dimension_get_the_whole_stretching(kind, seeds):
    gradient = np.diag([-0.3, -0.1, 0.2] if kind in SOLID else [-0.3, -0.1])
    plane = meshes.with_points(meshes.polydata(5), 0.5 * points_of(meshes.polydata(5)))
    plane = plane if seeds == "plane" else cloud(points_of(plane))
    result = FTLE(duration=2).run(snapshot(ALL[kind](), U=linear(gradient)), plane)
    assert result.mesh.IsA("vtkPolyData") and result["Valid"].all()
    assert np.allclose(result["FTLE"], gradient.max(where=gradient != 0, initial=-1), atol=1e-7)


def test_boundary_patches_are_carried_but_not_traced_in():
    volume = snapshot(meshes.curvilinear(), U=linear(-0.5 * np.eye(2)))
    patch = meshes.unstructured(
        points_of(volume)[:9], [(model.VTK_LINE, [i, i + 1]) for i in range(8)]
    )
    data = multiblock(snapshot(patch, U=uniform(50, 50)), volume)
    result = FTLE(duration=1).run(data)
    assert np.allclose(result["FTLE"], -0.5, atol=1e-7) and len(result["FTLE"]) == 90
    alone, both = (LPOD(duration=1).run(d).spectrum["Eigenvalue"][0] for d in (volume, data))
    assert both == pytest.approx(alone, rel=1e-12)


def test_a_solid_block_without_velocity_is_left_out():
    fluid, solid = meshes.halves()
    data = multiblock(snapshot(fluid, U=uniform(0, 0.1)), snapshot(solid, T=lambda x, t: x[:, 0]))
    result = LagrangianTracer(duration=1).run(data)
    assert (result["Status"][:45] != 3).all()
    assert (result["Status"][45:].reshape(9, 5)[:, 1:] == 3).all()


@pytest.mark.parametrize("inner", [0.3, 0.0], ids=["seam", "seam and collapsed centre"])
def test_o_grid(inner):
    result = LagrangianTracer(duration=9).run(
        snapshot(annulus(np.linspace(inner, 1, 8), 48), U=rotation)
    )
    start = result.points - result["Displacement"]
    radius = np.linalg.norm(start, axis=1)
    assert not result["Status"].any()
    free = (radius < 0.95) & (np.abs(radius - 0.3) > 0.01)
    assert np.allclose(result.points[free], exact_map(rotation, start, 0, 9)[free], atol=2e-5)


def test_ftle_has_no_seam():
    def swirl(x, t):
        return rotation(x, t) * (1 - np.linalg.norm(x, axis=1, keepdims=True))

    ftle = FTLE(duration=1).run(snapshot(annulus(np.linspace(0.3, 1, 8), 48), U=swirl))["FTLE"]
    assert np.ptp(ftle.reshape(49, 8), axis=0).max() < 1e-6


def test_particles_cross_a_sliding_interface():
    rotor, stator = np.linspace(0.2, 0.6, 6), np.linspace(0.6, 1.2, 7)
    outward = linear([[0.4, -0.3], [0.3, 0.4]])

    def make(t):
        zones = multiblock(annulus(rotor, 40, turned=1.5 * t), annulus(stator, 56))
        return snapshot(zones, U=outward)

    seeds = points_of(annulus([0.35, 0.45, 0.5], 37))
    result = LagrangianTracer().run(Series(make, np.linspace(0, 2, 41)), cloud(seeds))
    assert not result["Status"].any()
    assert np.allclose(result.points, exact_map(outward, seeds, 0, 2), atol=5e-4)


def test_overset_blocks_hand_particles_over():
    background = snapshot(meshes.image(21), U=rotation)
    x = points_of(background)
    hole = (np.abs(x[:, 0] - 0.5) < 0.15) & (np.abs(x[:, 1]) < 0.15)
    add(background.GetPointData(), "U", np.where(hole[:, None], 99.0, rotation(x, 0)))
    add(background.GetPointData(), "vtkGhostType", 2 * hole.astype(np.uint8))
    near = meshes.with_points(
        meshes.curvilinear(), 0.3 * points_of(meshes.curvilinear()) + [0.5, 0, 0]
    )
    seeds = np.array([[0.0, -0.5, 0], [0.0, -0.45, 0], [0.5, 0.02, 0]])
    data = multiblock(background, snapshot(near, U=rotation))
    result = LagrangianTracer(duration=3).run(data, cloud(seeds))
    assert not result["Status"].any()
    assert np.allclose(result.points, exact_map(rotation, seeds, 0, 3), atol=1e-6)


def test_hidden_cells_hold_no_particles():
    mesh = snapshot(meshes.image(), U=uniform(1, 0))
    add(mesh.GetCellData(), "vtkGhostType", (32 * (np.arange(64) % 8 == 5)).astype(np.uint8))
    result = LagrangianTracer(duration=1.5).run(mesh, cloud([[-0.5, 0.1], [0.4, 0.1]]))
    assert result["Status"].tolist() == [1, 3]
    assert result["ExitTime"][0] == pytest.approx(0.75, abs=1e-6)


def test_ghost_cells_count_once():
    def ramp(x, t):
        return (1 + t) * np.exp(x[:, 0])

    axis = np.linspace(-1, 1, 9)
    pieces = [meshes.rectilinear_from(part, axis) for part in (axis[:6], axis[3:])]
    for piece, ghost in zip(pieces, (4, 0)):
        add(piece.GetCellData(), "vtkGhostType", (np.arange(40) % 5 == ghost).astype(np.uint8))
    for weights in ("volume", "uniform"):
        whole, split = (
            LPOD(frame="mesh", array="f", weights=weights).run(series(mesh, [0, 1], f=ramp))
            for mesh in (meshes.image(), multiblock(*pieces))
        )
        assert split.spectrum["Eigenvalue"] == pytest.approx(whole.spectrum["Eigenvalue"])


@pytest.mark.parametrize("incompressible", [False, True])
@pytest.mark.parametrize("on_cells", [False, True])
def test_swirl_moves_no_particle_of_a_wedge_outwards(on_cells, incompressible):
    (mesh, x, r), tracer = (
        meshes.wedge(),
        LagrangianTracer(duration=10, incompressible=incompressible),
    )
    flow = linear([[0, 0, 0], [0, 0, -0.5], [0, 0.5, 0]])
    result = tracer.run(
        snapshot(mesh, on_cells=on_cells, U=lambda x, t: flow(x, t) + np.array([0.01, 0, 0]))
    )
    assert np.allclose(np.hypot(*result.points[:, 1:].T), r, atol=2e-3)
    assert np.allclose(result.points[:, 0], x + 0.1, atol=1e-3)


@pytest.mark.parametrize("swirl", [0.0, 2.0])
def test_axisymmetric_wedge(swirl):
    """u = (-2 a x, a r): radial flow on slanted sides."""
    mesh, x, r = meshes.wedge()
    flow = linear([[-0.4, 0, 0], [0, 0.2, -swirl], [0, swirl, 0.2]])
    result = LagrangianTracer(duration=1).run(snapshot(mesh, U=flow))
    kept = r < 0.8
    assert not result["Status"][kept].any()
    assert np.allclose(result.points[kept, 0], x[kept] * np.exp(-0.4), atol=1e-7)
    radius = np.hypot(*result.points[kept, 1:].T)
    assert np.allclose(radius, r[kept] * np.exp(0.2), atol=1e-7)


@pytest.mark.parametrize("kind", ["image", "curvilinear", "triangles"])
def test_a_slice_in_any_plane_ignores_the_flow_through_it(kind):
    turn = Rotation.from_rotvec([0.4, -0.9, 0.3]).as_matrix()
    mesh = FLAT[kind]()
    if kind == "image":
        mesh.SetDirectionMatrix(turn.ravel())
        mesh.SetOrigin(turn @ [-1, -1, 0])
    else:
        meshes.with_points(mesh, points_of(mesh) @ turn.T)
    flow = snapshot(mesh, U=lambda x, t: (saddle(x @ turn, t) + np.array([0, 0, 3])) @ turn.T)
    result = FTLE(duration=1).run(flow)
    assert result["Valid"].mean() > 0.4
    assert np.allclose(result["FTLE"][result["Valid"] == 1], 0.5, atol=1e-7)
    assert np.allclose(LagrangianTracer(duration=1).run(flow).points @ turn[:, 2], 0, atol=1e-12)


@pytest.mark.parametrize("form", ["rectilinear", "turned"])
def test_aspect_ratio_of_ten_million(form):
    heights = np.concatenate([[0], np.geomspace(1e-8, 1, 30)])
    mesh = meshes.rectilinear_from(np.linspace(0, 2, 21), heights)
    turn = Rotation.from_rotvec([0, 0, 0.6 * (form == "turned")]).as_matrix()
    start = points_of(mesh)
    if form == "turned":
        mesh = meshes.structured_from(start @ turn.T, [21, 31])
    gradient = np.array([[-0.2, 0.5, 0], [0, -0.1, 0], [0, 0, 0]])
    flow = snapshot(mesh, U=linear(turn @ gradient @ turn.T))
    result = LagrangianTracer(duration=1).run(flow)
    kept = start[:, 0] < 1.5
    assert not result["Status"][kept].any()
    end = (result.points @ turn)[kept]
    assert np.allclose(end, (start @ expm(gradient).T)[kept], rtol=1e-5, atol=1e-13)
    expected = np.log(np.linalg.norm(expm(gradient[:2, :2]), 2))
    assert np.allclose(FTLE(duration=1).run(flow)["FTLE"][kept], expected, atol=1e-5)


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e-6, 1e-2), (1, 5e6), (1e6, 0)])
@pytest.mark.parametrize("kind", ["triangles", "hexahedra"])
def test_small_scales_and_large_offsets(kind, scale, offset):
    mesh = ALL[kind]()
    shift = offset * np.array([1, -1, 0])
    meshes.with_points(mesh, scale * points_of(mesh) + shift)
    result = FTLE(duration=1).run(snapshot(mesh, U=lambda x, t: saddle(x - shift, t)))
    assert result["Valid"].mean() > 0.4
    assert np.allclose(result["FTLE"][result["Valid"] == 1], 0.5, atol=1e-6)


@pytest.mark.parametrize(
    "kind", ["image", "image without its end", "rectilinear", "curvilinear", "one cell thick"]
)
def test_periodic_direction(kind):
    def waves(x, t):
        across = 0.2 * np.sin(np.pi * x[:, 0]) * np.cos(np.pi * x[:, 1] / 2)
        return np.column_stack([1 + 0 * across, across, 0 * across])

    mesh = FLAT[kind.replace(" without its end", "")](n=41)
    if "without" in kind:
        mesh.SetDimensions(40, 41, 1)
    result = LagrangianTracer(duration=4.5, period=(2, 0, 0)).run(snapshot(mesh, U=waves))
    assert not result["Status"].any()
    start = result.points - result["Displacement"]
    assert np.allclose(result.points, exact_map(waves, start, 0, 4.5), atol=2e-3)


def test_motion_as_a_displacement_array_equals_moving_points():
    times, mesh = np.linspace(1, 3, 9), meshes.image()
    moving = series(meshes.structured_from(points_of(mesh), [9, 9]), times, wobble, U=vortex)
    stored = series(
        mesh, times, U=lambda x, t: vortex(wobble(x, t), t), d=lambda x, t: wobble(x, t) - x
    )
    for make, name in ((FTLE, "FTLE"), (LPOD, "LPOD_001")):
        expected, result = make().run(moving), make(displacement="d").run(stored)
        assert np.allclose(result.points, expected.points)
        assert np.allclose(result[name], expected[name], atol=1e-9)
