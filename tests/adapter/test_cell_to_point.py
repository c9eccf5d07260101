"""Cell values, reconstructed at the points."""

import meshes
import numpy as np
import pytest
from flows import series, snapshot, uniform, wobble
from meshes import ALL, add, named, patch, points_of

from lma_filters import FTLE, LagrangianTracer

SLOPES = np.array([1.3, -0.7, 0.4])


def at_points(data, name="f", time=0):
    tracer = LagrangianTracer(duration=1, interpolation="linear", association="cells")
    return tracer.run(data, time=time)[name]


def in_cells(mesh, field):
    return snapshot(mesh, on_cells=True, U=uniform(0, 0), f=field)


def graded(mesh):
    """Cells that grow sevenfold along each axis."""
    for block in meshes.leaves(mesh):
        if block.IsA("vtkPointSet"):
            x = points_of(block)
            meshes.with_points(block, np.where(np.ptp(x, axis=0) > 0.5, np.exp(x), x))
    return mesh


@pytest.mark.parametrize("kind", [k for k in ALL if k != "octagon-faced polyhedra"])
def test_linear_fields_are_exact_up_to_the_corners(kind):
    mesh, slopes = graded(ALL[kind]()), SLOPES * [1, 1, kind in meshes.SOLID]
    x = np.vstack([points_of(block) for block in meshes.leaves(mesh)])
    assert at_points(in_cells(mesh, lambda x, t: 5 + x @ slopes)) == pytest.approx(
        5 + x @ slopes, abs=1e-6
    )


def test_linear_fields_are_exact_on_a_moving_mesh_of_random_tetrahedra():
    x = points_of(mesh := ALL["tetrahedra"](7))
    meshes.with_points(mesh, x + np.random.default_rng(0).uniform(-0.06, 0.06, x.shape))
    fields = {"U": uniform(0, 0), "f": lambda x, t: x @ SLOPES}
    source = series(mesh, [0, 0.7, 1.4], wobble, True, **fields)
    result = LagrangianTracer(start_time=0.7).run(source, time=0.7)
    assert result["f"] == pytest.approx(result.points @ SLOPES, abs=1e-6)


@pytest.mark.parametrize("kind", ["rectilinear", "curvilinear", "triangles", "polygons", "prisms"])
def test_the_greatest_error_is_of_second_order(kind):
    def smooth(x, t):
        return np.sin(1.5 * x[:, 0] + 0.5) * np.exp(0.7 * x[:, 1] + 0.3 * x[:, 2])

    errors = []
    for n in (13, 25) if kind in meshes.SOLID else (21, 41):
        mesh = ALL[kind](n)
        errors.append(np.abs(at_points(in_cells(mesh, smooth)) - smooth(points_of(mesh), 0)).max())
    assert np.log2(errors[0] / errors[1]) > 1.75


@pytest.mark.parametrize("kind", ["image", "curvilinear", "triangles", "tetrahedra", "polyhedra"])
@pytest.mark.parametrize("normal", [(1, 0, 0), (1, 0.6, 0.3)])
@pytest.mark.parametrize("place", [0.1, 0.8])
def test_a_shock_does_not_overshoot(kind, normal, place):
    values = at_points(in_cells(ALL[kind](), lambda x, t: 1 + 9.0 * (x @ normal > place)))
    assert values.min() == pytest.approx(1) and values.max() <= 10 + 1e-9


@pytest.mark.parametrize("kind", ["curvilinear", "one cell thick", "hexahedra", "tetrahedra"])
@pytest.mark.parametrize("place", [0.1, 0.8, 1.3])
def test_nor_does_a_jump_of_a_vector_where_it_meets_the_boundary(kind, place):
    def jump(x, t):
        return np.outer(1 + (x @ [1, 0.6, 0.3] > place), [1, 0, 0])

    values = at_points(in_cells(ALL[kind](), jump))[:, 0]
    assert (values.min(), values.max()) == pytest.approx((1, 2))


@pytest.mark.parametrize("first", [1e-5, 1e-4, 1e-3, 1e-2])
def test_thin_layers_on_a_curved_wall(first):
    """A solver's values go with the distance from the facets, which lie 5e-4 inside the circle."""
    mesh = meshes.wall_layers(first, 1.2, 12)
    height = np.hypot(*points_of(mesh).T[:2]) - 1
    data = in_cells(mesh, lambda x, t: np.hypot(*x.T[:2]) / np.cos(np.pi / 96) - 1)
    assert at_points(data) == pytest.approx(height, abs=0.4 * first, rel=0.15)


