"""Puts the plugin, the package and a matching numba in a per-user folder, and takes them out.

<home>/plugin/LagrangianModalAnalysis.py
<home>/lma_filters/
<home>/example_states/ the states and their data
<home>/libraries/      numba, SciPy and the other libraries that ParaView lacks
<home>/startup/        only for a ParaView whose plugin loader needs mending
<home>/manifest.json   written last
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path

from ..errors import LMAError
from ..folders import cancel_file, data_folder, hides_appdata
from .autoload import PLUGIN, set_autoload, settings_file, settings_folder
from .locate import (
    ParaView,
    ask,
    examine,
    own_environment,
    release,
    remembered_choice,
)

_PACKAGE = Path(__file__).resolve().parents[1]
_EXAMPLES = "example_states"
_LEAST = {
    "numba": (0, 58),
    "scipy": (1, 8),
    "threadpoolctl": (3, 0),
    "psutil": (5, 8),
    "pyamg": (5, 0),
    "netCDF4": (1, 6),
    "pint": (0, 20),
}
_ALIAS = "import inspect; vars(inspect).setdefault('getargspec', inspect.getfullargspec)"
# A .pth file runs in each of the user's Pythons of that version, so it asks whose it is.
_ALIAS_IN_PARAVIEW = (
    "import os; os.path.basename(os.path.realpath('/proc/self/exe')).startswith("
    f"('paraview', 'pvpython', 'pvbatch', 'pvserver')) and exec({_ALIAS!r})\n"
)
_BYTECODE = (
    "import compileall, re; "
    "compileall.compile_dir({home!a}, quiet=2, rx=re.compile('libraries.*(tests|cuda)'))"
)
_MACROS = {
    "LMA Figure": ("figure", "lay_out", "Lays out the selected modes and their spectrum."),
    "LMA Animate": ("actions", "play", "Plays the mode that is shown."),
    "LMA Portrait": ("actions", "phase_portrait", "Plots the shown mode's phase portrait."),
    "LMA Save": ("actions", "save", "Saves the selected result, and shows it from its files."),
}
_MACRO = '''"""{2}"""

from lma_filters.paraview.{0} import {1}
from lma_filters.paraview.running import as_macro

as_macro({1})
'''

Say = Callable[[str], None]


def _shipped(name: str) -> Path:
    """A wheel has it inside the package, and a source tree beside it."""
    return _PACKAGE / name if (_PACKAGE / name).exists() else _PACKAGE.parent / name


def plugin_source() -> Path:
    return _shipped(f"plugin/{PLUGIN}.py")


def _sources(package: Path) -> list[Path]:
    apart = ("plugin", _EXAMPLES)
    return sorted(p for p in package.rglob("*.py") if p.relative_to(package).parts[0] not in apart)


def _digest(package: Path) -> str:
    files = _sources(package)
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _stamp(pvpython: str) -> list[int]:
    """Changes when that ParaView is replaced."""
    status = os.stat(pvpython)
    return [status.st_size, int(status.st_mtime)]


@dataclass
class Installation:
    home: Path
    paraview: ParaView
    stamp: list[int]
    outside: list[str]  # files written outside `home`
    autoload: list[str]  # [settings file, program], or nothing

    @staticmethod
    def home_for(pvpython: str) -> Path:
        return data_folder() / f"paraview-{hashlib.sha256(os.fsencode(pvpython)).hexdigest()[:8]}"

    @classmethod
    def at(cls, home: Path) -> Installation | None:
        try:
            fields = json.loads((home / "manifest.json").read_text("utf-8"))
            return cls(home, ParaView(**fields.pop("paraview")), **fields)
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def save(self) -> None:
        fields = {name: value for name, value in asdict(self).items() if name != "home"}
        (self.home / "manifest.json").write_text(json.dumps(fields, indent=1), "utf-8")

    @property
    def plugin(self) -> Path:
        return self.home / "plugin" / f"{PLUGIN}.py"

    @property
    def examples(self) -> Path:
        return self.home / _EXAMPLES

    def is_current(self) -> bool:
        same_code = _digest(self.home / "lma_filters") == _digest(_PACKAGE)
        return same_code and self.plugin.exists() and self.stamp == _stamp(self.paraview.pvpython)

    def environment(self) -> dict[str, str]:
        """In which ParaView's programs load the plugin by themselves."""
        environment = own_environment()
        for name, folder in (("PV_PLUGIN_PATH", "plugin"), ("PYTHONPATH", "startup")):
            if (self.home / folder).exists():
                folders = [str(self.home / folder), environment.get(name)]
                environment[name] = os.pathsep.join(filter(None, folders))
        return environment


def install(pvpython: str, say: Say, compile_kernels: bool = True) -> Installation:
    paraview, home = examine(pvpython), Installation.home_for(pvpython)
    say(f"Found ParaView {paraview.version} with Python {paraview.python}: {pvpython}")
    try:
        installation = _write(paraview, home, say)
    except OSError as error:
        raise LMAError(
            f"Cannot write '{error.filename or home}': {error.strerror}. Make it writable, or "
            "set XDG_DATA_HOME to another folder."
        ) from None
    if compile_kernels:
        say("Compiling the kernels, once, so that Apply is quick. This takes some minutes.")
        code = "import paraview.simple; from lma_filters.warm_up import warm_up; warm_up()"
        ask(pvpython, code + "; print('LMA done')", installation.environment(), timeout=1800)
    return installation


