"""Finds a ParaView, and asks its Python what it has."""

from __future__ import annotations

import glob
import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from ..errors import LMAError
from ..folders import data_folder

_USUAL_PLACES = (
    "/opt/[Pp]ara[Vv]iew*",
    "~/[Pp]ara[Vv]iew*",
    "/Applications/ParaView*.app",
    "C:/Program Files/ParaView*",
)
_QUESTIONS = """
import importlib, inspect, json, platform, site, sys, paraview
from paraview.modules.vtkRemotingServerManager import vtkSMProxyManager as manager
def version(name):
    try:
        return importlib.import_module(name).__version__
    except Exception:
        return None
libraries = 'numpy scipy numba threadpoolctl psutil pyamg netCDF4 pint'.split()
numbers = manager.GetVersionMajor(), manager.GetVersionMinor(), manager.GetVersionPatch()
loader = paraview.__path__[0] + '/detail/pythonalgorithm.py'
try:
    old_loader = 'import getargspec' in open(loader, encoding='utf-8').read()
except OSError:
    old_loader = False
print('\\nLMA ' + json.dumps(dict(
    version='.'.join(map(str, numbers)),
    python='%d.%d' % sys.version_info[:2],
    machine=platform.machine(),
    packages={n: version(n) for n in libraries},
    needs_alias=old_loader and sys.version_info >= (3, 11),
    user_site=site.getusersitepackages(),
)))
"""


@dataclass(frozen=True)
class ParaView:
    pvpython: str
    version: str
    python: str
    machine: str
    packages: dict[str, str | None]
    needs_alias: bool  # Its plugin loader imports `inspect.getargspec`, which Python 3.11 lacks.
    user_site: str

    def program(self, name: str) -> str:
        return program_beside(self.pvpython, name)


def program_beside(pvpython: str, name: str) -> str:
    folder = Path(pvpython).parent
    found = shutil.which(name, path=os.pathsep.join(map(str, (folder, folder.parent / "MacOS"))))
    if found is None:
        raise LMAError(f"There is no {name} beside {pvpython}. Install the whole of ParaView.")
    return found


def _pvpython_in(place: Path) -> str | None:
    place = place.parent if place.is_file() else place
    folders = (place, place / "bin", place / "Contents" / "bin", place.parent / "bin")
    found = shutil.which("pvpython", path=os.pathsep.join(map(str, folders)))
    return found and os.path.abspath(found)


def remembered_choice() -> Path:
    return data_folder() / "last-paraview.txt"


def find_pvpython(path: str | None = None) -> str:
    """By `path`, LMA_PARAVIEW, the last install, PATH and the usual folders, in that order."""
    if path := path or os.environ.get("LMA_PARAVIEW"):
        place = Path(shutil.which(path) or path).expanduser()
        if place.exists() and (found := _pvpython_in(place)):
            return found
        raise LMAError(
            f"No pvpython was found at '{path}'. Give ParaView's folder or one of its programs. "
            "On Debian and Ubuntu, pvpython is in the package python3-paraview."
        )
    places = [remembered_choice().read_text("utf-8")] if remembered_choice().is_file() else []
    places = [place for place in places if os.path.exists(place)]
    places += filter(None, map(shutil.which, ("pvpython", "paraview")))
    for pattern in _USUAL_PLACES:
        places += sorted(glob.glob(os.path.expanduser(pattern)), reverse=True)
    for candidate in places:
        if found := _pvpython_in(Path(candidate)) or _pvpython_in(Path(candidate).resolve()):
            return found
    raise LMAError(
        "ParaView was not found. Install 5.11 or later with its Python (on Debian and Ubuntu: "
        "apt-get install paraview python3-paraview), or run `lma install PATH` with its folder."
    )


def own_environment() -> dict[str, str]:
    """The environment, less what would lead ParaView's Python into this one's packages."""
    environment = dict(os.environ)
    if sys.prefix != sys.base_prefix:
        environment.pop("VIRTUAL_ENV", None)
        mine = os.path.dirname(sys.executable)
        folders = environment.get("PATH", "").split(os.pathsep)
        environment["PATH"] = os.pathsep.join(f for f in folders if os.path.abspath(f) != mine)
    return environment


def ask(pvpython: str, code: str, environment: dict[str, str], timeout: float = 120) -> str:
    """What the code prints after `LMA `."""
    try:
        done = subprocess.run(
            [pvpython, "-c", code],
            env=environment,
            cwd=Path(pvpython).parent,  # `-c` imports from the current folder.
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout,
            encoding="utf-8",
            errors="replace",
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = getattr(error, "strerror", None) or f"no answer in {timeout:g} s"
        raise LMAError(f"{pvpython} does not run: {reason}. Mend that ParaView.") from None
    for line in done.stdout.splitlines():
        if line.startswith("LMA "):
            return line[4:]
    last_lines = "\n".join((done.stderr or done.stdout).strip().splitlines()[-6:])
    raise LMAError(f"{pvpython} failed. Its last words were:\n{last_lines}")


def examine(pvpython: str) -> ParaView:
    environment = own_environment()
    environment.pop("PV_PLUGIN_PATH", None)
    found = ParaView(pvpython, **json.loads(ask(pvpython, _QUESTIONS, environment)))
    if release(found.version) < (5, 11) or release(found.python) < (3, 10):
        raise LMAError(
            f"{pvpython} is ParaView {found.version} with Python {found.python}. ParaView 5.11 "
            "with Python 3.10 is the least that works; Kitware's builds have that from 5.12."
        )
    if found.packages["numpy"] is None:
        raise LMAError(f"The Python of {pvpython} has no NumPy. Install ParaView with NumPy.")
    return found


def release(version: str | None) -> tuple[int, ...]:
    """(major, minor), or () for no version."""
    return tuple(int(part) for part in (version or "").split(".")[:2] if part.isdigit())
