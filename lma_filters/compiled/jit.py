"""The decorators that compile kernels and their helpers."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from ..folders import cache_folder
from ..progress import announce_compiling

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so numba's reference counting is off: its atomic updates on shared
# arrays would make threads queue. Fused multiply-add is the only liberty taken with IEEE
# arithmetic, because NaN carries meaning here.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_HELPER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# Widens an id or a constant, so that a helper is compiled for one integer type only.
index: Callable[[Any], int] = numba.int64


class _CompileListener(event.Listener):
    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("lma_filters."):
            announce_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())


@cache
def _kernel_cache() -> str:
    """A cache folder for this version of the kernels.

    numba notices a change only in a kernel's own file, not in the helpers that it inlines.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source = path.read_bytes()
        if b"compiled" in source or path.parent.name == "compiled":
            digest.update(source)
    root = getattr(numba.config, "CACHE_DIR", "") or cache_folder()
    return os.path.join(root, "kernels-" + digest.hexdigest()[:16])


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    settings = vars(numba.config)
    users_choice, settings["CACHE_DIR"] = settings["CACHE_DIR"], _kernel_cache()
    try:
        compiled.enable_caching()
    except RuntimeError:
        pass  # No folder is writable: compile in each process.
    finally:
        settings["CACHE_DIR"] = users_choice
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a helper into each of its callers."""
    return cast(F, numba.njit(forceinline=True, **_HELPER)(function))


def outline(function: F) -> F:
    """Compile a helper that is too large or too rarely needed to inline."""
    return cast(F, numba.njit(**_HELPER)(function))


def by_type(implementations: dict[type, Any]) -> Callable[..., Any]:
    """A helper that is chosen at compile time by the named-tuple class of its first argument."""

    def generic(*arguments: Any) -> Any:
        raise TypeError("only compiled code can call this")

    @overload(generic, jit_options={**_HELPER, "forceinline": True}, strict=False)
    def choose(*arguments: Any) -> Any:
        return implementations[arguments[0].instance_class]

    return generic
