"""A mesh at rest that stands for one which turns."""

import meshes
import numpy as np
import pytest
from flows import exact_map, rotation, series, snapshot, vortex
from wheels import BLADES, bent, from_polar, polar, ring, spin, swirl, turned

from lma_filters import FTLE, LPOD, LagrangianTracer, LMAError, ModalProjection
from lma_filters.readers.solvers.foam_rotors import FoamCase

RATE = 1.7
RING = ring(np.linspace(1, 2, 21), 96)
SEEDS = turned([[1.2, 0, 0], [1.35, 0, 0], [1.8, 0, 0]] * 3, np.arange(9) * 0.7)


def absolute(relative):
    return lambda x, t: relative(x, t) + RATE * rotation(x, t)


@pytest.mark.parametrize("kind", ["image", "triangles"])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_particles_move_relative_to_the_mesh(kind, direction):
    mesh, times = meshes.ALL[kind](21), np.linspace(0, 2, 9)
    framed, plain = (
        FTLE(rotation_rate=rate, direction=direction).run(series(mesh, times, U=flow))
        for rate, flow in ((RATE, absolute(vortex)), (None, vortex))
    )
    assert framed.warnings == () and np.abs(framed["FTLE"] - plain["FTLE"]).max() < 1e-6
    assert any("turns at 1.7 radians" in note for note in framed.notes)


def test_one_passage_and_the_velocity_that_is_shown():
    data = snapshot(bent(meshes.ALL["quads"](33)), U=absolute(swirl))
    tracer = LagrangianTracer(rotation_rate=RATE, sectors=BLADES, duration=3, integrate="Speed")
    result = tracer.run(data, meshes.cloud(SEEDS), time=3)
    assert np.abs(result.points - exact_map(lambda x, t: swirl(x, 0), SEEDS, 0, 3)).max() < 5e-3
    assert np.abs(result["U"] - absolute(swirl)(result.points, 0)).max() < 5e-3
    assert result["Speed_Maximum"].max() < 1.9


def zoned(how, flow):
    def inside(x, t=0):
        return polar(x)[0] < 1.5

    if how == "block":
        parts = {"my rotor": inside, "tank": lambda x: ~inside(x)}
        blocks = {name: meshes.some_cells(RING, where) for name, where in parts.items()}
        return snapshot(meshes.named(**blocks), U=flow)
    data = snapshot(RING, U=flow)
    meshes.add(data.GetCellData(), "my rotor", 1.0 * inside(meshes.cell_centres(RING)))
    return data


@pytest.mark.parametrize("how", ["block", "cell array"])
def test_a_zone_confines_the_frame(how):
    def flow(x, t):
        return from_polar(x, 0.1 / polar(x)[0], polar(x)[0])

    tracer = LagrangianTracer(rotation_rate=RATE, rotation_zone="my rotor", duration=3)
    result, start = tracer.run(zoned(how, flow), meshes.cloud(SEEDS), time=3), polar(SEEDS)[0]
    within = np.clip((1.5**2 - start**2) / 0.2, 0, 3)
    exact = turned(exact_map(flow, SEEDS, 0, 3), -RATE * within)
    # The border's facets lie up to 0.0008 within its circle, which a particle takes 0.012 to cross.
    assert np.abs(result.points - exact).max() < 0.05 and result.warnings == ()


def test_the_border_of_a_zone_is_no_ridge():
    ftle = FTLE(rotation_rate=RATE, rotation_zone="my*", duration=2).run(zoned("block", rotation))
    assert np.abs(ftle["FTLE"]).max() < 0.01


def stirred(x, t):
    """The blades and the hub turn, and the fluid lags behind them."""
    r, angle = polar(x)
    lag = np.sin(2 * angle) ** 2
    on_blade = (lag < 0.02) & (r < 1.51)
    return RATE * rotation(x, t) * np.where(on_blade, 1, 2 - r)[:, None]


def test_a_wall_that_moves_through_itself_names_the_rate():
    data = snapshot(ring(np.linspace(1, 2, 21), 96, blades=4), U=stirred)
    (warning,) = FTLE(duration=0.5).run(data).warnings
    assert "set Rotation Rate to 1.7," in warning and "through (0, 0, 0)" in warning
    (warning,) = FTLE(duration=0.5, rotation_rate=1).run(data).warnings
    assert "set Rotation Rate to 1.7." in warning
    assert not any(
        "Rotation" in w for w in FTLE(duration=0.5, rotation_rate=RATE).run(data).warnings
    )


