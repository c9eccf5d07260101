"""Particles go in batches, and a slab is traced as 2D. Neither may show in a path."""

from itertools import permutations

import meshes
import numpy as np
import pytest
from flows import exact_map, linear, series, vortex, wobble
from meshes import ALL, cloud
from scipy.spatial.transform import Rotation
from vtkmodules.vtkCommonDataModel import VTK_VOXEL

from lma_filters import LagrangianTracer

TIMES = np.linspace(0, 1, 11)
SWIRL = np.array([[0.2, -1.0, 0], [1.0, -0.2, 0], [0, 0, 0]])


def traced(source, seeds, **settings):
    tracer = LagrangianTracer(**settings)
    tracer.AddObserver("WarningEvent", lambda *_: None)
    return tracer.run(source, cloud(seeds))


@pytest.mark.parametrize("kind", ["triangles", "one cell thick", "tetrahedra", "polyhedra"])
def test_a_path_is_the_same_whichever_particles_go_with_it(kind):
    source = series(ALL[kind](), TIMES, wobble, U=vortex)
    seeds = np.random.default_rng(0).uniform(-0.95, 0.95, (300, 3)) * [1, 1, kind in meshes.SOLID]
    together, few = traced(source, seeds), traced(source, seeds[::7])
    assert np.count_nonzero(few["Status"] == 0) > 20
    assert np.array_equal(together["Status"][::7], few["Status"])
    assert np.abs(together.points[::7] - few.points).max() < 1e-12


def slab(turn):
    """A layer of boxes whose own axes point every way, from 0 to 0.2 along the turned z."""
    side = np.linspace(-1, 1, 9)
    x = meshes.box_points(side, side, [0, 0.2])
    ids, random, cells = np.arange(len(x)).reshape(2, 9, 9), np.random.default_rng(1), []
    for j, i in np.ndindex(8, 8):
        box = ids[:, j : j + 2, i : i + 2].transpose(
            list(permutations(range(3)))[random.integers(6)]
        )
        cells.append((VTK_VOXEL, np.flip(box, np.flatnonzero(random.integers(2, size=3))).ravel()))
    return meshes.unstructured(x @ turn.T, cells)


TURNS = {
    "z": np.eye(3),
    "x": np.roll(np.eye(3), 1, axis=0),
    "askew": Rotation.from_rotvec([0.5, -0.8, 0.3]).as_matrix(),
}


@pytest.mark.parametrize("normal", TURNS)
@pytest.mark.parametrize("shear", [0, 2], ids=["alike on both sides", "sheared across"])
def test_a_moving_slab_is_exact_for_a_linear_flow(normal, shear):
    turn = TURNS[normal]
    velocity = linear(turn @ (SWIRL + shear * np.eye(3, k=2)) @ turn.T)
    seeds = np.random.default_rng(0).uniform([-0.3, -0.3, 0], [0.3, 0.3, 0.2], (100, 3)) @ turn.T

    def sway(x, t):
        own = x @ turn
        return x + 0.05 * t * np.outer(np.cos(own[:, 1]), turn[:, 0])

    def height(x, t):
        return x @ turn[:, 2]

    result = traced(series(slab(turn), TIMES, sway, U=velocity, H=height), seeds)
    assert not result["Status"].any()
    assert np.abs(result.points - exact_map(velocity, seeds, 0, 1)).max() < 2e-6
    assert np.abs(result["H"] - height(seeds, 0)).max() < 1e-9
