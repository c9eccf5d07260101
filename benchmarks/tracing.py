"""Flow maps, beside NumbaCS and vtkParticleTracer."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import cases
import numpy as np
from measure import measure
from scipy.interpolate import CubicSpline
from vtkmodules.vtkCommonCore import vtkSMPTools
from vtkmodules.vtkFiltersFlowPaths import vtkParticleTracer

from lma_filters import FTLE, LagrangianTracer, open_series
from lma_filters.adapter.blocks import as_numpy, as_vtk, blocks
from lma_filters.adapter.output import skeleton
from lma_filters.adapter.points import block_points
from lma_filters.arrays import Array
from lma_filters.pipeline.upstream import Upstream

DATA = Path(os.environ.get("LMA_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
CYLINDER = DATA / "oscillating_cylinder" / "case.foam"
SAMPLE = slice(None, None, 97)  # The particles whose error is measured.

Row = dict[str, float]


def ours(source: cases.Held, seeds: Array | None, **settings: Any) -> Array:
    result = LagrangianTracer(**settings).run(source, None if seeds is None else cases.cloud(seeds))
    return np.where(result["Status"][:, None] == 0, result.points, np.nan)


def vtks(source: cases.Held, seeds: Array, moving: bool) -> Array:
    """Threaded, with RK4, told what it can know of the mesh, and without its vorticity."""
    vtkSMPTools.SetBackend("STDThread")
    tracer = vtkParticleTracer()
    tracer.SetInputConnection(0, source.GetOutputPort())
    tracer.SetInputData(1, cases.cloud(seeds))
    tracer.SetInputArrayToProcess(0, 0, 0, 0, "Velocity")
    tracer.SetIntegratorType(tracer.RUNGE_KUTTA4)
    tracer.SetComputeVorticity(False)
    tracer.SetMeshOverTime(tracer.SAME_TOPOLOGY if moving else tracer.STATIC)
    tracer.UpdateTimeStep(source.times[-1])
    output, ends = tracer.GetOutput(), np.full(seeds.shape, np.nan)
    ends[as_numpy(output.GetPointData().GetArray("InjectedPointId"))[:, 0]] = block_points(output)
    return ends


def _gyre_row(row: Row, source: cases.Held, ends: Array) -> Row:
    exact = cases.exact_ends(cases.gyre_velocity, block_points(source.steps[0])[SAMPLE], 15)
    return {**row, "error": cases.median_distance(ends[SAMPLE], exact)}


def ftle_ours(**settings: Any) -> Row:
    source = cases.gyre()
    FTLE(duration=0.2).run(source)
    row, _ = measure(lambda: FTLE(**settings).run(source), repeats=3)
    # With no snapshot between the ends, the tracer takes the same steps as FTLE.
    return _gyre_row(row, source, ours(source, None, snapshots=2, **settings))


def ftle_looser() -> Row:
    return ftle_ours(tolerance=8e-6)


def ftle_numbacs() -> Row:
    from numbacs.diagnostics import ftle_grid_2D
    from numbacs.flows import get_flow_2D, get_interp_arrays_2D
    from numbacs.integration import flowmap_grid_2D

    source = cases.gyre()
    x, y, t = np.linspace(0, 2, 601), np.linspace(0, 1, 301), np.array(source.times)
    fields = [as_numpy(step.GetPointData().GetVectors()) for step in source.steps]
    u, v = (np.array([field[:, k].reshape(301, 601).T for field in fields]) for k in (0, 1))
    compiling = []

    def work(count: int) -> Array:
        splines = get_interp_arrays_2D(t[:count], x, y, u[:count], v[:count])
        # It compiles a function for each new flow. That time is taken off.
        start = perf_counter()
        flow = get_flow_2D(*splines, extrap_mode="linear")
        compiling.append(perf_counter() - start)
        ends = flowmap_grid_2D(flow, 0.0, t[count - 1], x, y, np.array([1.0]))
        ftle_grid_2D(ends, t[count - 1], x[1], y[1])
        return ends

    work(5)
    row, ends = measure(lambda: work(301))
    row["seconds"] = row["slowest"] = row["seconds"] - compiling[-1]
    return _gyre_row(row, source, np.pad(ends.transpose(1, 0, 2).reshape(-1, 2), ((0, 0), (0, 1))))


def linear_ours() -> Row:
    source = cases.gyre()
    ours(source, None, duration=0.2, interpolation="linear")
    row, ends = measure(lambda: ours(source, None, interpolation="linear"), repeats=3)
    return _gyre_row(row, source, ends)


def linear_vtk() -> Row:
    source = cases.gyre()
    row, ends = measure(lambda: vtks(source, block_points(source.steps[0]), moving=False))
    return _gyre_row(row, source, ends)


def cylinder() -> tuple[cases.Held, Array]:
    """The series in memory, and 200,000 seeds around the cylinder and in its near wake."""
    reader, steps = open_series(CYLINDER), []
    upstream = Upstream(reader.GetOutputPort())
    for time in upstream.times(2):
        (block,) = blocks(upstream.fetch(time))
        steps.append(skeleton(block))
        steps[-1].GetPointData().SetVectors(
            as_vtk(as_numpy(block.GetPointData().GetArray("U")), "Velocity")
        )
    seeds = np.random.default_rng(0).uniform([-10, -2, 0.5], [2, 2, 0.5], (220_000, 3))
    seeds = seeds[np.hypot(seeds[:, 0], seeds[:, 1]) > 0.62][:200_000]
    return cases.Held(upstream.times(2), steps), seeds


def _cylinder_row(row: Row, source: cases.Held, seeds: Array, ends: Array) -> Row:
    """The reference is vtkParticleTracer on the series refined eightfold by SciPy's splines."""
    times = np.linspace(source.times[0], source.times[-1], 8 * len(source.times) - 7)
    x = CubicSpline(source.times, [block_points(step) for step in source.steps])
    u = CubicSpline(source.times, [as_numpy(s.GetPointData().GetVectors()) for s in source.steps])
    steps = [cases.placed(skeleton(source.steps[0]), x(time)) for time in times]
    for time, step in zip(times, steps, strict=True):
        step.GetPointData().SetVectors(as_vtk(u(time), "Velocity"))
    reference = vtks(cases.Held(times, steps), seeds[SAMPLE], moving=True)
    return {**row, "error": cases.median_distance(ends[SAMPLE], reference)}


