"""Extended modes, against Borée's formula in NumPy and against exact waves."""

import meshes
import numpy as np
import pytest
from flows import Series, rotation, series, snapshot, vortex, wobble
from meshes import add, cell_centres, leaves, named, points_of
from scipy.spatial.transform import Rotation

from lma_filters import LDMD, LPOD, LSPOD, LMAError, ModalReconstruction

TIMES = np.linspace(0, 8, 33)


def noise(x, t, width=1):
    return np.random.default_rng([round(100 * t), width]).normal(size=(len(x), width)) + 0.5


def wave(x, t):
    return np.column_stack(
        [np.cos(np.pi * t - x[:, 0]), np.sin(2.2 * t + x[:, 1]), 1 + 0 * x[:, 0]]
    )


def lagging(x, t):
    return 2 + x[:, 1] * np.cos(np.pi * t - 0.7) + x[:, 0] * np.sin(2.2 * t)


def boree(result, values, mode, weights=1.0):
    a = result.coefficients[f"LPOD_{mode:03d}"]
    return np.tensordot(weights * a, values, 1) / np.sum(weights * a * a)


@pytest.mark.parametrize("subtract_mean", [False, True])
@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("flow", [lambda x, t: noise(x, t, 3), wave], ids=["full rank", "low rank"])
def test_lpod_s_are_boree_s_and_have_no_say(flow, on_cells, subtract_mean):
    times, mesh = TIMES + 0.05 * np.sin(5 * TIMES), meshes.ALL["hexahedra"](4)
    source = series(mesh, times, None, on_cells, U=flow, p=noise, B=lambda x, t: noise(x, t, 2))
    settings = {"frame": "mesh", "modes": 3, "subtract_mean": subtract_mean}
    result = LPOD(**settings, extended=("p", "B"), memory_limit=0.01).run(source)
    plain, read = LPOD(**settings).run(source), result.in_cells if on_cells else result.__getitem__
    assert result["LPOD_002"] == pytest.approx(plain["LPOD_002"], abs=1e-9)
    x, weights = cell_centres(mesh) if on_cells else points_of(mesh), np.gradient(times)
    for name, width in (("p", 1), ("B", 2)):
        values = np.array([noise(x, t, width) for t in times]).squeeze()
        for mode in (1, 2, 3):
            assert read(f"LPOD_00{mode}_{name}") == pytest.approx(
                boree(result, values, mode, weights)
            )
        if subtract_mean:
            assert read(f"Mean_{name}") == pytest.approx(np.average(values, 0, weights))


@pytest.mark.parametrize(
    "flow", [wave, lambda x, t: wave(0 * x, t) * (x + 2)], ids=["travelling", "standing"]
)
def test_ldmd_s_have_the_lag_of_each_frequency(flow):
    result = LDMD(frame="mesh", extended="p").run(series(meshes.image(), TIMES, U=flow, p=lagging))
    mode = np.argmin(np.abs(result.spectrum["Frequency"] - 0.5)) + 1
    own = result[f"LDMD_00{mode}_p_Re"] + 1j * result[f"LDMD_00{mode}_p_Im"]
    found = own * result.spectrum["Amplitude"][mode - 1]
    assert found == pytest.approx(result.points[:, 1] * np.exp(-0.7j), abs=1e-6)


def test_lspod_s_of_a_multiple_are_that_multiple():
    fields = {"T": noise, "p": lambda x, t: 3 * noise(x, t)}
    source = series(meshes.image(), TIMES, **fields)
    result = LSPOD(frame="mesh", array="T", extended="p", frequencies=[0, 1]).run(source)
    for name in ("LSPOD_001", "LSPOD_004"):
        for part in ("_Re", "_Im"):
            assert result[f"{name}_p{part}"] == pytest.approx(3 * result[name + part], abs=1e-9)


@pytest.mark.parametrize("subtract_mean", [False, True])
@pytest.mark.parametrize("decomposition", [LPOD, LDMD])
def test_modal_reconstruction_rebuilds_them(decomposition, subtract_mean):
    source = series(meshes.image(), TIMES, U=wave, p=lagging)
    modes = decomposition(frame="mesh", extended="p", subtract_mean=subtract_mean).run(source)
    rebuilt = ModalReconstruction().run(modes, time=3.25)
    assert rebuilt["p"] == pytest.approx(lagging(modes.points, 3.25), abs=1e-6)


def test_in_the_material_frame_they_are_the_particles():
    def radius(x, t):
        return (x[:, 0] * np.cos(t) + x[:, 1] * np.sin(t)) * np.cos(t)  # It is x₀ cos t.

    source = series(meshes.image(), np.linspace(0, 3, 31), U=rotation, T=radius)
    result = LPOD(extended="T", modes=2).run(
        source, meshes.cloud([[0.5, 0], [0.1, 0.6], [-0.3, 0.2]])
    )
    values = np.outer(np.cos(source.times), result.points[:, 0])
    assert result["LPOD_001_T"] == pytest.approx(boree(result, values, 1), abs=1e-4)


