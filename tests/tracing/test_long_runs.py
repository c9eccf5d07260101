"""Runs that would take hours are refused before they start, and others can be stopped."""

import signal
import subprocess
import sys

import meshes
import numba
import numpy as np
import pytest
from flows import listen, rotation, series, snapshot, vortex
from meshes import box_points, points_of
from scipy.spatial.transform import Rotation

from lma_filters import FTLE, LPOD, LagrangianTracer, LMAError, progress
from lma_filters.results.writers import write_mesh


def thin(kind, width, **options):
    """A column of 31 × 31 × 5 points, which is 2 long, with a fast vortex across it."""
    axes = [width * np.linspace(-1, 1, 31)] * 2 + [np.linspace(-1, 1, 5)]
    if kind == "rectilinear":
        mesh, turn = meshes.rectilinear_from(*axes), np.eye(3)
    else:
        turn = Rotation.from_rotvec([0.4, -0.9, 0.3]).as_matrix()
        mesh = meshes.structured_from(box_points(*axes) @ turn.T, [31, 31, 5])
    return mesh, lambda x, t: vortex(x @ turn / width, 0) @ turn.T


@pytest.mark.parametrize("steps", [1, pytest.param(11, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["rectilinear", "turned"])
def test_a_thin_mesh_is_refused_before_any_particle_moves(kind, steps):
    mesh, field = thin(kind, 1e-4)
    source, ftle = series(mesh, np.arange(steps), U=field), FTLE()
    FTLE(duration=1e-3).run(source)  # Compiling kernels would move the progress bar too.
    reached = []
    ftle.AddObserver("ProgressEvent", lambda *_: reached.append(ftle.GetProgress()))
    with pytest.raises(LMAError, match=r"would cross about .* cells each.*shorten Duration to"):
        ftle.run(source)
    assert max(share for share in reached if share < 1) < 0.09
    ftle.duration = 1e-3
    assert ftle.run()["Valid"].all()


def test_a_flow_that_starts_from_rest_is_refused_once_it_moves():
    mesh, field = thin("rectilinear", 1e-4)
    source = series(mesh, np.arange(21), U=lambda x, t: field(x, t) * (t > 4))
    with pytest.raises(LMAError, match="would cross about"):
        FTLE(interpolation="linear").run(source)


def test_few_particles_may_go_far_and_keep_to_their_circles():
    mesh, _ = thin("rectilinear", 1e-5)
    flow = snapshot(mesh, U=lambda x, t: 1e5 * rotation(x, t))
    result = LagrangianTracer(duration=0.2).run(flow, meshes.cloud([5e-6, 0, 0]))
    # RK4 shrinks a circle by h⁶ / 144 a step, which over 20,000 radians at h = 0.2 is 4.4 %.
    assert np.hypot(*result.points[0, :2]) == pytest.approx(5e-6, rel=0.045)


def test_particles_that_soon_leave_the_fine_cells_are_not_refused():
    """At their first speed they would cross 10⁷ cells, but there are only 100."""
    x = np.cumsum([0, *np.geomspace(1e-5, 10, 100)])
    flow = snapshot(
        meshes.rectilinear_from(x, np.linspace(0, 1, 30)), U=lambda x, t: 0 * x + [1, 0, 0]
    )
    assert LagrangianTracer(duration=200).run(flow)["Status"].all()


@pytest.fixture(params=[1, numba.config.NUMBA_NUM_THREADS], ids="{} thread(s)".format)
def polling_often(request, monkeypatch):
    monkeypatch.setattr(progress, "POLL_SECONDS", 0)
    numba.set_num_threads(request.param)
    yield
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


@pytest.mark.parametrize("kind", ["rectilinear", "turned"])
def test_pausing_for_polls_changes_no_path(kind, polling_often):
    """Each particle takes hundreds of steps in one stride, so that the kernel pauses in chunks."""
    mesh, _ = thin(kind, 0.01)
    axis = points_of(mesh)[-1] - points_of(mesh)[31**2 - 1]
    flow = snapshot(mesh, U=lambda x, t: np.cross(axis / 2, x) * 2 * np.pi)
    result = LagrangianTracer(duration=8, snapshots=2).run(flow)
    inner = np.linalg.norm(np.cross(axis / 2, points_of(mesh)), axis=1) < 0.0095
    assert np.abs(result["Displacement"][inner]).max() < 1e-5
    half = LagrangianTracer(duration=8.5, snapshots=2).run(flow)
    radii = np.linalg.norm(np.cross(axis / 2, points_of(mesh)), axis=1)
    assert np.allclose(
        np.linalg.norm(half["Displacement"], axis=1)[inner], 2 * radii[inner], atol=1e-5
    )


def test_an_abort_is_heard_within_a_stride(polling_often):
    mesh, field = thin("rectilinear", 1e-3)
    ftle, reached = FTLE(duration=1, snapshots=2), []

    def hear(*_):
        reached.append(ftle.GetProgress())
        if ftle.GetProgressText() != "Compiling kernels" and len(reached) > 2:
            ftle.SetAbortExecute(1)

    FTLE(duration=1e-4).run(snapshot(mesh, U=field))
    ftle.AddObserver("ProgressEvent", hear)
    with pytest.raises(LMAError, match="aborted"):
        ftle.run(snapshot(mesh, U=field))
    assert max(share for share in reached if share < 1) < 0.01


def test_an_abort_while_the_input_runs_leaves_both_usable(polling_often):
    source = series(meshes.image(), np.arange(9), U=vortex)
    tracer, lpod = LagrangianTracer(), LPOD()
    tracer.SetInputConnection(source.GetOutputPort())
    errors = listen(tracer, "ErrorEvent")
    tag = tracer.AddObserver(
        "ProgressEvent", lambda *_: 5 in source.reads and lpod.SetAbortExecute(1)
    )
    with pytest.raises(LMAError, match=r"^The run was aborted"):
        lpod.run(tracer)
    assert len(errors) <= 1
    tracer.RemoveObserver(tag)
    assert np.allclose(lpod.run()["LPOD_001"], LPOD().run(source)["LPOD_001"])


@pytest.mark.slow
def test_sigterm_ends_a_run_of_hours_and_leaves_no_file(tmp_path):
    flow = write_mesh(snapshot(meshes.image(1001), U=vortex), tmp_path / "flow")
    command = [sys.executable, "-m", "lma_filters", "ftle", flow, "--duration", "500"]
    with subprocess.Popen([*command, "-o", tmp_path / "out"], stderr=subprocess.PIPE) as run:
        said = b""
        while b"Tracing" not in said and (more := run.stderr.read1()):
            said += more
        run.send_signal(signal.SIGTERM)
        said += run.stderr.read()
    assert run.returncode == 130 and b"Traceback" not in said, said
    assert not list((tmp_path / "out").iterdir())
