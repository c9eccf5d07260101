"""Gradients where neighbours are lost, and across the ends of a period."""

import meshes
import numpy as np
import pytest
from flows import linear, snapshot
from meshes import box_points
from scipy.linalg import expm
from vtkmodules.vtkCommonDataModel import VTK_QUAD

from lma_filters import FTLE, LAVD, Ridges


def pipe(kind, sectors):
    """Between radii of 0.4 and 1, and 4 long."""
    axes = np.linspace(0.4, 1, 13), np.linspace(0, 2 * np.pi, sectors + 1), np.linspace(0, 4, 9)
    r, angle, z = box_points(*axes).T
    x, shape = np.column_stack([r * np.cos(angle), r * np.sin(angle), z]), list(map(len, axes))
    if kind == "curvilinear":
        return meshes.structured_from(x, shape)
    ids = np.arange(len(x)).reshape(shape[::-1])
    ids[:, -1] = ids[:, 0]
    cells = [cell for box in meshes.boxes(shape) for cell in meshes.kuhn(ids.ravel()[box])]
    return meshes.compact(lambda n: meshes.unstructured(x, cells))()


@pytest.mark.parametrize("outflow", ["extend", "stop"])
@pytest.mark.parametrize("sectors", [16, 48])
@pytest.mark.parametrize("kind", ["curvilinear", "tetrahedra"])
def test_a_curved_wall_whose_neighbours_have_left(kind, sectors, outflow):
    """A simple shear of rate γ has an FTLE of asinh(γ T / 2) / T."""

    def shear(x, t):
        return (1 - np.hypot(x[:, :1], x[:, 1:2])).round(12) * [0, 0, 2]

    result = FTLE(duration=20, outflow=outflow).run(snapshot(pipe(kind, sectors), U=shear))
    ftle, wall = result["FTLE"], np.hypot(*result.points.T[:2]) > 0.999
    known = np.isfinite(ftle) if outflow == "stop" else wall
    assert np.allclose(ftle[known], np.arcsinh(20) / 20, rtol=0.1)
    valid, upstream = result["Valid"][wall] == 1, result.points[wall, 2] < 1.9
    assert valid[upstream].all() and not valid[result.points[wall, 2] > 2.9].any()


def test_the_edge_of_a_step_whose_neighbours_have_left():
    x = box_points(*[np.linspace(-1, 1, 9)] * 2)
    fluid = [box for box in meshes.boxes([9, 9]) if x[box.ravel(), :2].mean(axis=0).max() > 0]
    mesh = meshes.unstructured(x, [(VTK_QUAD, meshes.ring(box)) for box in fluid])
    flow = snapshot(mesh, U=lambda x, t: x[:, :2].max(axis=1, keepdims=True).clip(0) * [1, 1, 0])
    result = FTLE(duration=5).run(flow)
    assert not x[40].any() and result["Valid"][40] == 0 and result["FTLE"][40] > 0.3


@pytest.mark.parametrize("bend", [0, 1e-3, 1e-2, 0.1])
def test_one_curved_row_gives_no_gradient(bend):
    s, n, _ = box_points(np.linspace(-5, 5, 41), np.linspace(-1, 1, 9)).T
    mesh = meshes.structured_from(np.column_stack([s, n + bend * s**2, 0 * s]), [41, 9])
    band = np.abs(n) < 0.1
    meshes.add(mesh.GetPointData(), "f", np.where(band, np.cos(s), np.nan))
    assert not len(Ridges(minimum_length=0).run(mesh).points)
    rate = np.where(band, 0.08 * np.sin(np.pi * s / 2.5), 3)[:, None]
    meshes.add(mesh.GetPointData(), "U", rate * np.column_stack([1 + 0 * s, 2 * bend * s, 0 * s]))
    assert not FTLE(duration=10).run(mesh)["Valid"][band].any()


