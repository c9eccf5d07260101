"""Our readers of NetCDF and text as sources with settings, which is what ParaView needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ...errors import LMAError, explained
from ...readers.entries import Request
from ...series.selection import Selection
from ..properties import Choice, FileNames, Number, Words
from .files import FileSeries
from .series_source import SeriesSource


@dataclass(frozen=True)
class ReaderSettings:
    file_names: tuple[str, ...]
    time_step: float | None
    level: float | None = None
    coordinates: str = "auto"
    arrays: tuple[str, ...] = ()


class FileReader(SeriesSource[ReaderSettings]):
    """Opens its files anew whenever it is modified."""

    settings_class = ReaderSettings
    has_time_steps = True
    endings: ClassVar[str]
    description: ClassVar[str]

    file_names = FileNames((), "The files of the series.", group="Files")
    time_step = Number(
        None,
        "The time from one step to the next. Empty for the files' own times.",
        positive=True,
        unset="from the files",
        group="Reading",
    )

    def _series(self) -> FileSeries:
        if self._kept is None or self._kept[0] != self.GetMTime():
            self._kept = None
            self.reporter.reset()
            try:
                s = self.settings()
                warn, note = (
                    partial(tell, "files") for tell in (self.reporter.warn, self.reporter.note)
                )
                asked = s.time_step, s.level, s.coordinates, s.arrays
                opened: Any = FileSeries(s.file_names, Request(*asked, warn=warn, note=note))
            except Exception as error:
                opened = explained(error)
            self._kept = self.GetMTime(), opened
        if isinstance(self._kept[1], LMAError):
            raise explained(self._kept[1])
        return self._kept[1]

    def new_mesh(self, inputs: Any) -> Any:
        try:
            with self.reporting():
                return self._series().new_mesh(inputs)
        except LMAError:  # `execute` reports it.
            return vtkMultiBlockDataSet()

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        outputs[0].Remove(Pipeline.WHOLE_EXTENT())
        self._series().describe(inputs, outputs)
        if len(self._series().times) == 1:
            outputs[0].Remove(Pipeline.TIME_STEPS())
            outputs[0].Remove(Pipeline.TIME_RANGE())

    def nearest(self, time: float | None) -> float:
        return self._series().nearest(time)

    def read(self, time: float | None, selection: Selection) -> Any:
        self._series().forget()  # It would hold its first step for good.
        return self._series().read(time, selection)


class CFNetCDFReader(FileReader):
    """Reads ocean and weather data by the CF conventions: packed values, land, units and dates."""

    label = "CF NetCDF Reader"
    endings = "nc nc4 cdf netcdf"
    description = "NetCDF by the CF conventions, for Lagrangian analysis"

    level = Number(
        None, "The depth, height or pressure to take.", unset="all levels", group="Reading"
    )
    coordinates = Choice(
        "auto",
        "Cartesian takes a projected grid's own x and y, in place of longitude and latitude.",
        others=("cartesian", "geographic"),
        group="Reading",
    )
    arrays = Words(
        (),
        "The variables that decide the grid where they differ, with spaces between them.",
        unset="the velocity",
        group="Reading",
    )


class PIVReader(FileReader):
    """Reads vectors on a grid from Insight, DaVis, OpenPIV and PIVlab, and Tecplot's text files."""

    label = "PIV Reader"
    endings = "vec txt csv tsv dat tec tp"
    description = "PIV vectors and Tecplot text, for Lagrangian analysis"


class TrackReader(FileReader):
    """Reads tables of measured tracks, whose rows have an id, a time or frame, and a position."""

    label = "Track Reader"
    endings = "csv tsv txt dat"
    description = "Particle tracks and drifters, for Lagrangian analysis"
