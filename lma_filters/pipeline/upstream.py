"""Pulls any time step from an input, from within one execution of a filter.

The pipeline's own loop, CONTINUE_EXECUTING, hangs if a step fails, and some versions of VTK
recurse once a step.
"""

from __future__ import annotations

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..adapter.blocks import blocks
from ..communicator import SERIAL, Communicator
from ..errors import Aborted, InputChanged, LMAError, Unreadable, explained
from ..readers.listening import collecting_errors, producers, watching
from ..reporter import Message
from ..series.selection import Selection, every_array, no_array
from ..series.source import Case
from .algorithm import Algorithm
from .exact_times import mend_round_off
from .sources.series_source import SeriesSource


class _Watched(threading.local):
    """The MTime in which the running filters last left each algorithm that feeds them."""

    def __init__(self) -> None:
        self.modified: dict[str, int] = {}


_watched = _Watched()


def upstream_of(connection: Any, comm: Communicator = SERIAL) -> Upstream:
    """Return the way to the steps of a connection. Our own sources are asked directly."""
    producer = connection.GetProducer()
    if producer.IsA("vtkPVPostFilter"):  # ParaView puts one behind every source.
        producer = producer.GetInputAlgorithm()
    if isinstance(producer, SeriesSource):
        return OwnUpstream(connection, comm, producer)
    return Upstream(connection, comm)


class Upstream:
    """The algorithm that feeds one input port."""

    def __init__(self, connection: Any, comm: Communicator = SERIAL) -> None:
        self.comm = comm
        self.left_out = False  # The last step that was fetched lacks some of the input's arrays.
        self._producer, self._port = connection.GetProducer(), connection.GetIndex()
        self._info = self._producer.GetOutputInformation(self._port)
        self._last: tuple[float | None, float | None] = (None, None)  # (asked for, arrived)
        self._wrapper: Any = None  # VTK is slow to wrap the same object again, so it is kept.
        self._feeders = {
            each.GetAddressAsString(""): each
            for each in producers(self._producer)
            if not each.IsA("vtkTrivialProducer")
        }

    def any_step(self, selection: Selection = no_array) -> Any:
        """Return what the input holds now, with at least the selected arrays."""
        return self._info.Get(vtkDataObject.DATA_OBJECT())

    def walls(self) -> tuple[str, ...]:
        """Return the names of the patches that the input's files declare to be walls."""
        return ()

    def case(self) -> Case | None:
        """Return the OpenFOAM case that the input comes from, through any of VTK's filters."""
        from ..readers.solvers.foam_rotors import FoamCase

        feeders = self._feeders.values()
        paths = {path for each in feeders if (path := _foam_file(each))}
        is_result = any(
            isinstance(f, Algorithm) and not isinstance(f, SeriesSource) for f in feeders
        )
        is_moved = any(
            "Transform" in f.GetClassName() or "Reflect" in f.GetClassName() for f in feeders
        )
        return FoamCase(paths.pop(), is_moved) if len(paths) == 1 and not is_result else None

    def messages(self) -> list[Message]:
        """Return what our own sources have said of the input."""
        sources = (each for each in self._feeders.values() if isinstance(each, SeriesSource))
        return [message for source in sources for message in source.reporter.messages]

    def was_rewritten(self) -> bool:
        """Say whether a file that one of our own sources has read for the input has changed."""
        sources = (each for each in self._feeders.values() if isinstance(each, SeriesSource))
        return any(source.was_rewritten() for source in sources)

    @property
    def stamp(self) -> tuple[Any, ...]:
        """A value that changes when the input does, but not when it only moves to another time."""
        executive = self._producer.GetExecutive()
        executive.UpdatePipelineMTime()
        return self._producer.GetAddressAsString(""), self._port, executive.GetPipelineMTime()

    def times(self, count: int) -> list[float]:
        """Return the input's time steps, or `count` even ones if it offers a continuous range."""
        steps = self.comm.first(self._info.Get(Pipeline.TIME_STEPS()) or None)
        first, last = self.comm.first(self._info.Get(Pipeline.TIME_RANGE()) or None) or (0, 0)
        even = (first + (last - first) * i / (count - 1) for i in range(count) if last > first)
        return list(steps or even)

    def fetch(
        self, time: float | None, exact: bool = True, selection: Selection = every_array
    ) -> Any:
        """Return the data at a time, with at least the selected arrays.

        The next call may overwrite it. If it must be `exact`, an input that ignores the time is
        refused.
        """
        # Parallel readers make collective calls of their own, so no process may enter one alone.
        self.comm.barrier(time)
        self.require_unchanged()
        errors = self._update(time)
        if errors and (failed := getattr(errors[0], "filter", None)):
            raise Unreadable(_filter_failed(failed, errors[0], time))
        if errors:
            raise _unreadable(errors[0], time)
        arrived = _time_of(data := self.any_step())
        asked_before, arrived_before = self._last
        stuck = arrived is not None and arrived == arrived_before and time != asked_before
        if exact and stuck and blocks(data):
            raise LMAError(
                f"The input gave its data of time {arrived:.15g} for both {asked_before:.15g} and "
                f"{time:.15g}. Check the reader's time settings, and the filters in between."
            )
        self._last, self._wrapper = (time, arrived), data
        return data

    def _update(self, time: float | None) -> list[str]:
        """Update the input, and return the errors that came up."""
        if time is not None:
            self._info.Set(Pipeline.UPDATE_TIME_STEP(), time)
        ask_for_share(self._info, self.comm)
        executive = self._producer.GetExecutive()
        with collecting_errors(self._producer) as errors:
            has_filters = time is not None and len(self._feeders) > 1
            mended = has_filters and mend_round_off(
                self._producer, self._port, self._feeders.values()
            )
            if not (executive.UpdateData if mended else executive.Update)(self._port):
                errors.append("the reader gave no reason")
        # Some readers count a change of time as a change of their own.
        for address in self._feeders.keys() & _watched.modified.keys():
            _watched.modified[address] = self._feeders[address].GetMTime()
        if errors and (aborted := list(filter(_was_aborted, self._feeders.values()))):
            for algorithm in aborted:
                algorithm.Modified()  # Otherwise its empty output would pass for the result.
            raise Aborted
        return errors

    def require_unchanged(self) -> None:
        """Stop a run whose input was set otherwise meanwhile, as by an observer."""
        for address, algorithm in self._feeders.items():
            if _watched.modified.get(address) not in (None, algorithm.GetMTime()):
                raise InputChanged(
                    "The input was changed during the run, so its steps do not belong together. "
                    "Update to run it again."
                )

    @contextmanager
    def in_use(self, time: float | None) -> Iterator[None]:
        """Watch the input during an execution, and afterwards leave it as others expect it."""
        new = self._feeders.keys() - _watched.modified.keys()
        _watched.modified |= {address: self._feeders[address].GetMTime() for address in new}
        try:
            with self._left_at(time):
                yield
        finally:
            for address in new:
                del _watched.modified[address]

    @contextmanager
    def _left_at(self, time: float | None) -> Iterator[None]:
        """Leave the input at a time, or else as it was, for whatever else is connected to it."""
        time = self.comm.first(_time_of(self.any_step()) if time is None else time)
        try:
            with watching(self._producer):
                yield
        except (Aborted, KeyboardInterrupt):
            time = None  # The input could take as long again.
            raise
        finally:
            if time is not None:
                self._update(time)


