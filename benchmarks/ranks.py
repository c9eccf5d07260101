"""Time, memory and traffic under MPI. Each figure is that of the rank where it is greatest."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import cases
from from_files import write_series
from vtkmodules.vtkFiltersCore import vtkAppendFilter

# Open MPI otherwise refuses root and more ranks than cores, and waits by spinning.
_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
_ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def _files(stem: Path, resolution: tuple[int, int], steps: int) -> Path:
    gyre, cells = cases.gyre(resolution, steps, deformation=0.1), vtkAppendFilter()
    cells.SetInputConnection(gyre.GetOutputPort())

    def at(time: float) -> object:
        cells.UpdateTimeStep(time)
        return cells.GetOutput()

    return write_series(stem, gyre.times, at)


def scaling() -> dict[str, float]:
    with TemporaryDirectory() as folder:
        small = _files(Path(folder, "small"), (61, 31), 61)
        return _scaling(small, _files(Path(folder, "large"), (601, 301), 101))


def _scaling(*files: Path) -> dict[str, float]:
    launcher, figures = [sys.executable, "-m", "lma_filters", "pvbatch"], {}
    subprocess.run([sys.executable, "-m", "lma_filters", "pvpython", "-c", "pass"], check=True)
    for ranks in (1, 2, 4, 8):
        command = ["mpirun", "--bind-to", "none", "-np", str(ranks), *launcher, "--symmetric"]
        printed = subprocess.check_output(
            [*command, Path(__file__).with_name("in_mpi.py"), *files],
            env={**os.environ, **_OPEN_MPI, **_ONE_THREAD},
            text=True,
        )
        found = json.loads(next(line for line in printed.splitlines() if line.startswith("{")))
        for case, row in found.items():
            title = f"{case}, {ranks} rank(s): "
            if ranks <= (os.cpu_count() or 1):
                figures[title + "seconds"] = row["seconds"]
            figures[title + "MiB added"] = row["MiB"]
            figures[title + "KiB sent a step"] = row["KiB"]
    return figures
