"""Writes the small copies of the flows that the example states use."""

from xml.etree import ElementTree

import numpy as np
from openfoam import mesh_points
from paraview import simple as pv
from scipy.interpolate import CloughTocher2DInterpolator
from simulations import SHAKE_AMPLITUDE, SHAKE_FREQUENCY
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkStructuredGrid
from vtkmodules.vtkIOXML import vtkXMLStructuredGridWriter

from lma_filters.results.writers import write_index

FLOOR_STEPS = np.arange(1, 151) / 10


def reader_of(case):
    return pv.OpenFOAMReader(FileName=str(case / "case.foam"), CellArrays=["U", "T"])


def _read(reader, time):
    """The points and the velocity, on one side of the layer of cells."""
    reader.UpdatePipeline(time)
    mesh = reader.GetClientSideObject().GetOutputDataObject(0).GetBlock(0)
    points = vtk_to_numpy(mesh.GetPoints().GetData())
    side = points[:, 2] < points[:, 2].mean()
    return points[side], vtk_to_numpy(mesh.GetPointData().GetArray("U"))[side]


def _write(path, points, velocity, ids):
    """`ids` [j, i] are the points of a structured grid."""
    x, u = (
        numpy_to_vtk(values[ids.ravel()] * np.float32([1, 1, 0]), deep=True)
        for values in (points, velocity)
    )
    grid = _grid(x, ids.shape)
    u.SetName("U")
    grid.GetPointData().SetVectors(u)
    return _save(path, grid)


def _grid(points, shape):
    grid = vtkStructuredGrid()
    grid.SetDimensions(*shape[::-1], 1)
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(points)
    return grid


def _save(path, grid):
    writer = vtkXMLStructuredGridWriter()
    path.parent.mkdir(parents=True, exist_ok=True)
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    writer.SetCompressorTypeToLZMA()
    writer.EncodeAppendedDataOff()
    writer.Write()
    return path


def _square(points):
    """blockMesh numbers a block's points along x first."""
    return np.arange(len(points)).reshape(round(len(points) ** 0.5), -1)


def cavity_re7000(case, folder):
    reader = reader_of(case)
    points, velocity = _read(reader, reader.TimestepValues[-1])
    _write(folder / "cavity_re7000.vts", points, velocity, _square(points))


def cylinder_re40(case, folder):
    reader = reader_of(case)
    points, velocity = _read(reader, reader.TimestepValues[-1])
    x, y, _ = points.T
    around = np.count_nonzero(np.hypot(x, y) < 0.501)
    turns = np.rint(np.arctan2(y, x) / (2 * np.pi) * around) % around
    ids = np.lexsort((np.hypot(x, y), turns)).reshape(around, -1)
    _write(folder / "cylinder_re40.vts", points, velocity, np.vstack([ids, ids[:1]]))


def waving_floor(case, folder):
    """Every second point along x, every fourth along y, and ten steps a period."""
    reader, steps = reader_of(case), []
    for index, time in enumerate(FLOOR_STEPS.tolist()):
        points, velocity = _read(reader, time)
        path = folder / "waving_floor" / f"waving_floor_{index:03d}.vts"
        steps.append((time, _write(path, points, velocity, _square(points)[::4, ::2])))
    write_index(steps, folder / "waving_floor.pvd")


def _rings(around=145, outward=51):
    """[j, i, 3]: from the cylinder to a box, with most rays in the wake; and each ring's share."""
    even = np.linspace(-1, 1, around)
    angles = np.pi * (0.27 * even + 0.73 * even * np.abs(even) ** 1.3)
    corners = np.arctan2([-4, -4, 4, 4], [-3, 12, 12, -3])
    angles[np.abs(angles[:, None] - corners).argmin(axis=0)] = corners
    ways = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    reach = 1 / np.max([ways[:, 0] / 12, -ways[:, 0] / 3, np.abs(ways[:, 1]) / 4], axis=0)
    shares = np.expm1(2.2 * np.linspace(0, 1, outward)) / np.expm1(2.2)
    return (0.5 + np.outer(reach - 0.5, shares))[..., None] * ways[:, None], shares


