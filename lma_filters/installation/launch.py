"""Starts ParaView's programs with the plugin ready, and checks that they can be."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import LMAError
from ..folders import cancel_file
from .install import Installation, Say, install
from .locate import ask, examine, find_pvpython, own_environment

_TRIAL = """
import paraview.simple as pv
if not hasattr(pv, 'DoubleGyre'):
    pv.LoadPlugin({plugin!a})
import numpy, threadpoolctl
known = [each for each in threadpoolctl.threadpool_info() if each['user_api'] == 'blas']
import numba
from lma_filters.compiled.blas import is_tuned
name = ' '.join(str(known[0][key]) for key in ('internal_api', 'version')) if known else 'tuned'
from lma_filters import FTLE, DoubleGyre
assert FTLE(duration=1).run(DoubleGyre(resolution=(9, 5)))['Valid'].all()
print('LMA', numba.__version__, name if is_tuned() else '')
"""
_REFERENCE_BLAS = (
    "--  NumPy has the reference BLAS, which is slow. The filters multiply snapshots without it, "
    "but LSPOD, and records of thousands of snapshots, take longer than with OpenBLAS."
)
# It leaves without saving any settings.
_IN_GUI = """
import os, pathlib, paraview.simple
pathlib.Path({answer!a}).write_text(str(hasattr(paraview.simple, 'DoubleGyre')))
os._exit(0)
"""


def launch(program: str, arguments: Sequence[str], say: Say) -> int:
    """Installs first, if that was not done or is out of date."""
    pvpython = find_pvpython()
    installation = Installation.at(Installation.home_for(pvpython))
    if installation is None or not installation.is_current():
        # Installing starts pvpython, which would join the job and wait for the other processes.
        if any(name in os.environ for name in ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")):
            raise LMAError(
                "The plugin is not installed, or is out of date, and cannot be installed from "
                "within an MPI job. Run `lma install` first."
            )
        installation = install(pvpython, say, compile_kernels=False)
    command = [installation.paraview.program(program), *arguments]
    if sys.platform == "win32":
        return subprocess.run(command, env=installation.environment()).returncode
    os.execve(command[0], command, installation.environment())


def doctor(path: str | None, say: Say) -> None:
    """Says what works, and raises at the first thing that does not."""
    pvpython = find_pvpython(path)
    paraview = examine(pvpython)
    say(f"ok  ParaView {paraview.version}, Python {paraview.python}: {pvpython}")
    installation = Installation.at(Installation.home_for(pvpython))
    if installation is None:
        raise LMAError("The plugin is not installed for this ParaView. Run `lma install`.")
    if not installation.is_current():
        raise LMAError("The installed plugin is out of date or damaged. Run `lma install`.")
    say(f"ok  The plugin is installed: {installation.plugin}")
    trial = _TRIAL.format(plugin=str(installation.plugin))
    try:
        answer = ask(pvpython, trial, installation.environment(), timeout=600)
    except LMAError as error:
        cure = "The filters do not run. Run `lma uninstall`, then `lma install`."
        raise LMAError(f"{cure} {error}") from None
    version, _, blas = answer.strip().partition(" ")
    say(f"ok  The filters run in `lma pvpython`, with numba {version}.")
    say(f"ok  NumPy's BLAS is {blas}." if blas else _REFERENCE_BLAS)
    try:
        ask(pvpython, trial, own_environment(), timeout=600)
    except LMAError:
        raise LMAError(
            "Plain pvpython cannot load the plugin. Unset PYTHONNOUSERSITE and run `lma install`, "
            "or start ParaView as `lma paraview` and `lma pvpython`."
        ) from None
    say("ok  Plain pvpython can load it.")
    if installation.autoload:
        _ask_the_gui(installation.autoload[1], say)
    else:
        say("--  No GUI is set to load it by itself. Start one with `lma paraview`.")


def _ask_the_gui(program: str, say: Say) -> None:
    environment = own_environment()
    environment.pop("PV_PLUGIN_PATH", None)
    if sys.platform == "linux" and not any(map(environment.get, ("DISPLAY", "WAYLAND_DISPLAY"))):
        say("--  The GUI was not tried, because there is no display.")
        return
    with tempfile.TemporaryDirectory() as folder:
        script, answer = Path(folder) / "ask.py", Path(folder) / "answer"
        script.write_text(_IN_GUI.format(answer=str(answer)), "ascii")
        with suppress(OSError, subprocess.TimeoutExpired):
            command = [program, f"--script={script}"]
            subprocess.run(command, env=environment, capture_output=True, timeout=300)
        if not answer.exists():
            raise LMAError(f"The GUI did not start. Run {program} to see why.")
        if answer.read_text() != "True":
            raise LMAError(
                "The GUI does not load it by itself. Close it and run `lma install`, or start it "
                "with `lma paraview`."
            )
    say("ok  The GUI loads it at its start.")


def cancel() -> None:
    try:
        cancel_file().touch()
    except OSError as error:
        raise LMAError(
            f"Cannot write '{cancel_file()}': {error.strerror}. Run `lma install`."
        ) from None
