"""Start-up, threads, growth with size, and the speed inside ParaView."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cases
import numba
import numpy as np
import tracing
from measure import in_turn, measure

import lma_filters
from lma_filters import FTLE, LagrangianTracer
from lma_filters.installation.install import Installation
from lma_filters.installation.locate import find_pvpython, own_environment

Figures = dict[str, float]

_FIRST_RESULT = """
import time; start = time.perf_counter()
from lma_filters import FTLE, DoubleGyre
FTLE().run(DoubleGyre(resolution=(41, 21), time_steps=11, end_time=1, mesh_deformation={}))
print(time.perf_counter() - start)
"""


def start_up() -> Figures:
    """From a copy that has no write permission, with an empty kernel cache at first."""
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder, "site")
        shutil.copytree(Path(lma_filters.__file__).parent, site / "lma_filters")
        subprocess.run([sys.executable, "-m", "compileall", "-q", site], check=True)
        subprocess.run(["chmod", "-R", "a-w", site], check=True)
        for mesh, deformation in (("image", 0), ("moving mesh", 0.1)):
            environment = {**os.environ, "NUMBA_CACHE_DIR": f"{folder}/cache{deformation}"}
            command = [sys.executable, "-c", _FIRST_RESULT.format(deformation)]
            for run in ("first ever, compiling", "second process"):
                printed = subprocess.check_output(command, cwd=site, env=environment)
                figures[f"{mesh}: import to first result, {run} (s)"] = float(printed)
        subprocess.run(["chmod", "-R", "u+w", site], check=True)
    return figures


def _machine_gain() -> float:
    """What a second core gives on this machine to work that shares nothing."""
    x = np.linspace(0, 1, 4096)

    @numba.njit(nogil=True, fastmath=True)
    def work(repeats: int) -> float:
        y = x.copy()
        for _ in range(repeats):
            for i in range(len(y)):
                y[i] = 0.999 * y[i] + 0.001
        return y[0]

    work(1)
    with ThreadPoolExecutor(2) as pool:
        one, both = in_turn(
            lambda: work(1_000_000), lambda: list(pool.map(work, [500_000] * 2)), rounds=4
        ).min(axis=0)
    return one / both


def threads() -> Figures:
    figures, fields = {"independent arithmetic: two threads over one": _machine_gain()}, {}

    def run(source: cases.Held, count: int) -> None:
        numba.set_num_threads(count)
        fields[count] = FTLE().run(source)["FTLE"]

    for name, source in (
        ("image", cases.gyre()),
        ("moving mesh", cases.gyre((301, 151), 61, 3, 0.1)),
    ):
        FTLE(duration=0.2).run(source)
        one, two = in_turn(partial(run, source, 1), partial(run, source, 2), rounds=4).min(axis=0)
        figures[f"{name}: two threads over one"] = one / two
        figures[f"{name}: largest difference in FTLE"] = float(np.abs(fields[1] - fields[2]).max())
    return figures


def growth() -> Figures:
    """From 28,800 points and 50 intervals."""
    figures = {}
    base, longer, finer = (240, 120), cases.gyre((240, 120), 501, 25), (759, 380)
    sources = [cases.gyre(base, 51, 2.5), longer, cases.gyre(finer, 51, 2.5)]
    for make in (LagrangianTracer, FTLE):
        make().run(sources[0])
        small, steps, points = (measure(lambda m=make, s=s: m().run(s), 3)[0] for s in sources)
        figures[f"{make.label}: time, ten times the steps"] = steps["seconds"] / small["seconds"]
        figures[f"{make.label}: time, ten times the points"] = points["seconds"] / small["seconds"]
        figures[f"{make.label}: added MiB, ten times the steps"] = steps["MiB"] - small["MiB"]
    return figures


def _in_pvpython(script: str, *arguments: Path, **environment: str) -> Figures:
    command = [sys.executable, "-m", "lma_filters", "pvpython", Path(__file__).with_name(script)]
    printed = subprocess.check_output(
        [*command, *arguments], text=True, env=os.environ | environment
    )
    return json.loads(next(line for line in printed.splitlines() if line.startswith("{")))


def reference_blas() -> Figures:
    """It needs Debian's ParaView, with its libblas3, liblapack3 and libopenblas0-pthread."""
    (libraries,) = {path.parent for path in Path("/usr/lib").glob("*/openblas-pthread")}
    plain, tuned = (
        _in_pvpython("blas_in_pvpython.py", LD_LIBRARY_PATH=os.pathsep.join(map(str, folders)))[
            "seconds"
        ]
        for folders in (
            [libraries / "blas", libraries / "lapack"],
            [libraries / "openblas-pthread"],
        )
    )
    return {"LPOD with OpenBLAS (s)": tuned, "the reference BLAS, over that": plain / tuned}


def in_paraview() -> Figures:
    figures = _in_pvpython("in_pvpython.py", tracing.CYLINDER)
    installed = Installation.at(Installation.home_for(find_pvpython()))
    assert installed is not None
    start = partial(subprocess.run, [find_pvpython(), "-c", "import paraview.simple"], check=True)
    plain, loaded = in_turn(
        partial(start, env=own_environment()),
        partial(start, env=installed.environment()),
        rounds=21,
    ).T
    return {**figures, "the plugin's share of ParaView's start (s)": np.median(loaded - plain)}
