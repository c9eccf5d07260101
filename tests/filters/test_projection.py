"""A series on the modes of another, or on its own."""

import meshes
import numpy as np
import pytest
from flows import series, snapshot, vortex, wobble
from meshes import leaves
from scipy.spatial.transform import Rotation

from lma_filters import (
    LDMD,
    LPOD,
    LSPOD,
    DoubleGyre,
    LMAError,
    ModalProjection,
    ModalReconstruction,
)

TIMES = np.linspace(0, 4, 21)


def heat(x, t):
    return 2 + np.sin(x[:, 0] * t + x[:, 1]) * np.cos(2 * t)


def case(kind="quads", on_cells=False, motion=wobble, n=7):
    return series(meshes.ALL[kind](n), TIMES, motion, on_cells, U=vortex, T=heat)


def shapes(x):
    """On an even lattice, these three are orthogonal, and have mean squares of 1/2."""
    return np.cos(np.pi * np.array([x[:, 0], x[:, 1], 2 * x[:, 0]]))


def mixture(*amounts, mesh=None):
    def field(x, t):
        return 5 + np.array([amount(t) for amount in amounts]) @ shapes(x)[: len(amounts)]

    return series(mesh or meshes.image(), TIMES, p=field)


def assert_same_coefficients(found, modes, error=1e-9):
    assert list(found.coefficients) == list(modes.coefficients)
    for name, own in modes.coefficients.items():
        assert found.coefficients[name] == pytest.approx(own, abs=error)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"frame": "material"},
        {"frame": "fixed", "subtract_mean": True},
        {"array": (None, "T"), "subtract_mean": True, "extended": "MeshDisplacement"},
        {"array": ("T", "MeshDisplacement"), "scales": (2, 0.1)},
        {"weights": "T", "component": 1},
        {"weights": "mean-volume", "subtract_mesh_velocity": True, "component": "magnitude"},
        {"weights": "uniform", "vectors": "mesh", "association": "points"},
        {"seed_resolution": 9},
    ],
    ids=str,
)
@pytest.mark.parametrize("decomposition", [LPOD, LDMD])
def test_a_case_on_its_own_modes_gives_its_own_coefficients(decomposition, settings, on_cells):
    modes = decomposition(**{"frame": "mesh", "modes": 3} | settings).run(case(on_cells=on_cells))
    found = ModalProjection(memory_limit=0.005).run(case(on_cells=on_cells), modes)
    # LDMD's amplitudes come from normal equations, which keep half of the digits.
    assert_same_coefficients(found, modes, 1e-9 if decomposition is LPOD else 1e-6)
    if decomposition is LPOD:
        assert found.spectrum["EnergyFraction"] == pytest.approx(
            modes.spectrum["EnergyFraction"][:3]
        )


def test_another_case_has_its_coefficients_its_share_and_its_residual():
    first = mixture(lambda t: 2 * np.cos(np.pi * t), lambda t: np.sin(np.pi * t))
    modes = LPOD(frame="mesh", array="p", subtract_mean=True).run(first)
    other = mixture(lambda t: 2 / 21 + t, lambda t: t * t, lambda t: 3)
    found = ModalProjection().run(other, modes)
    assert found.coefficients["LPOD_001"] == pytest.approx(TIMES / 2**0.5)
    assert found.coefficients["LPOD_002"] == pytest.approx(TIMES**2 / 2**0.5)
    energies = np.array([np.mean(TIMES**2), np.mean(TIMES**4), 9])
    assert found.spectrum["CumulativeEnergy"] == pytest.approx(
        energies.cumsum()[:2] / energies.sum()
    )
    assert found["Residual"] == pytest.approx(3 * np.abs(shapes(found.points)[2]), abs=1e-9)
    rebuilt = ModalReconstruction().run(found, time=2)
    assert rebuilt["p"] == pytest.approx(5 + [2 + 2 / 21, 4] @ shapes(found.points)[:2])


def test_ldmd_s_rates_are_kept_only_where_they_fit():
    def turning(size, rate):
        return mixture(lambda t: size * np.cos(rate * t), lambda t: size * np.sin(rate * t))

    modes = LDMD(frame="mesh", array="p").run(turning(1, 2))
    louder = ModalProjection().run(turning(3, 2), modes)
    expected = 3 * modes.coefficients["LDMD_002_Re"]
    assert louder.coefficients["LDMD_002_Re"] == pytest.approx(expected, abs=1e-6)
    beyond = ModalReconstruction(duration=6).run(louder, time=6)["p"]
    assert beyond == pytest.approx(
        5 + 3 * np.array([np.cos(12), np.sin(12)]) @ shapes(modes.points)[:2]
    )
    faster = ModalProjection().run(turning(1, 3), modes)
    c = faster.coefficients["LDMD_002_Re"] + 1j * faster.coefficients["LDMD_002_Im"]
    assert c == pytest.approx(c[0] * np.exp(3j * TIMES)) and faster["Residual"].max() < 1e-9
    between = ModalReconstruction(refinement=2).run(faster, time=1.1)["p"]
    exact = 5 + np.array([np.cos(3.3), np.sin(3.3)]) @ shapes(modes.points)[:2]
    assert between == pytest.approx(exact, abs=1e-3)
    with pytest.raises(LMAError, match="projected coefficients end"):
        ModalReconstruction(duration=6).run(faster)
    assert ModalProjection(fit="rates").run(turning(1, 3), modes)["Residual"].max() > 0.5


