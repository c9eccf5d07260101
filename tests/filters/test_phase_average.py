"""Phase averages of a locked signal, under a foreign tone or noise."""

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot, vortex
from meshes import cell_centres, points_of

from lma_filters import FTLE, LPOD, DoubleGyre, LMAError, PhaseAverage

PERIOD, CYCLES = 1.3, 8
FOREIGN = 2 * np.pi * (2 + 3 / CYCLES) / PERIOD  # Its phases in the cycles are evenly spread.
TONE = np.array([0.3, -0.2, 0.1])


def locked(x, t):
    phase = 2 * np.pi * t / PERIOD
    waves = np.cos(phase - x[:, 0]), x[:, 1] * np.sin(2 * phase) / 2, 0 * x[:, 0]
    return np.column_stack(waves) + np.array([2, 0, 0])


def disturbed(x, t):
    return locked(x, t) + TONE * np.sin(FOREIGN * t)


def record(steps, cycles=CYCLES, jitter=0.0):
    counts = np.arange(np.ceil(steps * cycles) + 1)
    return PERIOD / steps * (counts + jitter * np.sin(7 * counts) * (counts < counts[-1]))


def beating(x, t):
    return x * (1 + 0.1 * np.sin(2 * np.pi * t / PERIOD))


def times_of(algorithm):
    algorithm.UpdateInformation()
    info = algorithm.GetOutputInformation(0)
    return np.array(info.Get(algorithm.GetExecutive().TIME_STEPS()))


def cycle_of(result):
    return result.mesh.GetFieldData().GetArray("LMA_Cycle").GetValue(0)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize(
    ("times", "error"),
    [
        (record(20), 1e-9),
        (record(20)[:-1], 1e-9),
        (record(21.37), 2e-3),
        (record(24, jitter=0.3), 2e-3),
    ],
    ids=["whole steps", "one step short", "broken steps", "uneven steps"],
)
def test_a_locked_signal_under_a_foreign_tone(times, error, on_cells):
    mesh, average = meshes.ALL["hexahedra"](3), PhaseAverage(cycle=PERIOD, phases=10)
    average.connect(0, series(mesh, times, None, on_cells, U=disturbed))
    assert times_of(average) == pytest.approx(PERIOD * np.arange(10) / 10)
    x = cell_centres(mesh) if on_cells else points_of(mesh)
    for time in times_of(average):
        result = average.run(time=time)
        read = result.in_cells if on_cells else result.__getitem__
        assert read("U") == pytest.approx(locked(x, time), abs=error)
        assert read("U_Mean") == pytest.approx(0 * x + [2, 0, 0], abs=error)
        assert read("U_Coherent") == pytest.approx(locked(x, time) - [2, 0, 0], abs=error)
        assert read("U_RMS") == pytest.approx(0 * x + np.abs(TONE) / 2**0.5, abs=error)
        stress = TONE[[0, 1, 2, 0, 1, 0]] * TONE[[0, 1, 2, 1, 2, 2]] / 2
        assert read("U_Stress") == pytest.approx(np.tile(stress, (len(x), 1)), abs=error)
    assert not result.warnings and result["Valid"].all()


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize(("steps", "error"), [(20, 1e-9), (21.37, 2e-3)])
def test_the_fluctuations_are_the_foreign_tone(steps, error, direction):
    source = series(meshes.image(3), record(steps), U=disturbed)
    average = PhaseAverage(cycle=PERIOD, part="fluctuations", direction=direction)
    average.connect(0, source)
    assert times_of(average) == pytest.approx(source.times)
    for time in source.times[::17]:
        expected = np.tile(TONE * np.sin(FOREIGN * time), (9, 1))
        assert average.run(time=time)["U"] == pytest.approx(expected, abs=error)
    modes = LPOD(frame="mesh").run(average)
    assert modes.spectrum["Eigenvalue"][0] == pytest.approx(TONE @ TONE / 2, rel=0.02)
    assert "fluctuations alone" in LPOD(duration=0.3).run(average).warnings[0]


def test_noise_keeps_its_variance_between_the_steps():
    def noisy(x, t):
        return np.random.default_rng(round(1e4 * t)).normal(size=len(x))

    source = series(meshes.image(30), record(10.5, 40), p=noisy)
    result = PhaseAverage(cycle=PERIOD, phases=7).run(source, time=0.2)
    assert np.mean(result["p_RMS"] ** 2) == pytest.approx(1, rel=0.04)
    assert "Little of 'p' is locked" in result.warnings[0]


@pytest.mark.parametrize("times", [record(20), record(13.7, 2.2), record(17, 5, 0.3)], ids=len)
def test_the_period_is_found_from_the_mesh_before_the_flow(times):
    source = series(
        meshes.ALL["quads"](4), times, beating, U=lambda x, t: 0 * x + np.sin(FOREIGN * t)
    )
    result = PhaseAverage(phases=4).run(source, time=PERIOD / 4)
    assert cycle_of(result) == pytest.approx(PERIOD, rel=1e-6)
    assert "from the mesh's motion" in " ".join(result.notes)
    assert result.points == pytest.approx(1.1 * points_of(meshes.ALL["quads"](4)), abs=1e-4)


def test_a_mesh_whose_harmonic_leads_has_its_whole_period():
    def motion(x, t):
        phase = 2 * np.pi * t / PERIOD
        return x + np.array([0.2 * np.sin(2 * phase), 0.05 * np.sin(phase), 0])

    source = series(meshes.ALL["quads"](3), record(19.3, 5), motion, U=locked)
    assert cycle_of(PhaseAverage().run(source)) == pytest.approx(PERIOD, rel=1e-6)


