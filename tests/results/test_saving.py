"""A result that is saved or pickled comes back as it was."""

import json
import pickle
import shutil

import meshes
import numpy as np
import pytest
import releases
from flows import series, snapshot, vortex
from numpy.testing import assert_array_equal
from releases import each

import lma_filters
from lma_filters import (
    FTLE,
    LDMD,
    LPOD,
    LSPOD,
    DoubleGyre,
    LagrangianTracer,
    LMAError,
    ModalReconstruction,
    ResidenceTime,
    Result,
    Ridges,
)
from lma_filters.cli import main
from lma_filters.results.contents import first_array
from lma_filters.results.writers import write_mesh

NAME = 'a <b> & "c", ü 速度'


def gyre():
    return DoubleGyre(resolution=(21, 11), time_steps=31)


def waves(kind, on_cells=False):
    def wave(x, t):
        return 2 + np.cos(3 * x[:, 0] - 2 * t)

    fields = {NAME: wave, "c": lambda x, t: t * x}
    return series(meshes.ALL[kind](), np.linspace(0, 5, 12), None, on_cells, **fields)


def assert_same(found, result):
    for name in ("filter", "settings", "notes", "warnings", "version", "time"):
        assert getattr(found, name) == getattr(result, name), name
    assert found.keys() == result.keys() and list(found.tables) == list(result.tables)
    assert found.mesh.GetClassName() == result.mesh.GetClassName()
    assert first_array(found) == first_array(result) and repr(found) == repr(result)
    assert np.allclose(found.points, result.points, 0, 1e-10)
    pairs = [(found[name], result[name]) for name in result.keys()]  # noqa: SIM118
    for table in result.tables:
        assert list(found.columns(table)) == list(result.columns(table))
        pairs += zip(found.columns(table).values(), result.columns(table).values())
    for one, other in pairs:
        assert_array_equal(one, other)
        assert one.dtype == other.dtype


RUNS = {
    "LSPOD": lambda: LSPOD(frame="mesh", block_size=8).run(gyre()),
    "FTLE": lambda: FTLE(direction="backward", seed_resolution=15).run(gyre()),
    "tracer": lambda: LagrangianTracer().run(gyre(), time=5),
    "residence": lambda: ResidenceTime(duration=2).run(gyre()),
    "no ridges": lambda: Ridges().run(snapshot(meshes.image(), f=lambda x, t: x[:, 0])),
    "cells": lambda: LPOD(frame="mesh", array=NAME).run(waves("quads", on_cells=True)),
    "several": lambda: LPOD(frame="mesh", array=(NAME, "c")).run(waves("curvilinear")),
    **{
        kind: lambda kind=kind: LDMD(frame="mesh", array=NAME).run(waves(kind))
        for kind in ("descending", "polyhedra", "nested multiblock", "partitioned")
    },
}


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_nothing_is_lost(run, tmp_path):
    result = run()
    assert result.version == lma_filters.__version__
    assert_same(Result.load(result.save(tmp_path)), result)
    assert_same(pickle.loads(pickle.dumps(result)), result)


@pytest.fixture(scope="module")
def modes():
    return LDMD(frame="mesh", array=NAME).run(waves("multiblock"))


def test_any_of_its_names_opens_it_after_a_move(modes, tmp_path):
    assert modes.save(tmp_path / "a" / "run.1.vtu") == tmp_path / "a" / "run.1.lma"
    folder = shutil.move(tmp_path / "a", tmp_path / "b")
    for path in (folder, folder / "run.1.lma", folder / "run.1.vtm"):
        assert_same(Result.load(path), modes)
    rebuilt = ModalReconstruction().run(folder / "run.1.lma", time=1)
    assert np.allclose(rebuilt[NAME], 2 + np.cos(3 * rebuilt.points[:, 0] - 2), atol=1e-6)


def test_the_command_line_writes_the_same(tmp_path):
    flow = write_mesh(snapshot(meshes.image(), U=vortex), tmp_path / "flow")
    assert main(["lpod", str(flow), "--duration", "2", "-q", "-o", str(tmp_path / "cli")]) == 0
    result = LPOD(duration=2).run(flow)
    result.save(tmp_path / "python")
    names = [{path.name for path in (tmp_path / way).iterdir()} for way in ("cli", "python")]
    assert names[0] == {*names[1], "lpod.png"}
    assert_same(Result.load(tmp_path / "cli"), result)

    assert main(["trace", str(flow), "--duration", "2", "-q", "-o", str(tmp_path / "t")]) == 0
    for time in (None, 1):
        found = Result.load(tmp_path / "t", time)
        assert found.time == pytest.approx(time or 2)
        assert np.allclose(found.points, LagrangianTracer(duration=2).run(flow, time=time).points)


