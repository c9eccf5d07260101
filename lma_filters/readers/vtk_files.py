"""Opens files with the readers of the `vtk` wheel, and keeps them from what they misread."""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..adapter.blocks import as_numpy, blocks
from ..errors import LMAError
from .entries import text_of
from .listening import collecting_errors
from .names import FOAM_TIME
from .netcdf.datasets import variables_of

_ANY_XML = "IOXML.vtkXMLGenericDataObjectReader"
_READERS = {
    _ANY_XML: ".vti .vtr .vts .vtu .vtp .pvti .pvtr .pvts .pvtu .pvtp",
    "IOXML.vtkXMLMultiBlockDataReader": ".vtm",
    "IOXML.vtkXMLPartitionedDataSetReader": ".vtpd",
    "IOXML.vtkXMLPartitionedDataSetCollectionReader": ".vtpc",
    "IOLegacy.vtkDataSetReader": ".vtk",
    "IOHDF.vtkHDFReader": ".vtkhdf .hdf",
    "IOGeometry.vtkOpenFOAMReader": ".foam .openfoam",
    "IOEnSight.vtkGenericEnSightReader": ".case .encas",
    "IOExodus.vtkExodusIIReader": ".e .ex2 .exo .exii",
    "IOCGNSReader.vtkCGNSReader": ".cgns",
    "IOXdmf2.vtkXdmfReader": ".xdmf .xmf",
    "IOGeometry.vtkTecplotReader": ".tec .dat .tp",  # only for zones of polyhedra
    "IOGeometry.vtkAVSucdReader": ".inp",
    "IOGeometry.vtkFLUENTReader": ".cas",
    "IOParallel.vtkMultiBlockPLOT3DReader": ".xyz .x",
}
BY_SUFFIX = {suffix: name for name, suffixes in _READERS.items() for suffix in suffixes.split()}

_XML_TYPE = (
    rb'<VTKFile[^>]*\stype="(P?(?:ImageData|PolyData|(?:Rectilinear|Structured|Unstructured)Grid))"'
)

# These calls switch all arrays on, for whichever reader has them.
_SWITCHES = (
    *(f"ReadAll{kind}On" for kind in ("Scalars", "Vectors", "Tensors", "Fields")),
    *(f"EnableAll{kind}Arrays" for kind in ("Point", "Cell")),
)


def open_reader(path: Path) -> Any:
    """Return the reader for a file, with all arrays switched on."""
    kind = BY_SUFFIX[path.suffix.lower()]
    module, name = (_xml_reader(path) if kind == _ANY_XML else kind).split(".")
    reader = getattr(import_module("vtkmodules.vtk" + module), name)()
    (reader.SetCaseFileName if "EnSight" in name else reader.SetFileName)(str(path))
    if "PLOT3D" in name:
        reader.AutoDetectFormatOn()
        reader.SetQFileName(str(path.with_suffix(".q")))
    elif "OpenFOAM" in name:
        reader = _foam_reader(reader, path)
    elif "AVS" in name:
        _check_avs(path)
    elif "Legacy" in module:
        _check_legacy(path)
    elif "Exodus" in name:
        variables_of(path)
    with collecting_errors(reader) as errors:
        reader.UpdateInformation()
    if errors:
        raise LMAError(f"'{path}' cannot be read: {errors[0]}. Check that the file is whole.")
    for switch in _SWITCHES:
        getattr(reader, switch, lambda: None)()
    if "Exodus" in name:
        for kind in (reader.NODAL, reader.ELEM_BLOCK):
            reader.SetAllArrayStatus(kind, 1)
    return reader


def _xml_reader(path: Path) -> str:
    """Name the reader for the type that an XML file states. The generic one reads every array."""
    try:
        with path.open("rb") as file:
            stated = re.search(_XML_TYPE, file.read(1024))
    except OSError:  # The reader reports it.
        stated = None
    return f"IOXML.vtkXML{stated[1].decode()}Reader" if stated else _ANY_XML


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
        text = b"\n" + file.read().upper()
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


def _xdmf_grids(path: Path) -> list[Any]:
    try:
        return ElementTree.parse(path).getroot().findall("Domain/Grid")
    except ElementTree.ParseError:
        return []


def repeats_its_mesh(path: Path) -> bool:
    """Say whether an XDMF file has other grids beside a series, as dolfinx and meshio write."""
    grids = _xdmf_grids(path)
    return len(grids) > 1 and any(g.get("CollectionType", "").lower() == "temporal" for g in grids)


def merged(data: Any, path: Path) -> Any:
    """Merge an XDMF file's blocks that have the same points and cells, with the arrays of all."""
    # The reader gives the other grids the first one's arrays too, as they are at its first step.
    declared = [{a.get("Name") for a in grid.iter("Attribute")} for grid in _xdmf_grids(path)]
    parts = [(data, set().union(*declared))]
    if data.IsA("vtkMultiBlockDataSet") and data.GetNumberOfBlocks() == len(declared):
        parts = [(data.GetBlock(index), names) for index, names in enumerate(declared) if names]
    found: dict[Any, Any] = {}
    for block, names in ((block, names) for part, names in parts for block in blocks(part)):
        points = (
            as_numpy(block.GetPoints().GetData()).tobytes() if block.IsA("vtkPointSet") else b""
        )
        key = points, block.GetBounds(), block.GetNumberOfCells()
        if key not in found:
            found[key] = block.NewInstance()
            found[key].CopyStructure(block)
        for own, other in (
            (found[key].GetPointData(), block.GetPointData()),
            (found[key].GetCellData(), block.GetCellData()),
        ):
            for index in range(other.GetNumberOfArrays()):
                if other.GetArrayName(index) in names or None in names:
                    own.AddArray(other.GetAbstractArray(index))
    result = vtkMultiBlockDataSet()
    for index, block in enumerate(found.values()):
        result.SetBlock(index, block)
    return result
