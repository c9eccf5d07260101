"""Opens files with the readers of the `vtk` wheel, and keeps them from what they misread."""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import Path
from typing import Any

from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..errors import LMAError
from .entries import text_of
from .formats import EXODUS, FOAM, PLOT3D, XDMF, XML, format_of
from .listening import collecting_errors
from .names import FOAM_TIME
from .netcdf.datasets import variables_of
from .solvers import headers, plot3d, xdmf

_ANY_XML = "IOXML.vtkXMLGenericDataObjectReader"
_READERS = {
    _ANY_XML: " ".join(XML),
    "IOXML.vtkXMLMultiBlockDataReader": ".vtm",
    "IOXML.vtkXMLPartitionedDataSetReader": ".vtpd",
    "IOXML.vtkXMLPartitionedDataSetCollectionReader": ".vtpc",
    "IOLegacy.vtkDataSetReader": ".vtk",
    "IOHDF.vtkHDFReader": ".vtkhdf .hdf",
    "IOGeometry.vtkOpenFOAMReader": " ".join(FOAM),
    "IOEnSight.vtkGenericEnSightReader": ".case .encas",
    "IOExodus.vtkExodusIIReader": " ".join(EXODUS),
    "IOCGNSReader.vtkCGNSReader": ".cgns",
    "IOXdmf2.vtkXdmfReader": " ".join(XDMF),
    "IOGeometry.vtkTecplotReader": ".tec .dat .tp .plt",  # only for zones of polyhedra
    "IOGeometry.vtkAVSucdReader": ".inp",
    "IOGeometry.vtkFLUENTReader": ".cas",
    "IOFLUENTCFF.vtkFLUENTCFFReader": ".cas.h5",
    "IOParallel.vtkMultiBlockPLOT3DReader": " ".join(PLOT3D),
}
BY_SUFFIX = {suffix: name for name, suffixes in _READERS.items() for suffix in suffixes.split()}

# These calls switch all arrays on, for whichever reader has them.
_SWITCHES = (
    *(f"ReadAll{kind}On" for kind in ("Scalars", "Vectors", "Tensors", "Fields")),
    *(f"EnableAll{kind}Arrays" for kind in ("Point", "Cell")),
    "EnableAllBases",
)


def open_reader(path: Path, source: Path | plot3d.Files | None = None) -> Any:
    """Return the reader for a file, with all arrays switched on.

    It reads the `source` in its place: a mended copy, or all the files of a PLOT3D step.
    """
    reader = _new_reader(path)
    name = reader.GetClassName()
    if "MultiBlockPLOT3D" in name:
        plot3d.set_up(reader, source if isinstance(source, tuple) else plot3d.steps_of([path])[0])
    else:
        (reader.SetCaseFileName if "EnSight" in name else reader.SetFileName)(str(source or path))
    if "OpenFOAM" in name:
        reader = _foam_reader(reader, path)
    elif "AVS" in name:
        _check_avs(path)
    elif "Exodus" in name:
        variables_of(path)
    elif "CGNS" in name:
        reader.LoadBndPatchOn()
    elif name == "vtkDataSetReader":
        headers.check_size(path)
        _check_legacy(path)
    elif format_of(path) in XML:
        headers.check_size(path)
    with collecting_errors(reader) as errors:
        reader.UpdateInformation()
    if errors:
        raise LMAError(f"'{path}' cannot be read: {errors[0]}. Check that the file is whole.")
    for switch in _SWITCHES:
        getattr(reader, switch, lambda: None)()
    if "Exodus" in name:
        for kind in (reader.NODAL, reader.ELEM_BLOCK):
            reader.SetAllArrayStatus(kind, 1)
    if format_of(path) in XML and format_of(path).startswith(".p"):
        _leave_out_absent_arrays(reader, path)
    return reader


def _new_reader(path: Path) -> Any:
    kind = BY_SUFFIX[format_of(path)]
    if kind == _ANY_XML and (stated := headers.xml_type(path)):
        kind = f"IOXML.vtkXML{stated}Reader"  # The generic one reads every array.
    elif "PLOT3D" in kind and plot3d.is_meta_file(path):
        kind = "IOParallel.vtkPlot3DMetaReader"
    module, name = kind.split(".")
    try:
        return getattr(import_module("vtkmodules.vtk" + module), name)()
    except (ImportError, AttributeError):
        raise LMAError(f"This VTK has no {name} for '{path}'. Update the package vtk.") from None


def _leave_out_absent_arrays(reader: Any, path: Path) -> None:
    """Switch off the arrays that a parallel file lists and its pieces lack, as FEniCS's does."""
    pieces = headers.pieces_of(path)
    for getter in ("GetPointDataArraySelection", "GetCellDataArraySelection"):
        listed = getattr(reader, getter)()
        absent = {listed.GetArrayName(index) for index in range(listed.GetNumberOfArrays())}
        for piece in pieces:
            if absent:
                own = getattr(open_reader(piece), getter)()
                absent = {name for name in absent if not own.ArrayExists(name)}
        for name in absent if pieces else ():
            listed.DisableArray(name)