@pytest.mark.parametrize("frame", ["mesh", "material", "fixed"])
@pytest.mark.parametrize("on_cells", [False, True])
def test_patches_and_solids_get_their_own(frame, on_cells):
    fluid = meshes.ALL["quads"](5)
    solid = meshes.with_points(
        meshes.ALL["quads"](3), points_of(meshes.ALL["quads"](3)) + np.array([3, 0, 0])
    )
    wall = meshes.patch(fluid, lambda x: x[:, 0] > 1 - 1e-9)

    def make(t):
        data = named(fluid=snapshot(fluid, t, None, on_cells, U=vortex), wall=wall, solid=solid)
        data = snapshot(data)
        meshes.with_points(data.GetBlock(2), points_of(solid) + np.array([0.1 * t, 0, 0]))
        for block, name in zip(leaves(data)[1:], ("q", "T"), strict=True):
            add(block.GetCellData(), name, np.full(block.GetNumberOfCells(), np.sin(1.3 * t)))
        return data

    result = LPOD(frame=frame, extended=("q", "T"), modes=2).run(Series(make, TIMES))
    expected, blocks = boree(result, np.sin(1.3 * TIMES), 2), np.repeat([0, 1, 2], [25, 5, 9])
    for block, name in ((1, "LPOD_002_q"), (2, "LPOD_002_T")):
        assert result[name][blocks == block] == pytest.approx(expected)
        assert np.isnan(result[name][blocks == 0]).all()
    assert np.isfinite(result["LPOD_002"][blocks == 0]).all()


@pytest.mark.parametrize("stored_as_array", [False, True])
def test_the_mesh_s_displacement_is_an_array(stored_as_array):
    mesh = meshes.ALL["triangles"](7)
    source, settings = series(mesh, TIMES, wobble, U=wave), {"frame": "mesh"}
    if stored_as_array:
        source = series(mesh, TIMES, U=wave, D=lambda x, t: wobble(x, t) - x)
        settings["displacement"] = "D"
    moved = np.array([wobble(points_of(mesh), t) for t in TIMES]) - points_of(mesh)
    extended = LPOD(**settings, extended="MeshDisplacement").run(source)
    assert extended["LPOD_002_MeshDisplacement"] == pytest.approx(boree(extended, moved, 2))
    alone = LDMD(**settings, array="MeshDisplacement").run(source)
    assert sorted(2 * np.pi * alone.spectrum["Frequency"][:2]) == pytest.approx([0.7, 1.1])
    together = LPOD(**settings, array=(None, "MeshDisplacement")).run(source)
    rebuilt = ModalReconstruction(modes=()).run(together, time=TIMES[5])
    assert rebuilt["MeshDisplacement"] == pytest.approx(moved[5], abs=1e-3)


def test_extended_vectors_turn_with_the_mesh():
    def turned(x, t):
        return Rotation.from_rotvec([0, 0, t]).apply(x)

    fields = {"p": lagging, "B": lambda x, t: turned(np.tile([1.0, 0, 0], (len(x), 1)), t)}
    source = series(meshes.ALL["quads"](5), TIMES, turned, **fields)
    modes = LPOD(frame="mesh", array="p", extended="B", vectors="mesh", subtract_mean=True).run(
        source
    )
    assert modes["Mean_B"] == pytest.approx(np.tile([1, 0, 0], (25, 1)))
    assert ModalReconstruction().run(modes, source, time=2)["B"][0] == pytest.approx(
        turned([1, 0, 0], 2)
    )


def test_a_gap_in_an_extended_array_leaves_the_modes_whole():
    def gapped(x, t):
        return np.where((np.arange(len(x)) == 7) & (t == 1), np.nan, lagging(x, t))

    result = LPOD(frame="mesh", extended="p").run(series(meshes.image(), TIMES, U=wave, p=gapped))
    assert np.flatnonzero(np.isnan(result["LPOD_001_p"])).tolist() == [7] and result["Valid"].all()


def test_messages():
    source = series(meshes.image(), TIMES, U=wave, p=lambda x, t: 1e5 + lagging(x, t))
    result = LPOD(frame="mesh", extended=("U", "p")).run(source)
    assert "LPOD_001_U" not in result and "has modes already" in " ".join(result.notes)
    assert "Switch on Subtract Mean" in result.warnings[0]
    assert not LPOD(frame="mesh", extended="p", subtract_mean=True).run(source).warnings
    with pytest.raises(LMAError, match=r"no array 'T'. Choose among 'U', 'p'"):
        LPOD(frame="mesh", extended="T").run(source)
    remeshed = Series(lambda t: snapshot(meshes.image(5 + (t > 1)), t, U=wave), TIMES)
    with pytest.raises(LMAError, match="has no MeshDisplacement"):
        LPOD(frame="fixed", extended="MeshDisplacement").run(remeshed)
