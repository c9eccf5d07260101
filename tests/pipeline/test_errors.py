"""Bad input gives one error that names the cause and the cure, and the filter recovers."""

from pathlib import Path

import meshes
import numpy as np
import pytest
from flows import Series, listen, saddle, series, snapshot, uniform, vortex
from meshes import cloud, multiblock, points_of
from vtkmodules.vtkCommonDataModel import VTK_TETRA, vtkDataObject, vtkTable, vtkUnstructuredGrid
from vtkmodules.vtkFiltersGeneral import vtkGradientFilter

from lma_filters import FTLE, LDMD, LPOD, LSPOD, DoubleGyre, LagrangianTracer, LMAError, open_series
from lma_filters.results.writers import write_index, write_mesh

FILTERS = [LagrangianTracer, LPOD, LDMD, LSPOD, FTLE]
TIMES = np.linspace(0, 2, 9)


def good():
    return series(meshes.curvilinear(), TIMES, U=vortex, p=lambda x, t: x[:, 0])


def with_step(spoilt):
    mesh = meshes.ALL["quads"]()
    return Series(lambda t: spoilt(mesh) if t == 1 else snapshot(mesh, t, U=vortex), TIMES)


def moved(change, **fields):
    mesh = snapshot(meshes.curvilinear(), U=vortex, **fields)
    return meshes.with_points(mesh, change(points_of(mesh)))


def one_block_lacks_it(t):
    left, right = meshes.halves()
    return multiblock(snapshot(left, U=vortex), right if t == 1 else snapshot(right, U=vortex))


def wrong_length():
    mesh = meshes.image()
    meshes.add(mesh.GetPointData(), "U", np.ones((5, 3)))
    return mesh


def short_axis():
    mesh = snapshot(meshes.rectilinear(), U=vortex)
    mesh.SetXCoordinates(meshes.rectilinear(5).GetXCoordinates())
    return mesh


def stray_point(kind, ids):
    return snapshot(meshes.unstructured(points_of(meshes.image(3, 3)), [(kind, ids)]), U=vortex)


BAD_INPUT = {
    r"No velocity.*'p'.*Set Velocity": lambda: snapshot(meshes.image(), p=lambda x, t: x[:, 0]),
    r"Several arrays.*'a'; 'b'.*Choose one": lambda: snapshot(meshes.image(), a=saddle, b=saddle),
    r"Several arrays.*'U'; 'velocity'": lambda: snapshot(meshes.image(), U=saddle, velocity=saddle),
    r"No velocity.*'Momentum'": lambda: snapshot(meshes.image(), Momentum=saddle),
    r"time 1 lacks the array 'U'.*Mend": lambda: with_step(lambda mesh: mesh),
    r"at time 1 lacks the array 'U'": lambda: Series(one_block_lacks_it, TIMES),
    r"time 1 is empty": lambda: with_step(lambda mesh: vtkUnstructuredGrid()),
    r"cannot be read at time 1:.*Mend": lambda: with_step(lambda mesh: None),
    r"input is empty.*Check": vtkUnstructuredGrid,
    r"is empty.*block switched on": multiblock,
    r"vtkTable, which is not a mesh": vtkTable,
    r"no 2D or 3D cells.*Delaunay": lambda: snapshot(cloud(points_of(meshes.image())), U=vortex),
    r"all its points at one place.*Calculator": lambda: moved(np.zeros_like),
    r"position is NaN": lambda: moved(lambda x: np.where(x > 0.9, np.nan, x)),
    r"curved surface": lambda: moved(lambda x: x + x[:, :1] ** 2 * [0, 0, 1]),
    r"zero or missing everywhere": lambda: snapshot(meshes.image(), U=uniform(0, 0)),
    r"limit is 10,000.*Fill Value": lambda: series(meshes.image(), TIMES, U=uniform(1e30, 0)),
    r"'U' has 5 values.*81": wrong_length,
    r"dimensions are .9, 9, 1., which its 5 × 9 × 1": short_axis,
    r"uses a point that it lacks": lambda: stray_point(VTK_TETRA, [0, 1, 2, 999]),
}
BAD_SETTINGS = {
    r"Start Time is 7.*from 0 to 2": {"start_time": 7},
    r"Nothing lies before Start Time 0": {"start_time": 0, "direction": "backward"},
    r"Duration is 2.5, but only 2 is left": {"duration": 2.5},
    r"Duration is -1.*positive": {"duration": -1},
    r"Duration is nan": {"duration": float("nan")},
    r"Start Time is 'soon'": {"start_time": "soon"},
    r"Snapshots is 1.*at least 2": {"snapshots": 1},
    r"Snapshots is 2.5.*whole": {"snapshots": 2.5},
    r"Snapshots is 1000000000.*1,000,000": {"snapshots": 10**9},
    r"Direction is 'up'.*'forward', 'backward'": {"direction": "up"},
    r"Velocity is set to 'W'.*'U', 'p'": {"velocity": "W"},
    r"Velocity is set to 'p', which has 1": {"velocity": "p"},
    r"Velocity is 3": {"velocity": 3},
    r"no array 'shift'": {"displacement": "shift"},
    r"'p' is no vector": {"displacement": "p"},
    r"Cubic interpolation needs.*Auto": {"interpolation": "cubic"},
    r"Period is 5 along x, but the mesh spans 2": {"period": (5, 0, 0)},
    r"Period is 2.*3 values": {"period": 2},
}
BAD_DECOMPOSITIONS = {
    r"no array 'T'.*'U', 'p'": {"array": "T"},
    r"Component is 3, but": {"component": 3},
    r"Component is -1": {"component": -1},
    r"Scales has 2 value.*1 array": {"scales": (1, 2)},
    r"names 'U' twice": {"array": (None, "U")},
    r"Modes is 0": {"modes": 0},
    r"zero everywhere": {"component": 2},
    r"do not vary in time": {"frame": "mesh", "array": "p", "subtract_mean": True},
    r"Weights is 'p'.*negative": {"weights": "p"},
    r"needs a velocity, but Array 'p'": {"array": "p", "subtract_mesh_velocity": True},
    r"The decomposition would need.*Lower Snapshots": {"snapshots": 10**6, "seed_resolution": 1500},
    r"cannot be kept in '/no/such'.*Scratch Folder": {
        "memory_limit": 1e-3,
        "scratch_folder": "/no/such",
    },
}


