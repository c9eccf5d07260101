"""Ten million moving tetrahedra and 50 steps, from 6 GB of temporary files."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from large_meshes import Pipe
from measure import measure, resident_mib
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from lma_filters import FTLE, LDMD
from lma_filters.io.readers import open_input
from lma_filters.io.writers import write_index

ACROSS, STEPS = 76, 50
JOBS = {"FTLE": FTLE, "LDMD": LDMD, "mesh-frame LDMD": partial(LDMD, frame="mesh")}


def write(folder: Path, across: int, count: int = STEPS) -> Path:
    """In single precision, with 49 steps a period."""
    pipe, writer, steps = Pipe(across, dtype=np.float32), vtkXMLUnstructuredGridWriter(), []
    writer.SetCompressorTypeToLZ4()
    writer.SetIdTypeToInt32()
    writer.EncodeAppendedDataOff()
    for index, time in enumerate(np.linspace(0, 1, count).tolist()):
        steps.append((time, folder / f"pipe{across}_{index}.vtu"))
        writer.SetInputData(pipe.at(time))
        writer.SetFileName(str(steps[-1][1]))
        if not writer.Write():
            raise OSError(f"Cannot write to {folder}.")
    write_index(steps, folder / f"pipe{across}.pvd")
    return folder / f"pipe{across}.pvd"


def _read(path: Path) -> None:
    reader = open_input([str(path)], None, print)
    for time in np.linspace(0, 1, STEPS):
        reader.UpdateTimeStep(time)


def _filter(make: Callable[[], Any], path: Path) -> None:
    made = make()
    made.AddObserver("WarningEvent", lambda *_: None)
    made.run(open_input([str(path)], None, print))


def _measured(title: str, work: Callable[[Path], None], small: Path, large: Path) -> Any:
    work(small)
    seconds = measure(lambda: work(large))[0]["seconds"]
    return {f"{title} (s)": seconds, f"{title}: the process's peak (MiB)": resident_mib("VmHWM")}


def end_to_end() -> dict[str, float]:
    works = {"the reader alone": _read} | {n: partial(_filter, make) for n, make in JOBS.items()}

    def apart(*job: Any) -> Any:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            return process.submit(*job).result()

    figures = {}
    with TemporaryDirectory() as folder:
        paths = [apart(write, Path(folder), across) for across in (8, ACROSS)]
        for title, work in works.items():
            figures |= apart(_measured, title, work, *paths)
    return figures
