"""How a release is looked at, both when it is recorded and when a later version is held to it.

Only the public interface is used, so that the same code serves every version.
"""

import csv
import inspect
import json
import os
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import hangs
import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkMultiBlockDataSet
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkArrayCalculator, vtkPointDataToCellData
from vtkmodules.vtkIOXML import (
    vtkXMLDataSetWriter,
    vtkXMLGenericDataObjectReader,
    vtkXMLMultiBlockDataReader,
    vtkXMLMultiBlockDataWriter,
)

import lma_filters

CHECKOUT = Path(lma_filters.__file__).parents[1]
RELEASES = {
    path.parent: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).parents[1].glob("release/*/names.json"))
}
TIMES = 1 + 0.25 * np.arange(12)


def flow(points, t):
    """A steady part and one damped wave, which three modes hold exactly.

    The recorded results were made from it, so it must stay as it is.
    """
    x, y, _ = points.T
    wave = np.exp((-0.2 + 1.5j) * t + 1j * (2 * x + y))
    u = np.column_stack([0.2 * (0.5 - y) + 0.05 * wave.real, 0.2 * (x - 1) + 0.03 * wave.imag])
    return {"U": np.column_stack([u, 0 * x]), "p": 100 + x * y + 7 * (1 + y) * wave.real}


def _image(left, width, n):
    mesh = vtkImageData()
    mesh.SetDimensions(n, n - 1, 1)
    mesh.SetOrigin(left, 0, 0)
    mesh.SetSpacing(width / (n - 1), 1 / (n - 2), 1)
    return mesh


def _unstructured(mesh):
    append = vtkAppendFilter()
    append.AddInputData(mesh)
    append.Update()
    return append.GetOutput()


def _blocks():
    mesh = vtkMultiBlockDataSet()
    for index in range(2):
        mesh.SetBlock(index, _unstructured(_image(index, 1, 4)))
    return mesh


def _in_cells(mesh):
    means = vtkPointDataToCellData()
    means.SetInputData(mesh)
    means.Update()
    return means.GetOutput()


MESHES = {
    "image": lambda: _image(0, 2, 6),
    "fine": lambda: _image(0, 2, 21),
    "unstructured": lambda: _unstructured(_image(0, 2, 6)),
    "blocks": _blocks,
    "cells": lambda: _unstructured(_image(0, 2, 6)),
}


def write_inputs(folder):
    """The flow on each mesh, as `image.pvd` and so on."""
    for name, make in MESHES.items():
        root = ElementTree.Element("VTKFile", type="Collection")
        steps, mesh = ElementTree.SubElement(root, "Collection"), make()
        ending = {"blocks": "vtm", "unstructured": "vtu", "cells": "vtu"}.get(name, "vti")
        for index, t in enumerate(TIMES.tolist()):
            for block in blocks(mesh):
                # The last two are named like results, which makes filters rename them.
                ridge = np.cos(3 * (points(block)[:, 1] - 0.45))
                arrays = flow(points(block), t) | {"Status": ridge, "Length": ridge}
                for array_name, values in arrays.items():
                    array = numpy_to_vtk(values, deep=True)
                    array.SetName(array_name)
                    block.GetPointData().AddArray(array)
            writer = vtkXMLMultiBlockDataWriter() if ending == "vtm" else vtkXMLDataSetWriter()
            writer.SetFileName(str(folder / (file := f"{name}_{index}.{ending}")))
            writer.SetInputData(_in_cells(mesh) if name == "cells" else mesh)
            assert writer.Write()
            ElementTree.SubElement(steps, "DataSet", timestep=repr(t), file=file)
        ElementTree.ElementTree(root).write(folder / f"{name}.pvd")


def read(path):
    multiblock = path.suffix == ".vtm"
    reader = vtkXMLMultiBlockDataReader() if multiblock else vtkXMLGenericDataObjectReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutputDataObject(0)


def blocks(mesh):
    if mesh.IsA("vtkDataSet"):
        return [mesh]
    return [leaf for i in range(mesh.GetNumberOfBlocks()) for leaf in blocks(mesh.GetBlock(i))]


def points(mesh):
    return np.array([b.GetPoint(i) for b in blocks(mesh) for i in range(b.GetNumberOfPoints())])


def point_array(mesh, name):
    return np.concatenate([vtk_to_numpy(b.GetPointData().GetArray(name)) for b in blocks(mesh)])


