"""Makes the tables open as charts that mean something."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from paraview.modules.vtkRemotingServerManager import vtkSMPropertyHelper
from paraview.modules.vtkRemotingViews import vtkSMViewLayoutProxy
from vtkmodules.vtkChartsCore import vtkAxis
from vtkmodules.vtkRenderingContext2D import vtkTooltipItem

from ..analysis.modes.expansion import is_mode
from .legend import RANKED, Legend


class Chart(NamedTuple):
    x: str
    y: str
    x_title: str
    y_title: str
    line: bool
    log: bool = True


SPECTRA = {
    "LPOD": Chart("Mode", "EnergyFraction", "Mode", "Energy fraction", line=True),
    "LDMD": Chart("Frequency", "EnergyFraction", "Frequency", "Energy fraction", line=False),
    "LSPOD": Chart("Frequency", "Energy", "Frequency", "Energy", line=True),
    "ModalProjection": Chart("Mode", "EnergyFraction", "Mode", "Energy fraction", line=True),
    "PhaseAverage": Chart("Cycle", "Distance", "Cycle", "Distance from the mean", True, log=False),
    "ResidenceTime": Chart("Time", "Remaining", "Time", "Share of the fluid", True, log=False),
}
RANKING = Chart("PowerRank", "Power", "Rank", "Power into the wall", line=False, log=False)
_HAD_LOADS = "lma.had loads"  # on a display: whether its filter had Loads when it was last drawn
_COLOURS = ((0.0, 0.45, 0.7), (0.84, 0.37, 0.0), (0.0, 0.62, 0.45), (0.8, 0.47, 0.65))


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


def style(display: Any, view: Any, source: Any, port: int) -> bool:
    """Whether the table had its columns, which it lacks after a failure."""
    chart = SPECTRA.get(source.GetXMLName())
    if chart is None or port == 0 or display.GetProperty("XArrayName") is None:
        return True
    if not _series(display):
        return False
    if port == 1:
        plot(display, view, RANKING if RANKING.x in _series(display) else chart)
    elif "Time" in _series(display):
        names = sorted(filter(is_mode, _series(display)))
        show_series(display, "Time", names[: len(_COLOURS)], line=True, markers=False)
        if _is_alone(view):
            label_axes(view, "Time", "Coefficient", log=False, legend=True)
    return True


def _is_alone(view: Any) -> bool:
    return bool(vtkSMPropertyHelper(view, "Representations").GetNumberOfElements() == 1)


def plot(display: Any, view: Any, chart: Chart) -> None:
    """Both are vtkSMProxy."""
    outlets = [name for name in _series(display) if name.startswith("Left_")]
    show_series(display, chart.x, [chart.y, *outlets], chart.line, markers=chart.x != "Time")
    if _is_alone(view):
        label_axes(view, chart.x_title, chart.y_title, chart.log, legend=bool(outlets))
        _set(view, "BottomAxisUseCustomRange", int(chart is RANKING))
        if chart is RANKING:
            _set(view, "BottomAxisRangeMinimum", 0.0)
            _set(view, "BottomAxisRangeMaximum", RANKED + 0.5)
        view.UpdateVTKObjects()


def follow_loads(display: Any, view: Any, source: Any, port: int, has_loads: bool) -> None:
    """Turn the spectrum into the ranking by power once Loads is set, and back once it is emptied.

    It is done only as Loads changes, so that the user may choose either chart.
    """
    had_loads, chart = display.GetAnnotation(_HAD_LOADS), SPECTRA.get(source.GetXMLName())
    display.SetAnnotation(_HAD_LOADS, str(has_loads))
    if chart is not None and port == 1 and had_loads == str(not has_loads):
        plot(display, view, RANKING if has_loads else chart)


def make_room(view: Any, count: int) -> None:
    """Empty cells below a view, which new charts take. Otherwise each would halve the picture."""
    if (layout := vtkSMViewLayoutProxy.FindLayout(view)) is not None:
        below = layout.SplitVertical(layout.GetViewLocation(view), 0.62) + 1
        if count > 1:
            layout.SplitHorizontal(below, 0.5)


def labels(display: Any, source: Any, port: int, legend: Legend) -> list[tuple[float, float, str]]:
    """Return the modes' numbers for a display that plots a spectrum or the ranking."""
    chart = SPECTRA.get(source.GetXMLName())
    if chart is None or port != 1:
        return []
    return legend["points"] * _plots(display, chart) + legend["ranks"] * _plots(display, RANKING)


def _plots(display: Any, chart: Chart) -> bool:
    if display.GetProperty("XArrayName").GetElement(0) != chart.x:
        return False
    series = display.GetProperty("SeriesVisibility")
    words = [series.GetElement(i) for i in range(series.GetNumberOfElements())]
    return (chart.y, "1") in zip(words[::2], words[1::2], strict=True)


def number_points(view: Any, points: list[tuple[float, float, str]]) -> None:
    """Charts have no labels for points, so these are drawn over them and follow their axes."""
    chart = view.GetClientSideObject().GetChart()
    scene = chart.GetScene()
    items = [scene.GetItem(index) for index in range(scene.GetNumberOfItems())]
    old = [item for item in items if item.IsA("vtkTooltipItem")]
    if [item.place for item in old] == points:
        return
    for item in old:
        scene.RemoveItem(item)
    for point in points:
        item = vtkTooltipItem()
        item.place = point
        item.SetText(point[2])
        item.SetInteractive(False)
        item.GetPen().SetOpacity(0)
        item.GetBrush().SetOpacity(0)
        scene.AddItem(item)
    axes = [chart.GetAxis(side) for side in (vtkAxis.BOTTOM, vtkAxis.LEFT)]
    if not hasattr(chart, "numbered"):
        chart.numbered = True
        for axis in axes:
            axis.AddObserver("ModifiedEvent", _place_numbers)
    _place_numbers(axes[0], "")


def _place_numbers(axis: Any, event: str) -> None:
    chart, scene = axis.GetParent(), axis.GetScene()
    if chart is None or scene is None:
        return
    axes = [chart.GetAxis(side) for side in (vtkAxis.BOTTOM, vtkAxis.LEFT)]
    for item in map(scene.GetItem, range(scene.GetNumberOfItems())):
        if item.IsA("vtkTooltipItem"):
            shares = [_share(*pair) for pair in zip(axes, item.place[:2], strict=True)]
            ends = [(a.GetPoint1()[i], a.GetPoint2()[i]) for i, a in enumerate(axes)]
            item.SetVisible(all(-1e-6 <= share <= 1 + 1e-6 for share in shares))
            if item.GetVisible():
                item.SetPosition(
                    *(a + s * (b - a) + 1 for s, (a, b) in zip(shares, ends, strict=True))
                )


def _share(axis: Any, value: float) -> float:
    """How far along the axis a value lies."""
    with np.errstate(all="ignore"):
        scaled = np.log10(value) if axis.GetLogScaleActive() else np.float64(value)
        return float((scaled - axis.GetMinimum()) / (axis.GetMaximum() - axis.GetMinimum()))
