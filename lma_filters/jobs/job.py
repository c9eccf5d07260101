"""Runs one filter from files to files."""

from __future__ import annotations

import signal
import sys
import traceback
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
from ..reporter import LOSSES, MISSING_DATA
from ..settings import runs_backward
from .picture import save_summary
from .writers import VTK_SUFFIXES, staged, write_index, write_mesh, write_table


def run_job(
    algorithm: Any,
    name: str,
    inputs: Sequence[Sequence[str] | None],
    output: Path,
    time_step: float | None,
    level: float | None,
    quiet: bool,
    on_scratch: Callable[[Path], None],
) -> list[Path]:
    """Run a filter on the file names in `inputs`, a list a port. Return the files written."""

    def warn(message: str) -> None:
        tqdm.write(f"warning: {message}", sys.stderr)

    def hear(caller: Any, event: str, message: str) -> None:
        warn(message)

    def show(*_: Any) -> None:
        bar.set_description_str(algorithm.GetProgressText() or "", refresh=False)
        bar.update(max(algorithm.GetProgress() - bar.n, 0))

    hear.CallDataType = VTK_STRING  # type: ignore[attr-defined]
    algorithm.AddObserver("WarningEvent", hear)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)  # Readers' errors reach ours.
    series_port = int("MovingMesh" in algorithm.input_ports)
    notes: list[str] = []
    requests = [Request(is_private=True)] * len(inputs)
    requests[series_port] = replace(
        algorithm.request(algorithm.settings()), time_step=time_step, level=level
    )
    # All frames of one job must be of the same data, though a solver may still be writing more.
    requests = [replace(r, warn=warn, note=notes.append, follows_changes=False) for r in requests]
    sources: list[Any] = [
        names and open_files(names, r) for names, r in zip(inputs, requests, strict=True)
    ]
    read = [Path(file) for names in inputs for file in names or ()]
    read += [path for source in sources for path in files_of(source)]
    named = output.suffix.lower() in VTK_SUFFIXES
    folder, stem = (output.parent, output.stem) if named else (output, name)

    layout = "{desc:16}{percentage:3.0f}% |{bar}| {elapsed}"
    with (
        _interruptible(algorithm, observers=(hear, show)),
        staged(folder, read) as scratch,
        tqdm(total=1, bar_format=layout, disable=quiet) as bar,
    ):
        on_scratch(scratch)
        algorithm.connect_all(*sources)
        if algorithm.reads_for_its_times:  # All the reading comes before the first step.
            observer = algorithm.AddObserver("ProgressEvent", show)
            algorithm.run()
            algorithm.RemoveObserver(observer)
            bar.reset()
        algorithm.UpdateInformation()
        if times := Upstream(algorithm.GetOutputPort()).times(2):
            result = _write_series(algorithm, times, scratch / stem, bar)
        else:
            algorithm.AddObserver("ProgressEvent", show)
            result = algorithm.run()
            write_mesh(result.mesh, scratch / stem)
        for table_name, table in result.tables.items():
            write_table(table, scratch / f"{stem}_{table_name}.csv")
        try:
            save_summary(result, scratch / f"{stem}.png")
        except Exception as error:  # The results are worth more than their picture.
            (scratch / f"{stem}.png").unlink(missing_ok=True)
            warn(f"No picture could be drawn: {error!r}. Open the results in ParaView.")
        bar.update(1 - bar.n)
        written = sorted(folder / path.name for path in scratch.iterdir() if path.is_file())
    for message in () if quiet else (*notes, *result.notes):
        print(message, file=sys.stderr)
    for kind, text, is_warning in algorithm.reporter.messages if times else ():
        if is_warning and kind in (LOSSES, MISSING_DATA):  # Only their first counts were shown.
            print(f"At the end: {text}", file=sys.stderr)
    return written


@contextmanager
def _interruptible(algorithm: Any, observers: Sequence[Callable[..., None]]) -> Iterator[None]:
    """Let a scheduler's SIGTERM clear the half-written files away, as Ctrl-C does.

    Within an observer both set the abort flag, because VTK ends the process on an interrupt there.
    """

    def interrupt(number: int, frame: Any) -> None:
        running = {caller.f_code for caller, _ in traceback.walk_stack(frame)}
        if running.isdisjoint(observer.__code__ for observer in observers):
            raise KeyboardInterrupt
        algorithm.SetAbortExecute(1)

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield


def _write_series(algorithm: Any, times: Sequence[float], stem: Path, bar: Any) -> Any:
    """Write each step in the order of computing, which is descending for a backward trace."""
    steps, backward = [], runs_backward(algorithm.settings())
    for index, time in list(enumerate(times))[:: -1 if backward else 1]:
        bar.set_description_str(f"Time {time:.6g}")
        result = algorithm.run(time=time)
        steps.append((time, write_mesh(result.mesh, stem / f"{stem.name}_{index:04d}")))
        bar.update(0.999 / len(times))
    write_index(steps, stem.with_name(stem.name + ".pvd"))
    return result