@pytest.mark.parametrize(
    "motion", [None, lambda x, t: x + np.array([0, 0, t])], ids=["at rest", "drifting"]
)
def test_the_period_is_found_from_the_leading_tone(motion):
    source = series(meshes.ALL["quads"](4), record(16.6), motion, U=disturbed)
    result = PhaseAverage().run(source)
    assert cycle_of(result) == pytest.approx(PERIOD, rel=2e-4)
    assert "leading tone of 'U'" in " ".join(result.notes)
    assert len(source.reads) <= len(source.times) + 3


def test_the_start_up_shows():
    source = series(
        meshes.image(3), record(20, 6), U=lambda x, t: locked(x, t) + (t < PERIOD - 1e-9)
    )
    result = PhaseAverage(cycle=PERIOD).run(source)
    table = result.columns("cycles")
    assert table["Time"] == pytest.approx(PERIOD * np.arange(6))
    assert table["Distance"] / table["Distance"][1] == pytest.approx([5, 1, 1, 1, 1, 1])
    assert "start-up" in result.warnings[0]
    later = PhaseAverage(cycle=PERIOD, start_time=PERIOD).run(source)
    assert later.columns("cycles")["Distance"] == pytest.approx(0, abs=1e-9) and not later.warnings


def test_the_mean_cycle_feeds_ftle():
    gyre = {"resolution": (41, 21), "end_time": 30, "time_steps": 91}
    average = PhaseAverage()
    average.connect(0, DoubleGyre(**gyre))
    found = FTLE(cycle=10, duration=15).run(average)
    assert found["FTLE"] == pytest.approx(
        FTLE(duration=15).run(DoubleGyre(**gyre))["FTLE"], abs=1e-3
    )
    assert not found.warnings


@pytest.mark.parametrize("settings", [{"frame": "fixed"}, {"seed_resolution": 4}, {}], ids=str)
def test_frames_and_seeds_on_a_moving_mesh(settings):
    source = series(meshes.ALL["quads"](5), record(20, 2), beating, p=lambda x, t: x[:, 0])
    result = PhaseAverage(**settings).run(source, time=PERIOD / 4)
    assert result["p"] == pytest.approx(result.points[:, 0])
    assert result.points[:, 0].max() == pytest.approx(1 if "frame" in settings else 1.1)
    if "frame" in settings:  # The mesh shrinks away from its first boundary.
        shrunk = PhaseAverage(**settings).run(source, time=0.75 * PERIOD)
        assert np.array_equal(shrunk["Valid"], np.abs(shrunk.points).max(axis=1) < 0.9)


def test_on_disk_and_with_a_velocity_of_scalars():
    fields = {name: lambda x, t, i=i: disturbed(x, t)[:, i] for i, name in enumerate("uv")}
    source = series(meshes.image(30), record(20), **fields)
    result = PhaseAverage(memory_limit=0.1).run(source, time=0.13)
    assert result["v"] == pytest.approx(locked(result.points, 0.13)[:, 1], abs=1e-4)
    assert result["Velocity_Stress"][:, 3] == pytest.approx(TONE[0] * TONE[1] / 2, abs=1e-4)


def test_dropouts_leave_the_other_cycles():
    def gapped(x, t):
        drops = np.random.default_rng(round(1e4 * t)).random((len(x), 1)) < 0.03
        return np.where(drops, np.nan, locked(x, t))

    result = PhaseAverage(cycle=PERIOD).run(series(meshes.image(), record(20), U=gapped))
    assert result["U"] == pytest.approx(locked(result.points, 0))
    assert result["U_RMS"] == pytest.approx(0, abs=1e-9)


def test_a_cycle_with_steps_missing_has_no_say_there():
    times = record(20, 6)
    result = PhaseAverage(cycle=PERIOD, phases=10).run(
        series(meshes.image(3), np.delete(times, range(43, 58)), U=locked), time=0.65
    )
    assert result["U"] == pytest.approx(locked(result.points, 0.65), abs=1e-3)
    assert result["U_RMS"].max() < 1e-2 and "Steps are missing" in " ".join(result.notes)


def test_a_change_of_cycle_reads_nothing_again():
    source, average = series(meshes.image(3), record(20), U=locked), PhaseAverage(cycle=PERIOD)
    average.run(source)
    source.reads.clear()
    average.cycle, average.phases = 2 * PERIOD, 8
    assert len(average.run().columns("cycles")["Cycle"]) == 4 and len(source.reads) <= 1


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        (record(20, 1.8), {"cycle": PERIOD}, "under two cycles"),
        (record(20, 1.5), {}, "under two cycles"),
        (record(20, 0.6), {}, "under two cycles"),
        (record(20), {"cycle": 0.05}, "under two snapshots"),
        (record(20), {"arrays": "T"}, "no array 'T'"),
        ([0.0], {}, "one time step"),
    ],
)
def test_bad_input(source, settings, message):
    with pytest.raises(LMAError, match=message):
        PhaseAverage(**settings).run(series(meshes.image(3), source, U=locked))


def test_a_steady_flow_has_no_period_to_find():
    source = Series(lambda t: snapshot(meshes.image(3), U=vortex), record(10))
    with pytest.raises(LMAError, match="no period to find"):
        PhaseAverage().run(source)
    assert not PhaseAverage(cycle=PERIOD).run(source).warnings
