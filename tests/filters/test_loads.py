"""Loads by mode. The piston is the side x = 1 of the box, whose area is 2 in 2D and 4 in 3D."""

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot
from meshes import add, cell_centres, leaves, named, points_of
from scipy.spatial.transform import Rotation

from lma_filters import LDMD, LPOD, LSPOD, LagrangianTracer, LMAError

OMEGA, STROKE, SWING, LAG = 2 * np.pi, 0.1, 3.0, 0.7
TIMES = np.linspace(0, 4, 81)
# The pressure 100 + SWING cos(ωt − LAG) pushes on a wall of velocity STROKE ω cos ωt.
POWER_PER_AREA = SWING * STROKE * OMEGA * np.cos(LAG) / 2
CLOSE = 2e-4  # The wall's velocity is a difference in time, which is one-sided at the ends.


def stroke(x, t):
    return x + (x[:, :1] + 1) / 2 * [STROKE * np.sin(OMEGA * t), 0, 0]


def pressure(x, t):
    return np.full(len(x), 100 + SWING * np.cos(OMEGA * t - LAG) + np.sin(2.5 * OMEGA * t))


def velocity(x, t):
    waves = np.cos(OMEGA * t - x[:, 0]), 0.3 * np.sin(2.5 * OMEGA * t + x[:, 1]), 0 * x[:, 0]
    return np.column_stack(waves) + np.array([1, 0, 0])


def at_rest(field):
    """The field at the place where a point of the mesh starts."""
    return lambda x, t: field(
        x - (x[:, :1] + 1) * [1 - 1 / (1 + STROKE * np.sin(OMEGA * t) / 2), 0, 0], t
    )


def with_piston(kind, n=5):
    mesh = meshes.compact(meshes.ALL[kind])(n + 2 * ("gon" in kind))
    ends = {"piston": 1, "head": -1}
    patches = {
        k: meshes.patch(mesh, lambda x, e=e: e * x[:, 0] > 1 - 1e-9) for k, e in ends.items()
    }
    return named(fluid=mesh, **patches)


def piston(kind="quads", on_cells=False, times=TIMES, **fields):
    fields = {"U": at_rest(velocity), "p": pressure, **fields}
    return series(with_piston(kind), times, stroke, on_cells, **fields)


def row(result, frequency):
    index = np.argmin(np.abs(result.spectrum["Frequency"] - frequency))
    return {name: column[index] for name, column in result.spectrum.items()}


def stored(result, name):
    array = result.mesh.GetFieldData().GetArray(name)
    return [array.GetValue(i) for i in range(array.GetNumberOfValues())]


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize(
    ("kind", "area"),
    [
        ("quads", 2),
        ("polygons", 2),
        ("one cell thick", 0.6),
        ("tetrahedra", 4),
        ("left-handed hexahedra", 4),
        ("octagon-faced polyhedra", 4),
    ],
)
def test_a_piston_with_a_lagging_pressure(kind, area, on_cells):
    result = LDMD(frame="mesh", loads="piston", rank=5).run(piston(kind, on_cells))
    driving, other, steady = row(result, 1), row(result, 2.5), row(result, 0)
    assert driving["Power"] == pytest.approx(area * POWER_PER_AREA, rel=CLOSE)
    assert (driving["PowerRank"], other["Power"]) == pytest.approx((1, 0), abs=1e-4)
    assert (driving["ForceX"], driving["ForceXPhase"]) == pytest.approx((area * SWING, -LAG))
    assert (other["ForceX"], other["ForceXPhase"]) == pytest.approx((area, -np.pi / 2))
    assert (steady["ForceX"], driving["ForceY"]) == pytest.approx((100 * area, 0), abs=1e-8)
    on_wall = result.points[:, 0] > 1 - 1e-9
    shown = result[f"LDMD_{driving['Mode']:03d}_Power"]
    assert shown == pytest.approx(POWER_PER_AREA * on_wall, rel=CLOSE)
    assert not result.warnings and "per unit density" in " ".join(result.notes)