def mended(path: Path) -> bytes | None:
    """Return a file's text as VTK's reader needs it, or None if it needs no change."""
    if format_of(path) in XDMF:
        return xdmf.mended(path)
    if format_of(path) in (".case", ".encas") and "change_coords_only" in (text := text_of(path)):
        return re.sub(r"[ \t]+change_coords_only.*", "", text).encode()
    return None


def times_of(reader: Any) -> list[float]:
    return list(reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or ())


def read_whole(reader: Any, time: float | None = None) -> Any:
    with collecting_errors(reader) as errors:
        if time is None:  # The reader's own setting then counts.
            reader.GetOutputInformation(0).Remove(Pipeline.UPDATE_TIME_STEP())
        else:
            reader.GetOutputInformation(0).Set(Pipeline.UPDATE_TIME_STEP(), time)
        if not reader.GetExecutive().Update(0) or errors:
            raise LMAError(errors[0] if errors else "the reader gave no reason")
    return reader.GetOutputDataObject(0)


def _foam_reader(reader: Any, path: Path) -> Any:
    """Set up a case's reader. Results that lie only in processor folders are read from there."""

    def steps(folder: Path) -> int:
        return sum(bool(re.fullmatch(FOAM_TIME, p.name)) for p in folder.glob("*"))

    case = path.parent
    own, decomposed = steps(case), steps(case / "processor0")
    if max(map(steps, case.glob("processors[0-9]*")), default=0) > max(own, decomposed):
        raise LMAError(
            f"The results of '{path}' are collated in its processors folder, which cannot be "
            "read. Run reconstructPar in the case."
        )
    if decomposed > own:
        reader = import_module("vtkmodules.vtkIOParallel").vtkPOpenFOAMReader()
        reader.SetFileName(str(path))
        reader.SetCaseType(0)
    reader.SetSkipZeroTime(own > 1 or decomposed > own)
    owner = (case / "processor0" if decomposed > own else case) / "constant/polyMesh/owner"
    reader.SetUse64BitLabels(owner.is_file() and _has_long_labels(owner))
    return reader


def _has_long_labels(owner: Path) -> bool:
    """Say whether labels have 64 bits. Older headers do not, but the list's length tells."""
    with owner.open("rb") as file:
        found = re.search(rb"(?s)format\s+binary.*?\}.*?\n\s*(\d+)\s*\(", file.read(4096))
        if found:
            file.seek(found.end() + 8 * int(found[1]))
        return bool(found) and file.read(1) == b")"


def _check_avs(path: Path) -> None:
    """Refuse a cut file, which the reader takes in silence, and a NaN, at which it crashes."""
    with path.open("rb") as file:
        if file.read(1) == b"\x07":  # binary
            return
    lines = [line for line in text_of(path).split("\n") if line.strip() and line[0] != "#"]
    try:
        points, cells, *widths = map(int, lines[0].split()[:4])
        end = 1 + points + cells
        for rows, width in zip((points, cells), widths, strict=True):
            if width:
                end += 1 + int(lines[end].split()[0]) + rows
                if len(lines[end - 1].split()) != 1 + width:
                    raise ValueError
        lines[end - 1]
    except (ValueError, IndexError):
        raise LMAError(
            f"'{path}' has fewer lines or values than its header says. Check that it is whole."
        ) from None
    if re.search(r"(?im)^\s*\d+\s.*\b(nan|inf|infinity)\b", "\n".join(lines)):
        raise LMAError(
            f"'{path}' holds NaN or an infinity, which cannot be read from AVS. Write a number "
            "such as -999 there, and give it as Fill Value."
        )


def _check_legacy(path: Path) -> None:
    """Refuse a text file that ends within an array, whose rest the reader would leave unset."""
    with path.open("rb") as file:
        if [file.readline(300) for _ in range(3)][2].strip().upper() != b"ASCII":
            return
        # What follows an array as its metadata holds none of its values.
        text = re.sub(rb"(?s)\nMETADATA.*?(?:\n\s*\n|$)", b"\n", b"\n" + file.read().upper())
    start = max(text.rfind(b"\nPOINT_DATA"), text.rfind(b"\nCELL_DATA"))
    headers = list(re.finditer(rb"\n(?!NAN|INF)[A-Z_].*", text[max(start, 0) :]))
    lines = [header[0].split() for header in headers if b"\nLOOKUP_TABLE" not in header[0]]
    if start < 0 or len(lines) < 2 or len(lines[0]) < 2 or not lines[0][1].isdigit():
        return
    (kind, *words), rows = lines[-1], int(lines[0][1])
    widths = {b"SCALARS": 1, b"VECTORS": 3, b"NORMALS": 3, b"TENSORS": 9}
    numbers = [int(word) for word in words if word.isdigit()]
    if kind in widths:
        count = rows * (numbers[-1] if numbers and len(words) == 3 else widths[kind])
    else:  # A field's array is listed by its name, components, rows and type.
        count = numbers[0] * numbers[1] if len(numbers) == len(words) - 1 == 2 else 0
    if len(text[start + headers[-1].end() :].split()) < count:
        raise LMAError(
            f"'{path}' cannot be read: its last array is cut short. Check that it is whole."
        )
