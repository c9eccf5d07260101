"""Lets scripts write `StartTime=5` for a property that is text in the panel.

Only a text field can be empty, and ParaView's text properties take nothing but `str`.
"""

from __future__ import annotations

import sys
from importlib.machinery import PathFinder
from typing import Any

from .panel import NUMBER_HINT

_MODULE = "paraview.servermanager"


def _extend(servermanager: Any) -> None:
    plain = servermanager.VectorProperty.SetData

    def set_data(self: Any, values: Any) -> Any:
        hints = self.SMProperty.GetHints()
        if hints is not None and hints.FindNestedElementByName(NUMBER_HINT) is not None:
            several = hasattr(values, "__iter__") and not isinstance(values, str)
            values = " ".join(str(v) for v in (values if several else [values]) if v is not None)
        return plain(self, values)

    set_data.__doc__ = plain.__doc__
    servermanager.VectorProperty.SetData = set_data


class _OnImport:
    """Auto-loaded plugins come before the module, which must not be imported that early."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != _MODULE:
            return None
        sys.meta_path.remove(self)
        spec: Any = PathFinder.find_spec(name, path)
        if spec is not None:
            execute = spec.loader.exec_module

            def exec_module(module: Any) -> None:
                execute(module)
                _extend(module)

            spec.loader.exec_module = exec_module
        return spec


def accept_numbers() -> None:
    if hasattr(sys.modules.get(_MODULE), "VectorProperty"):
        _extend(sys.modules[_MODULE])
    else:
        sys.meta_path.insert(0, _OnImport())
