"""Measured tracks, sampled from exact flows."""

from functools import cache

import numpy as np
import pytest
from meshes import cloud
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator

from lma_filters import (
    FTLE,
    LDMD,
    LPOD,
    DoubleGyre,
    LagrangianTracer,
    LMAError,
    ModalReconstruction,
    TimeSeries,
    open_series,
)
from lma_filters.cli import main

TIMES = np.linspace(0, 5, 26)


def gyre(x, t):
    sway = 0.1 * np.sin(0.2 * np.pi * t)
    f, slope, y = x[:, 0] + sway * x[:, 0] * (x[:, 0] - 2), 1 + sway * (2 * x[:, 0] - 2), x[:, 1]
    u, v = -np.sin(np.pi * f) * np.cos(np.pi * y), np.cos(np.pi * f) * np.sin(np.pi * y) * slope
    return 0.1 * np.pi * np.column_stack([u, v])


@cache
def gyre_paths():
    """[time, track, 2]. They start three times as densely at one end as at the other."""
    x = np.random.default_rng(5).random((12_000, 2))
    x[:, 0] = np.sqrt(1 + 8 * x[:, 0]) - 1
    found = solve_ivp(
        lambda t, y: gyre(y.reshape(-1, 2), t).ravel(),
        TIMES[[0, -1]],
        x.ravel(),
        t_eval=TIMES,
        rtol=1e-8,
    )
    return found.y.T.reshape(len(TIMES), -1, 2)


def rows_of(paths, times=TIMES, seen=None):
    """Ids, times and positions, in no order."""
    frames, ids = np.nonzero(np.ones(paths.shape[:2]) if seen is None else seen)
    order = np.random.default_rng(0).permutation(len(ids))
    return 7 + 3 * ids[order], times[frames[order]], paths[frames, ids][order]


def measured():
    """With noise of 1 % of their spacing. A third are broken off, at either end."""
    random, paths = np.random.default_rng(1), gyre_paths()
    first, last = random.integers(-120, 26, paths.shape[1]), random.integers(0, 150, paths.shape[1])
    seen = (np.arange(26)[:, None] >= first) & (np.arange(26)[:, None] <= last)
    return TimeSeries.from_tracks(
        *rows_of(paths + 1.5e-4 * random.normal(size=paths.shape), seen=seen)
    ), seen


def on_tracks(result, name, tracks):
    grid = result[name].reshape(101, 201, -1)
    sample = RegularGridInterpolator(
        (np.linspace(0, 1, 101), np.linspace(0, 2, 201)), grid, bounds_error=False, fill_value=None
    )
    return sample(tracks.points[:, 1::-1]).squeeze()


GRID = {"resolution": (201, 101), "end_time": 5, "time_steps": 26}


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_ftle_is_the_grid_s(direction):
    (tracks, seen), settings = measured(), {"direction": direction, "stretching_directions": True}
    found, grid = FTLE(**settings).run(tracks), FTLE(**settings).run(DoubleGyre(**GRID))
    expected = on_tracks(grid, "FTLE", found)
    assert np.nanmedian(np.abs(found["FTLE"] - expected)) < 0.02 * expected.max()
    assert np.corrcoef(found["FTLE"], expected)[0, 1] > 0.95
    cosines = np.einsum(
        "ij,ij->i", found["FTLE_Direction_1"], on_tracks(grid, "FTLE_Direction_1", found)
    )
    assert np.median(np.abs(cosines)) > 0.99
    assert f"{seen.all(axis=0).sum():,} of the {seen.any(axis=0).sum():,} tracks" in " ".join(
        found.notes
    )


def test_the_modes_are_the_grid_s_though_the_tracks_are_uneven():
    tracks = measured()[0]
    found, grid = LPOD(modes=3).run(tracks), LPOD(modes=3).run(DoubleGyre(**GRID))
    assert found.spectrum["Eigenvalue"][:3] == pytest.approx(
        grid.spectrum["Eigenvalue"][:3], rel=0.02
    )
    for name in ("LPOD_001", "LPOD_002", "LPOD_003"):
        products = (found[name] * on_tracks(grid, name, found)).sum(axis=1)
        assert abs(found["LMA_Weight"] @ products) > 0.98
    assert found["LMA_Weight"] @ found.points[:, 0] == pytest.approx(1, abs=0.01)
    assert LPOD(weights="uniform").run(tracks)["LMA_Weight"] @ found.points[:, 0] > 1.1


def test_a_linear_map_in_3d_is_exact():
    start = np.random.default_rng(0).random((300, 3))
    paths = start * np.exp(np.outer(TIMES, [0.2, -0.05, -0.15]))[:, None]
    ids, times, x = rows_of(paths)
    found = FTLE(all_exponents=True).run(
        TimeSeries.from_tracks(
            {"particle": ids, "t": times, "x": x[:, 0], "y": x[:, 1], "z": x[:, 2]}
        )
    )
    assert found["FTLE_Spectrum"] == pytest.approx(np.tile([0.2, -0.05, -0.15], (300, 1)))


