"""The results and states that every recorded release saved still open, and give the same fields."""

from xml.etree import ElementTree

import numpy as np
import pytest
import releases
from numpy.testing import assert_allclose
from releases import RELEASES, TIMES, each, flow, point_array
from scipy.integrate import solve_ivp
from vtkmodules.util.numpy_support import vtk_to_numpy

from lma_filters import ModalReconstruction

every_release = pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)


def stored(mesh, name):
    values = mesh.GetFieldData().GetAbstractArray("LMA_" + name)
    if values is None or values.IsNumeric():
        return None if values is None else vtk_to_numpy(values).astype(float)
    return [values.GetValue(i) for i in range(values.GetNumberOfValues())]


def summed(mesh, t, modes=None, mean=True):
    """Each variable at a stored time: the sum of Re(coefficient × mode), and any mean."""
    times, variables = stored(mesh, "Times"), stored(mesh, "Variables")
    row = stored(mesh, "Coefficients").reshape(len(times), -1)[np.abs(times - t).argmin()]
    waves = stored(mesh, "Rates") is not None
    row, fields = row.view(complex) if waves else row, {}
    for variable in variables:
        ending = f"_{variable}" * (len(variables) > 1)
        has_mean = "Mean" + ending in releases.mesh_names(mesh)["point arrays"]
        total = point_array(mesh, "Mean" + ending) if has_mean and mean else 0
        for number in modes or range(1, len(row) + 1):
            name = f"{'LDMD' if waves else 'LPOD'}_{number:03d}{ending}"
            parts = {"_Re": 1, "_Im": 1j} if waves else {"": 1}
            mode = sum(unit * point_array(mesh, name + part) for part, unit in parts.items())
            total = total + (row[number - 1] * mode).real
        fields[variable] = total
    return fields


def assert_fields(found, expected, tolerance=1e-10):
    assert expected
    for name, values in expected.items():
        assert np.isfinite(values).all() and np.ptp(values) > 0
        assert_allclose(found[name], values, 0, tolerance * np.abs(values).max(), err_msg=name)


@pytest.mark.parametrize(**each("results"))
def test_a_result_rebuilds_as_the_sum_of_its_modes(folder, name, recorded):
    mesh = releases.read(folder / recorded["file"])
    for t in TIMES:
        assert_fields(ModalReconstruction().run(mesh, time=t), summed(mesh, t))
    assert_fields(ModalReconstruction().run(mesh), summed(mesh, stored(mesh, "StartTime")[0]))
    alone = ModalReconstruction(modes=[2], omit_mean=True).run(mesh, time=TIMES[3])
    assert_fields(alone, summed(mesh, TIMES[3], modes=[2], mean=False))
    assert alone.mesh.GetClassName() == mesh.GetClassName()
    assert_allclose(alone.points, releases.points(mesh), atol=1e-7)


def exact_results():
    for folder, names in RELEASES.items():
        for name, recorded in names["results"].items():
            if recorded["exact"]:
                yield pytest.param(folder / recorded["file"], id=f"{folder.name}-{name}")


@pytest.mark.parametrize("file", list(exact_results()))
def test_a_result_rebuilds_the_flow_that_it_came_from(file):
    mesh = releases.read(file)
    first, last = stored(mesh, "Times")[[0, -1]]
    # Between snapshots LPOD is a spline. LDMD is exact there, and beyond the window too.
    waves = stored(mesh, "Rates") is not None
    cases = {first: 1e-7, TIMES[4]: 1e-7, last: 1e-7, TIMES[5] + 0.125: 1e-7 if waves else 1e-3}
    cases |= {last + np.sign(last - first): 1e-7} if waves else {}
    rebuild = ModalReconstruction(refinement=2, duration=5 if waves else None)
    for t, tolerance in cases.items():
        fields = flow(releases.points(mesh), t)
        fields["U_1"] = fields["U"][:, 1]
        expected = {variable: fields[variable] for variable in stored(mesh, "Variables")}
        assert_fields(rebuild.run(mesh, time=t), expected, tolerance)


