"""Hears the errors of VTK algorithms.

Many readers report a bad file and still claim success, with stale or partial data. Those nested in
other readers can be heard only at the output window.
"""

from __future__ import annotations

import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from vtkmodules.vtkCommonCore import VTK_STRING, vtkOutputWindow

from .interrupts import deliver, guarding, shielded

# MSVC prints an address without its 0x.
_ORIGIN = r"(?s)^(?:.*?\((?:(?:0x)?[0-9a-fA-F]{6,}|nullptr)\):|[^\n]*, line \d+)\s*"


class Heard(str):
    """An error's text."""

    filter: str | None = None  # the class of the filter that was running, unless it was a source


class _Ears(threading.local):
    def __init__(self) -> None:
        self.watched: set[str] = set()  # the objects' addresses
        self.collections: list[list[str]] = []
        self.running: list[str | None] = []  # as `Heard.filter`, for those that are executing


_ears = _Ears()


@shielded
def _hear(caller: Any, event: str, message: Any) -> None:
    """Keep an error without its source location and object address."""
    reason = re.sub(_ORIGIN, "", str(message), count=1)
    heard = Heard(" ".join(reason.split()).rstrip(".")[:300])
    heard.filter = _ears.running[-1] if _ears.running else None
    for errors in _ears.collections:
        errors.append(heard)


@shielded
def _hear_warning(caller: Any, event: str, message: Any) -> None:
    """The legacy readers only warn of a file that is cut short, and leave the rest unset."""
    if re.search(r"Error reading (ascii|binary) data", str(message)):
        _hear(caller, event, message)


@shielded
def _follow(algorithm: Any, event: str) -> None:
    if event == "EndEvent":
        del _ears.running[-1:]
    else:
        is_filter = algorithm.GetTotalNumberOfInputConnections()
        _ears.running.append(algorithm.GetClassName() if is_filter else None)


_hear.CallDataType = _hear_warning.CallDataType = VTK_STRING  # type: ignore[attr-defined]


def producers(algorithm: Any) -> Iterator[Any]:
    """Yield an algorithm, and all that feed it."""
    yield algorithm
    for port in range(algorithm.GetNumberOfInputPorts()):
        for index in range(algorithm.GetNumberOfInputConnections(port)):
            yield from producers(algorithm.GetInputConnection(port, index).GetProducer())


@contextmanager
def watching(producer: Any) -> Iterator[None]:
    """Wrap a time loop in this. Each observer that is ever added slows VTK's removal of all."""
    if producer.GetAddressAsString("") in _ears.watched:
        yield  # All that feed it are watched too.
        return
    sources = [s for a in producers(producer) for s in (a, a.GetExecutive())]
    with guarding(), ExitStack() as stack:
        for source in (*sources, vtkOutputWindow.GetInstance()):
            if (address := source.GetAddressAsString("")) not in _ears.watched:
                stack.callback(source.RemoveObserver, source.AddObserver("ErrorEvent", _hear))
                stack.callback(_ears.watched.remove, address)
                _ears.watched.add(address)
                for event in ("StartEvent", "EndEvent") if source.IsA("vtkAlgorithm") else ():
                    stack.callback(source.RemoveObserver, source.AddObserver(event, _follow))
                if source.IsA("vtkOutputWindow"):
                    tag = source.AddObserver("WarningEvent", _hear_warning)
                    stack.callback(source.RemoveObserver, tag)
        yield


@contextmanager
def collecting_errors(producer: Any) -> Iterator[list[str]]:
    """Collect the errors of an algorithm, and of all that feed it."""
    with watching(producer):
        _ears.collections.append([])
        try:
            yield _ears.collections[-1]
        finally:
            _ears.collections.pop()
    deliver()
