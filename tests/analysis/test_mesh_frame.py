"""The Mesh frame on a solver's own cells, and in axes that turn with the mesh."""

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot, vortex, wobble
from meshes import ALL, add, annulus, cell_centres, leaves, multiblock, points_of
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonDataModel import VTK_POLYGON
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

from lma_filters import (
    LDMD,
    LPOD,
    LSPOD,
    LagrangianTracer,
    LMAError,
    ModalReconstruction,
    open_series,
)
from lma_filters.results.writers import write_mesh

TIMES = np.linspace(0, 5, 21)


def rough(x, t):
    return np.sin(9 * x + t * np.array([1, 2, 3])) + np.cos(5 * t * x[:, [1, 0, 0]])


def volumes(mesh):
    if mesh.IsA("vtkUnstructuredGrid") and mesh.GetCellType(0) == VTK_POLYGON:
        # VTK's own sum is too great for polygons that are not convex.
        ids = vtk_to_numpy(mesh.GetCells().GetConnectivityArray()).reshape(-1, 8)
        x = points_of(mesh)[ids]
        return np.abs(np.cross(x, np.roll(x, 1, axis=1)).sum(axis=1)[:, 2]) / 2
    sizes, found = vtkCellSizeFilter(), []
    for block in leaves(mesh):
        sizes.SetInputData(block)
        sizes.Update()
        cells = sizes.GetOutput().GetCellData()
        found.append(sum(np.abs(vtk_to_numpy(cells.GetArray(n))) for n in ("Area", "Volume")))
    return np.concatenate(found)


def eigenvalues(snapshots, weights):
    scaled = snapshots * np.sqrt(weights / weights.sum())[:, None]
    return np.linalg.svd(scaled.reshape(len(scaled), -1), compute_uv=False) ** 2 / len(scaled)


def centres(mesh):
    return np.vstack([cell_centres(block) for block in leaves(mesh)])


def both(mesh, t, motion=None):
    return snapshot(snapshot(mesh, t, motion, U=vortex), t, on_cells=True, U=rough)


@pytest.mark.parametrize(
    "kind",
    [
        "rectilinear",
        "triangles",
        "polygons",
        "multiblock",
        "one cell thick",
        "tetrahedra",
        "voxels",
    ],
)
@pytest.mark.parametrize("copy", [False, True], ids=["cells alone", "with a copy on points"])
def test_lpod_is_the_svd_of_the_cells(kind, copy):
    mesh = ALL[kind]()
    source = (
        Series(lambda t: both(mesh, t), TIMES)
        if copy
        else series(mesh, TIMES, on_cells=True, U=rough)
    )
    result, cells = (
        LPOD(frame="mesh", modes=21).run(source),
        np.array([rough(centres(mesh), t) for t in TIMES]),
    )
    expected = eigenvalues(cells, volumes(mesh))
    assert result.spectrum["Eigenvalue"][:8] == pytest.approx(expected[:8], rel=1e-9)
    assert "cells' own values of 'U'" in result.notes[1]
    rebuilt = ModalReconstruction().run(result, time=TIMES[7])
    assert (
        np.allclose(rebuilt.in_cells("U"), cells[7], atol=1e-5) and rebuilt.in_cells("Valid").all()
    )
    assert result["LPOD_001"].shape == result.points.shape and result["Valid"].all()


def test_the_points_go_along_and_can_be_chosen():
    mesh = ALL["quads"]()
    source = Series(lambda t: both(mesh, t), TIMES)
    rebuilt = ModalReconstruction().run(LPOD(frame="mesh", modes=21).run(source), time=TIMES[3])
    assert np.allclose(rebuilt["U"], vortex(points_of(mesh), TIMES[3]), atol=1e-6)
    chosen = LPOD(frame="mesh", association="points").run(source)
    assert (
        len(chosen.spectrum["Eigenvalue"]) == 2
        and not chosen.mesh.GetCellData().GetNumberOfArrays()
    )
    traced = (LagrangianTracer(association=a).run(source, time=0)["U"] for a in ("auto", "cells"))
    assert [np.allclose(u, vortex(points_of(mesh), 0)) for u in traced] == [True, False]


def test_weights_mesh_velocity_and_an_array_on_points_beside_it():
    mesh = ALL["triangles"]()

    def make(t):
        moved = snapshot(
            mesh,
            t,
            lambda x, t: x * (1 + 0.1 * t),
            p=lambda x, t: 0 * x[:, 0] + t,
            rho=lambda x, t: 2 + x[:, 0],
        )
        return snapshot(moved, t, on_cells=True, U=rough)

    settings = {"frame": "mesh", "weights": "rho", "subtract_mesh_velocity": True}
    result, x = (
        LPOD(array=("U", "p"), scales=(1, 2), **settings).run(Series(make, TIMES)),
        centres(mesh),
    )
    relative = np.array([rough(x * (1 + 0.1 * t), t) - 0.1 * x for t in TIMES])
    expected = eigenvalues(relative, volumes(mesh) * (2 + x[:, 0])).sum() + np.mean(TIMES**2) / 4
    assert result.spectrum["Eigenvalue"].sum() == pytest.approx(expected, rel=1e-9)
    assert result.in_cells("LPOD_001_U").shape == x.shape and "LPOD_001_p" in result


