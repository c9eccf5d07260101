"""Ocean and weather files give the flow that their attributes describe."""

import numpy as np
import pytest
from files import netCDF4, said, step_of
from files import write_netcdf as write

from lma_filters import FTLE, LPOD, LagrangianTracer, LMAError, TimeSeries, open_series
from lma_filters.cli import main

DEGREE = np.radians(6371e3)  # in metres
LON, LAT = np.arange(0, 10.1, 0.5), np.arange(-2, 2.1, 0.5)
EAST, NORTH, SPEED = {"units": "degrees_east"}, {"units": "degrees_north"}, {"units": "m s-1"}
X, T = np.linspace(-1, 1, 11), np.linspace(0, 1, 6)


def current(path, times, east, clock=None, only="uv", stored=lambda u: u, **attributes):
    u = np.ones((len(times), len(LAT), len(LON))) * np.reshape(east, (-1, 1, 1))
    fields = {"u": u, "v": 0 * u}
    return write(
        path,
        time=("time", times, clock or {"units": "hours since 2020-01-01"}),
        lat=("lat", LAT, NORTH),
        lon=("lon", LON, EAST),
        **{c + "o": ("time lat lon", stored(fields[c]), SPEED | attributes) for c in only},
    )


def drift(source, **settings):
    """(metres east and north, the status) of the particle that starts nearest to 1° E, 0° N."""
    result = LagrangianTracer(**settings).run(source)
    start = result.points - result["Displacement"]
    i = np.argmin(np.linalg.norm(start - [1, 0, 0], axis=1))
    return result["Displacement"][i, :2] * DEGREE, result["Status"][i]


def saddle(order):
    """Its FTLE over T is -0.5."""
    t, y, x = np.meshgrid(T, X, X, indexing="ij")
    axes = [["time", "y", "x"].index(name) for name in order.split()]
    fields = {"u": -t * x, "v": -3 * t * y}
    grid = {"time": ("time", T, {}), "x": ("x", X, {}), "y": ("y", X, {})}
    return grid | {name: (order, values.transpose(axes), {}) for name, values in fields.items()}


@pytest.mark.parametrize("order", ["time y x", "time x y", "x y time", "y time x"])
def test_any_order_of_dimensions(order, tmp_path):
    result = FTLE().run(write(tmp_path / "a.nc4", **saddle(order)))
    assert result["FTLE"] == pytest.approx(np.full(121, -0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("m/s", 1),
        ("cm/s", 0.01),
        ("cm s-1", 0.01),
        ("m s**-1", 1),
        ("km/day", 1 / 86.4),
        ("knots", 1852 / 3600),
        ("meter second-1", 1),
    ],
)
def test_a_regional_grid_is_on_the_globe_in_any_unit(unit, size, tmp_path):
    path = current(tmp_path / "a.nc", [0.0, 12, 24], 0.5 / size, units=unit)
    assert drift(path)[0] == pytest.approx([43200, 0], abs=0.1)


@pytest.mark.parametrize(
    ("mark", "kind", "attributes"),
    [
        (-30000, "i2", {"_FillValue": -30000, "scale_factor": 0.001, "add_offset": 0.0}),
        (-999, "f4", {"missing_value": np.float32(-999)}),
        (77, "f8", {"valid_range": [-10.0, 10.0]}),
        (9.969209968386869e36, "f4", {}),
    ],
)
@pytest.mark.parametrize("through_xarray", [False, True])
def test_land_is_missing_data(mark, kind, attributes, through_xarray, tmp_path):
    def stored(u):
        u = (u / attributes.get("scale_factor", 1)).astype(kind)
        u[:, :, 4:6] = mark
        return u

    source = current(tmp_path / "a.nc", [0.0, 48], 1.0, stored=stored, **attributes)
    if through_xarray:
        import xarray

        source = TimeSeries.from_xarray(xarray.load_dataset(source))
    moved, status = drift(source)
    assert status == 2 and moved[0] == pytest.approx(0.5 * DEGREE, rel=1e-3)


