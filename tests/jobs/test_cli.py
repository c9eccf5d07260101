"""The `lma` command, from files to files."""

import csv
import json
import signal
import sys

import globe
import hangs
import meshes
import numpy as np
import pytest
from flows import saddle, snapshot
from matplotlib.image import imread
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from lma_filters import DoubleGyre, open_series
from lma_filters.cli import main
from lma_filters.pipeline.sources.files import files_of
from lma_filters.pipeline.upstream import Upstream
from lma_filters.results.result import Result
from lma_filters.results.writers import write_index, write_mesh

TIMES = np.linspace(0, 2, 11).tolist()
NAME = 'p, "q" <ü>'


def step(t, kind="quads"):
    fields = {"U": saddle, NAME: lambda x, t: np.sin(2 * np.pi * 0.7 * t + 2 * x[:, 0])}
    return snapshot(meshes.ALL[kind](), t, **fields)


@pytest.fixture
def flow(tmp_path):
    folder = tmp_path / "my [flow] & co"
    steps = [(t, write_mesh(step(t), folder / f"step{i}")) for i, t in enumerate(TIMES)]
    write_index(steps, folder / "flow.pvd")
    return folder / "flow.pvd"


def lma(*arguments):
    return main([str(argument) for argument in arguments])


def read(path, time=0.0):
    reader = open_series(path)
    return Result(Upstream(reader.GetOutputPort()).fetch(time), {}, (), ())


def columns(path):
    with path.open(encoding="utf-8") as file:
        return {name: np.array(values, float) for name, *values in zip(*csv.reader(file))}


def test_ldmd_writes_a_mesh_tables_and_a_picture(flow, tmp_path, capsys):
    out = tmp_path / "out"
    assert lma("ldmd", flow, "-o", out, "--frame", "mesh", "--array", NAME, "--modes", 1) == 0
    assert {p.name for p in out.iterdir()} == {
        "ldmd.vtu",
        "ldmd.lma",
        "ldmd.png",
        "ldmd_spectrum.csv",
        "ldmd_coefficients.csv",
    }
    assert columns(out / "ldmd_spectrum.csv")["Frequency"] == pytest.approx([0.7])
    assert columns(out / "ldmd_coefficients.csv")["Time"].tolist() == TIMES
    assert np.allclose(read(out / "ldmd.vtu")["LDMD_001_Magnitude"], 1)
    assert imread(out / "ldmd.png").std() > 0.1
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "kind", ["image", "tetrahedra", "polygons", "one cell thick", "multiblock", "partitioned"]
)
def test_ftle_of_one_steady_file(kind, tmp_path):
    file = write_mesh(step(0, kind), tmp_path / "steady")
    assert (
        lma("ftle", file, "-o", tmp_path / "result.vtu", "--duration", 1, "--all-exponents", "-q")
        == 0
    )
    result = read(tmp_path / f"result{file.suffix}")
    assert np.allclose(
        result["FTLE_Spectrum"][result["Valid"] == 1][:, [0, -1]], [0.5, -0.5], atol=1e-6
    )


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_trace_writes_a_series(flow, tmp_path, direction):
    seeds = write_mesh(meshes.cloud([[0.1, 0.2]]), tmp_path / "seeds")
    assert (
        lma("trace", flow, "--seeds", seeds, "--direction", direction, "-o", tmp_path / "out") == 0
    )
    for t in (0, 1, 2):
        elapsed = t if direction == "forward" else t - 2
        expected = [0.1 * np.exp(elapsed / 2), 0.2 * np.exp(-elapsed / 2), 0]
        assert read(tmp_path / "out" / "trace.pvd", t).points[0] == pytest.approx(
            expected, abs=1e-6
        )


