"""LPOD and LDMD, against identities, planted modes and PyDMD."""

import meshes
import numpy as np
import pytest
from flows import Series, exact_map, series, snapshot, uniform, vortex, wobble
from meshes import cloud, points_of
from pydmd import DMD
from vtkmodules.vtkFiltersCore import vtkArrayCalculator

from lma_filters import FTLE, LDMD, LPOD, LagrangianTracer
from lma_filters.modal.dmd.operators import SnapshotPairs
from lma_filters.modal.dmd.rank import spectral_ranks

MESH = meshes.rectilinear(13)
X = points_of(MESH)
_WIDTHS = np.convolve(np.diff(X[:13, 0]), [0.5, 0.5])
AREAS = np.outer(_WIDTHS, _WIDTHS).ravel() / 4
TIMES = np.linspace(3, 13, 51)

# (frequency, growth rate, amplitude)
PLANTED = [(0.0, -0.02, 3.0), (0.31, 0.03, 1.0), (0.83, -0.1, 0.5)]


def shape(x, k):
    return np.exp(1j * k * 2.5 * x[:, 0]) * np.cos((k + 0.5) * x[:, 1])


def planted(x, t):
    return sum(
        (a * np.exp((g + 2j * np.pi * f) * (t - 3)) * shape(x, k)).real
        for k, (f, g, a) in enumerate(PLANTED)
    )


def rebuilt(result):
    columns, total = result.coefficients, result["Mean"] if "Mean" in result else 0  # noqa: SIM401
    for name in list(columns)[1:]:
        sign = -1 if name.endswith("_Im") else 1
        total = total + sign * np.multiply.outer(columns[name], result[name])
    return total


def decompose(make, field=planted, times=TIMES, **settings):
    return make(**{"frame": "mesh", "array": "f", **settings}).run(series(MESH, times, f=field))


@pytest.mark.parametrize("subtract_mean", [False, True])
@pytest.mark.parametrize("weights", ["volume", "uniform", "rho"])
def test_lpod_identities(weights, subtract_mean):
    def density(x, t):
        return 2 + x[:, 0]

    source = series(MESH, TIMES, U=vortex, rho=density)
    result = LPOD(frame="mesh", weights=weights, subtract_mean=subtract_mean).run(source)
    w = {"volume": AREAS, "uniform": 1 + 0 * AREAS, "rho": AREAS * density(X, 0)}[weights]
    w = w / w.sum()
    snapshots = np.array([vortex(X, t) for t in TIMES])
    modes = np.array([result[name] for name in list(result.coefficients)[1:]])
    assert len(modes) == 2
    assert np.allclose(np.einsum("apc,bpc,p->ab", modes, modes, w), np.eye(2), atol=1e-12)
    assert np.allclose(rebuilt(result), snapshots, atol=1e-12)
    snapshots -= subtract_mean * snapshots.mean(axis=0)
    singular = np.linalg.svd((snapshots * np.sqrt(w)[:, None]).reshape(51, -1), compute_uv=False)
    assert result.spectrum["Eigenvalue"] == pytest.approx(singular[:2] ** 2 / 51, rel=1e-10)
    assert result.spectrum["CumulativeEnergy"][-1] == pytest.approx(1)


def test_material_modes_are_orthonormal_and_rebuild_what_particles_see():
    result = LPOD(modes=60).run(series(meshes.image(41), TIMES, U=vortex))
    widths = np.convolve(np.ones(40), [0.5, 0.5]) / 40
    modes = np.array([result[name] for name in list(result.coefficients)[1:]])
    products = np.einsum("apc,bpc,p->ab", modes, modes, np.outer(widths, widths).ravel())
    assert np.allclose(products, np.eye(len(modes)), atol=1e-10)
    seen = vortex(exact_map(vortex, result.points, 3, 5), 5)
    assert np.allclose(rebuilt(result)[10], seen, atol=1e-4)


