"""Tecplot files and columns of vectors, as PIV programs and spreadsheets write them."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from vtkmodules.vtkIOGeometry import vtkTecplotReader

from lma_filters import FTLE, LMAError, Result, open_series
from lma_filters.pipeline.upstream import Upstream

X, Y = (a.ravel() for a in np.meshgrid(np.linspace(-1.5, 1.5, 7), np.linspace(1, -1, 5)))
U, V = -X / 2, -1.5 * Y  # Its FTLE is -0.5.
CORNERS = np.arange(35).reshape(5, 7)[:-1, :-1].reshape(-1, 1) + np.array([1, 2, 9, 8])


def rows(*columns, form="{:.6f}", between=" "):
    return "".join(between.join(map(form.format, row)) + "\n" for row in zip(*columns))


def read(path, time=0.0):
    series = open_series(path)
    return Result(Upstream(series.GetOutputPort()).fetch(time), {}, (), ())


HEAD, ZONE = 'VARIABLES="X","Y","U","V"\n', "ZONE I=7, J=5, F=POINT\n"
ELEMENTS = rows(*CORNERS.T, form="{}")
FILES = {
    "plain.txt": rows(X, Y, U, V),
    "commas.csv": "x,y,u,v\n" + rows(X, Y, U, V, between=","),
    "spaced.csv": "A title\n\nu, v, x, y\n" + rows(U, V, X, Y, between=", ") + ",,,\n",
    "german.csv": "x;y;u;v\n" + rows(X, Y, U, V, between=";").replace(".", ","),
    "quoted.csv": '"x","y","u","v"\n'
    + rows(X, Y, U, V, form='"{}"', between=",").replace(".", ","),
    "all quoted.csv": rows(X, Y, U, V, form='"{}"', between=","),
    "by columns.txt": rows(*(a.reshape(5, 7).T.ravel() for a in (X, Y, U, V))),
    "openpiv.txt": "# x\ty\tu\tv\tflags\tmask\n" + rows(X, Y, U, V, 0 * X, 0 * X, between="\t"),
    "pivlab.txt": "PIVlab, ASCII chart output\nFRAME: 1, conversion factor xy (px -> m): 1\n"
    "x [m],y [m],u [m/s],v [m/s],Vector type [-]\n" + rows(X, Y, U, V, 1 + 0 * X, between=","),
    "davis.txt": '#DaVis 8.1.6 2D-vector 32 7 5 "position" "mm" "position" "mm" "velocity" "m/s"\n'
    + rows(1e3 * X, 1e3 * Y, U + 1e-5, V, between="\t").replace(".", ","),
    "insight.vec": 'TITLE="E:\\zone 1.vec" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", '
    'DATASETAUXDATA Application="PIV" '
    + ZONE
    + rows(1e3 * X, 1e3 * Y, U, V, 1 + 0 * X, between=", "),
    "names.dat": 'VARIABLES = "x [cm]"\n"y [cm]"\n"Velocity u [mm/s]" "Velocity v [mm/s]"\n'
    + ZONE
    + rows(X / 10, Y / 10, U, V),
    "fortran.dat": 'variables=x y u v\n# a comment\nzone t="50 µs",\n i=7 j=5 datapacking=block\n'
    + rows(X, form="{:.5E}").replace("E", "D")
    + " ".join(f"7*{y}" for y in Y[::7])
    + "\n"
    + rows([*U, *V]).replace("-0.000000", "1.0-100"),
    "elements.tec": HEAD
    + "ZONE N=35, E=24, F=FEPOINT, ET=QUADRILATERAL\n"
    + rows(X, Y, U, V)
    + ELEMENTS,
    "cells.tec": HEAD
    + "ZONE NODES=35, ELEMENTS=24, ZONETYPE=FEQuadrilateral, DATAPACKING=BLOCK\n"
    + "VARLOCATION=([3-4]=CELLCENTERED)\n"
    + rows([*X, *Y, *U[CORNERS - 1].mean(axis=1), *V[CORNERS - 1].mean(axis=1)])
    + ELEMENTS
    + 'TEXT X=5, Y=5, T="a note"\n',
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_each_form_gives_the_saddle(name, encoding, tmp_path):
    (tmp_path / name).write_bytes(FILES[name].replace("\n", "\r\n").encode(encoding))
    assert FTLE(duration=0.5).run(tmp_path / name)["FTLE"] == pytest.approx([-0.5] * 35, abs=1e-4)


@pytest.mark.parametrize(
    ("flag", "good", "bad"),
    [("CHC", 1, -1), ("isValid", 1, 0), ("mask", 0, 1), ("Vector type [-]", 2, 0)],
)
def test_rejected_and_absent_vectors_are_missing(flag, good, bad, tmp_path):
    lines = rows(X, Y, U, V, np.where(np.arange(35) == 8, bad, good), between=",").splitlines()
    lines[10] = f"{X[10]},{Y[10]},,,{good}"
    (tmp_path / "a.csv").write_text("\n".join([f"x,y,u,v,{flag}", *lines[:12], *lines[13:]]))
    result = read(tmp_path / "a.csv")
    missing = result.points[np.isnan(result["u"])]
    assert missing[:, :2] == pytest.approx(np.column_stack([X, Y])[[8, 10, 12]])


@pytest.mark.parametrize("apart", [False, True])
def test_solution_times(apart, tmp_path):
    times = np.linspace(0.5, 2.5, 6).round(3)
    head = "ZONE N=35, E=24, ZONETYPE=FEQUADRILATERAL, DATAPACKING=POINT, SOLUTIONTIME={}"
    zones = [head.format(t) + "\n" + rows(X, Y, -t * X, -2 * t * Y) + ELEMENTS for t in times]
    if not apart:
        sharing = ", VARSHARELIST=([1,2]=1), CONNECTIVITYSHAREZONE=1\n"
        later = [head.format(t) + sharing + rows(-t * X, -2 * t * Y) for t in times[1:]]
        zones = ["".join([zones[0], *later])]
    for index, zone in enumerate(zones):
        (tmp_path / f"s{index}.dat").write_text(HEAD + zone)
    assert FTLE().run(tmp_path / "*.dat")["FTLE"] == pytest.approx([-1.5] * 35, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + ZONE + rows(X, Y, U, V)[:-40], "has 13. numbers, but its header says 140"),
        (HEAD + "ZONE I=99999, J=99999\n1 2", "impossible size"),
        (HEAD + ZONE + "999999999999*0", "repeated"),
        ("#!TDV112", "binary Tecplot.*Export it as text"),
        (rows(X, Y, U, V)[:-15], "line 35.*is not 4 numbers"),
        (2 * rows(X, Y, U, V), "each time in a file of its own"),
        ("x [mm],y [mm],u [px/frame],v [px/frame]\n" + rows(X, Y, U, V, between=","), "calibrated"),
        ("x y u v\nn/a" + rows(X, Y, U, V)[9:], "line 2.*not all numbers"),
        ("x,y,u,v,w\n" + 9 * "1 mm,2,3,4,5\n", "column 'x' holds more than numbers"),
        ("x,y,u,v\n0,0,1,1\n#DIV/0!,0,1,1\n0,1,1,1\n", "line 3.*is not 4 numbers"),
        ("nothing", "no rows of numbers"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files(text, words, tmp_path):
    (tmp_path / "bad.dat").write_text(text)
    with pytest.raises(LMAError, match=words) as refusal:
        open_series(tmp_path / "bad.dat")
    assert "bad.dat" in str(refusal.value)


PIECES = [*'\0\n ,;"=*-.e90([]', "ZONE ", "nan", "9" * 30, "F=BLOCK", "VARSHARELIST=([1])"]


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    name=st.sampled_from(sorted(FILES)),
    edits=st.lists(
        st.tuples(st.integers(0, 260), st.integers(0, 9), st.sampled_from(PIECES)), max_size=3
    ),
)
def test_a_damaged_file_is_read_or_refused(name, edits, tmp_path, caplog):
    text = FILES[name]
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    (tmp_path / name).write_text(text, "utf-8")
    with suppress(LMAError):
        assert len(read(tmp_path / name).points) <= 4 * 40
    assert "Unexpected" not in caplog.text


@pytest.mark.real_data
def test_tecplot_as_vtk_reads_it(real_data):
    reader = vtkTecplotReader()
    reader.SetFileName(str(path := real_data / "tecplot_cavity/flow.tec"))
    reader.Update()
    ours, theirs = read(path), Result(reader.GetOutput(), {}, (), ())
    assert ours.keys() == theirs.keys() and np.allclose(ours.points, theirs.points)
    assert all(np.allclose(ours[name], theirs[name]) for name in "PUV")


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("pattern", "count", "width"),
    [
        ("Insight/*", 63**2, 0.019374),
        ("PIV_Challenge/*", 64**2, 0.039126),
        ("openpiv_vec/*", 660, 464),
    ],
)
def test_real_piv(real_data, pattern, count, width):
    series = open_series(real_data / "pivpy_piv" / pattern, time_step=1e-3)
    result = FTLE(duration=1e-4, gaps="fill").run(series)
    assert len(result.points) == count and np.ptp(result.points[:, 0]) == pytest.approx(
        width, rel=1e-4
    )
    assert result["Valid"].mean() > 0.2
