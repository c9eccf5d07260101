"""Writes the small copies of the flows that the example states use."""

import numpy as np
from paraview import simple as pv
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkStructuredGrid
from vtkmodules.vtkIOXML import vtkXMLStructuredGridWriter

from lma_filters.io.writers import write_index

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
    grid, writer = vtkStructuredGrid(), vtkXMLStructuredGridWriter()
    grid.SetDimensions(*ids.shape[::-1], 1)
    grid.SetPoints(vtkPoints())
    grid.GetPoints().SetData(x)
    u.SetName("U")
    grid.GetPointData().SetVectors(u)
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


EXPORTS = {export.__name__: export for export in (cavity_re7000, cylinder_re40, waving_floor)}
