"""What ParaView's charts have no setting for: labels on points, and axes of equal scale.

Both are done to the chart that is drawn on the client, and follow its axes.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from vtkmodules.vtkChartsCore import vtkAxis
from vtkmodules.vtkRenderingContext2D import vtkTooltipItem


def keep_axes_equal(view: Any) -> None:
    """Let the range along x follow that along y and the chart's shape, so a circle is round."""
    chart = view.GetClientSideObject().GetChart()
    if not hasattr(chart, "has_equal_axes"):
        chart.has_equal_axes = True
        for side in (vtkAxis.BOTTOM, vtkAxis.LEFT):
            chart.GetAxis(side).AddObserver("ModifiedEvent", _equalise)
    _equalise(chart.GetAxis(vtkAxis.BOTTOM), "")


def _equalise(axis: Any, event: str) -> None:
    if (chart := axis.GetParent()) is None or hasattr(chart, "is_equalising"):
        return
    x, y = (chart.GetAxis(side) for side in (vtkAxis.BOTTOM, vtkAxis.LEFT))
    width, height = (a.GetPoint2()[i] - a.GetPoint1()[i] for i, a in enumerate((x, y)))
    if min(width, height) <= 0:
        return
    half, middle = (y.GetMaximum() - y.GetMinimum()) / 2 * width / height, np.mean(_range(x))
    if not np.allclose(_range(x), ends := (middle - half, middle + half), 0, 1e-3 * half):
        chart.is_equalising = True
        x.SetUnscaledRange(*ends)
        del chart.is_equalising


def _range(axis: Any) -> tuple[float, float]:
    return axis.GetMinimum(), axis.GetMaximum()


def number_points(view: Any, points: list[tuple[float, float, str]]) -> None:
    """Draw labels over a chart, each at its (x, y)."""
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
