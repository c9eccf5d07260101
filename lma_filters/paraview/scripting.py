"""Lets scripts write `StartTime=5` and `Array="U"`, and have them mean what they do in Python.

Only a text field can be empty, and ParaView's text properties take nothing but `str`. And it takes
a bare array name for the point array, where here it should leave that choice open.
"""

from __future__ import annotations

import sys
from contextlib import suppress
from functools import wraps
from importlib.util import find_spec
from typing import Any

from .panel import ARRAY_HINT, NUMBER_HINT, ZERO_HINT

_MODULE = "paraview.servermanager"


def _extend(servermanager: Any) -> None:
    set_values = servermanager.VectorProperty.SetData
    set_array = servermanager.ArraySelectionProperty.SetData

    get_element = servermanager.VectorProperty.GetElement

    def hint(prop: Any, name: str) -> Any:
        hints = prop.SMProperty.GetHints()
        return hints and hints.FindNestedElementByName(name)

    @wraps(get_element)
    def get_number(self: Any, index: int) -> Any:
        value = get_element(self, index)
        if zero := hint(self, ZERO_HINT):
            with suppress(ValueError):
                return (int if zero.GetAttribute("whole") == "1" else float)(value or 0)
        return value

    @wraps(set_values)
    def set_numbers(self: Any, values: Any) -> Any:
        if hint(self, NUMBER_HINT):
            several = hasattr(values, "__iter__") and not isinstance(values, str)
            values = " ".join(str(v) for v in (values if several else [values]) if v is not None)
        return set_values(self, values)

    @wraps(set_array)
    def set_name(self: Any, values: Any) -> Any:
        if hint(self, ARRAY_HINT):  # The element for the connection is free to say so.
            self.SMProperty.SetElement(2, str(int(isinstance(values, str))))
        return set_array(self, values)

    servermanager.VectorProperty.SetData = set_numbers
    servermanager.VectorProperty.GetElement = get_number
    servermanager.ArraySelectionProperty.SetData = set_name


class _Loader:
    """It stands in for one module's loader, which may be shared by all in a zip file."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        self._loader.exec_module(module)
        _extend(module)


class _OnImport:
    """Auto-loaded plugins come before the module, which must not be imported that early."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != _MODULE:
            return None
        sys.meta_path.remove(self)
        spec: Any = find_spec(name)
        if spec is not None:
            spec.loader = _Loader(spec.loader)
        return spec


def extend_properties() -> None:
    if hasattr(sys.modules.get(_MODULE), "ArraySelectionProperty"):
        _extend(sys.modules[_MODULE])
    else:
        sys.meta_path.insert(0, _OnImport())
