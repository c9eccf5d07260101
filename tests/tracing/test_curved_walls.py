"""Paths and FTLE beside a curved slip wall, whose facets are deeper than its layers are thick."""

import re

import numpy as np
import pytest
from flows import rotation, series, snapshot
from meshes import annulus, cloud, points_of
from scipy.spatial.transform import Rotation

from lma_filters import FTLE, LagrangianTracer


def layers(first, side=1, sectors=96):
    """A ring whose cells grow from the unit circle, outwards or inwards."""
    return annulus(1 + side * np.r_[0, np.geomspace(first, 0.5, 12)], sectors)


def is_warned(result):
    return any("too thin for its facets" in warning for warning in result.warnings)


@pytest.mark.parametrize("incompressible", [False, True])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("first", [1e-2, 1e-3, 1e-4])
def test_a_rigid_rotation_has_no_ftle(first, side, incompressible):
    flow = snapshot(layers(first, side), U=rotation)
    result = FTLE(duration=2, incompressible=incompressible).run(flow)
    assert result["Valid"].all() and np.abs(result["FTLE"]).max() < 0.005


@pytest.mark.parametrize("n", [4, 16])
def test_incompressible_paths_are_of_second_order_up_to_the_wall(n):
    """A reflection moves a particle by at most twice the gap between a facet and the circle."""
    mesh, gap = annulus(np.linspace(1, 2, n + 1), 8 * n), 2 * (1 - np.cos(np.pi / (8 * n)))
    ends = LagrangianTracer(duration=2, incompressible=True).run(snapshot(mesh, U=rotation)).points
    exact = Rotation.from_rotvec([0, 0, 2]).apply(points_of(mesh))
    assert np.linalg.norm(ends - exact, axis=1).max() < 2.5 * gap


def past_a_cylinder(x, t):
    w = np.conj(1 - 1 / (x[:, 0] + 1j * x[:, 1]) ** 2)
    return np.column_stack([w.real, w.imag, 0 * w.real])


@pytest.mark.parametrize("incompressible", [False, True])
def test_layers_that_are_too_thin_for_the_facets_are_warned_of(incompressible):
    thick, thin = (snapshot(layers(first), U=past_a_cylinder) for first in (1e-2, 1e-4))
    ftle = FTLE(duration=0.1, incompressible=incompressible)
    assert not is_warned(ftle.run(thick))
    gap = re.search(r"off by ([\d.]+)", " ".join(ftle.run(thin).warnings))[1]
    assert float(gap) == pytest.approx(1 - np.cos(np.pi / 96), rel=0.02)
    assert not is_warned(ftle.run(thin, cloud([[1.2, 0.1]])))


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("rate", [0, 1])
def test_thin_layers_on_a_no_slip_wall_are_not(rate, on_cells):
    """The wall turns with the mesh, and the shear on it changes its sign."""

    def flow(x, t):
        return rotation(x, t) * (rate + x[:, :1] * ((x**2).sum(axis=1, keepdims=True) - 1))

    def turning(x, t):
        return Rotation.from_rotvec([0, 0, rate * t]).apply(x)

    source = series(layers(1e-3), np.linspace(0, 0.15, 4), turning, on_cells, U=flow)
    assert not is_warned(FTLE().run(source))
