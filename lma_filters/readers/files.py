"""Chooses each file's reader, and the time of each step."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..adapter.output import field_data
from ..errors import LMAError, listing
from ..series.selection import Selection, every_array, no_array
from . import joining, vtk_files
from .entries import Entry, Request
from .formats import NETCDF, PLOT3D, TEXT, XDMF, XML, format_of
from .joining import Steps
from .names import LISTS, in_order, listed_files
from .netcdf.datasets import netcdf_entries
from .opened import OpenedFile
from .solvers import headers, plot3d, xdmf
from .text.columns import read_columns
from .text.tecplot import has_polyhedra, is_tecplot, tecplot_entries
from .text.track_tables import holds_tracks, joined_tables, read_table, tracks_in
from .text.tracks import track_steps

T = TypeVar("T")


def is_for_vtk(path: Path) -> bool:
    """Say whether one of VTK's readers gives the file as it is meant."""
    if (suffix := format_of(path)) in XDMF:
        return not (xdmf.repeats_its_mesh(path) or xdmf.lacks_times(path))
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
        return data if plain else xdmf.merged(data, path)

    def found() -> list[Entry]:
        if (suffix := format_of(path)) in NETCDF:
            return netcdf_entries([path], request)
        if suffix in TEXT and not plain:
            if is_tecplot(path):
                return tecplot_entries(path, request)
            return [Entry(None, lambda selection: read_columns(path, request))]
        if suffix in LISTS:
            return _listed(path, request)
        stated = timed and (suffix not in (*XML, ".vtk") or headers.stated_time(path))
        if stated is not True:
            return [Entry(None if stated is False else stated, partial(of_vtk, None, None))]
        file = OpenedFile(path)
        if len(file.times) > 1:
            has_times = not (suffix in XDMF and xdmf.lacks_times(path))
            return [Entry(t if has_times else None, partial(of_vtk, file, t)) for t in file.times]
        own = file.times if suffix in XML else None  # Those readers give the array TimeValue so.
        if not own:
            data = file.read(None, no_array)
            own = next(filter(None, (field_data(data, n) for n in headers.TIME_NAMES)), file.times)
        return [Entry(float(own[0]) if own else None, partial(of_vtk, None, None))]

    plain, is_list = _naming(path, partial(is_for_vtk, path)), format_of(path) in LISTS
    entries = _naming(path, found)
    return (
        entries
        if is_list
        else [Entry(time, partial(_naming, path, read)) for time, read in entries]
    )


def _listed(path: Path, request: Request) -> list[Entry]:
    """Return the steps of a list. Where one has several files, they become its blocks."""

    def read(paths: Sequence[Path], selection: Selection) -> Any:
        parts = []
        for path in paths:
            request.on_read(path)
            if format_of(path) in LISTS:
                raise LMAError(f"'{path}' is a list of files within a list. List its files there.")
            parts.append(_entries(path, request, timed=False)[0].read(selection))
        return parts[0] if len(parts) == 1 else joining.as_blocks(parts)

    files: dict[float, list[Path]] = {}
    for time, listed in listed_files(path):
        files.setdefault(time, []).append(listed)
    return [Entry(time, partial(read, some)) for time, some in files.items()]


def file_steps(paths: Sequence[Path], request: Request) -> tuple[Steps, list[Path]]:
    """Return the function that reads each time's step, and the files that those read."""
    suffixes = set(map(format_of, paths))
    if request.level is not None and not suffixes <= {*NETCDF, *LISTS}:
        raise LMAError("Only NetCDF files have levels to choose from. Empty Level.")
    listed = [file for p in paths if format_of(p) in LISTS for _, file in listed_files(p)]
    if suffixes <= set(TEXT) and _naming(paths[0], holds_tracks, paths[0]):
        numbered = in_order(paths, lambda text: None)
        tables = [_naming(path, read_table, path) for _, path in numbered]
        table = joined_tables(tables, [count for count, _ in numbered])
        return track_steps(tracks_in(table, request), request.note), list(paths)
    steps: Steps = {}
    if len(paths) > 1 and not (suffixes <= set(NETCDF) or suffixes <= set(PLOT3D)):
        steps = _side_by_side(
            paths := [path for _, path in in_order(paths, lambda _: None)], request
        )
    return steps or _series(paths, request), [*paths, *listed]


