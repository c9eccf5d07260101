"""Draws results with Matplotlib, which needs no display and no OpenGL."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet, vtkPlane
from vtkmodules.vtkFiltersCore import vtkCutter

from ..adapter.blocks import blocks
from ..adapter.output import field_data
from ..adapter.steps import StepReader
from ..analysis.modes.expansion import EXTENDED, POWER, own_modes
from ..arrays import Array
from ..mesh.flatness import plane_axes, plane_normal, thin_sides
from ..pipeline.result import Result
from ..series.source import Wanted
from ..series.step import Step

_SHOWN_MODES, _RANKED = 4, 12


def _read(mesh: Any, name: str) -> Step:
    return StepReader(Wanted(arrays=(name,)), warn=lambda message: None).read(mesh)


def _flat(mesh: Any, name: str) -> tuple[Step, Array]:
    """Return the array on a mesh that can be drawn, and the normal to look along.

    A 3D mesh is sliced through its middle, across its thinnest direction.
    """
    step = _read(mesh, name)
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
    return (_read(slices, name) if blocks(slices) else step), normal


def draw_field(axes: Any, mesh: Any, name: str, diverging: bool) -> None:
    """Draw an array in colour. A vector is shown by the component with the largest norm.

    With `diverging`, the colour scale is symmetric about zero.
    """
    step, normal = _flat(mesh, name)
    values = step.arrays[name]
    component = int(np.argmax(np.nansum(values.astype(float) ** 2, axis=0)))
    title = name + (f", component {component}" if values.shape[1] > 1 else "")
    points, values = step.geometry.points @ plane_axes(normal).T, values[:, [component]]
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [0.1, 99.9]) if len(known) else (0, 1)
    peak = max(-low, high) or 1
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -peak, "vmax": peak}
    if not diverging:
        style = {"cmap": "inferno", "vmin": low, "vmax": high}
    if step.geometry.grid is not None and step.geometry.topology.dimension == 2:
        x, y, z = (a.reshape(step.geometry.grid.shape[::-1]) for a in (*points.T, values))
        drawn = axes.pcolormesh(x, y, z, shading="gouraud", **style)
    elif step.geometry.topology.dimension == 2:
        cells = step.geometry.cells
        points, values = cells.on_nodes(points), cells.on_nodes(values)[:, 0]
        triangles = cells.corners_of()[:, [0, 1, 2, 1, 3, 2]].reshape(-1, 3)
        mask = np.isnan(values)[triangles].any(axis=1)
        drawn = axes.tripcolor(*points.T, triangles, values, mask=mask, shading="gouraud", **style)
    else:
        drawn = axes.scatter(*points.T, c=values[:, 0], s=6, **style)
    axes.set(title=title, aspect="equal")
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def draw_particles(axes: Any, result: Result) -> None:
    """Draw the particles that are still in the flow, coloured by where they started."""
    start = result.points - result["Displacement"]
    across, up = np.sort(np.argsort(-np.ptp(start, axis=0), kind="stable")[:2])
    shown = np.flatnonzero(result["Status"] == 0)
    shown = shown[:: len(shown) // 200_000 + 1]
    size = float(np.clip(60_000 / max(len(shown), 1), 0.5, 12))
    x, y = result.points[shown][:, [across, up]].T
    drawn = axes.scatter(x, y, c=start[shown, across], s=size, linewidths=0, cmap="viridis")
    axes.set(title=f"Particles at the end, by their starting {'xyz'[across]}", aspect="equal")
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def draw_ridges(axes: Any, result: Result) -> None:
    """Draw the ridges' points, coloured by the scalar whose ridges they are."""
    name, points = result.keys()[0], result.points
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    x, y = points[:, np.sort(np.argsort(-spans, kind="stable")[:2])].T
    drawn = axes.scatter(x, y, c=result[name], s=4, linewidths=0, cmap="viridis")
    axes.set(title=f"Ridges of {name}", aspect="equal")
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def draw_spectrum(axes: Any, result: Result) -> None:
    """Draw the modes' energies against their frequency or number, with any known uncertainty."""
    columns = result.spectrum
    x = "Frequency" if "Frequency" in columns else "Mode"
    y = "Energy" if "Energy" in columns else "EnergyFraction"
    shown = columns[y] > 1e-12 * columns[y].max()
    axes.semilogy(
        columns[x][shown], columns[y][shown], "o-" if y == "Energy" else "o", markersize=4
    )
    if "Robust" in columns:
        doubtful = shown & (columns["Robust"] == 0)
        places, limits = (columns[x][doubtful], columns[y][doubtful]), axes.get_xlim()
        style = {"fmt": "o", "color": "0.6", "mfc": "white", "markersize": 5, "elinewidth": 0.7}
        axes.errorbar(
            *places, xerr=columns["FrequencySpread"][doubtful], label="not robust", **style
        )
        axes.set_xlim(limits)
        axes.legend(fontsize="small")
    if "LowerBound" in columns:
        bounds = (columns[name][shown] for name in (x, "LowerBound", "UpperBound"))
        axes.fill_between(*bounds, alpha=0.2, label="first eigenvalue, 95 % bounds")
        axes.legend(fontsize="small")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.set(xlabel=x, ylabel=y.replace("Fraction", " fraction"), title="Spectrum")
    axes.grid(alpha=0.3)


