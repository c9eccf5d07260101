"""Series from memory and from lists of files, and what solvers' files hide."""

import sys
import warnings

import hangs
import meshes
import numpy as np
import pytest
from flows import linear, snapshot
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersAMR import vtkAMRGaussianPulseSource
from vtkmodules.vtkIOLegacy import vtkDataSetWriter

from lma_filters import FTLE, LPOD, LagrangianTracer, LMAError, TimeSeries, open_series
from lma_filters.adapter.blocks import as_vtk, blocks
from lma_filters.adapter.points import block_points
from lma_filters.cli import main
from lma_filters.results.picture import save_summary
from lma_filters.results.writers import write_mesh

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # It may be built for another NumPy.
    import netCDF4

TIMES = np.linspace(0, 1, 6).round(3).tolist()


def sink(t, scale=1):
    """Its FTLE over TIMES is -0.5."""
    return snapshot(meshes.image(7), U=linear([[-scale * t, 0], [0, -3 * t]]))


def is_the_sink(source, count=49):
    return FTLE().run(source)["FTLE"] == pytest.approx([-0.5] * count, abs=1e-4)


def pvd(path, entries, part=' part="0"'):
    rows = "".join(f'<DataSet timestep="{t}"{part} file="{file.name}"/>' for t, file in entries)
    path.write_text(f"<VTKFile><Collection>{rows}</Collection></VTKFile>")
    return path


def test_one_file_has_described_itself_once_it_is_opened(tmp_path):
    path = write_mesh(sink(0.25), tmp_path / "one")
    info = open_series(path).GetOutputInformation(0)
    assert info.Get(vtkStreamingDemandDrivenPipeline.WHOLE_EXTENT()) == (0, 6, 0, 6, 0, 0)


def test_meshes_in_any_order_or_a_function():
    assert is_the_sink(TimeSeries(TIMES[::-1], map(sink, TIMES[::-1])))
    assert is_the_sink(TimeSeries(TIMES, sink))


@pytest.mark.parametrize("grid", ["axes", "points", "moving"])
def test_arrays(grid):
    x, y = np.linspace(-1, 1, 7), np.linspace(1, -1, 5) ** 3
    t, at_y, at_x = np.meshgrid(TIMES, y, x, indexing="ij")
    at_x = at_x * (1 + 0.2 * t * (grid == "moving"))
    given = {"axes": (x, y), "points": (at_x[0], at_y[0]), "moving": (at_x, at_y)}[grid]
    assert is_the_sink(TimeSeries.from_arrays(TIMES, *given, u=-t * at_x, v=-3 * t * at_y), 35)
    vector = np.stack([-t * at_x, -3 * t * at_y], axis=-1)
    assert is_the_sink(TimeSeries.from_arrays(TIMES, *given, U=vector), 35)
    with pytest.raises(LMAError, match=r"\(6, 7, 5\), where \(6, 5, 7\)"):
        TimeSeries.from_arrays(TIMES, *given, u=t.swapaxes(1, 2))


@pytest.mark.parametrize(
    ("times", "given", "words"),
    [
        ([0, 0], sink, "repeated"),
        ([0, np.nan], sink, "not finite"),
        ([], sink, "no list of numbers"),
        ([0, 1], [None], "2 times for 1 meshes"),
        ([0, 1], [1, 2], "is a int. Give a VTK"),
    ],
)
def test_bad_series(times, given, words):
    with pytest.raises(LMAError, match=words):
        TimeSeries(times, given)


def test_pyvista_in_and_out():
    import pyvista

    def mesh(t):
        grid = pyvista.ImageData(dimensions=(7, 7, 1), origin=(-3, -3, 0)).triangulate()
        grid["U"] = grid.points * [-t, -3 * t, 0]
        return grid

    shown = pyvista.wrap(FTLE().run(TimeSeries(TIMES, mesh)).mesh)
    assert np.allclose(shown["FTLE"], -0.5, atol=1e-4)