def array_names(arrays):
    return [arrays.GetArrayName(i) for i in range(arrays.GetNumberOfArrays())]


def mesh_names(mesh):
    first = blocks(mesh)[0]
    return {
        "point arrays": array_names(first.GetPointData()),
        "cell arrays": array_names(first.GetCellData()),
        "field data": array_names(mesh.GetFieldData()),
        "field data of blocks": [] if first is mesh else array_names(first.GetFieldData()),
    }


def lma(*arguments, cwd=CHECKOUT):
    """What the command prints. It must end well."""
    plain = {"PYTHONPATH": str(CHECKOUT), "COLUMNS": "200", "NO_COLOR": "1"}
    command = [sys.executable, "-m", "lma_filters", *arguments]
    done = hangs.run(command, cwd=cwd, env={**os.environ, **plain})
    assert done.returncode == 0, done.stdout
    return done.stdout


def commands():
    return re.findall(r"^    (\w[\w-]*)", lma("--help"), re.MULTILINE)


def flags(*command):
    """Each with the words that it takes."""
    found = {}
    for usage in re.findall(r"^  (-\S+(?: \S+)*)", lma(*command, "--help"), re.MULTILINE):
        words = re.search(r"\{(.*?)\}", usage)
        for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", usage):
            found[flag] = words[1].split(",") if words else []
    return found


def written_by(line, folder):
    """The files that a command writes, and the names in them. `folder` holds the inputs."""
    arguments = line.split()
    lma(*arguments, cwd=folder)
    output, found = folder / Path(arguments[arguments.index("-o") + 1]).parts[0], {}
    for path in sorted(output.rglob("*.*")):
        names = {}
        if path.suffix == ".csv":
            names = {"columns": next(csv.reader(path.read_text("utf-8").splitlines()))}
        elif path.suffix.startswith(".vt"):
            names = mesh_names(read(path))
        # The first two steps show how a series is numbered.
        if not re.search(r"_(?!000[01])\d{4}", path.name):
            found[path.relative_to(output).as_posix()] = names
    return found


def run(name, settings):
    """A filter's result, on an input that suits it. No component of the array `Tilted` is 0."""
    algorithm = getattr(lma_filters, name)(**settings)
    if name == "DoubleGyre":
        return algorithm.run()
    source = lma_filters.DoubleGyre(resolution=(21, 11), time_steps=17, end_time=4)
    if settings.get("array") == "Tilted":
        gyre, source = source, vtkArrayCalculator()
        source.SetInputConnection(gyre.GetOutputPort())
        source.AddVectorArrayName("Velocity")
        source.SetFunction("Velocity + mag(Velocity) * kHat")
        source.SetResultArrayName("Tilted")
    elif name == "ModalReconstruction":
        source = lma_filters.LPOD(frame="mesh").run(source)
    elif name == "Ridges":
        source = lma_filters.FTLE().run(source)
    return algorithm.run(source)


def result_names(result):
    tables = {name: list(result.columns(name)) for name in result.tables}
    return mesh_names(result.mesh) | {"point arrays": list(result.keys()), "tables": tables}


def parameters(function):
    """In order. A name that ends in = may be left out."""
    listed = inspect.signature(function).parameters.values()
    return [p.name + "=" * (p.default is not p.empty) for p in listed if p.name != "self"]


def lost(recorded, found, path=""):
    """The paths of the recorded names that are not found, in nested dicts that end in lists."""
    missing = [f"{path}/{name}" for name in recorded if name not in found]
    if isinstance(recorded, dict):
        for name in recorded:
            missing += lost(recorded[name], found[name], f"{path}/{name}") if name in found else []
    return missing


def takes_calls_to(old, new):
    """Whether the new parameters serve every call that the old ones did."""
    kept = len(new) >= len(old) and all(b in (a, a + "=") for a, b in zip(old, new))
    return kept and all(name.endswith("=") for name in new[len(old) :])


def each(section):
    """Arguments for `parametrize`: (folder, name, what is recorded), over all releases."""
    cases = [
        (f, *entry) for f, names in RELEASES.items() for entry in names.get(section, {}).items()
    ]
    ids = [f"{folder.name}-{name}" for folder, name, _ in cases]
    return {"argnames": ("folder", "name", "recorded"), "argvalues": cases, "ids": ids}