def test_a_mesh_that_turns_already_is_told():
    source = series(RING, np.arange(5) / 10, spin(RATE), U=rotation)
    assert any("twice" in w for w in FTLE(rotation_rate=RATE).run(source).warnings)


def test_the_relative_velocity_is_decomposed():
    times, mesh = np.linspace(0, 4, 17), meshes.ALL["quads"](9)
    framed, plain = (
        LPOD(frame="mesh", rotation_rate=rate, subtract_mesh_velocity=True).run(
            series(mesh, times, U=flow)
        )
        for rate, flow in ((RATE, absolute(vortex)), (None, vortex))
    )
    assert framed.spectrum["Eigenvalue"][:2] == pytest.approx(plain.spectrum["Eigenvalue"][:2])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rotation_zone": "tank"}, "Rotation Rate is not"),
        ({"rotation_zone": "fan", "rotation_rate": 1}, "one of 'my rotor'"),
    ],
)
def test_a_zone_that_cannot_be_used_is_refused(settings, words):
    with pytest.raises(LMAError, match=words):
        FTLE(duration=1, **settings).run(zoned("block", rotation))


@pytest.mark.parametrize(
    ("frame", "on_cells"), [("material", False), ("mesh", False), ("mesh", True), ("fixed", False)]
)
def test_cylindrical_components(frame, on_cells):
    origin = np.array([0.5, 2, 0])

    def flow(x, t):
        return from_polar(x - origin, 0, 2, t)

    mesh = snapshot(RING, motion=lambda x, t: x + origin)
    source = series(
        mesh, np.arange(9) / 9, lambda x, t: spin(2)(x - origin, t) + origin, on_cells, U=flow
    )
    settings = {"frame": frame, "subtract_mean": True, "axis_origin": origin}
    result = LPOD(vectors="cylindrical", **settings).run(source)
    assert np.nanmax(np.abs(result["Mean"] - [0, 2, 4 / 9])) < 0.01


def test_a_projection_takes_the_modes_own_axis():
    source = series(meshes.ALL["quads"](9), np.arange(9.0), U=vortex)
    modes = LPOD(frame="mesh", vectors="cylindrical", axis_origin=(3, 1, 0), modes=2)
    given = modes.run(source).coefficients
    found = ModalProjection().run(source, modes).coefficients
    assert found["LPOD_002"] == pytest.approx(given["LPOD_002"], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "rate"),
    [
        ("MRF", "a { cellZone fan; axis (0 2 0); origin (1 0 0); omega constant -3e1; }", -30),
        ("MRF", "w 5; // omega 1;\n a { cellZone fan; axis (0 1 0); omega $w; }", 5),
        ("MRF", "a { cellZone fan; axis (0 1 0); omega 60 [rpm]; } b { active no; }", 2 * np.pi),
        ("MRF", "a { cellZone fan; axis (0 1 0); omega { type constant; value 2; } }", 2),
        ("MRF", "a { cellZone fan; axis (0 1 0); omega table ((0 0) (1 2)); }", None),
        ("MRF", 'a { cellZone fan; axis (0 -1 0); omega 1;\n #include "rate"\n }', -3),
        ("MRF", 'a { cellZone fan; axis (0 1 0); omega 1; } #include "lacking"', "unknown"),
        ("SRF", "SRFModel rpm; origin (0 0 0); axis (0 1 0); rpmCoeffs { rpm 30; }", np.pi),
    ],
)
def test_openfoams_files(tmp_path, name, text, rate):
    (tmp_path / "constant").mkdir()
    (tmp_path / f"constant/{name}Properties").write_text("FoamFile { version 2; }\n" + text)
    case = FoamCase(tmp_path / "case.foam")
    (tmp_path / "constant/rate").write_text("omega 3;")
    if rate in (None, "unknown"):
        with pytest.raises(LMAError, match="Set Rotation Rate"):
            case.rotors(None)
    if rate == "unknown":
        return
    (rotor,) = case.rotors(None if rate else 7.0)
    assert rotor.rate == pytest.approx(rate or 7) and rotor.axis.direction == (0, 1, 0)
    assert rotor.zone == ("fan",) * (name == "MRF")
