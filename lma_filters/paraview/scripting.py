"""Lets scripts write `StartTime=5` and `Array="U"`, and have them mean what they do in Python.

Only a text field can be empty, and ParaView's text properties take nothing but `str`. And it takes
a bare array name for the point array, where here it should leave that choice open.
"""

from __future__ import annotations

import sys
from functools import wraps
from importlib.machinery import PathFinder
from typing import Any

from .panel import ARRAY_HINT, NUMBER_HINT

_MODULE = "paraview.servermanager"


def _extend(servermanager: Any) -> None:
    set_values = servermanager.VectorProperty.SetData
    set_array = servermanager.ArraySelectionProperty.SetData

    def has_hint(prop: Any, name: str) -> bool:
        hints = prop.SMProperty.GetHints()
        return hints is not None and hints.FindNestedElementByName(name) is not None

    @wraps(set_values)
    def set_numbers(self: Any, values: Any) -> Any:
        if has_hint(self, NUMBER_HINT):
            several = hasattr(values, "__iter__") and not isinstance(values, str)
            values = " ".join(str(v) for v in (values if several else [values]) if v is not None)
        return set_values(self, values)

    @wraps(set_array)
    def set_name(self: Any, values: Any) -> Any:
        if has_hint(self, ARRAY_HINT):  # The element for the connection is free to say so.
            self.SMProperty.SetElement(2, str(int(isinstance(values, str))))
        return set_array(self, values)

    servermanager.VectorProperty.SetData = set_numbers
    servermanager.ArraySelectionProperty.SetData = set_name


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


def extend_properties() -> None:
    if hasattr(sys.modules.get(_MODULE), "ArraySelectionProperty"):
        _extend(sys.modules[_MODULE])
    else:
        sys.meta_path.insert(0, _OnImport())
