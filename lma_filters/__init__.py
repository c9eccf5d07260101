"""Lagrangian modal analysis as VTK filters and a ParaView plugin."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import LMAError

if TYPE_CHECKING:
    from .filters.double_gyre import DoubleGyre
    from .filters.ftle import FTLE
    from .filters.lavd import LAVD
    from .filters.ldmd import LDMD
    from .filters.lpod import LPOD
    from .filters.lspod import LSPOD
    from .filters.reconstruction import ModalReconstruction
    from .filters.ridges import Ridges
    from .filters.tracer import LagrangianTracer
    from .pipeline.result import Result
    from .pipeline.time_series import TimeSeries, open_series

__version__ = "0.2.0"
__all__ = [
    "FTLE",
    "LAVD",
    "LDMD",
    "LPOD",
    "LSPOD",
    "DoubleGyre",
    "LMAError",
    "LagrangianTracer",
    "ModalReconstruction",
    "Result",
    "Ridges",
    "TimeSeries",
    "open_series",
]

# Imported on first use, so that the array layers and the installer need no VTK.
_ALGORITHMS = {
    "DoubleGyre": "double_gyre",
    "LagrangianTracer": "tracer",
    "LPOD": "lpod",
    "LDMD": "ldmd",
    "LSPOD": "lspod",
    "ModalReconstruction": "reconstruction",
    "FTLE": "ftle",
    "Ridges": "ridges",
    "LAVD": "lavd",
}
_OTHERS = {"Result": "result", "TimeSeries": "time_series", "open_series": "time_series"}


def __getattr__(name: str) -> Any:
    if name in _OTHERS:
        return getattr(import_module(f".pipeline.{_OTHERS[name]}", __name__), name)
    if name not in _ALGORITHMS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".filters.{_ALGORITHMS[name]}", __name__), name)


def algorithms() -> list[Any]:
    """The classes of the source and the filters."""
    return [__getattr__(name) for name in _ALGORITHMS]


def __dir__() -> list[str]:
    return [*globals(), *_ALGORITHMS, *_OTHERS]
