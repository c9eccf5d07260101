"""Decompositions of the paper's snapshots, beside NumPy's SVD and PyDMD.

The snapshots are the speed that 180,901 particles of the double gyre see at 301 times. The peers
get them as one weighted matrix. The filters get them as a time series, through the pipeline.
"""

from __future__ import annotations

from typing import Any

import cases
import numpy as np
from measure import measure

from lma_filters import LDMD, LPOD, DoubleGyre, LagrangianTracer
from lma_filters.adapter.output import with_arrays
from lma_filters.arrays import Array

Row = dict[str, Any]
TIMES = np.linspace(0, 15, 301)


def _speeds() -> Array:
    gyre, tracer = DoubleGyre(resolution=(601, 301)), LagrangianTracer()
    return np.array([np.linalg.norm(tracer.run(gyre, time=t)["Velocity"], axis=1) for t in TIMES])


def _series() -> cases.Held:
    mesh = DoubleGyre(resolution=(601, 301)).run().mesh
    return cases.Held(TIMES, [with_arrays(mesh, {"Speed": speed}) for speed in _speeds()])


def _matrix() -> Array:
    widths = [np.convolve(np.ones(n), [0.5, 0.5]) / n for n in (300, 600)]
    return (_speeds() * np.sqrt(np.outer(*widths).ravel())).T


def _ours(make: Any, **settings: Any) -> tuple[Row, Any]:
    source = _series()
    make(frame="mesh", array="Speed", duration=1).run(source)
    return measure(lambda: make(frame="mesh", array="Speed", **settings).run(source), 3)


def lpod_ours() -> Row:
    row, result = _ours(LPOD)
    return {**row, "values": result.spectrum["Eigenvalue"][:10].tolist()}


def lpod_numpy() -> Row:
    matrix = _matrix()
    row, (_, singular, _) = measure(lambda: np.linalg.svd(matrix, full_matrices=False), 3)
    return {**row, "values": (singular[:10] ** 2 / 301).tolist()}


def ldmd_ours() -> Row:
    row, result = _ours(LDMD, rank=20)
    return {**row, "values": np.sort(result.spectrum["RitzReal"]).tolist()}


def ldmd_pydmd() -> Row:
    from pydmd import DMD

    matrix = _matrix()

    def work() -> Any:
        fitted = DMD(svd_rank=20).fit(matrix)
        return fitted.eigs, fitted.modes, fitted.amplitudes

    row, (values, _, _) = measure(work, 3)
    return {**row, "values": np.sort(values[values.imag >= 0].real).tolist()}
