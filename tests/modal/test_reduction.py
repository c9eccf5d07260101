"""The reduction of long records to their leading modes, against NumPy's SVD and PyDMD."""

import numpy as np
import pytest
from pydmd import DMD
from signals import decomposed

from lma_filters import LDMD, LPOD, LSPOD, LMAError, ModalReconstruction, TimeSeries
from lma_filters.communicator import SERIAL
from lma_filters.modal.eigen import leading_eigenpairs
from lma_filters.modal.reduction import reduce
from lma_filters.modal.snapshots import Snapshots
from lma_filters.modal.store import Store


def broadband(count, width):
    random = np.random.default_rng(0)
    return random.normal(size=(count, width)) / np.arange(1, width + 1) ** 0.5


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
@pytest.mark.parametrize("rank", [3, 60])
def test_leading_eigenpairs(rank, scale):
    factor = broadband(60, rank)
    gram = factor @ factor.T
    values, vectors = leading_eigenpairs(gram * scale, 7)
    assert values / scale == pytest.approx(np.linalg.svd(factor, compute_uv=False) ** 2)
    assert np.allclose(gram @ vectors, vectors * values[:7] / scale)
    assert np.allclose(vectors.T @ vectors, np.eye(min(rank, 7)))


@pytest.mark.parametrize("shape", [(90, 200), (200, 90)], ids=["by snapshots", "by values"])
@pytest.mark.parametrize("mean", [0, 1, 1e5])
@pytest.mark.parametrize("subtract_mean", [False, True])
@pytest.mark.parametrize("limit", [None, 0.01], ids=["in memory", "on disk"])
def test_leading_modes_are_those_of_the_svd(shape, mean, subtract_mean, limit):
    random = np.random.default_rng(1)
    values = broadband(*shape) + mean * random.normal(size=shape[1])
    in_space, in_time = random.uniform(0.1, 1, shape[1]), random.uniform(0.5, 1, shape[0])
    in_space[:5], in_time = 0, in_time / in_time.sum()  # Five values only go along.
    snapshots = Snapshots(Store(*shape, limit), in_space, SERIAL)
    for row in values:
        snapshots.add(row)
    snapshots.weigh(np.ones(shape[1]))
    found = reduce(snapshots, 12, in_time, in_time if subtract_mean else None, lambda share: None)

    values = values - subtract_mean * (in_time @ values)
    u, singular, _ = np.linalg.svd(np.sqrt(np.outer(in_time, in_space)) * values, False)
    own = np.linalg.svd(np.sqrt(in_time)[:, None] * found.coordinates, compute_uv=False)
    assert own == pytest.approx(singular[:12], rel=1e-8)
    assert found.omitted[:60] == pytest.approx(singular[12:72] ** 2, rel=1e-5)
    fields = np.array(snapshots.fields(found.mixes.T, lambda share: None))
    best = u[:, :12] / np.sqrt(in_time)[:, None] @ (u[:, :12].T * np.sqrt(in_time)) @ values
    assert np.allclose(fields * in_space @ fields.T, np.eye(12), atol=1e-9)
    assert np.allclose(found.coordinates @ fields, best, rtol=0, atol=1e-3)


@pytest.fixture(scope="module")
def long_record():
    t, random = np.arange(2400)[:, None], np.random.default_rng(2)
    return 2 + broadband(2400, 500) + 0.2 * np.cos(0.3 * t + 7 * random.random(500))


def test_lpod_of_a_long_record_lists_every_eigenvalue(long_record):
    result = decomposed(LPOD, long_record, modes=3)
    u, singular, vh = np.linalg.svd(long_record, full_matrices=False)
    assert result.spectrum["Eigenvalue"] == pytest.approx(singular**2 / long_record.size, rel=1e-6)
    assert len(result.spectrum["Degenerate"]) == 500
    part = np.outer(result.coefficients["LPOD_003"], result["LPOD_003"])
    assert np.allclose(part, singular[2] * np.outer(u[:, 2], vh[2]), atol=1e-7)


def test_a_given_rank_keeps_pydmds_eigenvalues_in_a_long_record(long_record):
    result, peer = decomposed(LDMD, long_record, rank=15), DMD(svd_rank=15).fit(long_record.T)
    values = result.spectrum["RitzReal"] + 1j * result.spectrum["RitzImag"]
    assert len(values) == np.count_nonzero(peer.eigs.imag >= 0)
    assert np.abs(values[:, None] - peer.eigs).min(axis=1).max() < 1e-8
    # The modes that were omitted count as missed.
    rebuild, every = ModalReconstruction(), slice(None, None, 60)
    missed = [rebuild.run(result, time=t)["f"] for t in range(2400)[every]] - long_record[every]
    misfit = np.linalg.norm(missed) / np.linalg.norm((long_record - long_record.mean(0))[every])
    stored = result.mesh.GetFieldData().GetArray("LMA_Misfit").GetValue(0)
    assert stored == pytest.approx(misfit, rel=0.03)


@pytest.mark.parametrize(
    ("make", "settings", "cure"),
    [
        (LPOD, {}, "Lower Snapshots"),
        (LDMD, {"algorithm": "optimised"}, "Lower Snapshots"),
        (LSPOD, {"block_size": 64, "overlap": 0.95}, "raise Block Size"),
        (LSPOD, {"band": (0, 1), "modes": 7}, "narrow Band"),
    ],
)
def test_a_decomposition_without_room_is_refused_with_its_cure(
    long_record, monkeypatch, make, settings, cure
):
    monkeypatch.setenv("LMA_FREE_MEMORY", "40")
    with pytest.raises(LMAError, match=f"The decomposition would need about .* MiB.*{cure}"):
        decomposed(make, long_record, **settings)


def test_a_fit_is_not_kept_when_the_coordinates_are_made_anew():
    t, x = np.arange(2400)[:, None], np.linspace(0, 1, 500)
    values = 1 + np.cos(0.3 * t - 7 * x) + 0.5 * np.cos(0.8 * t + 11 * x)
    flow = TimeSeries.from_arrays(t[:, 0], x[:250], [0, 1], f=values.reshape(2400, 2, -1))
    ldmd = LDMD(frame="mesh", array="f", rank=5)
    ldmd.run(flow)
    ldmd.algorithm = "tls"
    assert np.allclose(ModalReconstruction().run(ldmd.run(), time=7)["f"], values[7], atol=1e-6)