def test_a_large_mean_does_not_drown_small_fluctuations():
    def pressure(x, t):
        return 101325 + 1e-3 * np.sin(2 * np.pi * 0.4 * t + 3 * x[:, 0])

    assert decompose(LDMD, pressure).spectrum["Frequency"] == pytest.approx([0, 0.4], abs=1e-6)
    values = decompose(LPOD, pressure, subtract_mean=True).spectrum["Eigenvalue"]
    assert values.sum() == pytest.approx(0.5e-6, rel=0.01)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_ldmd_recovers_planted_modes(direction):
    result = decompose(LDMD, direction=direction)
    frequency, growth, amplitude = np.transpose(PLANTED)
    sign = 1 if direction == "forward" else -1
    norms = [np.sqrt(AREAS @ np.abs(shape(X, k)) ** 2) for k in range(3)]
    assert result.notes[1:-1] == ("The rank is 5.",)
    assert result.spectrum["Frequency"] == pytest.approx(frequency, abs=1e-9)
    assert result.spectrum["GrowthRate"] == pytest.approx(sign * growth, abs=1e-9)
    assert result.spectrum["Amplitude"] == pytest.approx(
        amplitude * norms * np.exp(5 * (1 - sign) * growth)
    )
    assert result.spectrum["Residual"].max() < 1e-9
    assert np.allclose(rebuilt(result), [planted(X, t) for t in TIMES[::sign]], atol=1e-9)
    polar = result["LDMD_002_Magnitude"] * np.exp(1j * result["LDMD_002_Phase"])
    assert np.allclose(polar, result["LDMD_002_Re"] + 1j * result["LDMD_002_Im"])
    assert np.allclose(np.abs(polar), np.abs(shape(X, 1)) / norms[1])


@pytest.mark.parametrize("noise", [1e-6, 1e-3, 0.1])
def test_default_rank_stops_at_the_noise(noise):
    def noisy(x, t):
        return planted(x, t) + noise * np.random.default_rng(round(100 * t)).normal(size=len(x))

    assert decompose(LDMD, noisy, weights="uniform").notes[1:-1] == ("The rank is 5.",)


@pytest.mark.parametrize("count", [7, 12])
def test_default_rank_keeps_the_signal_of_a_short_series(count):
    assert decompose(LDMD, times=3 + 0.4 * np.arange(count)).notes[1:-1] == ("The rank is 5.",)


def test_ldmd_matches_pydmd():
    def pulse(x, t):
        return np.exp(-((x[:, 0] - 0.5 * np.sin(t)) ** 2) - (x[:, 1] - 0.3 * np.cos(1.7 * t)) ** 2)

    result = decompose(LDMD, pulse, rank=9)
    snapshots = np.array([np.sqrt(AREAS) * pulse(X, t) for t in TIMES])
    peer = DMD(svd_rank=9).fit(snapshots.T)
    terms = np.einsum("mk,pm->kpm", np.vander(peer.eigs, len(TIMES), increasing=True), peer.modes)
    amplitudes = np.linalg.lstsq(terms.reshape(-1, 9), snapshots.ravel(), rcond=None)[0]
    values = result.spectrum["RitzReal"] + 1j * result.spectrum["RitzImag"]
    assert len(values) == np.count_nonzero(peer.eigs.imag >= 0)
    for i, value in enumerate(values):
        j = np.argmin(np.abs(peer.eigs - value))
        mode = np.sqrt(AREAS) * (
            result[f"LDMD_{i + 1:03d}_Re"] + 1j * result[f"LDMD_{i + 1:03d}_Im"]
        )
        assert value == pytest.approx(peer.eigs[j], abs=1e-9)
        assert abs(np.vdot(mode, peer.modes[:, j])) == pytest.approx(1, abs=1e-8)
        pair = 2 if value.imag > 0 else 1
        assert result.spectrum["Amplitude"][i] == pytest.approx(pair * abs(amplitudes[j]), rel=1e-6)


@pytest.mark.real_data
def test_ritz_values_of_pydmds_sample(real_data):
    snapshots = np.load(real_data / "pydmd" / "input_sample.npy").T
    values = np.sort_complex(SnapshotPairs(snapshots).ritz_pairs(2)[0])
    assert values == pytest.approx([-0.80901699 + 0.58778525j, -0.47386866 + 0.88059553j], abs=1e-8)


@pytest.mark.parametrize("component", ["magnitude", 0, 1])
def test_components(component):
    result = LPOD(frame="mesh", component=component, modes=51).run(series(MESH, TIMES, U=vortex))
    u = np.array([vortex(X, t) for t in TIMES])
    expected = np.linalg.norm(u, axis=2) if component == "magnitude" else u[..., component]
    assert np.allclose(rebuilt(result), expected, atol=1e-6)


@pytest.mark.parametrize("seeded", [False, True])
def test_the_three_frames_follow_their_own_points(seeded):
    """f = x is linear, so each frame reports exactly where its points are."""
    mesh, times = meshes.curvilinear(), np.linspace(0, 1, 11)
    source = series(mesh, times, wobble, U=lambda x, t: -0.5 * x, f=lambda x, t: x)
    start = points_of(mesh)[20:50] if seeded else points_of(mesh)
    for frame, expected in (
        ("material", [start * np.exp(-0.5 * t) for t in times]),
        ("mesh", [wobble(start, t) for t in times]),
        ("fixed", [start] * 11),
    ):
        result = LPOD(frame=frame, array="f").run(source, cloud(start) if seeded else None)
        assert np.allclose(rebuilt(result), expected, atol=1e-6), frame


