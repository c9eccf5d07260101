"""Lays out a decomposition as one figure: the leading modes above, the spectrum below."""

from __future__ import annotations

from typing import Any

import numpy as np
from paraview import simple

from ..errors import LMAError
from ..results.legend import SHOWN, Legend, shown_modes
from . import charts, colours
from .displays import columns_of, legend_on, ports_of
from .running import in_gui


def selected_modes(source: Any = None) -> tuple[Any, Legend]:
    """Return the first port and the legend of some modes, by default the active source's."""
    source = source or simple.GetActiveSource()
    if source is not None and source.SMProxy.GetProperty("Mode") is not None:
        source = simple.OutputPort(source, 0)
        source.UpdatePipeline()
        if (legend := legend_on(source.SMProxy)) is None:
            raise LMAError("The filter has no result. Mend its error, and apply it again.")
        if shown_modes(legend):
            return source, legend
    raise LMAError("Select LPOD, LDMD, LSPOD or their saved modes in the pipeline browser first.")


def lay_out(source: Any = None, modes: int = SHOWN, size: tuple[int, int] = (1400, 900)) -> Any:
    """Show some modes, by default the active source's, in a new layout, and return that.

    The leading modes but the mean are on a diverging colour map centred on zero, and share a camera
    that faces the part of the mesh where they are. With them are the energy spectrum and, for LDMD,
    the Ritz values on the unit circle or, for LPOD, the coefficients. With Loads, the modes'
    ranking by power comes second instead. In the GUI the figure fills the window, whatever its
    `size`.
    """
    source, legend = selected_modes(source)
    views = [show_field(source, name, diverging=True) for name in shown_modes(legend, modes)]
    kind = legend["first"].partition("_")[0]
    others, name = _charts(source, legend, kind), f"{kind} figure"
    if len(views) % 2 and len(views) > 1 and others:  # Rows would make one mode larger.
        layout = _layout([views, others], False, name, size)
    else:
        layout = grid_layout([*views, *others], 2, name, size)
    for view in views:
        fit_camera(view, source, legend["focus"] or None)
    for view in views[1:]:
        simple.AddCameraLink(views[0], view, f"{kind} figure {view.GetGlobalIDAsString()}")
    simple.SetActiveView(views[0])
    simple.SetActiveSource(source)
    return layout


def _charts(source: Any, legend: Legend, kind: str) -> list[Any]:
    """Return the views below the modes. Modes that were saved alone have no spectrum."""
    views = []
    for is_ranking in [False] * bool(legend["points"]) + [True] * bool(legend["ranks"]):
        views.append(view := charts.new_chart(source, 1))
        display = simple.GetDisplayProperties(simple.OutputPort(source, 1), view).SMProxy
        own = charts.RANKING if is_ranking else charts.chart_of(display)
        charts.plot(display, view.SMProxy, own or charts.RANKING)
    if len(views) < 2 and "RitzReal" in columns_of(source.SMProxy, 1):
        views.append(_ritz_circle(source))
    elif len(views) < 2 and kind != "LSPOD":
        views.append(charts.new_chart(source, ports_of(source.SMProxy).index("Coefficients")))
    return views


def grid_layout(views: list[Any], columns: int, name: str, size: tuple[int, int]) -> Any:
    """A new layout with the views in rows. The first row is the one that may be short."""
    first = len(views) % columns or columns
    rows = [views[max(end - columns, 0) : end] for end in range(first, len(views) + 1, columns)]
    return _layout(rows, True, name, size)


def _layout(groups: list[list[Any]], are_rows: bool, name: str, size: tuple[int, int]) -> Any:
    layout = simple.CreateLayout(name)
    for views, strip in zip(groups, _split(layout, 0, len(groups), are_rows), strict=True):
        for view, cell in zip(views, _split(layout, strip, len(views), not are_rows), strict=True):
            simple.AssignViewToLayout(view, layout, cell)
    if not in_gui():  # There the picture would be stretched to the window.
        layout.SetSize(*size)
    return layout


def _split(layout: Any, cell: int, count: int, vertical: bool) -> list[int]:
    """Cut a cell into equal parts."""
    cells = []
    for left in range(count, 1, -1):
        first = (layout.SplitVertical if vertical else layout.SplitHorizontal)(cell, 1 / left)
        cells.append(first)
        cell = first + 1
    return [*cells, cell]


