"""What Estimate Error costs, and how its estimates compare with the true errors."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path

import cases
from measure import in_turn, measure

from lma_filters import FTLE, LAVD, LPOD, LagrangianTracer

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