@pytest.mark.parametrize("form", ["wildcard", "series", "own times"])
def test_a_series_of_files(form, tmp_path):
    writer = vtkDataSetWriter()
    for index, t in enumerate(TIMES):
        data = step(t)
        if form == "own times":
            meshes.add(data.GetFieldData(), "TimeValue", np.array([t]))
        writer.SetFileName(str(tmp_path / f"f_{index}.vtk"))
        writer.SetInputData(data)
        writer.Write()
    files = [{"name": f"f_{index}.vtk", "time": t} for index, t in enumerate(TIMES)]
    (tmp_path / "f.vtk.series").write_text(json.dumps({"files": files}), "utf-8-sig")
    source = {
        "wildcard": [tmp_path / "f_*.vtk", "--time-step", 0.2],
        "series": [tmp_path / "f.vtk.series"],
        "own times": tmp_path.glob("f_*.vtk"),
    }[form]
    assert lma("ldmd", *source, "-o", tmp_path, "--frame", "mesh", "--array", NAME) == 0
    assert columns(tmp_path / "ldmd_spectrum.csv")["Frequency"] == pytest.approx([0.7])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--duration", "soon"], "Duration is 'soon'"),
        (["--velocity", "W"], "Velocity is set to 'W'"),
        (["--seeds", "none.vtu"], "There is no file 'none.vtu'"),
        (["--time-step", "0"], "positive"),
        (["-o", "/dev/null/out"], "Cannot write"),
    ],
)
@pytest.mark.parametrize("command", ["trace", "lpod"])
def test_a_failure_is_one_line_and_writes_nothing(
    flow, tmp_path, capsys, command, arguments, words
):
    assert lma(command, flow, "-q", "-o", tmp_path / "out", *arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("lma: ") and words in line
    assert not list(tmp_path.glob("out/*"))


def test_a_failure_in_mid_series_leaves_earlier_results_as_they_were(flow, tmp_path):
    out = tmp_path / "out"
    assert lma("trace", flow, "-o", out) == 0
    before = {path: path.read_bytes() for path in out.rglob("*.*")}
    (flow.parent / "step8.vtu").unlink()
    assert lma("trace", flow, "-o", out, "--integrator", "euler") == 1
    assert {path: path.read_bytes() for path in before} == before
    assert open_series(out / "trace_partial.pvd").times == pytest.approx(TIMES[:7])


def test_a_shorter_series_leaves_no_older_frames(flow, tmp_path):
    assert lma("trace", flow, "-o", tmp_path) == 0
    (tmp_path / "trace/my notes.txt").touch()
    assert lma("trace", flow, "-o", tmp_path, "--duration", 0.4) == 0
    assert len(list((tmp_path / "trace").iterdir())) == 4 and not list(tmp_path.glob("*partial*"))


def test_the_pieces_of_the_input_are_guarded_before_the_work(tmp_path, capsys):
    whole = write_mesh(meshes.multiblock(step(0)), tmp_path / "flow").rename(tmp_path / "in.vtm")
    assert lma("ftle", whole, "--velocity", "lacking", "-o", tmp_path / "flow.vtm") == 1
    assert "would replace the input" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_within_an_observer_ends_the_run_alone(flow, tmp_path, number):
    program = """
import os, signal, sys
from lma_filters.cli import main
from lma_filters.readers import listening
signal.signal(signal.SIGINT, signal.default_int_handler)  # A job in the background ignores it.
class Signalling(list):  # The observer of a reader's start appends to it.
    count = 0
    def append(self, value):
        self.count += 1
        if self.count == 5:
            os.kill(os.getpid(), int(sys.argv[1]))
        super().append(value)
listening._ears.running = Signalling()
sys.exit(main(["lpod", sys.argv[2], "--frame", "mesh", "-o", sys.argv[3]]))
"""
    done = hangs.run([sys.executable, "-c", program, int(number), flow, tmp_path / "out"])
    assert done.returncode == 130 and "interrupted" in done.stdout, done.stdout


def test_a_line_end_in_a_name_is_written_as_it_is(tmp_path):
    name = "T\n\t[K]"
    assert name in read(write_mesh(snapshot(meshes.image(3), **{name: saddle}), tmp_path / "a"))


def test_the_input_is_never_replaced(flow, capsys):
    for command, output in (("ftle", "step3.vtu"), ("trace", "flow.pvd")):
        before = (flow.parent / output).read_bytes()
        assert lma(command, flow, "-o", flow.parent / output) == 1
        assert "would replace the input" in capsys.readouterr().err
        assert (flow.parent / output).read_bytes() == before


@pytest.mark.parametrize(
    "content", ["", "<VTKFile/>", "<VTKFile><DataSet timestep='x' file='a.vtu'/></VTKFile>"]
)
@pytest.mark.parametrize("name", ["bad.pvd", "bad.vtu", "bad.xlsx"])
def test_a_bad_file_is_named(tmp_path, capsys, vtk_output, name, content):
    (tmp_path / name).write_text(content)
    assert lma("ftle", tmp_path / name, "-q", "-o", tmp_path / "out") == 1
    assert name in capsys.readouterr().err
    vtk_output.clear()  # The reader's own complaints.


def test_a_wrong_path_to_paraview(tmp_path, capsys):
    assert lma("install", tmp_path) == 1
    assert "No pvpython was found" in capsys.readouterr().err


@pytest.mark.real_data
def test_an_openfoam_case(real_data, tmp_path):
    assert (
        lma("ldmd", real_data / "oscillating_cylinder/case.foam", "--frame", "mesh", "-o", tmp_path)
        == 0
    )
    assert columns(tmp_path / "ldmd_spectrum.csv")["Frequency"][1:4] == pytest.approx(
        [0.1623, 0.3245, 0.4], abs=2e-4
    )


@pytest.mark.real_data
@pytest.mark.parametrize(
    "name",
    [
        "vtk_steady/kitchen.vtk",
        "vtk_steady/disk_out_ref.ex2",
        "ensight_cylinder/cylinder_Re35.case",
        "cgns_nozzle/sqnz_s.adf.cgns",
        "tecplot_cavity/flow.tec",
        "fenics_pvd/velocity.pvd",
        "moving_cone/case.foam",
    ],
)
def test_other_formats(real_data, tmp_path, name):
    assert lma("lpod", real_data / name, "--snapshots", 6, "--modes", 2, "-o", tmp_path) == 0
    assert columns(tmp_path / "lpod_spectrum.csv")["CumulativeEnergy"][-1] == pytest.approx(1)


@pytest.mark.parametrize(
    "names",
    [
        [f"Re100.{i}" for i in range(1, 13)],
        ["t_0.125", "t_0.25", "t_0.5", "t_1", "t_10"],
        ["f_1e-05", "f_0.0001", "f_0.01"],
        ["f_9", "f_10", "f_011"],
    ],
)
def test_files_are_played_in_the_order_of_their_numbers(names, tmp_path):
    paths = [write_mesh(step(0), tmp_path / name) for name in names]
    assert files_of(open_series(tmp_path / "*.vtu", 1.0)) == paths


def test_sliding_ftle_and_then_its_ridges(tmp_path):
    gyre = DoubleGyre(resolution=(81, 41), epsilon=0)
    steps = [(t, write_mesh(gyre.run(t).mesh, tmp_path / f"at{t}")) for t in range(11)]
    write_index(steps, tmp_path / "gyre.pvd")
    assert lma("ftle", tmp_path / "gyre.pvd", "--sliding", "--duration", 8, "-o", tmp_path) == 0
    assert lma("ridges", tmp_path / "ftle.pvd", "--minimum-length", 0.8, "-o", tmp_path) == 0
    assert len(list((tmp_path / "ridges").iterdir())) == 3
    x, y, _ = read(tmp_path / "ridges.pvd", 2).points.T
    assert x[y < 0.9] == pytest.approx(1, abs=1e-6) and imread(tmp_path / "ridges.png").std() > 0.02


def test_lavd_on_the_globe(tmp_path):
    file = write_mesh(snapshot(globe.grid(3), U=globe.solid_body(0)), tmp_path / "wind")
    flags = ["--coordinates", "geographic", "--time-unit", "hours", "--duration", 24]
    assert lma("lavd", file, "-o", tmp_path, "-q", *flags) == 0
    result = read(tmp_path / "lavd.vtr")
    exact = 2 * globe.SPIN * np.abs(globe.on_sphere(result.points)[:, 2])
    assert result["LAVD"] == pytest.approx(exact, abs=3e-3)


@pytest.mark.real_data
def test_walls_come_from_the_patch_types(real_data, tmp_path, capsys):
    case, short = real_data / "oscillating_cylinder/case.foam", ("--duration", 0.5)
    for flags, on_the_body in (((), 1), (("--outlets", "patch/cyl*"), 2)):
        assert lma("trace", case, *short, *flags, "-o", tmp_path) == 0
        said, result = "".join(capsys.readouterr()), read(tmp_path / "trace.pvd", 100)
        assert ("The walls are 'cylinder'" in said) == (not flags)
        assert len(result.points) == 10_944  # The patches are not in the result.
        body = np.hypot(*result.points.T[:2]) < 0.505
        assert body.sum() == 192 and (result["Boundary"][body] == on_the_body).all()


def test_seeds_and_their_error_from_flags(flow, tmp_path):
    flags = ["--seed-resolution", 9, "--seed-bounds", -0.2, 0.2, -0.1, 0.1, "--estimate-error"]
    assert lma("ftle", flow, "-o", tmp_path, *flags, "-q") == 0
    result = read(tmp_path / "ftle.vti")
    assert result["FTLE"] == pytest.approx([0.5] * 45, abs=1e-5)
    assert result["FTLE_Error"].max() < 1e-5
