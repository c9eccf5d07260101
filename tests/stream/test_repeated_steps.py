"""A step that is the twin of the last is noticed, and a flow that truly rests is not."""

import meshes
import numpy as np
import pytest
from flows import Series, snapshot, vortex

from lma_filters import FTLE, LDMD, DoubleGyre, LagrangianTracer

TIMES = np.arange(12.0)


def warnings(algorithm, shown, flow=vortex):
    """At step k the input shows the flow of time `shown[k]`."""
    source = Series(lambda t: snapshot(meshes.image(), shown[int(t)] / 4, U=flow), TIMES)
    return [text for text in algorithm.run(source).warnings if "is the same" in text]


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("make", [FTLE, lambda **s: LDMD(frame="mesh", **s)], ids=["FTLE", "LDMD"])
@pytest.mark.parametrize("step", [1, 5, 11])
def test_the_file_before_is_noticed(step, make, direction):
    shown = np.where(step == TIMES, TIMES - 1, TIMES)
    (text,) = warnings(make(direction=direction), shown)
    first, second = (step - 1, step)[:: 1 if direction == "forward" else -1]
    assert f"times {first} and {second}," in text and "more step" not in text


def test_each_file_three_times():
    (text,) = warnings(FTLE(), TIMES // 3)
    assert "times 3 and 4" in text and "3 more step" in text


@pytest.mark.parametrize(
    ("shown", "flow"),
    [
        (0 * TIMES, vortex),
        (np.minimum(TIMES, 6), vortex),
        (np.maximum(TIMES, 6), vortex),
        (np.abs(TIMES - 5.5) + 1e-9 * (TIMES == 7), vortex),
        (np.cos((TIMES - 0.5) / 2), vortex),
        (np.cos((TIMES - 10.5) / 2), vortex),
        (TIMES, lambda x, t: vortex(x, t) * (t not in (1, 1.25))),
        (TIMES // 2 * 1e-6, vortex),
    ],
    ids=[
        "steady",
        "converged",
        "late start",
        "about a crest",
        "crest first",
        "crest last",
        "valve shut",
        "last digits",
    ],
)
def test_a_flow_that_has_a_reason_to_repeat(shown, flow):
    assert warnings(FTLE(), shown, flow) == []


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("step", [2, 6, 10])
def test_a_sliding_window_notices_it_too(step, direction):
    source = Series(lambda t: snapshot(meshes.image(), (t - (t == step)) / 4, U=vortex), TIMES)
    ftle = FTLE(sliding=True, duration=4, direction=direction)
    results = [ftle.run(source, time=t + 4 * (direction == "backward")) for t in range(8)]
    assert any("is the same" in text for text in results[-1].warnings)


def test_no_frame_of_a_symmetric_gyre_has_the_warning():
    """Its steps at 2.4 and 2.6 are alike."""
    gyre, tracer = DoubleGyre(resolution=(21, 11), time_steps=21, end_time=4), LagrangianTracer()
    assert not any(tracer.run(gyre, time=time).warnings for time in np.linspace(0, 4, 21))