def draw_ritz_values(axes: Any, result: Result) -> None:
    """Draw the Ritz values and their conjugates, with the unit circle."""
    turn = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(turn), np.sin(turn), color="0.6", linewidth=1)
    real, imaginary = result.spectrum["RitzReal"], result.spectrum["RitzImag"]
    axes.plot([*real, *real], [*imaginary, *-imaginary], "o", markersize=4)
    axes.set(title="Ritz values", xlabel="Real part", ylabel="Imaginary part", aspect="equal")


def draw_coefficients(axes: Any, result: Result) -> None:
    columns = result.coefficients
    for name in own_modes(columns, ())[:_SHOWN_MODES]:
        axes.plot(columns["Time"], columns[name], label=name)
    axes.set(title="Coefficients", xlabel="Time")
    axes.legend(fontsize="small")


def draw_power(axes: Any, result: Result) -> None:
    """Draw the modes, or LSPOD's bins, that give the wall the most power or take the most."""
    columns = result.spectrum
    rows, name = (
        np.argsort(columns["PowerRank"])[:_RANKED],
        "Mode" if "Mode" in columns else "Frequency",
    )
    power = columns[POWER][rows]
    axes.bar(range(len(rows)), power, color=np.where(power > 0, "tab:red", "tab:blue"))
    axes.set_xticks(range(len(rows)), [f"{x:.3g}" for x in columns[name][rows]])
    axes.axhline(0, color="0.3", linewidth=0.8)
    axes.set(title="Mean power into the wall", xlabel=name)


def draw_cycles(axes: Any, result: Result) -> None:
    columns = result.columns("cycles")
    axes.plot(columns["Cycle"], columns["Distance"], "o-")
    axes.set(title="Distance from the mean cycle", xlabel="Cycle", ylim=0)
    axes.locator_params("x", integer=True)


def draw_washout(axes: Any, result: Result) -> None:
    (_, times), *shares = result.columns("washout").items()
    for name, share in shares:
        axes.plot(times, share, label=name)
    axes.set(title="Washout", xlabel="Time", ylabel="Share of the fluid", ylim=(0, 1.02))
    axes.legend(fontsize="small")


def draw_dye(axes: Any, result: Result) -> None:
    """Draw the points of dye or of lines, coloured by their age."""
    some = slice(None, None, len(result.points) // 200_000 + 1)
    points = result.points[some]
    spans = np.ptp(points, axis=0) if len(points) else np.zeros(3)
    x, y = points[:, np.sort(np.argsort(-spans, kind="stable")[:2])].T
    drawn = axes.scatter(x, y, c=result["Age"][some], s=3, linewidths=0)
    axes.set(title="Particles at the end, by their age", aspect="equal")
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8)


def new_figure(panels: int) -> tuple[Figure, list[Any]]:
    """Return a figure and its panels' axes, in up to two columns."""
    columns = min(panels, 2)
    rows = -(-panels // columns)
    figure = Figure(
        figsize=(13 if columns == 2 else 10, 3.3 * rows + 2 * (rows == 1)), layout="constrained"
    )
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(panels)]


@rc_context({"text.parse_math": False})  # Names are text, whatever signs they hold.
def save_summary(result: Result, path: Path) -> None:
    """Save one picture, with panels chosen by what the result holds."""
    modes = own_modes(result.keys(), field_data(result.mesh, EXTENDED) or ())
    fields = modes[:_SHOWN_MODES] if result.tables else []
    if residuals := [name for name in result.keys() if name.startswith("Residual")]:  # noqa: SIM118
        fields = [*fields[: _SHOWN_MODES - 1], residuals[0]]
    others = []
    if "spectrum" in result.tables:
        others.append(draw_spectrum)
        if POWER in result.spectrum:
            others.append(draw_power)
        elif "coefficients" in result.tables:
            others.append(draw_ritz_values if "RitzReal" in result.spectrum else draw_coefficients)
    elif "ExitTime" in result:
        others.append(draw_particles)
    elif "ReleaseTime" in result:
        others.append(draw_dye)
    elif "RidgeId" in result:
        others.append(draw_ridges)
    else:
        charts = {"cycles": draw_cycles, "washout": draw_washout}
        fields, others = (
            result.keys()[:1],
            [charts[name] for name in result.tables if name in charts],
        )
    figure, panels = new_figure(len(fields) + len(others))
    for name in fields:
        draw_field(panels.pop(0), result.mesh, name, diverging=name in modes)
    for draw in others:
        draw(panels.pop(0), result)
    figure.savefig(path, dpi=110)