@pytest.mark.parametrize("part", [' part="0"', ""])
@pytest.mark.parametrize("restart", [2, 3])
def test_a_restart_replaces_what_it_repeats(part, restart, tmp_path):
    first = [
        (t, write_mesh(sink(t, 1 + (i >= restart)), tmp_path / f"a{i}"))
        for i, t in enumerate(TIMES)
    ]
    second = [(t, write_mesh(sink(t), tmp_path / f"b{i}")) for i, t in enumerate(TIMES)]
    assert is_the_sink(pvd(tmp_path / "a.pvd", first[:4] + second[restart:], part))


def test_files_of_one_time_are_its_blocks(tmp_path):
    halves = [
        write_mesh(snapshot(h, U=linear(-0.5 * np.eye(2))), tmp_path / f"h{i}")
        for i, h in enumerate(meshes.halves(7))
    ]
    assert is_the_sink(
        pvd(tmp_path / "a.pvd", [(t, half) for t in TIMES for half in halves], ""), 56
    )


def test_a_time_that_is_no_number(tmp_path):
    with pytest.raises(LMAError, match="has the time nan"):
        open_series(pvd(tmp_path / "a.pvd", [("nan", write_mesh(sink(0), tmp_path / "a"))]))


@pytest.mark.parametrize(
    ("names", "steps"),
    [
        (["r_-0.4", "r_-0.2", "r_0.0", "r_0.2"], [0, 1, 2, 3]),
        (["t-2", "t-1", "t0", "t1"], [0, 1, 2, 3]),
        (["run-8", "run-9", "run-10"], [0, 1, 2]),
        (["r_8.000E-01", "r_1.000E+00", "r_1.200E+00"], [0, 1, 2]),
        (["r_000", "r_100", "r_300", "r_400"], [0, 1, 3, 4]),
    ],
)
def test_order_and_spacing_from_names(names, steps, tmp_path, caplog):
    for name, step in zip(names, steps):
        write_mesh(
            snapshot(meshes.image(3), p=lambda x, t, s=step: 1 + s + 0 * x[:, 0]),
            tmp_path / "run [1]" / name,
        )
    series = open_series(tmp_path / "run [1]" / "*.vti", time_step=0.5)
    columns = LPOD(frame="mesh", array="p").run(series).coefficients
    assert columns["LPOD_001"] - 1 == pytest.approx(steps) and columns["Time"] * 2 == pytest.approx(
        steps
    )
    assert ("numbers jump" in caplog.text) == (steps[-1] == 4)


@pytest.mark.parametrize("mesh_first", [True, False])
def test_xdmf_with_its_mesh_beside_two_series(mesh_first, tmp_path):
    x = meshes.points_of(meshes.image(3))

    def item(values, kind="Float"):
        size, text = " ".join(map(str, values.shape)), " ".join(map(str, values.ravel()))
        return f'<DataItem Dimensions="{size}" NumberType="{kind}" Format="XML">{text}</DataItem>'

    def series(name, kind, field):
        steps = "".join(
            f'<Grid>{mesh}<Time Value="{t}"/><Attribute Name="{name}" AttributeType="{kind}" '
            f'Center="Node">{item(field(t))}</Attribute></Grid>'
            for t in TIMES
        )
        return f'<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">{steps}</Grid>'

    cells = item(np.array([[0], [1], [3], [4]]) + np.array([0, 1, 4, 3]), "Int")
    mesh = f'<Topology TopologyType="Quadrilateral" NumberOfElements="4">{cells}</Topology>'
    mesh += f'<Geometry GeometryType="XYZ">{item(x)}</Geometry>'
    grids = series("u", "Vector", lambda t: x * [-t, -3 * t, 0]) + series(
        "p", "Scalar", lambda t: t + 0 * x[:, 0]
    )
    path, bare = tmp_path / "a.xdmf", f'<Grid Name="mesh">{mesh}</Grid>'
    grids = bare + grids if mesh_first else grids + bare
    path.write_text(f'<Xdmf Version="3.0"><Domain>{grids}</Domain></Xdmf>')
    assert is_the_sink(path, 9)
    assert LagrangianTracer().run(path)["p"] == pytest.approx([1] * 9)


AVS = "3 1 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n1 1 tri 1 2 3\n"
AVS += "1 3\nU, m/s\n1 0 0 0\n2 -0.5 0 0\n3 0 -1 0\n"


