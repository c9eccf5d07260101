"""The example states, opened in the real ParaView."""

import numpy as np
import pytest
from flows import exact_map
from matplotlib.image import imread
from paraview_runner import ROOT
from scipy.spatial import KDTree

pytestmark = pytest.mark.paraview
STEPS = 0.01 * np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])


def gyre(x, t, epsilon=0.1):
    sway = epsilon * np.sin(0.2 * np.pi * t)
    f, slope, y = x[:, 0] + sway * x[:, 0] * (x[:, 0] - 2), 1 + sway * (2 * x[:, 0] - 2), x[:, 1]
    u, v = -np.sin(np.pi * f) * np.cos(np.pi * y), np.cos(np.pi * f) * np.sin(np.pi * y) * slope
    return 0.1 * np.pi * np.column_stack([u, v, 0 * u])


@pytest.fixture
def open_example(user, tmp_path):
    def opened(name):
        copy = tmp_path / "moved.pvsm"
        copy.write_bytes((ROOT / "example_states" / f"{name}.pvsm").read_bytes())
        found = user.script("states.py", copy, tmp_path)
        pictures = [imread(path)[..., :3].reshape(-1, 3) for path in tmp_path.glob("layout*.png")]
        assert max(len(np.unique(pixels[::7], axis=0)) for pixels in pictures) > 100
        return found

    return opened


def test_example_ftle_beside_lpod(open_example):
    found = open_example("gyre_ftle_lpod")
    for direction in ("Forward", "Backward"):
        assert found[f"{direction} LPOD"][0] == pytest.approx(0.046576, rel=0.005)
    # Over one and a half periods, running time backward is the same as mirroring y.
    forward, backward = (
        np.reshape(found[f"{way} FTLE in full"], (151, 301)) for way in ("Forward", "Backward")
    )
    assert np.allclose(backward.ravel()[::97], forward[::-1].ravel()[::97], atol=1e-4)


def test_example_ldmd(open_example):
    frequencies = np.array(open_example("gyre_ldmd")["LDMD"])
    assert all(np.abs(frequencies - f).min() < 0.005 for f in (0, 0.049, 0.124, 0.181))


def test_example_tracer(open_example):
    found = open_example("gyre_tracer")["Tracer"]
    start = np.subtract(found["points"], found["Displacement"])
    assert found["time"] == 5
    assert np.allclose(found["points"], exact_map(gyre, start, 0, 5), atol=1e-5)


def test_example_frames(open_example):
    """The flow keeps areas, so fluid points and fixed points see the same mean square speed."""
    found = open_example("deforming_mesh_frames")
    mean_square = (0.1 * np.pi) ** 2 / 2
    for frame in ("Material", "Mesh", "Fixed"):
        assert sum(found[f"{frame} frame"]) == pytest.approx(mean_square, rel=0.03)
    assert found["Material frame"][0] == pytest.approx(0.046576, rel=0.02)


def test_example_reconstruction(open_example):
    """The state rebuilds a deforming gyre from LPOD of 31 steps, at a time between two of them."""
    found = open_example("reconstruction")["Rebuilt"]
    assert found["time"] == pytest.approx(1.125)
    assert np.allclose(found["Velocity"], gyre(np.array(found["points"]), 1.125), atol=2e-3)


def test_an_example_script_makes_its_state(user, tmp_path):
    done = user.lma("pvpython", ROOT / "example_states" / "gyre_tracer.py", tmp_path)
    assert (
        done.returncode == 0
        and 'type="LagrangianTracer"' in (tmp_path / "gyre_tracer.pvsm").read_text()
    )


def test_example_sliding_ftle_and_ridges(open_example):
    """Attracting ridges: going back from either side of one, particles end far apart."""
    found = open_example("gyre_sliding_ridges")
    assert found["Sliding FTLE times"] == pytest.approx(np.linspace(10, 20, 101))
    ridge = np.array(found["Ridges"])[::40]

    def spread(x):
        ends = [exact_map(lambda x, t: gyre(x, t, 0.25), x + step, 12, 2) for step in STEPS]
        return np.median(np.ptp(ends, axis=0).max(axis=1))

    assert spread(ridge) > 5 * spread(np.random.default_rng(0).uniform(0.1, 0.9, (30, 3)))


def test_example_lavd(open_example):
    """No particle spins faster than the gyre's peak vorticity, about 2 π² A, for the whole 15."""
    assert 0.7 < max(open_example("gyre_lavd")["LAVD"]) / (15 * 0.2 * np.pi**2) < 1.1


def test_example_globe(open_example):
    """The wave repeats four times around the globe, and is the same north and south."""
    ftle = np.reshape(open_example("globe")["FTLE in full"], (181, 361))
    assert ftle.max() > 0.3
    for image in (ftle[::-1, :360], np.roll(ftle[:, :360], 90, axis=1)):
        assert np.quantile(np.abs(image - ftle[:, :360]), 0.99) < 1e-3


def test_example_wake(open_example):
    """The cylinder is shaken at 0.25."""
    assert open_example("wake")["LDMD"][2] == pytest.approx(0.25, abs=1e-3)


def test_example_spring(open_example):
    """The solver's own forces give 0.0309 and −0.0663 per unit depth."""
    found = open_example("spring")
    for name, power in (("Gaining", 0.0309), ("Losing", -0.0663)):
        by_mode = found[f"{name} power"]
        assert max(by_mode, key=abs) / power > 0.7 and sum(by_mode) == pytest.approx(power, rel=0.1)


def test_example_cavity(open_example):
    assert 0.12 <= open_example("cavity_re7000")["LDMD"][0] <= 0.15


def test_example_waving_floor(open_example):
    found = open_example("waving_floor")
    forced = np.argmin(np.abs(np.array(found["LDMD"]) - 1))
    assert found["LDMD"][forced] == pytest.approx(1, rel=0.01)
    points, sizes = (np.array(found["LDMD modes"][key]) for key in ("points", "sizes"))
    assert points[sizes[forced].argmax(), 1] < 0.05


def test_example_cylinder(open_example):
    found = open_example("cylinder_re40")
    for direction, side in (("Forward", -1), ("Backward", 1)):
        modes = found[f"{direction} LDMD modes"]
        points, wave = np.array(modes["points"]), np.array(modes["sizes"][2])
        near = np.hypot(*points[:, :2].T) < 12
        weights = (wave**2 * (points**2).sum(axis=1))[near]  # Cells grow as the radius squared.
        assert np.average(side * points[near, 0] > 0, weights=weights) > 0.85
        mirror = KDTree(points).query(points * [1, -1, 1])[1]
        assert np.linalg.norm(wave - wave[mirror]) < 0.02 * np.linalg.norm(wave)


@pytest.mark.parametrize(
    ("pattern", "limit"), [("wake*", 8e6), ("[cg]*", 1e6), ("spring*", 4e6), ("wav*", 5e6)]
)
def test_the_data_is_small(pattern, limit):
    data = ROOT / "example_states" / "data"
    files = [*data.glob(f"{pattern}.*"), *data.glob(f"{pattern}/*")]
    assert 0 < sum(path.stat().st_size for path in files) < limit