@pytest.mark.parametrize(("calendar", "days"), [("standard", 2), ("noleap", 1), ("360_day", 3)])
def test_each_file_has_several_steps_and_its_own_date(calendar, days, tmp_path):
    """From 28 February to 1 March, with a velocity that grows by 0.1 m/s a day."""
    clocks = ["hours since 2020-02-28", "minutes since 2020-03-01 00:00:00"]
    first, second = ({"units": unit, "calendar": calendar} for unit in clocks)
    current(tmp_path / "b.nc", [0.0, 12], [0, 0.05], first)
    current(tmp_path / "c.nc", [0.0, 720, 1440], 0.1 * (days + np.array([0, 0.5, 1])), second)
    series = open_series(tmp_path / "*.nc")
    assert series.times == pytest.approx([0, 12, *(24 * days + np.array([0, 12, 24]))])
    assert drift(series)[0][0] == pytest.approx(0.05 * (days + 1) ** 2 * 86400, rel=1e-5)


def test_components_in_files_of_their_own(tmp_path):
    paths = [
        current(tmp_path / f"{c}{day}.nc", 24.0 * day + np.array([0, 12]), 1.0, only=c)
        for c in "uv"
        for day in range(2)
    ]
    assert drift(paths)[0] == pytest.approx([36 * 3600, 0], abs=0.1)


def test_levels_and_surface_fields(tmp_path, capsys):
    u = np.ones((2, 2, len(LAT), len(LON))) * np.reshape([2.0, 3.0], (2, 1, 1))
    deep, flat = "time level lat lon", "time lat lon"
    path = write(
        tmp_path / "a.nc",
        time=("time", [0.0, 1], {"units": "hours since 2020-01-01"}),
        level=("level", [500.0, 850], {"units": "hPa"}),
        lat=("lat", LAT, NORTH),
        lon=("lon", LON, EAST),
        u=(deep, u, SPEED),
        v=(deep, 0 * u, SPEED),
        u10=(flat, u[:, 0] / 2, SPEED),
        v10=(flat, 0 * u[:, 0], SPEED),
    )
    for level in (None, 700):
        with pytest.raises(LMAError, match=r"levels 500, 850. Set Level"):
            open_series(path, level=level)
    assert drift(open_series(path, level=850))[0][0] == pytest.approx(3 * 3600)
    assert drift(path, velocity=("u10", "v10"))[0][0] == pytest.approx(3600)
    assert main(["ftle", str(path), "--level", "500", "-o", str(tmp_path)]) == 0


def test_standard_names(tmp_path):
    variables = saddle("time y x")
    for own, name, way in (("u", "vozocrtx", "east"), ("v", "vomecrty", "north")):
        variables[name] = (
            *variables.pop(own)[:2],
            {"standard_name": f"{way}ward_sea_water_velocity"},
        )
    assert FTLE().run(write(tmp_path / "a.nc", **variables))["FTLE"] == pytest.approx(
        -0.5, abs=1e-4
    )


def askew(x, y):
    """Longitude and latitude of a grid in metres that is turned about 1° E, 0° N."""
    x, y = np.meshgrid(x, y)
    turned = (x + 1j * y) * np.exp(1j * np.radians(40)) / DEGREE
    return 1 + turned.real, turned.imag


@pytest.mark.parametrize("names", [("x_wind", "y_wind"), ("eastward_wind", "northward_wind")])
def test_a_projected_grid_in_kilometres(names, tmp_path):
    x, u = np.linspace(-100, 100, 21), np.full((2, 21, 21), 10.0)
    lon, lat = askew(1e3 * x, 1e3 * x)
    path = write(
        tmp_path / "a.nc",
        time=("time", [0.0, 1], {"units": "hours since 2020-01-01"}),
        x=("x", x, {"units": "km"}),
        y=("y", x, {"units": "km"}),
        lon=("y x", lon, EAST),
        lat=("y x", lat, NORTH),
        a=("time y x", u, SPEED | {"standard_name": names[0]}),
        b=("time y x", 0 * u, SPEED | {"standard_name": names[1]}),
    )
    heading = 40 * (names[0] == "x_wind")
    moved = drift(path)[0] @ [1, 1j]
    assert moved == pytest.approx(36e3 * np.exp(1j * np.radians(heading)), rel=1e-3)
    moved = drift(path, coordinates="cartesian")[0] @ [1, 1j] / DEGREE
    assert moved == pytest.approx(36e3 * np.exp(1j * np.radians(heading - 40)), rel=1e-3)


