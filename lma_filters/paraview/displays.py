"""Finds our filters, their displays and their legends among ParaView's vtkSMProxy objects."""

from __future__ import annotations

import json
from typing import Any

from paraview.modules.vtkRemotingServerManager import vtkSMPropertyHelper

from ..results.legend import Legend


def is_ours(source: Any) -> bool:
    return source is not None and (source.GetVTKClassName() or "").startswith(__package__)


def source_of(display: Any) -> tuple[Any, int]:
    """Our filter and its port, or else None."""
    if display is None or display.GetProperty("Input") is None:
        return None, 0
    connection = vtkSMPropertyHelper(display, "Input")
    source = connection.GetAsProxy()
    ours = is_ours(source) and source.GetProperty("Legend") is not None
    return (source, connection.GetOutputPort()) if ours else (None, 0)


def displays_in(view: Any) -> list[Any]:
    listed = view.GetProperty("Representations")
    return [listed.GetProxy(index) for index in range(listed.GetNumberOfProxies())]


def shown_in(view: Any) -> list[tuple[Any, Any, int]]:
    found = ((display, *source_of(display)) for display in displays_in(view))
    return [
        (d, s, port)
        for d, s, port in found
        if s and vtkSMPropertyHelper(d, "Visibility").GetAsInt()
    ]


def registered(session: Any, group: str) -> list[Any]:
    count = session.GetNumberOfProxies(group) if session else 0
    names = {session.GetProxyName(group, index) for index in range(count)}
    return [proxy for name in sorted(names) if (proxy := session.GetProxy(group, name))]


def legend_on(source: Any) -> Legend | None:
    for name in ("Legend", "ModeRange"):
        if (prop := source.GetProperty(name)) is not None:
            source.UpdatePropertyInformation(prop)
    return json.loads(source.GetProperty("Legend").GetElement(0) or "null")


def ports_of(source: Any) -> tuple[str, ...]:
    return tuple(map(source.GetOutputPortName, range(source.GetNumberOfOutputPorts())))


def columns_of(source: Any, port: int) -> list[str]:
    """Return the names of the columns of a port's table, as it was last made."""
    rows = source.GetDataInformation(port).GetRowDataInformation()
    return [rows.GetArrayInformation(index).GetName() for index in range(rows.GetNumberOfArrays())]
