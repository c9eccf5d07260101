"""A saved result as a source with its tables, which is what ParaView needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkMultiBlockDataSet, vtkTable
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ...errors import LMAError
from ...results.contents import Contents
from ...results.loading import Saved
from ..algorithm import Algorithm, set_time_steps
from ..properties import FileNames


@dataclass(frozen=True)
class ResultReaderSettings:
    file_names: tuple[str, ...]


class _Opened(NamedTuple):
    modified: int  # the reader's MTime
    saved: Saved
    step: Contents  # the one that was read last


def port_of(table: str) -> int:
    """Return the reader's port for a filter's table, by the name of that one's port."""
    own = [name.lower() for name in ResultReader.ports]
    return own.index(table.lower()) if table.lower() in own else 1


class ResultReader(Algorithm[ResultReaderSettings]):
    """Opens a saved result with its tables and notes. Table is the spectrum, or whichever table
    the filter has in its place."""

    label = "LMA Result Reader"
    endings = "lma"
    description = "Results of Lagrangian modal analysis"
    settings_class = ResultReaderSettings
    ports = ("Result", "Table", "Coefficients", "Listing")
    has_time_steps = True

    file_names = FileNames((), "The result's file.", group="Files")

    def _opened(self) -> _Opened:
        if self._kept is None or self._kept.modified != self.GetMTime():
            self._kept = None
            self.reporter.reset()
            if len(names := self.settings().file_names) != 1:
                raise LMAError(f"It was given {len(names)} files. Open one result at a time.")
            saved = Saved(Path(names[0]))
            self._kept = _Opened(self.GetMTime(), saved, saved.at(next(iter(saved.times), None)))
        return self._kept

    def new_mesh(self, inputs: Any) -> Any:
        try:
            return self._opened().step.mesh.NewInstance()
        except LMAError:  # `execute` reports it.
            return vtkMultiBlockDataSet()

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        _, saved, step = self._opened()
        outputs[0].Remove(Pipeline.WHOLE_EXTENT())
        if hasattr(step.mesh, "GetExtent"):
            outputs[0].Set(Pipeline.WHOLE_EXTENT(), step.mesh.GetExtent(), 6)
        if step.mesh.IsA("vtkImageData"):
            outputs[0].Set(vtkDataObject.ORIGIN(), step.mesh.GetOrigin(), 3)
            outputs[0].Set(vtkDataObject.SPACING(), step.mesh.GetSpacing(), 3)
        if saved.times:
            set_time_steps(outputs[0], saved.times)

    def default_time(self) -> float | None:
        return self._kept.step.time

    def execute(self, time: float | None) -> Sequence[Any]:
        _, saved, step = opened = self._opened()
        if saved.times and time not in (None, step.time):
            self._kept = opened._replace(step=(step := saved.at(time)))
        for text in step.notes:
            self.reporter.note("saved", text)
        for text in step.warnings:
            self.reporter.warn("saved", text)
        outputs = [step.mesh, *(vtkTable() for _ in self.ports[1:])]
        for name, table in step.tables.items():
            outputs[port_of(name)] = table
        return outputs

    def contents(self, outputs: Sequence[Any], time: float | None) -> Contents:
        return self._kept.step
