"""Lagrangian modal analysis as VTK filters and a ParaView plugin."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .catalogue import ALGORITHMS, VERSION
from .errors import LMAError as LMAError

if TYPE_CHECKING:  # These are for editors and type checkers.
    from .pipeline.sources.files import open_series as open_series
    from .pipeline.sources.time_series import TimeSeries as TimeSeries
    from .results.result import Result as Result
    from .signatures import *  # noqa: F403

__version__ = VERSION

# Each is imported on first use, so that the array layers and the installer need no VTK.
_MODULES = {name: f"filters.{listed.file}" for name, listed in ALGORITHMS.items()} | {
    "Result": "results.result",
    "TimeSeries": "pipeline.sources.time_series",
    "open_series": "pipeline.sources.files",
}
__all__ = sorted(["LMAError", *_MODULES])


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def algorithms() -> list[Any]:
    """Return the classes of the source and the filters."""
    return [__getattr__(name) for name in ALGORITHMS]


def __dir__() -> list[str]:
    return [*globals(), *_MODULES]