def circling(times, count=60):
    start = np.random.default_rng(0).random((count, 2)) @ [1, 1j]
    z = start * np.exp(1j * times[:, None])
    return np.stack([z.real, z.imag], axis=2)


def test_gaps_bridges_short_dropouts_and_the_note_names_a_duration():
    seen = np.ones((26, 60), bool)
    seen[10:12, :40] = seen[0, 40:45] = seen[20:24, 45:50] = False
    tracks = TimeSeries.from_tracks(*rows_of(circling(TIMES), seen=seen))
    plain, filled = (LDMD(gaps=gaps, start_time=0.2).run(tracks) for gaps in ("keep", "fill"))
    assert (len(plain.points), len(filled.points)) == (15, 55)
    assert "A Duration of 1.6 would keep most of the 60 at its start: 60." in " ".join(plain.notes)
    assert filled.spectrum["Frequency"][0] == pytest.approx(1 / (2 * np.pi), rel=0.01)
    seen[15] = np.arange(60) < 2
    with pytest.raises(LMAError, match="too few: shorten Duration"):
        LPOD().run(TimeSeries.from_tracks(*rows_of(circling(TIMES), seen=seen)))


def velocity_of(source, time):
    source.UpdateTimeStep(time)
    data = source.GetOutputDataObject(0)
    x, u = (
        np.array([a.GetTuple(i) for i in range(a.GetNumberOfTuples())])
        for a in (data.GetPoints().GetData(), data.GetPointData().GetArray("Velocity"))
    )
    return x, u


@pytest.mark.parametrize("index", [0, 1, 12, 25])
def test_the_velocity_of_a_parabola_is_exact_at_uneven_times(index):
    times = TIMES + 0.05 * np.sin(9 * TIMES)
    paths = np.arange(5)[:, None] * np.array([1.0, 2]) + times[:, None, None] ** 2 * [1, -1]
    u = velocity_of(TimeSeries.from_tracks(*rows_of(paths, times)), times[index])[1]
    assert u == pytest.approx(np.tile(2 * times[index] * np.array([1, -1, 0]), (5, 1)), abs=1e-9)


HEADERS = {
    "trackpy": ("particle,frame,x,y,mass", ","),
    "TrackMate": (
        "TRACK_ID,POSITION_T,POSITION_X,POSITION_Y,ID\nTrack ID,T,X,Y,Spot ID\n,(sec),(um),(um),",
        ",",
    ),
    "spaces": ("# TrackID time [s] x [mm] y [mm] Status", " "),
    "decimal commas": ("id;t;x;y;T", ";"),
}


@pytest.mark.parametrize("kind", [*HEADERS, "a file a frame"])
def test_tables(kind, tmp_path):
    ids, times, x = rows_of(circling(TIMES))
    rows, step = np.column_stack([ids, times, x, 2 + 0 * ids]), None
    if kind == "a file a frame":
        for frame, time in enumerate(TIMES):
            np.savetxt(
                tmp_path / f"at{frame}.csv",
                rows[times == time][:, [0, 2, 3]],
                "%.9g",
                ",",
                header="id,x,y",
                comments="",
            )
        step = 0.2
    else:
        rows[:, 1], step = (np.round(5 * times), 0.2) if kind == "trackpy" else (times, None)
        np.savetxt(
            path := tmp_path / "tracks.csv",
            rows,
            "%.9g",
            HEADERS[kind][1],
            header=HEADERS[kind][0],
            comments="",
        )
        path.write_text(path.read_text().replace(".", "," if kind == "decimal commas" else "."))
    result = LDMD().run(open_series(tmp_path / "*.csv", time_step=step))
    # The velocity is a difference of second order, which is (ωΔt)² / 6 = 0.7 % off.
    assert result.spectrum["Frequency"][0] == pytest.approx(1 / (2 * np.pi), rel=7e-3)
    assert result["Valid"].all() and len(result.points) == 60
    if kind == "trackpy":
        assert (
            main(["ftle", str(path), "--time-step", "0.2", "-q", "-o", str(tmp_path / "out")]) == 0
        )


def test_drifters_with_names_dates_and_times_of_their_own(tmp_path):
    """They ride east with a rigid rotation of 10° a day, over the date line."""
    random, lines = np.random.default_rng(0), ["drifter,time,latitude,longitude,name"]
    for number, (east, north) in enumerate(random.random((40, 2)) * 10 + [170, 55]):
        for hours in np.arange(0, 97, 6) + random.random() * (number > 0):
            date = np.datetime64("2024-02-28T00:00:00") + np.timedelta64(round(3600 * hours), "s")
            lines.append(
                f'buoy {number},{date}Z,{north},{(east + hours / 2.4 + 180) % 360 - 180},"a, b"'
            )
    (tmp_path / "drifters.csv").write_text("\n".join(lines))
    source = open_series(tmp_path / "drifters.csv")
    x, u = velocity_of(source, 2)
    assert u[:, 0] == pytest.approx(
        6.371e6 * np.radians(10) / 86400 * np.cos(np.radians(x[:, 1])), rel=2e-3
    )
    assert np.abs(FTLE(start_time=0.25, duration=3).run(source)["FTLE"]).max() < 1e-4


