"""Opens files as a source, which notices when they change."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ...errors import LMAError
from ...readers.changes import FileStates
from ...readers.entries import Request
from ...readers.formats import meant
from ...readers.names import matching
from ...series.selection import Selection
from ...terms import keyword, with_terms
from .series_source import SeriesSource
from .time_series import TimeSeries, checked_request, heard_by

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def open_series(
    paths: Paths,
    time_step: float | None = None,
    level: float | None = None,
    coordinates: str = "auto",
    arrays: Iterable[str] = (),
) -> Any:
    """Return a VTK algorithm that gives the data of a file, or of several.

    Names may hold wildcards. `time_step` spaces the steps evenly, whatever times the files hold.
    The rest is for NetCDF: `level` is a value of the vertical coordinate, `coordinates="cartesian"`
    takes a projected grid's own x and y, and `arrays` says which variables decide the grid, where
    they differ.
    """
    try:
        source = open_files(paths, checked_request(time_step, level, coordinates, arrays))
    except LMAError as error:
        raise LMAError(with_terms(str(error), (), keyword)) from None
    if isinstance(source, ReaderSeries):
        source.UpdateInformation()  # Scripts read its times from the pipeline at once.
    return source


def open_files(paths: Paths, request: Request) -> SeriesSource[Any]:
    """Return the source for some files. A single file that VTK reads keeps one reader open."""
    from ...readers import files

    names = _names(paths)
    found = _found(names)
    if len(found) == 1 and request.level is None and files.is_for_vtk(found[0]):
        if request.time_step:
            raise LMAError("One file has its own times, and Time Step is for a list. Empty it.")
        return ReaderSeries(found[0], request)
    return FileSeries(names, request)


def _names(paths: Paths) -> list[str]:
    return [os.fspath(p) for p in ([paths] if isinstance(paths, (str, os.PathLike)) else paths)]


def _found(names: Sequence[str]) -> list[Path]:
    if not (found := meant(matching(names))):
        raise LMAError("No file was given. Check the paths.")
    return found


class _Files(SeriesSource[object]):
    """A source that opens its files anew when they have changed, since their times may have too."""

    _states: FileStates

    def __init__(self, request: Request) -> None:
        SeriesSource.__init__(self)
        self._request, self._damage = heard_by(self.reporter, request), ""
        self.selection, self.is_private = request.selection, request.is_private
        self._open()

    def _open(self) -> None:
        """Open the files. After a failure the source must still be able to describe itself."""
        raise NotImplementedError

    def _changed(self) -> bool:
        return self._states.changed()

    def was_rewritten(self) -> bool:
        return self._states.rewritten()

    def refresh(self, again: bool) -> None:
        if self._request.follows_changes and (self._damage or self._changed()):
            self.Modified()
            self._damage = ""
            try:
                self._open()
            except LMAError as error:  # A pipeline cannot raise, so it waits for the first read.
                self._damage = str(error)

    def step(self, time: float | None, selection: Selection) -> tuple[Any, bool]:
        if self._damage:
            raise LMAError(self._damage)
        return super().step(time, selection)


class FileSeries(_Files, TimeSeries):
    """Files that each hold one step or several. `files` lists those that it is known to read."""

    def __init__(self, paths: Paths, request: Request) -> None:
        self._names = _names(paths)
        super().__init__(request)

    def _open(self) -> None:
        from ...readers.files import file_steps
        from ...readers.joining import Renaming

        self._found = _found(self._names)
        self._states = states = FileStates(self._found)
        steps, self.files = file_steps(self._found, replace(self._request, on_read=states.add))
        renaming = Renaming(self._request.note)
        self._play(steps, lambda time, selection: renaming(steps[time], selection))

    def _changed(self) -> bool:
        return super()._changed() or meant(matching(self._names)) != self._found


class ReaderSeries(_Files):
    """One file or case, which a reader of VTK's gives at all of its times.

    It keeps the `OpenedFile`. The reader's own methods can be called on this source too.
    """

    label = "Reader"
    settings_class = object
    may_overwrite = True

    def __init__(self, path: Path, request: Request) -> None:
        self.path, self._is_set_by_user = path, False
        super().__init__(request)

    def _open(self) -> None:
        from ...readers.opened import OpenedFile

        self._states = FileStates([self.path])
        if self._is_set_by_user:  # A new reader would lose those settings.
            self._kept.look_again()
        else:
            self._kept = OpenedFile(self.path)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._kept.reader, name):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        # By VTK's convention a getter changes nothing, but a selection is got in order to be set.
        if not name.startswith("Get") or name.endswith("Selection"):
            self._is_set_by_user = True
            self.Modified()
        return getattr(self._kept.handed_over(), name)

    def __setattr__(self, name: str, value: Any) -> None:
        """Newer versions of VTK have an attribute for each of the reader's setters."""
        opened = self._kept if "_states" in vars(self) and not name.startswith("_") else None
        if opened and not hasattr(type(self), name) and hasattr(type(opened.reader), name):
            self._is_set_by_user = True
            self.Modified()
            setattr(opened.handed_over(), name, value)
        else:
            super().__setattr__(name, value)

    def GetOutput(self) -> Any:
        """Return this source's output, as the reader's method of that name would."""
        return self.GetOutputDataObject(0)

    def walls(self) -> tuple[str, ...]:
        return self._kept.walls

    def foam_file(self) -> Path | None:
        return self.path if self._kept.reader.IsA("vtkOpenFOAMReader") else None

    def nearest(self, time: float | None) -> float | None:
        """A user may have set the reader's own time, which then is the default."""
        return None if time is None and self._is_set_by_user else self._kept.nearest(time)

    def read(self, time: float | None, selection: Selection) -> Any:
        return self._kept.read(time, selection)

    def new_mesh(self, inputs: Any) -> Any:
        return self._kept.information().Get(vtkDataObject.DATA_OBJECT()).NewInstance()

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        information = self._kept.information()
        times = Pipeline.TIME_STEPS(), Pipeline.TIME_RANGE()
        place = vtkDataObject.ORIGIN(), vtkDataObject.SPACING(), vtkDataObject.DIRECTION()
        for key in (*times, Pipeline.WHOLE_EXTENT(), *place):
            outputs[0].CopyEntry(information, key)


def files_of(source: Any) -> list[Path]:
    """Return the files that a series reads, with the pieces and heavy data that those name."""
    if isinstance(source, ReaderSeries):
        return FileStates([source.path]).paths
    return FileStates(source.files).paths if isinstance(source, FileSeries) else []