@pytest.mark.parametrize(**each("results"))
def test_the_command_rebuilds_a_result(folder, name, recorded, tmp_path):
    releases.lma("reconstruct", folder / recorded["file"], "-o", tmp_path)
    mesh = releases.read(folder / recorded["file"])
    steps = ElementTree.parse(tmp_path / "reconstruct.pvd").findall(".//DataSet")
    assert [float(step.get("timestep")) for step in steps] == pytest.approx(TIMES)
    for t, step in zip(TIMES, steps):
        expected, written = summed(mesh, t), releases.read(tmp_path / step.get("file"))
        assert_fields({name: point_array(written, name) for name in expected}, expected)


@pytest.mark.paraview
@every_release
def test_paraview_rebuilds_the_results(folder, user):
    files = [folder / recorded["file"] for recorded in RELEASES[folder]["results"].values()]
    found = user.script("release.py", "rebuild", TIMES[3], *files)["found"]
    for file in files:
        assert_fields(found[str(file)]["arrays"], summed(releases.read(file), TIMES[3]))


def meaning(value):
    """Of a setting, whichever way it is spelt: '3' is 3, and 'Backward' is 'backward'."""
    if isinstance(value, list):
        return [part for member in value for part in meaning(member)]
    try:
        return [float(word) for word in value.split()] if isinstance(value, str) else [value]
    except ValueError:
        return [value.lower()]


@pytest.mark.paraview
@pytest.mark.parametrize(**each("states"))
def test_a_state_restores_every_property(folder, name, recorded, user):
    found = user.script("release.py", "load", folder / name)["found"]
    assert releases.lost(list(recorded), found) == []
    for source, saved in recorded.items():
        for key, value in saved["properties"].items():
            assert meaning(found[source]["properties"].get(key)) == meaning(value), (source, key)
        for key, value in saved["settings"].items():
            # What was not set may have another default by now.
            if meaning(value) not in ([], [None]):
                assert meaning(found[source]["settings"].get(key)) == meaning(value), (source, key)


def gyre(t, xy):
    x, y = np.reshape(xy, (2, -1))
    sway = 0.25 * np.sin(0.2 * np.pi * t)
    f, slope = x + sway * x * (x - 2), 1 + sway * (2 * x - 2)
    u = -np.sin(np.pi * f) * np.cos(np.pi * y)
    return 0.1 * np.pi * np.concatenate([u, np.cos(np.pi * f) * slope * np.sin(np.pi * y)])


@pytest.mark.paraview
@every_release
def test_a_state_runs(folder, user):
    t, found = 2, user.script("release.py", "run", folder / "pipeline.pvsm", 2)["found"]
    arrays = {
        source: {name: np.array(values) for name, values in output["arrays"].items()}
        for source, output in found.items()
    }
    seeds = np.array(found["DoubleGyre"]["points"])[:, :2].T
    for source in ("DoubleGyre", "from LPOD"):
        assert_allclose(arrays[source]["Velocity"][:, :2].T.ravel(), gyre(t, seeds), atol=1e-6)
    ends = solve_ivp(gyre, (0.5, t), seeds.ravel(), rtol=1e-9, atol=1e-9).y[:, -1]
    assert_allclose(np.array(found["LagrangianTracer"]["points"]).T[:2].ravel(), ends, atol=1e-3)

    table, modes = found["LDMD"]["tables"]["Coefficients"], arrays["LDMD"]
    assert table["Time"] == pytest.approx(np.linspace(4, 0, 17))
    row = np.abs(np.subtract(table["Time"], t)).argmin()
    terms = [
        sign * table[f"LDMD_00{number}{part}"][row] * modes[f"LDMD_00{number}{part}"]
        for number in (1, 2)
        for part, sign in (("_Re", 1), ("_Im", -1))
    ]
    assert_fields(arrays["from LDMD"], {"Velocity_Magnitude": sum(terms)})

    others = {"LSPOD": "LSPOD_001_Re", "FTLE": "FTLE", "Ridges": "Strength", "LAVD": "LAVD"}
    for source, name in others.items():
        assert np.isfinite(arrays[source][name]).all() and np.ptp(arrays[source][name]) > 0, source
