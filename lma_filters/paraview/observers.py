"""Hears of ParaView's new proxies and pictures, which a proxy's XML has no way to style.

What is styled gets ordinary properties, which states and traces then keep.
"""

from __future__ import annotations

import sys
from typing import Any

# Loaded before any view is met, or VTK would for ever wrap them as a base class that it knew.
import paraview.modules.vtkRemotingViews  # noqa: F401
from paraview.modules.vtkRemotingServerManager import vtkSMProxyManager
from vtkmodules.vtkCommonCore import VTK_INT

from . import charts, colours, overlays, widgets
from .displays import (
    columns_of,
    displays_in,
    is_ours,
    legend_on,
    ports_of,
    registered,
    shown_in,
    source_of,
)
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


def _on_new_display(representations: Any, event: str) -> None:
    view, by_script = representations.GetParent(), sys._getframe().f_back is not None
    loading = view.GetSessionProxyManager().GetInLoadXMLState()
    for display in filter(None, displays_in(view)):
        if display.HasAnnotation(_SEEN):
            continue
        display.SetAnnotation(_SEEN, "1")
        source, _ = source_of(display)
        if source is None or loading:
            continue
        if view.GetXMLName() == VIEWS[0]:
            if not by_script:  # A script chooses its own colours.
                display.SetAnnotation(_WAITING, "1")
                if source.GetGlobalID() in _unapplied:
                    _unapplied.remove(source.GetGlobalID())
                    _opening.add(source.GetGlobalID())
                    if count := len(_charted(source)):
                        charts.make_room(view, count)
            continue
        if not by_script:
            display.SetAnnotation(_BY_HAND, "1")
        if not charts.style(display, view, legend_on(source)):
            display.SetAnnotation(_WAITING, "1")


def _is_saved(source: Any) -> bool:
    return source.GetProperty("Input") is None


def _charted(source: Any) -> list[int]:
    """Return the ports that get a chart. A saved result may lack some tables."""
    ports = range(1, len(views_of(ports_of(source))))
    return [port for port in ports if not _is_saved(source) or columns_of(source, port)]


def _finish_opening(source: Any) -> None:
    """Open a saved result's charts, and make the picture the active view in place of the last one.

    A timer waits until Qt is no longer painting.
    """
    views = registered(source.GetSessionProxyManager(), "views")
    by_port = {port: view for view in views for _, own, port in shown_in(view) if own == source}
    if any(port not in by_port for port in [0] + _charted(source) * (not _is_saved(source))):
        return
    _opening.remove(source.GetGlobalID())

    def finish(interactor: Any, event: str) -> None:
        from paraview import servermanager, simple  # Too early for them while plugins are loaded.

        interactor.RemoveObserver(tag)
        own, picture = map(servermanager._getPyProxy, (waiting.pop(), by_port.pop(0)))
        for port in _charted(own.SMProxy) * _is_saved(own.SMProxy):
            chart = charts.new_chart(own, port, VIEWS[port])
            simple.AssignViewToLayout(chart, simple.GetLayout(picture))
            simple.Render(chart)
        simple.SetActiveView(picture)

    waiting = [source]
    if (interactor := by_port[0].GetInteractor()) is not None:
        tag = interactor.AddObserver("TimerEvent", finish)
        interactor.CreateOneShotTimer(300)


def _before_render(view: Any, event: str, interactive: int) -> None:
    global _drawing
    if _drawing or interactive:
        return
    _drawing = True
    try:
        if shown := shown_in(view):
            view.Update()
        labels = []
        for display, source, port in shown:
            if (legend := legend_on(source)) is None:
                continue
            is_new = display.HasAnnotation(_WAITING)
            display.RemoveAnnotation(_WAITING)
            if view.GetXMLName() == VIEWS[0] and port == 0:
                views = registered(view.GetSessionProxyManager(), "views")
                alone = sum((source, 0) == entry[1:] for v in views for entry in shown_in(v)) == 1
                if source.GetProperty("SeedBounds") is not None:
                    widgets.clear_seed_box(view)
                colours.present(display, view, source, legend, is_new, alone)
            elif view.GetXMLName() != VIEWS[0]:
                if is_new:
                    charts.style(display, view, legend)
                if display.HasAnnotation(_BY_HAND):
                    charts.follow_loads(display, view, bool(legend["ranks"]))
                charts.follow_axis(display, view)
                labels += charts.labels(display, legend)
        if view.GetXMLName() != VIEWS[0]:
            overlays.number_points(view, labels)
            if view.HasAnnotation(charts.EQUAL_AXES):
                overlays.keep_axes_equal(view)
        for _, source, _ in shown:
            if source.GetGlobalID() in _opening:
                _finish_opening(source)
    finally:
        _drawing = False


_before_render.CallDataType = VTK_INT  # type: ignore[attr-defined]


def _on_mode(mode: Any, event: str) -> None:
    """The slider acts at once, without Apply."""
    source = mode.GetParent()
    if not _drawing and sys._getframe().f_back is None:
        for view in registered(source.GetSessionProxyManager(), "views"):
            if any((source, 0) == entry[1:] for entry in shown_in(view)):
                view.StillRender()


def _is_new(proxy: Any) -> bool:
    key = proxy.GetAddressAsString(""), proxy.GetGlobalID()
    known = key in _watched
    _watched.add(key)
    return not known


def _on_registration(manager: Any, event: str) -> None:
    session = manager.GetActiveSessionProxyManager()
    for view in registered(session, "views"):
        if view.GetXMLName() in VIEWS and _is_new(view):
            view.GetProperty("Representations").AddObserver("ModifiedEvent", _on_new_display)
            view.AddObserver("StartEvent", _before_render)
    for source in registered(session, "sources"):
        if is_ours(source) and _is_new(source):
            widgets.connect(source)
            by_hand = sys._getframe().f_back is None and not session.GetInLoadXMLState()
            if (mode := source.GetProperty("Mode")) is not None:
                mode.AddObserver("UncheckedPropertyModifiedEvent", _on_mode)
            if by_hand and len(ports_of(source)) > 1:
                _unapplied.add(source.GetGlobalID())
            if (applied := source.GetProperty(APPLIED)) is not None and in_gui():
                applied.SetElement(0, 1)  # Apply sends it.
                if not by_hand:
                    source.UpdateProperty(APPLIED)
                    source.UpdatePipelineInformation()


def watch_proxies() -> None:
    vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _on_registration)
