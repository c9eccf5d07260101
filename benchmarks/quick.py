"""A small job of each kind, to run beside the last release. They use only what it has."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import cases
import large_meshes
from measure import measure

from lma_filters import FTLE, LAVD, LDMD, LPOD, LSPOD, LagrangianTracer


def _run(made: Callable[[], Any], *inputs: Any) -> None:
    algorithm = made()
    algorithm.AddObserver("WarningEvent", lambda *_: None)
    algorithm.run(*inputs)


def _jobs() -> Iterator[tuple[str, Callable[[], None]]]:
    image, moving = cases.gyre((301, 151), 101, 5), cases.gyre((121, 61), 61, 3, 0.1)
    for name, source in (("image", image), ("moving 2D mesh", moving)):
        for make in (FTLE, LagrangianTracer, LAVD, LPOD):
            yield f"{name}: {make.label}", partial(_run, make, source)
    for make in (LDMD, LSPOD):
        yield f"image: mesh-frame {make.label}", partial(_run, partial(make, frame="mesh"), image)
    yield "small moving mesh: FTLE", partial(_run, FTLE, cases.gyre((41, 21), 151, 15, 0.1))
    yield "moving 3D grid: FTLE", partial(_run, FTLE, cases.moving_box(32, 11))
    yield "fixed tetrahedra: FTLE", partial(_run, FTLE, large_meshes.fixed_tetrahedra(32))
    yield "hexahedra, cell data: FTLE", partial(_run, FTLE, large_meshes.moving_hexahedra(28))
    yield "polyhedra, cell data: FTLE", partial(_run, FTLE, large_meshes.moving_polyhedra(10))
    seeds = cases.cloud(large_meshes.pipe_seeds(4000))
    yield "pipe: tracing", partial(_run, LagrangianTracer, large_meshes.Pipe(22).held(), seeds)


def seconds() -> dict[str, float]:
    """The best of four runs, of which the first may compile."""
    return {title: measure(work, repeats=4)[0]["seconds"] for title, work in _jobs()}
