"""Flows on the globe."""

import globe
import meshes
import numpy as np
import pytest
from flows import series, snapshot
from globe import DAY, RADIUS, SPIN, on_sphere, solid_body, turned
from vtkmodules.vtkCommonCore import vtkStringArray

from lma_filters import FTLE, LAVD, LDMD, LPOD, LagrangianTracer, LMAError, Ridges

DAYS = {"coordinates": "geographic", "time_unit": "days"}
GRIDS = {
    "a cell short": (globe.grid, 1e-4),
    "closed, from the date line": (lambda: globe.grid(first=-180, closed=True), 1e-4),
    "without the poles": (lambda: globe.grid(poles=False), 2e-3),
    "curvilinear": (globe.curvilinear, 4e-3),
}


@pytest.mark.parametrize("tilt", [0, 45, 87, 90])
@pytest.mark.parametrize("kind", GRIDS)
def test_solid_body_rotation_crosses_the_date_line_and_the_poles(kind, tilt):
    make, tolerance = GRIDS[kind]
    mesh = snapshot(make(), U=solid_body(tilt))
    result = LagrangianTracer(duration=7, snapshots=15, **DAYS).run(mesh)
    assert not result["Status"].any()
    misses = np.linalg.norm(
        on_sphere(result.points) - turned(meshes.points_of(mesh), tilt, 7), axis=1
    )
    assert misses.max() < tolerance
    ftle = FTLE(duration=7, snapshots=15, all_exponents=True, **DAYS).run(mesh)
    assert ftle["Valid"].all() and np.abs(ftle["FTLE_Spectrum"]).max() < 100 * tolerance


@pytest.mark.parametrize(("unit", "day"), [("seconds", DAY), ("minutes", 1440), ("hours", 24)])
def test_time_units(unit, day):
    source = series(globe.grid(10), [0, day, 2 * day], U=solid_body(0))
    result = LagrangianTracer(coordinates="geographic", time_unit=unit).run(source)
    off_poles = np.abs(result.points[:, 1]) < 89
    assert result["Displacement"][off_poles] == pytest.approx(
        np.tile([60, 0, 0], (612, 1)), abs=1e-3
    )


def test_the_unit_comes_from_a_netcdf_reader_or_must_be_given():
    mesh = snapshot(globe.grid(10), U=solid_body(0))
    tracer = LagrangianTracer(coordinates="geographic", duration=24)
    with pytest.raises(LMAError, match="Set Time Unit"):
        tracer.run(mesh)
    units = vtkStringArray()
    units.SetName("time_units")
    units.InsertNextValue("hours since 1900-01-01")
    mesh.GetFieldData().AddArray(units)
    mesh.Modified()
    assert np.median(tracer.run(mesh)["Displacement"][:, 0]) == pytest.approx(30, abs=1e-3)


def jet(x, t):
    """Each circle of latitude turns at SPIN sin φ, which is a shear of SPIN cos² φ."""
    lat = np.radians(x[:, 1])
    return SPIN * RADIUS / DAY * np.column_stack([np.cos(lat) * np.sin(lat), 0 * lat, 0 * lat])


def jet_ftle(points, days):
    shear = SPIN * days * np.cos(np.radians(points[:, 1])) ** 2
    return np.arcsinh(shear / 2) / days


@pytest.mark.parametrize("way", ["own points", "seeds", "after the tracer", "sliding"])
def test_stretching_is_measured_on_the_sphere(way):
    source = series(globe.grid(2, closed=way == "after the tracer"), np.linspace(0, 4, 17), U=jet)
    if way == "after the tracer":
        tracer = LagrangianTracer(duration=3.5, **DAYS)
        tracer.SetInputConnection(source.GetOutputPort())
        result = FTLE().run(tracer)
    else:
        seeds = meshes.cloud([[-30, 20], [359.9, 50], [10, 90]]) if way == "seeds" else None
        ftle = FTLE(duration=3.5, sliding=way == "sliding", stretching_directions=True, **DAYS)
        result = ftle.run(source, seeds)
        directions = result["FTLE_Direction_1"]
        assert np.hypot(*directions[:, :2].T) == pytest.approx(1, abs=1e-3)
    assert result["FTLE"] == pytest.approx(jet_ftle(result.points, 3.5), abs=6e-4)


def test_weights_are_areas_on_the_sphere():
    """The mean of sin² φ over the sphere is a third, and over the map a half."""
    source = series(globe.grid(2), [0, 1], s=lambda x, t: np.sin(np.radians(x[:, 1])))
    result = LPOD(frame="mesh", array="s", coordinates="geographic").run(source)
    assert result.spectrum["Eigenvalue"][0] == pytest.approx(1 / 3, rel=1e-3)


