"""Hears of ParaView's new proxies and pictures, which a proxy's XML has no way to style.

What is styled gets ordinary properties, which states and traces then keep.
"""

from __future__ import annotations

import json
import sys
from typing import Any

# Loaded before any view is met, or VTK would for ever wrap them as a base class that it knew.
import paraview.modules.vtkRemotingViews  # noqa: F401
from paraview.modules.vtkRemotingServerManager import vtkSMPropertyHelper, vtkSMProxyManager
from vtkmodules.vtkCommonCore import VTK_INT

from . import charts, colours, widgets
from .legend import Legend
from .panel import APPLIED, VIEWS, views_of
from .running import in_gui

_SEEN = "lma.styled"
_WAITING = "lma.waiting"  # on a new display, until its filter has a result to style it by
_BY_HAND = "lma.by hand"  # on a chart that was opened in the GUI, and not by a script
_watched: set[tuple[str, int]] = set()
# The filters that were made in the GUI, before their first Apply and while it opens their charts.
_unapplied: set[int] = set()
_opening: set[int] = set()
_drawing = False


def _is_ours(source: Any) -> bool:
    return source is not None and (source.GetVTKClassName() or "").startswith(__package__)


def _source_of(display: Any) -> tuple[Any, int]:
    """Our filter and its port, or else None."""
    if display is None or display.GetProperty("Input") is None:
        return None, 0
    connection = vtkSMPropertyHelper(display, "Input")
    source = connection.GetAsProxy()
    ours = _is_ours(source) and source.GetProperty("Legend") is not None
    return (source, connection.GetOutputPort()) if ours else (None, 0)


def _displays(view: Any) -> list[Any]:
    listed = view.GetProperty("Representations")
    return [listed.GetProxy(index) for index in range(listed.GetNumberOfProxies())]


def _shown(view: Any) -> list[tuple[Any, Any, int]]:
    found = ((display, *_source_of(display)) for display in _displays(view))
    return [
        (d, s, port)
        for d, s, port in found
        if s and vtkSMPropertyHelper(d, "Visibility").GetAsInt()
    ]


def _registered(session: Any, group: str) -> list[Any]:
    count = session.GetNumberOfProxies(group) if session else 0
    names = {session.GetProxyName(group, index) for index in range(count)}
    return [proxy for name in sorted(names) if (proxy := session.GetProxy(group, name))]


def legend_on(source: Any) -> Legend | None:
    for name in ("Legend", "ModeRange"):
        if (prop := source.GetProperty(name)) is not None:
            source.UpdatePropertyInformation(prop)
    return json.loads(source.GetProperty("Legend").GetElement(0) or "null")


def _on_new_display(representations: Any, event: str) -> None:
    view, by_script = representations.GetParent(), sys._getframe().f_back is not None
    loading = view.GetSessionProxyManager().GetInLoadXMLState()
    for display in filter(None, _displays(view)):
        if display.HasAnnotation(_SEEN):
            continue
        display.SetAnnotation(_SEEN, "1")
        source, port = _source_of(display)
        if source is None or loading:
            continue
        if view.GetXMLName() == VIEWS[0]:
            if not by_script:  # A script chooses its own colours.
                display.SetAnnotation(_WAITING, "1")
                if source.GetGlobalID() in _unapplied:
                    _unapplied.remove(source.GetGlobalID())
                    _opening.add(source.GetGlobalID())
                    charts.make_room(view, len(_ports(source)) - 1)
            continue
        if not by_script:
            display.SetAnnotation(_BY_HAND, "1")
        if not charts.style(display, view, source, port):
            display.SetAnnotation(_WAITING, "1")


def _ports(source: Any) -> range:
    """Those that get a view."""
    names = tuple(map(source.GetOutputPortName, range(source.GetNumberOfOutputPorts())))
    return range(len(views_of(names)))


def _back_to_the_picture(source: Any) -> None:
    """ParaView leaves the last chart active. A timer waits until Qt is no longer painting."""
    views = _registered(source.GetSessionProxyManager(), "views")
    by_port = {port: view for view in views for _, own, port in _shown(view) if own == source}
    if any(port not in by_port for port in _ports(source)):
        return
    _opening.remove(source.GetGlobalID())

    def activate(interactor: Any, event: str) -> None:
        from paraview import servermanager, simple  # Too early for them while plugins are loaded.

        interactor.RemoveObserver(tag)
        simple.SetActiveView(servermanager._getPyProxy(by_port.pop(0)))

    if (interactor := by_port[0].GetInteractor()) is not None:
        tag = interactor.AddObserver("TimerEvent", activate)
        interactor.CreateOneShotTimer(300)


def _before_render(view: Any, event: str, interactive: int) -> None:
    global _drawing
    if _drawing or interactive:
        return
    _drawing = True
    try:
        if shown := _shown(view):
            view.Update()
        labels = []
        for display, source, port in shown:
            if (legend := legend_on(source)) is None:
                continue
            is_new = display.HasAnnotation(_WAITING)
            display.RemoveAnnotation(_WAITING)
            if view.GetXMLName() == VIEWS[0] and port == 0:
                views = _registered(view.GetSessionProxyManager(), "views")
                alone = sum((source, 0) == entry[1:] for v in views for entry in _shown(v)) == 1
                colours.present(display, view, source, legend, is_new, alone)
            elif view.GetXMLName() != VIEWS[0]:
                if is_new:
                    charts.style(display, view, source, port)
                if display.HasAnnotation(_BY_HAND):
                    charts.follow_loads(display, view, source, port, bool(legend["ranks"]))
                labels += charts.labels(display, source, port, legend)
        if view.GetXMLName() != VIEWS[0]:
            charts.number_points(view, labels)
        for _, source, _ in shown:
            if source.GetGlobalID() in _opening:
                _back_to_the_picture(source)
    finally:
        _drawing = False


_before_render.CallDataType = VTK_INT  # type: ignore[attr-defined]


def _on_mode(mode: Any, event: str) -> None:
    """The slider acts at once, without Apply."""
    source = mode.GetParent()
    if not _drawing and sys._getframe().f_back is None:
        for view in _registered(source.GetSessionProxyManager(), "views"):
            if any((source, 0) == entry[1:] for entry in _shown(view)):
                view.StillRender()


def _is_new(proxy: Any) -> bool:
    key = proxy.GetAddressAsString(""), proxy.GetGlobalID()
    known = key in _watched
    _watched.add(key)
    return not known


def _on_registration(manager: Any, event: str) -> None:
    session = manager.GetActiveSessionProxyManager()
    for view in _registered(session, "views"):
        if view.GetXMLName() in VIEWS and _is_new(view):
            view.GetProperty("Representations").AddObserver("ModifiedEvent", _on_new_display)
            view.AddObserver("StartEvent", _before_render)
    for source in _registered(session, "sources"):
        if _is_ours(source) and _is_new(source):
            widgets.connect(source)
            by_hand = sys._getframe().f_back is None and not session.GetInLoadXMLState()
            if (mode := source.GetProperty("Mode")) is not None:
                mode.AddObserver("UncheckedPropertyModifiedEvent", _on_mode)
            if by_hand and source.GetXMLName() in charts.SPECTRA:
                _unapplied.add(source.GetGlobalID())
            if (applied := source.GetProperty(APPLIED)) is not None and in_gui():
                applied.SetElement(0, 1)  # Apply sends it.
                if not by_hand:
                    source.UpdateProperty(APPLIED)
                    source.UpdatePipelineInformation()


def watch_proxies() -> None:
    vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _on_registration)