def test_a_staggered_grid_in_three_dimensions(tmp_path):
    c = (X[1:] + X[:-1]) / 2
    grid = {name: (name, values, {}) for n in "xyz" for name, values in ((n, c), (n + "_f", X))}
    x = np.broadcast_to(X, (10, 10, 11))
    u = ("z y x_f", -x, {})
    v = ("z y_f x", -2 * x.transpose(0, 2, 1), {})
    w = ("z_f y x", -0.5 * x.transpose(2, 1, 0), {})
    result = FTLE(duration=1, all_exponents=True).run(
        write(tmp_path / "a.nc", u=u, v=v, w=w, **grid)
    )
    assert result["FTLE_Spectrum"] == pytest.approx(np.tile([-0.5, -1, -2], (1000, 1)), abs=1e-4)


@pytest.mark.parametrize("model", ["ROMS", "NEMO"])
def test_a_staggered_curvilinear_grid(model, tmp_path):
    """A stagnation point at 1° E, which a shift by half a cell would set moving."""
    c, clock = np.linspace(-1e5, 1e5, 11), ("time", [0.0, 6], {"units": "hours since 2020-01-01"})
    faces = (c + 1e4)[: -1 if model == "ROMS" else None]
    variables = {}
    for kind, (x, y) in {"rho": (c, c), "u": (faces, c), "v": (c, faces)}.items():
        tail = f"_{kind}" * (model == "ROMS")
        dimensions, (lon, lat) = f"eta{tail} xi{tail}" if tail else "y x", askew(x, y)
        values = 1e-5 * np.meshgrid(-x, -2 * y)[kind == "v"] + np.zeros((2, 1, 1))
        variables[kind] = {
            "time": clock,
            "lon" + tail: (dimensions, lon, EAST),
            "lat" + tail: (dimensions, lat, NORTH),
            kind: ("time " + dimensions, values, {} if kind == "rho" else SPEED),
        }
    if model == "ROMS":
        paths = write(tmp_path / "a.nc", **(variables["rho"] | variables["u"] | variables["v"]))
    else:
        paths = [write(tmp_path / f"{kind}.nc", **variables[kind]) for kind in "uv"]
    result = LagrangianTracer().run(paths)
    start, end = (
        ((p[:, 0] - 1) + 1j * p[:, 1]) * DEGREE * np.exp(-1j * np.radians(40))
        for p in (result.points - result["Displacement"], result.points)
    )
    assert end == pytest.approx(
        start.real * np.exp(-0.216) + 1j * start.imag * np.exp(-0.432), abs=30
    )


def test_dates_in_xarray():
    import xarray

    u = np.ones((3, len(LAT), len(LON)))
    dates = np.datetime64("2020-01-01", "ns") + np.arange(3) * np.timedelta64(6, "h")
    dataset = xarray.Dataset(
        {"u": (("time", "lat", "lon"), u, SPEED), "v": (("time", "lat", "lon"), 0 * u, SPEED)},
        {"time": dates, "lat": ("lat", LAT, NORTH), "lon": ("lon", LON, EAST)},
    )
    assert drift(TimeSeries.from_xarray(dataset))[0] == pytest.approx([43200, 0], abs=0.1)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cut_file_is_refused(form, tmp_path):
    path = write(tmp_path / "a.nc", form, **saddle("time y x"))
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(LMAError, match=r"a\.nc.*whole"):
        FTLE().run(path)