@pytest.mark.parametrize("kind", ["image", "triangles", "curvilinear 3D", "tetrahedra"])
def test_what_is_left_of_a_stencil_is_exact_for_a_linear_flow(kind):
    matrix = np.array([[0.3, 0.15, 0], [-0.1, 0.2, 0], [0, 0, 0]])
    if kind in meshes.SOLID:
        matrix[2] = 0.05, 0, -0.1
    result = FTLE(duration=1, outflow="stop").run(snapshot(meshes.ALL[kind](), U=linear(matrix)))
    valid = result["Valid"] == 1
    assert 0.3 < valid.mean() < 0.9 and np.isnan(result["FTLE"][~valid]).all()
    assert np.allclose(result["FTLE"][valid], np.log(np.linalg.norm(expm(matrix), 2)), atol=1e-5)


def waves(x, t):
    """Its flow map is x + T sin(π x + 1) e_y, so that a one-sided difference shows."""
    return np.sin(np.pi * x[:, :1] + 1) * [0, 1, 0]


def periodic(kind, n):
    if kind == "one cell thick":
        x = box_points(*[np.linspace(-1, 1, n)] * 2, [0, 0.3])
        return meshes.with_points(meshes.extruded(n), x)
    if kind == "multiblock":
        sides = (np.linspace(a, a + 1, n // 2 + 1) for a in (-1, 0))
        return meshes.multiblock(
            *(meshes.rectilinear_from(x, np.linspace(-1, 1, n)) for x in sides)
        )
    if kind == "triangles":
        return meshes.with_points(meshes.ALL[kind](n), meshes.points_of(meshes.image(n)))
    if kind != "image without its end":
        return meshes.ALL[kind](n)
    mesh = meshes.image(n)
    mesh.SetDimensions(n - 1, n - 1, 1)
    return mesh


@pytest.mark.parametrize(
    "kind",
    [
        *("image", "image without its end", "rectilinear", "pixels", "multiblock"),
        *("one cell thick", "triangles", "image 3D", "voxels"),
    ],
)
def test_differences_are_central_at_the_ends_of_a_period(kind):
    n = 21 if kind in meshes.SOLID else 41
    flow, period = snapshot(periodic(kind, n), U=waves), (2.001, 2, 2 * (kind in meshes.SOLID))
    ftle, lavd = (make(duration=0.3, period=period).run(flow) for make in (FTLE, LAVD))
    shear = 0.3 * np.pi * np.abs(np.cos(np.pi * ftle.points[:, 0] + 1))
    seam = np.abs(ftle.points[:, 0]) > 0.94
    seam &= ftle.points[:, 0] < -0.999 if "without" not in kind else seam
    # A one-sided difference misses by h / 2 × the curvature: 12 % with 41 points, 25 % with 21.
    assert ftle["FTLE"][seam] == pytest.approx(np.arcsinh(shear[seam] / 2) / 0.3, rel=0.035)
    assert lavd["LAVD"][seam] == pytest.approx(shear[seam], rel=0.035)


@pytest.mark.parametrize("end", [1, 0.9], ids=["a whole period", "part of it"])
def test_seeds_wrap_only_if_they_span_the_period(end):
    x = box_points(np.linspace(-1, end, 41), np.linspace(-0.5, 0.5, 3))
    seeds, flow = meshes.structured_from(x, [41, 3]), snapshot(meshes.image(81), U=waves)
    result = FTLE(duration=0.3, period=(2, 2, 0)).run(flow, seeds)
    h = x[1, 0] - x[0, 0]
    left, width = (-1 - h, 2 * h) if end == 1 else (-1, h)
    slope = 0.3 * (np.sin(np.pi * (h - 1) + 1) - np.sin(np.pi * left + 1)) / width
    assert result["FTLE"][0] == pytest.approx(np.arcsinh(abs(slope) / 2) / 0.3, rel=1e-4)


def test_a_period_of_two_cells_is_not_wrapped():
    x = box_points(*[np.linspace(-1, 1, 9)] * 2, [0, 0.1, 0.2])
    flow = snapshot(meshes.structured_from(x, [9, 9, 3]), U=lambda x, t: -0.1 * x * [1, 1, 0])
    assert FTLE(duration=1, period=(0, 0, 0.2)).run(flow)["FTLE"] == pytest.approx(0, abs=1e-9)
