"""Draws what lies on a result's mesh with Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet, vtkPlane
from vtkmodules.vtkFiltersCore import vtkCutter

from ..adapter.blocks import blocks
from ..adapter.steps import StepReader
from ..arrays import Array
from ..mesh.flatness import plane_axes, plane_normal, thin_sides
from ..series.source import Wanted
from ..series.step import Step
from .contents import Contents
from .legend import Legend, axis_name, component_title

_BALANCED = 0.5  # A field that goes this far to the other side of zero gets a diverging scale.
_TITLE_WIDTH = 60
_MOST_DOTS = 200_000
_VEIL: Any = {"levels": [-1, 0.5], "colors": [(0.7, 0.7, 0.7, 0.75)], "hatches": ["///"]}


def _read(mesh: Any, names: tuple[str, ...]) -> Step:
    return StepReader(Wanted(arrays=names), warn=lambda message: None).read(mesh)


def _flat(mesh: Any, names: tuple[str, ...]) -> tuple[Step, Array]:
    """Return the arrays on a mesh that can be drawn, and the normal to look along.

    A 3D mesh is sliced through its middle, across its thinnest direction.
    """
    step = _read(mesh, names)
    geometry = step.geometry
    normal = np.eye(3)[2 - np.argmin(np.ptp(geometry.bounds, axis=0)[::-1])]
    if geometry.topology.dimension == 2:
        own = plane_normal(geometry)
        return step, normal if own is None else own
    if geometry.topology.dimension < 3:
        return step, normal
    if sides := thin_sides(geometry):
        normal = sides.normal
    plane, slices = vtkPlane(), vtkMultiBlockDataSet()
    plane.SetNormal(normal)
    plane.SetOrigin(geometry.points.mean(axis=0, dtype=float) + 1e-7 * geometry.size * normal)
    for index, block in enumerate(blocks(mesh)):
        cutter = vtkCutter()
        cutter.SetCutFunction(plane)
        cutter.SetInputData(block)
        cutter.Update()
        slices.SetBlock(index, cutter.GetOutput())
    return (_read(slices, names) if blocks(slices) else step), normal


def draw_field(axes: Any, result: Contents, name: str, legend: Legend) -> None:
    """Draw an array in colour, and hatch where it is not valid.

    A vector is shown by its largest component, and a mode on a scale that is symmetric about zero.
    """
    step, normal = _flat(result.mesh, tuple({name: 0, "Valid" if "Valid" in result else name: 0}))
    values, field = step.arrays[name], legend["fields"].get(name)
    valid = step.arrays.get("Valid", np.ones_like(values))[:, :1].astype(float)
    if field is None:
        component = int(np.argmax(np.nansum(values.astype(float) ** 2, axis=0)))
        title = name + f" ({axis_name(values.shape[1], component)})" * (values.shape[1] > 1)
        known = values[np.isfinite(values[:, component]), component]
        low, high = np.percentile(known, [0.1, 99.9]) if len(known) else (0, 1)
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
    axes.set_aspect("equal")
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


def _widest_axes(points: Array) -> Sequence[int]:
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    return np.sort(np.argsort(-spans, kind="stable")[:2]).tolist()


def _draw_dots(axes: Any, places: Array, values: Array, title: str, size: float) -> None:
    some = slice(None, None, len(places) // _MOST_DOTS + 1)
    drawn = axes.scatter(*places[some].T, c=values[some], s=size, linewidths=0, cmap="viridis")
    axes.set(title=title, aspect="equal")
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def draw_particles(axes: Any, result: Contents) -> None:
    """Draw the particles that are still in the flow, coloured by where they started."""
    start, shown = result.points - result["Displacement"], result["Status"] == 0
    plane, size = _widest_axes(start), float(np.clip(60_000 / max(shown.sum(), 1), 0.5, 12))
    title = f"Particles, by their starting {'xyz'[plane[0]]}"
    _draw_dots(axes, result.points[shown][:, plane], start[shown, plane[0]], title, size)


def draw_ridges(axes: Any, result: Contents) -> None:
    """Draw the ridges' points, coloured by the scalar whose ridges they are."""
    name, places = result.keys()[0], result.points[:, _widest_axes(result.points)]
    _draw_dots(axes, places, result[name], f"Ridges of {name}", 4)
    if "Valid" in result:
        axes.scatter(*places[result["Valid"] == 0].T, c="0.7", s=5, linewidths=0)


def draw_dye(axes: Any, result: Contents) -> None:
    """Draw the points of dye or of lines, coloured by their age."""
    places = result.points[:, _widest_axes(result.points)]
    _draw_dots(axes, places, result["Age"], "Particles, by their age", 3)
