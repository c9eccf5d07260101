"""One passage gives what the whole wheel gives."""

import meshes
import numpy as np
import pytest
from flows import Series, exact_map, rotation, series, snapshot, uniform
from wheels import BLADES, PITCH, bent, from_polar, polar, spin, swirl, turned, unmatched, wheel

from lma_filters import FTLE, LAVD, LPOD, LagrangianTracer, LMAError, ModalProjection, ResidenceTime

TIMES = np.linspace(0, 3, 13)
QUADS = meshes.ALL["quads"](17)
SEEDS = turned([[1.3, 0, 0], [1.5, 0, 0], [1.8, 0, 0]] * 4, np.arange(12) * 0.53)


def stress(x, t):
    return np.einsum("ni,nj->nij", swirl(x, t), x).reshape(-1, 9)


def both(algorithm, mesh, motion=None, settings=None, **shape):
    """The results on one sector and on the wheel, and the points that the first has."""
    one, whole = (
        algorithm(**(settings or {}), sectors=sectors).run(
            series(data, TIMES, motion, U=swirl, S=stress),
            **({"time": 3} if algorithm is LagrangianTracer else {}),
        )
        for data, sectors in ((bent(mesh, **shape), BLADES), (wheel(mesh, **shape), None))
    )
    return one, whole, slice(mesh.GetNumberOfPoints())


@pytest.mark.parametrize(
    ("kind", "n", "sweep"),
    [
        ("quads", 17, 0.3),
        ("triangles", 17, 0),
        ("hexahedra", 9, 0.2),
        ("tetrahedra", 9, 0),
        ("polyhedra", 7, 0),
    ],
)
def test_paths_vectors_and_tensors(kind, n, sweep):
    one, whole, own = both(LagrangianTracer, meshes.ALL[kind](n), sweep=sweep)
    assert len(one.warnings) == len(whole.warnings) and not one["Status"].any()
    assert np.quantile(np.abs(one.points - whole.points[own]), 0.99) < 2e-3
    assert np.ptp(polar(one.points)[1]) > PITCH  # They are not wrapped.
    for name in "US":
        assert np.quantile(np.abs(one[name] - whole[name][own]), 0.99) < 5e-3


@pytest.mark.parametrize(
    ("algorithm", "name"), [(FTLE, "FTLE"), (LAVD, "LAVD")], ids=["FTLE", "LAVD"]
)
@pytest.mark.parametrize("kind", ["quads", "hexahedra", "polyhedra"])
def test_stencils_pass_through(algorithm, name, kind):
    mesh = meshes.ALL[kind](13 if kind == "quads" else 7)
    one, whole, own = both(algorithm, mesh, settings={"duration": 1}, sweep=0.2)
    assert one["Valid"].all()
    assert np.abs(one[name] - whole[name][own]).max() < 2e-3


@pytest.mark.parametrize(
    "settings",
    [{"direction": "backward"}, {"incompressible": True}, {"integrator": "euler"}],
    ids=str,
)
def test_beside_other_settings(settings):
    def flow(x, t):
        return from_polar(x, 0, 1 / polar(x)[0] ** 2)

    one, whole = (
        FTLE(sectors=sectors, duration=2, **settings).run(series(data, TIMES, U=flow))["FTLE"]
        for data, sectors in ((bent(QUADS), BLADES), (wheel(QUADS), None))
    )
    assert np.quantile(np.abs(one - whole[: len(one)]), 0.9) < 2e-3


@pytest.mark.parametrize("sweep", [0, 0.3])
@pytest.mark.parametrize("motion", [None, spin(0.7), spin(5)], ids=["rest", "slow", "fast"])
def test_sides_that_do_not_match_and_seeds_in_any_sector(sweep, motion):
    def flow(x, t):
        return from_polar(x, 0.02, 1 + 0.3 * polar(x)[0])

    source = series(bent(unmatched(33), sweep), TIMES, motion, U=flow)
    result = LagrangianTracer(sectors=BLADES).run(source, meshes.cloud(SEEDS), time=3)
    assert not result["Status"].any() and result.warnings == ()
    assert np.abs(result.points - exact_map(flow, SEEDS, 0, 3)).max() < 3e-3
    assert np.abs(result["U"] - flow(result.points, 3)).max() < 1e-3


def test_an_axis_askew_and_a_mesh_that_reaches_it():
    origin, axis = np.array([3.0, -1, 2]), np.array([1.0, 2, 2]) / 3
    tilt = turned(np.eye(3), np.arccos(axis[2]), np.cross([0, 0, 1], axis))
    mesh = bent(meshes.unskewed("hexahedra", 7), radii=(0, 1))
    mesh = meshes.with_points(mesh, meshes.points_of(mesh) @ tilt + origin)
    data = snapshot(mesh, U=lambda x, t: np.cross(axis, x - origin))
    settings = {"sectors": BLADES, "axis_origin": origin, "axis_direction": 3 * axis, "duration": 4}
    x, result = meshes.points_of(mesh), LagrangianTracer(**settings).run(data, time=4)
    inner = np.linalg.norm(np.cross(x - origin, axis), axis=1) < 0.9
    assert np.abs(result.points - origin - turned(x - origin, 4, axis))[inner].max() < 1e-4
    assert (
        np.abs(
            FTLE(**settings).run(data)["FTLE"][
                np.linalg.norm(np.cross(x - origin, axis), axis=1) < 0.7
            ]
        ).max()
        < 1e-4
    )


