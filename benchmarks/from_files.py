"""Whole runs from temporary files: 6 GB of moving tetrahedra, and an OpenFOAM case."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from foam_case import write_case
from large_meshes import Pipe
from measure import measure, resident_mib
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from lma_filters import FTLE, LDMD, open_series

ACROSS, TIMES = 76, np.linspace(0, 1, 50).tolist()
FOAM_SIZE, FOAM_TIMES = 101, np.linspace(0, 1, 11).round(1).tolist()
JOBS = {"FTLE": FTLE, "LDMD": LDMD, "mesh-frame LDMD": partial(LDMD, frame="mesh")}


def write_series(stem: Path, times: Sequence[float], at: Callable[[float], Any]) -> Path:
    """Unstructured meshes, packed for quick reading."""
    writer, steps = vtkXMLUnstructuredGridWriter(), []
    writer.SetCompressorTypeToLZ4()
    writer.SetIdTypeToInt32()
    writer.EncodeAppendedDataOff()
    for index, time in enumerate(times):
        steps.append((time, stem.with_name(f"{stem.name}_{index}.vtu")))
        writer.SetInputData(at(time))
        writer.SetFileName(str(steps[-1][1]))
        if not writer.Write():
            raise OSError(f"Cannot write to {stem.parent}.")
    # The package's `write_index` has moved between releases, and `--against` must run on each.
    rows = (f'<DataSet timestep="{t}" file="{os.path.relpath(f, stem.parent)}"/>' for t, f in steps)
    index = f'<VTKFile type="Collection"><Collection>{"".join(rows)}</Collection></VTKFile>'
    stem.with_suffix(".pvd").write_text(index)
    return stem.with_suffix(".pvd")


def _write(folder: Path, across: int) -> Path:
    return write_series(folder / f"pipe{across}", TIMES, Pipe(across, dtype=np.float32).at)


def _write_case(folder: Path, size: int) -> Path:
    return write_case(folder / f"box{size}", size, FOAM_TIMES)


def _read(times: Sequence[float], path: Path) -> None:
    reader = open_series(path)
    for time in times:
        reader.UpdateTimeStep(time)


def _filter(make: Callable[[], Any], path: Path) -> None:
    made = make()
    made.AddObserver("WarningEvent", lambda *_: None)
    made.run(open_series(path))


def _measured(title: str, work: Callable[[Path], None], small: Path, large: Path) -> Any:
    work(small)
    seconds = measure(lambda: work(large))[0]["seconds"]
    return {f"{title} (s)": seconds, f"{title}: the process's peak (MiB)": resident_mib("VmHWM")}


def _apart(*job: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(*job).result()


def _from_files(
    write: Callable[[Path, int], Path], size: int, times: Sequence[float], jobs: dict[str, Any]
) -> dict[str, float]:
    works = {"the reader alone": partial(_read, times)}
    works |= {name: partial(_filter, make) for name, make in jobs.items()}
    figures = {}
    with TemporaryDirectory() as folder:
        paths = [_apart(write, Path(folder), each) for each in (8, size)]
        for title, work in works.items():
            figures |= _apart(_measured, title, work, *paths)
    return figures


def end_to_end() -> dict[str, float]:
    """Ten million moving tetrahedra and 50 steps."""
    return _from_files(_write, ACROSS, TIMES, JOBS)


def openfoam() -> dict[str, float]:
    """A million moving hexahedra and 11 steps."""
    jobs = {"FTLE from the cells' values": partial(FTLE, association="cells")}
    return _from_files(_write_case, FOAM_SIZE, FOAM_TIMES, jobs)
