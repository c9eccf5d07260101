"""The rules that tell walls from outlets, on a bare strip of cells with no VTK and no particles."""

import numpy as np
import pytest

from lma_filters.communicator import SERIAL
from lma_filters.mesh.boundary import OPEN, WALL
from lma_filters.mesh.boundary.faces import Boundary
from lma_filters.mesh.boundary.pieces import Pieces, join_smooth
from lma_filters.mesh.time_levels import LevelBuffer

THETAS = (0.0, 1.0, -1.0, 2.0)
FLOOR = np.column_stack([np.arange(21.0), np.zeros(21)])


def levels(arrays, thetas):
    def fill(level, slot):
        slot[:] = np.pad(arrays[level], ((0, 0), (0, 2)))

    return LevelBuffer(len(arrays[0]), 4).levels(range(len(arrays)), thetas, fill)[0]


def judged(line, flow, inward=(0, 1), from_cells=False, motion=None, thetas=THETAS):
    """The boundary along a `line` of points [node, 2], whose cells reach `inward` from it."""
    count, x = len(line), np.vstack([line, line + inward])
    nodes = np.column_stack([np.arange(count - 1), np.arange(1, count)])

    def divide(boundary):
        normals, one = boundary.normals[:, :3], np.ones(len(nodes), bool)
        return Pieces(SERIAL, nodes, join_smooth(nodes, normals, one), one)

    boundary = Boundary(SERIAL, nodes, nodes + count, divide)
    places = [x + motion(theta) if motion else x for theta in thetas]
    boundary.has_moved = motion is not None
    boundary.measure(levels(places, thetas) if motion else levels([x], thetas[:1]), 1e-14)
    velocities = [
        np.column_stack(np.broadcast_arrays(*flow(*p.T, t), p[:, 0]))[:, :2]
        for p, t in zip(places, thetas)
    ]
    boundary.classify(levels(velocities, thetas), thetas, 1.0, from_cells)
    return boundary


def opened(boundary):
    return np.flatnonzero(boundary.kinds == OPEN).tolist()


def arc(angles):
    return np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("from_cells", [False, True])
@pytest.mark.parametrize(("suction", "kind"), [(0, WALL), (5e-4, WALL), (3e-3, OPEN), (0.02, OPEN)])
def test_a_weak_suction_opens_a_flat_wall(suction, kind, from_cells):
    boundary = judged(FLOOR, lambda x, y, t: (1, -suction), from_cells=from_cells)
    assert (boundary.kinds == kind).all() and not len(boundary.in_doubt)


@pytest.mark.parametrize("from_cells", [False, True])
def test_a_face_is_judged_by_its_own_speed(from_cells):
    boundary = judged(FLOOR, lambda x, y, t: (0, -np.exp(-x / 2)), from_cells=from_cells)
    assert (boundary.kinds == OPEN).all()


def test_a_hole_two_faces_wide_is_open_and_the_rest_of_its_wall_is_not():
    assert opened(judged(FLOOR, lambda x, y, t: (y, -1.0 * (x == 7)))) == [6, 7]


def test_a_corner_with_the_velocity_of_the_other_piece_opens_nothing():
    """The lid of a cavity is on the right, and its velocity crosses the floor's last node."""
    line = np.vstack([FLOOR, [[20, 1], [20, 2]]])
    boundary = judged(line, lambda x, y, t: (0, -1.0 * (x == 20)), inward=(-0.5, 0.5))
    assert not opened(boundary) and not len(boundary.in_doubt)


@pytest.mark.parametrize("seed", range(5))
def test_uneven_facets_of_a_slip_wall_are_no_outlet(seed):
    line = arc(np.cumsum(np.random.default_rng(seed).uniform(0.03, 0.3, 25)))
    boundary = judged(line, lambda x, y, t: (-y * (2 + x), x * (2 + x)), inward=-0.1 * line)
    assert not opened(boundary)


def test_a_curved_wall_is_open_to_a_suction_that_is_less_than_its_facets_turn():
    line = arc(np.linspace(0, 3, 46))  # Each facet is 0.033 radians off the tangent at its ends.
    boundary = judged(line, lambda x, y, t: (0.02 * x - y, x + 0.02 * y), inward=-0.1 * line)
    assert len(opened(boundary)) == 45


def test_an_outlet_stays_open_while_its_flow_turns_round():
    assert (judged(FLOOR, lambda x, y, t: (1, t - 0.5)).kinds == OPEN).all()
    assert (judged(FLOOR, lambda x, y, t: (1, 0.1 * (x - 9.5))).kinds == OPEN).all()


@pytest.mark.parametrize(
    ("miss", "kind", "in_doubt"), [(0.3, WALL, False), (1.5, WALL, True), (3, OPEN, False)]
)
def test_cell_data_is_weighed_against_its_change_across_the_cell(miss, kind, in_doubt):
    boundary = judged(FLOOR, lambda x, y, t: (1, -0.01 * (miss + y)), from_cells=True)
    assert (boundary.kinds == kind).all() and len(boundary.in_doubt) == 20 * in_doubt
    assert (judged(FLOOR, lambda x, y, t: (1, -0.01 * (miss + y))).kinds == OPEN).all()


def test_a_face_within_its_error_goes_with_most_of_its_piece():
    def flow(share):
        return lambda x, y, t: (1, -0.01 * y - np.where(x <= share, 0.1, 0.003))

    assert opened(judged(FLOOR, flow(3), from_cells=True)) == [0, 1, 2, 3, 4]
    assert len(opened(judged(FLOOR, flow(16), from_cells=True))) == 20


@pytest.mark.parametrize("thetas", [THETAS, THETAS[:2]])
@pytest.mark.parametrize("phase", np.arange(0, 3, 0.5))
def test_a_wall_that_is_saved_six_times_a_period_holds(phase, thetas):
    def heave(t):
        return np.array([0, np.sin(t + phase)])

    assert not opened(
        judged(FLOOR, lambda x, y, t: (1, np.cos(t + phase)), motion=heave, thetas=thetas)
    )


@pytest.mark.parametrize("phase", np.arange(0, 3, 0.5))
def test_a_wall_whose_velocity_is_a_backward_difference_holds(phase):
    def heave(t):
        return np.array([0, np.sin(0.5 * t + phase)])

    assert not opened(
        judged(FLOOR, lambda x, y, t: (1, (heave(t) - heave(t - 1))[1]), motion=heave)
    )


def test_a_face_in_steady_motion_is_open_to_a_slow_flow_and_in_doubt():
    boundary = judged(FLOOR, lambda x, y, t: (0, 0.97), motion=lambda t: np.array([0, t]))
    assert len(opened(boundary)) == len(boundary.in_doubt) == 20


@pytest.mark.parametrize(("sides", "count"), [(4, 4), (8, 8), (10, 1), (12, 1)])
def test_pieces_end_at_sharp_edges(sides, count):
    nodes = np.column_stack([np.arange(sides), np.roll(np.arange(sides), -1)])
    normals = np.pad(arc(2 * np.pi * np.arange(sides) / sides), ((0, 0), (0, 1)))
    assert len(set(join_smooth(nodes, normals, np.zeros(sides)))) == count