def test_avs_is_checked_before_it_is_read(tmp_path):
    (path := tmp_path / "a.inp").write_text(AVS)
    assert is_the_sink(path, 3)
    for text, words in (
        (AVS[:-9], "whole"),
        (AVS[:-3], "whole"),
        (AVS.replace("-0.5", "NaN"), "Fill Value"),
    ):
        path.write_text(text)
        with pytest.raises(LMAError, match=words):
            open_series(path)


def foam_case(folder, bits):
    def put(name, kind, body, form="binary"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        header = f"FoamFile\n{{\nversion 2.0;\nformat {form};\nclass {kind};\nobject it;\n}}\n"
        (folder / name).write_bytes(header.encode() + body)

    def listed(values, kind=f"<i{bits // 8}"):
        return b"%d\n(" % len(values) + np.asarray(values, kind).tobytes() + b")\n"

    faces = [int(digit) for digit in "046213750154267302314576"]
    mesh, corners = "constant/polyMesh/", meshes.box_points(*[[0.0, 1.0]] * 3)
    put(mesh + "points", "vectorField", listed(corners, "<f8"))
    put(mesh + "faces", "faceCompactList", listed(range(0, 25, 4)) + listed(faces))
    put(mesh + "owner", "labelList", listed([0] * 6))
    put(mesh + "neighbour", "labelList", b"0()\n", "ascii")
    put(mesh + "boundary", "polyBoundaryMesh", b"1(a{type patch; nFaces 6; startFace 0;})", "ascii")
    put(
        "system/controlDict",
        "dictionary",
        b"deltaT 1; writeInterval 1; writeControl timeStep;",
        "ascii",
    )
    field = b"dimensions [0 1 -1 0 0 0 0]; internalField uniform (3 0 0); "
    field += b"boundaryField{a{type zeroGradient;}}"
    for time in ("0", "0.orig"):
        put(f"{time}/U", "volVectorField", field, "ascii")
    (folder / "case.foam").touch()
    return folder / "case.foam"


@pytest.mark.parametrize("bits", [32, 64])
def test_openfoam_with_its_first_step_alone(bits, tmp_path):
    result = LagrangianTracer(duration=0.1).run(foam_case(tmp_path, bits))
    assert result["Displacement"] == pytest.approx(np.tile([0.3, 0, 0], (8, 1)))


def test_a_collated_case_is_refused(tmp_path):
    for time in "012":
        (tmp_path / "processors4" / time).mkdir(parents=True)
    with pytest.raises(LMAError, match=r"collated.*reconstructPar"):
        open_series(foam_case(tmp_path, 32))


def test_a_name_with_dollar_signs_is_drawn_as_text(tmp_path, capsys):
    name = r"$\textrm{p}$"
    file = write_mesh(
        snapshot(meshes.image(21), **{name: lambda x, t: -(x[:, 0] ** 2)}), tmp_path / "a"
    )
    assert main(["ridges", str(file), "--array", name, "-o", str(tmp_path)]) == 0
    assert (tmp_path / "ridges.png").exists() and "No picture" not in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["ASCII", "Binary"])
def test_a_cut_legacy_file_is_refused(kind, tmp_path, vtk_output):
    writer, path = vtkDataSetWriter(), tmp_path / "a.vtk"
    writer.SetInputData(snapshot(meshes.curvilinear(7), U=linear([[-1, 0], [0, -3]])))
    writer.SetFileName(str(path))
    getattr(writer, "SetFileTypeTo" + kind)()
    writer.Write()
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(LMAError, match=r"cannot be read.*(cut short|Error reading binary data)"):
        FTLE().run(path)
    vtk_output.clear()


