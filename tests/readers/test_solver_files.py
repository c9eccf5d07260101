"""Solvers' formats give the points, values and times that were written."""

import h5py
import meshes
import numpy as np
import pytest
from files import QUADS, X, Y, netCDF4, rows, said, step_of
from flows import rotation, snapshot

from lma_filters import FTLE, LMAError, open_series
from lma_filters.adapter.blocks import boundary_names
from lma_filters.results.writers import write_mesh
from lma_filters.series.selection import every_array

TIMES = (0.5, 0.7, 1.1)


def plot3d(form, *records):
    """Each record is whole numbers or reals."""
    order, size, has_markers = form
    if not order:
        return "".join(" ".join(map(str, np.ravel(r).tolist())) + "\n" for r in records).encode()
    kinds = [order + ("i4" if np.asarray(r).dtype.kind == "i" else f"f{size}") for r in records]
    parts = [np.asarray(record, kind).tobytes() for record, kind in zip(records, kinds)]
    marks = [np.array(len(part), order + "i4").tobytes() * has_markers for part in parts]
    return b"".join(mark + part + mark for mark, part in zip(marks, parts))


@pytest.mark.parametrize("form", [("", 0, 0), ("<", 4, 1), (">", 8, 1), (">", 4, 0)], ids=str)
@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("moves", [False, True])
def test_a_plot3d_series(tmp_path, form, counted, moves):
    x, y, z = np.tile(X, 2), np.tile(Y, 2), np.repeat([0.0, 1], len(X))
    count = [[1]] * counted
    for number, t in enumerate(TIMES):
        grid = plot3d(form, *count, [5, 3, 2], [x + t * moves, y, z])
        (tmp_path / (f"grid_{number}.p3d" if moves else "grid.xyz")).write_bytes(grid)
        state = [2 + 0 * x, 2 * t * x, y, z, 9 + 0 * x]
        solution = plot3d(form, *count, [5, 3, 2], [0.3, 0, 100, t], state)
        (tmp_path / f"flow_{number}.q").write_bytes(solution)
        (tmp_path / f"flow_{number}.f").write_bytes(plot3d(form, *count, [5, 3, 2, 1], [t * y]))
    series = open_series(tmp_path / "*")
    step = step_of(series, 0.7)
    assert series.times == TIMES
    assert step.points == pytest.approx(np.column_stack([x + 0.7 * moves, y, z]), abs=1e-6)
    assert step["Momentum"][:, 0] == pytest.approx(1.4 * x, abs=1e-6)
    assert step["Function0"] == pytest.approx(0.7 * y, abs=1e-6)


def item(values, shape=None):
    size = " ".join(map(str, shape or np.shape(values)))
    kind = "Int" if np.asarray(values).dtype.kind == "i" else "Float"
    about = f'Dimensions="{size}" NumberType="{kind}" Precision="8" Format="XML"'
    return f"<DataItem {about}>{rows(np.ravel(values))}</DataItem>"


def xdmf(path, *grids):
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{"".join(grids)}</Grid>'
    path.write_text(f'<Xdmf Version="2.0"><Domain>{series}</Domain></Xdmf>')
    return path


def vector(name, t, shape=None):
    values = item(np.column_stack([t * X, Y, 0 * X]), shape)
    return f'<Attribute Name="{name}" AttributeType="Vector" Center="Node">{values}</Attribute>'


@pytest.mark.parametrize("shape", [(3, 5, 3), (15, 3)], ids=str)
@pytest.mark.parametrize(
    ("topology", "geometry", "items"),
    [
        ("2DSMesh", "X_Y", (X, Y)),
        ("2DRectMesh", "VXVY", (X[:5], Y[::5])),
        ("2DCoRectMesh", "ORIGIN_DXDY", ([-1.0, 0], [1.0, 1])),
    ],
    ids=["curved", "rectilinear", "even"],
)
def test_xdmf_vectors_on_a_2d_grid_without_times(tmp_path, shape, topology, geometry, items):
    mesh = f'<Topology TopologyType="{topology}" Dimensions="3 5"/>'
    mesh += f'<Geometry GeometryType="{geometry}">{"".join(map(item, items))}</Geometry>'
    grids = (f"<Grid>{mesh}{vector('U', t, shape)}</Grid>" for t in TIMES)
    series = open_series(xdmf(tmp_path / "a.xmf", *grids), time_step=2)
    step = step_of(series, 2)
    assert series.times == (0, 2, 4) and step.points[:, :2] == pytest.approx(np.c_[X, Y])
    assert step["U"][:, :2] == pytest.approx(np.c_[0.7 * X, Y])


