"""A source that plays files as a time series: a list of them, a .pvd or a .series file."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..errors import LMAError
from ..pipeline.algorithm import Algorithm, set_time_steps
from ..pipeline.upstream import Upstream


class FileSeries(Algorithm[object]):
    """Several files at one time become the blocks of that step."""

    label = "File series"
    settings_class = object
    ports = ("Data",)

    def __init__(
        self, files: Sequence[tuple[float, Path]], open_file: Callable[[Path], Any]
    ) -> None:
        super().__init__()
        self._open_file = open_file
        self.files: dict[float, list[Path]] = {}
        for time, path in sorted(files, key=lambda entry: entry[0]):
            self.files.setdefault(time, []).append(path)
        self._times = np.array(list(self.files))
        self._kind: Any = None

    def _read(self, time: float) -> Any:
        paths = self.files[float(self._times[np.argmin(np.abs(self._times - time))])]
        parts = [read_whole(self._open_file(path), path) for path in paths]
        if len(parts) == 1:
            return parts[0]
        data = vtkMultiBlockDataSet()
        for index, part in enumerate(parts):
            data.SetBlock(index, part)
        return data

    def first_readable(self) -> None:
        """Learn the output's type, which the pipeline wants before any time is asked for."""
        for time in self.files:
            try:
                self._kind, self._shown = self._read(time), time
                return
            except LMAError:
                if time == self._times[-1]:
                    raise

    def new_mesh(self, inputs: Any) -> Any:
        return self._kind.NewInstance()

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        if hasattr(self._kind, "GetExtent"):
            outputs[0].Set(Pipeline.WHOLE_EXTENT(), self._kind.GetExtent(), 6)
        set_time_steps(outputs[0], self._times)

    def execute(self, time: float | None) -> Sequence[Any]:
        data = self._read(self._shown if time is None else time)
        if data.GetClassName() != self._kind.GetClassName():
            raise LMAError(f"It holds a {data.GetClassName()}, unlike the series' other files")
        return [data]


def read_whole(reader: Any, path: Path) -> Any:
    upstream = Upstream(reader.GetOutputPort())
    if errors := upstream.update(None):
        raise LMAError(f"'{path}' cannot be read: {errors[0]}")
    return upstream.data


def listed_files(path: Path) -> list[tuple[float, Path]]:
    """(time, file) for each entry of a .pvd or .series file."""
    try:
        if path.suffix.lower() == ".pvd":
            entries = ElementTree.parse(path).getroot().iter("DataSet")
            pairs = [(entry.get("timestep", 0), entry.attrib["file"]) for entry in entries]
        else:
            pairs = [(f["time"], f["name"]) for f in json.loads(path.read_bytes())["files"]]
        files = [(float(time), path.parent / name.replace("\\", "/")) for time, name in pairs]
    except (ElementTree.ParseError, ValueError, KeyError, TypeError, LookupError) as error:
        raise LMAError(f"'{path}' is no valid list of files and times: {error}. Mend it.") from None
    if not files:
        raise LMAError(f"'{path}' lists no files. Mend it.")
    return files
