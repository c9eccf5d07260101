"""Messages, the progress bar and the way to cancel, while our code runs in ParaView."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from paraview.modules.vtkRemotingCore import vtkProcessModule
from vtkmodules.vtkCommonCore import vtkOutputWindow
from vtkmodules.vtkCommonExecutionModel import vtkProgressObserver

from ..errors import LMAError
from ..folders import cancel_file
from ..pipeline.filter import Filter
from ..readers.listening import producers


@cache
def in_gui() -> bool:
    program = vtkProcessModule.GetProcessModule().GetProgramPath()
    return Path(program or "").name.lower().startswith("paraview")


def say(text: str) -> None:
    vtkOutputWindow.GetInstance().DisplayText(text + "\n")


def as_macro(action: Callable[[], object]) -> None:
    """Do an action, and show its failure as one error, without a traceback."""
    try:
        action()
    except LMAError as error:
        vtkOutputWindow.GetInstance().DisplayErrorText(f"{error}\n")


def last_cancel() -> int:
    """Changes with each `lma cancel`, which must not reach scripts and batch jobs."""
    try:
        return cancel_file().stat().st_mtime_ns if in_gui() else 0
    except OSError:
        return 0


@contextmanager
def own_progress(algorithm: Any) -> Iterator[None]:
    """Readers count from 0 to 100 % for each step, on the same bar."""
    others = [source for source in producers(algorithm) if not isinstance(source, Filter)]
    others += [series.GetReader() for series in others if series.IsA("vtkMetaReader")]
    with ExitStack() as stack:
        for other in others:
            if other is not None and other.GetProgressObserver() is None:
                other.SetProgressObserver(vtkProgressObserver())
                stack.callback(other.SetProgressObserver, None)
        yield
