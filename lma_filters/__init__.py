"""Lagrangian modal analysis as VTK filters and a ParaView plugin."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .catalogue import ALGORITHMS
from .errors import LMAError as LMAError

if TYPE_CHECKING:  # These only let editors complete the names.
    from .filters.double_gyre import DoubleGyre as DoubleGyre
    from .filters.ftle import FTLE as FTLE
    from .filters.lavd import LAVD as LAVD
    from .filters.ldmd import LDMD as LDMD
    from .filters.lpod import LPOD as LPOD
    from .filters.lspod import LSPOD as LSPOD
    from .filters.phase_average import PhaseAverage as PhaseAverage
    from .filters.projection import ModalProjection as ModalProjection
    from .filters.reconstruction import ModalReconstruction as ModalReconstruction
    from .filters.residence_time import ResidenceTime as ResidenceTime
    from .filters.ridges import Ridges as Ridges
    from .filters.tracer import LagrangianTracer as LagrangianTracer
    from .pipeline.result import Result as Result
    from .pipeline.sources.files import open_series as open_series
    from .pipeline.sources.time_series import TimeSeries as TimeSeries

__version__ = "0.2.0"

# Each is imported on first use, so that the array layers and the installer need no VTK.
_MODULES = {name: f"filters.{listed.file}" for name, listed in ALGORITHMS.items()} | {
    "Result": "pipeline.result",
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