def test_a_quarter_of_a_lattice_and_a_period_along_the_axis():
    mesh = meshes.image(9, 3)
    mesh.SetOrigin(0, 0, 0)
    seeds = np.array([[0.5, 0.2, 0.1], [-1, 0.5, 1.5]])

    def helix(x, t):
        return rotation(x, t) + uniform(0, 0, 1)(x, t)

    tracer = LagrangianTracer(sectors=4, period=(0, 0, 2), duration=7)
    result = tracer.run(snapshot(mesh, U=helix), meshes.cloud(seeds), time=7)
    assert np.abs(result.points - exact_map(helix, seeds, 0, 7)).max() < 1e-4


def test_a_rotor_passage_slides_past_a_stator_passage():
    def flow(x, t):
        return from_polar(x, 0.1 / polar(x)[0], 0.5)

    rotor, stator = bent(QUADS, radii=(1, 1.5)), bent(meshes.ALL["quads"](14), radii=(1.5, 2.5))
    source = Series(
        lambda t: meshes.multiblock(
            snapshot(rotor, t, spin(0.9), U=flow), snapshot(stator, U=flow)
        ),
        TIMES,
    )
    result = LagrangianTracer(sectors=BLADES).run(source, meshes.cloud(SEEDS), time=3)
    assert not result["Status"].any()
    assert np.abs(result.points - exact_map(flow, SEEDS, 0, 3)).max() < 3e-3


def test_the_time_to_leave_by_the_rim():
    def source_flow(x, t):
        return from_polar(x, 0.2 / polar(x)[0], 2)

    data = snapshot(bent(meshes.ALL["quads"](33)), U=source_flow)
    result = ResidenceTime(sectors=BLADES, duration=9).run(data, meshes.cloud(SEEDS))
    assert result["ResidenceTime"] == pytest.approx((4 - polar(SEEDS)[0] ** 2) / 0.4, rel=0.02)


@pytest.mark.parametrize("frame", ["material", "mesh", "fixed"])
def test_modes_have_the_wheels_eigenvalues(frame):
    one, whole, _ = both(LPOD, QUADS, settings={"frame": frame, "modes": 4})
    assert one.spectrum["Eigenvalue"][:3] == pytest.approx(whole.spectrum["Eigenvalue"][:3], 2e-3)


def test_a_periodic_pair_is_named():
    (warning,) = LagrangianTracer().run(series(bent(QUADS, 0.2), TIMES, U=swirl), time=1).warnings
    assert "60° apart" in warning and warning.endswith("set Sectors to 6. (sectors=)")
    mesh = bent(meshes.ALL["hexahedra"](7))
    mesh = meshes.with_points(mesh, meshes.points_of(mesh)[:, [2, 0, 1]])
    data = snapshot(mesh, U=lambda x, t: swirl(x[:, [1, 2, 0]], t)[:, [2, 0, 1]])
    (warning,) = LagrangianTracer(duration=0.2).run(data, time=0.2).warnings
    assert "along (1, 0, 0)" in warning


def test_a_flow_that_differs_between_sectors_is_told():
    source = series(bent(QUADS), TIMES, U=lambda x, t: swirl(x, t) * (1 + x[:, 1:2]))
    assert any("velocity jumps" in w for w in FTLE(sectors=BLADES).run(source).warnings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sectors": 8}, "overlap"),
        ({"sectors": 4}, "do not meet"),
        ({"sectors": 10**9}, "at the most"),
        ({"rotation_rate": 1, "axis_direction": (1, 0, 0)}, "not normal to the 2D mesh"),
        ({"rotation_rate": 1, "rotation_zone": "U"}, "Choose a scalar"),
        ({"sectors": 6, "axis_direction": (1, 0, 0)}, r"Set Axis Direction to \(0, 0, 1\)"),
        ({"sectors": 6, "axis_direction": (0, 0, 0)}, "Give a direction"),
        ({"sectors": 6, "period": (1, 0, 0)}, "Period must lie along"),
        ({"sectors": 6, "integrate": "U"}, "Integrate a scalar"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, words):
    with pytest.raises(LMAError, match=words):
        LagrangianTracer(**settings).run(series(bent(QUADS), TIMES, U=swirl), time=1)


def test_cell_data_moves_the_axis_along_itself():
    def flow(x, t):
        return rotation(x, t) * (2 + x[:, 2:]) + uniform(0, 0, 0.3)(x, t)

    mesh = bent(meshes.unskewed("hexahedra", 7), radii=(0, 1))
    result = LagrangianTracer(sectors=BLADES, duration=1).run(
        snapshot(mesh, on_cells=True, U=flow), time=1
    )
    on_axis = polar(meshes.points_of(mesh))[0] == 0
    assert np.abs(result["Displacement"][on_axis] - [0, 0, 0.3]).max() < 1e-6


@pytest.mark.parametrize("across", [1, 2])
def test_a_thin_sector_keeps_the_particles_on_its_slip_walls(across):
    axes = np.linspace(1, 2, 7), np.radians(5) * np.arange(across + 1), np.linspace(0, 1, 4)
    r, angle, z = meshes.box_points(*axes).T
    x = np.column_stack([r * np.cos(angle), r * np.sin(angle), z])
    data = snapshot(meshes.structured_from(x, list(map(len, axes))), U=rotation)
    result = LagrangianTracer(sectors=72 // across, duration=2).run(data, time=2)
    assert not result["Status"].any() and np.abs(result.points - turned(x, 2)).max() < 5e-3
    with pytest.raises(LMAError, match="Sectors is"):
        LagrangianTracer(sectors=72 // across + 1, duration=2).run(data, time=2)


def test_a_projection_passes_through_the_modes_own_sectors():
    source, modes = (
        series(bent(QUADS), TIMES, U=swirl),
        LPOD(sectors=BLADES, rotation_rate=0.5, modes=2),
    )
    given, found = modes.run(source), ModalProjection().run(source, modes)
    assert found.coefficients["LPOD_002"] == pytest.approx(given.coefficients["LPOD_002"], abs=1e-6)
