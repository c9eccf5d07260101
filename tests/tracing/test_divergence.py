"""Incompressible gives the size of its change, and warns if the data's error cannot explain it."""

import re

import meshes
import numpy as np
import pytest
from flows import exact_map, saddle, series, snapshot, vortex, wobble
from meshes import ALL, cloud

from lma_filters import LagrangianTracer, LMAError


def run(source, seeds=None, **settings):
    return LagrangianTracer(incompressible=True, **{"duration": 0.1} | settings).run(source, seeds)


def change(messages):
    (found,) = re.findall(r"Incompressible has changed the velocity by (\S+)%", " ".join(messages))
    return float(found) / 100


def abc(x, t):
    """Arnold, Beltrami and Childress's flow. One more wave gives its slices sources."""
    y = 1.3 * x + [0.2, 0.5, 0.9]
    u = np.sin(y[:, [2, 0, 1]]) * [1, 0.8, 0.6] + np.cos(y[:, [1, 2, 0]]) * [0.6, 1, 0.8]
    return u + 0.3 * np.sin(y[:, :1] + y[:, 2:]) * [1, 0, -1]


def stagnation(x, t):
    """Axisymmetric about the line y = -1, in a stream along it."""
    return (x + np.array([0, 1, 0])) * [-0.2, 0.1, 0] + [1, 0, 0]


def swelling(x, t):
    """The vortex and a weak potential flow, which is tangent to the walls too."""
    return vortex(x, t) + 0.02 * np.sin(np.pi * x[:, :1]) * [1, 0, 0]


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("field", [abc, stagnation, swelling])
@pytest.mark.parametrize("kind", ["image", "triangles", "multiblock", "one cell thick"])
def test_a_divergence_is_told(kind, field, on_cells):
    result = run(snapshot(ALL[kind](41), on_cells=on_cells, U=field))
    assert any("compressible, or axisymmetric" in warning for warning in result.warnings)


def test_the_figure_is_the_potential_part_of_the_flow():
    x = meshes.box_points(*[np.linspace(-1, 1, 400, endpoint=False) + 1 / 400] * 2)
    exact = np.linalg.norm(swelling(x, 0) - vortex(x, 0)) / np.linalg.norm(swelling(x, 0))
    found = change(run(snapshot(meshes.image(41), U=swelling)).warnings)
    assert found == pytest.approx(exact, rel=0.01)


def test_a_compressible_flow_in_3d_is_told():
    (warning,) = run(snapshot(ALL["hexahedra"](17), U=lambda x, t: abc(x, t) + 0.2 * x)).warnings
    assert "flow is compressible, or an outlet" in warning


@pytest.mark.parametrize("on_cells", [False, True])
@pytest.mark.parametrize("kind", sorted({*ALL} - {"pixels", "voxels", "nested multiblock"}))
def test_good_data_get_a_note(kind, on_cells):
    field, outlets = (abc, "all") if kind in meshes.SOLID else (vortex, ())
    result = run(
        snapshot(ALL[kind](7 if kind in meshes.SOLID else 13), 0, None, on_cells, U=field),
        outlets=outlets,
    )
    assert not any("Incompressible" in warning for warning in result.warnings)
    assert 0 <= change(result.notes) < 0.1


def test_noise_and_round_off_are_the_datas_own_error():
    def noisy(x, t):
        return vortex(x, t) + np.random.default_rng(0).normal(0, 0.01, x.shape) * [1, 1, 0]

    for field in (noisy, saddle):
        assert not run(snapshot(ALL["curvilinear"](41), U=field)).warnings


def test_a_piston_compresses():
    def shortened(x, t):
        return x * [1 - 0.01 * t, 1, 1]

    def flow(x, t):
        return x * [-0.01 / (1 - 0.01 * t), 0, 0] + vortex(x / [1 - 0.01 * t, 1, 1], t) * [
            1 - 0.01 * t,
            1,
            1,
        ]

    source = series(ALL["quads"](41), np.arange(4.0), shortened, U=flow)
    assert any("flow is compressible" in w for w in run(source, duration=3, walls="all").warnings)


def test_the_mesh_may_move():
    mesh, times = ALL["curvilinear"](41), np.linspace(0, 3, 4)
    for field in (vortex, swelling):
        warnings = run(series(mesh, times, wobble, U=field), duration=3).warnings
        assert any("Incompressible has" in warning for warning in warnings) == (field is swelling)


def test_a_coarsely_saved_wall_is_not_taken_for_a_divergence():
    def squeezed(x, t):
        return x * [np.exp(0.2 * np.sin(t)), np.exp(-0.2 * np.sin(t)), 1]

    def strain(x, t):
        return 0.4 * np.cos(t) * saddle(x, t)

    source = series(ALL["quads"](21), np.linspace(0, 6, 10), squeezed, U=strain)
    assert not any("Incompressible" in w for w in run(source, duration=6, walls="all").warnings)


def test_the_change_is_of_second_order_in_pyramids():
    flows = (snapshot(ALL["pyramids"](n), U=abc) for n in (5, 9))
    coarse, fine = (change(run(flow, outlets="all").notes) for flow in flows)
    assert np.log2(coarse / fine) > 1.7


def drifting_cells(x, t):
    """Periodic along x and y, with a period of 2."""
    a, b = np.pi * (x[:, 0] - 0.3 * t), np.pi * x[:, 1] + 0.4
    return np.column_stack(
        [1 + 0.3 * np.sin(a) * np.cos(b), 0.6 - 0.3 * np.cos(a) * np.sin(b), 0 * a]
    )


@pytest.mark.parametrize("kind", ["image", "rectilinear"])
def test_a_periodic_lattice_may_stop_one_cell_short(kind):
    axis, start = (
        np.linspace(-1, 1, 41),
        np.random.default_rng(0).uniform(-1, 1, (50, 3)) * [1, 1, 0],
    )
    ends = []
    for counts in ((41, 41), (40, 41), (40, 40)):
        mesh = meshes.rectilinear_from(*(axis[:n] for n in counts))
        if kind == "image":
            mesh = meshes.image(41)
            mesh.SetDimensions(*counts, 1)
        source = series(mesh, np.linspace(0, 3, 16), U=drifting_cells)
        result = run(source, cloud(start), duration=3, period=(2, 2, 0))
        assert not result.warnings and not result["Status"].any()
        ends.append(result.points)
    assert ends[0] == pytest.approx(exact_map(drifting_cells, start, 0, 3), abs=0.01)
    assert np.allclose(ends, ends[0], rtol=0, atol=1e-6)
    own = run(source, duration=1, period=(2, 2, 0))
    assert own.points == pytest.approx(
        exact_map(drifting_cells, meshes.points_of(mesh), 0, 1), abs=0.01
    )
    assert not own["Boundary"].any()


@pytest.mark.parametrize("incompressible", [False, True])
def test_another_mesh_that_stops_one_cell_short_is_not_advised_to_shorten_its_period(
    incompressible,
):
    tracer = LagrangianTracer(incompressible=incompressible, period=(2.25, 0, 0))
    with pytest.raises(LMAError, match=r"stops one cell short of that.*Repeat"):
        tracer.run(snapshot(ALL["triangles"](9), U=vortex))


def test_a_wrong_period_of_a_lattice_is_given_both_lengths():
    with pytest.raises(LMAError, match=r"spans 2, or 2\.25 with one more cell"):
        run(snapshot(meshes.image(9), U=vortex), period=(3, 0, 0))
