"""A mesh that turns too far from step to step gets a warning with the angle."""

import re

import meshes
import numpy as np
import pytest
from flows import Series, series, snapshot, uniform, wobble
from scipy.spatial.transform import Rotation

from lma_filters import LPOD, LagrangianTracer

TIMES, STREAM = np.arange(6.0), uniform(0.01, 0.02)


def turn(degrees, axis=(0, 0, 1)):
    rate = np.radians(degrees) * np.divide(axis, np.linalg.norm(axis))
    return lambda x, t: Rotation.from_rotvec(t * rate).apply(x.copy()) + t * np.array([0.1, 0, 0])


def angles(result):
    found = (re.match(r"A part of the mesh turns by (\d+)°", text) for text in result.warnings)
    return [int(match[1]) for match in found if match]


@pytest.mark.parametrize("degrees", [10, 36, 45, 90, 170])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_small_rotor_in_a_mesh_at_rest(degrees, direction):
    rotor, stator = meshes.annulus(np.linspace(0.3, 1, 4), 24), meshes.annulus(np.arange(1, 30), 48)
    source = Series(
        lambda t: meshes.multiblock(
            snapshot(stator, t, U=STREAM), snapshot(rotor, t, turn(degrees), U=STREAM)
        ),
        TIMES,
    )
    result = LagrangianTracer(direction=direction).run(source)
    assert angles(result) == [degrees] * (degrees > 40)


def test_the_mesh_frame_minds_only_if_it_takes_the_meshs_velocity():
    source = series(meshes.curvilinear(7, 3), TIMES, turn(60, (1, 2, 3)), U=STREAM)
    assert angles(LPOD(frame="mesh").run(source)) == []
    assert angles(LPOD(frame="mesh", subtract_mesh_velocity=True).run(source)) == [60]


def test_linear_interpolation_needs_more_steps():
    source = series(meshes.curvilinear(), TIMES, turn(20), U=STREAM)
    assert angles(LagrangianTracer().run(source)) == []
    assert angles(LagrangianTracer(interpolation="linear").run(source)) == [20]


def test_neither_a_deformation_nor_the_start_of_a_cycle_is_a_turn():
    assert (
        angles(LagrangianTracer().run(series(meshes.curvilinear(), TIMES, wobble, U=STREAM))) == []
    )
    source = series(meshes.curvilinear(), TIMES, turn(15), U=STREAM)
    assert angles(LagrangianTracer(cycle=6, duration=10).run(source)) == []
