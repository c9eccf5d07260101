"""Ties the widgets of a filter's panel together, in the GUI."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from paraview.modules.vtkRemotingServerManager import vtkSMPropertyHelper

from .running import in_gui

_BOX = ("SeedBoxPosition", "SeedBoxLength")
_busy = False


def connect(source: Any) -> None:
    if not in_gui():
        return
    for name in ("Velocity", "Array"):
        prop = source.GetProperty(name)
        if (domain := prop and prop.FindDomain("vtkSMArrayListDomain")) is not None:
            _without_icon(domain)
    if source.GetProperty("SeedBounds") is not None:
        _follow(source, ("SeedResolution", "SeedBounds"), _place_box)
        _follow(source, _BOX, _take_bounds)
        _quietly(_place_box, source)


def clear_seed_box(view: Any) -> None:
    """Leave only the outline of a seed box, and small handles, to lie over the result."""
    hidden = view.GetProperty("HiddenRepresentations") if in_gui() else None
    for widget in map(hidden.GetProxy, range(hidden.GetNumberOfProxies())) if hidden else ():
        if widget is not None and widget.GetXMLName() == "BoxWidgetRepresentation":
            box = widget.GetClientSideObject().GetRepresentation()
            box.OutlineCursorWiresOff()
            box.SetHandleSize(3)


def _without_icon(domain: Any) -> None:
    """The panel marks a list's "none" entry as forbidden. So it is that only while it is listed."""
    word = domain.GetNoneString()

    def relist(domain: Any, event: str) -> None:
        if domain.GetNoneString() is None and (
            not domain.GetNumberOfStrings() or domain.GetString(0) != word
        ):
            domain.SetNoneString(word)
            domain.Update(None)
        domain.SetNoneString(None)

    domain.SetNoneString(None)
    domain.AddObserver("DomainModifiedEvent", relist, 1.0)


def _quietly(change: Callable[[Any], None], source: Any) -> None:
    """Without the other widget's answer."""
    global _busy
    if not _busy:
        _busy = True
        try:
            change(source)
        finally:
            _busy = False


def _follow(source: Any, names: tuple[str, ...], change: Callable[[Any], None]) -> None:
    def observer(prop: Any, event: str) -> None:
        if not prop.GetParent().GetSessionProxyManager().GetInLoadXMLState():
            _quietly(change, prop.GetParent())

    for name in names:
        source.GetProperty(name).AddObserver("UncheckedPropertyModifiedEvent", observer)


def _typed_bounds(source: Any) -> Any:
    """[low or high, 3]: as far as they are typed, and otherwise the input's."""
    connection = vtkSMPropertyHelper(source, "Input")
    if connection.GetAsProxy() is None:
        return None
    box = np.reshape(
        connection.GetAsProxy().GetDataInformation(connection.GetOutputPort()).GetBounds(), (3, 2)
    )
    try:
        text = source.GetProperty("SeedBounds").GetUncheckedElement(0) or ""
        typed = np.array(text.replace(",", " ").split(), float)
    except ValueError:
        return None
    if len(typed) in (4, 6):
        axes = np.sort(np.argsort(-np.ptp(box, axis=1), kind="stable")[: len(typed) // 2])
        box[axes] = typed.reshape(-1, 2)
    return box.T if (box[:, 0] <= box[:, 1]).all() else None


def _widget_bounds(source: Any) -> Any:
    low, sides = ([source.GetProperty(n).GetUncheckedElement(i) for i in range(3)] for n in _BOX)
    return np.sort([low, np.add(low, sides)], axis=0)


def _place_box(source: Any) -> None:
    if (box := _typed_bounds(source)) is not None:
        sides = np.maximum(box[1] - box[0], 1e-6 * np.ptp(box, axis=0).max())  # It must have depth.
        for name, values in zip(_BOX, (box[0], sides), strict=True):
            source.GetProperty(name).SetElements(values.tolist())


def _take_bounds(source: Any) -> None:
    box, typed = _widget_bounds(source), _typed_bounds(source)
    if typed is not None:
        box = np.where(np.abs(box - typed) > 1e-5 * np.ptp(typed, axis=0).max(), box, typed)
    if not np.array_equal(box, typed):
        digits = 4 + max(
            int(np.log10(np.abs(box).max() / (np.ptp(box, axis=0).max() or 1) or 1)), 0
        )
        text = " ".join(f"{x:.{digits}g}" for x in box.T.ravel())
        source.GetProperty("SeedBounds").SetUncheckedElement(0, text)
