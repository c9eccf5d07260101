"""Makes the tables open as charts that mean something."""

from __future__ import annotations

from typing import Any, NamedTuple

from paraview.modules.vtkRemotingServerManager import vtkSMPropertyHelper
from paraview.modules.vtkRemotingViews import vtkSMViewLayoutProxy

from ..analysis.modes.expansion import is_mode, number_of
from ..results.legend import RANKED, Label, Legend


class Chart(NamedTuple):
    x: str
    y: str
    x_title: str
    y_title: str
    line: bool
    log: bool = True


# Each kind of table is known by a column, and the first of these that it has counts.
_CHARTS = {
    "RitzReal": Chart("Frequency", "EnergyFraction", "Frequency", "Energy fraction", line=False),
    "CumulativeEnergy": Chart("Mode", "EnergyFraction", "Mode", "Energy fraction", line=True),
    "Energy": Chart("Frequency", "Energy", "Frequency", "Energy", line=True),
    "Distance": Chart("Cycle", "Distance", "Cycle", "Distance from the mean", True, log=False),
    "Remaining": Chart("Time", "Remaining", "Time", "Share of the fluid", True, log=False),
}
RANKING = Chart("PowerRank", "Power", "Rank", "Power into the wall", line=False, log=False)
_HAD_LOADS = "lma.had loads"  # on a display: whether its filter had Loads when it was last drawn
_X_ARRAY = "lma.x array"  # on a display: the column along x when it was last drawn
EQUAL_AXES = "lma.equal axes"  # on a view whose two axes have one scale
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
    display.SetAnnotation(_X_ARRAY, x)
    _set(display, "SeriesVisibility", each(lambda name: [int(name in shown)]))
    _set(display, "SeriesLineStyle", each(lambda name: [int(line)]))
    _set(display, "SeriesMarkerStyle", each(lambda name: [4 * markers]))
    _set(display, "SeriesMarkerSize", each(lambda name: [7]))
    order = [*shown, *names]
    _set(display, "SeriesColor", each(lambda name: _COLOURS[order.index(name) % len(_COLOURS)]))
    display.UpdateVTKObjects()


def label_axes(view: Any, x: str, y: str, log: bool, legend: bool) -> None:
    """`view` is a vtkSMProxy."""
    for side, title in (("Bottom", x), ("Left", y + "\n ")):  # Else it touches the ticks' labels.
        _set(view, f"{side}AxisTitle", title)
        _set(view, f"{side}AxisTitleFontSize", 14)
        _set(view, f"{side}AxisTitleBold", 0)
    _set(view, "LeftAxisLogScale", int(log))
    _set(view, "ShowLegend", int(legend))
    view.UpdateVTKObjects()


def chart_of(display: Any) -> Chart | None:
    """Return the chart of a spectrum, or of the table that a filter has in its place."""
    names = _series(display) if display.GetProperty("XArrayName") else []
    return next((chart for column, chart in _CHARTS.items() if column in names), None)


def style(display: Any, view: Any, legend: Legend | None) -> bool:
    """Say whether the table had its columns, which it lacks after a failure."""
    if display.GetProperty("XArrayName") is None:
        return True
    if legend is None or not (names := _series(display)):
        return False
    if chart := chart_of(display):
        plot(display, view, RANKING if RANKING.x in names else chart)
    elif "Time" in names:  # The mean's coefficient would flatten the others.
        shown = [n for n in sorted(filter(is_mode, names)) if number_of(n) in legend["leading"]]
        show_series(display, "Time", shown[: len(_COLOURS)], line=True, markers=False)
        if _is_alone(view):
            label_axes(view, "Time", "Coefficient", log=False, legend=True)
    return True


def new_chart(source: Any, port: int, kind: str = "XYChartView") -> Any:
    """Return a new view of a table, styled as any is. `source` is a proxy of `paraview.simple`."""
    from paraview import simple  # It is too early for that while plugins are loaded.

    view = simple.CreateView(kind)
    simple.Show(simple.OutputPort(source, port), view)
    return view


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


def follow_loads(display: Any, view: Any, has_loads: bool) -> None:
    """Turn the spectrum into the ranking by power once Loads is set, and back once it is emptied.

    It is done only as Loads changes, so that the user may choose either chart.
    """
    had_loads, chart = display.GetAnnotation(_HAD_LOADS), chart_of(display)
    display.SetAnnotation(_HAD_LOADS, str(has_loads))
    if had_loads != str(not has_loads):
        return
    if chart is not None:
        plot(display, view, RANKING if has_loads else chart)
    elif display.GetProperty("XArrayName"):  # ParaView would plot each new column of forces.
        shown = list(filter(is_mode, _shown_series(display)))
        show_series(display, _x_array(display), shown, line=True, markers=False)


def follow_axis(display: Any, view: Any) -> None:
    """Give the axis the name of a column that the user has put along x."""
    if (before := display.GetAnnotation(_X_ARRAY)) not in (None, _x_array(display)):
        display.SetAnnotation(_X_ARRAY, _x_array(display))
        if view.GetProperty("BottomAxisTitle").GetElement(0) == before:
            _set(view, "BottomAxisTitle", _x_array(display))
            view.UpdateVTKObjects()


def make_room(view: Any, count: int) -> None:
    """Empty cells below a view, which new charts take. Otherwise each would halve the picture."""
    if (layout := vtkSMViewLayoutProxy.FindLayout(view)) is not None:
        below = layout.SplitVertical(layout.GetViewLocation(view), 0.62) + 1
        if count > 1:
            layout.SplitHorizontal(below, 0.5)


def labels(display: Any, legend: Legend) -> list[Label]:
    """Return the modes' numbers for a display that plots a spectrum or the ranking."""
    if (chart := chart_of(display)) is None:
        return []
    return legend["points"] * _plots(display, chart) + legend["ranks"] * _plots(display, RANKING)


def _x_array(display: Any) -> str:
    return display.GetProperty("XArrayName").GetElement(0) or ""


def _shown_series(display: Any) -> list[str]:
    series = display.GetProperty("SeriesVisibility")
    words = [series.GetElement(i) for i in range(series.GetNumberOfElements())]
    return [name for name, flag in zip(words[::2], words[1::2], strict=True) if flag == "1"]


def _plots(display: Any, chart: Chart) -> bool:
    return _x_array(display) == chart.x and chart.y in _shown_series(display)