def blank_view() -> Any:
    view = simple.CreateView("RenderView")
    view.OrientationAxesVisibility = 0
    view.UseColorPaletteForBackground, view.Background = 0, [1, 1, 1]
    return view


def show_field(source: Any, name: str, diverging: bool) -> Any:
    """A new render view of one component of a point array, with a colour map of its own."""
    source.UpdatePipeline(simple.GetTimeKeeper().Time)
    view = blank_view()
    display = simple.Show(source, view)
    display.SetRepresentationType("Surface")
    colours.light(display, source)
    has_legend = source.SMProxy.GetProperty("Legend") is not None
    legend = legend_on(source.SMProxy) if has_legend else None
    field = legend["fields"].get(name) if legend else None
    if field is not None and diverging == bool(field["mode"]):
        colours.follow(display, view, name)
        colours.apply_legend(display, view, field)
    else:
        table, array = colours.colour_by(display, view, name), source.PointData[name]
        bar, (low, high) = simple.GetScalarBar(table, view), array.GetRange(0)
        colours.style(table, bar, diverging, 0)
        peak = max(-low, high) or 1.0
        table.RescaleTransferFunction(*((-peak, peak) if diverging else (low, high)))
        bar.Title, bar.ComponentTitle = name, "(X)" * (array.GetNumberOfComponents() > 1)
    return view


def _bounds(source: Any) -> Any:
    return np.reshape(source.GetDataInformation().GetBounds(), (3, 2))


def fit_camera(view: Any, source: Any, bounds: Any = None) -> None:
    """Face a flat mesh, or the part of it within `bounds`, leaving room for the colour bar."""
    simple.Render(view)  # The first render resets the camera.
    box = _bounds(source) if bounds is None else np.reshape(bounds, (3, 2))
    view.SMProxy.ResetCamera(box.ravel().astype(float).tolist())
    if (normal := colours.flat_axis(source)) is None:
        return
    across, up = np.delete(np.eye(3), normal, axis=0)
    width, height = (np.ptp(box, axis=1) @ axis for axis in (across, up))
    aspect = view.ViewSize[0] / view.ViewSize[1]
    room = min(70 / view.ViewSize[1], 0.4)
    scale = 0.53 * max(height / (1 - room), width / aspect)
    middle = box.mean(axis=1) + room * scale * up
    distance = 3 * np.ptp(_bounds(source), axis=1).max()
    view.InteractionMode, view.CameraParallelProjection = "2D", 1
    view.CameraFocalPoint, view.CameraViewUp = middle.tolist(), up.tolist()
    view.CameraPosition = (middle + distance * np.cross(across, up)).tolist()
    view.CameraParallelScale = float(scale)


def _ritz_circle(source: Any) -> Any:
    view = simple.CreateView("XYChartView")
    circle = simple.Ellipse(registrationName="Unit circle", Ratio=1, Resolution=180, Close=0)
    circle.Center, circle.Normal, circle.MajorRadiusVector = [0, 0, 0], [0, 0, 1], [1, 0, 0]
    outline = simple.Show(circle, view)
    charts.show_series(outline.SMProxy, "Points_X", ["Points_Y"], line=True, markers=False)
    outline.SeriesColor = ["Points_Y", "0.6", "0.6", "0.6"]
    values = simple.Show(simple.OutputPort(source, 1), view)
    charts.show_series(values.SMProxy, "RitzReal", ["RitzImag"], line=False, markers=True)
    titles = "Ritz value, real part", "Imaginary part"
    charts.label_axes(view.SMProxy, *titles, log=False, legend=False)
    square_range(view, 1.15)
    return view


def square_range(view: Any, limit: float) -> None:
    """Let a chart show from −limit to limit along y, and as much along x as has the same scale."""
    view.SMProxy.SetAnnotation(charts.EQUAL_AXES, "1")
    for axis in ("Bottom", "Left"):
        for name, value in (
            ("UseCustomRange", 1),
            ("RangeMinimum", -limit),
            ("RangeMaximum", limit),
        ):
            setattr(view, f"{axis}Axis{name}", value)