def _write(paraview: ParaView, home: Path, say: Say) -> Installation:
    old = Installation.at(home)
    home.mkdir(parents=True, exist_ok=True)
    if _digest(home / "lma_filters") != _digest(_PACKAGE):
        shutil.rmtree(home / "lma_filters", ignore_errors=True)
        for source in _sources(_PACKAGE):
            _put(home / "lma_filters" / source.relative_to(_PACKAGE), source.read_bytes())
    examples = _shipped(_EXAMPLES)
    for source in (*examples.glob("*.pvsm"), *examples.glob("data/**/*.*")):
        _put(home / _EXAMPLES / source.relative_to(examples), source.read_bytes())
    complete_home(paraview, home, say)
    if old is not None:
        _undo_outside(old)
    installation = Installation(home, paraview, _stamp(paraview.pvpython), [], [])
    _put(installation.plugin, plugin_source().read_bytes())

    macros = () if hides_appdata() else _MACROS.items()
    outside = {settings_folder() / "Macros" / f"{n}.py": _MACRO.format(*m) for n, m in macros}
    if paraview.needs_alias:
        outside[Path(paraview.user_site) / "lma-filters-paraview.pth"] = _ALIAS_IN_PARAVIEW
    for path, text in outside.items():
        _put(path, text.encode())
        installation.outside.append(str(path))
    try:
        gui = paraview.program("paraview")
    except LMAError:
        pass  # A build for servers has no GUI.
    else:
        if not hides_appdata():
            set_autoload(settings_file(paraview), gui, installation.plugin)
            installation.autoload = [str(settings_file(paraview)), gui]
    _put(remembered_choice(), paraview.pvpython.encode())
    installation.save()
    return installation


def complete_home(paraview: ParaView, home: Path, say: Say) -> None:
    """Add what one ParaView lacks to a folder that holds the package."""
    _install_libraries(paraview, home / "libraries", say)
    shutil.rmtree(home / "startup", ignore_errors=True)
    if paraview.needs_alias:
        _put(home / "startup" / "sitecustomize.py", (_ALIAS + "\n").encode())
    # ParaView's Python may be unable to write bytecode, and would then parse numba at each start.
    code = _BYTECODE.format(home=str(home.resolve())) + "; print('LMA done')"
    ask(paraview.pvpython, code, own_environment(), timeout=600)


def _put(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def _install_libraries(paraview: ParaView, folder: Path, say: Say) -> None:
    lacking = [n for n, least in _LEAST.items() if release(paraview.packages.get(n)) < least]
    own = [name for name in ("numpy", "scipy") if name not in lacking]
    pins = ["{}=={}.{}.*".format(name, *release(paraview.packages[name])) for name in own]
    wanted = ["{}>={}.{}".format(name, *_LEAST[name]) for name in lacking]
    receipt = " ".join([paraview.python, *pins, *wanted])
    receipt_file = folder / "receipt.txt"
    whole = all(
        (folder / n / "__init__.py").exists() or (folder / f"{n}.py").exists() for n in lacking
    )
    if whole and receipt_file.exists() and receipt_file.read_text() == receipt:
        return
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        fresh = Path(scratch) / "libraries"
        if wanted:
            say(f"Fetching {', '.join(lacking)} for Python {paraview.python} and {pins[0]}.")
            _pip_install(paraview, [*wanted, *pins], fresh)
        # They were there only to choose versions that suit ParaView's own.
        for unwanted in (*(path for name in own for path in fresh.glob(name + "*")), fresh / "bin"):
            shutil.rmtree(unwanted, ignore_errors=True)
        _put(fresh / "receipt.txt", receipt.encode())
        shutil.rmtree(folder, ignore_errors=True)
        fresh.replace(folder)


def _pip_install(paraview: ParaView, requirements: list[str], target: Path) -> None:
    if paraview.machine.lower() != platform.machine().lower():
        raise LMAError(
            f"ParaView is built for {paraview.machine}, and this Python for {platform.machine()}. "
            f"Install lma-filters into a Python for {paraview.machine}, or get the other ParaView."
        )
    if find_spec("pip"):
        pip = [sys.executable, "-m", "pip", "install", "--no-user", "--no-compile"]
    elif uv := shutil.which("uv"):
        pip = [uv, "pip", "install"]
    else:
        raise LMAError("This Python has no pip to fetch numba with. Run `python -m ensurepip`.")
    options = ["--only-binary=:all:", "--python-version", paraview.python, "--target", str(target)]
    if "-m" in pip and release(paraview.python) > sys.version_info[:2]:
        options.append("--ignore-requires-python")  # Older pips hold wheels to their own Python.
    done = subprocess.run([*pip, *options, *requirements], capture_output=True, text=True)
    if done.returncode:
        last_lines = "\n".join(done.stderr.strip().splitlines()[-4:])
        raise LMAError(
            f"pip could not fetch {', '.join(requirements)}. Check the network, or set "
            f"PIP_FIND_LINKS to a folder of wheels, and run `lma install` again.\n{last_lines}"
        )


def installations() -> list[Installation]:
    return list(filter(None, map(Installation.at, sorted(data_folder().glob("paraview-*")))))


def _undo_outside(installation: Installation) -> None:
    others = [other for other in installations() if other.home != installation.home]
    for path in installation.outside:
        if not any(path in other.outside for other in others):
            Path(path).unlink(missing_ok=True)
    if installation.autoload:
        set_autoload(Path(installation.autoload[0]), installation.autoload[1], None)


def uninstall(pvpython: str | None, say: Say) -> None:
    """Undo the install for one ParaView, or with None for all."""
    homes = [Installation.home_for(pvpython)] if pvpython else data_folder().glob("paraview-*")
    homes = [home for home in homes if home.exists()]
    for home in homes:
        if installation := Installation.at(home):
            _undo_outside(installation)
        shutil.rmtree(home)
        say(f"Removed {home}")
    if not installations():
        remembered_choice().unlink(missing_ok=True)
        cancel_file().unlink(missing_ok=True)
    if not homes:
        say("Nothing is installed.")
