"""Each step is read once, however many consumers, reruns and frames of an animation want it."""

from collections import Counter

import meshes
import numpy as np
import pytest
from flows import exact_map, saddle, snapshot, uniform, vortex, wobble

from lma_filters import FTLE, LAVD, LPOD, LagrangianTracer, LMAError, TimeSeries
from lma_filters.analysis.flow_map import FlowMap
from lma_filters.analysis.vorticity import AveragedDeviation
from lma_filters.pipeline.flow_filter import FlowFilter
from lma_filters.settings import FlowSettings
from lma_filters.stream.consumer import Consumer, consume
from lma_filters.stream.plan import Needs
from lma_filters.stream.trajectories import Trajectories

TIMES = np.linspace(0, 4, 41)
ONCE = dict.fromkeys(TIMES.tolist(), 1)


def counted(mesh, motion=None, flow=vortex, times=TIMES, **options):
    """A series, and the count of the reads of each of its steps."""
    reads = Counter()

    def read(t):
        reads[t] += 1
        return snapshot(mesh, t, motion, U=flow, **options)

    series = TimeSeries(times, read)
    reads.clear()
    return series, reads


def running(analyse, **settings):
    """A filter whose arrays are what `analyse(frame)` gives."""

    class Analysis(FlowFilter):
        label, settings_class, ports = "Analysis", FlowSettings, ("Result",)

        def compute(self, s, time):
            arrays = analyse(frame := self.plan(s, Needs()))
            return frame.output(arrays, active=next(iter(arrays)))

    return Analysis(**settings)


def slow(x, t):
    return vortex(x, t / 10)


@pytest.mark.parametrize("make", [LagrangianTracer, FTLE, LAVD, LPOD])
@pytest.mark.parametrize("flow", [vortex, slow], ids=["corrected in time", "every second step"])
@pytest.mark.parametrize("settings", [{}, {"snapshots": 4}], ids=["all steps", "few snapshots"])
def test_the_reruns_share_the_runs_steps(make, flow, settings):
    series, reads = counted(meshes.curvilinear(), wobble, flow)
    make(estimate_error=True, **settings).run(series)
    assert reads == ONCE


@pytest.mark.parametrize("motion", [None, wobble])
@pytest.mark.parametrize(
    "make",
    [
        LagrangianTracer,
        lambda: LagrangianTracer(estimate_error=True),
        lambda: FTLE(sliding=True, duration=2),
        lambda: FTLE(sliding=True, duration=0.5),
        lambda: FTLE(sliding=True, duration=2, estimate_error=True),
    ],
    ids=["tracer", "tracer's error", "composed FTLE", "traced FTLE", "FTLE's error"],
)
def test_an_animation_reads_each_step_once(make, motion):
    (series, reads), algorithm = counted(meshes.curvilinear(), motion), make()
    for time in TIMES[:21]:
        algorithm.run(series, time=time)
    assert set(reads.values()) == {1} and len(reads) > 21


def test_a_cycle_reads_its_period_once():
    series, reads = counted(meshes.image(), flow=lambda x, t: vortex(x, np.sin(2 * np.pi * t)))
    FTLE(cycle=1, duration=5).run(series)
    # The steps before the period show whether the flow repeats.
    assert set(reads.values()) == {1} and set(reads) >= set(TIMES[-20:].tolist())


def test_a_cycle_is_tested_on_a_bounded_number_of_steps():
    """They are the pipeline's first, the last two periods, and 17 earlier pairs."""
    times = np.arange(401) / 10
    series, reads = counted(meshes.image(), flow=lambda x, t: vortex(x, t % 1), times=times)
    FTLE(cycle=1, duration=5).run(series)
    assert set(reads.values()) == {1} and len(reads) <= 1 + 2 * 10 + 2 * 17


@pytest.mark.parametrize(
    ("make", "name", "free"),
    [
        (lambda: FTLE(sliding=True, duration=2), "FTLE", 14),
        (lambda: FTLE(estimate_error=True), "FTLE_Error", 28),
    ],
)
def test_steps_that_have_no_room_are_read_again_to_the_same_result(make, name, free, monkeypatch):
    series, reads = counted(meshes.curvilinear(81), wobble)
    expected = make().run(series)[name]
    reads.clear()
    monkeypatch.setenv("LMA_FREE_MEMORY", str(free))
    algorithm = make()
    if algorithm.sliding:
        algorithm.run(series, time=1)
    np.testing.assert_allclose(
        algorithm.run(series, time=0 if algorithm.sliding else None)[name], expected, atol=1e-12
    )
    assert max(reads.values()) > 1


class Speeds(Consumer):
    def start(self):
        self.seen = []

    def step(self, snapshot):
        self.seen.append((snapshot.number, snapshot.elapsed, snapshot.width, snapshot.array(None)))

    def finish(self):
        return self.seen


