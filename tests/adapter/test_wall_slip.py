"""The fluid in a wall's first cell moves as the solver says, however coarse that cell is."""

import meshes
import numpy as np
import pytest
from flows import Series, snapshot
from meshes import add, cell_centres, cloud, named, patch, points_of, unskewed

from lma_filters import LagrangianTracer

KINDS = ["quads", "triangles", "one cell thick", "hexahedra", "prisms", "tetrahedra"]
DEPTH = 0.25  # of the first cell, on a floor at y = -1


def turbulent(x, t):
    return (x[:, 1:2] + 1) ** (1 / 7) * [1, 0, 0]


def laminar(x, t):
    return (1 - x[:, 1:2] ** 2) * [1, 0, 0]


def channel(mesh, profile, with_points=False):
    """The cells' values and the floor's patch, and maybe values on the points as a reader's."""
    fluid = snapshot(mesh, on_cells=True, U=profile)
    if with_points:
        add(fluid.GetPointData(), "U", profile(points_of(mesh), 0))
    floor = snapshot(patch(mesh, lambda x: x[:, 1] < -0.999), on_cells=True, U=lambda x, t: 0 * x)
    return named(fluid=fluid, floor=floor)


def speeds(data, heights, **settings):
    seeds = cloud([[-0.25, height - 1, 0.1] for height in heights])
    result = LagrangianTracer(duration=0.5, **settings).run(data, seeds)
    assert np.abs(result["Displacement"][:, 1:]).max() < 5e-3 and not result["Status"].any()
    return result["Displacement"][:, 0] / 0.5, any("fluid slips" in note for note in result.notes)


@pytest.mark.parametrize("with_points", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_first_cell_keeps_its_velocity(kind, with_points):
    mesh = unskewed(kind)
    found, is_told = speeds(channel(mesh, turbulent, with_points), DEPTH * np.arange(0.05, 1, 0.1))
    centres = cell_centres(mesh)
    own = turbulent(centres[centres[:, 1] < DEPTH - 1], 0)[:, 0].mean()
    assert is_told and found.mean() == pytest.approx(own, rel=0.03)


@pytest.mark.parametrize("with_points", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_resolved_wall_keeps_no_slip(kind, with_points):
    found, is_told = speeds(channel(unskewed(kind), laminar, with_points), [0])
    assert not is_told and found[0] == 0


def test_association_at_points_leaves_the_readers_values():
    found, is_told = speeds(channel(unskewed("quads"), turbulent, True), [0], association="points")
    assert not is_told and found[0] == 0


def test_on_a_curved_wall_that_turns_the_slip_is_along_it():
    facets = np.cos(np.pi / 64)

    def swirl(x, t, inner=1.0):
        r = np.hypot(x[:, :1], x[:, 1:2])
        return np.cross([0, 0, 1], x) * (0.5 + np.maximum(r - inner, 0).round(9) ** (1 / 7) / r)

    def make(t):
        turned = meshes.annulus(np.linspace(1, 2, 9), 64, 0.5 * t)
        data = snapshot(turned, on_cells=True, U=lambda x, t: swirl(x, t, facets))
        add(data.GetPointData(), "U", swirl(points_of(turned), t))
        return data

    source = Series(make, np.linspace(0, 1, 11))
    result = LagrangianTracer().run(source, cloud([[1.0625, 0], [1.001, 0]]))
    x, y, _ = result.points.T
    assert np.hypot(x, y) == pytest.approx([1.0625, 1.001], abs=3e-3)
    assert np.arctan2(y, x)[0] == pytest.approx(0.5 + 0.0625 ** (1 / 7) / 1.0625, rel=0.01)


def test_a_resolved_layer_that_turns_round_keeps_no_slip():
    def turning(x, t):
        return (x[:, 1:2] + 1) * (2 * DEPTH - (x[:, 1:2] + 1)) * [1, 0, 0]

    found, is_told = speeds(channel(unskewed("quads"), turning), [0])
    assert not is_told and found[0] == 0
