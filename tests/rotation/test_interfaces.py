"""Sliding interfaces, a blade passing that repeats, and the holes of overset meshes."""

import meshes
import numpy as np
import pytest
from flows import Series, exact_map, rotation, series, snapshot, uniform
from wheels import cells_across, from_polar, polar, ring, rotor_and_stator, spin, turned

from lma_filters import LDMD, LagrangianTracer, LMAError

SEEDS = turned([[1.2, 0, 0], [1.48, 0, 0], [1.52, 0, 0], [1.8, 0, 0]] * 9, np.arange(36) * 0.53)


@pytest.mark.parametrize(("size", "count"), [(0.03, 96), (0.005, 90)])
@pytest.mark.parametrize("incompressible", [False, True])
def test_a_flow_crosses_a_sliding_interface(size, count, incompressible):
    flow = cells_across(size)
    source = Series(rotor_and_stator(1, flow, counts=(96, count)), np.linspace(0, 6, 37))
    result = LagrangianTracer(incompressible=incompressible).run(
        source, meshes.cloud(SEEDS), time=6
    )
    assert not result["Status"].any() and result.warnings == ()
    assert np.abs(result.points - exact_map(flow, SEEDS, 0, 6)).max() < 0.01


@pytest.mark.parametrize("rate", [0.005, 0.02, 0.1])
@pytest.mark.parametrize("with_stator", [False, True])
def test_a_slow_flow_passes_faces_that_turn_with_it(rate, with_stator):
    def flow(x, t):
        return rotation(x, t) + from_polar(x, rate / polar(x)[0], 0)

    times, make = np.arange(25) * np.pi / 24, rotor_and_stator(1, flow, counts=(96, 90))
    source = (
        Series(make, times)
        if with_stator
        else series(ring(np.linspace(1, 2, 21), 96), times, spin(1), U=flow)
    )
    result = LagrangianTracer().run(source, meshes.cloud(SEEDS), time=np.pi)
    start = polar(SEEDS)[0]
    assert polar(result.points)[0] - start == pytest.approx(
        np.sqrt(start**2 + 2 * rate * np.pi) - start, rel=0.02
    )


def passing(x, t):
    """A wave of four lobes goes round with the rotor, beside one that is at rest."""
    r, angle = polar(x)
    across = np.sin(np.pi * (r - 1)) * (np.cos(4 * (angle - t)) + np.cos(angle))
    return from_polar(x, 0.1 * across, 0.5 * r)


@pytest.mark.parametrize("count", [96, 90], ids=["points match", "points differ"])
@pytest.mark.parametrize("saved", [12, 13, 30])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_rotor_goes_on_turning_after_one_blade_passing(count, saved, direction):
    times = np.arange(saved) * np.pi / 24
    source = Series(rotor_and_stator(1, passing, counts=(count, 100)), times)
    start, end = (0, 5) if direction == "forward" else (times[-1], times[-1] - 5)
    tracer = LagrangianTracer(cycle=1.5708, duration=5, direction=direction, snapshots=2)
    result = tracer.run(source, meshes.cloud(SEEDS), time=end)
    assert result.warnings == () and any("turns by 90°" in note for note in result.notes)
    assert np.abs(result.points - exact_map(passing, SEEDS, start, end)).max() < 0.01


@pytest.mark.parametrize("on_cells", [False, True])
def test_the_rotor_sees_the_wave_at_rest_once_a_turn(on_cells):
    source = Series(rotor_and_stator(1, passing, on_cells), np.arange(12) * np.pi / 24)
    settings = {"frame": "mesh", "vectors": "mesh", "cycle": np.pi / 2, "duration": 4 * np.pi}
    rates = 2 * np.pi * np.abs(LDMD(rank=5, **settings).run(source).spectrum["Frequency"])
    assert sorted({*rates.round(4)}) == [0, 1, 4]


def test_a_flow_that_does_not_repeat_with_the_passing_is_told():
    def flow(x, t):
        return passing(x, t) * (1 + 0.3 * np.sin(t))

    source = Series(rotor_and_stator(1, flow), np.arange(14) * np.pi / 24)
    warnings = LagrangianTracer(cycle=np.pi / 2).run(source).warnings
    assert any("does not repeat: after one Cycle, the velocity" in text for text in warnings)


def test_blades_that_do_not_take_each_others_place_are_told():
    mesh = ring(np.linspace(1, 2, 9), 48, blades=3)
    source = series(mesh, np.arange(13) * np.pi / 24, spin(1), U=rotation)
    warnings = LagrangianTracer(cycle=np.pi / 2).run(source).warnings
    assert any("does not repeat: after one Cycle, the mesh" in text for text in warnings)


def test_loads_are_refused_with_a_passing():
    source = Series(
        rotor_and_stator(1, passing, p=lambda x, t: x[:, 0]), np.arange(13) * np.pi / 24
    )
    with pytest.raises(LMAError, match="Empty Loads"):
        LDMD(frame="mesh", cycle=np.pi / 2, loads="all").run(source)


@pytest.mark.parametrize("speed", [0, 0.1])
def test_overset_holes_are_not_fluid(speed):
    stream, background = uniform(0.2, 0.1), meshes.unskewed("quads", 41)

    def make(t):
        centre = np.array([speed * t, 0, 0])
        data = snapshot(background, on_cells=True, U=stream)
        is_hole = polar(meshes.cell_centres(data) - centre)[0] < 0.3
        meshes.add(data.GetCellData(), "cellTypes", 2.0 * is_hole)
        meshes.add(data.GetCellData(), "U", stream(is_hole, t) * ~is_hole[:, None])
        # A reader's values at the points are means, over the holes too.
        x = meshes.points_of(data)
        meshes.add(data.GetPointData(), "U", stream(x, t) * (polar(x - centre)[0] > 0.33)[:, None])
        body = ring(np.linspace(0.1, 0.5, 9), 48)
        body = snapshot(body, t, lambda x, t: x + centre, True, U=stream)
        meshes.add(body.GetPointData(), "U", stream(meshes.points_of(body), t))
        return meshes.multiblock(data, body)

    seeds = np.array([[-0.6, -0.05, 0], [-0.4, 0.1, 0], [0.1, -0.25, 0], [0, 0, 0]])
    result = LagrangianTracer().run(Series(make, np.arange(13) / 4), meshes.cloud(seeds), time=3)
    assert result["Status"].tolist() == [0, 0, 0, 3]
    assert np.abs(result.points - seeds - 3 * stream(seeds, 0))[:3].max() < 1e-6
