"""Opens files with the readers of the `vtk` wheel."""

from __future__ import annotations

import glob
import re
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from ..datasets.output import field_data
from ..errors import LMAError
from ..pipeline.listening import collecting_errors
from ..pipeline.upstream import Upstream
from .file_series import FileSeries, listed_files, read_whole

_READERS = {
    "IOXML.vtkXMLGenericDataObjectReader": ".vti .vtr .vts .vtu .vtp .pvti .pvtr .pvts .pvtu .pvtp",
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
    "IONetCDF.vtkNetCDFCFReader": ".nc",
    "IOGeometry.vtkTecplotReader": ".tec .dat .tp .vec",
    "IOGeometry.vtkAVSucdReader": ".inp",
    "IOGeometry.vtkFLUENTReader": ".cas",
    "IOParallel.vtkMultiBlockPLOT3DReader": ".xyz .x",
}
_BY_SUFFIX = {suffix: name for name, suffixes in _READERS.items() for suffix in suffixes.split()}
_LISTS = (".pvd", ".series")

# Calls that switch all arrays on, for whichever reader has them.
_SWITCHES = (
    *(f"ReadAll{kind}On" for kind in ("Scalars", "Vectors", "Tensors", "Fields")),
    *(f"EnableAll{kind}Arrays" for kind in ("Point", "Cell")),
)


def open_file(path: Path) -> Any:
    """A reader with all arrays switched on."""
    if not path.is_file():
        raise LMAError(f"There is no file '{path}'. Check the path.")
    if path.suffix.lower() not in _BY_SUFFIX:
        known = " ".join([*_LISTS, *_BY_SUFFIX])
        raise LMAError(f"'{path}' has no known ending. These are read: {known}")
    module, name = _BY_SUFFIX[path.suffix.lower()].split(".")
    reader = getattr(import_module("vtkmodules.vtk" + module), name)()
    (reader.SetCaseFileName if "EnSight" in name else reader.SetFileName)(str(path))
    if "PLOT3D" in name:
        reader.AutoDetectFormatOn()
        reader.SetQFileName(str(path.with_suffix(".q")))
    elif "OpenFOAM" in name:
        reader = _foam_reader(reader, path)
    elif "NetCDF" in name:
        reader.SphericalCoordinatesOff()
        reader.ReplaceFillValueWithNanOn()
    with collecting_errors(reader) as errors:
        reader.UpdateInformation()
    if errors:
        raise LMAError(f"'{path}' cannot be read: {errors[0]}. Check that the file is whole.")
    for switch in _SWITCHES:
        getattr(reader, switch, lambda: None)()
    if "Exodus" in name:
        for kind in (reader.NODAL, reader.ELEM_BLOCK):
            reader.SetAllArrayStatus(kind, 1)
    elif "NetCDF" in name:
        dimensions = reader.GetAllDimensions()
        names = [dimensions.GetValue(i) for i in range(dimensions.GetNumberOfValues())]
        reader.SetDimensions(max(names, key=lambda listed: listed.count(",")))
    return reader


def _foam_reader(reader: Any, path: Path) -> Any:
    """A case whose results lie only in its processor folders is read from there."""

    def steps(folder: Path) -> int:
        return len(list(folder.glob("[0-9]*")))

    if steps(path.parent / "processor0") > steps(path.parent):
        reader = import_module("vtkmodules.vtkIOParallel").vtkPOpenFOAMReader()
        reader.SetFileName(str(path))
        reader.SetCaseType(0)
    reader.SetSkipZeroTime(steps(path.parent) > 1 or reader.IsA("vtkPOpenFOAMReader"))
    return reader


def _in_order(paths: Sequence[Path]) -> list[Path]:
    """By the numbers in their names. A dot is a decimal point, unless a count follows it."""

    def numbers(pattern: str, path: Path) -> tuple[Any, ...]:
        parts = re.split(pattern, str(path))
        return tuple(float(part) if index % 2 else part for index, part in enumerate(parts))

    # `Re100.1` ... `Re100.12` count steps, while `0.25`, `0.5` and `1e-05` are times.
    stems = {re.sub(r"\.\d+$", "", path.stem) for path in paths}
    counters = [path.stem.rpartition(".")[2] for path in paths]
    counted = len(stems) == 1 and all(map(str.isdigit, counters))
    counted = counted and max(map(int, counters)) - min(map(int, counters)) == len(paths) - 1
    pattern = r"(\d+)" if counted else r"(\d+(?:\.\d+)?(?:e[-+]\d+)?)"
    keys = {numbers(pattern, path): path for path in paths}
    if len(keys) < len(paths):
        raise LMAError(
            "The files' order cannot be told from their names. List them in a .pvd file."
        )
    return [keys[key] for key in sorted(keys)]


def _own_time(path: Path) -> float | None:
    reader = open_file(path)
    data = read_whole(reader, path)
    values = field_data(data, "TimeValue") or field_data(data, "TIME")
    values = values or Upstream(reader.GetOutputPort()).times(2)
    return float(values[0]) if values else None


def open_input(names: Sequence[str], time_step: float | None, warn: Callable[[str], None]) -> Any:
    """An algorithm that gives the files' data. A name may hold wildcards."""
    paths: list[Path] = []
    for name in names:
        matches = [name] if Path(name).exists() else glob.glob(name) or [name]
        paths += map(Path, matches)
    paths = _in_order(list(set(paths)))
    if len(paths) == 1 and paths[0].is_file() and paths[0].suffix.lower() in _LISTS:
        files = listed_files(paths[0])
    elif len(paths) == 1:
        if time_step:
            raise LMAError("--time-step is for a list of files, and there is one file. Omit it.")
        return open_file(paths[0])
    elif not time_step and _own_time(paths[0]) not in (None, _own_time(paths[1])):
        files = [(_own_time(path) or 0.0, path) for path in paths]
    else:
        if not time_step:
            warn("The files hold no times, so they are taken as 1 apart. Set --time-step.")
        files = [(float(index), path) for index, path in enumerate(paths)]
    if time_step:
        order = {time: index for index, time in enumerate(sorted({time for time, _ in files}))}
        files = [(order[time] * time_step, path) for time, path in files]
    series = FileSeries(files, open_file)
    series.first_readable()
    return series