UNSTRUCTURED = (
    f'<Topology TopologyType="Quadrilateral" NumberOfElements="8">{item(QUADS)}</Topology>'
    f'<Geometry GeometryType="XY">{item(np.c_[X, Y])}</Geometry>'
)


def test_a_velocity_and_a_displacement_in_separate_files(tmp_path):
    for name, times in (("velocity", TIMES), ("displacement", (0.1, *TIMES))):
        grids = (f'<Grid>{UNSTRUCTURED}<Time Value="{t}"/>{vector(name, t)}</Grid>' for t in times)
        xdmf(tmp_path / f"{name}.xdmf", *grids)
    series = open_series(tmp_path / "*.xdmf")
    assert series.times == pytest.approx(TIMES) and "are left out: 3 stay" in said(series)
    for name in ("velocity", "displacement"):
        assert step_of(series, 1.1)[name][:, 0] == pytest.approx(1.1 * X)
    assert any("set Displacement to it. (displacement=)" in w for w in FTLE().run(series).warnings)
    assert not any("at rest" in w for w in FTLE(displacement="displacement").run(series).warnings)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<Attribute ItemType="FiniteElementFunction" Name="u"/>', "checkpoint"),
        ('<Attribute Name="u"><DataItem Format="HDF">gone.h5:/u</DataItem></Attribute>', "gone.h5"),
    ],
)
def test_xdmf_that_cannot_be_read_says_why(tmp_path, content, words):
    with pytest.raises(LMAError, match=words):
        open_series(xdmf(tmp_path / "a.xdmf", f"<Grid>{UNSTRUCTURED}{content}</Grid>"))


@pytest.mark.parametrize("repeats_cells", [True, False])
def test_ensight_whose_coordinates_alone_change(tmp_path, repeats_cells):
    def column(*parts):
        return rows(np.concatenate(parts), form="{:12.5e}")

    for number, t in enumerate(TIMES):
        text = f"\n\nnode id off\nelement id off\npart\n{1:10}\nair\ncoordinates\n{len(X):10}\n"
        cells = f"quad4\n{8:10}\n" + rows(*(QUADS + 1).T, between="", form="{:10}")
        text += column(X + t, Y, 0 * X) + cells * (repeats_cells or not number)
        (tmp_path / f"mesh{number}").write_text("a\nb" + text[1:])
        (tmp_path / f"u{number}").write_text(
            f"u\npart\n{1:10}\ncoordinates\n" + column(t * X, Y, Y)
        )
    (tmp_path / "a.case").write_text(
        "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: 1 mesh* change_coords_only\nVARIABLE\n"
        "vector per node: 1 U u*\nTIME\ntime set: 1\nnumber of steps: 3\n"
        f"filename start number: 0\nfilename increment: 1\ntime values:\n{rows(TIMES)}"
    )
    step = step_of(open_series(tmp_path / "a.case"), 1.1000001)
    assert step.mesh.GetNumberOfCells() == 8
    assert np.c_[step.points[:, 0], step["U"][:, 0]] == pytest.approx(np.c_[X + 1.1, 1.1 * X])


def exodus(path, times):
    sizes = {"len_name": 33, "len_string": 33, "time_step": None, "num_dim": 2, "num_el_blk": 1}
    sizes |= {"num_nodes": 15, "num_elem": 8, "num_el_in_blk1": 8, "num_nod_per_el1": 4}
    name = np.array(["p"], "S33").view("S1").reshape(1, 33)
    variables = {
        "time_whole": ("time_step", np.array(times), {}),
        "eb_status": ("num_el_blk", np.int32([1]), {}),
        "eb_prop1": ("num_el_blk", np.int32([1]), {"name": "ID"}),
        "coordx": ("num_nodes", X, {}),
        "coordy": ("num_nodes", Y, {}),
        "connect1": ("num_el_in_blk1 num_nod_per_el1", np.int32(QUADS + 1), {"elem_type": "QUAD4"}),
        "name_nod_var": ("num_nod_var len_name", name, {}),
        "vals_nod_var1": ("time_step num_nodes", np.outer(times, 1 + 0 * X), {}),
    }
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"version": np.float32(6), "api_version": np.float32(6), "title": ""})
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(1)})
        for dimension, size in (sizes | {"num_nod_var": 1}).items():
            file.createDimension(dimension, size)
        for key, (dimensions, values, attributes) in variables.items():
            (made := file.createVariable(key, values.dtype, dimensions.split()))[:] = values
            made.setncatts(attributes)


def test_exodus_goes_on_in_its_continuation(tmp_path):
    exodus(tmp_path / "out.e", [0.0, 1])
    exodus(tmp_path / "out.e-s002", [2.0, 3])
    series = open_series(tmp_path / "out.e")
    assert series.times == (0, 1, 2, 3) and step_of(series, 3)["p"] == pytest.approx(3)


