"""What was read is shown, nothing unknown becomes a default, and cures are in the user's terms."""

import meshes
import numpy as np
import pytest
from files import X, Y, rows, said, step_of
from flows import rotation, series, snapshot, wobble
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from lma_filters import FTLE, LPOD, LMAError, open_series, units
from lma_filters.adapter.output import set_field_data
from lma_filters.cli import main
from lma_filters.results.writers import write_mesh

QUADS = meshes.ALL["quads"](5)


@pytest.mark.parametrize(
    ("spellings", "sizes"),
    [
        ("m/s, ms-1, m s**-1, ms^-1, m·s⁻¹, metres per second, M/S, m.s-1, meter second-1", (1, 1)),
        ("cm/s, cms-1, 0.01 m/s, centimeters/sec", (0.01, 1)),
        ("km/h, km h-1, kmh-1, kph", (1000, 3600)),
        ("knots, kt", (1852, 3600)),
        ("µm/ms", (1e-6, 1e-3)),
        ("m, s, m2/s, m/s2, px/frame, c, 9**9**9, m/s/, ((m", None),
    ],
)
def test_spellings_of_a_speed(spellings, sizes):
    assert {units.speed(text) for text in spellings.split(", ")} == {sizes}


def test_a_run_and_a_series_say_what_was_understood(tmp_path, capsys):
    wall, solid = meshes.patch(QUADS, lambda x: x[:, 0] == -1), meshes.ALL["quads"](3)
    for number in range(3):
        data = meshes.named(air=snapshot(QUADS, number, wobble, U=rotation), wing=wall, spar=solid)
        write_mesh(data, tmp_path / f"step{number}")
    opened = open_series(tmp_path / "*.vtm")
    assert main(["info", str(tmp_path / "*.vtm")]) == 0
    result = LPOD(frame="mesh").run(opened)
    facts = (
        "3 steps from 0 to 2, 1 apart",
        "25 points and 16 cells in 2D",
        "moves",
        "velocity is 'U'",
    )
    printed = capsys.readouterr().out
    for text in (repr(opened), str(opened), printed, result.notes[0]):
        assert all(
            fact in text
            for fact in (*facts, "No units", "patches are 'wing'", "'spar' are left out")
        )
    assert "Set Time Step. (--time-step)" in printed
    assert result.warnings[0].endswith("Set Time Step. (time_step= of open_series)")


def test_a_cure_names_the_keyword_or_the_flag(tmp_path, capsys):
    path = write_mesh(snapshot(QUADS, **{"Duration is": lambda x, t: x[:, 0]}), tmp_path / "a")
    with pytest.raises(LMAError, match=r"Set Velocity .* \(velocity=\)$"):
        FTLE().run(path)
    assert main(["ftle", str(path), "-q", "-o", str(tmp_path / "out")]) == 1
    assert capsys.readouterr().err.endswith(" (--velocity)\n")


def test_numbered_arrays_are_no_velocity():
    numbered = {f"V{k}": lambda x, t: x[:, 0] for k in range(1, 5)}
    with pytest.raises(LMAError, match="No velocity"):
        LPOD(frame="mesh").run(series(QUADS, [0, 1], **numbered))


def test_speeds_that_no_flow_has_are_refused():
    with pytest.raises(LMAError, match=r"reaches 1e\+200"):
        FTLE().run(snapshot(QUADS, U=lambda x, t: 10.0 ** (100 * (1 + x))))


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("name", ["flow_{step}_{piece}", "rank{piece}/flow.{step}"])
def test_the_pieces_of_a_step_are_no_steps(tmp_path, name, timed):
    for step in range(3):
        for piece, part in enumerate(meshes.halves(5)):
            data = snapshot(part, step, p=lambda x, t: t + 0 * x[:, 0])
            set_field_data(data, {"TimeValue": 0.5 * step} if timed else {})
            write_mesh(data, tmp_path / name.format(step=step, piece=piece))
    opened = open_series(list(tmp_path.rglob("*.vts")))
    assert opened.times == ((0, 0.5, 1) if timed else (0, 1, 2)) and "pieces" in said(opened)
    assert step_of(opened, opened.times[2])["p"].tolist() == [2] * 30


def test_an_array_whose_number_changes_keeps_its_first_name(tmp_path):
    for step in range(3):
        write_mesh(
            snapshot(QUADS, step, **{f"f_{5 * step}": lambda x, t: t * x}), tmp_path / f"u{step}"
        )
    step = step_of(open_series(tmp_path / "*.vtu"), 2)
    assert step["f_0"] == pytest.approx(2 * step.points)


