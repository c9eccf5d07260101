"""Releases, streaklines and pathlines in a stream that sways."""

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot, uniform
from meshes import cloud

from lma_filters import LagrangianTracer, LMAError

TIMES, SEEDS = np.linspace(0, 6, 61), np.array([[-0.9, 0, 0], [-0.9, 0.3, 0]])


def swaying(x, t):
    return uniform(0.5, 0.2 * np.cos(2 * t))(x, t)


def carried(start, released, time):
    move = np.column_stack(
        [0.5 * (time - released), 0.1 * (np.sin(2 * time) - np.sin(2 * released)), 0 * released]
    )
    return start + move


def lines_of(result):
    cells = map(result.mesh.GetCell, range(result.mesh.GetNumberOfCells()))
    return [[cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())] for cell in cells]


@pytest.mark.parametrize("kind", ["image", "triangles"])
def test_each_frame_has_the_particles_that_are_in_the_flow(kind):
    """Each particle leaves at the age 3.8."""
    tracer = LagrangianTracer(release_interval=0.25, integrate="one")
    tracer.connect_all(
        series(meshes.ALL[kind](9), TIMES, U=swaying, one=lambda x, t: 1 + 0 * x[:, 0]),
        cloud(SEEDS),
    )
    for time in (5.93, 0, 2.5, 1.13, 6):
        result, every = tracer.run(time=time), np.arange(0, time + 1e-9, 0.25)
        alive = every[time - every < 3.8]
        assert np.sort(result["ReleaseTime"]) == pytest.approx(np.repeat(alive, 2))
        assert result["Age"] == pytest.approx(time - result["ReleaseTime"])
        assert result["one_Integral"] == pytest.approx(result["Age"])
        assert result.points == pytest.approx(
            carried(SEEDS[result["SeedId"]], result["ReleaseTime"], time), abs=1e-4
        )
        counts = f"Of {2 * len(every)} particles, {2 * (len(every) - len(alive))} left"
        assert any(note.startswith(counts) for note in result.notes) == (len(alive) < len(every))
    assert len(tracer._kept._states[60].tracer.seeds) == 2 * len(alive)


def test_backward_and_with_cycle():
    source = series(meshes.image(), np.linspace(0, np.pi, 33), U=swaying)
    tracer = LagrangianTracer(release_interval=1, direction="backward", cycle=np.pi, duration=7)
    result = tracer.run(source, cloud(-SEEDS[:1]))
    assert np.sort(result["Age"]) == pytest.approx([0, 1, 2, 3])
    assert result.points == pytest.approx(
        carried(-SEEDS[:1], result["ReleaseTime"], np.pi - 7), abs=1e-4
    )


@pytest.mark.parametrize("cycle", [None, np.pi])
def test_seeds_are_released_from_where_they_are(cycle):
    def nozzle(t):
        return np.column_stack([-0.9 + 0 * t, 0.5 * np.sin(2 * t), 0 * t])

    times = np.linspace(0, cycle, 33) if cycle else TIMES
    flow, seeds = (
        series(meshes.image(), times, U=swaying),
        Series(lambda t: cloud(nozzle(np.array([t]))), times),
    )
    result = LagrangianTracer(release_interval=0.37, cycle=cycle, duration=6).run(flow, seeds)
    assert result.points == pytest.approx(
        carried(nozzle(result["ReleaseTime"]), result["ReleaseTime"], 6), abs=1e-4
    )
    assert "taken as they are at the start" in " ".join(LagrangianTracer().run(flow, seeds).notes)


def test_streaklines_run_from_each_seed():
    tracer = LagrangianTracer(lines="streaklines")
    result = tracer.run(
        series(meshes.image(), TIMES, U=swaying), cloud([*SEEDS, [5, 5, 0]]), time=5.05
    )
    lines = lines_of(result)
    assert len(lines) == 2 and "51 started outside" in " ".join(result.notes)
    for seed, line in zip(SEEDS, lines, strict=True):
        assert result.points[line] == pytest.approx(
            carried(seed, np.arange(50, 12, -1) / 10, 5.05), abs=1e-4
        )


def test_pathlines_reach_the_current_time_or_the_exit_after_any_jump():
    tracer = LagrangianTracer(lines="pathlines")
    tracer.connect_all(
        series(meshes.image(), TIMES, U=swaying), cloud(SEEDS + np.array([0.01, 0, 0]))
    )
    for time in (6, 1.25, 0, 2):
        result, end = tracer.run(time=time), min(time, 3.78)
        ages = np.append(TIMES[end - 1e-9 > TIMES], end)
        assert len(lines_of(result)) == 2 * (time > 0)
        for seed, line in zip(SEEDS, lines_of(result), strict=False):
            assert result["Age"][line] == pytest.approx(ages, abs=1e-5)
            assert result.points[line] == pytest.approx(
                carried(seed + np.array([0.01, 0, 0]), 0 * ages, ages), abs=1e-4
            )
            assert result["U"][line, 1][:-1] == pytest.approx(0.2 * np.cos(2 * ages[:-1]), abs=1e-4)


def test_the_pathlines_of_releases_go_with_their_particles():
    tracer = LagrangianTracer(lines="pathlines", release_interval=1)
    result = tracer.run(series(meshes.image(), TIMES, U=swaying), cloud(SEEDS[:1]))
    assert [result["ReleaseTime"][line[0]] for line in lines_of(result)] == pytest.approx([3, 4, 5])


def test_the_output_changes_its_type_with_the_setting():
    tracer, flow = LagrangianTracer(duration=9), snapshot(meshes.image(), U=uniform(1, 0))
    assert tracer.run(flow).mesh.IsA("vtkStructuredGrid")
    tracer.release_interval = 5
    assert tracer.run().mesh.IsA("vtkPolyData") and not tracer.run().mesh.GetNumberOfPoints()
    tracer.estimate_error = True
    with pytest.raises(LMAError, match="for one release"):
        tracer.run()
    tracer.release_interval = None
    assert "PositionError" in tracer.run()
