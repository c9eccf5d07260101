"""Runs one filter from files to files."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm
from vtkmodules.vtkCommonCore import VTK_STRING, vtkLogger

from ..pipeline.sources.files import files_of, open_files
from ..pipeline.upstream import Upstream
from ..readers.entries import Request
from ..readers.interrupts import guarding, shielded
from ..readers.results import RESULT
from ..reporter import LOSSES, MISSING_DATA
from ..results.picture import save_summary
from ..results.replacing import files_named_by, replacing
from ..results.saving import place_of, write_record
from ..results.writers import files_for, require_apart, staged, write_mesh
from ..settings import runs_backward
from ..terminal import BAR_LAYOUT
from ..terms import flag
from .frames import Frames


def run_job(
    algorithm: Any,
    inputs: Sequence[Sequence[str] | None],
    output: Path,
    time_step: float | None,
    level: float | None,
    quiet: bool,
    on_scratch: Callable[[Path], None],
) -> list[Path]:
    """Run a filter on the file names in `inputs`, a list a port. Return the files written."""

    def warn(message: str) -> None:
        tqdm.write(f"warning: {algorithm.in_users_terms(message)}", sys.stderr)

    @shielded
    def hear(caller: Any, event: str, message: str) -> None:
        warn(message)

    @shielded
    def show(*_: Any) -> None:
        bar.set_description_str(algorithm.GetProgressText() or "", refresh=False)
        bar.update(max(algorithm.GetProgress() - bar.n, 0))

    hear.CallDataType = VTK_STRING  # type: ignore[attr-defined]
    algorithm.AddObserver("WarningEvent", hear)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)  # Readers' errors reach ours.
    series_port = int("MovingMesh" in algorithm.input_ports)
    requests = [Request(is_private=True)] * len(inputs)
    requests[series_port] = replace(
        algorithm.request(algorithm.settings()), time_step=time_step, level=level
    )
    # All frames of one job must be of the same data, though a solver may still be writing more.
    requests = [replace(r, warn=warn, note=_unheard, follows_changes=False) for r in requests]
    sources: list[Any] = [
        names and open_files(names, r) for names, r in zip(inputs, requests, strict=True)
    ]
    read = [Path(file) for names in inputs for file in names or ()]
    read += [path for source in sources for path in files_of(source)]
    folder, stem = place_of(output, type(algorithm).__name__)
    record = folder / f"{stem}{RESULT}"
    require_apart(sorted({record, *files_named_by(record)}), read)
    algorithm.shows_bar = False  # The job has one bar for all of its runs.

    with (
        _interruptible(),
        replacing(record),
        staged(folder, read) as scratch,
        tqdm(total=1, bar_format=BAR_LAYOUT, disable=quiet) as bar,
    ):
        on_scratch(scratch)
        algorithm.connect_all(*sources)
        if algorithm.reads_for_its_times:  # All the reading comes before the first step.
            require_apart(Frames.targets(folder, stem), read)
            observer = algorithm.AddObserver("ProgressEvent", show)
            algorithm.run()
            algorithm.RemoveObserver(observer)
            bar.reset()
        algorithm.UpdateInformation()
        if times := Upstream(algorithm.GetOutputPort()).times(2):
            require_apart(Frames.targets(folder, stem), read)
            with Frames(folder, stem, scratch, warn) as frames:
                result = _write_series(algorithm, times, frames, bar)
            mesh = f"{stem}.pvd"
        else:
            require_apart(files_for(algorithm.GetOutputDataObject(0), folder / stem), read)
            algorithm.AddObserver("ProgressEvent", show)
            result = algorithm.run()
            mesh = write_mesh(result.mesh, scratch / stem).name
        picture = scratch / f"{stem}.png"
        try:
            save_summary(result, picture)
        except Exception as error:  # The results are worth more than their picture.
            picture.unlink(missing_ok=True)
            warn(f"No picture could be drawn: {error!r}. Open the results in ParaView.")
        write_record(result, mesh, scratch, stem, picture.name * picture.exists())
        bar.update(1 - bar.n)
        written = sorted(folder / path.name for path in scratch.iterdir() if path.is_file())
    for message in () if quiet else result.notes:
        print(message, file=sys.stderr)
    for kind, text, is_warning in algorithm.reporter.messages if times else ():
        if is_warning and kind in (LOSSES, MISSING_DATA):  # Only their first counts were shown.
            print(f"At the end: {text}", file=sys.stderr)
    return written


def summary_of(names: Sequence[str], time_step: float | None, level: float | None) -> str:
    """Return what is understood of some files."""
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    source = open_files(names, Request(time_step, level, warn=_unheard, note=_unheard))
    source.spelling = flag
    return source.summary()


def _unheard(message: str) -> None:
    """Pass over a reader's message, which its source keeps too."""


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let a scheduler's SIGTERM end the run as Ctrl-C does."""
    with ExitStack() as stack:
        if signal.getsignal(signal.SIGTERM) != signal.SIG_IGN:
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        with guarding():
            yield


def _write_series(algorithm: Any, times: Sequence[float], frames: Frames, bar: Any) -> Any:
    """Write each step in the order of computing, which is descending for a backward trace."""
    for index, time in list(enumerate(times))[:: -1 if runs_backward(algorithm.settings()) else 1]:
        bar.set_description_str(f"Time {time:.6g}")
        result = algorithm.run(time=time)
        frames.add(index, time, result.mesh)
        bar.update(0.999 / len(times))
    return result
