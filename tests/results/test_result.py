"""What a result says and draws, for two travelling waves on a large mean."""

import sys

import meshes
import nbclient
import nbformat
import numpy as np
import pytest
from flows import series, uniform
from matplotlib import pyplot

from lma_filters import (
    FTLE,
    LDMD,
    LPOD,
    LSPOD,
    LagrangianTracer,
    LMAError,
    ModalProjection,
    TimeSeries,
)
from lma_filters.results.legend import legend_of

X, Y, TIMES = np.linspace(0, 2 * np.pi, 33), np.linspace(0, 1, 5), np.linspace(0, 20, 161)
NAME = "p <b>&$_x^$"


def waves(first=2):
    """Their amplitudes are 2 and 1, so they hold 80 % and 20 % of the fluctuations."""
    t, y, x = np.meshgrid(TIMES, Y, X, indexing="ij")
    p = 30 + first * np.cos(x - np.pi * t) + np.cos(3 * x - 2.5 * np.pi * t)
    return TimeSeries.from_arrays(TIMES, X, Y, **{NAME: p, "q": 3 * p + y})


@pytest.fixture(scope="module")
def ldmd():
    return LDMD(frame="mesh", array=NAME, extended="q").run(waves())


def captions(result):
    return [field["caption"] for field in legend_of(result)["fields"].values() if field["is_own"]]


def test_captions_give_shares_of_the_fluctuations(ldmd):
    assert captions(ldmd) == [
        "Mode 1, f = 0, 99.7 % of the energy",  # 900 of 902.5
        "Mode 2, f = 0.5, 80 % of the fluctuations",
        "Mode 3, f = 1.25, 20 % of the fluctuations",
    ]
    assert ldmd.spectrum["EnergyFraction"][1] == pytest.approx(2 / 902.5, rel=0.02)


@pytest.mark.parametrize("subtract_mean", [False, True])
@pytest.mark.parametrize("modes", [2, 10])
def test_lpods_shares_depend_neither_on_the_mean_nor_on_the_count(subtract_mean, modes):
    result = LPOD(frame="mesh", array=NAME, subtract_mean=subtract_mean, modes=modes).run(waves())
    texts = [text.split(", ")[1].split(" % ") for text in captions(result)][not subtract_mean :]
    shares, words = zip(*texts)
    assert np.allclose(np.float64(shares), (40, 40, 10, 10)[: len(shares)], 0.01)
    assert set(words) == {"of the fluctuations"}


def test_a_mode_that_holds_the_mean_and_much_else_is_shown():
    t, _, x = np.meshgrid(TIMES[:-1], Y, X, indexing="ij")
    pulse = 5 + 2 * np.cos(np.pi * t) + np.sqrt(2) * np.cos(2 * np.pi * t) * np.cos(x)
    growth = 1 + np.exp(0.1 * t) * np.cos(x) + 0.3 * np.cos(np.pi * t - 2 * x)
    flow = TimeSeries.from_arrays(TIMES[:-1], X, Y, pulse=pulse, growth=growth)
    lpod, ldmd = (
        LPOD(frame="mesh", array="pulse").run(flow),
        LDMD(frame="mesh", array="growth").run(flow),
    )
    assert captions(lpod)[0] == "Mode 1, 80 % of the fluctuations" and "the mean" not in repr(lpod)
    assert legend_of(ldmd)["leading"] == [1, 3] and repr(ldmd).count("the mean") == 1
    share = float(captions(ldmd)[0].split(", ")[2].split()[0])
    variance = np.exp(0.1 * TIMES[:-1]).var()
    assert share == pytest.approx(100 * variance / (variance + 0.09), abs=0.3)


def test_a_projections_shares_are_those_of_its_own_series(ldmd):
    shares = [text.split(", ")[2] for text in captions(ModalProjection().run(waves(0.5), ldmd))]
    assert shares[1:] == ["20 % of the fluctuations", "80 % of the fluctuations"]


def test_lspods_share_is_that_of_one_bin():
    """A Hann window leaves two thirds of a tone in its own bin."""
    result = LSPOD(frame="mesh", array=NAME, block_size=32, modes=1).run(waves())
    share = float(captions(result)[0].split("a bin with ")[1].split()[0])
    assert share == pytest.approx(80 * 2 / 3, rel=0.01)


def test_a_mode_is_complex_where_it_is(ldmd):
    mode, wave = ldmd.mode(2), np.exp(-1j * ldmd.points[:, 0])
    assert np.allclose(mode / mode[0], wave, atol=1e-6)
    assert np.allclose(ldmd.mode(2, "q"), 3 * mode, atol=0.02)
    mean = LPOD(frame="mesh", array=NAME).run(waves()).mode(1)
    assert mean.dtype == float and np.allclose(mean, 1, atol=1e-3)


def test_a_mode_that_is_not_there(ldmd):
    with pytest.raises(KeyError, match="from 1 to 3"):
        ldmd.mode(0)
    with pytest.raises(KeyError, match="'q'"):
        LPOD(frame="mesh", array=(NAME, "q")).run(waves()).mode(1)


def test_the_summary(ldmd):
    lines = repr(ldmd).splitlines()
    assert lines[0] == "LDMD result on 165 points, from t = 0 over 20" and len(lines) < 12
    assert "the mean" in lines[2] and lines[3].split()[:2] == ["2", "0.5"]
    assert "<td>80 % of the fluctuations</td>" in ldmd._repr_html_()


