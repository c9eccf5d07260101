"""Draws what lies on a result's mesh with Matplotlib."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..mesh.flatness import plane_axes
from ..series.step import Step
from .contents import Contents
from .legend import Legend, axis_name, component_title, widened
from .slices import slice_of

_BALANCED = 0.5  # A field that goes this far to the other side of zero gets a diverging scale.
_TITLE_WIDTH = 60
_SLENDER = 50  # A mesh that is so many times longer than wide would be a line at its true shape.
_VEIL: Any = {"levels": [-1, 0.5], "colors": [(0.7, 0.7, 0.7, 0.75)], "hatches": ["///"]}


def label_plane(axes: Any, plane: Array, place: str = "") -> None:
    """Name the directions [2, 3] of a panel that is drawn, and give them one scale if they can."""
    x, y = (
        "xyz"[np.argmax(row)] if np.isclose(row.max(), 1) else f"along {np.round(row, 2) + 0.0}"
        for row in plane
    )
    narrow, wide = sorted(np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1))
    aspect = "auto" if wide > _SLENDER * narrow else "equal"
    axes.set(xlabel=x + f", in the slice at {place}" * bool(place), ylabel=y, aspect=aspect)


def draw_field(axes: Any, result: Contents, name: str, legend: Legend) -> None:
    """Draw an array in colour, and hatch where it is not valid.

    A vector is shown by its largest component, and a mode on a scale that is symmetric about zero.
    """
    names = tuple({name: 0, "Valid" if "Valid" in result else name: 0})
    step, normal, place = slice_of(result.mesh, names)
    values, field = step.arrays[name], legend["fields"].get(name)
    valid = step.arrays.get("Valid", np.ones_like(values))[:, :1].astype(float)
    if field is None:
        component = int(np.argmax(np.nansum(values.astype(float) ** 2, axis=0)))
        title = name + f" ({axis_name(values.shape[1], component)})" * (values.shape[1] > 1)
        known = values[np.isfinite(values[:, component]), component]
        low, high = widened(*np.percentile(known, [0.1, 99.9]) if len(known) else (0, 0))
    else:
        low, high = field["ranges"][component := field["component"]]
        title = f"{field['caption']} {component_title(field, component)}".strip()
    is_signed = bool(field["mode"]) if field else min(-low, high) > _BALANCED * max(-low, high)
    low, high = (-max(-low, high), max(-low, high)) if is_signed else (low, high)
    style = {"cmap": "RdBu_r" if is_signed else "inferno", "vmin": low, "vmax": high}
    drawn = _draw(axes, step, plane_axes(normal), values[:, [component]], valid, style)
    if legend["focus"]:
        corners = np.array(np.meshgrid(*np.reshape(legend["focus"], (3, 2)))).reshape(3, -1)
        x, y = ((row.min(), row.max()) for row in plane_axes(normal) @ corners)
        if x[0] < x[1] and y[0] < y[1] and valid.all():
            axes.set(xlim=x, ylim=y)
    axes.set_title(_wrapped(title), fontsize="medium")
    label_plane(axes, plane_axes(normal), place)
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def _wrapped(title: str) -> str:
    """Break a long caption in two at a comma, near its middle."""
    commas = [index + 1 for index, letter in enumerate(title) if letter == ","]
    if len(title) <= _TITLE_WIDTH or not commas:
        return title
    cut = min(commas, key=lambda index: abs(index - len(title) / 2))
    return f"{title[:cut]}\n{title[cut:].strip()}"


def _draw(axes: Any, step: Step, plane: Array, values: Array, valid: Array, style: Any) -> Any:
    """Draw values [point, 1] on a flat mesh, and return what a colour bar is made from."""
    geometry, points = step.geometry, step.geometry.points @ plane.T
    if geometry.topology.dimension != 2:
        drawn = axes.scatter(*points.T, c=values[:, 0], s=6, **style)
        axes.scatter(*points[valid[:, 0] < 0.5].T, c="0.7", s=12, marker="x", linewidths=0.7)
    elif geometry.grid is not None:
        shape = geometry.grid.shape[::-1]
        x, y, z, valid = (each.reshape(shape) for each in (*points.T, values, valid))
        drawn = axes.pcolormesh(x, y, z, shading="gouraud", **style)
        if not valid.all():
            axes.contourf(x, y, valid, **_VEIL)
    else:
        points, values, valid = map(geometry.cells.on_nodes, (points, values, valid))
        triangles = geometry.cells.corners_of()[:, [0, 1, 2, 1, 3, 2]].reshape(-1, 3)
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        mask = np.isnan(values[:, 0])[triangles].any(axis=1)
        places = *points.T, triangles
        drawn = axes.tripcolor(*places, values[:, 0], mask=mask, shading="gouraud", **style)
        if not valid.all():
            axes.tricontourf(*places, valid[:, 0], **_VEIL)
    return drawn
