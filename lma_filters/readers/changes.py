"""Notices when files have changed since they were read."""

from __future__ import annotations

import glob
import html
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from .formats import PLOT3D
from .names import FOAM_TIME

_INDEXES = (".vtm", ".vtpd", ".vtpc", ".pvti", ".pvtr", ".pvts", ".pvtu", ".pvtp")
# OpenFOAM's readers look into these folders of a case.
_FOAM_FOLDER = rf"{FOAM_TIME}|constant|processor\d+"


class FileStates:
    """The size and the time of change of some files, and of those that hold their data."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._states: dict[Path, tuple[int, ...] | None] = {}
        self._cases: dict[Path, list[Path]] = {}
        for path in paths:
            self.add(path)

    def add(self, path: Path) -> None:
        """Note a file that is about to be read. What was noted of it earlier stands."""
        if path in self._states:
            return
        self._states[path] = _state(path)
        if path.suffix.lower() in (".foam", ".openfoam"):
            self._cases[path.parent] = folders = _foam_folders(path.parent)
            for folder in folders:
                self._states |= {each: _state(each) for each in (folder, *folder.rglob("*"))}
        with suppress(OSError):  # The reader reports a file that it cannot read.
            for other in _named_in(path):
                self.add(other)

    @property
    def paths(self) -> list[Path]:
        """All the files and folders that it has noted."""
        return [path for path, state in self._states.items() if state is not None]

    @property
    def missing(self) -> list[Path]:
        """Those that were named, and are not there."""
        return [path for path, state in self._states.items() if state is None]

    def rewritten(self) -> bool:
        """Say whether any of the files has been changed or removed."""
        return any(_state(path) != state for path, state in self._states.items())

    def changed(self) -> bool:
        """Say whether that is so, or an OpenFOAM case has gained or lost a step."""
        cases = self._cases.items()
        return self.rewritten() or any(_foam_folders(case) != folders for case, folders in cases)


def _state(path: Path) -> tuple[int, ...] | None:
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns, found.st_ctime_ns


def _foam_folders(case: Path) -> list[Path]:
    return sorted(path for path in case.glob("*") if re.fullmatch(_FOAM_FOLDER, path.name))


def _named_in(path: Path) -> Iterator[Path]:
    """Yield the files that hold the data of a file which is only their index."""
    suffix, names = path.suffix.lower(), list[str]()
    if suffix in PLOT3D:
        names = [path.with_suffix(ending).name for ending in PLOT3D]
    elif suffix in _INDEXES:
        names = re.findall(r'\b(?:file|Source)="([^"]*)"', path.read_text("utf-8", "replace"))
    elif suffix in (".xdmf", ".xmf"):
        heavy = r"""Format=.(?:HDF|Binary)[^>]*>\s*([^<\n]+?)(?::/[^<:]*)?\s*<|href=.([^"']*)"""
        names = list(map("".join, re.findall(heavy, path.read_text("utf-8", "replace"))))
    elif suffix in (".case", ".encas"):  # Stars in a name stand for the digits of a step.
        words = set(re.findall(r"(?<=\s)[^\s:]*[^\W\d][^\s:]*", path.read_text("utf-8", "replace")))
        patterns = (glob.escape(word.strip('"')).replace("[*]", "?") for word in words)
        folder = glob.escape(os.fspath(path.parent))
        yield from (Path(f) for p in patterns for f in glob.glob(os.path.join(folder, p)))
    yield from (path.parent / html.unescape(name) for name in dict.fromkeys(names))