def test_names_stay_text_in_a_notebook():
    page = LPOD(frame="mesh", array=(NAME, "q")).run(waves())._repr_html_()
    assert "p &lt;b&gt;&amp;" in page and "p <b>" not in page


def test_tables_go_to_pandas(ldmd, monkeypatch):
    assert ldmd.to_pandas().loc[3, "Frequency"] == pytest.approx(1.25)
    assert np.allclose(ldmd.to_pandas("coefficients").index, TIMES)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(LMAError, match="pip install pandas"):
        ldmd.to_pandas()


@pytest.mark.parametrize(
    ("kind", "dims"),
    [("image", "yx"), ("descending", "yx"), ("curvilinear", "ji"), ("rectilinear 3D", "zyx")],
)
def test_grids_go_to_xarray_in_their_own_shape(kind, dims):
    flow = series(meshes.ALL[kind](), [0, 1, 2], c=lambda x, t: x * [1, 2, 3])
    data = LPOD(frame="mesh", array="c", modes=1).run(flow).to_xarray()
    assert data["LPOD_001"].dims == (*dims, "component")
    scale = abs(data["LPOD_001"][..., 0]).max() / abs(data.x).max()
    assert abs(data["LPOD_001"][..., 1] - 2 * scale * data.y).max() < 1e-6


def test_other_meshes_have_no_shape():
    flow = series(meshes.ALL["quads"](), [0, 1, 2], c=lambda x, t: x)
    with pytest.raises(LMAError, match="Seed Resolution"):
        LPOD(frame="mesh", array="c").run(flow).to_xarray()


def test_the_picture_leaves_out_the_mean_and_names_the_array(ldmd):
    figure = ldmd.plot()
    figure.canvas.draw()
    titles = [axes.get_title().replace("\n", " ") for axes in figure.axes]
    titles = [title for title in titles if title.startswith("Mode")]
    assert titles == [f"{text} ({NAME})" for text in captions(ldmd)[1:]] and not figure.texts
    pyplot.close(figure)


@pytest.mark.parametrize("kind", ["image", "quads", "image 3D"])
def test_the_picture_marks_what_is_not_valid(kind):
    """All but the fluid at x < −0.8 leaves, which is 2 of the 17 columns of points."""
    mesh = meshes.ALL[kind](17) if "image" in kind else meshes.unskewed(kind, 17)
    flow = series(mesh, [0, 1], U=uniform(1.8, 0, 0))
    for make in (LPOD, LagrangianTracer):
        figure = make().run(flow).plot()
        assert figure.texts[0].get_text().startswith("88.2 % of the")
        if make is LPOD:
            drawn = figure.axes[0].collections
            assert any(each.get_hatch() or getattr(each, "hatches", None) for each in drawn)
        pyplot.close(figure)


@pytest.mark.parametrize(("shape", "place"), [(np.cos, "z = 0"), (np.sin, "z = -0.5")])
def test_the_picture_says_where_it_slices_and_misses_no_odd_mode(shape, place):
    z = np.linspace(-1, 1, 9)
    t, at, _, x = np.meshgrid(TIMES[:9], z, X, X, indexing="ij")
    flow = TimeSeries.from_arrays(TIMES[:9], X, X, z, p=shape(at) * np.cos(x - np.pi * t))
    axes = LPOD(frame="mesh", array="p").run(flow).plot().axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == (f"x, in the slice at {place}", "y")
    pyplot.close()


def test_pathlines_are_drawn_as_lines():
    flow = series(meshes.image(), [0, 1, 2], U=uniform(0.1, 0, 0))
    tracer = LagrangianTracer(lines="pathlines", seed_resolution=3, seed_bounds=(0, 0.5, 0, 0.5))
    steps = np.diff(tracer.run(flow).plot().axes[0].collections[1].get_segments(), axis=1)
    assert steps.shape == (18, 1, 2) and np.allclose(steps, [0.1, 0])
    pyplot.close()


@pytest.mark.slow
def test_a_notebook_shows_each_picture_once():
    run = "from lma_filters import *\nr = LPOD(frame='mesh').run(DoubleGyre(resolution=(11, 6)))\nr"
    codes = [run, "r.plot()", "r.to_xarray()['Valid'].plot();", "r.plot();"]
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, codes)))
    nbclient.execute(book, timeout=None, startup_timeout=3600)
    kinds = [[kind for out in cell.outputs for kind in out.get("data", ())] for cell in book.cells]
    assert "text/html" in kinds[0] and [own.count("image/png") for own in kinds] == [0, 1, 1, 1]


def test_the_picture_faces_where_the_modes_are():
    x = np.linspace(-50, 50, 201)
    t, y, at = np.meshgrid(TIMES[:17], x, x, indexing="ij")
    p = 1 + np.exp(-((at - 10) ** 2 + y**2) / 40) * np.cos(at - np.pi * t)
    result = LDMD(frame="mesh", array="p").run(TimeSeries.from_arrays(t[:, 0, 0], x, x, p=p))
    low, high = np.reshape(legend_of(result)["focus"], (3, 2))[:2].T
    assert (low < [4, -6]).all() and (high > [16, 6]).all() and (high - low < 35).all()


def test_a_result_says_what_made_it():
    result = FTLE(duration=0.5).run(series(meshes.image(), [0, 1], U=uniform(0.1, 0, 0)))
    assert (result.filter, result.settings["duration"], result.time) == ("FTLE", 0.5, None)
    assert FTLE(**result.settings).settings() == FTLE(duration=0.5).settings()