@pytest.mark.parametrize(
    "settings",
    [
        {"frame": "fixed"},
        {"frame": "material", "duration": 1},
        {"seed_resolution": 7},
        {"direction": "backward"},
        {"snapshots": 61},
        {"subtract_mean": True},
        {"memory_limit": 1e-3},
        {"array": "p"},
    ],
    ids=str,
)
def test_the_modes_sum_to_the_direct_integral(settings):
    result = LPOD(**{"frame": "mesh", "loads": "pis*"} | settings).run(piston())
    direct, remainder = stored(result, "LMA_Power")
    history = result.coefficients
    exact = 2 * pressure(np.zeros(len(history["Time"])), history["Time"])
    assert history["ForceX"] == pytest.approx(exact, rel=1e-3)
    power = exact * STROKE * OMEGA * np.cos(OMEGA * history["Time"])
    assert direct == pytest.approx((power[1:] + power[:-1]).mean() / 2, rel=2e-3)
    assert result.spectrum["Power"].sum() + remainder == pytest.approx(direct)
    assert "array" in settings or abs(remainder) < 0.01 * abs(direct)


def test_uneven_steps():
    times = TIMES + 0.015 * np.sin(7.0 * np.arange(81)) * (TIMES % 4 > 0)
    result = LDMD(frame="mesh", loads="piston", rank=5, algorithm="optimised").run(
        piston(times=times)
    )
    assert row(result, 1)["Power"] == pytest.approx(2 * POWER_PER_AREA, rel=0.05)
    assert row(result, 1)["ForceX"] == pytest.approx(2 * SWING, rel=1e-3)


def test_the_level_of_the_pressure_has_no_say_in_a_mode_that_oscillates():
    low, high = (
        LPOD(frame="mesh", loads="piston").run(piston(p=lambda x, t, up=up: pressure(x, t) + up))
        for up in (0, 1e5)
    )
    for name in ("Power", "ForceX"):
        assert high.spectrum[name][1:] == pytest.approx(low.spectrum[name][1:], abs=1e-6)


@pytest.mark.parametrize("block_size", [20, 19, 40])
def test_lspod_gives_the_power_by_mode_and_by_bin(block_size):
    source = piston(times=np.linspace(0, 12, 241), p=lambda x, t: pressure(x, t) - 100)
    result = LSPOD(frame="mesh", loads="piston", block_size=block_size, frequencies=[1]).run(source)
    assert result.spectrum["Power"].sum() == pytest.approx(2 * POWER_PER_AREA, rel=CLOSE)
    assert result.spectrum["Frequency"][result.spectrum["PowerRank"] == 1] == pytest.approx(1, 0.06)
    if block_size == 40:  # The blocks that reach past the ends spread a twelfth over other bins.
        listing = result.columns("listing")
        assert listing["Power"][0] == pytest.approx(2 * POWER_PER_AREA, rel=1 / 12)
        assert listing["ForceX"][0] == pytest.approx(2 * SWING, rel=1 / 12)


def test_a_wall_that_turns_far_has_its_true_normals():
    """In axes that turn with the box, its side x = 1 has the pressure y cos(ωt − LAG)."""

    def turn(t):
        return Rotation.from_rotvec([0, 0, 0.8 * np.sin(OMEGA * t)])

    def tilted(x, t):
        return turn(t).inv().apply(x)[:, 1] * np.cos(OMEGA * t - LAG) + 5

    fields = {"p": tilted, "U": lambda x, t: velocity(turn(t).inv().apply(x), t)}
    source = series(with_piston("quads", 41), TIMES, lambda x, t: turn(t).apply(x), **fields)
    result = LDMD(frame="mesh", loads="piston", rank=5, moment_centre=(0, 2, 0)).run(source)
    moment = -2 / 3 * np.cos(OMEGA * TIMES - LAG)
    force = 10 * np.array([turn(t).apply([1, 0, 0]) for t in TIMES])
    assert result.coefficients["ForceY"] == pytest.approx(force[:, 1], abs=1e-9)
    assert result.coefficients["MomentZ"] == pytest.approx(moment + 2 * force[:, 0], abs=1e-3)
    assert row(result, 1)["Power"] == pytest.approx(-0.8 * OMEGA * np.cos(LAG) / 3, rel=2e-3)


