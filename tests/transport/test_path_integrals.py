"""Integrals along the paths of exact flows."""

import meshes
import numpy as np
import pytest
from flows import Series, exact_map, linear, rotation, series, snapshot, uniform, vortex, wobble
from meshes import cloud
from scipy.special import erf

from lma_filters import LagrangianTracer, LMAError

SEEDS = np.array([[0.5, 0, 0], [-0.1, 0.7, 0], [0.03, 0.02, 0]])
RADII = np.linalg.norm(SEEDS, axis=1)


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("kind", ["image", "triangles", "hexahedra", "one cell thick"])
def test_they_are_as_accurate_as_the_path_with_two_snapshots(kind, direction):
    """On a circle from z₀, the integral of x over a time T is Im z₀ (e^{iT} − 1)."""
    flow = snapshot(meshes.ALL[kind](9), U=rotation, q=lambda x, t: x[:, 0])
    tracer = LagrangianTracer(
        duration=7, snapshots=2, direction=direction, integrate=("q", "Speed", "U")
    )
    result, sign = tracer.run(flow, cloud(SEEDS)), 1 if direction == "forward" else -1
    exact = sign * ((SEEDS[:, :2] @ [1, 1j]) * (np.exp(7j * sign) - 1)).imag
    assert result["q_Integral"] == pytest.approx(exact, abs=2e-5)
    assert result["q_Maximum"] == pytest.approx(RADII, rel=2e-3)
    assert result["Speed_Integral"] == pytest.approx(7 * RADII, rel=1e-5)
    assert sign * result["U_Integral"] == pytest.approx(result["Displacement"], abs=2e-5)


@pytest.mark.parametrize(("kind", "error"), [("image", 1e-4), ("pixels", 1e-3)])
def test_a_narrow_peak_in_a_uniform_stream_counts_up_to_the_exit(kind, error):
    def peak(x, t):
        return 1 + np.exp(-((x[:, 0] / 0.08) ** 2))

    flow = snapshot(meshes.ALL[kind](101), U=uniform(1, 0), q=peak)
    result = LagrangianTracer(duration=9, snapshots=2, integrate="q").run(
        flow, cloud([[-0.9, 0.1], [3, 0]])
    )
    assert result["q_Integral"][0] == pytest.approx(1.9 + 0.08 * np.pi**0.5 * erf(11), rel=error)
    assert result["q_Maximum"][0] == pytest.approx(2, rel=0.01)
    assert np.isnan(result["q_Integral"][1]) and np.isnan(result["q_Maximum"][1])


@pytest.mark.parametrize("kind", ["image", "quads", "tetrahedra"])
def test_the_dose_of_a_shear_that_pulsates(kind):
    def shear(x, t):
        return (2 + np.sin(t)) * linear([[0, 0.1], [0, 0]])(x, t)

    source = series(meshes.ALL[kind](5), np.linspace(0, 3, 31), U=shear)
    result = LagrangianTracer(integrate="StrainRate").run(source, cloud(SEEDS))
    assert result["StrainRate_Integral"] == pytest.approx(0.1 * (7 - np.cos(3)), rel=1e-5)
    assert result["StrainRate_Maximum"] == pytest.approx(0.3, rel=1e-3)
    spin = LagrangianTracer(duration=1, integrate="StrainRate").run(
        snapshot(meshes.ALL[kind](5), U=rotation)
    )
    assert np.abs(spin["StrainRate_Maximum"]).max() < 1e-9


@pytest.mark.parametrize("how", ["moving", "remeshed", "cycle"])
def test_the_integral_of_a_material_derivative_is_the_change(how):
    """The array is d(x t)/dt = u t + x along any path. With Cycle it is u alone."""
    times, fields = (
        np.linspace(0, 4, 41),
        {"U": vortex, "q": lambda x, t: vortex(x, t)[:, 0] * t + x[:, 0]},
    )
    source, settings = series(meshes.ALL["triangles"](41), times, wobble, **fields), {}
    if how == "remeshed":
        source = Series(
            lambda t: snapshot(meshes.ALL["triangles"](41 + round(10 * t) % 2), t, **fields), times
        )
    if how == "cycle":
        fields = {
            "U": lambda x, t: vortex(x, np.sin(np.pi * t / 2)),
            "q": lambda x, t: vortex(x, np.sin(np.pi * t / 2))[:, 0],
        }
        source, settings = series(meshes.image(21), times, **fields), {"cycle": 4, "duration": 10}
    result = LagrangianTracer(integrate="q", **settings).run(source, cloud(SEEDS))
    change = result["Displacement"][:, 0] if settings else 4 * result.points[:, 0]
    assert result["q_Integral"] == pytest.approx(change, abs=5e-3 if how == "remeshed" else 1e-4)
    if not settings:
        assert result.points == pytest.approx(exact_map(vortex, SEEDS, 0, 4), abs=0.01)


def test_they_leave_the_paths_alone_and_follow_the_time_slider():
    source = series(
        meshes.image(21), np.linspace(0, 4, 41), U=vortex, one=lambda x, t: 1 + 0 * x[:, 0]
    )
    tracer = LagrangianTracer(integrate="one")
    assert tracer.run(source).points == pytest.approx(
        LagrangianTracer().run(source).points, abs=1e-9
    )
    for time in (1.25, 0, 3, 0.3):
        assert tracer.run(time=time)["one_Integral"] == pytest.approx(time)


def test_an_array_that_the_input_lacks():
    with pytest.raises(LMAError, match=r"Integrate has 'q'.*'U', 'Speed', 'StrainRate'"):
        LagrangianTracer(integrate="q").run(snapshot(meshes.image(), U=rotation))
