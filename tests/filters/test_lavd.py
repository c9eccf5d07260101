"""The Lagrangian-averaged vorticity deviation."""

import meshes
import numpy as np
import pytest
from flows import linear, series, snapshot, vortex, wobble

from lma_filters import LAVD, LagrangianTracer, LMAError

CORE = 0.3


def lamb_oseen(x, t):
    """Its vorticity is 2 exp(−r² / CORE²), and particles keep their radius."""
    square = np.maximum((x[:, :2] ** 2).sum(axis=1, keepdims=True), 1e-20) / CORE**2
    return -np.expm1(-square) / square * x[:, [1, 0, 2]] * [-1, 1, 0]


@pytest.mark.parametrize(
    ("kind", "n", "tolerance"),
    [
        ("image", 121, 0.01),
        ("rectilinear", 121, 0.03),
        ("triangles", 81, 0.05),
        ("multiblock", 81, 0.05),
        ("one cell thick", 81, 0.05),
        ("image 3D", 61, 0.04),
    ],
)
def test_an_analytic_vortex(kind, n, tolerance):
    result = LAVD(duration=3, snapshots=11).run(snapshot(meshes.ALL[kind](n), U=lamb_oseen))
    radius = np.hypot(*result.points[:, :2].T)
    mean = 2 * np.pi * CORE**2 / 4  # the circulation over the area
    exact = 3 * np.abs(2 * np.exp(-((radius / CORE) ** 2)) - mean)
    assert result["Valid"][radius < 0.95].all()
    assert np.abs(result["LAVD"] - exact)[radius < 0.95].max() < 3 * tolerance


def test_the_error_is_of_second_order():
    peaks = [
        LAVD(duration=1, snapshots=2).run(snapshot(meshes.image(n), U=lamb_oseen))["LAVD"].max()
        for n in (41, 81)
    ]
    coarse, fine = 2 - np.pi * CORE**2 / 2 - np.array(peaks)
    assert coarse / fine == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("kind", meshes.ALL)
def test_uniform_vorticity_deviates_nowhere(kind):
    shear = linear([[0, 0.1, 0], [0.02, 0, 0], [0, 0, 0]])
    result = LAVD(duration=1, snapshots=3).run(snapshot(meshes.ALL[kind](), U=shear))
    assert result["Valid"].mean() > 0.5 and np.nanmax(result["LAVD"]) < 1e-9


@pytest.mark.parametrize(
    ("kind", "axis"), [("curvilinear", [0, 0, 1]), ("curvilinear 3D", [0.6, 0, 0.8])]
)
def test_a_rotating_observer_sees_the_same(kind, axis):
    from scipy.spatial.transform import Rotation

    def turn(t):
        return Rotation.from_rotvec((0.5 * t + 0.05 * t**2) * np.array(axis))

    def seen(x, t):
        spin = (0.5 + 0.1 * t) * np.cross(axis, x)
        return turn(t).apply(vortex(turn(t).inv().apply(x), t)) + spin

    mesh, times = meshes.ALL[kind](17), np.linspace(0, 3, 61)
    still = LAVD().run(series(mesh, times, wobble, U=vortex))
    turning = LAVD().run(series(mesh, times, lambda x, t: turn(t).apply(wobble(x, t)), U=seen))
    assert still["LAVD"].max() > 2 and turning["Valid"].all()
    assert np.abs(turning["LAVD"] - still["LAVD"]).max() < 2e-3


def test_backward_in_time_and_on_seeds():
    def growing(x, t):
        return t * lamb_oseen(x, t)

    source, centre = (
        series(meshes.image(121), np.linspace(0, 3, 7), U=growing),
        meshes.cloud([0, 0]),
    )
    found = LAVD(direction="backward", duration=1).run(source, centre)["LAVD"]
    assert found == pytest.approx(2.5 * (2 - np.pi * CORE**2 / 2), rel=0.005)


def test_traced_input_is_refused():
    tracer = LagrangianTracer()
    tracer.SetInputDataObject(snapshot(meshes.image(), U=vortex))
    with pytest.raises(LMAError, match="tracer's input"):
        LAVD().run(tracer)


@pytest.mark.parametrize("short", [0, 1])
def test_a_periodic_lattice_has_no_seam(short):
    mesh = meshes.image(33)
    mesh.SetDimensions(33 - short, 33, 1)
    flow = snapshot(mesh, U=lambda x, t: np.cos(np.pi * x[:, :1]) * [0, 1, 0])
    result = LAVD(duration=1, period=(2, 2, 0)).run(flow)
    exact = np.pi * np.abs(np.sin(np.pi * result.points[:, 0]))
    assert result["LAVD"] == pytest.approx(exact, rel=0.01, abs=1e-6)


def test_a_solid_block_takes_nothing_from_the_fluid_beside_it():
    fluid = snapshot(meshes.curvilinear(17), U=vortex)
    solid = meshes.structured_from(meshes.points_of(fluid) - [2, 0, 0], [17, 17])
    both = LAVD(duration=1).run(meshes.multiblock(solid, fluid))
    assert both["LAVD"][289:] == pytest.approx(LAVD(duration=1).run(fluid)["LAVD"])
