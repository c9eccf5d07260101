"""Real solvers' output, in the real ParaView."""

import numpy as np
import pytest
from globe import DAY, RADIUS, on_sphere
from matplotlib.image import imread
from scipy.integrate import solve_ivp
from scipy.interpolate import RectBivariateSpline

pytestmark = [pytest.mark.paraview, pytest.mark.real_data]
FILTERS = ("LagrangianTracer", "FTLE", "LPOD", "LDMD")


@pytest.fixture(scope="module")
def cylinder(user, real_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    case = real_data / "oscillating_cylinder" / "case.foam"
    return {**user.script("cylinder.py", case, folder), "folder": folder}


def test_cylinder_spectra(cylinder):
    assert cylinder["frequencies"] == pytest.approx([0, 0.1623, 0.3245, 0.400], abs=2e-4)
    cells, points = [1.78501e-3, 1.69632e-3, 5.2163e-5], [1.4506e-3, 1.3769e-3, 4.825e-5]
    for name in ("default", "bare name", "point array", "association"):
        expected = cells if name in ("default", "bare name") else points
        assert cylinder[f"eigenvalues, {name}"] == pytest.approx(expected, rel=2e-4)


def test_no_particle_enters_the_cylinder(cylinder):
    """Its 96 facets lie 0.49973 from its centre, and the far boundary is at 20."""
    assert cylinder["wall points"] == 192
    assert cylinder["closest"] > 0.4995
    assert cylinder["statuses"] == [0, 1] and cylinder["nearest lost"] > 19


def test_backward_ftle_shows_the_vortex_street(cylinder):
    ftle, y = np.array(cylinder["ftle"]), np.linspace(-3.5, 3.5, 141)
    wake = ftle[:, 80:260]
    assert wake.max(axis=0).min() > 10 * np.abs(ftle[:20, :40]).max()
    ridge = y[wake.argmax(axis=0)]
    assert ridge.max() > 1 and ridge.min() < -1


def test_nothing_is_run_again_without_need(cylinder):
    assert cylinder["reads after a change of rank"] == 0
    assert cylinder["runs after moving the slider"] == 0


@pytest.mark.parametrize("name", [*FILTERS, "figure"])
def test_pictures_show_a_field(cylinder, name):
    pixels = imread(cylinder["folder"] / f"{name}.png")[:, :700, :3]
    assert len(np.unique(pixels.reshape(-1, 3), axis=0)) > 60


@pytest.fixture(scope="module")
def sets(user, real_data):
    return user.script("readers.py", real_data, expect_errors=True)


@pytest.mark.parametrize(
    ("name", "velocity"),
    [
        ("cylinder with patches", "U"),
        ("moving_cone", "U"),
        ("blunt fin", "Momentum"),
        ("combustor", "Momentum"),
        ("kitchen", "velocity"),
        ("disk", "V"),
        ("ensight_cylinder", "velocity"),
        ("cgns_nozzle", "Momentum"),
        ("tecplot_cavity", "U"),
        ("fenics_pvd", "f_13288"),
        ("amr_ucd", "vitesse[0]"),
        ("windspharm_wind", "uwnd"),
        ("pivpy_piv in place", "U m_s"),
    ],
)
def test_each_set_runs_in_each_filter(sets, name, velocity):
    found = sets[name]
    assert [found[kind]["errors"] for kind in FILTERS] == [[]] * 4
    assert found["velocity"] == velocity
    assert found["status"][2:] == [0, 0]
    assert all(found[kind]["finite"] and found[kind]["same type"] for kind in FILTERS[1:])
    assert found["LPOD"]["valid"] == pytest.approx(found["status"][0] / sum(found["status"]))
    assert found["energy"] == pytest.approx(1)
    # On steady sets: the median distance from ParaView's own streamlines, over the path's length.
    assert found.get("gap", 0) < 0.01


@pytest.mark.parametrize(
    ("name", "outlet"),
    [
        ("ensight_cylinder", 15),
        ("moving_cone", -0.0075),
        ("cone in cells", -0.0075),
        ("cgns_nozzle", 1),
    ],
)
def test_particles_leave_by_the_outlet_only(sets, name, outlet):
    assert np.array(sets[name]["exits"])[:, 0] == pytest.approx([outlet, outlet], rel=1e-4)


def test_the_cavity_loses_no_particle(sets):
    assert sets["tecplot_cavity"]["exits"] is None


@pytest.mark.parametrize(
    ("name", "words"),
    [("pivpy_piv", "all its points at one place"), ("amr_ucd as read", "Temporal Shift Scale")],
)
def test_sets_that_get_a_message(sets, name, words):
    for kind in FILTERS:
        (error,) = sets[name][kind]["errors"]
        assert words in error and sets[name][kind]["points"] == 0


def test_the_global_wind(user, real_data):
    """Five days from 1 January, beside SciPy's splines and integrator, in plain angles."""
    found = {name: np.array(values) for name, values in user.script("wind.py", real_data).items()}
    points, wind = found["points"], found["wind"].reshape(12, 2, 73, 144)
    lat, lon = points[::144, 1], np.arange(-360, 720, 2.5)
    order = np.argsort(lat)
    months = [
        [RectBivariateSpline(lat[order], lon, np.tile(part[order], 3)) for part in month]
        for month in wind[:2]
    ]

    def slope(t, flat):
        x, y = flat.reshape(2, -1)
        u, v = (a.ev(y, x) + t / 31 * (b.ev(y, x) - a.ev(y, x)) for a, b in zip(*months))
        return np.degrees(np.concatenate([u / np.cos(np.radians(y)), v]) * DAY / RADIUS)

    some = np.flatnonzero(np.abs(points[:, 1]) < 60)[::13]
    ends = solve_ivp(slope, (0, 5), points[some, :2].T.ravel(), rtol=1e-8).y[:, -1].reshape(2, -1).T
    misses = np.linalg.norm(on_sphere(ends) - on_sphere(found["ends"][some]), axis=1)
    print(
        "km",
        RADIUS / 1e3 * np.quantile(misses, [0.5, 0.99]),
        found["ftle"].min(),
        found["ftle"].max(),
    )
    assert not found["status"].any() and found["ends"][:, 0].max() > 450
    assert RADIUS * np.median(misses) < 5e3
    assert np.isfinite(found["ftle"]).all() and 0.4 < found["ftle"].max() < 1.5

    squares = np.average((wind[:, 0] ** 2).mean(axis=2), 1, np.cos(np.radians(lat)))
    mean_square = np.average(squares, weights=np.gradient(found["times"]))
    assert found["eigenvalues"].sum() == pytest.approx(mean_square, rel=1e-6)