def _side_by_side(paths: Sequence[Path], request: Request) -> Steps:
    """Return the steps of files that hold other arrays or other pieces; none if they do not."""
    quiet = replace(request, warn=lambda text: None, note=lambda text: None)

    def firsts(groups: Sequence[Sequence[Path]], selection: Selection) -> list[Any]:
        with suppress(LMAError):  # A bad file is told of once its step is needed.
            entries = [_entries(group[0], quiet)[0] for group in groups[:2]]
            if selection is every_array or entries[0].time == entries[1].time:
                return [entry.read(selection) for entry in entries]
        return []

    def joined(groups: Sequence[Sequence[Path]], join: joining.Join, words: str) -> Steps:
        names = [group[0].name for group in groups[:3]]
        steps = joining.joined([_series(group, request) for group in groups], join, names, request)
        if steps:
            request.note(f"{listing(names)} {'and others ' * (len(groups) > 3)}{words}.")
        return steps

    named = joining.by_name(paths)
    if len(named) > 1 and (both := firsts(named, every_array)) and joining.hold_other_arrays(*both):
        return joined(named, joining.with_all_arrays, "hold other arrays, and are joined by time")
    for groups in (named, *joining.by_numbers(paths)):
        are_steps = request.time_step and len(groups) == len(paths)
        if (
            len(groups) > 1
            and not are_steps
            and (both := firsts(groups, no_array))
            and joining.are_pieces(*both)
        ):
            return joined(groups, joining.as_blocks, "lie side by side, as the pieces of one step")
    return {}


def _plot3d_entries(steps: Sequence[plot3d.Files]) -> list[Entry]:
    def read(files: plot3d.Files, selection: Selection) -> Any:
        return OpenedFile(files.grid, files).read(None, selection)

    each = zip(steps, plot3d.solution_times(steps), strict=True)
    return [Entry(time, partial(_naming, f.solution or f.grid, read, f)) for f, time in each]


def _series(paths: Sequence[Path], request: Request) -> Steps:
    """Return the steps of files that follow each other in time."""
    suffixes, jumps = set(map(format_of, paths)), list[str]()
    if suffixes <= set(PLOT3D) and not plot3d.is_meta_file(paths[0]):
        found = plot3d.steps_of(paths)
        # Each step is known by those of its files that differ from step to step.
        column = max(range(3), key=lambda k: len({files[k] for files in found}))
        by_file = {files[column] or files.grid: files for files in found}
        numbered = in_order(list(by_file), jumps.append)
        entries = _plot3d_entries([by_file[path] for _, path in numbered])
    else:
        numbered = in_order(paths, jumps.append)
        entries = _all_entries([path for _, path in numbered], request)
    times = [entry.time for entry in entries]
    if not all(time is None or math.isfinite(time) for time in times):
        raise LMAError("A file's time is not a finite number. Mend it.")
    if None not in times and (len(set(times)) > 1 or len(times) == 1):
        return _spaced(_latest(entries, request), request)
    counts = [count for count, _ in numbered]
    if len(entries) != len(numbered):
        counts, jumps = list(range(len(entries))), []
    if len(entries) > 1 and not request.time_step:
        jumps.append("The files hold no times, so they are taken as 1 apart. Set Time Step.")
    for message in jumps:
        request.warn(message)
    spacing = request.time_step or 1.0
    return {n * spacing: entry.read for n, entry in zip(counts, entries, strict=True)}


def _all_entries(paths: Sequence[Path], request: Request) -> list[Entry]:
    """Return the steps of files in their order. The first two show if the rest need opening."""
    if set(map(format_of, paths)) <= set(NETCDF):
        return netcdf_entries(paths, request)
    entries = [entry for path in paths[:2] for entry in _entries(path, request)]
    times = [entry.time for entry in entries]
    timed = None not in times and len(set(times)) > 1 and not request.time_step
    timed |= len(entries) > 2
    return entries + [entry for path in paths[2:] for entry in _entries(path, request, timed)]


def _latest(entries: Sequence[Entry], request: Request) -> Steps:
    """Return the steps by their times. Of two with one time, the later is taken."""
    steps = {time or 0.0: read for time, read in entries}
    if twice := len(entries) - len(steps):
        text = f"{twice:,} of {len(steps):,} times are given again. The later file's are used."
        if twice < len(steps):
            request.note(text)
        else:
            request.warn(f"{text} Give only the files of one run.")
    return steps


def _spaced(steps: Steps, request: Request) -> Steps:
    if not request.time_step:
        return steps
    return {index * request.time_step: steps[time] for index, time in enumerate(sorted(steps))}
