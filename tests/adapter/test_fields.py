"""Arrays as they come from readers."""

import meshes
import numpy as np
import pytest
from flows import Series, linear, saddle, series, snapshot, uniform, vortex
from meshes import add, cloud, multiblock, points_of
from vtkmodules.vtkCommonCore import vtkBitArray, vtkSOADataArrayTemplate, vtkStringArray

from lma_filters import FTLE, LDMD, LPOD, LagrangianTracer
from lma_filters.series.source import CellArrayName

SEED = [[0.2, 0.4, 0.0]]
END = np.array([[0.2 * np.exp(0.5), 0.4 * np.exp(-0.5), 0]])


def part(index, factor=1.0):
    return lambda x, t: factor * saddle(x, t)[:, index]


def density(x, t):
    return 2 + x[:, 0]


def momentum(index):
    return lambda x, t: (density(x, t)[:, None] * saddle(x, t))[:, index]


def end_point(fields, on_cells=False, **settings):
    flow = snapshot(meshes.image(), on_cells=on_cells, **fields)
    return LagrangianTracer(duration=1, **settings).run(flow, cloud(SEED)).points


@pytest.mark.parametrize(
    "fields",
    [
        {"U": saddle, "UMean": uniform(1, 1), "vorticity": uniform(0, 0, 1)},
        {"Velocity [m/s]": saddle, "Normals": uniform(0, 0, 1)},
        {"f_13288": saddle},
        {"Geschwindigkeit ü <&\"'> 速度": saddle, "Displacement": uniform(1, 1)},
        {"velocity": part(slice(2))},
        {"velocity": lambda x, t: saddle(x, t).astype(np.float32)},
        {"U": part(0), "V": part(1), "P": density},
        {"u": part(0), "v": part(1), "w": part(2)},
        {"U m_s": part(0), "V m_s": part(1), "X mm": density},
        {"vitesse[1]": part(1), "vitesse[0]": part(0), "coord[0]": density, "coord[1]": density},
        {"VelocityX": part(0), "VelocityY": part(1), "VelocityZ": part(2)},
        {"x-velocity": part(0), "y-velocity": part(1)},
        {"U_1": part(0), "U_2": part(1), "U_3": part(2)},
        {"SV_U": part(0), "SV_V": part(1), "SV_BF_V": uniform(0, 1)},
        {"uwnd": part(0), "vwnd": part(1)},
        {"Momentum": momentum(slice(3)), "Density": density},
        {"rhoU": momentum(slice(3)), "rho": density},
        {"rhoU": momentum(0), "rhoV": momentum(1), "rho": density},
        {"MomentumX": momentum(0), "MomentumY": momentum(1), "Density": density},
    ],
    ids=lambda fields: ",".join(fields),
)
def test_the_velocity_is_found(fields):
    assert np.allclose(end_point(fields), END, atol=1e-7)


def test_the_velocity_can_be_named():
    fields = {"a": part(0), "b": part(1), "c": saddle, "U": uniform(0, 0)}
    for velocity in ("c", ("a", "b"), ["a", "b"]):
        assert np.allclose(end_point(fields, velocity=velocity), END, atol=1e-7)


def test_integer_velocity():
    fields = {"U": lambda x, t: np.rint(8 * saddle(x, t)).astype(np.int16)}
    result = LagrangianTracer(duration=1 / 8).run(snapshot(meshes.image(), **fields), cloud(SEED))
    assert np.allclose(result.points, END, atol=1e-7)


def test_two_components_lie_in_the_meshs_plane():
    axis = np.linspace(-1, 1, 9)
    flow = snapshot(
        meshes.rectilinear_from(axis, [5.0], axis), U=lambda x, t: 0.5 * x[:, [0, 2]] * [1, -1]
    )
    result = LagrangianTracer(duration=1).run(flow, cloud([[0.2, 5, 0.4]]))
    assert np.allclose(result.points, [[END[0, 0], 5, END[0, 1]]], atol=1e-7)


def test_cell_data():
    assert np.allclose(
        end_point({"U": saddle}, on_cells=True, interpolation="linear"), END, atol=1e-7
    )


def test_other_kinds_of_array_ride_along():
    flow = snapshot(meshes.image(), U=saddle, tensor=lambda x, t: np.tile(x, 3), Status=density)
    bits, words, split = vtkBitArray(), vtkStringArray(), vtkSOADataArrayTemplate["float64"]()
    split.SetNumberOfComponents(2)
    for array, name in ((bits, "bits"), (words, "words"), (split, "split")):
        array.SetName(name)
        array.SetNumberOfTuples(81)
        flow.GetPointData().AddArray(array)
    bits.Fill(1)
    for component in range(2):
        split.FillComponent(component, 3 + component)
    add(flow.GetPointData(), "", np.zeros(81))
    result = LagrangianTracer(duration=1).run(flow, cloud(SEED))
    assert np.allclose(result["tensor"], np.tile(END, 3), atol=1e-7)
    assert np.allclose(result["bits"], 1) and np.allclose(result["split"], [[3, 4]])
    assert result["Status_Input"] == pytest.approx(2 + END[0, 0]) and result["Status"] == 0


