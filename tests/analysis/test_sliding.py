"""FTLE whose window follows the time."""

import meshes
import numpy as np
import pytest
from flows import linear, saddle, series, uniform, vortex, wobble
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from lma_filters import FTLE, DoubleGyre, LagrangianTracer, LMAError

TIMES = np.linspace(0, 6, 61)


def offered(ftle, source):
    ftle.SetInputConnection(source.GetOutputPort())
    ftle.UpdateInformation()
    return ftle.GetOutputInformation(0).Get(Pipeline.TIME_STEPS())


@pytest.mark.parametrize(
    ("settings", "first", "last"),
    [
        ({"duration": 2}, 0, 4),
        ({"duration": 2.05}, 0, 3.9),
        ({"duration": 2, "direction": "backward"}, 2, 6),
        ({"duration": 2, "start_time": 1}, 1, 4),
        ({}, 0, 3),
    ],
)
def test_only_steps_whose_window_fits_are_offered(settings, first, last):
    source = series(meshes.image(), TIMES, U=vortex)
    times = offered(FTLE(sliding=True, **settings), source)
    assert times == tuple(TIMES[(first - 0.01 < TIMES) & (last + 0.01 > TIMES)])
    assert offered(FTLE(**settings), source) is None


@pytest.mark.parametrize("kind", ["image", "triangles", "one cell thick", "tetrahedra"])
@pytest.mark.parametrize("sign", [1, -1])
def test_each_frame_has_its_own_window(kind, sign):
    """A strain of rate a(t) stretches by the exponential of its integral."""

    def strain(x, t):
        return linear([[0.02 * t, 0], [0, -0.02 * t]])(x, t)

    motion = None if kind == "image" else wobble
    source = series(meshes.ALL[kind](13), TIMES, motion, U=strain)
    ftle = FTLE(sliding=True, duration=2.55, direction="forward" if sign > 0 else "backward")
    for time in (2.6, 3.33, 2.7):
        result = ftle.run(source, time=time)
        valid = result["Valid"] == 1
        assert valid.mean() > 0.4
        assert result["FTLE"][valid] == pytest.approx(0.02 * (time + sign * 2.55 / 2), abs=2e-5)
        rest = meshes.points_of(meshes.ALL[kind](13))
        assert np.allclose(result.points, motion(rest, time) if motion else rest, atol=1e-6)


@pytest.mark.parametrize(("deformation", "tolerance"), [(0, 2e-5), (0.1, 4e-3)])
def test_frames_match_separate_runs_and_read_less(deformation, tolerance):
    gyre = DoubleGyre(resolution=(161, 81), time_steps=81, end_time=8, mesh_deformation=deformation)
    reads, ftle = [], FTLE(sliding=True, duration=5)
    gyre.AddObserver("StartEvent", lambda *_: reads.append(1))
    ftle.run(gyre, time=0)
    reads.clear()
    frames = [ftle.run(time=0.1 * k)["FTLE"] for k in range(1, 12)]
    assert len(reads) < 11 * 51 / 3
    exact = FTLE(start_time=1.1, duration=5).run(gyre)["FTLE"]
    assert np.quantile(np.abs(frames[-1] - exact), 0.95) < tolerance
    # Nothing depends on the frames that came before.
    assert frames[6] == pytest.approx(
        FTLE(sliding=True, duration=5).run(gyre, time=0.7)["FTLE"], abs=1e-9
    )


def test_a_mesh_too_coarse_for_its_maps_is_traced_on():
    source = series(meshes.ALL["quads"](7), np.linspace(0, 60, 31), U=lambda x, t: vortex(x, 0))
    frame = FTLE(sliding=True, duration=30).run(source, time=4)["FTLE"]
    assert np.allclose(frame, FTLE(start_time=4, duration=30).run(source)["FTLE"], atol=1e-3)


@pytest.mark.parametrize("outflow", ["extend", "stop"])
def test_no_particle_that_leaves_is_valid_and_the_loss_is_told_once(outflow, caplog):
    source = series(meshes.image(41), TIMES, U=uniform(0.25, 0))
    ftle = FTLE(sliding=True, duration=3, outflow=outflow)
    caplog.set_level("INFO", "lma_filters")
    for time in (0, 0.1, 0.2):
        result = ftle.run(source, time=time)
        x, valid = result.points[:, 0], result["Valid"] == 1
        assert not valid[x > 0.251].any() and valid[x < 0.05].all()
        assert np.abs(result["FTLE"][valid]).max() < 1e-9
        assert np.isnan(result["FTLE"][x > 0.35]).all() == (outflow == "stop")
    assert caplog.text.count("left through an open boundary") == 1