@pytest.mark.parametrize("fit", ["auto", "snapshots"])
def test_a_standing_wave_keeps_its_phase(fit):
    modes = LDMD(frame="mesh", array="p").run(source := mixture(lambda t: np.cos(2 * t - 1)))
    assert_same_coefficients(ModalProjection(fit=fit).run(source, modes), modes, 1e-6)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("frame", ["mesh", "fixed"])
def test_another_mesh_is_sampled(frame, on_cells):
    modes = LPOD(frame=frame, modes=2).run(case("quads", on_cells, None, 25))
    found = ModalProjection().run(case("triangles", on_cells, None, 31), modes)
    assert_same_coefficients(found, modes, 2e-3)
    assert "sampled" in " ".join(found.notes) and len(found.points) == 625


def test_a_moving_mesh_in_another_shape_is_taken_point_for_point():
    modes = LPOD(frame="mesh").run(case())
    found = ModalProjection(start_time=1).run(case(), modes)
    assert found.coefficients["LPOD_002"] == pytest.approx(modes.coefficients["LPOD_002"][5:])
    assert "point for point" in " ".join(found.notes)


def test_a_rotor_counts_its_turn_from_the_modes_mesh():
    def turned(x, t):
        return Rotation.from_rotvec([0, 0, t]).apply(x)

    source = series(
        meshes.ALL["quads"](5), TIMES, turned, U=lambda x, t: turned(vortex(turned(x, -t), 0), t)
    )
    modes = LPOD(frame="mesh", vectors="mesh", modes=1).run(source)
    found = ModalProjection(start_time=1.6).run(source, modes)
    assert found.coefficients["LPOD_001"] == pytest.approx(modes.coefficients["LPOD_001"][8:])


def test_a_shift_is_seen_far_from_the_origin():
    def far(shift):
        return series(
            meshes.ALL["quads"](), TIMES, lambda x, t: x + np.array([5e6 + shift, 0, 0]), T=heat
        )

    found = ModalProjection().run(far(0.5), LPOD(frame="mesh", array="T").run(far(0)))
    assert "sampled" in " ".join(found.notes)


def test_the_direction_is_the_modes_own_and_their_loads_are_dropped():
    modes = LPOD(direction="backward", loads="all", pressure="T").run(case())
    found = ModalProjection().run(case(), modes)
    assert found.coefficients["LPOD_002"] == pytest.approx(modes.coefficients["LPOD_002"])
    assert "mode(s) hold" in " ".join(found.notes)
    assert not any(
        data.GetFieldData().HasArray("LMA_Power") for data in (found.mesh, *leaves(found.mesh))
    )


def test_one_snapshot():
    modes = LPOD(frame="mesh").run(case(motion=None))
    found = ModalProjection().run(snapshot(meshes.ALL["quads"](7), 1.0, U=vortex), modes)
    assert found.coefficients["LPOD_002"] == pytest.approx(modes.coefficients["LPOD_002"][5])


def test_a_smaller_mesh_is_fitted_where_it_has_data():
    amounts = np.cos, np.sin
    modes = LPOD(frame="fixed", array="p").run(mixture(*amounts))
    part = meshes.rectilinear_from(np.linspace(-1, 0.5, 7), np.linspace(-1, 1, 9))
    found = ModalProjection().run(mixture(*amounts, mesh=part), modes)
    assert_same_coefficients(found, modes)
    assert "lacks data" in found.warnings[0]
    assert np.array_equal(found["Valid"], found.points[:, 0] <= 0.5)


@pytest.mark.parametrize(
    ("settings", "holds"),
    [({}, True), ({"weights": "uniform", "component": 0}, True), ({"weights": "T"}, False)],
)
@pytest.mark.parametrize("on_cells", [False, True])
def test_older_modes_say_what_is_assumed_and_test_it(settings, holds, on_cells):
    modes = LPOD(frame="mesh", modes=3, **settings).run(case(on_cells=on_cells))
    for block in leaves(modes.mesh):
        block.GetFieldData().RemoveArray("LMA_Recorded")
        for data in (block.GetPointData(), block.GetCellData()):
            data.RemoveArray("LMA_Weight")
    found = ModalProjection().run(case(on_cells=on_cells), modes)
    assert "This is assumed" in " ".join(found.notes) and bool(found.warnings) != holds
    if holds:
        assert_same_coefficients(found, modes)


def test_bad_input():
    source, only_heat = case(), series(meshes.image(), TIMES, T=heat, B=vortex)
    of_velocity, of_heat = (LPOD(frame="mesh", array=name).run(source) for name in (None, "T"))
    far = series(meshes.ALL["quads"](4), TIMES, lambda x, t: x + 5, U=vortex)
    for flow, modes, message in (
        (source, None, "Modes is not connected"),
        (source, DoubleGyre(), "Modes input is not the Modes port"),
        (source, LSPOD(frame="mesh").run(source), "LPOD or LDMD"),
        (only_heat, of_velocity, "modes are of 'U', but the input has 'T', 'B'"),
        (DoubleGyre(), of_heat, "modes are of 'T'"),
        (series(meshes.image(), TIMES, T=vortex), of_heat, "have 1 component.*has 3"),
        (far, of_velocity, "outside the flow's cells.*a mesh that overlaps"),
    ):
        with pytest.raises(LMAError, match=message):
            ModalProjection().run(flow, modes)
    assert ModalProjection(velocity="B").run(only_heat, of_velocity)["Valid"].all()
