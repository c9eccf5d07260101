"""The integration's error follows the tolerance. These fields have no error in space."""

import meshes
import numpy as np
import pytest
from flows import rotation, series, snapshot
from meshes import cloud

from lma_filters import LagrangianTracer

SEEDS = np.array([[0.6, 0.0, 0.0], [-0.2, 0.45, 0.0], [0.1, -0.7, 0.0]])


def error(source, angle, **settings):
    """Over the distance covered."""
    ends = LagrangianTracer(snapshots=2, **settings).run(source, cloud(SEEDS)).points
    start = SEEDS[:, 0] + 1j * SEEDS[:, 1]
    return np.abs((ends[:, 0] + 1j * ends[:, 1]) / start - np.exp(1j * angle)).max() / angle


@pytest.mark.parametrize("kind", ["image", "triangles", "tetrahedra", "polyhedra"])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8, 1e-10])
def test_steady_rotation(kind, tolerance):
    flow = snapshot(meshes.ALL[kind](4), U=rotation)
    assert error(flow, 10, duration=10, tolerance=tolerance) < tolerance


@pytest.mark.parametrize("frequency", [0.5, 2, 8])
@pytest.mark.parametrize("steps", [200, 201])
def test_steps_over_two_intervals_cost_no_accuracy(frequency, steps):
    def swaying(x, t):
        return rotation(x, t) * (1 + 0.5 * np.cos(frequency * t))

    source = series(meshes.image(9), np.linspace(0, 4, steps), U=swaying)
    assert error(source, 4 + 0.5 * np.sin(4 * frequency) / frequency) < 1e-5


def test_one_odd_step_is_not_stepped_over():
    """It adds one interval's angle, where Simpson's rule would add 2/3 or 4/3 of it."""
    times = np.linspace(0, 2, 101)
    for odd in times[50:52]:
        flow = lambda x, t, odd=odd: rotation(x, t) * (1 + (t == odd))  # noqa: E731
        assert error(series(meshes.image(9), times, U=flow), 2.02) * 2.02 < 0.1 * 0.02