def exodus(path):
    """The sink on one cell that stretches along x, which is stored as a displacement."""
    x, y = np.array([[-1.0, 1, 1, -1], [-1, -1, 1, 1]])
    t = np.array(TIMES)[:, None]
    arrays = {"DISPLX": t * x, "DISPLY": 0 * t * y, "VELX": -t * (1 + t) * x, "VELY": -3 * t * y}
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.setncatts({"api_version": np.float32(5), "version": np.float32(5), "title": "a"})
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(1)})
        sizes = {"len_string": 33, "len_name": 33, "time_step": None, "num_dim": 2, "num_nodes": 4}
        sizes |= {"num_elem": 1, "num_el_blk": 1, "num_el_in_blk1": 1, "num_nod_per_el1": 4}
        for name, size in (sizes | {"num_nod_var": 4}).items():
            file.createDimension(name, size)

        def put(name, kind, dimensions, values):
            file.createVariable(name, kind, dimensions.split())[:] = values

        put("time_whole", "f8", "time_step", TIMES)
        put("eb_status", "i4", "num_el_blk", 1)
        put("eb_prop1", "i4", "num_el_blk", 1)
        put("connect1", "i4", "num_el_in_blk1 num_nod_per_el1", [[1, 2, 3, 4]])
        put("coordx", "f8", "num_nodes", x)
        put("coordy", "f8", "num_nodes", y)
        put(
            "name_nod_var",
            "S1",
            "num_nod_var len_name",
            np.array([*arrays], "S33")[:, None].view("S1"),
        )
        for index, values in enumerate(arrays.values()):
            put(f"vals_nod_var{index + 1}", "f8", "time_step num_nodes", values)
        file["connect1"].elem_type = "QUAD4"
        file["eb_prop1"].setncattr("name", "ID")
    return path


@pytest.mark.parametrize("opened", [str, open_series], ids=["path", "series"])
@pytest.mark.parametrize("displacement", [None, "DISPL"])
def test_exodus_is_displaced_once(displacement, opened, tmp_path):
    lpod = LPOD(frame="mesh", start_time=0.4, velocity="VEL", displacement=displacement)
    result = lpod.run(opened(exodus(tmp_path / "a.e")))
    assert np.abs(result.points[:, 0]) == pytest.approx([1.4] * 4)


def test_a_readers_own_time_counts_unless_another_is_asked_for(tmp_path):
    source = open_series(exodus(tmp_path / "a.e"))
    source.SetTimeStep(2)
    source.Update()
    assert blocks(source.GetOutput())[0].GetBounds()[1] == pytest.approx(1.4)
    if hasattr(type(vtkDataSetWriter()), "file_name"):  # VTK has such attributes from 9.4 on.
        source.time_step = 3
        source.Update()
        assert blocks(source.GetOutput())[0].GetBounds()[1] == pytest.approx(1.6)
    source.UpdateTimeStep(1.0)
    assert blocks(source.GetOutput())[0].GetBounds()[1] == pytest.approx(2)


def test_a_cut_exodus_file_is_refused(tmp_path):
    path = exodus(tmp_path / "a.e")
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(LMAError, match="Check that it is whole"):
        open_series(path)


def test_results_on_amr_can_be_drawn_and_written(tmp_path):
    pulse = vtkAMRGaussianPulseSource()
    pulse.SetDimension(2)
    pulse.Update()
    grids = blocks(pulse.GetOutput())
    for grid in grids:
        grid.GetPointData().AddArray(as_vtk(block_points(grid) * [1.0, -1, 0], "U"))
    result = FTLE(velocity="U", duration=0.01).run(pulse.GetOutput())
    assert np.nanmedian(result["FTLE"]) == pytest.approx(1, rel=1e-4)
    save_summary(result, tmp_path / "a.png")
    written = open_series(write_mesh(result.mesh, tmp_path / "a"))
    written.Update()
    assert [b.GetNumberOfPoints() for b in blocks(written.GetOutputDataObject(0))] == [
        grid.GetNumberOfPoints() for grid in grids
    ]


def test_a_crash_leaves_a_message_and_no_files(tmp_path):
    steps = [(t, write_mesh(sink(t), tmp_path / f"step{i}")) for i, t in enumerate(TIMES)]
    index, out = pvd(tmp_path / "a.pvd", steps), tmp_path / "out"
    code = (
        "import os, sys; from lma_filters import cli, FTLE; "
        "FTLE.compute = lambda *_: os.abort(); cli.main(sys.argv[1:])"
    )
    done = hangs.run([sys.executable, "-c", code, "ftle", "-q", index, "-o", out])
    assert done.returncode and f"'{index}' crashed or was killed" in done.stdout
    assert not list(out.iterdir())
