"""Chooses each file's reader, and the time of each step."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet

from ..adapter.output import field_data
from ..errors import LMAError
from ..series.selection import Selection, no_array
from . import vtk_files
from .columns import read_columns
from .entries import Entry, ReadStep, Request
from .names import LISTS, in_order, listed_files
from .netcdf.datasets import netcdf_entries
from .opened import OpenedFile
from .tecplot import has_polyhedra, is_tecplot, tecplot_entries
from .track_tables import holds_tracks, joined_tables, read_table, tracks_in
from .tracks import track_steps

T = TypeVar("T")
Steps = dict[float, ReadStep]

NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
TEXT = (".tec", ".tp", ".dat", ".vec", ".txt", ".csv", ".tsv")
KNOWN = tuple(dict.fromkeys((*LISTS, *vtk_files.BY_SUFFIX, *NETCDF, *TEXT)))


def _suffix(path: Path) -> str:
    if not path.is_file():
        raise LMAError(f"There is no file '{path}'. Check the path.")
    if path.suffix.lower() not in KNOWN:
        raise LMAError(f"'{path}' has no known ending. These are read: {' '.join(KNOWN)}")
    return path.suffix.lower()


def is_for_vtk(path: Path) -> bool:
    """Say whether one of VTK's readers gives the file as it is meant."""
    if (suffix := _suffix(path)) in (".xdmf", ".xmf"):
        return not vtk_files.repeats_its_mesh(path)
    return suffix in vtk_files.BY_SUFFIX and (suffix not in TEXT or has_polyhedra(path))


def _naming(path: Path, work: Callable[..., T], *arguments: Any) -> T:
    """Do some work on a file, and put the file's name into any error."""
    try:
        return work(*arguments)
    except LMAError as error:
        if f"'{path}'" in str(error):
            raise
        raise LMAError(f"'{path}' cannot be read: {str(error).rstrip('.')}.") from None
    except (ValueError, OSError, RecursionError) as error:
        raise LMAError(f"'{path}' cannot be read: {error}. Check that it is whole.") from None


def _entries(path: Path, request: Request, timed: bool = True) -> list[Entry]:
    """Return a file's steps. Unless they are to be `timed`, a file of one step is not read."""

    def of_vtk(file: OpenedFile | None, time: float | None, selection: Selection) -> Any:
        data = (file or OpenedFile(path)).read(time, selection)
        return data if plain else vtk_files.merged(data, path)

    def found() -> list[Entry]:
        if (suffix := _suffix(path)) in NETCDF:
            return netcdf_entries([path], request)
        if suffix in TEXT and not plain:
            if is_tecplot(path):
                return tecplot_entries(path, request)
            return [Entry(None, lambda selection: read_columns(path, request))]
        if suffix in LISTS:
            raise LMAError("it is a list of files, and must be given alone")
        if not timed:
            return [Entry(None, partial(of_vtk, None, None))]
        file = OpenedFile(path)
        if len(file.times) > 1:
            return [Entry(time, partial(of_vtk, file, time)) for time in file.times]
        data = file.read(None, no_array)
        own = field_data(data, "TimeValue") or field_data(data, "TIME") or file.times
        return [Entry(float(own[0]) if own else None, partial(of_vtk, None, None))]

    plain = _naming(path, partial(is_for_vtk, path))
    return [Entry(time, partial(_naming, path, read)) for time, read in _naming(path, found)]


def _listed_step(paths: Sequence[Path], request: Request, selection: Selection) -> Any:
    """Read one step of a list. If it has several files, they become its blocks."""
    parts = []
    for path in paths:
        request.on_read(path)
        parts.append(_entries(path, request, timed=False)[0].read(selection))
    if len(parts) == 1:
        return parts[0]
    data = vtkMultiBlockDataSet()
    for index, part in enumerate(parts):
        data.SetBlock(index, part)
    return data


def file_steps(paths: Sequence[Path], request: Request) -> tuple[Steps, list[Path]]:
    """Return the function that reads each time's step, and the files that those read."""
    suffixes = set(map(_suffix, paths))
    if request.level is not None and not suffixes <= {*NETCDF, *LISTS}:
        raise LMAError("Only NetCDF files have levels to choose from. Omit the level.")
    if len(paths) == 1 and suffixes <= set(LISTS):
        files: dict[float, list[Path]] = {}
        for time, path in listed_files(paths[0]):
            files.setdefault(time, []).append(path)
        steps: Steps = {time: partial(_listed_step, some, request) for time, some in files.items()}
        return _spaced(steps, request), [path for some in files.values() for path in some]

    jumps: list[str] = []
    numbered = in_order(paths, jumps.append)
    paths = [path for _, path in numbered]
    if suffixes <= set(TEXT) and _naming(paths[0], holds_tracks, paths[0]):
        tables = [_naming(path, read_table, path) for path in paths]
        table = joined_tables(tables, [count for count, _ in numbered])
        return track_steps(tracks_in(table, request), request.note), paths
    if suffixes <= set(NETCDF):
        entries = netcdf_entries(paths, request)
    else:
        entries = [entry for path in paths[:2] for entry in _entries(path, request)]
        times = [entry.time for entry in entries]
        timed = None not in times and len(set(times)) > 1
        timed &= not request.time_step or len(entries) > 2
        entries += [entry for path in paths[2:] for entry in _entries(path, request, timed)]
    times = [entry.time for entry in entries]
    if not all(time is None or math.isfinite(time) for time in times):
        raise LMAError("A file's time is not a finite number. Mend it.")
    if None not in times and (len(set(times)) > 1 or len(times) == 1):
        return _spaced({time or 0.0: read for time, read in entries}, request), paths
    counts = [count for count, _ in numbered]
    if len(entries) != len(paths):
        counts, jumps = list(range(len(entries))), []
    if len(entries) > 1 and not request.time_step:
        jumps.append(
            "The files hold no times, so they are taken as 1 apart. Set --time-step, or the "
            "reader's Time Step in Python and ParaView."
        )
    for message in jumps:
        request.warn(message)
    spacing = request.time_step or 1.0
    return {n * spacing: entry.read for n, entry in zip(counts, entries, strict=True)}, paths


def _spaced(steps: Steps, request: Request) -> Steps:
    if not request.time_step:
        return steps
    return {index * request.time_step: steps[time] for index, time in enumerate(sorted(steps))}