def test_missing_data_spreads_to_no_valid_value():
    def holed(x, t):
        return np.where(
            np.abs(x[:, :2] - 0.3).max(axis=1, keepdims=True) < 0.1, np.nan, vortex(x, t)
        )

    source = series(meshes.image(61), TIMES, U=holed)
    frame = FTLE(sliding=True, duration=3).run(source, time=1)
    lost = LagrangianTracer(start_time=1, duration=3).run(source)["Status"] > 0
    assert not frame["Valid"][lost].any() and frame["Valid"].mean() > 0.85


def test_seeds_and_the_tracers_output_slide_too():
    source = series(meshes.image(21), TIMES, U=lambda x, t: 0.1 * saddle(x, t))
    seeds = meshes.cloud([[0.1, 0.2], [-0.3, 0.4]])
    assert FTLE(sliding=True).run(source, seeds, time=2)["FTLE"] == pytest.approx(0.05)
    tracer = LagrangianTracer()
    tracer.SetInputConnection(source.GetOutputPort())
    result = FTLE(sliding=True, duration=2).run(tracer, time=2)
    assert result["FTLE"][result["Valid"] == 1] == pytest.approx(0.05)


def test_steady_input_has_one_frame():
    gyre = DoubleGyre(resolution=(21, 11), time_steps=1)
    assert offered(FTLE(sliding=True, duration=2), gyre) is None
    results = [FTLE(sliding=s, duration=2).run(gyre)["FTLE"] for s in (True, False)]
    assert np.array_equal(*results)


def test_bad_settings_are_explained_and_can_be_mended():
    source, ftle = series(meshes.image(), TIMES, U=vortex), FTLE(sliding=True, duration=7)
    with pytest.raises(LMAError, match="only 6 is left"):
        ftle.run(source)
    ftle.duration = 5
    with pytest.raises(LMAError, match="runs from 0 to 1"):
        ftle.run(time=3)
    assert ftle.run(time=1)["Valid"].all()
    with pytest.raises(LMAError, match="Sliding is off"):
        FTLE().run(source, time=1)


def test_a_small_eddy_in_a_wide_calm_is_traced_not_interpolated():
    def eddy(x, t):
        return np.exp(-(x[:, :1] ** 2 + x[:, 1:2] ** 2) / 0.07**2) * x[:, [1, 0, 2]] * [-3, 3, 0]

    source = series(meshes.image(101), np.linspace(0, 20, 81), U=eddy)
    frame = FTLE(sliding=True, duration=16).run(source, time=1)["FTLE"]
    exact = FTLE(start_time=1, duration=16).run(source)["FTLE"]
    assert exact.max() > 0.1 and np.abs(frame - exact).max() < 0.005


def test_times_in_single_precision_lose_no_frame():
    source = series(meshes.image(), np.linspace(0, 6.2, 63).astype("f4"), U=vortex)
    assert len(offered(FTLE(sliding=True, duration=4.5), source)) == 18
    assert FTLE(sliding=True, duration=6.2).run(source)["Valid"].all()


def test_a_composed_frame_in_which_every_particle_leaves_early():
    source = series(
        meshes.image(21), np.linspace(0, 4, 81), U=lambda x, t: 0.2 * x * [1, 0, 0] + [3, 0, 0]
    )
    result = FTLE(sliding=True, duration=2.9).run(source, time=0.35)
    assert not result["Valid"].any() and np.isfinite(result["FTLE"]).all()
    assert "441 left" in result.warnings[0]


def test_times_beyond_the_last_window_are_not_computed_again():
    source, reads = series(meshes.image(), TIMES, U=vortex), []
    source.AddObserver("StartEvent", lambda *_: reads.append(1))
    ftle = FTLE(sliding=True, duration=1)
    last = ftle.run(source, time=5)["FTLE"]
    reads.clear()
    for time in (5.2, 5.5, 6):
        ftle.UpdateTimeStep(time)
        assert np.array_equal(ftle.GetOutputDataObject(0).GetPointData().GetArray("FTLE"), last)
    assert len(reads) <= 3  # The executive itself may ask for each time.
