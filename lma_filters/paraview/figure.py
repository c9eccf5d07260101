"""Lays out a decomposition as one figure: the leading modes above, the spectrum below."""

from __future__ import annotations

from typing import Any

import numpy as np
from paraview import simple

from ..errors import LMAError
from . import colours
from .charts import RANKING, SPECTRA, Chart, label_axes, plot, show_series
from .observers import legend_on
from .running import in_gui


def lay_out(source: Any = None, modes: int = 4, size: tuple[int, int] = (1400, 900)) -> Any:
    """Show an LPOD, LDMD or LSPOD filter, by default the active one, in a new layout. Returns it.

    Modes are on a diverging colour map centred on zero. Below them are the energy spectrum and,
    for LDMD, the Ritz values on the unit circle or, for LPOD, the coefficients. With Loads, the
    modes' ranking by power comes second instead. The views share one camera.
    In the GUI the figure fills the window, whatever its `size`.
    """
    source = source or simple.GetActiveSource()
    if source is None or source.SMProxy.GetProperty("Mode") is None:
        raise LMAError("Select an LPOD, LDMD or LSPOD filter in the pipeline browser first.")
    source = simple.OutputPort(source, 0)
    source.UpdatePipeline()
    if (legend := legend_on(source.SMProxy)) is None:
        raise LMAError("The filter has no result. Mend its error, and apply it again.")
    names = sorted(name for name, field in legend["fields"].items() if field["is_own"])[:modes]

    views = [show_field(source, name, diverging=True) for name in names]
    kind = source.GetXMLName()
    charts = [_chart(source, 1, SPECTRA[kind])]
    if legend["ranks"]:
        charts.append(_chart(source, 1, RANKING))
    elif kind != "LSPOD":
        charts.append(_ritz_circle(source) if kind == "LDMD" else _chart(source, 2))
    layout = grid_layout([*views, *charts], 2, f"{kind} figure", size)
    for view in views:
        fit_camera(view, source)
    for view in views[1:]:
        simple.AddCameraLink(views[0], view, f"{kind} figure {view.GetGlobalIDAsString()}")
    simple.SetActiveView(views[0])
    simple.SetActiveSource(source)
    return layout


def grid_layout(views: list[Any], columns: int, name: str, size: tuple[int, int]) -> Any:
    """A new layout with the views in rows. The first row is the one that may be short."""
    layout, waiting = simple.CreateLayout(name), list(views)
    for row in _split(layout, 0, -(-len(views) // columns), vertical=True):
        for cell in _split(layout, row, len(waiting) % columns or columns, vertical=False):
            simple.AssignViewToLayout(waiting.pop(0), layout, cell)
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


def show_field(source: Any, name: str, diverging: bool) -> Any:
    """A new render view of one component of a point array, with a colour map of its own."""
    source.UpdatePipeline(simple.GetTimeKeeper().Time)
    view = simple.CreateView("RenderView")
    view.OrientationAxesVisibility = 0
    view.UseColorPaletteForBackground, view.Background = 0, [1, 1, 1]
    display = simple.Show(source, view)
    display.SetRepresentationType("Surface")
    colours.light(display, source)
    has_legend = source.SMProxy.GetProperty("Legend") is not None
    legend = legend_on(source.SMProxy) if has_legend else None
    field = legend["fields"].get(name) if legend else None
    if field is not None and diverging == bool(field["mode"]):
        colours.follow(display, view, name)
        colours.apply_legend(display, view, field)
        bar = simple.GetScalarBar(display.LookupTable, view)
    else:
        table, array = colours.colour_by(display, view, name), source.PointData[name]
        bar, (low, high) = simple.GetScalarBar(table, view), array.GetRange(0)
        colours.style(table, bar, diverging, 0)
        peak = max(-low, high) or 1.0
        table.RescaleTransferFunction(*((-peak, peak) if diverging else (low, high)))
        bar.Title, bar.ComponentTitle = name, "(X)" * (array.GetNumberOfComponents() > 1)
    bar.TitleColor = bar.LabelColor = [0, 0, 0]
    return view


def _bounds(source: Any) -> Any:
    return np.reshape(source.GetDataInformation().GetBounds(), (3, 2))


def fit_camera(view: Any, source: Any, bounds: Any = None) -> None:
    """Face a flat mesh, or the part of it within `bounds`, leaving room for the colour bar."""
    simple.Render(view)  # The first render resets the camera.
    view.ResetCamera()
    if (normal := colours.flat_axis(source)) is None:
        return
    box = _bounds(source) if bounds is None else np.reshape(bounds, (3, 2))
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


def _chart(source: Any, port: int, chart: Chart | None = None) -> Any:
    view = simple.CreateView("XYChartView")
    display = simple.Show(simple.OutputPort(source, port), view)
    if chart is not None:
        plot(display.SMProxy, view.SMProxy, chart)
    return view


def _ritz_circle(source: Any) -> Any:
    view = simple.CreateView("XYChartView")
    turn = np.linspace(0, 2 * np.pi, 181)
    circle = simple.PolyLineSource(registrationName="Unit circle")
    circle.Points = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn]).ravel().tolist()
    outline = simple.Show(circle, view)
    show_series(outline.SMProxy, "Points_X", ["Points_Y"], line=True, markers=False)
    outline.SeriesColor = ["Points_Y", "0.6", "0.6", "0.6"]
    values = simple.Show(simple.OutputPort(source, 1), view)
    show_series(values.SMProxy, "RitzReal", ["RitzImag"], line=False, markers=True)
    label_axes(view.SMProxy, "Ritz value, real part", "Imaginary part", log=False, legend=False)
    # Wider than it is tall, as the view is, so that the circle looks round.
    for axis, limit in (("Bottom", 2.9), ("Left", 1.15)):
        for name, value in (
            ("UseCustomRange", 1),
            ("RangeMinimum", -limit),
            ("RangeMaximum", limit),
        ):
            setattr(view, f"{axis}Axis{name}", value)
    return view
