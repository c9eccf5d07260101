"""Only the arrays that a run needs are read, and its result is as if all had been."""

import re
import shutil

import meshes
import numpy as np
import pytest
from flows import linear, snapshot
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from lma_filters import FTLE, LPOD, LagrangianTracer, LMAError, TimeSeries, open_series
from lma_filters.cli import main
from lma_filters.results.writers import write_index, write_mesh

TIMES = [0.0, 0.5, 1.0]
sink = linear([[-0.5, 0], [0, -1]])


def scalar(x, t):
    return 2 + x[:, 0] * t


def written(folder, spoilt=None, **fields):
    """A series in text files. The array `spoilt` is cut short in each of them."""
    steps = []
    for index, t in enumerate(TIMES):
        writer, path = vtkXMLImageDataWriter(), folder / f"step{index}.vti"
        writer.SetInputData(snapshot(meshes.image(7), t, **fields))
        writer.SetFileName(str(path))
        writer.SetDataModeToAscii()
        writer.Write()
        path.write_text(re.sub(f'(Name="{spoilt}"[^>]*>)[^<]*', r"\1 1 2", path.read_text()))
        steps.append((t, path))
    write_index(steps, folder / "flow.pvd")
    return folder / "flow.pvd"


@pytest.mark.parametrize(
    "fields",
    [
        {"U": sink},
        {"u": lambda x, t: sink(x, t)[:, 0], "v": lambda x, t: sink(x, t)[:, 1]},
        {"rhoU": lambda x, t: sink(x, t) * scalar(x, t)[:, None], "rho": scalar},
    ],
    ids=["vector", "scalars", "momentum"],
)
def test_an_array_that_is_not_needed_may_be_spoilt(fields, tmp_path, vtk_output):
    path = written(tmp_path, spoilt="p", p=scalar, **fields)
    assert FTLE().run(path)["FTLE"] == pytest.approx(-0.5, abs=1e-4)
    assert main(["ftle", str(path), "-q", "-o", str(tmp_path / "out")]) == 0
    assert not vtk_output
    with pytest.raises(LMAError, match="cannot be read"):
        LPOD(array="p").run(path)
    vtk_output.clear()


def test_a_velocity_that_its_name_does_not_tell(tmp_path):
    path = written(tmp_path, f_13=sink, p=scalar)
    assert FTLE().run(path)["FTLE"] == pytest.approx(-0.5, abs=1e-4)


def test_an_array_to_decompose_is_not_taken_for_the_only_vector(tmp_path):
    with pytest.raises(LMAError, match="Several arrays could be the velocity: 'a'; 'b'"):
        LPOD(array="b").run(written(tmp_path, a=sink, b=sink))


def test_errors_list_the_arrays_that_were_not_read(tmp_path):
    path = written(tmp_path, U=sink, p=scalar, T=scalar)
    for algorithm in (LPOD(array="q"), FTLE(velocity="q")):
        with pytest.raises(LMAError, match="'U', 'p', 'T'"):
            algorithm.run(path)


def test_other_arrays_are_read_once_the_settings_name_them(tmp_path):
    lpod = LPOD(frame="mesh", weights="uniform")
    lpod.run(written(tmp_path, U=sink, p=scalar))
    lpod.array = "p"
    x = meshes.points_of(meshes.image(7))
    mean_square = np.mean([scalar(x, t) ** 2 for t in TIMES])
    assert lpod.run().spectrum["Eigenvalue"].sum() == pytest.approx(mean_square)


def test_a_series_itself_still_gives_every_array(tmp_path):
    series = open_series(written(tmp_path, U=sink, p=scalar))
    FTLE().run(series)
    series.UpdateTimeStep(1.0)
    assert series.GetOutputDataObject(0).GetPointData().HasArray("p")
    assert "p" in LagrangianTracer().run(series)


def test_masks_are_read_without_being_asked_for(tmp_path):
    mask = {"vtkValidPointMask": lambda x, t: 1.0 * (x[:, 0] < 0.9)}
    result = LPOD(frame="mesh").run(written(tmp_path, U=sink, **mask))
    assert np.array_equal(result["Valid"], result.points[:, 0] < 0.9)