class OwnUpstream(Upstream):
    """One of this package's own sources. Its output is not touched, so it needs no putting back."""

    def __init__(self, connection: Any, comm: Communicator, source: SeriesSource[Any]) -> None:
        super().__init__(connection, comm)
        self._source = source

    def any_step(self, selection: Selection = no_array) -> Any:
        with self._reading(None):
            return self._source.any_step(selection)

    def walls(self) -> tuple[str, ...]:
        return self._source.walls()

    def fetch(
        self, time: float | None, exact: bool = True, selection: Selection = every_array
    ) -> Any:
        self.comm.barrier(time)
        self.require_unchanged()
        with self._reading(time):
            data, self.left_out = self._source.step(time, selection)
        return data

    @contextmanager
    def _reading(self, time: float | None) -> Iterator[None]:
        try:
            with self._source.reporting():
                yield
        except Aborted:
            raise
        except Exception as error:
            raise _unreadable(str(explained(error)).rstrip("."), time) from None

    @contextmanager
    def _left_at(self, time: float | None) -> Iterator[None]:
        try:
            yield
        finally:
            self._source.forget()


def _foam_file(algorithm: Any) -> Path | None:
    if isinstance(algorithm, SeriesSource):
        return algorithm.foam_file()
    if not algorithm.IsA("vtkOpenFOAMReader"):
        return None
    # ParaView hands the reader over without its own methods, unless their module was imported.
    found = re.search(r"File Name: (.+)", str(algorithm))
    return Path(found[1]) if found else None


def _unreadable(reason: str, time: float | None) -> Unreadable:
    if time is None:
        return Unreadable(f"The input cannot be read: {reason}. Mend its file or settings.")
    return Unreadable(
        f"The input cannot be read at time {time:.15g}: {reason}. Mend that step's file, or set "
        "Start Time and Duration to leave it out."
    )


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
