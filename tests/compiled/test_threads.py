"""Runs that are shared out between threads, and what they do to the threads of BLAS."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import meshes
import numba
import numpy as np
import pytest
from flows import Series
from threadpoolctl import threadpool_info
from vtkmodules.util.numpy_support import vtk_to_numpy

from lma_filters import LAVD, LDMD, LPOD, DoubleGyre, LMAError

SIDE, TIMES = 203, np.arange(12.0)
VALUES = np.random.default_rng(5).normal(size=(len(TIMES), SIDE**2))
SETTINGS = {"frame": "mesh", "array": "p", "weights": "uniform", "modes": 3}


def overwriting(values, broken=()):
    """A source that reads each step into the same memory, as some solvers' adaptors do."""
    mesh = meshes.image(SIDE)
    meshes.add(mesh.GetPointData(), "p", values[0])

    def make(t):
        vtk_to_numpy(mesh.GetPointData().GetArray("p"))[:] = values[int(t)]
        return None if t in broken else mesh

    return Series(make, TIMES)


def blas_threads():
    return {each["filepath"]: each["num_threads"] for each in threadpool_info()}


@pytest.fixture(params=["one thread", "all threads"])
def threads(request):
    numba.set_num_threads(1 if request.param == "one thread" else numba.config.NUMBA_NUM_THREADS)
    yield
    numba.set_num_threads(numba.config.NUMBA_NUM_THREADS)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("memory_limit", [None, 2])
def test_lpod_is_the_svd(threads, gaps, memory_limit, tmp_path):
    values = VALUES.copy()
    if gaps:  # In the first and last snapshots, and over whole tiles.
        values[0, 7], values[-1, -1], values[4, 9000:21000] = np.nan, np.inf, np.nan
    known = np.isfinite(values).all(axis=0)
    _, singular, modes = np.linalg.svd(values[:, known] / np.sqrt(known.sum()), False)
    lpod = LPOD(**SETTINGS, memory_limit=memory_limit, scratch_folder=str(tmp_path))
    result = lpod.run(overwriting(values))
    assert np.allclose(result.spectrum["Eigenvalue"], singular**2 / len(TIMES), rtol=1e-12, atol=0)
    assert np.array_equal(np.isfinite(result["LPOD_002"]), known)
    assert abs(result["LPOD_002"][known] @ modes[1]) == pytest.approx(np.sqrt(known.sum()), 1e-10)


@pytest.mark.parametrize("make", [LPOD, LDMD])
def test_the_number_of_threads_does_not_change_the_modes(make):
    results = []
    for count in (1, numba.config.NUMBA_NUM_THREADS):
        numba.set_num_threads(count)
        result = make(**SETTINGS).run(overwriting(VALUES))
        results.append(result["LPOD_001" if make is LPOD else "LDMD_001_Re"])
    assert np.allclose(*results, rtol=0, atol=1e-11)


def test_polar_parts_are_those_of_the_complex_mode(threads):
    result = LDMD(**SETTINGS, rank=6).run(overwriting(VALUES))
    for name in ("LDMD_001", "LDMD_003"):
        polar = result[f"{name}_Magnitude"] * np.exp(1j * result[f"{name}_Phase"])
        assert np.allclose(polar, result[f"{name}_Re"] + 1j * result[f"{name}_Im"], atol=1e-13)


def test_a_step_that_cannot_be_read_leaves_the_filter_and_blas_as_they_were(threads):
    broken, lpod = {6.0}, LPOD(**SETTINGS)
    source, before = overwriting(VALUES, broken), blas_threads()
    with pytest.raises(LMAError, match="time 6"):
        lpod.run(source)
    broken.clear()
    source.Modified()
    total = lpod.run(source).spectrum["Eigenvalue"].sum()
    assert total == pytest.approx(np.mean(VALUES**2), 1e-12)
    assert before.items() <= blas_threads().items()


def test_a_pass_holds_blas_to_one_thread_and_overlapping_ones_give_it_back():
    """The first run to start is also the first to end, which nested limits would get wrong."""
    second_is_midway, first_is_midway, first_has_ended = Event(), Event(), Event()
    seen = []

    def run(is_midway, awaited):
        def pause(*_):
            if 0.3 < lavd.GetProgress() < 0.7 and not is_midway.is_set():
                seen.append(min(blas_threads().values(), default=1))
                is_midway.set()
                awaited.wait(600)

        lavd = LAVD()
        lavd.AddObserver("ProgressEvent", pause)
        lavd.run(DoubleGyre(resolution=(21, 11), time_steps=31))

    before = blas_threads()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(run, first_is_midway, second_is_midway)
        assert first_is_midway.wait(600)
        second = pool.submit(run, second_is_midway, first_has_ended)
        first.result()
        first_has_ended.set()
        second.result()
    assert seen == [1, 1]
    assert before.items() <= blas_threads().items()