def fails_once(algorithm, source, pattern, seeds=None):
    with pytest.raises(LMAError, match=pattern):
        algorithm.run(source, seeds)
    errors = listen(algorithm, "ErrorEvent")
    algorithm.Modified()
    algorithm.UpdateTimeStep(2.0)
    assert len(errors) == 1 and errors[0].startswith(algorithm.label + ": ")
    mesh = algorithm.GetOutputDataObject(0)
    assert mesh.GetNumberOfPoints() == 0
    for port in range(1, algorithm.GetNumberOfOutputPorts()):
        assert algorithm.GetOutputDataObject(port).GetNumberOfColumns() == 0


def works(algorithm, source=None, seeds=None):
    result, fresh = algorithm.run(source, seeds), type(algorithm)().run(good())
    name = fresh.keys()[0]
    assert np.allclose(result[name], fresh[name], atol=1e-6)


@pytest.mark.parametrize("make", FILTERS)
@pytest.mark.parametrize("pattern", BAD_INPUT)
def test_bad_input(make, pattern):
    algorithm = make()
    fails_once(algorithm, BAD_INPUT[pattern](), pattern)
    works(algorithm, good())


@pytest.mark.parametrize(
    ("make", "pattern"),
    [(make, pattern) for make in FILTERS for pattern in BAD_SETTINGS]
    + [(make, pattern) for make in (LPOD, LDMD) for pattern in BAD_DECOMPOSITIONS],
)
def test_bad_setting(make, pattern):
    algorithm, settings = make(), (BAD_SETTINGS | BAD_DECOMPOSITIONS)[pattern]
    algorithm.run(good())
    for name, value in settings.items():
        setattr(algorithm, name, value)
    fails_once(algorithm, None, pattern)
    for name in settings:
        setattr(algorithm, name, None)
    works(algorithm)


@pytest.mark.parametrize(
    "algorithm", [*FILTERS, lambda: LPOD(frame="mesh"), lambda: LPOD(frame="fixed")]
)
def test_all_seeds_outside(algorithm):
    fails_once(
        algorithm(), good(), r"All 2 seeds lie outside.*\[5, 6\].*Move", cloud([[5, 0], [6, 0]])
    )


def test_too_few_snapshots():
    fails_once(LDMD(duration=0.25), good(), "2 snapshots, too few")
    fails_once(
        LPOD(frame="mesh"), snapshot(meshes.image(), U=vortex), "too few snapshots.*Material"
    )


def test_all_particles_stopped():
    fails_once(
        LPOD(outflow="stop"),
        snapshot(meshes.image(), U=uniform(1, 0)),
        "81 left.*Outflow to Extend",
    )


def test_traced_input_where_it_cannot_serve():
    tracer, source = LagrangianTracer(), good()
    tracer.SetInputConnection(source.GetOutputPort())
    fails_once(LagrangianTracer(), tracer, "not traced again")
    fails_once(LPOD(frame="fixed"), tracer, "Fixed frame")


@pytest.mark.parametrize(
    ("limit", "pattern"), [(1e12, "memory is left"), (100, "MiB free.*Scratch")]
)
def test_a_request_beyond_memory_or_disk_is_refused_before_the_work(limit, pattern):
    from lma_filters.modal.store import Store

    with pytest.raises(LMAError, match=pattern):
        Store(10_000, 10**10, limit)


def test_the_source_refuses_bad_settings():
    for settings in (
        {"resolution": (1, 5)},
        {"mesh_deformation": 0.5},
        {"resolution": (10**6, 10**6)},
    ):
        with pytest.raises(LMAError, match=r"Resolution|Deformation"):
            DoubleGyre(**settings).run()


