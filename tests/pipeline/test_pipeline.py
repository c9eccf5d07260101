"""How the filters behave as VTK algorithms: what they read, and when they run."""

import gc
import tracemalloc
import weakref

import meshes
import numba
import numpy as np
import pytest
from flows import series, snapshot, vortex, wobble
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkPassThrough

import lma_filters
from lma_filters import FTLE, LDMD, LPOD, DoubleGyre, LagrangianTracer
from lma_filters.pipeline.properties import properties

TIMES = np.linspace(0, 4, 65)


def connected(algorithm, source):
    algorithm.SetInputConnection(source.GetOutputPort())
    return algorithm


@pytest.fixture
def source():
    return series(meshes.curvilinear(), TIMES, wobble, U=vortex)


@pytest.mark.parametrize("make", [LPOD, LDMD, FTLE])
def test_each_step_is_read_once_whatever_is_asked_for_later(make, source):
    algorithm = connected(make(), source)
    algorithm.Update()
    assert source.reads[1:] == [*TIMES]  # The first is the pipeline's own.
    for port in range(algorithm.GetNumberOfOutputPorts()):
        assert not algorithm.GetOutputInformation(port).Has(Pipeline.TIME_STEPS())
        algorithm.Update(port)
    algorithm.UpdateTimeStep(2.0)
    assert len(source.reads) == len(TIMES) + 1


def test_changing_the_modes_or_the_rank_reads_nothing(source):
    ldmd = LDMD()
    ldmd.run(source)
    source.reads.clear()
    ldmd.modes, ldmd.rank, ldmd.subtract_mean = 2, 6, True
    result = ldmd.run()
    assert not source.reads
    assert np.allclose(
        result["LDMD_002_Re"], LDMD(rank=6, subtract_mean=True).run(source)["LDMD_002_Re"]
    )
    assert "LDMD_003_Re" not in result


@pytest.mark.parametrize("make", [LagrangianTracer, LPOD])
def test_a_changed_input_or_setting_is_noticed(make):
    gyre, algorithm = DoubleGyre(resolution=(21, 11), time_steps=11, end_time=2), make()
    name = "Displacement" if make is LagrangianTracer else "LPOD_001"
    first = algorithm.run(gyre)[name]
    gyre.epsilon = 0.3
    assert np.array_equal(algorithm.run()[name], make().run(gyre)[name])
    algorithm.direction = "backward"
    assert np.array_equal(algorithm.run()[name], make(direction="backward").run(gyre)[name])
    assert not np.allclose(first, algorithm.run()[name])


def test_playing_the_tracer_advances_from_the_last_state(source):
    tracer = connected(LagrangianTracer(), source)
    tracer.UpdateInformation()
    assert tracer.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) == tuple(TIMES)
    for time in TIMES:
        tracer.UpdateTimeStep(time)
    assert len(source.reads) <= 2 * len(TIMES) + 2


def test_playing_a_backward_trace_does_not_start_afresh_each_frame(source):
    tracer = connected(LagrangianTracer(direction="backward"), source)
    for time in TIMES:
        tracer.UpdateTimeStep(time)
    assert len(source.reads) < 7 * len(TIMES)  # Afresh would be 33 a frame.


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_frame_does_not_depend_on_those_shown_before(source, direction):
    tracer = LagrangianTracer(direction=direction)
    for time in (3.0, 1.03, 1.04, 4.0, 0.0, 2.5, 2.4, 4.0):
        fresh = LagrangianTracer(direction=direction).run(source, time=time)
        assert np.allclose(tracer.run(source, time=time).points, fresh.points, atol=1e-13)


def test_a_steady_trace_has_times_before_it_runs():
    tracer = LagrangianTracer(direction="backward", duration=2, snapshots=5)
    tracer.SetInputDataObject(snapshot(meshes.image(), U=vortex))
    tracer.UpdateInformation()
    assert tracer.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) == (-2, -1.5, -1, -0.5, 0)


@pytest.mark.parametrize("make", [LagrangianTracer, LPOD])
def test_another_branch_of_the_input_gets_the_time_that_it_asked_for(make, source):
    both, algorithm = vtkAppendFilter(), connected(make(), source)
    both.AddInputConnection(source.GetOutputPort())
    both.AddInputConnection(algorithm.GetOutputPort())
    both.UpdateTimeStep(2.0)
    expected = wobble(meshes.points_of(meshes.curvilinear()), 2.0)
    assert np.allclose(meshes.points_of(both.GetOutput())[:81], expected)


def test_seeds_that_depend_on_time_are_taken_at_the_start(source):
    result = FTLE(start_time=1.5).run(source, source)
    assert np.allclose(result["FTLE"], FTLE(start_time=1.5).run(source)["FTLE"], atol=1e-6)


def test_outputs_have_the_seeds_type_and_extent():
    seeds = meshes.image(5)
    seeds.SetExtent(3, 7, 2, 5, 0, 0)
    seeds.SetSpacing(0.1, 0.1, 1)
    flow = snapshot(meshes.image(), U=vortex)
    for make, kind in ((FTLE, "vtkImageData"), (LagrangianTracer, "vtkStructuredGrid")):
        mesh = make(duration=1).run(flow, seeds).mesh
        assert (mesh.GetClassName(), mesh.GetExtent()) == (kind, seeds.GetExtent())


