"""Time steps as they come from files."""

import meshes
import numpy as np
import pytest
from flows import exact_map, saddle, series, uniform, vortex
from meshes import cloud

from lma_filters import FTLE, LDMD, LPOD, LagrangianTracer


def wave(frequency, start=0.0):
    return lambda x, t: np.sin(2 * np.pi * frequency * (t - start) + 2 * x[:, 0])


UNEVEN = np.concatenate([np.linspace(0, 1, 81)[:-1], np.linspace(1, 4, 61)])


def test_lpod_weights_uneven_steps():
    """The mean of t over [0, 4] is 2, though most of the steps lie early."""
    source = series(meshes.image(), UNEVEN, f=lambda x, t: np.sqrt(t) + 0 * x[:, 0])
    assert LPOD(frame="mesh", array="f").run(source).spectrum["Eigenvalue"] == pytest.approx(
        [2], rel=0.01
    )


def test_ldmd_resamples_uneven_steps_and_says_so():
    result = LDMD(frame="mesh", array="f", rank=2).run(series(meshes.image(), UNEVEN, f=wave(0.7)))
    assert result.spectrum["Frequency"] == pytest.approx([0.7], abs=1e-4)
    assert "resampled to 141 even" in result.warnings[0]


@pytest.mark.parametrize(
    "written", [lambda t: round(t, 3), lambda t: float(f"{t:.6g}"), lambda t: float(np.float32(t))]
)
def test_times_rounded_in_files_count_as_even(written):
    true = {written(100 + k / 30): 100 + k / 30 for k in range(61)}
    source = series(meshes.image(), list(true), f=lambda x, t: wave(3)(x, true[t]))
    result = LDMD(frame="mesh", array="f").run(source)
    assert result.spectrum["Frequency"] == pytest.approx([3], abs=1e-9) and not result.warnings
    assert result.coefficients["Time"].tolist() == list(true)


@pytest.mark.parametrize("unit", [1, 1e-3, 1 / 60])
@pytest.mark.parametrize(
    "times", [[0, 10, 21, 30, 39, 50, 61, 70, 80], [0, 10, 20, 30, 40, 51, 62, 73, 84]]
)
def test_uneven_times_of_few_digits_stay_uneven(times, unit):
    """No even times round to these: the first have three gaps, and the second bend."""
    source = series(meshes.image(), np.round(unit * np.array(times), 12), f=wave(1 / (45 * unit)))
    result = LDMD(frame="mesh", array="f", algorithm="optimised", rank=2).run(source)
    assert result.spectrum["Frequency"] * unit == pytest.approx([1 / 45], rel=1e-9)
    assert result.spectrum["Residual"][0] < 1e-8 and "even" not in " ".join(result.notes)


def test_times_that_are_taken_as_even_get_a_note():
    source = series(meshes.image(), np.round(2 + np.arange(31) / 30, 3), f=wave(3))
    assert "taken as 0.0333333 apart" in " ".join(LPOD(frame="mesh", array="f").run(source).notes)


def test_epoch_sized_times():
    epoch = 1.7e9
    times = epoch + 0.01 * np.arange(101)
    source = series(meshes.image(), times, U=saddle, f=wave(3, epoch))
    result = LDMD(frame="mesh", array="f", start_time=epoch + 0.2, duration=0.5).run(source)
    assert result.spectrum["Frequency"][0] == pytest.approx(3, abs=1e-5) and not result.warnings
    assert len(result.coefficients["Time"]) == 51
    ftle = FTLE().run(source)
    assert np.allclose(ftle["FTLE"][ftle["Valid"] == 1], 0.5, atol=1e-7)


def test_a_window_between_steps():
    source, seeds = (
        series(meshes.image(33), np.linspace(0, 4, 41), U=vortex),
        np.array([[0.3, 0.2, 0]]),
    )
    result = LagrangianTracer(start_time=0.537, duration=2.222).run(source, cloud(seeds))
    assert np.allclose(result.points, exact_map(vortex, seeds, 0.537, 2.759), atol=2e-5)
    assert np.allclose(result["U"], vortex(result.points, 2.759), atol=2e-5)


def test_start_time_zero_is_a_time():
    source = series(meshes.image(), [-1, 0, 1], U=uniform(0.5, 0))
    assert LagrangianTracer(start_time=0).run(source, cloud([[0, 0]])).points[
        0, 0
    ] == pytest.approx(0.5)


def test_two_steps_very_close_together_magnify_no_noise():
    def jittery(x, t):
        return uniform(0.2 + 1e-4 * (t == 1 + 1e-9), 0)(x, t)

    source = series(meshes.image(), [0, 1, 1 + 1e-9, 2, 3], U=jittery)
    assert LagrangianTracer().run(source, cloud([[0, 0]])).points[0, 0] == pytest.approx(
        0.6, abs=2e-4
    )


@pytest.mark.slow
def test_2500_steps():
    source = series(
        meshes.curvilinear(5), 0.01 * np.arange(2500), U=lambda x, t: -0.01 * x, f=wave(0.4)
    )
    assert np.allclose(FTLE().run(source)["FTLE"], -0.01)
    result = LDMD(frame="mesh", array="f").run(source)
    assert result.spectrum["Frequency"] == pytest.approx([0.4])


@pytest.mark.parametrize(("steps_a_period", "warned"), [(4, True), (20, False)])
def test_steps_too_far_apart_get_a_warning(steps_a_period, warned):
    def shaking(x, t):
        return np.sin(2 * np.pi * t + 0.3) * vortex(x, 0)

    result = FTLE().run(series(meshes.image(), np.arange(21) / steps_a_period, U=shaking))
    assert ["too far apart" in warning for warning in result.warnings] == [True] * warned
