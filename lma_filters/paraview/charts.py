"""Makes the tables open as charts that mean something.

A proxy's XML can choose a port's view but not the series in it, so new charts are styled as
ParaView registers them. That sets ordinary properties, which states and traces then keep.
"""

from __future__ import annotations

from typing import Any, NamedTuple

# Loaded first, or VTK would for ever wrap views as the nearest base class that it knew.
import paraview.modules.vtkRemotingViews  # noqa: F401
from paraview.modules.vtkRemotingServerManager import vtkSMPropertyHelper, vtkSMProxyManager

from .panel import VIEWS


class Chart(NamedTuple):
    x: str
    y: str
    x_title: str
    y_title: str
    line: bool


SPECTRA = {
    "LPOD": Chart("Mode", "EnergyFraction", "Mode", "Energy fraction", line=True),
    "LDMD": Chart("Frequency", "EnergyFraction", "Frequency", "Energy fraction", line=False),
    "LSPOD": Chart("Frequency", "Energy", "Frequency", "Energy", line=True),
}
_COLOURS = ((0.0, 0.45, 0.7), (0.84, 0.37, 0.0), (0.0, 0.62, 0.45), (0.8, 0.47, 0.65))
_STYLED = "lma.styled"


def _set(proxy: Any, name: str, values: Any) -> None:
    if (prop := proxy.GetProperty(name)) is None:  # A point chart has no lines.
        return
    values = values if isinstance(values, list) else [values]
    prop.SetNumberOfElements(len(values))
    for index, value in enumerate(values):
        prop.SetElement(index, value)


def _series(display: Any) -> list[str]:
    domain = display.GetProperty("SeriesVisibility").FindDomain("vtkSMChartSeriesSelectionDomain")
    return [domain.GetString(i) for i in range(domain.GetNumberOfStrings())]


def show_series(display: Any, x: str, shown: list[str], line: bool, markers: bool) -> None:
    """Plot some columns against another. `display` is a vtkSMProxy."""
    names = list(dict.fromkeys([*_series(display), *shown]))

    def each(value: Any) -> list[str]:
        return [str(item) for name in names for item in (name, *value(name))]

    _set(display, "UseIndexForXAxis", 0)
    _set(display, "XArrayName", x)
    _set(display, "SeriesVisibility", each(lambda name: [int(name in shown)]))
    _set(display, "SeriesLineStyle", each(lambda name: [int(line)]))
    _set(display, "SeriesMarkerStyle", each(lambda name: [4 * markers]))
    _set(display, "SeriesMarkerSize", each(lambda name: [7]))
    order = [*shown, *names]
    _set(display, "SeriesColor", each(lambda name: _COLOURS[order.index(name) % len(_COLOURS)]))
    display.UpdateVTKObjects()


def label_axes(view: Any, x: str, y: str, log: bool, legend: bool) -> None:
    """`view` is a vtkSMProxy."""
    _set(view, "BottomAxisTitle", x)
    _set(view, "LeftAxisTitle", y)
    _set(view, "LeftAxisLogScale", int(log))
    _set(view, "ShowLegend", int(legend))
    view.UpdateVTKObjects()


def _style(display: Any, view: Any) -> None:
    connection = vtkSMPropertyHelper(display, "Input")
    source, port = connection.GetAsProxy(), connection.GetOutputPort()
    if source is None or not (source.GetVTKClassName() or "").startswith(__package__):
        return
    chart = SPECTRA.get(source.GetXMLName())
    if chart is None or port == 0:
        return
    if port == 1:
        show_series(display, chart.x, [chart.y], chart.line, markers=True)
        axes = (chart.x_title, chart.y_title, True, False)
    elif "Time" not in _series(display):
        return
    else:
        names = sorted(n for n in _series(display) if n != "Time" and not n.endswith("_Im"))
        show_series(display, "Time", names[: len(_COLOURS)], line=True, markers=False)
        axes = ("Time", "Coefficient", False, True)
    if vtkSMPropertyHelper(view, "Representations").GetNumberOfElements() == 1:
        label_axes(view, *axes)


def _on_new_display(representations: Any, event: str) -> None:
    view = representations.GetParent()
    loading = view.GetSessionProxyManager().GetInLoadXMLState()
    for index in range(representations.GetNumberOfProxies()):
        display = representations.GetProxy(index)
        if display is not None and not display.HasAnnotation(_STYLED):
            display.SetAnnotation(_STYLED, "1")
            if not loading and display.GetProperty("XArrayName") is not None:
                _style(display, view)


def _on_registration(manager: Any, event: str) -> None:
    session = manager.GetActiveSessionProxyManager()
    for index in range(session.GetNumberOfProxies("views") if session else 0):
        view = session.GetProxy("views", session.GetProxyName("views", index))
        if view is not None and view.GetXMLName() in VIEWS[1:]:
            key = view.GetAddressAsString(""), view.GetGlobalID()
            if key not in _watched:
                _watched.add(key)
                view.GetProperty("Representations").AddObserver("ModifiedEvent", _on_new_display)


_watched: set[tuple[str, int]] = set()


def style_new_charts() -> None:
    vtkSMProxyManager.GetProxyManager().AddObserver("RegisterEvent", _on_registration)
