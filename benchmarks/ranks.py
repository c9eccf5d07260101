"""Time, memory and traffic under MPI. Each figure is that of the rank where it is greatest."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path

# Open MPI otherwise refuses root and more ranks than cores, and waits by spinning.
_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}
_ONE_THREAD = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def scaling() -> dict[str, float]:
    launcher, figures = [sys.executable, "-m", "lma_filters", "pvbatch"], {}
    subprocess.run([sys.executable, "-m", "lma_filters", "pvpython", "-c", "pass"], check=True)
    for ranks in (1, 2, 4, 8):
        command = ["mpirun", "--bind-to", "none", "-np", str(ranks), *launcher, "--symmetric"]
        printed = subprocess.check_output(
            [*command, Path(__file__).with_name("in_mpi.py")],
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
