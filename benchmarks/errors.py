"""What Estimate Error costs, and how its estimates compare with the true errors."""

from __future__ import annotations

import sys
from functools import partial
from itertools import product
from pathlib import Path

import cases
import numpy as np
from measure import in_turn, measure

from lma_filters import FTLE, LAVD, LDMD, LPOD, LagrangianTracer

FILTERS = {"tracer": LagrangianTracer, "FTLE": FTLE, "LAVD": LAVD, "LPOD": LPOD}


def cost() -> dict[str, float]:
    figures = {}
    for name, source in (
        ("image", cases.gyre((401, 201), 151)),
        ("moving mesh", cases.gyre((201, 101), 151, deformation=0.1)),
        ("3D grid", cases.moving_box(40)),
    ):
        for title, make in FILTERS.items():

            def work(estimate: bool, make: type = make, source: cases.Held = source) -> None:
                make(estimate_error=estimate).run(source)

            works = partial(work, False), partial(work, True)
            plain, estimated = in_turn(*works, rounds=3).min(axis=0)
            figures[f"{title}, {name}: time over a plain run"] = estimated / plain
            plain, estimated = (measure(work)[0]["MiB"] for work in works)
            figures[f"{title}, {name}: memory over a plain run"] = estimated / plain
    return figures


def calibration() -> dict[str, float]:
    sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
    from calibration import CASES, FILTERS, compared

    figures = {}
    for name in FILTERS:
        for case in CASES:
            ratio, covered, _ = compared(case, name)
            figures[f"{name}, {case}: median estimate / median error"] = ratio
            figures[f"{name}, {case}: share under three estimates"] = covered
    return figures


def tones() -> dict[str, float]:
    """Three planted tones, in ten draws of noise."""
    sys.path += [str(Path(__file__).parents[1] / "tests" / name) for name in ("support", "modal")]
    import test_spread as planted
    from flows import series

    figures = {}
    for algorithm, noise in product(("projected", "tls", "optimised"), (0.1, 0.5, 1)):
        counts = np.zeros(3)
        for seed in range(10):
            source = series(planted.MESH, planted.TIMES, f=planted.tones(noise, seed))
            found = LDMD(algorithm=algorithm, **planted.SETTINGS).run(source).spectrum
            rows = planted.planted(found)
            misses = np.abs(found["Frequency"][rows] - planted.RATES.imag / (2 * np.pi))
            held = misses <= found["FrequencySpread"][rows]
            counts += (
                found["Robust"][rows].sum(),
                held.sum(),
                np.delete(found["Robust"], rows).sum(),
            )
        names = "robust tones of 30", "inside their spread", "other robust modes"
        figures |= {
            f"{algorithm}, noise {noise}: {n}": c for n, c in zip(names, counts, strict=True)
        }
    return figures