def test_fixed_points_that_the_mesh_uncovers_are_nan():
    source = series(
        meshes.curvilinear(), [0, 1, 2], lambda x, t: x + np.array([0.1 * t, 0, 0]), U=vortex
    )
    result = LPOD(frame="fixed").run(source)
    uncovered = result.points[:, 0] < -0.8
    assert np.array_equal(np.isnan(result["LPOD_001"][:, 0]), uncovered)
    assert np.array_equal(result["Valid"] == 0, uncovered)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_subtracting_the_mesh_velocity(direction):
    def shake(x, t):
        return x + np.array([0.1 * t**3, 0.2 * t, 0])

    source = series(meshes.curvilinear(), np.linspace(0, 1, 6), shake, U=uniform(1, 1))
    result = LPOD(frame="mesh", subtract_mesh_velocity=True, direction=direction, snapshots=8).run(
        source
    )
    t = result.coefficients["Time"]
    assert np.allclose(
        rebuilt(result)[:, 40], np.column_stack([1 - 0.3 * t**2, 0.8 + 0 * t, 0 * t])
    )


def test_the_reference_mesh_is_the_one_at_the_start_time():
    source = series(meshes.curvilinear(), np.linspace(0, 2, 21), wobble, U=vortex)
    for start in (0.5, 0.73):
        result = LPOD(frame="mesh", start_time=start).run(source)
        assert np.allclose(result.points, wobble(points_of(meshes.curvilinear()), start), atol=1e-6)
        assert result.coefficients["Time"][[0, -1]] == pytest.approx([start, 2])


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_traced_input_is_not_traced_again(direction):
    source = series(
        meshes.image(), np.linspace(0, 2, 11), U=lambda x, t: vortex(x, t) + uniform(0.1, 0)(x, t)
    )
    tracer, calculator = (
        LagrangianTracer(direction=direction, interpolation="linear"),
        vtkArrayCalculator(),
    )
    tracer.SetInputConnection(source.GetOutputPort())
    calculator.SetInputConnection(tracer.GetOutputPort())
    calculator.AddVectorArrayName("U")
    calculator.SetFunction("mag(U)")
    calculator.SetResultArrayName("speed")
    settings = {"direction": direction, "interpolation": "linear"}
    for chained, direct, name in (
        (LPOD(array="speed"), LPOD(component="magnitude", **settings), "LPOD_002"),
        (FTLE(), FTLE(**settings), "FTLE"),
    ):
        result, expected = chained.run(calculator), direct.run(source)
        assert np.allclose(result[name], expected[name], atol=1e-8)
        assert np.array_equal(result["Valid"], expected["Valid"]) and not result["Valid"].all()


def test_steady_input_reports_its_duration():
    result = LPOD().run(snapshot(meshes.image(), U=lambda x, t: -x / np.sqrt(2)))
    assert len(result.coefficients["Time"]) == 101
    assert result.coefficients["Time"][-1] == pytest.approx(3 * 2 / 1)
    assert "Duration is 6, three crossing times" in result.notes[1]


@pytest.mark.parametrize("make", [LPOD, LDMD])
def test_snapshots_on_disk_give_the_same_result(make, tmp_path):
    def holed(x, t):
        return np.where((x[:, :1] > 0.9) & (t > 8), np.nan, vortex(x, t))

    source = Series(lambda t: snapshot(meshes.image(33), t, U=holed), TIMES)
    in_memory = make(modes=3).run(source)
    on_disk = make(modes=3, memory_limit=0.3, scratch_folder=tmp_path).run(source)
    for name in in_memory.keys()[:2]:
        assert np.allclose(on_disk[name], in_memory[name], atol=1e-7, equal_nan=True)
    assert not list(tmp_path.iterdir())


def test_a_smooth_spectrum_that_runs_out_has_no_cliff():
    """300 snapshots of 250 values, whose singular values fall as 1 / k²: 13 exceed 0.5 %."""
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.normal(size=(n, 250)))[0] for n in (300, 250))
    snapshots = left / np.arange(1, 251) ** 2 @ right
    assert spectral_ranks(np.linalg.svd(snapshots, compute_uv=False), snapshots)[0] == 13
