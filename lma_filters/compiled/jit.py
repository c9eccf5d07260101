"""The decorators that compile kernels and their helpers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from ..progress import announce_compiling
from .cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing, so numba's reference counting is off: its atomic updates on shared
# arrays would make threads queue. Fused multiply-add is the only liberty taken with IEEE
# arithmetic, because NaN carries meaning here.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_HELPER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# This widens an id or a constant, so that a helper is compiled for one integer type only.
index: Callable[[Any], int] = numba.int64
# An index of this type is not tested for being negative.
unsigned: Callable[[Any], int] = numba.uint64


class _CompileListener(event.Listener):
    """Tells the running filter whenever one of this package's kernels is compiled."""

    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("lma_filters."):
            announce_compiling()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())


def kernel(function: F) -> F:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    if KernelCache.covers(function):
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a helper into each of its callers."""
    return cast(F, numba.njit(forceinline=True, **_HELPER)(function))


def inline_source(function: F) -> F:
    """Compile a large helper only as a part of its one caller, and not by itself first."""
    return cast(F, numba.njit(inline="always", **_HELPER)(function))


def outline(function: F) -> F:
    """Compile a helper that is too large or too rarely needed to inline."""
    return cast(F, numba.njit(**_HELPER)(function))


def by_type(implementations: dict[type, Any]) -> Callable[..., Any]:
    """Make a helper that is chosen at compile time, by the class of its first argument."""

    def generic(*arguments: Any) -> Any:
        raise TypeError("only compiled code can call this")

    @overload(generic, jit_options={**_HELPER, "forceinline": True}, strict=False)
    def choose(*arguments: Any) -> Any:
        return implementations[arguments[0].instance_class]

    return generic