def test_a_period_and_a_fill_value_apply_to_the_positions():
    paths = (np.random.default_rng(0).random((200, 2)) + np.outer(TIMES, [0.3, 0.4])[:, None]) % 1
    paths[7, 3] = -999
    tracks, settings = (
        TimeSeries.from_tracks(*rows_of(paths)),
        {"period": (1, 1, 0), "fill_value": -999},
    )
    found = FTLE(**settings).run(tracks)
    assert np.abs(found["FTLE"]).max() < 1e-9 and 7 + 3 * 3 not in found["TrackID"]
    assert LPOD(**settings, gaps="fill").run(tracks).spectrum["Eigenvalue"][0] == pytest.approx(
        0.25
    )


@pytest.mark.parametrize("given", ["settings", "compact dates", "two columns"])
def test_the_speed_of_drifters_follows_the_unit_of_time(given):
    """They go north by a degree a day, over the end of a month."""
    ids, days = np.mgrid[:20, :8].reshape(2, -1)
    table = {"id": ids, "lon": ids % 5, "lat": ids // 5 + days}
    dates, settings = (np.datetime64("2024-02-26") + days).astype(str), {}
    if given == "settings":
        table["time"], settings = 24 * days, {"time_unit": "hours"}
    elif given == "compact dates":
        table["date"] = np.char.replace(dates, "-", "").astype(int)
    else:
        table |= {"date": dates, "time": np.full(len(ids), "06:30:00")}
    found = LPOD(**settings).run(TimeSeries.from_tracks(table))
    assert found.spectrum["Eigenvalue"][0] ** 0.5 == pytest.approx(111.2e3 / 86400, rel=1e-3)


@pytest.mark.parametrize("how", ["jitter", "offsets", "one off the beat"])
def test_times_of_their_own_need_no_settings(how):
    random, (ids, frames) = np.random.default_rng(0), np.mgrid[:100, :11].reshape(2, -1)
    shifts = {"jitter": 1e-6 * random.random(1100), "offsets": 0.1 * random.random(100)[ids]}
    times = frames / 10 + shifts.get(how, 0.04 * (ids == 0))
    x = random.random((100, 2))[ids] * np.exp(np.outer(times, [1, -1]))
    found = FTLE().run(TimeSeries.from_tracks(ids, times, x))
    assert len(found.points) >= 99 and found["FTLE"] == pytest.approx(1, abs=0.02)


def test_a_thin_sheet_and_a_stray_track():
    start = np.vstack([np.random.default_rng(0).random((300, 3)) * [1, 1, 0.01], [10, 10, 0]])
    tracks = TimeSeries.from_tracks(
        *rows_of(start * np.exp(np.outer(TIMES, [0.2, -0.2, 0]))[:, None])
    )
    assert FTLE().run(tracks)["FTLE"][:300] == pytest.approx(0.2, abs=1e-3)
    assert LPOD().run(tracks)["LMA_Weight"].max() < 0.02


def test_modal_reconstruction_moves_with_the_tracks():
    seen, paths = np.ones((26, 60), bool), circling(TIMES)
    seen[20:, :9] = seen[5, 20] = False
    tracks = TimeSeries.from_tracks(*rows_of(paths, seen=seen))
    rebuilt = ModalReconstruction().run(LPOD().run(tracks), tracks, time=3)
    assert rebuilt.points[:, :2] == pytest.approx(paths[15, seen.all(axis=0)])


def test_bad_input():
    ids, times, x = rows_of(circling(TIMES))
    tracks = TimeSeries.from_tracks(ids, times, x)
    for run, message in (
        (lambda: TimeSeries.from_tracks(ids // 6, times, x), "has two rows at time"),
        (lambda: TimeSeries.from_tracks(ids[1:], times, x), "differ in length"),
        (lambda: TimeSeries.from_tracks({"t": times, "x": ids, "y": ids}), "no column of ids"),
        (lambda: TimeSeries.from_tracks({"id": ids, "x": ids, "y": ids}), "no column of times"),
        (lambda: FTLE().run(TimeSeries.from_tracks(np.arange(9), np.zeros(9), x[:9])), "one time"),
        (lambda: LagrangianTracer().run(tracks), "measured tracks"),
        (lambda: LPOD(frame="fixed").run(tracks), "measured tracks"),
        (lambda: FTLE(cycle=1).run(tracks), "do not repeat"),
        (lambda: FTLE().run(tracks, cloud([0, 0])), "Take the Seeds away"),
    ):
        with pytest.raises(LMAError, match=message):
            run()
