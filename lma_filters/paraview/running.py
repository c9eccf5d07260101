"""The progress bar and the way to cancel, while a filter runs in ParaView."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from paraview.modules.vtkRemotingCore import vtkProcessModule
from vtkmodules.vtkCommonExecutionModel import vtkProgressObserver

from ..folders import cancel_file
from ..pipeline.filter import Filter
from ..readers.listening import producers


@cache
def in_gui() -> bool:
    program = vtkProcessModule.GetProcessModule().GetProgramPath()
    return Path(program or "").name.lower().startswith("paraview")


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
