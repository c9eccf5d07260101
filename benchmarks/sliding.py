"""Fifty frames of sliding FTLE, beside fifty separate runs."""

from __future__ import annotations

from functools import partial
from time import perf_counter

import cases
import numpy as np

from lma_filters import FTLE

FRAMES, DURATION = 50, 10


def _compare(name: str, source: cases.Held) -> dict[str, float]:
    times = source.times[:FRAMES]
    FTLE(sliding=True, duration=1).run(source)

    ftle, seconds, fields = FTLE(sliding=True, duration=DURATION), [], []
    for time in times:  # In turn, so that a busy spell of the machine meets both.
        separate = FTLE(start_time=time, duration=DURATION)
        for work in (partial(ftle.run, source, time=time), partial(separate.run, source)):
            start = perf_counter()
            fields.append(work()["FTLE"])
            seconds.append(perf_counter() - start)
    ours, theirs, frames, exact = sum(seconds[::2]), sum(seconds[1::2]), fields[::2], fields[1::2]
    errors = np.abs(np.subtract(frames, exact)) / np.max(exact)
    return {
        f"{name}: sliding (s)": ours,
        f"{name}: separate runs (s)": theirs,
        f"{name}: times faster": theirs / ours,
        f"{name}: median difference, over the top FTLE": float(np.median(errors)),
        f"{name}: its 99th percentile": float(np.quantile(errors, 0.99)),
        f"{name}: its greatest": float(errors.max()),
    }


def image() -> dict[str, float]:
    return _compare("image", cases.gyre())


def moving_mesh() -> dict[str, float]:
    return _compare("moving mesh", cases.gyre((201, 101), deformation=0.1))