@pytest.mark.parametrize("kind", ["image", "rectilinear", "quads"])
@pytest.mark.parametrize(
    ("mark", "fill"), [(np.nan, None), (np.inf, None), (9.96921e36, 9.96921e36), (-999, -999)]
)
def test_missing_data_stops_only_the_particles_that_meet_it(kind, mark, fill):
    mesh = meshes.ALL[kind](21)
    x = points_of(mesh)
    hole = np.argmin(np.linalg.norm(x - [0.5, 0, 0], axis=1))

    def holed(x, t):
        u = uniform(1, 0)(x, t).astype(np.float32)
        u[hole] = mark
        return u

    seeds = cloud([[-0.5, x[hole, 1] + 0.01], [-0.5, x[hole + 21, 1] + 0.02]])
    result = LagrangianTracer(fill_value=fill).run(
        series(mesh, np.linspace(0, 1.4, 8), U=holed), seeds
    )
    assert result["Status"].tolist() == [2, 0]
    assert result["ExitTime"][0] == pytest.approx(x[hole - 1, 0] + 0.5, abs=2e-3)
    assert result["Displacement"][1] == pytest.approx([1.4, 0, 0])
    assert np.isnan(result["U"][0]).all()
    assert "1 met missing data" in result.notes[-1]


def test_data_missing_at_one_step_spares_particles_that_pass_at_another():
    def blinking(x, t):
        return uniform(1, 0)(x, t) + np.where((t == 0) & (x[:, :1] > -0.3), np.nan, 0)

    for mesh in (meshes.image(21), meshes.curvilinear(21)):
        result = LagrangianTracer().run(
            series(mesh, [0, 0.4, 0.8, 1.2], U=blinking), cloud([[-0.9, 0]])
        )
        assert result["Status"] == 0 and result.points[0, 0] == pytest.approx(0.3)


@pytest.mark.parametrize(("make", "name"), [(LPOD, "LPOD_001"), (LDMD, "LDMD_001_Re")])
def test_nan_does_not_spread_through_a_mode(make, name):
    def holed(x, t):
        return np.where((np.arange(81) == 40) & (t == 2), np.nan, np.exp(0.1 * t))

    result = make(frame="mesh", array="f").run(series(meshes.image(), range(6), f=holed))
    assert np.flatnonzero(result["Valid"] == 0).tolist() == [40]
    assert np.isnan(result[name][40]) and np.allclose(np.delete(result[name], 40), 1)
    assert "Of 81 points, 1 have no data" in " ".join(result.notes) and not result.warnings


def test_ftle_is_nan_only_where_a_particle_met_missing_data():
    flow = snapshot(meshes.image(21), U=lambda x, t: np.where(x[:, :1] > 0.95, np.nan, -0.3 * x))
    result = FTLE(duration=1).run(flow)
    near = result.points[:, 0] > 0.85
    assert np.allclose(result["FTLE"][~near], -0.3, atol=1e-7) and result["Valid"][~near].all()
    assert np.isnan(result["FTLE"][result.points[:, 0] > 0.95]).all()


def test_a_probes_mask_marks_missing_data():
    flow = snapshot(
        meshes.image(),
        U=uniform(1, 0),
        vtkValidPointMask=lambda x, t: (x[:, 0] < 0.6).astype(np.int8),
    )
    assert LagrangianTracer(duration=1).run(flow, cloud([[0, 0]]))["Status"] == 2


def test_a_reader_may_reuse_its_buffers():
    from vtkmodules.util.numpy_support import vtk_to_numpy

    mesh = snapshot(meshes.curvilinear(), U=saddle)
    rest = points_of(mesh)

    def make(t):
        x = vtk_to_numpy(mesh.GetPoints().GetData())
        x[:] = rest * (1 + 0.1 * t)
        vtk_to_numpy(mesh.GetPointData().GetArray("U"))[:] = linear(-t * np.eye(2))(x, t)
        return mesh

    result = FTLE().run(Series(make, np.linspace(0, 1, 6)))
    assert np.allclose(result["FTLE"], -0.5, atol=1e-5) and np.array_equal(result.points, rest)


@pytest.mark.parametrize("make", [LagrangianTracer, LPOD, LDMD, FTLE])
def test_the_input_is_not_changed(make):
    from vtkmodules.vtkIOLegacy import vtkGenericDataObjectWriter

    def text(data):
        writer = vtkGenericDataObjectWriter()
        writer.WriteToOutputStringOn()
        writer.SetInputData(data)
        writer.Write()
        return writer.GetOutputString()

    flow = snapshot(
        multiblock(*meshes.halves()), U=lambda x, t: np.where(x > 0.9, -999, saddle(x, t))
    )
    seeds = meshes.polydata(5)
    before = text(flow), text(seeds)
    make(duration=1, fill_value=-999).run(flow)
    make(duration=1, fill_value=-999).run(flow, seeds)
    assert (text(flow), text(seeds)) == before


def test_momentum_without_density_gets_a_warning():
    flow = snapshot(meshes.image(), Momentum=vortex)
    assert "no array 'Density'" in FTLE(velocity="Momentum").run(flow).warnings[0]


def test_a_cell_array_can_be_chosen_over_the_point_array_of_its_name():
    flow = snapshot(snapshot(meshes.image(), U=uniform(0, 0)), on_cells=True, U=uniform(3, 0))
    lpod = LPOD(duration=1, array="U")
    lpod.array = CellArrayName("U")
    assert lpod.run(flow).spectrum["Eigenvalue"] == pytest.approx([9])