@pytest.mark.parametrize("growth", [1, 1.2])
def test_the_shear_on_a_wall(growth):
    y = np.cumsum([0, *growth ** np.arange(16.0)])
    mesh = meshes.rectilinear_from(np.linspace(0, 4, 21), y / y[-1])
    result = FTLE(duration=1).run(
        snapshot(mesh, on_cells=True, U=lambda x, t: x[:, [1]] * [1, 0, 0])
    )
    assert result["FTLE"][:10] == pytest.approx(np.arcsinh(0.5))


@pytest.mark.parametrize("kind", ["quads", "tetrahedra", "polyhedra", "one cell thick"])
def test_patches_give_their_own_values(kind):
    """The cells say 1 everywhere, the floor 0 and the left side 3 + y."""
    mesh = ALL[kind]()
    blocks = {
        "fluid": in_cells(mesh, lambda x, t: 1 + 0 * x[:, 0]),
        "floor": in_cells(patch(mesh, lambda x: x[:, 1] < -0.999), lambda x, t: 0 * x[:, 0]),
        "left": in_cells(patch(mesh, lambda x: x[:, 0] < -0.999), lambda x, t: 3 + x[:, 1]),
    }
    if kind == "one cell thick":
        blocks["back"] = in_cells(
            patch(mesh, lambda x: x[:, 2] < 0.1), lambda x, t: 7 + 0 * x[:, 0]
        )
    x, y, z = points_of(mesh).T
    values = at_points(named(**blocks))[: len(x)]
    assert values[y < -0.999] == pytest.approx(0, abs=1e-9)
    left = (x < -0.999) & (np.abs(y) < 0.7) & (np.abs(z) < 0.9)
    assert values[left] == pytest.approx(3 + y[left], abs=0.1)
    assert values[(x > -0.4) & (y > -0.4)] == pytest.approx(1)


def test_linear_fields_stay_exact_with_patches():
    mesh = graded(ALL["hexahedra"]())
    data = named(fluid=mesh, floor=patch(mesh, lambda x: x[:, 1] < 0.3679))
    result = LagrangianTracer(duration=1).run(in_cells(data, lambda x, t: x @ SLOPES), time=0)
    assert result["f"] == pytest.approx(result.points @ SLOPES, abs=1e-6)


def test_a_missing_cell_spoils_only_its_own_points():
    data = in_cells(ALL["quads"](), lambda x, t: x[:, 0])
    values = meshes.cell_centres(data)[:, 0]
    values[27] = np.nan
    add(data.GetCellData(), "f", values)
    found = LagrangianTracer(duration=1).run(
        data, meshes.cloud([[-0.9, 0.9], [0.9, -0.9], meshes.cell_centres(data)[27, :2]]), time=0
    )["f"]
    assert found == pytest.approx([-0.9, 0.9, np.nan], nan_ok=True)


def hexahedra_and_their_pyramids(field):
    """The parts have their hexahedron's value, as from a reader that splits polyhedra."""
    x, boxes = meshes.skewed(meshes.box_points(*[np.linspace(-1, 1, 7)] * 3)), meshes.boxes([7] * 3)
    centres = np.array([x[box.ravel()].mean(axis=0) for box in boxes])
    parts = [
        (14, [*face, len(x) + index])
        for index, box in enumerate(meshes.boxes([7] * 3))
        for face in meshes.box_faces(box)
    ]
    whole, split = (
        meshes.structured_from(x, [7] * 3),
        meshes.unstructured(np.vstack([x, centres]), parts),
    )
    for mesh, values in (
        (whole, field(meshes.cell_centres(whole))),
        (split, np.repeat(field(centres), 6)),
    ):
        add(mesh.GetCellData(), "U", values[:, None] * [1, 0, 0])
    return whole, split


def test_polyhedra_that_a_reader_has_split_count_whole():
    _, split = hexahedra_and_their_pyramids(lambda x: 5 + x @ SLOPES)
    assert at_points(split, "U")[:, 0] == pytest.approx(5 + points_of(split) @ SLOPES, abs=1e-6)
    whole, split = hexahedra_and_their_pyramids(lambda x: np.sin(2 * x @ SLOPES))
    assert at_points(split, "U")[: 7**3] == pytest.approx(at_points(whole, "U"), abs=1e-6)


def test_a_readers_point_copy_on_split_polyhedra_is_told():
    for mesh, told in zip(
        hexahedra_and_their_pyramids(lambda x: 1 + x[:, 1]), (False, True), strict=True
    ):
        add(mesh.GetPointData(), "U", (1 + points_of(mesh)[:, 1:2]) * [1, 0, 0])
        warnings = LagrangianTracer(duration=0.1).run(mesh).warnings
        assert any("Decompose Polyhedra" in warning for warning in warnings) == told
