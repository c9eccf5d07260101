"""Draws particles, lines and ridges with Matplotlib, along their thinnest direction."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from ..adapter.layout import cell_lists
from ..arrays import Array
from .contents import Contents
from .maps import label_plane

_MOST_DOTS = 200_000


def _plane_of(points: Array) -> Array:
    """Return the two coordinate axes [2, 3] along which some points spread the most."""
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    return np.eye(3)[np.sort(np.argsort(-spans, kind="stable")[:2])]


def _segments(mesh: Any) -> Array:
    """Return the ends [segment, 2] of the straight pieces of a mesh's lines."""
    if not mesh.IsA("vtkPolyData") or not mesh.GetNumberOfLines():
        return np.zeros((0, 2), int)
    offsets, points = cell_lists(mesh.GetLines())
    starts = np.setdiff1d(np.arange(len(points)), offsets[1:] - 1)
    return np.column_stack([points[starts], points[starts + 1]])


def _draw_dots(axes: Any, points: Array, plane: Array, values: Array, title: str) -> Any:
    size = float(np.clip(60_000 / max(len(points), 1), 0.5, 8))
    some = slice(None, None, len(points) // _MOST_DOTS + 1)
    drawn = axes.scatter(*plane @ points[some].T, c=values[some], s=size, linewidths=0)
    axes.set_title(title)
    label_plane(axes, plane)
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)
    return drawn


def _draw_lines(axes: Any, result: Contents, name: str, title: str) -> Array:
    """Draw all points, and any lines between them. Return their places [point, 2]."""
    plane, values, ends = _plane_of(result.points), result[name], _segments(result.mesh)
    dots, places = _draw_dots(axes, result.points, plane, values, title), result.points @ plane.T
    if 0 < len(ends) <= _MOST_DOTS:
        dots.set_sizes([1])
        colours = dots.to_rgba(values[ends].mean(axis=1))
        axes.add_collection(LineCollection(list(places[ends]), colors=colours))
    return np.asarray(places)


def draw_particles(axes: Any, result: Contents) -> None:
    """Draw the particles that are still in the flow, coloured by where they started."""
    start, shown = result.points - result["Displacement"], result["Status"] == 0
    plane = _plane_of(start)
    title = f"Particles, by their starting {'xyz'[np.argmax(plane[0])]}"
    _draw_dots(axes, result.points[shown], plane, start[shown] @ plane[0], title)


def draw_ridges(axes: Any, result: Contents) -> None:
    """Draw ridges, coloured by the scalar whose ridges they are."""
    places = _draw_lines(axes, result, name := result.keys()[0], f"Ridges of {name}")
    if "Valid" in result:
        axes.scatter(*places[result["Valid"] == 0].T, c="0.7", s=8, linewidths=0, zorder=3)


def draw_dye(axes: Any, result: Contents) -> None:
    """Draw dye, pathlines or streaklines, coloured by their age."""
    _draw_lines(axes, result, "Age", "Particles, by their age")
