"""Fifty frames of sliding FTLE, beside fifty separate runs."""

from __future__ import annotations

import cases
import numpy as np
from measure import measure

from lma_filters import FTLE

FRAMES, DURATION = 50, 10


def _compare(name: str, source: cases.Held) -> dict[str, float]:
    times = source.times[:FRAMES]
    FTLE(sliding=True, duration=1).run(source)

    def sliding() -> list[np.ndarray]:
        ftle = FTLE(sliding=True, duration=DURATION)
        return [ftle.run(source, time=time)["FTLE"] for time in times]

    def separate() -> list[np.ndarray]:
        return [FTLE(start_time=time, duration=DURATION).run(source)["FTLE"] for time in times]

    (ours, frames), (theirs, exact) = measure(sliding), measure(separate)
    errors = np.abs(np.subtract(frames, exact)) / np.max(exact)
    return {
        f"{name}: sliding (s)": ours["seconds"],
        f"{name}: separate runs (s)": theirs["seconds"],
        f"{name}: times faster": theirs["seconds"] / ours["seconds"],
        f"{name}: median difference, over the top FTLE": float(np.median(errors)),
        f"{name}: its 99th percentile": float(np.quantile(errors, 0.99)),
        f"{name}: its greatest": float(errors.max()),
    }


def image() -> dict[str, float]:
    return _compare("image", cases.gyre())


def moving_mesh() -> dict[str, float]:
    return _compare("moving mesh", cases.gyre((201, 101), deformation=0.1))