@pytest.mark.parametrize(
    ("name", "sign", "array"),
    [
        ("wallShearStress", -1, "p"),
        ("Wall Shear", 1, "p"),
        ("wallShearStress", 1, None),
        ("WSS", -1, None),
    ],
)
def test_shear_takes_its_sign_from_the_flow_or_else_from_its_name(name, sign, array):
    """The box slides along y, and the fluid beside its side x = 1 runs ahead of it."""

    def make(t):
        drag = np.cos(OMEGA * t - LAG)
        data = snapshot(
            with_piston("hexahedra"),
            t,
            lambda x, t: x + np.array([0, STROKE * np.sin(OMEGA * t), 0]),
            p=pressure,
            U=lambda x, t: (1 - x[:, :1]) * [0, drag, 0],
        )
        wall = data.GetBlock(1)
        add(wall.GetCellData(), name, np.tile([0, sign * SWING * drag, 0], (16, 1)))
        return data

    result = LPOD(frame="mesh", loads="piston", array=array).run(Series(make, TIMES))
    assert stored(result, "LMA_Power")[0] == pytest.approx(4 * POWER_PER_AREA, rel=CLOSE)
    assert f"'{name}', which acts on the {'wall' if sign > 0 else 'fluid'}" in " ".join(
        result.notes
    )


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("has", ["fluid", "patch", "both"])
def test_the_pressure_is_the_patch_s_own_or_else_the_flow_s(has, on_cells):
    def make(t):
        data = snapshot(with_piston("hexahedra"), t, stroke, on_cells, U=velocity)
        fields = {"fluid": lambda x: 2 * x[:, 0] + x[:, 1], "patch": lambda x: np.full(len(x), 7.0)}
        for block, (name, field) in zip(leaves(data), fields.items(), strict=False):
            if has in (name, "both"):
                x = cell_centres(block) if on_cells else points_of(block)
                add(block.GetCellData() if on_cells else block.GetPointData(), "Pressure", field(x))
        return data

    result = LPOD(frame="mesh", loads="piston").run(Series(make, TIMES[:9]))
    on_wall = 2 + 2 * STROKE * np.sin(OMEGA * TIMES[:9]) if has == "fluid" else np.full(9, 7)
    assert result.coefficients["ForceX"] == pytest.approx(4 * on_wall)


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize(
    ("kind", "volume"), [("multiblock", 4), ("one cell thick", 1.2), ("pyramids", 8)]
)
def test_the_whole_boundary_needs_no_patches(kind, volume, on_cells):
    """By Gauss's theorem, the force of p = 3y is three times the volume."""
    source = series(
        meshes.ALL[kind](5), TIMES[:9], stroke, on_cells, U=velocity, p=lambda x, t: 3 * x[:, 1]
    )
    history = LPOD(frame="mesh", loads="all").run(source).coefficients
    volumes = volume * (1 + STROKE * np.sin(OMEGA * TIMES[:9]) / 2)
    assert history["ForceY"] == pytest.approx(3 * volumes)
    assert history["ForceX"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("patches", [["plate"], ["upper", "lower"]])
def test_a_thin_plate_has_the_pressure_of_each_side(patches):
    mesh = meshes.slit(meshes.unskewed("quads"))
    left = meshes.some_cells(mesh, lambda x: x[:, 0] < 0)
    plate = meshes.patch(left, lambda x: (np.abs(x[:, 0]) < 1e-9) & (np.abs(x[:, 1]) < 0.51))

    def make(t):
        def jump(x, t):
            return pressure(x, t) * (x[:, 0] < STROKE * np.sin(OMEGA * t) - 1e-9)

        data, shift = named(fluid=mesh, **dict.fromkeys(patches, plate)), np.sin(OMEGA * t)
        return snapshot(
            data, t, lambda x, t: x + np.array([STROKE * shift, 0, 0]), True, p=jump, U=velocity
        )

    result = LPOD(frame="mesh", loads=patches).run(Series(make, TIMES))
    assert stored(result, "LMA_Power")[0] == pytest.approx(POWER_PER_AREA, rel=CLOSE)
    assert "both its sides" in " ".join(result.notes)


def test_a_mesh_that_is_made_anew_around_the_same_wall():
    def make(t, wall=5):
        x = meshes.box_points(
            np.linspace(-1, 1, n := 4 + round(20 * t) % 3), np.linspace(-1, 1, wall)
        )
        mesh = meshes.structured_from(x, [n, wall])
        data = named(fluid=mesh, piston=meshes.patch(mesh, lambda x: x[:, 0] > 1 - 1e-9))
        return snapshot(data, t, stroke, U=velocity, p=pressure)

    result = LPOD(frame="fixed", loads="piston").run(Series(make, TIMES))
    assert stored(result, "LMA_Power")[0] == pytest.approx(2 * POWER_PER_AREA, rel=CLOSE)
    with pytest.raises(LMAError, match="faces of 'piston' change"):
        LPOD(frame="fixed", loads="piston").run(Series(lambda t: make(t, 5 + (t > 1)), TIMES))


def test_a_window_of_broken_periods_is_warned_of():
    result = LPOD(frame="mesh", loads="piston", duration=3.25).run(piston())
    assert "depends on where the window ends" in result.warnings[0]


@pytest.mark.parametrize(
    ("times", "words"),
    [(TIMES[::5], "too far apart"), (np.delete(TIMES, range(23, 35)), "gap of 0.65")],
)
def test_steps_that_miss_the_motion_are_warned_of(times, words):
    assert words in " ".join(LPOD(frame="mesh", loads="piston").run(piston(times=times)).warnings)


def test_an_absolute_pressure_on_a_closed_body_in_single_precision():
    def shifted(x, t):
        return (x + np.array([STROKE * np.sin(OMEGA * t), 0, 0])).astype(np.float32)

    source = series(
        meshes.ALL["quads"](),
        TIMES,
        shifted,
        U=velocity,
        p=lambda x, t: 1e5 + x[:, 0].astype(float),
    )
    power = LPOD(frame="mesh", loads="all").run(source).coefficients["Power"]
    assert power == pytest.approx(4 * STROKE * OMEGA * np.cos(OMEGA * TIMES), abs=0.01)


def test_a_patch_may_have_a_fill_value_and_lack_the_displacement():
    def make(t):
        data = snapshot(with_piston("quads"), t, U=velocity, p=pressure)
        x = points_of(data.GetBlock(0))
        add(data.GetBlock(0).GetPointData(), "D", stroke(x, t) - x)
        data.GetBlock(1).GetPointData().GetArray("p").SetValue(2, -999)
        return data

    result = LPOD(frame="mesh", loads="piston", displacement="D", fill_value=-999).run(
        Series(make, TIMES)
    )
    assert stored(result, "LMA_Power")[0] == pytest.approx(2 * POWER_PER_AREA, rel=CLOSE)


def test_a_wall_at_rest_gets_no_power():
    result = LPOD(frame="mesh", loads="head").run(piston())
    assert not result.spectrum["Power"].any() and "at rest" in " ".join(result.notes)
    assert result.coefficients["ForceX"] == pytest.approx(-2 * pressure(TIMES, TIMES))


@pytest.mark.parametrize(
    ("settings", "fields", "message"),
    [
        ({"loads": "wing"}, {}, "Loads has 'wing'.*'piston', 'head'"),
        ({"pressure": "q"}, {}, "Pressure is 'q'.*scalars are 'p'"),
        ({"pressure": "U"}, {}, "Pressure is 'U'.*scalars are 'p'"),
        ({}, {"p": velocity, "T": pressure}, "needs the pressure.*'T'"),
        ({}, {"p": lambda x, t: np.nan * x[:, 0]}, "no values on 'piston'"),
        ({"extended": "Power"}, {"Power": pressure}, "Rename the array"),
    ],
)
def test_bad_input_is_named_and_the_filter_recovers(settings, fields, message):
    lpod = LPOD(**{"frame": "mesh", "loads": "piston"} | settings)
    with pytest.raises(LMAError, match=message):
        lpod.run(piston(**fields))
    lpod.loads, lpod.pressure, lpod.extended = "piston", None, ()
    assert stored(lpod.run(piston()), "LMA_Power")[0] == pytest.approx(2 * POWER_PER_AREA, CLOSE)


def test_particles_have_no_wall():
    tracer = LagrangianTracer()
    tracer.connect(0, piston(times=TIMES[:5]))
    with pytest.raises(LMAError, match="solver's own mesh"):
        LPOD(loads="all").run(tracer)


def test_each_step_is_read_once_and_a_change_of_modes_reads_none():
    source, ldmd = piston(), LDMD(frame="mesh", loads="piston", extended="p")
    ldmd.run(source)
    assert len(source.reads) <= len(TIMES) + 2
    source.reads.clear()
    ldmd.modes = 2
    assert "LDMD_002_Power" in ldmd.run() and len(source.reads) <= 1


@pytest.mark.real_data
def test_the_shaken_cylinder_is_damped_by_the_mode_at_its_own_frequency(real_data):
    case = next((real_data / "oscillating_cylinder").glob("*.foam"))
    result = LDMD(frame="mesh", loads="cylinder").run(case)
    assert stored(result, "LMA_Power")[0] == pytest.approx(-0.0067, abs=5e-5)
    assert row(result, 0.4)["Power"] == pytest.approx(-0.0067, rel=0.03)