def test_it_replaces_a_result_and_nothing_else(modes, tmp_path):
    assert modes.save(tmp_path) == modes.save(tmp_path)
    flow = write_mesh(meshes.ALL["multiblock"](), tmp_path / "flow")
    before = flow.read_bytes(), sorted(tmp_path.rglob("*"))
    with pytest.raises(LMAError, match="another name"):
        modes.save(flow)
    assert (flow.read_bytes(), sorted(tmp_path.rglob("*"))) == before


def test_a_table_of_the_users_own_is_kept(modes, tmp_path):
    (own := tmp_path / "ldmd_spectrum.csv").write_text("mine")
    with pytest.raises(LMAError, match="csv' is there already"):
        modes.save(tmp_path)
    assert own.read_text() == "mine" and list(tmp_path.iterdir()) == [own]


def test_nothing_is_left_of_the_result_that_it_replaces(modes, tmp_path):
    flow, out = write_mesh(snapshot(meshes.image(), U=vortex), tmp_path / "flow"), tmp_path / "out"
    record = modes.save(out / "a.lma")
    assert main(["lpod", str(flow), "--duration", "2", "-q", "-o", str(record)]) == 0
    assert not (out / "a").exists() and not (out / "a.vtm").exists()
    shutil.copy(record, out / "copy.lma")
    ftle = FTLE(duration=1).run(flow)
    ftle.save(out / "copy.lma")
    assert Result.load(record).filter == "LPOD"
    ftle.save(record)
    assert sorted(path.name for path in out.glob("a*")) == ["a.lma", "a.vti"]
    (out / "a.png").touch()  # This one is the user's own.
    assert ftle.save(record).with_suffix(".png").exists()


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_result_is_not_lost_to_a_part_or_a_product_of_itself(modes, tmp_path, capsys):
    record, film = str(modes.save(tmp_path)), tmp_path / "film.lma"
    assert main(["reconstruct", record, "-q", "-o", str(film)]) == 0
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(LMAError, match="is a series"):
        Result.load(film).save(film)
    assert main(["reconstruct", record, "-q", "-o", record]) == 1
    assert "replace the input" in capsys.readouterr().err and sorted(tmp_path.rglob("*")) == before


def edited(path, **entries):
    path.write_text(json.dumps({**json.loads(path.read_text()), **entries}))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda f: (f / "ldmd.lma").write_text("{"), "damaged"),
        (lambda f: edited(f / "ldmd.lma", tables=3), "damaged"),
        (lambda f: edited(f / "ldmd.lma", format=2), "newer version"),
        (lambda f: (f / "ldmd_spectrum.csv").unlink(), "ldmd_spectrum.csv' is missing"),
        (lambda f: (f / "ldmd_spectrum.csv").write_text("Mode,Frequency\n1"), "damaged"),
        (lambda f: shutil.rmtree(f / "ldmd"), "is missing"),
        (lambda f: shutil.copy(f / "ldmd.lma", f / "other.lma"), "one result"),
    ],
)
def test_a_damaged_one_gives_one_error(modes, tmp_path, damage, words):
    modes.save(tmp_path)
    damage(tmp_path)
    with pytest.raises(LMAError, match=words):
        Result.load(tmp_path)


@pytest.mark.parametrize(**each("results"))
def test_the_results_of_releases_load(folder, name, recorded):
    mesh, result = releases.read(folder / recorded["file"]), Result.load(folder / recorded["file"])
    for array in releases.mesh_names(mesh)["point arrays"]:
        assert_array_equal(result[array], releases.point_array(mesh, array))
    assert np.allclose(np.sort(result.coefficients["Time"]), releases.TIMES)
    assert "Mode" in repr(result) and result.version == ""


def test_an_older_result_finds_its_tables(modes, tmp_path):
    modes.save(tmp_path).unlink()
    older = Result.load(tmp_path / "ldmd.vtm")
    assert_array_equal(older.spectrum["Residual"], modes.spectrum["Residual"])
    assert older.spectrum["Mode"].dtype.kind == "i"
