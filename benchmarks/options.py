"""What path integrals, residence times, loads and their kin cost beside a plain run."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import cases
from measure import in_turn

from lma_filters import LDMD, LPOD, LagrangianTracer, ModalProjection, PhaseAverage, ResidenceTime


def _ratios(plain: Callable[[], Any], title: str, others: dict[str, Any]) -> dict[str, float]:
    first, *rest = in_turn(plain, *others.values(), rounds=3).min(axis=0)
    return {f"{name}, over {title}": time / first for name, time in zip(others, rest, strict=True)}


def transport() -> dict[str, float]:
    box = cases.moving_box(40)
    others = {
        "the integral of Speed": lambda: LagrangianTracer(integrate="Speed").run(box),
        "that of StrainRate": lambda: LagrangianTracer(integrate="StrainRate").run(box),
        "Residence Time": lambda: ResidenceTime().run(box),
    }
    return _ratios(lambda: LagrangianTracer().run(box), "the tracer", others)


def modes() -> dict[str, float]:
    case = Path(__file__).parents[1] / "example_states" / "data" / "spring_gaining.pvd"
    found = LPOD(frame="mesh").run(case)
    others = {
        "LPOD with extended modes": lambda: LPOD(frame="mesh", extended="p").run(case),
        "LPOD with loads": lambda: LPOD(frame="mesh", loads="cylinder").run(case),
        "LDMD with loads": lambda: LDMD(frame="mesh", loads="cylinder").run(case),
        "Phase Average": lambda: PhaseAverage().run(case),
        "Modal Projection": lambda: ModalProjection().run(case, found),
    }
    return _ratios(lambda: LPOD(frame="mesh").run(case), "LPOD", others)
