"""Writes results so that a file is either whole or absent."""

from __future__ import annotations

import csv
import html
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from vtkmodules import vtkIOParallelXML, vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkPolyData

from ..adapter.blocks import as_numpy, as_vtk, blocks, map_blocks, numeric_arrays
from ..communicator import Communicator
from ..errors import LMAError
from ..readers.listening import collecting_errors
from ..readers.results import RESULT

VTK_SUFFIXES = (".vti", ".vtr", ".vts", ".vtu", ".vtp", ".vtm", ".vtpd", ".vtpc", ".pvd", ".vtk")
_CURE = "Choose another place for the output."


@contextmanager
def staged(folder: Path, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose contents move into `folder` once all are written.

    Raise an LMAError, and move nothing, if that would replace one of the `inputs`.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".lma-", dir=folder) as scratch:
            yield Path(scratch)
            # Folders come first and a record last, so that none names what is not there yet.
            entries = sorted(
                Path(scratch).iterdir(), key=lambda p: (p.is_file(), p.suffix == RESULT)
            )
            require_apart([folder / entry.name for entry in entries], inputs)
            for entry in entries:
                if entry.is_dir():
                    shutil.copytree(
                        entry, folder / entry.name, copy_function=_move, dirs_exist_ok=True
                    )
                else:
                    entry.replace(folder / entry.name)
    except OSError as error:
        raise LMAError(f"Cannot write to '{folder}': {error.strerror}. {_CURE}") from None


def require_apart(targets: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse to write files or folders that are, or hold, any of the `inputs`."""
    taken = {each for path in map(Path.resolve, inputs) for each in (path, *path.parents)}
    for target in map(Path.resolve, targets):
        if target in taken:
            raise LMAError(f"Writing '{target}' would replace the input. {_CURE}")


def _move(source: str, target: str) -> None:
    Path(source).replace(target)


@cache
def _writers_escape() -> bool:
    """Return whether this VTK's XML writers escape the names of arrays themselves."""
    data, writer = vtkPolyData(), vtkIOXML.vtkXMLPolyDataWriter()
    data.GetFieldData().AddArray(as_vtk(np.zeros(1), "&"))
    writer.SetInputData(data)
    writer.WriteToOutputStringOn()
    writer.SetDataModeToAscii()
    writer.Write()
    return "&amp;" in writer.GetOutputString()


def _escaped(block: Any) -> Any:
    """Return a shallow copy of a block, with its arrays' names escaped for XML if need be.

    Some versions of VTK write names as they are, so that one with a quote spoils the file.
    """
    copy = block.NewInstance()
    copy.ShallowCopy(block)
    for attributes in (copy.GetPointData(), copy.GetCellData()):
        for name, array in numeric_arrays(attributes).items():
            # A parser makes a space of a line end or a tab, unless it is written as a reference.
            safe = re.sub(r"[\t\n\r]", lambda found: f"&#{ord(found[0])};", html.escape(name))
            if safe != name and not _writers_escape():
                # An array of the same name takes the place of the shared one, and can be renamed.
                attributes.AddArray(own := as_vtk(as_numpy(array), name))
                own.SetName(safe)
    return copy


def _pruned(data: Any) -> Any:
    """Replace empty branches by empty blocks, in place, since VTK 9.2's writer fails on them."""
    for index in range(data.GetNumberOfBlocks() if data.IsA("vtkMultiBlockDataSet") else 0):
        branch = data.GetBlock(index)
        data.SetBlock(index, _pruned(branch) if blocks(branch) else None)
    return data


def _writer(mesh: Any) -> Any:
    if mesh.IsA("vtkDataSet"):
        return vtkIOXML.vtkXMLDataObjectWriter.NewWriter(mesh.GetDataObjectType())
    if mesh.IsA("vtkMultiBlockDataSet"):
        return vtkIOXML.vtkXMLMultiBlockDataWriter()
    name = f"vtkXML{mesh.GetClassName()[3:]}Writer"
    return (getattr(vtkIOParallelXML, name, None) or getattr(vtkIOXML, name))()


def files_for(mesh: Any, stem: Path) -> list[Path]:
    """Return the file that a mesh of this type is written to, and then any folder of its blocks."""
    path = stem.with_name(f"{stem.name}.{_writer(mesh).GetDefaultFileExtension()}")
    return [path] if mesh.IsA("vtkDataSet") else [path, stem]


def write_mesh(mesh: Any, stem: Path) -> Path:
    """Write a mesh to `stem` plus the ending that its type calls for, and return that path."""
    writer, path = _writer(mesh), files_for(mesh, stem)[0]
    stem.parent.mkdir(parents=True, exist_ok=True)
    writer.SetFileName(str(path))
    writer.SetInputDataObject(_pruned(map_blocks(mesh, _escaped)))
    with collecting_errors(writer) as errors:
        written = writer.Write()
    if errors or not written or writer.GetErrorCode():
        reason = errors[0] if errors else "the writer failed"
        raise LMAError(f"Cannot write '{path.name}': {reason}. The disk may be full. {_CURE}")
    return path


def write_pieces(mesh: Any, stem: Path, comm: Communicator) -> Path:
    """Write a mesh as `write_mesh` does. The pieces of several processes become its blocks."""
    if comm.size == 1:
        return write_mesh(mesh, stem)
    named = ((block, f"{stem.name}_{comm.rank}_{i}") for i, block in enumerate(blocks(mesh)))
    pieces = comm.gather([write_mesh(block, stem / name).name for block, name in named])
    path = stem.with_name(f"{stem.name}.vtm")
    if comm.rank == 0:
        root = ElementTree.Element("VTKFile", type="vtkMultiBlockDataSet", version="1.0")
        listed = ElementTree.SubElement(root, "vtkMultiBlockDataSet")
        for index, name in enumerate(chain(*pieces)):
            ElementTree.SubElement(listed, "DataSet", index=str(index), file=f"{stem.name}/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    return path


def write_table(table: Any, path: Path) -> None:
    """Write the numeric columns of a vtkTable as CSV."""
    columns = {
        name: as_numpy(a)[:, 0].tolist() for name, a in numeric_arrays(table.GetRowData()).items()
    }
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


def write_index(steps: Sequence[tuple[float, Path]], path: Path, draft: Path | None = None) -> None:
    """Write a .pvd file that lists a series, given as (time, file) for each step.

    With a `draft`, it is written there, to be moved to its `path` afterwards.
    """
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for time, file in sorted(steps):
        name = file.relative_to(path.parent).as_posix()
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(draft or path, encoding="utf-8", xml_declaration=True)
