"""Colours a result by its legend, and leaves alone what the user has changed since."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
from paraview.modules.vtkRemotingViews import vtkSMTransferFunctionPresets
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..analysis.modes.expansion import is_mode, number_of
from ..results.legend import Field, Legend, component_title

_MODE = "lma.mode"  # on a display: the filter's Mode when it was last drawn
_FOLLOWS = (
    "lma.follows"  # on a display whose colours follow the legend: the array that it was given
)
_GIVEN = "lma.given"  # on a colour map: the caption, component and range that it was last given
_RIDGES = [0.0, 0.9, 1.0]


def present(
    display: Any, view: Any, source: Any, legend: Legend, is_new: bool, alone: bool
) -> None:
    """All three are vtkSMProxy. Mode changes the active view, or the one that is `alone`."""
    slider = source.GetProperty("Mode")
    mode = 0 if slider is None else slider.GetUncheckedElement(0)
    moved = mode != int(display.GetAnnotation(_MODE) or 0)
    if not (is_new or moved or display.HasAnnotation(_FOLLOWS)):
        return
    from paraview import servermanager, simple  # Too early for them while plugins are loaded.

    shown, view = map(servermanager._getPyProxy, (display, view))
    fields, name = legend["fields"], shown.ColorArrayName[1] or ""
    # An Apply may rename the arrays, as Array 2 does, or leave fewer modes.
    last = name or display.GetAnnotation(_FOLLOWS) or ""
    is_gone = not is_new and fields and is_mode(last) and last not in fields
    if is_new and legend["filter"] == "Ridges":
        _bold_lines(shown, view)
    elif is_new and not fields:
        if not name and legend["first"]:
            simple.ColorBy(shown, ("POINTS", legend["first"]))
            shown.SetScalarBarVisibility(view, True)
    elif fields and (is_new or is_gone or (moved and (alone or view == simple.GetActiveView()))):
        own = number_of(last) if is_gone and not moved else mode
        name = _array_for(legend, own, None if is_new else _kind(last))
        if is_new:
            shown.SetRepresentationType("Surface")
            light(shown, source)
            hide_other_results(view, source)
        if is_new and slider is not None:
            slider.SetElement(0, mode := fields[name]["mode"])
        follow(shown, view, name)
    display.SetAnnotation(_MODE, str(mode))
    if display.HasAnnotation(_FOLLOWS) and name in fields:
        display.SetAnnotation(_FOLLOWS, name)
        apply_legend(shown, view, fields[name])


def _array_for(legend: Legend, mode: int, kind: list[str] | None) -> str:
    """Return a mode's array, or the last mode's. It keeps to a kind, such as an extended mode."""
    fields = legend["fields"]
    lower = [name for name, field in fields.items() if 0 < field["mode"] <= mode]
    lower = [name for name in lower if _kind(name) == kind] or lower
    return max(lower, key=lambda name: fields[name]["mode"], default=legend["first"])


def _kind(name: str) -> list[str]:
    """Return what follows the mode's number in an array's name."""
    return name.split("_", 2)[2:]


def flat_axis(source: Any) -> int | None:
    sides = np.ptp(np.reshape(source.GetDataInformation().GetBounds(), (3, 2)), axis=1)
    return int(np.argmin(sides)) if sides.min() < 0.1 * np.median(sides) else None


def light(display: Any, source: Any) -> None:
    """So that a flat mesh has the colours of its bar."""
    display.Ambient, display.Diffuse = (0.3, 0.7) if flat_axis(source) is None else (1.0, 0.0)


def hide_other_results(view: Any, source: Any) -> None:
    """They would lie on the new one, and so would their captions."""
    for other in view.Representations:
        own = getattr(other, "Input", None) if other.Visibility else None
        if own is not None and own.SMProxy != source and own.SMProxy.GetProperty("Legend"):
            if other.LookupTable is not None:
                other.SetScalarBarVisibility(view, False)
            other.Visibility = 0


def _bold_lines(display: Any, view: Any) -> None:
    _uncolour(display, view)
    display.AmbientColor = display.DiffuseColor = _RIDGES
    display.LineWidth = 3


def _uncolour(display: Any, view: Any) -> None:
    from paraview import simple

    colours, display.ColorArrayName = display.LookupTable, ("POINTS", "")
    if colours is not None:
        simple.HideScalarBarIfNotNeeded(colours, view)


def colour_by(display: Any, view: Any, name: str) -> Any:
    """With a colour map of the display's own, which is returned."""
    _uncolour(display, view)
    display.UseSeparateColorMap = 1
    # `ColorBy` would also stretch a map that is in use already over all of the data.
    display.SetScalarColoring(name, vtkDataObject.POINT)
    display.SetScalarBarVisibility(view, True)
    return display.LookupTable


def follow(display: Any, view: Any, name: str) -> None:
    colour_by(display, view, name)
    display.SMProxy.SetAnnotation(_FOLLOWS, name)
    if (slider := display.Input.SMProxy.GetProperty("Mode")) is not None:
        display.SMProxy.SetAnnotation(_MODE, str(slider.GetUncheckedElement(0)))


def style(colours: Any, bar: Any, diverging: bool, component: int) -> None:
    """The bar lies along the top, where its title is the picture's caption."""
    presets = ("Cool to Warm",) if diverging else ("Inferno (matplotlib)", "Inferno")
    colours.ApplyPreset(
        next(filter(vtkSMTransferFunctionPresets.GetInstance().HasPreset, presets)), True
    )
    colours.VectorMode, colours.VectorComponent = "Component", component
    colours.NanColor, colours.AutomaticRescaleRangeMode = [0.6, 0.6, 0.6], "Never"
    bar.AutoOrient, bar.Orientation, bar.WindowLocation = 0, "Horizontal", "Upper Center"
    bar.ScalarBarLength, bar.ScalarBarThickness, bar.AddRangeLabels = 0.5, 10, 0
    bar.TitleFontSize, bar.LabelFontSize = 14, 12
    # It has a card of its own, so that it can be read on any colours.
    bar.TitleColor = bar.LabelColor = [0, 0, 0]
    bar.DrawBackground, bar.BackgroundColor, bar.BackgroundPadding = 1, [1, 1, 1, 0.85], 4


def apply_legend(display: Any, view: Any, field: Field) -> None:
    from paraview import simple

    colours = display.LookupTable
    if colours is None:
        return
    bar, given = simple.GetScalarBar(colours, view), colours.SMProxy.GetAnnotation(_GIVEN)
    if given is None:
        style(colours, bar, bool(field["mode"]), field["component"])
    ends, component = [colours.RGBPoints[0], colours.RGBPoints[-4]], colours.VectorComponent
    caption, before, limits = json.loads(given) if given else (bar.Title, component, ends)
    if bar.Title == caption:
        bar.Title = caption = field["caption"]
    signed = colours.VectorMode == "Component" and component < len(field["ranges"])
    if signed and (component != before or np.allclose(ends, limits, 1e-6, 0)):
        limits = field["ranges"][component]
        if not np.allclose(ends, limits, 1e-9, 0):
            colours.RescaleTransferFunction(*limits)
    if signed:
        bar.ComponentTitle = component_title(field, component)
    colours.SMProxy.SetAnnotation(_GIVEN, json.dumps([caption, component, limits]))