def test_an_ensemble_is_refused(tmp_path):
    variables = saddle("time y x")
    for name in "uv":
        variables[name] = ("member time y x", np.stack([variables[name][1]] * 2), {})
    with pytest.raises(LMAError, match=r"dimension 'member'.*Select"):
        FTLE().run(write(tmp_path / "a.nc", **variables))


@pytest.mark.real_data
def test_global_wind_in_two_files(real_data):
    paths = sorted(real_data.glob("windspharm_wind/*.nc"))
    result = LPOD(frame="mesh", weights="uniform", subtract_mean=True).run(paths)
    stored = []
    for path in paths:
        with netCDF4.Dataset(path) as file:
            stored.append(np.asarray(file[path.name[:4]][:]).reshape(12, -1).mean(axis=0))
    assert result["Mean"][:, :2] == pytest.approx(np.transpose(stored), abs=0.3)
    assert FTLE(duration=2).run(paths)["Valid"].all()


@pytest.mark.paraview
def test_our_readers_in_paraview(user, tmp_path):
    """Packed currents at two depths in two files, and a saddle in millimetres with a dropout."""
    for name, speeds in (("uo", [100, 50]), ("vo", [0, 0])):
        stored = np.ones((3, 2, len(LAT), len(LON)), np.int16) * np.int16(speeds)[:, None, None]
        write(
            tmp_path / f"{name}.nc",
            time=("time", [0, 1, 2], {"units": "hours since 2020-01-01"}),
            depth=("depth", [0, 50], {"axis": "Z"}),
            lat=("lat", LAT, NORTH),
            lon=("lon", LON, EAST),
            **{name: ("time depth lat lon", stored, SPEED | {"scale_factor": 0.01})},
        )
    x, y = (part.ravel() for part in np.meshgrid(X, X))
    rows = np.column_stack([1000 * x, 1000 * y, -x, -3 * y])
    for step in range(5):
        header = "x [mm],y [mm],u [m/s],v [m/s]"
        kept = np.delete(rows, 60 + step, 0)
        np.savetxt(tmp_path / f"piv{step}.csv", kept, "%g", ",", header=header)
    found = user.script("our_readers.py", tmp_path)
    assert len(found["errors"]) == 1 and "levels 0, 50" in found["errors"][0]
    assert found["times"] == [[0, 1, 2], [0, 0.25, 0.5, 0.75, 1]]
    assert np.median(found["drift"], axis=0) * DEGREE == pytest.approx([3600, 0, 0], abs=2)
    assert np.array(found["ftle"]) == pytest.approx(np.full((3, 121), -1), abs=1e-3)
    assert not any("user" in name for name in found["usual"])


def on_axes(path, x_unit, speed, **more):
    axes = {name: (name, np.arange(3.0), {"units": x_unit}) for name in "xy"}
    fields = {name: ("y x", np.ones((3, 3)), {"units": speed}) for name in "uv"}
    return open_series(write(path, **axes, **fields, **more))


@pytest.mark.parametrize(
    ("x_unit", "speed", "width", "words"),
    [
        ("100 km", "m s-1", 2e5, "converted"),
        ("km", "cms-1", 2e5, "converted"),
        ("degrees", "m s-1", 2, "which is no length"),
        ("m", "furlong/s", 2, "is unknown"),
    ],
)
def test_a_unit_is_converted_or_told(tmp_path, x_unit, speed, width, words):
    series = on_axes(tmp_path / "no ending", x_unit, speed)
    assert step_of(series).points.max() == width and words in said(series)


def test_forecasts_are_at_the_times_when_they_hold(tmp_path):
    hours = {"units": "hours since 2020-01-01"}
    for k in range(3):
        start = ("", 0.0, hours | {"standard_name": "forecast_reference_time"})
        on_axes(tmp_path / f"{k}.nc", "km", "km/h", time=start, valid=("", 6.0 * k, hours))
    assert open_series(tmp_path / "*.nc").times == (0, 6, 12)


