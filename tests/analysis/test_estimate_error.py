"""Estimate Error, beside the true errors of exact flows. `tools/benchmark calibration` has more."""

import re
from functools import partial

import meshes
import numpy as np
import pytest
from calibration import DURATION, FILTERS, compared, exact_ftle, hurried
from flows import Series, exact_map, saddle, series, snapshot, vortex
from scipy.ndimage import binary_dilation

from lma_filters import (
    FTLE,
    LAVD,
    LDMD,
    LPOD,
    LSPOD,
    LagrangianTracer,
    LMAError,
    TimeSeries,
    open_series,
)

TIMES = np.linspace(0, DURATION, 21)


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(
    "case", ["image, in time", "image, in space", "triangles, in space", "moving, in space"]
)
def test_the_estimate_is_within_a_factor_of_three(case, name):
    ratio, covered, notes = compared(case, name)
    assert 1 / 3 < ratio < 3 and covered >= 0.9
    (note,) = [note for note in notes if "would cut it" in note]
    if name == "PositionError":
        assert ("time steps limit" if "time" in case else "mesh limits") in note


def position_errors(source, flow, **settings):
    result = LagrangianTracer(estimate_error=True, **settings).run(source)
    start = (result.points - result["Displacement"]).astype(float)
    true = np.linalg.norm(start + result["Displacement"] - exact_map(flow, start, 0, 4), axis=1)
    return np.median(result["PositionError"]), np.median(true), result.notes


@pytest.mark.parametrize(
    ("flow", "kind", "before", "after"),
    [(hurried, "image", (65, 21), (65, 41)), (vortex, "triangles", (21, 41), (41, 41))],
    ids=["saving twice as often", "cells half as wide"],
)
def test_the_advice_gains_what_it_says(flow, kind, before, after):
    (_, coarse, notes), (_, fine, _) = (
        position_errors(series(meshes.ALL[kind](n), np.linspace(0, 4, steps), U=flow), flow)
        for n, steps in (before, after)
    )
    promised, or_more = re.search(r"about (\d+)-fold( or more)?", " ".join(notes)).groups()
    assert 0.5 < coarse / fine / int(promised) < (np.inf if or_more else 2)


def steady(x, t):
    return vortex(x, 0)


def remeshed(t):
    return snapshot(meshes.ALL["triangles"](17 + 2 * (round(5 * t) % 3)), t, U=vortex)


@pytest.mark.parametrize(
    ("make", "flow", "settings"),
    [
        (lambda: snapshot(meshes.curvilinear(21), U=steady), steady, {"duration": 4}),
        (lambda: series(meshes.image(33), TIMES, U=vortex), vortex, {"integrator": "euler"}),
        (lambda: series(meshes.image(33), 4 * (TIMES / 4) ** 1.3, U=hurried), hurried, {}),
        (lambda: Series(remeshed, TIMES), vortex, {}),
    ],
    ids=["steady", "Euler", "uneven steps", "remeshed"],
)
def test_other_kinds_of_run(make, flow, settings):
    estimate, true, _ = position_errors(make(), flow, **settings)
    assert 1 / 3 < estimate / true < 3


@pytest.mark.parametrize("kind", ["image", "curvilinear", "triangles"])
def test_a_flow_that_the_data_holds_exactly_has_no_error_but_that_of_rk4(kind):
    """That holds at every valid point, also beside those whose particles have left."""
    result = FTLE(estimate_error=True, duration=1).run(series(meshes.ALL[kind](), TIMES, U=saddle))
    valid = result["Valid"] == 1
    assert 0.4 < valid.mean() < 0.7
    assert result["FTLE"][valid] == pytest.approx(0.5, abs=1e-5)
    assert result["FTLE_Error"][valid].max() < 1e-5


def test_the_estimate_holds_beside_particles_that_left():
    def leaning(x, t):
        return vortex(x, t) + np.array([0.1, 0, 0])

    result = FTLE(estimate_error=True).run(series(meshes.image(33), TIMES, U=leaning))
    valid = result["Valid"] == 1
    beside = valid & binary_dilation(~valid.reshape(33, 33)).ravel()
    true = np.abs(result["FTLE"][beside] - exact_ftle(leaning, result.points[beside].astype(float)))
    estimate = result["FTLE_Error"][beside]
    assert 1 / 3 < np.median(estimate) / np.median(true) < 3 and np.mean(true < 3 * estimate) > 0.8