def node(parent, name, label, data=None):
    """A node of a CGNS file in HDF5."""
    group = parent.create_group(name, track_order=True)
    data = np.frombuffer(data.encode(), np.int8) if isinstance(data, str) else data
    kind = "MT" if data is None else {1: "C1", 4: "I4", 8: "R8"}[data.dtype.itemsize]
    kind = "R4" if data is not None and data.dtype == np.float32 else kind
    for key, value, size in (("name", name, 33), ("label", label, 33), ("type", kind, 3)):
        group.attrs[key] = np.array(value, f"S{size}")
    if data is not None:
        group[" data"] = data
    return group


def zone(base, name, shift):
    own = node(base, name, "Zone_t", np.int32([[5, 3, 2], [4, 2, 1], [0, 0, 0]]))
    node(own, "ZoneType", "ZoneType_t", "Structured")
    grid = node(own, "GridCoordinates", "GridCoordinates_t")
    flow = node(own, "Flow", "FlowSolution_t")
    for axis, values in zip("XYZ", np.mgrid[:2.0, :3, :5][::-1]):
        node(grid, f"Coordinate{axis}", "DataArray_t", values + shift * (axis == "X"))
        node(flow, f"Velocity{axis}", "DataArray_t", 0 * values + 0.1 * (axis == "X"))
    floor = node(node(own, "ZoneBC", "ZoneBC_t"), "floor", "BC_t", "BCWall")
    node(floor, "PointRange", "IndexRange_t", np.int32([[1, 1, 1], [5, 1, 2]]))


def test_cgns_gives_all_bases_their_patches_and_each_steps_zones(tmp_path):
    with h5py.File(tmp_path / "a.cgns", "w", track_order=True) as file:
        for key, value, size in (
            ("name", "HDF5 MotherNode", 33),
            ("label", "Root Node of HDF5 File", 33),
            ("type", "MT", 3),
        ):
            file.attrs[key] = np.array(value, f"S{size}")
        file[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", np.int8)
        node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([3.4]))
        moving, fixed = (node(file, name, "CGNSBase_t", np.int32([3, 3])) for name in "AB")
        zone(moving, "early", 0), zone(moving, "late", 1), zone(fixed, "far", 10)
        steps = node(moving, "Steps", "BaseIterativeData_t", np.int32([2]))
        node(steps, "TimeValues", "DataArray_t", np.array([0.0, 1]))
        node(steps, "NumberOfZones", "DataArray_t", np.int32([1, 1]))
        names = np.frombuffer(b"early".ljust(32) + b"late".ljust(32), np.int8)
        node(steps, "ZonePointers", "DataArray_t", names.reshape(2, 1, 32))
    series = open_series(tmp_path / "a.cgns")
    for time in (0, 1):
        assert sorted({*step_of(series, time).points[:, 0]}) == [
            *range(time, time + 5),
            *range(10, 15),
        ]
    assert boundary_names(series.step(0, every_array)[0]) == ["floor"]
    assert len(FTLE(walls="floor").run(series).points) == 60


def test_a_parallel_file_names_a_piece_that_is_gone_and_may_list_too_much(tmp_path):
    piece = write_mesh(snapshot(meshes.ALL["quads"](3), U=rotation), tmp_path / "piece")
    (tmp_path / "a.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
        '<PCellData><PDataArray type="UInt8" Name="types"/></PCellData>'
        '<PPointData><PDataArray type="Float64" Name="U" NumberOfComponents="3"/></PPointData>'
        '<Piece Source="piece.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    step = step_of(open_series(tmp_path / "a.pvtu"))
    assert step["U"] == pytest.approx(rotation(step.points, 0))
    piece.unlink()
    with pytest.raises(LMAError, match=r"piece\.vtu"):
        open_series(tmp_path / "a.pvtu")


@pytest.mark.real_data
def test_an_openfoam_case_by_its_folder(real_data, tmp_path):
    for path in (real_data / "coarse_cavity").iterdir():
        if path.suffix != ".foam":
            (tmp_path / path.name).symlink_to(path)
    by_file = step_of(open_series(real_data / "coarse_cavity/case.foam"))
    assert np.array_equal(step_of(open_series(tmp_path))["U"], by_file["U"])
    assert not list(tmp_path.glob("*.foam"))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.mat", "", "Snapshot matrices"),
        (
            "a.vti",
            '<VTKFile type="ImageData"><ImageData WholeExtent="0 99999 0 99999 0 999">',
            "MiB",
        ),
        ("a.q", "", "needs a grid"),
        ("a.xyz", "2 2 1\n0 1 0 1", "as many numbers"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(LMAError, match=words):
        open_series(tmp_path / name)