def test_dates_as_numbers_count_days(tmp_path):
    dates, clock = [20200228.5, 20200229.5, 20200301.5], {"units": "day as %Y%m%d.%f"}
    series = open_series(current(tmp_path / "a.nc", dates, [1, 1, 1], clock))
    assert np.diff(series.times).tolist() == [1, 1]


def test_water_that_rises_comes_up_from_its_depth(tmp_path):
    axes = {name: (name, np.arange(3.0), {"units": "m"}) for name in "xy"}
    depth = "depth", [5.0, 6, 7], {"units": "m", "positive": "down"}
    flow = {name: ("depth y x", np.full((3, 3, 3), 1.0 * (name == "w")), SPEED) for name in "uvw"}
    series = open_series(write(tmp_path / "a.nc", **axes, depth=depth, **flow))
    result = LagrangianTracer(duration=0.5).run(series, time=0.5)
    assert result.points[-1, 2] == pytest.approx(-6.5)


@pytest.mark.parametrize("unit", ["degrees", "cm"])
def test_each_step_has_its_own_coordinates(tmp_path, unit):
    t, j, i = np.mgrid[:3.0, :4, :5]
    units = (EAST, NORTH) if unit == "degrees" else ({"units": unit},) * 2
    places = {n: ("time j i", v, u) for n, v, u in zip("xy", (i + t + 0.1 * j, j), units)}
    flow = {
        name: ("time j i", t, SPEED | {"standard_name": f"{way}ward_wind"})
        for name, way in zip("uv", ("east", "north"))
    }
    clock = "time", np.arange(3.0), {"units": "seconds since 2020-01-01"}
    series = open_series(write(tmp_path / "a.nc", time=clock, **places, **flow))
    scale = 1 if unit == "degrees" else 0.01
    assert step_of(series, 2).points[:, 0] == pytest.approx(scale * (i + t + 0.1 * j)[2].ravel())


def test_winds_along_a_grib_grid_are_turned(tmp_path):
    j, i = 0.01 * np.mgrid[:4.0, :5]
    places = {"lon": ("y x", 0.8 * i - 0.6 * j, EAST), "lat": ("y x", 0.6 * i + 0.8 * j, NORTH)}
    wind = SPEED | {"standard_name": "unknown", "GRIB_uvRelativeToGrid": 1}
    path = write(tmp_path / "a.nc", **places, u=("y x", 1 + 0 * i, wind), v=("y x", 0 * i, wind))
    assert step_of(open_series(path))["v"] == pytest.approx(0.6, abs=1e-4)


def test_a_valid_range_may_be_that_of_the_unpacked_values(tmp_path):
    packing = {"scale_factor": np.float32(0.01), "add_offset": np.float32(200)}
    limits = {"valid_range": np.float32([-50, 50])}
    path = current(
        tmp_path / "a.nc",
        [0, 1],
        [10, 60],
        stored=lambda u: np.int16(100 * (u - 200)),
        **packing,
        **limits,
    )
    series = open_series(path)
    assert (
        step_of(series, 0)["uo"] == pytest.approx(10, abs=1e-3)
        and np.isnan(step_of(series, 1)["uo"]).all()
    )


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"mesh": ("", 0, {"cf_role": "mesh_topology"})}, "unstructured"),
        (
            {"lon": ("y x", np.zeros((3, 3)), EAST), "lat": ("y x", np.zeros((3, 3)), NORTH)},
            "all the same",
        ),
    ],
)
def test_grids_that_are_not_read_are_named(tmp_path, more, words):
    with pytest.raises(LMAError, match=words):
        on_axes(tmp_path / "a.nc", "m", "m/s", **more)


def test_a_declared_size_is_checked_before_it_is_read(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name in "xy":
            file.createDimension(name, 10**6)
        file.createVariable("u", "f4", ("y", "x"), chunksizes=(10, 10))
    with pytest.raises(LMAError, match="1,000,000,000,000 points would need"):
        open_series(tmp_path / "a.nc")