@pytest.mark.parametrize("make", [LagrangianTracer, FTLE, LAVD, LPOD])
@pytest.mark.parametrize("steps", [3, 5, 6])
def test_under_six_steps_a_period_it_does_not_hold_and_blames_no_mesh(make, steps):
    def shaken(x, t):
        return vortex(x, 0) * (1 + 0.05 * np.sin(2 * np.pi * t + 0.3))

    source = series(meshes.ALL["triangles"](), np.arange(13) / steps, U=shaken)
    result = make(estimate_error=True).run(source)
    (note,) = [note for note in result.notes if "median" in note]
    assert any("does not hold" in warning for warning in result.warnings) == (steps < 6)
    assert ("too far apart to tell" in note, "would cut it" in note) == (steps < 6, steps >= 6)


@pytest.mark.real_data
def test_a_real_wake_that_is_saved_too_seldom(real_data):
    """The cylinder is shaken with a period of 2.5, and all its steps are 0.25 apart."""
    reader = open_series(real_data / "oscillating_cylinder" / "case.foam")
    seldom = TimeSeries(100 + np.arange(7), partial(step_of, reader))
    for source, holds in ((reader, True), (seldom, False)):
        result = FTLE(duration=6 - 4 * holds, estimate_error=True).run(source)
        assert any("does not hold" in warning for warning in result.warnings) != holds
        assert any("would cut it" in note for note in result.notes) == holds


def step_of(reader, time):
    reader.UpdateTimeStep(time)
    return snapshot(reader.GetOutputDataObject(0))


def test_a_sliding_frame_has_the_error_of_its_own_window():
    source, settings = series(meshes.image(21), TIMES, U=vortex), {"duration": 2}
    frame = FTLE(estimate_error=True, sliding=True, **settings).run(source, time=1.2)
    alone = FTLE(estimate_error=True, start_time=1.2, **settings).run(source)
    assert np.median(frame["FTLE_Error"] / alone["FTLE_Error"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (LagrangianTracer, "U"),
        (FTLE, "FTLE"),
        (LAVD, "LAVD"),
        (LPOD, "LPOD_002"),
        (LDMD, "LDMD_002_Re"),
        (LSPOD, "LSPOD_001_Re"),
    ],
)
def test_the_result_itself_is_as_without_it(make, name):
    source = series(meshes.image(13), TIMES, U=vortex)
    plain, estimated = (make(estimate_error=on).run(source) for on in (False, True))
    assert np.array_equal(plain[name], estimated[name]) and plain.warnings == estimated.warnings
    assert len(estimated.notes) == len(plain.notes) + 1


def test_what_cannot_be_estimated_is_refused_until_mended():
    source, ftle = series(meshes.image(), TIMES, U=vortex), FTLE(estimate_error=True, duration=0.2)
    with pytest.raises(LMAError, match=r"two time steps.*Lengthen Duration"):
        ftle.run(source)
    ftle.duration = 1
    assert np.isfinite(ftle.run(source)["FTLE_Error"]).all()
    tracer = LagrangianTracer()
    tracer.SetInputConnection(source.GetOutputPort())
    with pytest.raises(LMAError, match="Connect FTLE to the tracer's input"):
        ftle.run(tracer)


def test_the_further_runs_count_towards_the_memory(monkeypatch):
    source, needs = series(meshes.curvilinear(101), TIMES, U=vortex), []
    monkeypatch.setenv("LMA_FREE_MEMORY", "1")
    for on in (False, True):
        with pytest.raises(LMAError, match="need about") as refusal:
            FTLE(estimate_error=on).run(source)
        needs.append(int(re.search(r"about (\d+)", str(refusal.value))[1]))
    assert needs[1] > 2.5 * needs[0] and "Estimate Error" in str(refusal.value)
