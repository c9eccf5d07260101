"""Cycle is tested on the data."""

import re

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot, vortex

from lma_filters import FTLE, LPOD, LagrangianTracer, open_series

RECORDS = {
    "one period": np.arange(20) / 20,
    "one period and its end": np.arange(21) / 20,
    "a little more": np.arange(24) / 20,
    "several": np.arange(70) / 20,
    "steps that do not divide it": np.arange(40) / 17.4,
    "the same, one period": np.arange(18) / 17.4,
    "uneven": (np.arange(30) + np.random.default_rng(0).uniform(-0.3, 0.3, 30)) / 20,
    "coarse": np.arange(9) / 4,
}


def wave(frequency, stream=0.0, noise=0.0):
    def field(x, t):
        phase = np.pi * x[:, 0] - 2 * np.pi * frequency * t
        noises = np.random.default_rng(round(1000 * t)).normal(size=x.shape) * [1, 1, 0]
        turning = np.column_stack([np.cos(phase), np.sin(phase), 0 * phase])
        return [stream, 0, 0] + 0.01 * (turning + noise * noises)

    return field


def verdict(source, algorithm=None):
    """(whether it warns, the figure, the text) of the one message on Cycle."""
    result = (algorithm or LagrangianTracer(cycle=1, duration=0.1)).run(source)
    (text,) = [text for text in (*result.notes, *result.warnings) if text.startswith("Cycle")]
    figure = re.search(r"([\d.]+)%", text)
    return text in result.warnings, figure and float(figure[1]) / 100, text


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize(("stream", "noise"), [(0, 0), (1, 0), (0, 0.15)])
def test_only_a_flow_that_does_not_repeat_is_warned_of(record, stream, noise):
    for frequency in (1, 1.2):
        source = series(meshes.image(13), RECORDS[record], U=wave(frequency, stream, noise))
        assert verdict(source)[0] == (frequency != 1)


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize("frequency", [1, 1.005, 1.05])
def test_the_figure_is_the_chord_of_the_phase_that_is_left_over(record, frequency):
    found = verdict(series(meshes.image(), RECORDS[record], U=wave(frequency)))[1]
    assert found == pytest.approx(2 * np.sin(np.pi * (frequency - 1)), rel=0.05, abs=0.001)


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize("onset", [0, 0.93])
def test_a_pulse_with_sharp_corners_repeats(record, onset):
    def pulse(x, t):
        return vortex(x, 0) * np.sin(np.pi * min((t - onset) % 1 / 0.3, 1))

    assert not verdict(series(meshes.image(), RECORDS[record], U=pulse))[0]


@pytest.mark.parametrize("steps", [2, 3, 4, 5, 7])
def test_one_period_of_a_few_steps_is_not_blamed(steps):
    assert not verdict(series(meshes.image(), np.arange(steps) / steps, U=wave(1)))[0]


def test_one_noisy_period_is_told_from_a_wrong_one():
    for frequency in (1, 1.2):
        source = series(meshes.image(13), np.arange(40) / 40, U=wave(frequency, noise=0.2))
        warned, _, text = verdict(source)
        assert (warned, "cannot tell" in text) == (frequency != 1, frequency == 1)


def test_half_the_period_of_a_standing_wave():
    def field(x, t):
        return vortex(x, 0) * np.sin(np.pi * t)

    assert verdict(series(meshes.image(), RECORDS["several"][:61], U=field))[0]


@pytest.mark.parametrize(("decay", "warned"), [(0.5, True), (5, False)])
def test_a_start_counts_only_while_it_lasts(decay, warned):
    def field(x, t):
        return wave(1)(x, t) + 0.2 * vortex(x, 0) * np.exp(-decay * t)

    assert verdict(series(meshes.image(), RECORDS["several"], U=field))[0] == warned


def heartbeats(amplitudes, end, steps=50):
    def field(x, t):
        beats = np.exp(-(((t - np.arange(len(amplitudes)) - 0.25) / 0.1) ** 2))
        return vortex(x, 0) * (0.1 + 0.02 * np.sin(2 * np.pi * t) + beats @ amplitudes)

    return series(meshes.image(5), np.arange(round(end * steps) + 1) / steps, U=field)


@pytest.mark.parametrize("steps", [50, 17.4])
@pytest.mark.parametrize("end", [3.6, 4])
@pytest.mark.parametrize("amplitudes", [[1, 0.4, 1, 0.4], [1, 2, 3, 4], [1, 1, 1, 1]])
def test_beats_that_differ_are_found_though_the_input_ends_between_two(amplitudes, end, steps):
    warned, _, text = verdict(heartbeats(amplitudes, end, steps))
    assert warned == (len(set(amplitudes)) > 1) and "Before" not in text


def test_an_odd_beat_before_the_last_two_is_noted():
    warned, figure, text = verdict(heartbeats([1, 1, 0.4, 1, 1], 5))
    assert not warned and figure < 0.01 and "Before the last period" in text


def test_a_steady_flow_has_any_period():
    source = series(meshes.image(), RECORDS["several"], U=lambda x, t: vortex(x, 1e-6 * t))
    warned, _, text = verdict(source)
    assert not warned and "steady" in text


@pytest.mark.parametrize("record", ["one period", "several", "steps that do not divide it"])
@pytest.mark.parametrize("frequency", [1, 0.8])
def test_the_mesh_must_repeat_too(record, frequency):
    def motion(x, t):
        return x * (1 + 0.05 * np.cos(2 * np.pi * frequency * t))

    source = series(meshes.curvilinear(), RECORDS[record], motion, U=lambda x, t: 0 * x + 0.01)
    warned, _, text = verdict(source)
    assert warned == (frequency != 1) and "the mesh is off" in text


@pytest.mark.parametrize("frequency", [1, 1.2])
def test_a_mesh_whose_cells_change(frequency):
    def step(t):
        return snapshot(meshes.ALL["triangles"](21 + round(10 * t) % 7), t, U=wave(frequency))

    assert verdict(Series(step, np.arange(15) / 10))[0] == (frequency != 1)


@pytest.mark.parametrize("frequency", [1, 1.2])
def test_missing_data_is_left_out(frequency):
    def field(x, t):
        dropped = np.random.default_rng(round(1000 * t)).random((len(x), 1)) < 0.05
        return np.where(dropped, np.nan, wave(frequency)(x, t))

    assert verdict(series(meshes.image(21), RECORDS["several"], U=field))[0] == (frequency != 1)


def test_only_the_arrays_that_are_analysed_must_repeat():
    source = series(meshes.image(), RECORDS["several"], U=wave(1), age=lambda x, t: x[:, 0] + t)
    assert not verdict(source)[0]
    warned, _, text = verdict(source, LPOD(cycle=1, frame="mesh", array="age"))
    assert warned and "'age'" in text


def test_the_jump_is_not_taken_for_a_lack_of_steps():
    source = series(meshes.image(), RECORDS["several"], U=wave(1.4))
    warnings = " ".join(FTLE(cycle=1, duration=2).run(source).warnings)
    assert "does not repeat" in warnings and "too far apart" not in warnings


@pytest.mark.real_data
def test_the_shaken_cylinder_sheds_at_another_period(real_data):
    reader = open_series(real_data / "oscillating_cylinder" / "case.foam")
    warned, _, text = verdict(reader, LPOD(cycle=2.5, frame="mesh"))
    assert warned and "the velocity is off" in text
