import meshes
import numpy as np
import pytest
from flows import exact_map, listen, series, snapshot, vortex, wobble
from meshes import cloud
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from lma_filters import LDMD, LPOD, LagrangianTracer, LMAError, ModalReconstruction, open_series
from lma_filters.cli import main
from lma_filters.pipeline.upstream import Upstream
from lma_filters.results.writers import write_index, write_mesh

MESH, TIMES = meshes.curvilinear(), np.linspace(2, 8, 31)
X = meshes.points_of(MESH)


def slow(x, t):
    return 2 * np.exp(-0.1 * t) * np.cos(1.1 * t - 2 * x[:, 0])


def fast(x, t):
    return 0.5 * np.cos(3.7 * t + 3 * x[:, 1])


def both(x, t):
    return slow(x, t) + fast(x, t)


def modes_of(make, **settings):
    return make(frame="mesh", array="f", **settings).run(series(MESH, TIMES, f=both))


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize(
    ("make", "settings"), [(LPOD, {}), (LPOD, {"subtract_mean": True}), (LDMD, {})]
)
def test_all_modes_give_the_snapshots_and_the_times_between(make, settings, direction):
    rebuild = ModalReconstruction(refinement=4)
    rebuild.connect_all(modes_of(make, direction=direction, **settings))
    rebuild.UpdateInformation()
    assert rebuild.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) == pytest.approx(
        np.linspace(2, 8, 121)
    )
    assert np.allclose(rebuild.run(time=4.4)["f"], both(X, 4.4), atol=1e-9)
    assert np.allclose(rebuild.run(time=4.45)["f"], both(X, 4.45), atol=2e-5)


def test_one_ldmd_mode_runs_past_the_window():
    for number, field in ((1, slow), (2, fast)):
        result = ModalReconstruction(modes=number, duration=20).run(modes_of(LDMD), time=19.3)
        assert np.allclose(result["f"], field(X, 19.3), atol=1e-8)


def test_leading_modes_filter_noise():
    def noisy(x, t):
        return both(x, t) + 0.2 * np.random.default_rng(round(10 * t)).normal(size=len(x))

    modes = LPOD(frame="mesh", array="f").run(series(MESH, TIMES, f=noisy))
    assert np.std(ModalReconstruction(modes=range(1, 5)).run(modes, time=5)["f"] - both(X, 5)) < 0.1


def test_on_the_moving_mesh():
    source = series(MESH, TIMES, wobble, U=vortex)
    result = ModalReconstruction().run(LPOD(frame="mesh", modes=31).run(source), source, time=4.45)
    assert np.allclose(result.points, wobble(X, 4.45), atol=1e-5)
    assert np.allclose(result["U"], vortex(result.points, 4.45), atol=2e-5)


def test_on_the_particles():
    source, tracer = series(meshes.image(33), TIMES, U=vortex), LagrangianTracer()
    tracer.SetInputConnection(source.GetOutputPort())
    modes = LPOD(modes=31).run(source)
    result = ModalReconstruction().run(modes, tracer, time=4.45)
    assert np.allclose(result.points, exact_map(vortex, modes.points, 2, 4.45), atol=1e-4)
    assert np.allclose(result["U"], vortex(result.points, 4.45), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "gain"),
    [({"integrator": "euler"}, 3.5), ({"interpolation": "linear"}, 5), ({}, 3)],
)
def test_time_refinement_lowers_the_error_of_trajectories(settings, gain):
    """Eulerian POD, coefficients four times finer, then the tracer: six snapshots a period."""
    source = series(meshes.image(65), 0.8 * np.arange(13), U=vortex)
    seeds = np.random.default_rng(0).uniform(-0.9, 0.9, (200, 3)) * [1, 1, 0]
    lpod, refined = LPOD(frame="mesh"), ModalReconstruction(refinement=4)
    lpod.SetInputConnection(source.GetOutputPort())
    refined.SetInputConnection(lpod.GetOutputPort())
    exact = exact_map(vortex, seeds, 0, 4)
    sparse, fine = (
        np.median(
            np.linalg.norm(
                LagrangianTracer(**settings).run(s, cloud(seeds), 4).points - exact, axis=1
            )
        )
        for s in (source, refined)
    )
    print(f"median error: {sparse:.2g} from the snapshots, {fine:.2g} refined")
    assert fine < sparse / gain


