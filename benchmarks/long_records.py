"""Long, broadband records: a mean, two tones, 400 modes of red noise, and white."""

from __future__ import annotations

import os
from contextlib import redirect_stdout
from io import StringIO
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from measure import measure
from scipy.signal import lfilter

from lma_filters import LDMD, LPOD, LSPOD, LMAError, TimeSeries
from lma_filters.arrays import Array

Row = dict[str, Any]
BLOCK = 256


def _record(snapshots: int, nx: int, ny: int) -> Array:
    random, t = np.random.default_rng(0), np.arange(snapshots)
    red = lfilter([0.3], [1, -0.9], random.normal(size=(snapshots, 400)), axis=0)
    tones = [np.cos(0.31 * t), np.sin(0.31 * t), 0.5 * np.cos(0.77 * t)]
    coefficients = np.column_stack([red / np.arange(1, 401) ** 0.7, *tones])
    values = coefficients @ random.normal(size=(403, nx * ny)) + 3
    return (values + 0.2 * random.normal(size=values.shape)).reshape(snapshots, ny, nx)


def _ours(
    make: Any, shape: tuple[int, int, int], repeats: int = 1, **settings: Any
) -> tuple[Row, Any]:
    flow = TimeSeries.from_arrays(*map(np.arange, shape), f=_record(*shape))
    settings |= {"frame": "mesh", "array": "f", "weights": "uniform"}
    LPOD(frame="mesh", array="f", duration=20).run(flow)
    return measure(lambda: make(**settings).run(flow), repeats)


def lspod() -> Row:
    row, result = _ours(LSPOD, (4000, 200, 100), 3, block_size=BLOCK, subtract_mean=True)
    return {**row, "values": result.spectrum["Eigenvalue_001"][1:-1].tolist()}


def lspod_pyspod() -> Row:
    """It is given our window, and makes two modes at each frequency, as we do at three."""
    from pyspod.spod.standard import Standard

    values, window = _record(4000, 200, 100), np.sin(np.pi * np.arange(BLOCK) / BLOCK) ** 2

    def work() -> Array:
        with TemporaryDirectory() as folder, redirect_stdout(StringIO()):
            sizes = {"n_dft": BLOCK, "overlap": 50, "n_space_dims": 2, "n_variables": 1}
            peer = Standard({**sizes, "time_step": 1, "n_modes_save": 2, "savedir": folder})
            peer._window = window
            return peer.fit(data_list=[values]).eigs

    row, eigenvalues = measure(work, 3)
    # Its eigenvalues are a tone's power, summed over the points. Ours are energies per bin.
    units = np.mean(window) ** 2 / np.mean(window**2) / values[0].size
    return {**row, "values": (units * eigenvalues[1:-1, 0].real).tolist()}


def lpod() -> Row:
    return _ours(LPOD, (5000, 90, 80))[0]


def ldmd() -> Row:
    return _ours(LDMD, (5000, 90, 80))[0]


def optimised() -> Row:
    return _ours(LDMD, (5000, 90, 80), algorithm="optimised")[0]


def growth() -> dict[str, float]:
    """Records of 260 values."""
    short, long = (_ours(LPOD, (count, 26, 10))[0]["CPU"] for count in (400, 4000))
    figures = {"LPOD: time for 4,000 snapshots over 400": long / short}
    for make, settings in ((LPOD, {}), (LSPOD, {"block_size": BLOCK}), (LDMD, {})):
        row = _ours(make, (100_000, 26, 10), **settings)[0]
        figures[f"{make.label} of 100,000 snapshots (s)"] = row["seconds"]
        figures[f"{make.label} of 100,000 snapshots (MiB)"] = row["MiB"]
    return figures


def admitted() -> dict[str, float]:
    """The memory that a run takes, over the least with which it is admitted."""
    jobs = [(LPOD, {}), (LSPOD, {"block_size": 32}), (LSPOD, {"band": (0, 0.1), "modes": 7})]
    jobs += [
        (LDMD, {}),
        (LDMD, {"rank": 60, "algorithm": "tls"}),
        (LDMD, {"rank": 30, "delays": 2}),
    ]
    figures = {}
    for shape in ((600, 40, 30), (1500, 50, 40), (4000, 26, 10)):
        for make, settings in jobs:
            free = 8.0
            while True:
                os.environ["LMA_FREE_MEMORY"] = str(int(free := 1.1 * free))
                try:
                    taken = _ours(make, shape, **settings)[0]["MiB"]
                except LMAError:
                    continue
                figures[f"{make.label} {settings}, {shape}: taken / admitted"] = taken / int(free)
                break
    return figures