def cylinder_ours(**settings: Any) -> Row:
    source, seeds = cylinder()
    ours(source, seeds[:10], duration=3)
    row, ends = measure(lambda: ours(source, seeds, **settings), repeats=3)
    return _cylinder_row(row, source, seeds, ends)


def cylinder_linear() -> Row:
    return cylinder_ours(interpolation="linear")


def cylinder_vtk() -> Row:
    source, seeds = cylinder()
    row, ends = measure(lambda: vtks(source, seeds, moving=True))
    return _cylinder_row(row, source, seeds, ends)


def _box(trace: Any, repeats: int) -> Row:
    source, seeds = cases.moving_box(), np.random.default_rng(0).uniform(0, 1, (200_000, 3))
    trace(cases.moving_box(8, 5), seeds[:10])
    row, ends = measure(lambda: trace(source, seeds), repeats)
    exact = cases.exact_ends(cases.box_velocity, seeds[SAMPLE], 1)
    return {**row, "error": cases.median_distance(ends[SAMPLE], exact)}


def box_ours() -> Row:
    return _box(ours, repeats=3)


def box_linear() -> Row:
    return _box(partial(ours, interpolation="linear"), repeats=3)


def box_vtk() -> Row:
    return _box(lambda source, seeds: vtks(source, seeds, moving=True), repeats=1)