def test_a_clouds_global_ids_are_read_whatever_their_name(tmp_path):
    x, steps = np.random.default_rng(0).random((30, 3)), []
    for index, t in enumerate(TIMES):
        order = np.random.default_rng(index).permutation(30)
        cloud = snapshot(meshes.cloud(x[order]), U=sink, Tag=lambda x, t, order=order: order)
        cloud.GetPointData().SetActiveGlobalIds("Tag")
        steps.append((t, write_mesh(cloud, tmp_path / f"step{index}")))
    write_index(steps, tmp_path / "flow.pvd")
    result = LPOD(frame="mesh", weights="uniform").run(tmp_path / "flow.pvd")
    assert result.spectrum["EnergyFraction"] == pytest.approx([1]) and not result.warnings


def test_arrays_that_are_not_needed_are_not_touched():
    class Lazy:
        shape, reads = (3, 7, 7), 0

        def __getitem__(self, index):
            Lazy.reads += 1
            return np.zeros((7, 7))

    x = np.linspace(-1, 1, 7)
    _, y, u = np.meshgrid(TIMES, x, -0.5 * x, indexing="ij")
    FTLE().run(TimeSeries.from_arrays(TIMES, x, x, u=u, v=-y, p=Lazy()))
    assert Lazy.reads == 2  # The series looks at its first step, and then has it as its output.


def test_the_readers_own_methods_serve_on_a_single_file(tmp_path):
    path = write_mesh(snapshot(meshes.image(7), U=sink, p=scalar), tmp_path / "flow")
    source, tracer = open_series(path), LagrangianTracer(duration=1)
    FTLE(duration=1).run(source)
    assert source.GetPointArrayStatus("p") and "p" in tracer.run(source)
    source.SetPointArrayStatus("p", 0)
    assert "p" not in tracer.run() and source.GetOutput().GetNumberOfPoints() == 49


@pytest.mark.real_data
def test_openfoam_with_a_half_written_pressure(real_data, tmp_path):
    case = shutil.copytree(
        real_data / "moving_cone", tmp_path / "case", copy_function=shutil.copyfile
    )
    ftle = FTLE(direction="backward")
    expected = ftle.run(case / "case.foam")["FTLE"]
    last = max((f for f in case.glob("[0-9]*")), key=lambda folder: float(folder.name))
    (pressure,) = last.glob("p") if (last / "p").exists() else last.glob("p.gz")
    pressure.write_bytes(pressure.read_bytes()[: pressure.stat().st_size // 2])
    for source in (case / "case.foam", open_series(case / "case.foam")):
        assert np.array_equal(ftle.run(source)["FTLE"], expected, equal_nan=True)


@pytest.mark.real_data
@pytest.mark.parametrize("opened", [str, open_series], ids=["path", "series"])
def test_openfoam_has_the_same_walls_in_python_as_on_the_command_line(opened, real_data, tmp_path):
    case = real_data / "oscillating_cylinder" / "case.foam"
    result = FTLE(duration=0.5, association="cells").run(opened(case))
    flags = ["--duration", "0.5", "--association", "cells", "-q", "-o", str(tmp_path)]
    assert main(["ftle", str(case), *flags]) == 0
    written = open_series(tmp_path / "ftle.vtm")._result(None)
    assert np.array_equal(result["FTLE"], written["FTLE"], equal_nan=True)
    assert any("The walls are 'cylinder'" in note for note in result.notes)
    assert result.mesh.GetNumberOfBlocks() == 1


@pytest.mark.real_data
def test_a_patch_that_the_user_switches_on_gets_results(real_data):
    source, ftle = open_series(real_data / "oscillating_cylinder" / "case.foam"), FTLE(duration=0.5)
    assert len(ftle.run(source).points) == 10_944
    source.SetPatchArrayStatus("patch/cylinder", 1)
    assert len(ftle.run().points) == 10_944 + 192