@pytest.mark.parametrize("make", [LDMD, LSPOD])
def test_complex_modes_in_cells(make, tmp_path):
    mesh = ALL["quads"]()
    source = series(
        mesh,
        np.arange(40) / 8,
        wobble,
        True,
        f=lambda x, t: np.cos(2 * np.pi * 0.8 * t - np.arange(len(x))),
    )
    result = make(frame="mesh", array="f").run(source)
    mode = sum(
        z * result.in_cells(f"{make.__name__}_001_{part}") for z, part in ((1, "Re"), (1j, "Im"))
    )
    assert np.allclose(mode, np.exp(-1j * np.arange(64)))
    if make is LDMD:
        saved = open_series(write_mesh(result.mesh, tmp_path / "modes"))
        assert np.allclose(ModalReconstruction().run(saved).in_cells("f"), np.cos(np.arange(64)))


@pytest.mark.real_data
def test_the_cylinders_cells(real_data):
    reader = open_series(real_data / "oscillating_cylinder" / "case.foam")
    values = LPOD(frame="mesh", subtract_mean=True).run(reader).spectrum["Eigenvalue"]
    assert values[:3] == pytest.approx([1.78501e-3, 1.69632e-3, 5.2163e-5], rel=1e-5)


def turn(angle, axis=(0, 0, 1)):
    return Rotation.from_rotvec(angle * np.array(axis) / np.linalg.norm(axis))


def machine(t, on_cells=False):
    """Two zones that slide, and in each a flow that is steady on it."""
    zones = []
    for radii, rate in (([0.4, 0.5, 0.6], 2.0), ([0.6, 0.8, 1.0], -0.5)):
        zone = annulus(radii, 24)
        x, rotation = (cell_centres if on_cells else points_of)(zone), turn(rate * t)
        u = rotation.apply(rough(x, 0) * [1, 1, 0] + rate * np.cross([0, 0, 1], x))
        add(zone.GetCellData() if on_cells else zone.GetPointData(), "U", u)
        zones.append(meshes.with_points(zone, rotation.apply(points_of(zone))))
    return multiblock(*zones)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize(
    "settings", [{}, {"subtract_mesh_velocity": True}, {"snapshots": 30, "component": 0}], ids=str
)
def test_a_flow_that_is_steady_on_each_zone_is_one_steady_mode(on_cells, settings):
    source = Series(lambda t: machine(t, on_cells), np.linspace(0, 2, 21))
    turning, fixed = (
        LPOD(frame="mesh", vectors=v, **settings).run(source) for v in ("mesh", "fixed")
    )
    assert (
        turning.spectrum["EnergyFraction"][0] > 1 - 1e-6 > 0.9 > fixed.spectrum["EnergyFraction"][0]
    )
    assert "set Vectors to Mesh" in fixed.notes[-2] + fixed.notes[-1]
    assert not any("Vectors" in note for note in turning.notes)


def test_reconstruction_on_the_moving_mesh_turns_the_vectors_back():
    source = Series(machine, np.linspace(0, 2, 21))
    modes = LDMD(frame="mesh", vectors="mesh", rank=1).run(source)
    assert modes.spectrum["Frequency"] == pytest.approx([0])
    exact = np.vstack([vtk_to_numpy(z.GetPointData().GetArray("U")) for z in leaves(machine(1.3))])
    assert np.allclose(ModalReconstruction().run(modes, source, time=1.3)["U"], exact)


@pytest.mark.parametrize("width", [6, 9])
def test_tensors_turn_about_any_axis(width):
    mesh, tensor = ALL["tetrahedra"](3), np.array([[1, 2, 3], [2, 5, 4], [3, 4, 9.0]])

    def stress(x, t):
        r = turn(t, (1, 2, 3)).as_matrix()
        full = (r @ tensor @ r.T).ravel()
        return np.tile(full[[0, 4, 8, 1, 5, 2]] if width == 6 else full, (len(x), 1))

    source = series(mesh, TIMES, lambda x, t: turn(t, (1, 2, 3)).apply(x) + t, S=stress)
    result = LPOD(frame="mesh", array="S", vectors="mesh").run(source)
    assert np.allclose(
        result["LPOD_001"] * result.coefficients["LPOD_001"][-1], stress(points_of(mesh), 0)
    )


def test_blocks_that_hold_together_turn_together():
    whole, halves = (
        LPOD(frame="mesh", vectors="mesh").run(series(mesh, TIMES, wobble, U=vortex))
        for mesh in (meshes.curvilinear(), multiblock(*meshes.halves()))
    )
    assert halves.spectrum["Eigenvalue"][:3] == pytest.approx(whole.spectrum["Eigenvalue"][:3])
    assert (
        len(LPOD(frame="mesh").run(series(meshes.curvilinear(), TIMES, wobble, U=vortex)).notes)
        == 1
    )


def test_a_trace_has_no_zones():
    tracer, source = LagrangianTracer(), series(meshes.image(), TIMES, U=vortex)
    tracer.SetInputConnection(source.GetOutputPort())
    with pytest.raises(LMAError, match="Set Vectors to Fixed"):
        LPOD(vectors="mesh").run(tracer)
