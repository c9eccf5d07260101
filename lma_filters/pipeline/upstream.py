"""The one time loop: pulls any time step from an input, from within one execution.

The pipeline's own loop, CONTINUE_EXECUTING, hangs if a step fails, and some versions of VTK
recurse once a step.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..adapter.blocks import blocks
from ..communicator import SERIAL, Communicator
from ..errors import Aborted, LMAError, Unreadable
from ..readers.listening import collecting_errors, producers, watching


class Upstream:
    """The algorithm that feeds one input port."""

    def __init__(self, connection: Any, comm: Communicator = SERIAL) -> None:
        self.comm = comm
        self._producer, self._port = connection.GetProducer(), connection.GetIndex()
        self._info = self._producer.GetOutputInformation(self._port)
        self._last: tuple[float | None, float | None] = (None, None)  # (asked for, arrived)
        self._wrapper: Any = None  # Kept, because VTK is slow to wrap the same object again.

    @property
    def data(self) -> Any:
        """What the input holds now."""
        return self._info.Get(vtkDataObject.DATA_OBJECT())

    @property
    def stamp(self) -> tuple[Any, ...]:
        """Changes when the input does, but not when it only moves to another time."""
        executive = self._producer.GetExecutive()
        executive.UpdatePipelineMTime()
        return self._producer.GetAddressAsString(""), self._port, executive.GetPipelineMTime()

    def times(self, count: int) -> list[float]:
        """The input's time steps; `count` even ones if it offers a continuous range."""
        steps = self.comm.first(self._info.Get(Pipeline.TIME_STEPS()) or None)
        first, last = self.comm.first(self._info.Get(Pipeline.TIME_RANGE()) or None) or (0, 0)
        even = (first + (last - first) * i / (count - 1) for i in range(count) if last > first)
        return list(steps or even)

    def update(self, time: float | None) -> list[str]:
        """Returns the errors that came up."""
        if time is not None:
            self._info.Set(Pipeline.UPDATE_TIME_STEP(), time)
        ask_for_share(self._info, self.comm)
        with collecting_errors(self._producer) as errors:
            if not self._producer.GetExecutive().Update(self._port):
                errors.append("the reader gave no reason")
        if errors and (aborted := list(filter(_was_aborted, producers(self._producer)))):
            for algorithm in aborted:
                algorithm.Modified()  # or its empty output would pass for the result
            raise Aborted
        return errors

    def fetch(self, time: float | None, exact: bool = True) -> Any:
        """The data at a time. It lasts until the next call."""
        self.comm.barrier(time)  # Readers wait for each other too.
        errors = self.update(time)
        if errors and (failed := getattr(errors[0], "filter", None)):
            raise Unreadable(_filter_failed(failed, errors[0], time))
        if errors and time is None:
            raise Unreadable(f"The input cannot be read: {errors[0]}. Mend its file or settings.")
        if errors:
            raise Unreadable(
                f"The input cannot be read at time {time:.15g}: {errors[0]}. Mend that "
                "step's file, or set Start Time and Duration to leave it out."
            )
        arrived = _time_of(data := self.data)
        asked_before, arrived_before = self._last
        stuck = arrived is not None and arrived == arrived_before and time != asked_before
        if exact and stuck and blocks(data):
            raise LMAError(
                f"The input gave its data of time {arrived:.15g} for both {asked_before:.15g} and "
                f"{time:.15g}. Check the reader's time settings, and the filters in between."
            )
        self._last, self._wrapper = (time, arrived), data
        return data

    @contextmanager
    def left_at(self, time: float | None) -> Iterator[None]:
        """Leave the input at a time, or else as it was, for whatever else is connected to it."""
        time = self.comm.first(_time_of(self.data) if time is None else time)
        try:
            with watching(self._producer):
                yield
        except (Aborted, KeyboardInterrupt):
            time = None  # The input could take as long again.
            raise
        finally:
            if time is not None:
                self.update(time)


def _filter_failed(kind: str, reason: str, time: float | None) -> str:
    when = "" if time is None else f" at time {time:.15g}"
    if "Redistribute" in kind:
        return (
            f"Redistribute DataSet failed{when}: {reason}. Remove it: this filter shares out a "
            "mesh that is on one process by itself. Or apply Merge Blocks before it."
        )
    name = "A filter" if "Python" in kind else f"The filter {kind}"
    return f"{name} before this one failed{when}: {reason}. Mend its settings, or remove it."


def _was_aborted(algorithm: Any) -> bool:
    return getattr(algorithm, "was_aborted", False)


def _time_of(data: Any) -> float | None:
    info, key = None if data is None else data.GetInformation(), vtkDataObject.DATA_TIME_STEP()
    return float(info.Get(key)) if info is not None and info.Has(key) else None


def ask_for_share(info: Any, comm: Communicator) -> None:
    """Ask an input for this process's piece of its whole extent, whatever the output is asked."""
    info.Set(Pipeline.UPDATE_PIECE_NUMBER(), comm.rank)
    info.Set(Pipeline.UPDATE_NUMBER_OF_PIECES(), comm.size)
    info.Set(Pipeline.UPDATE_NUMBER_OF_GHOST_LEVELS(), 0)
    if info.Has(Pipeline.WHOLE_EXTENT()):
        info.Set(Pipeline.UPDATE_EXTENT(), info.Get(Pipeline.WHOLE_EXTENT()), 6)
