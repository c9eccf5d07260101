"""Results do not depend on how the same flow is stored."""

import meshes
import numpy as np
from flows import Series, exact_map, rotation, series, vortex, wobble
from hypothesis import given
from hypothesis import strategies as st
from meshes import points_of
from scipy.spatial.transform import Rotation
from vtkmodules.util.numpy_support import vtk_to_numpy

from lma_filters import FTLE, LDMD, LPOD, LagrangianTracer

# So close that each interval is one integration step, whichever cell a particle starts in.
TIMES = np.linspace(0, 1.5, 21)
kinds = st.sampled_from(
    ["triangles", "quads", "polygons", "one cell thick", "prisms", "tetrahedra"]
)
seeds = st.integers(0, 2**32 - 1)


def analyse(source):
    return FTLE().run(source), LPOD(component="magnitude").run(source), LDMD(rank=3).run(source)


def assert_alike(results, expected, order=slice(None), time=1.0, speed=1.0, tolerance=1e-6):
    def close(a, b):
        return np.allclose(a, b, rtol=0, atol=tolerance * np.abs(b).max())

    (ftle, lpod, ldmd), (ftle0, lpod0, ldmd0) = results, expected
    assert close(ftle["FTLE"] * time, ftle0["FTLE"][order])
    assert close(lpod["LPOD_002"], lpod0["LPOD_002"][order])
    assert close(lpod.spectrum["Eigenvalue"][:3] / speed**2, lpod0.spectrum["Eigenvalue"][:3])
    assert close(ldmd.spectrum["Frequency"] * time, ldmd0.spectrum["Frequency"])
    assert close(ldmd.spectrum["GrowthRate"] * time, ldmd0.spectrum["GrowthRate"])


@given(kinds, seeds)
def test_point_and_cell_order(kind, seed):
    mesh, random = meshes.ALL[kind](7), np.random.default_rng(seed)
    order = random.permutation(mesh.GetNumberOfPoints())
    renamed = np.argsort(order)
    cells = [
        (cell.GetCellType(), renamed[[cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]])
        for cell in map(mesh.GetCell, random.permutation(mesh.GetNumberOfCells()))
    ]
    shuffled = meshes.unstructured(points_of(mesh)[order], cells)
    results, expected = (analyse(series(m, TIMES, wobble, U=vortex)) for m in (shuffled, mesh))
    assert_alike(results, expected, order)


@given(st.sampled_from([2, 3]), st.integers(1, 5), st.booleans())
def test_block_splitting(dim, cut, on_cells):
    whole, split = meshes.curvilinear(7, dim), meshes.multiblock(*meshes.halves(7, dim, cut))
    ids = np.arange(7**dim).reshape(-1, 7)
    order = np.concatenate([ids[:, : cut + 1].ravel(), ids[:, cut:].ravel()])
    results, expected = (
        analyse(series(m, TIMES, wobble, on_cells, U=vortex)) for m in (split, whole)
    )
    # Cell data presses particles against walls, and each block puts them back along its own lines.
    assert_alike(results, expected, order, tolerance=1e-3 if on_cells else 1e-6)


@given(kinds, seeds)
def test_rigid_motion(kind, seed):
    mesh, random = meshes.ALL[kind](7), np.random.default_rng(seed)
    turn, shift = (
        Rotation.from_rotvec(random.normal(size=3)).as_matrix(),
        100 * random.normal(size=3),
    )
    source = series(
        mesh,
        TIMES,
        lambda x, t: wobble(x, t) @ turn.T + shift,
        U=lambda x, t: vortex((x - shift) @ turn, t) @ turn.T,
    )
    assert_alike(analyse(source), analyse(series(mesh, TIMES, wobble, U=vortex)))


@given(kinds, st.floats(-7, 7), st.floats(-7, 7))
def test_units(kind, length_exponent, time_exponent):
    mesh, length, time = meshes.ALL[kind](7), 10**length_exponent, 10**time_exponent
    source = series(
        mesh,
        TIMES * time,
        lambda x, t: wobble(x, t / time) * length,
        U=lambda x, t: vortex(x / length, t / time) * length / time,
    )
    expected = analyse(series(mesh, TIMES, wobble, U=vortex))
    assert_alike(analyse(source), expected, time=time, speed=length / time)


def test_a_reader_may_write_other_cells_into_the_same_arrays():
    """The same triangles in another order, so any mixing of the two would show."""
    mesh = meshes.ALL["triangles"](9)
    ids = vtk_to_numpy(mesh.GetCells().GetConnectivityArray()).reshape(-1, 3)
    original = ids.copy()

    def overwritten(t):
        ids[:] = np.roll(original, 5 * (t > 1), axis=0)
        data = mesh.NewInstance()
        data.ShallowCopy(mesh)
        meshes.add(data.GetPointData(), "U", rotation(points_of(mesh), t))
        return data

    seeds = meshes.cloud(np.array([[0.5, 0.0, 0.0], [0.0, -0.8, 0.0]]))
    ends = LagrangianTracer().run(Series(overwritten, TIMES), seeds).points
    assert np.allclose(ends, exact_map(rotation, points_of(seeds), 0, 1.5), atol=1e-6)
