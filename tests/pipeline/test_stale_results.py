"""A result is never that of an earlier input, of earlier settings, or of another thread's step."""

from concurrent.futures import ThreadPoolExecutor

import meshes
import numpy as np
import pytest
from flows import Series, linear, listen, series, snapshot, vortex
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkFiltersCore import vtkPassThrough
from vtkmodules.vtkFiltersHybrid import vtkTemporalShiftScale

from lma_filters import (
    FTLE,
    LDMD,
    LPOD,
    DoubleGyre,
    LagrangianTracer,
    LMAError,
    TimeSeries,
    open_series,
)
from lma_filters.results.writers import write_index, write_mesh

TIMES = np.linspace(0, 1, 5).tolist()


def sink(rate):
    """Its FTLE is -rate."""
    return snapshot(meshes.image(7), U=linear([[-rate, 0], [0, -1]]))


def rate_of(result):
    return pytest.approx(-result["FTLE"].mean(), abs=1e-4)


def write(folder, rate, times=TIMES):
    steps = [(t, write_mesh(sink(rate), folder / f"step{i}")) for i, t in enumerate(times)]
    write_index(steps, folder / "flow.pvd")
    return folder / "flow.pvd"


@pytest.mark.parametrize("opened", [open_series, str], ids=["series", "path"])
@pytest.mark.parametrize("sliding", [False, True])
def test_rewritten_steps(opened, sliding, tmp_path):
    ftle = FTLE(sliding=sliding)
    assert rate_of(ftle.run(opened(write(tmp_path, 0.1)))) == 0.1
    for index in range(5):  # The list itself stays as it is.
        write_mesh(sink(0.3), tmp_path / f"step{index}")
    assert rate_of(ftle.run()) == 0.3


def test_update_notices_too_and_through_other_filters(tmp_path):
    source, between, ftle = open_series(write(tmp_path, 0.1)), vtkPassThrough(), FTLE()
    between.SetInputConnection(source.GetOutputPort())
    ftle.run(between)
    write(tmp_path, 0.3)
    ftle.Update()
    found = vtk_to_numpy(ftle.GetOutputDataObject(0).GetPointData().GetArray("FTLE"))
    assert found == pytest.approx(-0.3, abs=1e-4)


def test_a_list_with_other_times_and_a_pattern_with_more_files(tmp_path):
    listed, pattern = open_series(write(tmp_path, 0.1)), open_series(tmp_path / "*.vti", 1.0)
    lpods = [LPOD(frame="mesh") for _ in range(2)]
    for lpod, source in zip(lpods, (listed, pattern)):
        lpod.run(source)
    write(tmp_path, 0.1, [0, 2, 4, 6, 8, 10])
    assert lpods[0].run().coefficients["Time"].tolist() == [0, 2, 4, 6, 8, 10]
    assert lpods[1].run().coefficients["Time"].tolist() == [0, 1, 2, 3, 4, 5]


def test_a_piece_of_a_single_file(tmp_path):
    path, ftle = write_mesh(meshes.multiblock(sink(0.1)), tmp_path / "flow"), FTLE(duration=1)
    assert rate_of(ftle.run(open_series(path))) == 0.1
    (piece,) = tmp_path.glob("flow/*.vti")
    write_mesh(sink(0.3), piece.with_suffix(""))
    assert rate_of(ftle.run()) == 0.3


def test_the_binary_file_that_an_xdmf_file_names(tmp_path):
    item = '<DataItem Dimensions="{}" Precision="8" Format="{}">{}</DataItem>'.format
    (tmp_path / "flow.xmf").write_text(
        '<Xdmf><Domain><Grid><Topology TopologyType="3DCoRectMesh" Dimensions="3 3 3"/>'
        f'<Geometry GeometryType="ORIGIN_DXDYDZ">{item(3, "XML", "-1 -1 -1")}'
        f'{item(3, "XML", "1 1 1")}</Geometry><Attribute Name="U" AttributeType="Vector">'
        f"{item('3 3 3 3', 'Binary', 'u.bin')}</Attribute></Grid></Domain></Xdmf>"
    )
    x, ftle = meshes.points_of(meshes.image(3, 3)).astype(float), FTLE(duration=1)
    (-0.1 * x).tofile(tmp_path / "u.bin")
    assert rate_of(ftle.run(open_series(tmp_path / "flow.xmf"))) == 0.1
    (-0.3 * x).tofile(tmp_path / "u.bin")
    assert rate_of(ftle.run()) == 0.3


def test_a_list_that_is_spoilt_and_then_mended(tmp_path, vtk_output):
    path, ftle = write(tmp_path, 0.1), FTLE()
    ftle.run(open_series(path))
    path.write_text("<VTKFile>")
    with pytest.raises(LMAError, match="no valid list"):
        ftle.run()
    vtk_output.clear()  # The source's own complaint.
    write(tmp_path, 0.3)
    assert rate_of(ftle.run()) == 0.3


def test_unchanged_files_are_not_read_again(tmp_path):
    lpod, shares = LPOD(), []
    lpod.run(open_series(write(tmp_path, 0.1)))
    lpod.AddObserver("StartEvent", lambda *_: shares.append(1))
    lpod.run()
    assert not shares


def test_arrays_that_are_edited_in_place():
    x = np.linspace(-1, 1, 11)
    _, y, u = np.meshgrid(TIMES, x, -0.1 * x, indexing="ij")
    source, tracer = TimeSeries.from_arrays(TIMES, x, x, u=u, v=-y), LagrangianTracer()
    tracer.run(source, time=0.5)
    u *= 3
    assert tracer.run(time=1).points[:, 0].max() == pytest.approx(np.exp(-0.3), abs=1e-5)