@pytest.mark.parametrize("make", FILTERS)
@pytest.mark.parametrize("damage", ["cut short", "removed", "garbage"])
def test_an_unreadable_file_in_mid_series(make, damage, tmp_path, vtk_output):
    steps = [
        (t, write_mesh(good().make(t), tmp_path / f"step{i}")) for i, t in enumerate(TIMES.tolist())
    ]
    write_index(steps, tmp_path / "flow.pvd")
    file, whole = steps[4][1], steps[4][1].read_bytes()
    file.unlink()
    if damage != "removed":
        file.write_bytes(whole[: -len(whole) // 3] if damage == "cut short" else b"\0garbage")
    algorithm, reader = make(), open_series(tmp_path / "flow.pvd")
    fails_once(algorithm, reader, r"cannot be read at time 1:.*Mend")
    vtk_output.clear()  # The reader's own complaints.
    algorithm.duration = 0.75
    assert algorithm.run().keys()
    file.write_bytes(whole)
    algorithm.duration = None
    works(algorithm)


@pytest.mark.parametrize("make", FILTERS)
def test_an_abort_leaves_the_filter_usable_and_no_file(make, tmp_path):
    storage = {"memory_limit": 1e-3, "scratch_folder": tmp_path} if make in (LPOD, LDMD) else {}
    algorithm, source = make(**storage), good()
    algorithm.SetInputConnection(source.GetOutputPort())
    errors = listen(algorithm, "ErrorEvent")
    tag = algorithm.AddObserver(
        "ProgressEvent",
        lambda *_: 0.3 < algorithm.GetProgress() < 1 and algorithm.SetAbortExecute(1),
    )
    algorithm.UpdateTimeStep(2.0)
    assert len(errors) == 1 and "aborted" in errors[0]
    assert algorithm.GetOutputDataObject(0).GetNumberOfPoints() == 0
    held_open = [
        link for link in Path("/proc/self/fd").glob("*") if tmp_path.name in str(link.resolve())
    ]
    assert not held_open and not list(tmp_path.iterdir())
    algorithm.RemoveObserver(tag)
    algorithm.Update()
    assert algorithm.GetOutputDataObject(0).GetNumberOfPoints() == 81
    works(algorithm)


@pytest.mark.parametrize("make", FILTERS)
def test_a_failure_on_a_grid_is_not_met_again_at_each_update(make):
    algorithm, source = make(velocity="absent"), good()
    algorithm.SetInputConnection(source.GetOutputPort())
    errors = listen(algorithm, "ErrorEvent")
    for _ in range(3):
        algorithm.UpdateExtent([0, 8, 0, 8, 0, 0])
    assert len(errors) == 1
    source.Modified()
    algorithm.Update()
    assert len(errors) == 2


class Unreliable(Series):
    """At time 1.5 it claims success, but complains or gives the step before."""

    def __init__(self, fault):
        self.fault = fault
        super().__init__(lambda t: snapshot(meshes.curvilinear(41), t, U=vortex), TIMES)

    def RequestData(self, request, inputs, outputs):
        super().RequestData(request, inputs, outputs)
        if self.reads[-1] == 1.5 and self.fault == "complains":
            self.InvokeEvent("ErrorEvent", "half the file is missing")
        elif self.reads[-1] == 1.5:
            info = self.GetOutputDataObject(0).GetInformation()
            info.Set(vtkDataObject.DATA_TIME_STEP(), 1.25)
        return 1


@pytest.mark.parametrize(
    ("fault", "words"), [("complains", "half the file"), ("repeats", "for both 1.25 and 1.5")]
)
def test_a_fault_in_a_step_that_is_read_ahead_is_not_lost(fault, words):
    fails_once(FTLE(), Unreliable(fault), words)


def test_a_time_outside_the_output():
    with pytest.raises(LMAError, match=r"Time 3 was asked for.*from 0 to 2"):
        LagrangianTracer().run(good(), time=3)


@pytest.mark.parametrize("make", FILTERS)
def test_an_input_that_stops_updating_leaves_no_stale_result(make, vtk_output):
    algorithm, source = make(), good()
    algorithm.run(source)
    source.make = lambda t: None
    source.Modified()
    with pytest.raises(LMAError, match="input failed to update"):
        algorithm.run()
    assert algorithm.GetOutputDataObject(0).GetNumberOfPoints() == 0
    vtk_output.clear()  # The input's own error.


def test_a_filters_error_is_not_blamed_on_a_file(vtk_output):
    source, gradient = with_step(lambda mesh: mesh), vtkGradientFilter()
    gradient.SetInputConnection(source.GetOutputPort())
    gradient.SetInputArrayToProcess(0, 0, 0, 0, "U")
    with pytest.raises(LMAError, match=r"vtkGradientFilter before this one.*time 1.*its settings"):
        FTLE().run(gradient)
    vtk_output.clear()
