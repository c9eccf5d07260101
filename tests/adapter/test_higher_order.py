"""Cells of higher order are split into linear ones that fill them, and that meet face to face."""

import numpy as np
import pytest
from flows import Series, linear, series, snapshot
from higher_order import CASES, measures, mesh_of, with_degrees
from meshes import add, points_of, unstructured
from vtkmodules import vtkCommonDataModel as model

from lma_filters import FTLE, LPOD, LagrangianTracer, LMAError, open_series
from lma_filters.adapter.steps import StepReader
from lma_filters.results.writers import write_mesh
from lma_filters.series.source import Wanted

SERENDIPITY = [
    ("QUADRATIC_QUAD", 8, None),
    ("QUADRATIC_WEDGE", 15, None),
    ("QUADRATIC_HEXAHEDRON", 20, None),
    ("BIQUADRATIC_QUADRATIC_HEXAHEDRON", 24, None),
]
RATES = np.array([-0.5, -1, -1.5])
sink = linear(np.diag(RATES))


def of_the_box(dimension):
    """Any face that two cells split differently would add to the boundary's area."""
    return dimension, 2**dimension, dimension * 2**dimension, 0


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_parts_fill_the_mesh(case):
    found = measures(case)
    assert found == pytest.approx(of_the_box(found[0]))


@pytest.mark.paraview
def test_in_paraview_too(user):
    found = user.script("higher_order_cells.py")["measures"]
    assert len(found) == len(CASES)
    for case, own in zip(CASES, found, strict=True):
        assert own == pytest.approx(of_the_box(own[0])), case


@pytest.mark.parametrize("case", [c for c in CASES if "BEZIER" not in c[0] or c[2]], ids=str)
def test_ftle_of_a_linear_flow(case):
    result = FTLE(duration=0.3).run(snapshot(mesh_of(*case), U=sink))
    assert result["FTLE"] == pytest.approx(RATES[0], abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "x"),
    [
        (model.VTK_QUADRATIC_EDGE, [0, 2, 1]),
        (model.VTK_CUBIC_LINE, [0, 3, 1, 2]),
        (model.VTK_LAGRANGE_CURVE, [0, 4, 1, 2, 3]),
    ],
)
def test_a_curve_has_the_weights_of_the_trapezoidal_rule(kind, x):
    mesh = unstructured(np.outer(x, [1.0, 0, 0]), [(kind, range(len(x)))])
    result = LPOD(frame="mesh", array="p").run(series(mesh, [0, 1], p=lambda x, t: x[:, 0] ** 0.5))
    assert result.columns("spectrum")["Eigenvalue"][0] == pytest.approx(max(x) / 2)


@pytest.mark.parametrize("case", SERENDIPITY, ids=str)
def test_a_thin_curved_layer_does_not_fold(case):
    """The layer is far thinner than its sag. A shear of the box keeps every volume."""

    def bent(x, t):
        thin = 2 if x[:, 2].any() else 1
        y = x.copy()
        y[:, thin] = 1e-3 * x[:, thin] + 0.3 * x[:, 0] ** 2
        return y

    geometry = StepReader(Wanted(), print).read(snapshot(mesh_of(*case), motion=bent)).geometry
    assert geometry.volumes().sum() == pytest.approx(1e-3 * 2**geometry.cells.dimension)


def test_results_keep_the_degrees_and_the_weights(tmp_path):
    mesh = snapshot(mesh_of("BEZIER_HEXAHEDRON", 24, (1, 3, 2)), f_12=sink)
    add(mesh.GetPointData(), "RationalWeights", np.ones(mesh.GetNumberOfPoints()))
    mesh.GetPointData().SetRationalWeights(mesh.GetPointData().GetArray("RationalWeights"))
    tracer = LagrangianTracer(duration=0.3)
    moved = tracer.run(open_series(write_mesh(mesh, tmp_path / "flow")))
    assert moved.points == pytest.approx(points_of(mesh) * np.exp(0.3 * RATES), abs=1e-5)
    assert moved.mesh.GetPointData().GetRationalWeights() is not None
    for cell in range(mesh.GetNumberOfCells()):
        orders = [[each.GetCell(cell).GetOrder(i) for i in range(3)] for each in (mesh, moved.mesh)]
        assert orders[0] == orders[1]


def test_a_change_of_the_degrees_alone_is_a_change_of_mesh():
    def step(t):
        mesh = mesh_of("LAGRANGE_QUADRILATERAL", 16, (1, 7, 0))
        return snapshot(with_degrees(mesh, [(3, 3, 0)] * 4) if t else mesh, t, U=sink)

    with pytest.raises(LMAError, match="points or cells change"):
        LPOD(frame="mesh").run(Series(step, [0, 1]))


@pytest.mark.parametrize(
    ("name", "size", "degrees", "words"),
    [
        ("LAGRANGE_HEXAHEDRON", 18, None, "no single degree fits. Give the degrees in"),
        ("LAGRANGE_HEXAHEDRON", 18, (2, 2, 2), r"degrees \(2, 2, 2\) do not fit"),
        ("BEZIER_QUADRILATERAL", 9, (0, 8, 0), r"degrees \(0, 8\) do not fit"),
        ("LAGRANGE_WEDGE", 12, (1, 2, 1), "do not fit"),
        ("LAGRANGE_TETRAHEDRON", 11, None, "no single degree fits. Mend"),
        ("QUADRATIC_HEXAHEDRON", 19, None, "not supported"),
    ],
)
def test_points_that_fit_no_degrees_are_refused(name, size, degrees, words):
    x = np.random.default_rng(0).random((size, 3))
    mesh = unstructured(x, [(getattr(model, f"VTK_{name}"), range(size))])
    with pytest.raises(LMAError, match=words):
        FTLE().run(snapshot(with_degrees(mesh, [degrees]) if degrees else mesh, U=sink))