def test_a_text_file_that_ends_with_metadata_is_whole(tmp_path):
    data, writer = snapshot(QUADS, U=rotation), vtkDataSetWriter()
    data.GetPointData().GetArray("U").GetRange(-1)
    writer.SetInputData(data)
    writer.SetFileName(str(tmp_path / "a.vtk"))
    writer.Write()
    assert step_of(open_series(tmp_path / "a.vtk"))["U"].shape == (25, 3)


U, V, BAD = 1 + X, Y, np.arange(15) == 7


@pytest.mark.parametrize(
    ("header", "columns", "between"),
    [
        (
            "x,y,x (mm)[mm],y (mm)[mm],U[m/s],V[m/s],Status",
            (0 * X, Y, 1e3 * X, 1e3 * Y, U, V, 1 * BAD),
            ",",
        ),
        ("x [m] y [m] u [m/s] v [m/s] Vector type [-]", (X, Y, U, V, 1 - BAD), " "),
        (
            '#DaVis 10 2C vector field "x [mm]";"y [mm]";"Vx [m/s]";"Vy [m/s]"',
            (1e3 * X, 1e3 * Y, U * ~BAD, V * ~BAD),
            ";",
        ),
        ('VARIABLES = "x" "y" "u" "v" "isNaN"\nZONE I=5, J=3, F=POINT', (X, Y, U, V, 1 * BAD), " "),
    ],
    ids=["Dantec", "PIVlab", "DaVis", "PIVlab's Tecplot"],
)
def test_piv_exports(tmp_path, header, columns, between):
    (tmp_path / "a.dat").write_text(f"{header}\n{rows(*columns, between=between)}")
    step = step_of(open_series(tmp_path / "a.dat"))
    (name,) = (key for key in step.keys() if key.lower().startswith(("u", "vx")))  # noqa: SIM118
    assert step.points[:, :2] == pytest.approx(np.c_[X, Y])
    assert np.array_equal(step[name], np.where(BAD, np.nan, U), equal_nan=True)


def test_a_unit_that_is_not_understood_is_refused_and_a_missing_one_told(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "x [cubit],y [cubit],u [m/s],v [m/s]\n" + rows(X, Y, U, V, between=",")
    )
    with pytest.raises(LMAError, match="'cubit' is not understood"):
        open_series(path)
    path.write_text("x,y,u [m/s],v [m/s]\n" + rows(X, Y, U, V, between=","))
    assert "Only one of" in open_series(path).reporter.warnings[0]


def test_columns_of_words_of_a_plane_and_of_scattered_points(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "x,y,zone,u,v\n" + rows(X, Y, ["air"] * 15, U, V, between=",", form="{}")
    )
    assert step_of(opened := open_series(path))["u"].tolist() == U.tolist() and "'zone'" in said(
        opened
    )
    path.write_text(rows(X, Y, 0 * X + 3, U, V, 0 * X))
    assert step_of(open_series(path))["u"].tolist() == U.tolist()
    path.write_text("x y u v\n" + rows(np.sin(X + 2 * Y), np.cos(3 * X + Y), U, V))
    assert step_of(open_series(path)).mesh.IsA("vtkPolyData")


def zones(*settings, shift=0):
    text = (
        f"ZONE I=5, J=3, F=POINT, {own}\n{rows(X + shift * k, Y, k + 0 * X, V)}"
        for k, own in enumerate(settings)
    )
    return 'VARIABLES = "X" "Y" "U" "V"\n' + "".join(text)


def test_tecplots_zones_in_time(tmp_path):
    (path := tmp_path / "a.plt").write_text(
        zones(*(f"STRANDID={s}, SOLUTIONTIME={t}" for s, t in ((0, 0), (1, 5), (1, 6))), shift=4)
    )
    assert (opened := open_series(path)).times == (5, 6) and {*step_of(opened, 6)["U"]} == {0, 2}
    path.write_text(zones("", "", ""))
    assert {*step_of(open_series(path, time_step=0.5), 0.5)["U"]} == {1}
    path.write_text(zones("", "", "", shift=4))
    assert len(step_of(open_series(path)).points) == 45
    path.write_text("ZONE I=5, J=3\n" + rows(X, Y, U, V, V))
    with pytest.raises(LMAError, match="no line VARIABLES"):
        open_series(path)


def test_a_long_chain_of_zones_that_share_their_points(tmp_path):
    shared = (
        f"ZONE I=5, J=3, F=POINT, SOLUTIONTIME={k}, VARSHARELIST=([1-2])\n{rows(k + U, V)}"
        for k in range(1, 1500)
    )
    (tmp_path / "a.dat").write_text(zones("SOLUTIONTIME=0") + "".join(shared))
    step = step_of(open_series(tmp_path / "a.dat"), 1499)
    assert step.points[:, 0].tolist() == X.tolist() and step["U"].tolist() == (1499 + U).tolist()
