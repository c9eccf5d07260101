"""Jobs on meshes of production size. They use only what every release has."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cases
import large_meshes
import numpy as np
from large_meshes import Pipe, pipe_seeds, pipe_velocity, polyhedra
from measure import measure

from lma_filters import FTLE, LPOD, LagrangianTracer

Row = dict[str, float]


def _run(made: Any, *inputs: Any) -> Any:
    made.AddObserver("WarningEvent", lambda *_: None)
    return made.run(*inputs)


def _job(work: Callable[[Any], Any], small: Any, large: Any, cells: int) -> tuple[Row, Any]:
    work(small)  # compiles
    row, result = measure(lambda: work(large), repeats=2)
    return {**row, "cells": cells}, result


def polyhedra_ftle() -> Row:
    mesh = polyhedra()
    work = lambda mesh: _run(FTLE(duration=0.2), mesh)  # noqa: E731
    row, result = _job(work, polyhedra(4), mesh, mesh.GetNumberOfCells())
    # The flow is a rotation, which stretches nothing.
    return {**row, "error": float(np.median(np.abs(result["FTLE"][result["Valid"] > 0])))}


def ftle_error(result: Any, duration: float) -> float:
    """Return the median error of an FTLE of `box_velocity`, at a sample of the seeds."""
    some = slice(None, None, len(result.points) // 1000 | 1)
    exact = cases.exact_ftle(cases.box_velocity, result.points[some].astype(float), duration)
    return float(np.nanmedian(np.abs(result["FTLE"][some] - exact)))


def _box_ftle(make: Callable[..., cases.Held], **settings: Any) -> Row:
    source, work = make(), lambda source: _run(FTLE(**settings), source)
    row, result = _job(work, make(6), source, source.steps[0].GetNumberOfCells())
    return {**row, "error": ftle_error(result, source.times[-1])}


def fixed_tetrahedra_ftle() -> Row:
    return _box_ftle(large_meshes.fixed_tetrahedra, seed_resolution=80)


def hexahedra_in_cells_ftle() -> Row:
    return _box_ftle(large_meshes.moving_hexahedra)


def polyhedra_in_cells_ftle() -> Row:
    return _box_ftle(large_meshes.moving_polyhedra)


def tetrahedra_ftle(shuffled: bool = False) -> Row:
    pipe = Pipe(shuffled=shuffled)
    work = lambda source: _run(FTLE(), source)  # noqa: E731
    return _job(work, Pipe(8).held(), pipe.held(), pipe.cell_count)[0]


def shuffled_ftle() -> Row:
    return tetrahedra_ftle(shuffled=True)


def tetrahedra_lpod() -> Row:
    """The memory is that beyond the 21 snapshots and the modes."""
    pipe = Pipe()
    work = lambda source: _run(LPOD(frame="mesh"), source)  # noqa: E731
    row, result = _job(work, Pipe(8).held(), pipe.held(), pipe.cell_count)
    modes = len(result.spectrum["Mode"][:10])
    return {**row, "MiB": row["MiB"] - (21 + modes) * result["LPOD_001"].nbytes / 2**20}


def few_particles(trace: Callable[[Any, Any], Any] | None = None, repeats: int = 3) -> Row:
    def ours(source: Any, seeds: Any) -> Any:
        result = _run(LagrangianTracer(), source, cases.cloud(seeds))
        return np.where(result["Status"][:, None] == 0, result.points, np.nan)

    pipe, seeds, trace = Pipe(), pipe_seeds(40_000), trace or ours
    trace(Pipe(8).held(), seeds[:1000])
    source = pipe.held()
    row, ends = measure(lambda: trace(source, seeds), repeats)
    error = cases.median_distance(ends[::97], cases.exact_ends(pipe_velocity, seeds[::97], 1))
    return {**row, "cells": pipe.cell_count, "error": error}


def few_particles_vtk() -> Row:
    from tracing import vtks

    return few_particles(lambda source, seeds: vtks(source, seeds, moving=True), repeats=1)
