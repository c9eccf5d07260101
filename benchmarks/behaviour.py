"""Start-up, threads, growth with size, and the speed inside ParaView."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cases
import numba
import numpy as np
import tracing
from measure import measure

import lma_filters
from lma_filters import FTLE, LagrangianTracer
from lma_filters.paraview.install import Installation
from lma_filters.paraview.locate import find_pvpython, own_environment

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
        both = measure(lambda: list(pool.map(work, [500_000] * 2)), 3)[0]["seconds"]
    return measure(lambda: work(1_000_000), 3)[0]["seconds"] / both


def threads() -> Figures:
    figures = {"independent arithmetic: two threads over one": _machine_gain()}
    for name, source in (
        ("image", cases.gyre()),
        ("moving mesh", cases.gyre((301, 151), 61, 3, 0.1)),
    ):
        FTLE(duration=0.2).run(source)
        seconds, fields = np.full(2, np.inf), {}
        for turn in range(8):  # In turn, so that a busy spell of the machine meets both alike.
            numba.set_num_threads(1 + turn % 2)
            row, result = measure(lambda source=source: FTLE().run(source))
            seconds[turn % 2] = min(seconds[turn % 2], row["seconds"])
            fields[turn % 2] = result["FTLE"]
        figures[f"{name}: two threads over one"] = float(seconds[0] / seconds[1])
        figures[f"{name}: largest difference in FTLE"] = float(np.abs(fields[0] - fields[1]).max())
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


def in_paraview() -> Figures:
    script = Path(__file__).with_name("in_pvpython.py")
    launcher = [sys.executable, "-m", "lma_filters", "pvpython"]
    printed = subprocess.check_output([*launcher, script, tracing.CYLINDER], text=True)
    figures = json.loads(next(line for line in printed.splitlines() if line.startswith("{")))

    def start(command: list[str], environment: dict[str, str]) -> float:
        begun = time.perf_counter()
        subprocess.run([*command, "-c", "import paraview.simple"], env=environment, check=True)
        return time.perf_counter() - begun

    installed = Installation.at(Installation.home_for(find_pvpython()))
    assert installed is not None
    plain, loaded = (
        min(start([find_pvpython()], environment) for _ in range(3))
        for environment in (own_environment(), installed.environment())
    )
    return {**figures, "the plugin's share of ParaView's start (s)": loaded - plain}