@pytest.mark.parametrize("kind", ["function", "meshes", "dataset"])
def test_a_run_that_is_repeated_sees_any_change_in_memory(kind):
    mesh = sink(0.1)
    source = {
        "function": lambda: TimeSeries(TIMES, lambda t: mesh),
        "meshes": lambda: TimeSeries(TIMES, [mesh] * 5),
        "dataset": lambda: mesh,
    }[kind]()
    ftle = FTLE(duration=1)
    assert rate_of(ftle.run(source)) == 0.1
    vtk_to_numpy(mesh.GetPointData().GetArray("U"))[:, 0] *= 3
    assert rate_of(ftle.run(source)) == 0.3


def test_the_output_of_a_series_that_reuses_its_memory_stays_as_it_is():
    mesh = sink(1)
    values = vtk_to_numpy(mesh.GetPointData().GetArray("U"))
    rest = values.copy()

    def overwritten(t):
        values[:] = (1 + t) * rest
        return mesh

    source = TimeSeries(TIMES, overwritten)
    source.UpdateTimeStep(0.5)
    assert rate_of(FTLE().run(source)) == 1.5
    shown = source.GetOutputDataObject(0).GetPointData().GetArray("U")
    assert vtk_to_numpy(shown) == pytest.approx(1.5 * rest)


def test_files_that_are_rewritten_during_a_run(tmp_path):
    ftle, source = FTLE(), open_series(write(tmp_path, 0.1, np.linspace(0, 1, 21).tolist()))
    assert not ftle.run(source).warnings
    tag = midway(ftle, lambda: write_mesh(sink(0.3), tmp_path / "step0"))
    ftle.duration = 0.9
    assert "changed during the run" in ftle.run().warnings[0]
    ftle.RemoveObserver(tag)
    assert not any("changed during the run" in warning for warning in ftle.run().warnings)


def midway(algorithm, change):
    def observe(*_):
        if 0.3 < algorithm.GetProgress() < 0.8:
            change()

    return algorithm.AddObserver("ProgressEvent", observe)


@pytest.mark.parametrize("again", ["run", "Update"])
@pytest.mark.parametrize(("make", "name"), [(LPOD, "LPOD_001"), (FTLE, "FTLE")])
def test_a_setting_that_changes_during_a_run_counts_for_the_next(make, name, again):
    source, algorithm = series(meshes.image(), np.linspace(0, 2, 21), U=vortex), make()
    forward = make().run(source)[name]
    tag = midway(algorithm, lambda: algorithm.SetDirection("backward"))
    assert np.array_equal(algorithm.run(source)[name], forward)
    algorithm.RemoveObserver(tag)
    getattr(algorithm, again)()
    found = vtk_to_numpy(algorithm.GetOutputDataObject(0).GetPointData().GetArray(name))
    assert np.array_equal(found, make(direction="backward").run(source)[name])


@pytest.mark.parametrize(("make", "name"), [(LPOD, "LPOD_001"), (FTLE, "FTLE")])
def test_an_input_that_changes_during_a_run_stops_it(make, name):
    gyre, algorithm = DoubleGyre(resolution=(21, 11), time_steps=21), make()
    make().run(gyre)  # Compiling would move the bar too.
    tag, errors = midway(algorithm, lambda: gyre.SetEpsilon(0.3)), listen(algorithm, "ErrorEvent")
    with pytest.raises(LMAError, match="changed during the run"):
        algorithm.run(gyre)
    algorithm.RemoveObserver(tag)
    assert np.array_equal(algorithm.run()[name], make().run(gyre)[name]) and not errors


@pytest.mark.parametrize("kind", ["files", "pipeline"])
def test_threads_on_one_input_take_turns(kind, tmp_path):
    """The rate is t, so over a window it is the time at the middle."""
    times = np.linspace(0, 1, 21).tolist()
    steps = [(t, write_mesh(sink(t), tmp_path / f"step{i}")) for i, t in enumerate(times)]
    write_index(steps, tmp_path / "flow.pvd")
    source = open_series(tmp_path / "flow.pvd") if kind == "files" else Series(sink, times)
    starts = [0, 0.25, 0.5, 0.75] * 5
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda t: FTLE(start_time=t, duration=0.2).run(source), starts)
    assert [rate_of(result) for result in results] == [start + 0.1 for start in starts]


class Rounding(Series):
    """Takes the last step that is not after a time, or the first that is not before it."""

    side = "right"

    def RequestData(self, request, inputs, outputs):
        info = outputs.GetInformationObject(0)
        index = np.searchsorted(self.times, info.Get(Pipeline.UPDATE_TIME_STEP()), self.side)
        time = self.times[np.clip(index - (self.side == "right"), 0, len(self.times) - 1)]
        info.Get(self.sample.DATA_OBJECT()).ShallowCopy(self.make(time))
        return 1


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("scale", "shift"), [(0.01, 0), (1 / 3, 0.7), (1e-3, 1e3), (1e-2, 1.7e9)])
def test_round_off_in_a_filter_of_times_fetches_no_other_step(side, scale, shift):
    def wave(t):
        return snapshot(meshes.image(), t, p=lambda x, t: np.cos(3 * x[:, 0] - 0.3 * t))

    reader, scaled = Rounding(wave, range(120)), vtkTemporalShiftScale()
    reader.side = side
    scaled.SetInputConnection(reader.GetOutputPort())
    scaled.SetScale(scale)
    scaled.SetPostShift(shift)
    result = LDMD(frame="mesh", array="p", rank=2).run(scaled)
    assert result.spectrum["Frequency"] * scale == pytest.approx(
        [0.3 / (2 * np.pi)], rel=1e-9 + 1e-15 * shift
    )
    assert abs(result.spectrum["GrowthRate"][0] * scale) < 1e-10 and not result.warnings