def test_ldmd_finds_the_rotations_period():
    mesh = snapshot(globe.grid(), U=solid_body(60), height=lambda x, t: on_sphere(x)[:, 2])
    result = LDMD(array="height", duration=20, rank=3, **DAYS).run(mesh)
    assert np.sort(result.spectrum["Frequency"]) == pytest.approx([0, 1 / 12], abs=1e-5)


def test_lavd_of_a_rigid_rotation():
    """The vorticity is 2 SPIN cos θ at an angle θ from the axis, and its mean is zero."""
    result = LAVD(duration=3, snapshots=7, **DAYS).run(snapshot(globe.grid(2), U=solid_body(70)))
    exact = 3 * 2 * SPIN * np.abs(on_sphere(result.points) @ globe.axis(70))
    assert result["LAVD"] == pytest.approx(exact, abs=5e-3)


def test_a_ridge_around_the_globe():
    def band(x, t):
        return np.exp(-(((on_sphere(x) @ globe.axis(40)) / 0.2) ** 2))

    result = Ridges(coordinates="geographic", minimum_value=0.5).run(
        snapshot(globe.grid(2), f=band)
    )
    assert (
        not result["RidgeId"].any()
        and np.abs(on_sphere(result.points) @ globe.axis(40)).max() < 1e-3
    )
    assert result["Length"] == pytest.approx(2 * np.pi * RADIUS, rel=1e-3)


def test_land_is_missing_data():
    def sea(x, t):
        land = (np.abs(x[:, :1] - 180) < 21) & (np.abs(x[:, 1:2]) < 21)
        return np.where(land, -999.0, solid_body(0)(x, t))

    result = LagrangianTracer(duration=2, fill_value=-999, **DAYS).run(
        snapshot(globe.grid(), U=sea)
    )
    lon, lat, _ = (result.points - result["Displacement"]).T
    lost = result["Status"] == 2
    assert lost[(np.abs(lat) < 21) & (lon > 96) & (lon < 201)].all()
    assert not lost[(np.abs(lat) > 26) | (lon < 94) | (lon > 204)].any()
    assert result.points[lost & (lon < 154) & (np.abs(lat) < 21), 0] == pytest.approx(155, abs=1e-3)


def test_a_regional_grid_has_open_sides():
    mesh = meshes.rectilinear_from(np.linspace(-40, 40, 17), np.linspace(30, 70, 9))
    result = LagrangianTracer(duration=1, **DAYS).run(snapshot(mesh, U=solid_body(0)))
    lon = (result.points - result["Displacement"])[:, 0]
    assert result["Status"][lon > 11].all() and not result["Status"][lon < 9].any()
    assert result["ExitTime"][lon > 11] == pytest.approx((40 - lon[lon > 11]) / 30, abs=1e-3)


def test_longitude_and_latitude_taken_as_lengths_give_a_warning():
    result = LagrangianTracer(duration=0.1).run(snapshot(globe.grid(), U=solid_body(0)))
    assert any("set Coordinates to Geographic" in warning for warning in result.warnings)


def wrapped():
    x = meshes.box_points([150.0, 170, -170, -150], [0.0, 10])
    return meshes.structured_from(x, [4, 2])


@pytest.mark.parametrize(
    ("mesh", "words"),
    [
        (meshes.image(5, 3), "need one level"),
        (meshes.rectilinear_from([0.0, 50], [0.0, 200]), "not longitude × latitude"),
        (wrapped(), "more than 180°"),
    ],
)
def test_meshes_that_are_not_geographic(mesh, words):
    with pytest.raises(LMAError, match=words):
        FTLE(duration=1, **DAYS).run(snapshot(mesh, U=solid_body(0)))


def test_a_pole_whose_values_are_no_one_vector_holds_its_particles():
    mesh = snapshot(
        globe.curvilinear(), U=lambda x, t: solid_body(0)(x, t) + np.array([1e-6, 0, 0])
    )
    result = LagrangianTracer(duration=4, **DAYS).run(mesh)
    assert np.abs(result["Displacement"][:, 1]).max() < 1e-3 and not result["Status"].any()


def test_results_are_known_as_geographic_unless_cartesian_is_chosen():
    ftle = FTLE(duration=3.5, **DAYS).run(snapshot(globe.grid(2), U=jet))
    assert Ridges().run(ftle)["Length"] == pytest.approx(2 * np.pi * RADIUS, rel=1e-3)
    assert Ridges(coordinates="cartesian").run(ftle)["Length"] == pytest.approx(358)


def test_a_mesh_that_nearly_closes_gives_a_warning():
    mesh = meshes.structured_from(meshes.points_of(globe.grid()), [72, 37])
    result = LagrangianTracer(duration=1, **DAYS).run(snapshot(mesh, U=solid_body(0)))
    assert any("does not close" in warning for warning in result.warnings)