@pytest.mark.parametrize(
    "mesh", [MESH, meshes.multiblock(*meshes.halves())], ids=["grid", "blocks"]
)
@pytest.mark.parametrize("command", ["lpod", "ldmd"])
def test_from_modes_saved_to_a_file(mesh, command, tmp_path):
    steps = [(t, write_mesh(snapshot(mesh, t, f=both), tmp_path / f"s{t}")) for t in TIMES.tolist()]
    write_index(steps, tmp_path / "in.pvd")
    assert (
        main([command, f"{tmp_path}/in.pvd", "--frame=mesh", "--array=f", "-qo", str(tmp_path)])
        == 0
    )
    modes = next(tmp_path.glob(f"{command}.vt?"))
    moving = ["--moving-mesh", f"{tmp_path}/in.pvd"]
    assert main(["reconstruct", str(modes), *moving, "--refinement=2", "-qo", str(tmp_path)]) == 0
    written = open_series(tmp_path / "reconstruct.pvd")
    for block in meshes.leaves(Upstream(written.GetOutputPort()).fetch(3.1)):
        values = meshes.vtk_to_numpy(block.GetPointData().GetArray("f"))
        assert np.allclose(values, both(meshes.points_of(block), 3.1), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "moving", "words"),
    [
        ({"modes": 9}, None, "Modes has 9, but 4"),
        ({"duration": 7}, None, "use LDMD"),
        ({"refinement": 10**6}, None, "limit is 1,000,000"),
        ({}, lambda: series(meshes.curvilinear(5), TIMES), "It has 25 points"),
        ({}, lambda: series(MESH, TIMES[:9]), "do not cover"),
        ({}, lambda: series(MESH, TIMES, wobble), "from the modes'"),
    ],
)
def test_bad_settings(settings, moving, words):
    with pytest.raises(LMAError, match=words):
        ModalReconstruction(**settings).run(modes_of(LPOD), moving and moving())


def test_input_that_is_no_modes_gives_one_error_and_recovers():
    rebuild = ModalReconstruction()
    errors = listen(rebuild, "ErrorEvent")
    rebuild.SetInputDataObject(snapshot(MESH, U=vortex))
    rebuild.Update()
    assert len(errors) == 1 and "Modes port of LPOD, LDMD or LSPOD" in errors[0]
    assert np.allclose(rebuild.run(modes_of(LPOD))["f"], both(X, 2))


def test_the_decompositions_own_error_comes_through():
    source, lpod = series(meshes.ALL["quads"](), TIMES, U=vortex), LPOD(array="typo")
    lpod.SetInputConnection(source.GetOutputPort())
    with pytest.raises(LMAError, match="no array 'typo'"):
        ModalReconstruction().run(lpod)


@pytest.mark.parametrize("frame", ["material", "mesh", "fixed"])
def test_a_moving_mesh_of_another_frame_is_refused(frame):
    source, tracer = series(MESH, TIMES[:6], wobble, U=vortex), LagrangianTracer()
    tracer.SetInputConnection(source.GetOutputPort())
    modes = LPOD(frame=frame).run(source)
    for own, moving in (("mesh", source), ("material", tracer)):
        if own == frame:
            assert not ModalReconstruction().run(modes, moving).notes
        else:
            with pytest.raises(LMAError, match=f"They are of the {frame.title()} frame"):
                ModalReconstruction().run(modes, moving)


def test_a_mesh_at_rest_serves_the_fixed_frame_too():
    source = series(MESH, TIMES, f=both)
    result = ModalReconstruction().run(LPOD(frame="fixed", array="f").run(source), source, time=4.4)
    assert np.allclose(result["f"], both(X, 4.4))


def test_modes_of_the_tracers_output_are_material():
    source, tracer = series(meshes.image(), TIMES[:6], U=vortex), LagrangianTracer()
    tracer.SetInputConnection(source.GetOutputPort())
    modes = LPOD(frame="mesh").run(tracer)
    assert ModalReconstruction().run(modes, tracer).keys()
    with pytest.raises(LMAError, match="Material frame"):
        ModalReconstruction().run(modes, source)


def test_modes_that_do_not_say_their_frame_are_taken_with_a_note():
    source = series(MESH, TIMES, wobble, f=both)
    modes = LPOD(frame="mesh", array="f").run(source)
    modes.mesh.GetFieldData().RemoveArray("LMA_Frame")
    result = ModalReconstruction().run(modes, source, time=4.4)
    assert np.allclose(result.points, wobble(X, 4.4)) and "taken to be the Mesh" in result.notes[0]


def test_a_band_of_ldmds_modes():
    result = ModalReconstruction(band=(0.5, 1)).run(modes_of(LDMD), time=4.3)
    assert np.allclose(result["f"], fast(X, 4.3), atol=1e-8)
    with pytest.raises(LMAError, match=r"the frequencies '0\.17507', '0\.588873'"):
        ModalReconstruction(band=(1, 2)).run(modes_of(LDMD))
    with pytest.raises(LMAError, match="LPOD's modes have no frequencies"):
        ModalReconstruction(band=(1, 2)).run(modes_of(LPOD))