@pytest.mark.parametrize(
    ("make", "name"), [(LPOD, "LPOD_001"), (LDMD, "LDMD_001_Re"), (FTLE, "FTLE")]
)
def test_the_leading_result_is_active_in_each_named_block(make, name):
    data = snapshot(meshes.multiblock(*meshes.halves()), U=vortex)
    data.GetMetaData(1).Set(data.NAME(), "right")
    mesh = make(duration=1).run(data).mesh
    assert mesh.GetMetaData(1).Get(data.NAME()) == "right"
    assert [block.GetPointData().GetScalars().GetName() for block in meshes.leaves(mesh)] == [
        name
    ] * 2


def test_a_result_outlives_its_filter_and_later_runs(source):
    lpod = LPOD()
    result = lpod.run(source)
    mode, kept = result["LPOD_001"], result["LPOD_001"].copy()
    lpod.component = 0
    lpod.run()
    del lpod, result
    gc.collect()
    assert np.array_equal(mode, kept)


@pytest.mark.parametrize("algorithm", lma_filters.algorithms())
def test_keyword_attribute_and_accessors_are_one_property(algorithm):
    for name, declared in properties(algorithm).items():
        made = algorithm(**{name: "one"})
        assert getattr(made, "Get" + declared.camel)() == "one"
        before = made.GetMTime()
        setattr(made, name, "one")
        assert made.GetMTime() == before
        getattr(made, "Set" + declared.camel)("two")
        assert getattr(made, name) == "two" and made.GetMTime() > before
    with pytest.raises(TypeError, match="no setting 'colour'"):
        algorithm(colour=1)


def test_progress_rises_to_the_end(source):
    lpod, shares = LPOD(), []
    LPOD().run(source)  # Compiling would move the bar too.
    lpod.AddObserver("ProgressEvent", lambda *_: shares.append(lpod.GetProgress()))
    lpod.run(source)
    assert len(shares) > len(TIMES) and shares[-1] == 1
    assert np.diff(shares).min() > -0.02


def test_losses_are_reported_once_in_an_animation(caplog):
    source = series(meshes.image(), TIMES, U=lambda x, t: 0.2 * x)
    tracer = connected(LagrangianTracer(), source)
    caplog.set_level("INFO", "lma_filters")
    for time in TIMES:
        tracer.UpdateTimeStep(time)
    assert caplog.text.count("left through an open boundary") == 1


@pytest.mark.parametrize("make", [LagrangianTracer, FTLE])
def test_memory_does_not_grow_with_the_number_of_steps(make):
    def peak(steps):
        gyre = DoubleGyre(resolution=(101, 51), time_steps=steps, end_time=1, mesh_deformation=0.1)
        tracemalloc.start()
        make().run(gyre)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    peak(8)
    assert peak(100) < 1.1 * peak(10)


def test_other_numba_code_compiles_undisturbed():
    FTLE(duration=0.1).run(snapshot(meshes.image(), U=vortex))
    assert numba.njit(eval("lambda x: 2 * x", {}))(21) == 42  # It belongs to no module.


@pytest.mark.parametrize("make", [LagrangianTracer, lambda: FTLE(sliding=True)])
def test_an_update_without_a_time_is_not_taken_for_the_inputs_time(make):
    gyre = DoubleGyre(resolution=(21, 11), time_steps=16)
    gyre.run(time=2)
    used, fresh = make(), make()
    used.SetInputConnection(gyre.GetOutputPort())
    used.Update()
    ours, theirs = used.run(time=2), fresh.run(gyre, time=2)
    assert np.array_equal(ours[ours.keys()[0]], theirs[ours.keys()[0]])


def test_ldmd_after_changes_of_its_settings_is_as_a_new_one():
    gyre, used = DoubleGyre(resolution=(21, 11), time_steps=41), LDMD()
    for settings in ({"rank": 5}, {"rank": 9}, {"subtract_mean": True}, {"delays": 2}):
        for name, value in settings.items():
            setattr(used, name, value)
        new = LDMD(rank=used.rank, subtract_mean=used.subtract_mean, delays=used.delays)
        assert used.run(gyre).spectrum["Frequency"] == pytest.approx(
            new.run(gyre).spectrum["Frequency"]
        )


def test_what_a_filter_keeps_goes_with_the_last_filter_that_uses_it():
    tracer, after = LagrangianTracer(), vtkPassThrough()
    tracer.run(DoubleGyre(resolution=(11, 6), time_steps=11))
    after.SetInputConnection(tracer.GetOutputPort())
    kept = weakref.ref(tracer._kept)
    del tracer
    gc.collect()
    assert after.GetInputAlgorithm()._kept is kept() is not None
    del after
    gc.collect()
    assert kept() is None


def test_messages_carry_their_kinds():
    ftle = FTLE()
    result = ftle.run(series(meshes.image(), TIMES, U=lambda x, t: 0.2 * x))
    kinds = {message.kind: message.text for message in ftle.reporter.messages}
    assert set(kinds) == {"input", "losses"} and "left through" in kinds["losses"]
    assert result.notes == (kinds["input"],)
    assert result.warnings == (kinds["losses"] + " (outflow=, duration=)",)
