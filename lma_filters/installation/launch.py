"""Starts ParaView's programs with the plugin ready, and checks that they can be."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ..errors import LMAError
from .install import Installation, Say, install
from .locate import ask, examine, find_pvpython, own_environment

_TRIAL = """
import paraview.simple as pv
if not hasattr(pv, 'DoubleGyre'):
    pv.LoadPlugin({plugin!a})
import numba
from lma_filters import FTLE, DoubleGyre
assert FTLE(duration=1).run(DoubleGyre(resolution=(9, 5)))['Valid'].all()
print('LMA ' + numba.__version__)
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
        version = ask(pvpython, trial, installation.environment(), timeout=600)
    except LMAError as error:
        cure = "The filters do not run. Run `lma uninstall`, then `lma install`."
        raise LMAError(f"{cure} {error}") from None
    say(f"ok  The filters run in `lma pvpython`, with numba {version}.")
    try:
        ask(pvpython, trial, own_environment(), timeout=600)
    except LMAError:
        raise LMAError(
            "Plain pvpython cannot load the plugin. Unset PYTHONNOUSERSITE and run `lma install`, "
            "or start ParaView as `lma paraview` and `lma pvpython`."
        ) from None
    say("ok  Plain pvpython can load it.")
    if installation.autoload:
        settings = Path(installation.autoload[0])
        if not settings.exists() or installation.plugin.stem.encode() not in settings.read_bytes():
            raise LMAError("The GUI does not load it by itself. Close it, and run `lma install`.")
        say("ok  The GUI loads it at its start.")