def wake(case, folder):
    """The shaken cylinder, on a small mesh that deforms with it. Values keep three digits."""
    reader, steps, (rest, shares) = reader_of(case), [], _rings()
    rest[-1] = rest[0]
    for index, time in enumerate(reader.TimestepValues):
        phase, lift = 2 * np.pi * SHAKE_FREQUENCY * time, np.array([0, SHAKE_AMPLITUDE, 0])
        moved = np.round((rest + np.sin(phase) * np.outer(1 - shares, lift)) * 2**12) / 2**12
        points, velocity = _read(reader, time)
        near = np.hypot(*points.T[:2]) < 15
        sampled = CloughTocher2DInterpolator(points[near, :2], velocity[near])(moved[..., :2])
        sampled[:, 0] = 2 * np.pi * SHAKE_FREQUENCY * np.cos(phase) * lift
        arrays = (
            a.reshape(-1, 3).astype(np.float32) for a in (moved, np.round(sampled * 2**11) / 2**11)
        )
        ids = np.arange(moved.size // 3).reshape(moved.shape[:2])
        steps.append(
            (round(time, 6), _write(folder / "wake" / f"wake_{index:03d}.vts", *arrays, ids))
        )
    write_index(steps, folder / "wake.pvd")


def _in_rings(x, around):
    """The numbers [ray, ring] of points or cell centres about the mesh's innermost ones."""
    offsets = x[:, :2] - x[:, :2].mean(axis=0)
    angles = np.arctan2(*offsets.T[::-1]) * around / (2 * np.pi)
    rays = np.floor(angles + 0.25) % around
    return np.lexsort((np.hypot(*offsets.T), rays)).reshape(around, -1)


def _rounded(values, bits):
    return numpy_to_vtk((np.round(values * 2**bits) / 2**bits).astype(np.float32), deep=True)


def _block(path, points, arrays, cells):
    """`points` [ray, ring, 3] close the circle, and `cells` are the rows of the `arrays`."""
    grid = _grid(_rounded(points.reshape(-1, 3) * [1, 1, 0], 16), points.shape[:2])
    for name, bits in {"U": 11, "p": 11, "wallShearStress": 14}.items():
        if name != "wallShearStress" or points.shape[1] == 1:
            values = _rounded(vtk_to_numpy(arrays.GetArray(name))[cells.ravel()], bits)
            values.SetName(name)
            grid.GetCellData().AddArray(values)
    return _save(path, grid)


def spring(cases, folder, around=72, rings=44):
    """The solver's own cells out to twelve diameters, in a plane, at ten steps a period."""
    for name, case in cases.items():
        reader = pv.OpenFOAMReader(FileName=str(case / "case.foam"))
        reader.MeshRegions, steps = ["internalMesh", "patch/cylinder"], []
        rest = mesh_points(case)
        side = np.flatnonzero(rest[:, 2] < rest[:, 2].mean())
        ids = side[_in_rings(rest[side], around)]
        ids = np.vstack([ids, ids[:1]])[:, : rings + 1]
        for index, time in enumerate(reader.TimestepValues[::2]):
            reader.UpdatePipeline(time)
            data = reader.GetClientSideObject().GetOutputDataObject(0)
            fluid, wall = data.GetBlock(0), data.GetBlock(1).GetBlock(0)
            points = vtk_to_numpy(fluid.GetPoints().GetData())
            if index == 0:
                corners = vtk_to_numpy(fluid.GetCells().GetConnectivityArray()).reshape(-1, 8)
                cells = _in_rings(rest[corners].mean(axis=1), around)[:, :rings]
                corners = vtk_to_numpy(wall.GetPolys().GetConnectivityArray()).reshape(-1, 4)
                faces = _in_rings(vtk_to_numpy(wall.GetPoints().GetData())[corners].mean(1), around)
            stem = folder / f"spring_{name}" / f"{index:03d}"
            root = ElementTree.Element("VTKFile", type="vtkMultiBlockDataSet", version="1.0")
            listed = ElementTree.SubElement(root, "vtkMultiBlockDataSet")
            blocks = {
                "fluid": (points[ids], fluid.GetCellData(), cells),
                "cylinder": (points[ids[:, :1]], wall.GetCellData(), faces),
            }
            for number, (label, block) in enumerate(blocks.items()):
                file = _block(stem.with_name(f"{stem.name}_{label}.vts"), *block).name
                ElementTree.SubElement(listed, "DataSet", index=str(number), name=label, file=file)
            ElementTree.ElementTree(root).write(stem.with_suffix(".vtm"))
            steps.append((round(time, 6), stem.with_suffix(".vtm")))
        write_index(steps, folder / f"spring_{name}.pvd")


EXPORTS = {e.__name__: e for e in (cavity_re7000, cylinder_re40, waving_floor, wake)}
