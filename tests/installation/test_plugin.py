"""The plugin in the real ParaView: installing, states, and a server."""

import shutil
import sys
from pathlib import Path

import meshes
import numpy as np
import pytest
from flows import snapshot, vortex
from paraview_runner import ROOT, User

import lma_filters
from lma_filters import FTLE, LDMD, LPOD, LSPOD, DoubleGyre, LagrangianTracer, ModalReconstruction
from lma_filters.results.writers import write_index, write_mesh

pytestmark = pytest.mark.paraview


def assert_as_without_paraview(found):
    gyre = DoubleGyre(resolution=(41, 21), time_steps=31)
    lpod = LPOD(component="magnitude", start_time=2.5, duration=10).run(gyre)
    ldmd = LDMD(component=0, rank=7, direction="backward").run(gyre)
    assert found["eigenvalues"] == pytest.approx(lpod.spectrum["Eigenvalue"][:4])
    assert found["frequencies"] == pytest.approx(ldmd.spectrum["Frequency"])
    assert np.allclose(found["energy"], LSPOD(block_size=10).run(gyre).spectrum["Energy"])
    rebuilt = ModalReconstruction(modes=(1, 3)).run(lpod, time=4.2)
    assert np.allclose(found["rebuilt"], rebuilt["Velocity_Magnitude"])
    assert np.allclose(found["ftle"], FTLE().run(gyre)["FTLE"])
    assert np.allclose(found["displacement"], LagrangianTracer().run(gyre)["Displacement"])


def test_lma_pvbatch(user):
    assert_as_without_paraview(user.script("small_case.py", launcher=[*user.command, "pvbatch"]))


def test_plain_pvpython_loads_the_installed_plugin(user):
    found = user.script("small_case.py", user.plugin, launcher=["pvpython"])
    assert_as_without_paraview(found)
    assert Path(found["package"]).is_relative_to(user.home)


def test_the_install_brings_no_second_vtk_or_numpy(user):
    names = [path.name.lower() for path in (user.plugin.parents[1] / "libraries").iterdir()]
    assert not [name for name in names if name.startswith(("vtk", "numpy"))]


def test_doctor(user):
    done = user.lma("doctor")
    assert done.returncode == 0 and "Plain pvpython can load it" in done.stdout, done.stdout
    assert "ok  The GUI loads it" in done.stdout and " BLAS" in done.stdout


def test_over_a_server_on_loopback(user):
    with user.server() as port:
        assert_as_without_paraview(user.script("small_case.py", port))


@pytest.mark.parametrize("kept", [0, 0.7], ids=["empty", "cut short"])
def test_a_bad_file_in_mid_series_gives_one_error(user, tmp_path, kept):
    mesh, times = meshes.ALL["quads"](), np.linspace(0, 2, 9).tolist()
    steps = [(t, write_mesh(snapshot(mesh, t, U=vortex), tmp_path / f"at{t}")) for t in times]
    write_index(steps, tmp_path / "flow.pvd")
    whole = steps[4][1].read_bytes()
    steps[4][1].write_bytes(whole[: int(kept * len(whole))])
    found = user.script("damaged_series.py", tmp_path / "flow.pvd", expect_errors=True)
    for (error,), points_when_broken, points_when_mended in found["filters"].values():
        assert "at time 1" in error and (points_when_broken, points_when_mended) == (0, 81)


def test_paraview_still_imports_from_a_zip_file(user, tmp_path):
    home, archive = user.plugin.parents[1], tmp_path / "paraview.zip"
    found = user.script("zipped.py", home, archive, launcher=["pvpython"])
    assert found["extended"] and all(file.startswith(str(archive)) for file in found["files"])


def test_a_missing_numba_gives_advice(user):
    found = user.script("without_numba.py", user.plugin, launcher=["pvpython"])
    (error,) = found["errors"]
    assert "numba" in error and "lma install" in error and found["points"] == 0
    assert found["imported"] == []


def test_every_property_survives_a_state(user, tmp_path):
    saved, loaded = (
        user.script("round_trip.py", action, tmp_path / "all.pvsm", expect_errors=True)
        for action in ("save", "load")
    )
    for algorithm in lma_filters.algorithms():
        name = algorithm.__name__
        for keyword, value in saved["expected"][name].items():
            exact = isinstance(value[0] if isinstance(value, list) else value, (str, bool))
            expected = value if exact else pytest.approx(value, rel=1e-14)
            assert loaded["arrived"][name][keyword] == expected, keyword
        assert loaded["arrived"][name + " inputs"] == len(algorithm.input_ports)
    assert loaded["arrived"]["parts"]["velocity"] == ["a", "b"]
    assert loaded["arrived"]["parts"]["weights"] == "c"
    assert loaded["arrived"]["parts"]["array"] == [None, "d"]


def test_a_wheel_installs_twice_and_uninstalls(tmp_path):
    user, site, source = User(tmp_path), tmp_path / "site", tmp_path / "source"
    copy_project(source)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, source]
    assert user.run(*pip).returncode == 0
    start = f"import sys; sys.path.insert(0, {str(site)!r}); import lma_filters.__main__"
    user.command = [sys.executable, "-c", start]
    settings = tmp_path / "config" / "ParaView"

    done = user.lma("doctor")
    assert done.returncode == 1 and "Run `lma install`" in done.stdout
    done = user.lma(
        "pvpython", "-c", "from paraview.simple import *; print(LPOD.__name__, 'is ready')"
    )
    assert "is ready" in done.stdout, done.stdout
    (ini,) = settings.glob("*.ini")
    ini.write_text("[General]\nmine=kept\n" + ini.read_text())
    done = user.lma("install", "--no-compile")
    assert done.returncode == 0 and "Fetching" not in done.stdout
    assert ini.read_text().count("<Plugin ") == 1

    assert user.lma("uninstall").returncode == 0
    assert "mine=kept" in ini.read_text() and "<Plugin" not in ini.read_text()
    left = [path for name in ("data", "python", "config") for path in (tmp_path / name).rglob("*")]
    assert {path for path in left if path.is_file()} - {
        settings / "ParaView-UserSettings.json"
    } == {ini}


def copy_project(folder):
    for name in ("lma_filters", "plugin", "example_states"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)


@pytest.mark.paraview("cmake")
def test_cmake_installs_a_copy_that_loads(user, tmp_path):
    prefix, build = tmp_path / "prefix", tmp_path / "build"
    options = [f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
    for command in (["-S", ROOT, "-B", build, *options], ["--install", build]):
        done = user.run("cmake", *command)
        assert done.returncode == 0, done.stdout
    assert "test_meshes" in user.run("ctest", "--test-dir", build, "-N").stdout
    home = prefix / "share" / "lma-filters"
    stranger = User(tmp_path)
    paths = {"PV_PLUGIN_PATH": str(home / "plugin"), "PYTHONPATH": str(home / "startup")}
    found = stranger.script("small_case.py", launcher=["pvpython"], **paths)
    assert_as_without_paraview(found)
    assert Path(found["package"]).is_relative_to(prefix)
