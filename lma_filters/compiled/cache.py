"""Keeps compiled kernels on disk. A fault here costs a compilation, and never a run.

numba's own cache does not serve, for three reasons. It notices a change only in a kernel's own
file, and not in the helpers and constants that are compiled into it. It raises when a file is
damaged or cannot be written. And it ignores a folder that is read-only.

Each compiled signature of a kernel is one file, which begins with its own checksum and is put in
place whole. There is no index, so any number of processes can share a folder.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import re
import shutil
import sys
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

from ..errors import log
from ..folders import cache_folder

PACKAGE = Path(__file__).parents[1]

_RELATIVE_IMPORT = re.compile(rb"(?m)^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# A user may switch between a few installs, such as a notebook's and ParaView's. The folders of
# other versions are removed beyond that number, or once they have lain unused for a month.
_OTHER_VERSIONS_KEPT, _SECONDS_KEPT = 3, 30 * 86400


def source_digest(package: Path) -> str:
    """Return a digest of the files that define kernels, and of all that they import."""
    sources = {path: path.read_bytes() for path in package.rglob("*.py") if path.is_file()}
    waiting = [path for path, source in sources.items() if b"\n@kernel" in source]
    reached = set(waiting)
    while waiting:
        path = waiting.pop()
        for dots, module, names in _RELATIVE_IMPORT.findall(sources[path]):
            base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
            members = (base / f"{name}.py" for name in re.findall(r"\w+", names.decode()))
            new = {base.with_suffix(".py"), base / "__init__.py", *members} & sources.keys()
            waiting += new - reached
            reached |= new
    return _digest([sources[path] for path in sorted(reached)]) if reached else ""


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


# It is taken at once, since the files may be replaced while a long-lived process runs.
_SOURCE = source_digest(PACKAGE)


@cache
def _version_folder() -> Path:
    """Return the folder of this version of the kernels, and mark it as in use."""
    folder = Path(getattr(numba.config, "CACHE_DIR", "") or cache_folder()) / f"kernels-{_SOURCE}"
    with suppress(OSError):
        os.utime(folder)
    return folder


@cache
def _remove_old_versions() -> None:
    """Remove the folders of other versions that are no longer used. This runs once."""
    own = _version_folder()
    with suppress(OSError):
        others = [f for f in own.parent.glob("kernels-" + "[0-9a-f]" * 16) if f != own]
        by_last_use = sorted(((folder.stat().st_mtime, folder) for folder in others), reverse=True)
        for place, (used, folder) in enumerate(by_last_use):
            if place >= _OTHER_VERSIONS_KEPT or time.time() - used > _SECONDS_KEPT:
                shutil.rmtree(folder, ignore_errors=True)


@cache
def _warn_of_unsaved(reason: str) -> None:
    log.warning(
        f"Compiled kernels cannot be saved in '{_version_folder().parent}': {reason}. Each new "
        "process will compile them again. Make room, or set NUMBA_CACHE_DIR to another folder."
    )


class KernelCache(caching.NullCache):
    """The compiled forms of one kernel, with the interface that numba's dispatchers expect."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @staticmethod
    def covers(function: Callable[..., Any]) -> bool:
        """Whether a change to a function's source would be noticed, so that it may be cached."""
        return bool(_SOURCE) and function.__module__.startswith(f"{PACKAGE.name}.")

    def _path(self, signature: Any, codegen: Any) -> Path:
        """The nodes of a cluster may share a home folder but not a CPU, so each has a folder."""
        versions = sys.version, np.__version__, numba.__version__, llvmlite.__version__
        machine = _digest((versions, codegen.magic_tuple(), numba.config.BOUNDSCHECK))
        function = self._function
        form = _digest((function.__code__.co_code, str(signature)))
        return _version_folder() / machine / f"{function.__module__}.{function.__name__}-{form}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None if it must be compiled."""
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() != checksum:
                return None
            saved_for, compiled = pickle.loads(payload)
            if saved_for != signature:
                return None
            return compiler.CompileResult._rebuild(context, *compiled)
        except Exception:
            log.debug("A kernel is not in the cache", exc_info=True)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save a kernel that was just compiled, if that can be done."""
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        path = self._path(signature, compiled.codegen)
        unfinished = path.with_name(uuid.uuid4().hex)
        _remove_old_versions()
        try:
            payload = serialize.dumps((signature, compiled._reduce()))
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(hashlib.sha256(payload).digest() + payload)
            unfinished.replace(path)
        except Exception as error:
            _warn_of_unsaved(getattr(error, "strerror", None) or type(error).__name__)
            with suppress(OSError):
                unfinished.unlink()
