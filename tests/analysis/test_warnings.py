"""What a result does not show is said."""

import re

import meshes
import numpy as np
import pytest
from flows import Series, linear, series, snapshot, uniform, vortex
from meshes import add, cloud
from vtkmodules.util.numpy_support import numpy_to_vtkIdTypeArray

from lma_filters import FTLE, LAVD, LPOD, LagrangianTracer

TIMES = np.arange(30) / 10


@pytest.mark.parametrize("make", [FTLE, LAVD, LPOD, LagrangianTracer])
@pytest.mark.parametrize("kind", ["image", "triangles", "one cell thick"])
@pytest.mark.parametrize("across", [0.1, 3])
def test_flow_across_a_2d_mesh(make, kind, across):
    def field(x, t):
        return (vortex(x, 0) + uniform(0, 0, across)(x, t)) * t

    source = series(meshes.ALL[kind](), TIMES[:5], U=field)
    warnings = make().run(source).warnings
    assert ["across its plane" in warning for warning in warnings] == [True] * (across > 1)
    assert not LPOD(frame="mesh").run(source).warnings


START = np.random.default_rng(0).uniform(-1, 1, (300, 3))


def particles(t, ids, shuffle):
    """They turn, and each carries a travelling wave, which is two modes."""
    c, s = np.cos(3 * t), np.sin(3 * t)
    order = shuffle(linear([[c, -s], [s, c]])(START, t), round(10 * t))
    data = cloud((linear([[c, -s, 0], [s, c, 0], [0, 0, 1]])(START, t))[order])
    add(data.GetPointData(), "f", np.sin(3 * START[order, 0] - 2 * np.pi * t))
    if ids == "global":
        data.GetPointData().SetGlobalIds(numpy_to_vtkIdTypeArray(order.astype(np.int64), True))
    elif ids:
        add(data.GetPointData(), ids, 7 * order + 1)
    return data


ORDERS = {
    "at random": lambda x, step: np.random.default_rng(step).permutation(len(x)),
    "sorted by place": lambda x, step: np.argsort(x[:, 0]),
    "once, late": lambda x, step: np.roll(np.arange(len(x)), step > 22),
}


def cloud_modes(ids, shuffle, **settings):
    source = Series(lambda t: particles(t, ids, shuffle), TIMES)
    return LPOD(frame="mesh", array="f", weights="uniform", **settings).run(source)


@pytest.mark.parametrize("start", [0, 0.27])
@pytest.mark.parametrize("ids", ["global", "id", "Idp", "particle_id"])
@pytest.mark.parametrize("order", ORDERS)
def test_a_clouds_points_are_followed_by_their_ids(order, ids, start):
    result = cloud_modes(ids, ORDERS[order], start_time=start)
    assert result.spectrum["CumulativeEnergy"][1] == pytest.approx(1) and not result.warnings
    x = result.points[:, 0] * np.cos(3 * start) + result.points[:, 1] * np.sin(3 * start)
    first = sum(result[name] * result.coefficients[name][0] for name in ("LPOD_001", "LPOD_002"))
    assert np.allclose(first, np.sin(3 * x - 2 * np.pi * start), atol=0.01)


@pytest.mark.parametrize("order", ORDERS)
def test_without_ids_a_change_of_order_is_noticed(order):
    (warning,) = cloud_modes(None, ORDERS[order]).warnings
    assert "change their order" in warning
    assert not cloud_modes(None, lambda x, step: np.arange(len(x))).warnings


def test_a_mesh_whose_global_ids_change():
    def step(t):
        data = snapshot(meshes.ALL["quads"](), t, U=vortex)
        ids = np.roll(np.arange(81), t > 1)
        data.GetPointData().SetGlobalIds(numpy_to_vtkIdTypeArray(ids.astype(np.int64), True))
        return data

    (warning,) = LPOD(frame="mesh").run(Series(step, TIMES)).warnings
    assert "ids change" in warning


@pytest.mark.parametrize("traced", [False, True])
def test_the_share_of_the_energy_on_particles_that_left(traced):
    """Each particle sees cos(3t) times a size that depends on y alone. Those above y = 0 leave."""
    mesh = meshes.image(21)
    y = meshes.points_of(mesh)[:, 1]
    fields = {
        "U": lambda x, t: (x[:, 1:2] > 0.01) * [5.0, 0, 0],
        "f": lambda x, t: 9 + np.cos(3 * t) * (2 + x[:, 1]),
    }
    source = series(mesh, TIMES, **fields)
    if traced:
        source, flow = LagrangianTracer(interpolation="linear"), source
        source.SetInputConnection(flow.GetOutputPort())
        source.AddObserver("WarningEvent", lambda *_: None)
    (warning,) = LPOD(array="f", interpolation="linear").run(source).warnings
    energy = (2 + y) ** 2 * np.where(np.abs(y) > 0.99, 0.5, 1)
    assert f"give {energy[y > 0.01].sum() / energy.sum():.0%} of the fluctuations'" in warning


def test_particles_that_left_and_give_little_are_only_counted():
    source = series(meshes.image(41), TIMES, U=uniform(0.01, 0), f=lambda x, t: np.cos(t) + x[:, 0])
    result = LPOD(array="f").run(source)
    (note,) = [note for note in result.notes if "particles" in note]
    assert re.fullmatch(r"Of 1,681 particles, 41 left[^%]*", note) and not result.warnings