@pytest.mark.parametrize("sign", [1, -1])
def test_consumers_share_one_pass(sign):
    """In a saddle u = x / 2 grows by exp(t / 2) along a path, and there is no vorticity."""
    series, reads = counted(meshes.image(), flow=lambda x, t: 0.1 * saddle(x, t))
    seeds = np.array([[0.3, 0.2, 0], [-0.1, 0.4, 0]])

    def analyse(frame):
        seen, ends, lavd = consume(Speeds(frame), FlowMap(frame), AveragedDeviation(frame))
        numbers, elapsed, widths, velocities = map(np.array, zip(*seen))
        assert numbers.tolist() == list(range(41)) and elapsed == pytest.approx(TIMES)
        return {"Path": np.tensordot(widths, velocities, 1), "Map": ends.displacement, "LAVD": lavd}

    direction = "forward" if sign > 0 else "backward"
    result = running(analyse, direction=direction).run(series, meshes.cloud(seeds))
    moved = seeds * np.expm1(sign * np.array([0.2, -0.2, 0]))
    assert result["Map"] == pytest.approx(moved, abs=1e-7)
    assert sign * result["Path"] == pytest.approx(moved, abs=1e-6)
    assert result["LAVD"] == pytest.approx(0, abs=1e-6)
    assert reads == ONCE | {0: 1 if sign > 0 else 2}  # The pipeline itself asks for the first.


def test_a_flow_map_alone_tells_the_frame_of_its_losses():
    def analyse(frame):
        return {"Valid": frame.valid(consume(FlowMap(frame))[0].displacement)}

    series, reads = counted(meshes.image(), flow=uniform(0.1, 0))
    result = running(analyse).run(series)
    assert np.array_equal(result["Valid"], result.points[:, 0] < 0.6) and reads == ONCE
    assert any("18 left through" in note for note in result.notes)


def test_a_filter_without_an_estimate_refuses_estimate_error():
    algorithm = running(lambda frame: {"X": frame.seeds.points}, estimate_error=True)
    with pytest.raises(LMAError, match="Switch off Estimate Error"):
        algorithm.run(counted(meshes.image())[0])


def remeshed(t):
    return snapshot(meshes.ALL["triangles"](9 + 2 * (t > 2)), t, U=vortex)


@pytest.mark.parametrize(
    "series",
    [
        lambda: counted(meshes.image(21))[0],
        lambda: counted(meshes.curvilinear(5, 3), wobble, uniform(0.2, 0.1, 0))[0],
        lambda: TimeSeries(TIMES, remeshed),
    ],
    ids=["image", "outflow", "remeshed"],
)
def test_columns_stay_with_their_particles(series):
    def analyse(frame):
        tracer = Trajectories(frame).from_seeds(
            carried=np.pad(frame.seeds.points, [(0, 0), (0, 2)])
        )
        for _ in tracer.towards(2.0):
            pass
        tracer = tracer.copy()
        tracer.particles.carried[:, 4] = tracer.particles.seed
        tracer.advance(frame.end)
        assert (np.diff(tracer.particles.seed) < 0).any()  # They have been sorted.
        carried = tracer.carried
        return {"Start": carried[:, :3], "Misplaced": carried[:, 4] - np.arange(len(carried))}

    result = running(analyse).run(series())
    assert result["Start"] == pytest.approx(result.points) and not result["Misplaced"].any()


def test_the_reruns_number_the_points_as_the_run_does():
    """The rerun in time starts from another step, whose mesh would be sorted in another order."""
    series = counted(meshes.ALL["quads"](13), wobble, on_cells=True)[0]
    tracer = LagrangianTracer(direction="backward", start_time=0.93, duration=0.71)
    tracer.estimate_error = True
    result = tracer.run(series)
    start = result.points - result["Displacement"]
    true = np.linalg.norm(result.points - exact_map(vortex, start, 0.93, 0.22), axis=1)
    assert 1 / 3 < np.quantile(result["PositionError"], 0.9) / np.quantile(true, 0.9) < 3


def test_a_mesh_that_moves_late_has_an_error_in_the_fixed_frame():
    def errors(motion):
        lpod = LPOD(frame="fixed", estimate_error=True)
        return lpod.run(counted(meshes.curvilinear(), motion)[0]).spectrum["EigenvalueError"][0]

    assert errors(lambda x, t: wobble(x, max(t - 2, 0))) > 3 * errors(None)


def test_results_keep_the_precision_of_their_mesh():
    mesh = meshes.ALL["quads"]()
    mesh = meshes.with_points(mesh, meshes.points_of(mesh).astype(float) + 4e6 + 0.1)
    result = FTLE(duration=0.1).run(snapshot(mesh, U=uniform(0.1, 0)))
    assert np.array_equal(result.points, meshes.points_of(mesh))
