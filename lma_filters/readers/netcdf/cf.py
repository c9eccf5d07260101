"""Variables that follow the CF conventions, from one file or several, as a series on one grid."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import LMAError, listing
from ..entries import Entry, Request, require_room
from .cf_grid import Field, Variable
from .cf_time import times_of
from .common_grid import CommonGrid


def cf_entries(files: Sequence[Mapping[str, Variable]], request: Request) -> list[Entry]:
    """Return the steps of files that hold other times or other variables. A later file wins."""
    fields = [Field(v, file) for file in files for v in file.values() if not v.is_in_degrees]
    if any(map(_is_unstructured, files)):
        raise LMAError(
            "The NetCDF input is on an unstructured mesh, such as UGRID's or FVCOM's triangles, "
            "which is not read. Convert it to .vtu files, or interpolate it to a grid."
        )
    fields = [field for field in fields if field.is_on_a_grid]
    for field in fields:
        require_room(math.prod(map(field.size, "XY")), f"The grid of '{field.variable.name}'")
    first = {field.variable.name: field for field in reversed(fields)}
    if not first:
        raise LMAError(
            "The NetCDF input has no variable on a grid of x and y, or of longitude and latitude. "
            "Give those dimensions such names, or the attribute `axis`."
        )
    grid = CommonGrid(dict(reversed(first.items())), request)
    fields = [field for field in fields if field.variable.name in grid.fields]
    clock = grid.main.coordinate("T")
    steps: dict[float, dict[str, tuple[Field, int]]] = {}
    counts: Counter[str] = Counter()
    known: dict[Variable, Array] = {}
    twice: set[float] = set()
    for field in fields:
        name, own = field.variable.name, field.coordinate("T")
        if clock is not None and own is not None:
            times = known[own] = known[own] if own in known else times_of(field, own, clock)
        elif "T" in field.dimensions or name in grid.needed:
            times = counts[name] + np.arange(field.size("T") * (clock is None))
        else:
            continue
        counts[name] += len(times)
        for index, time in enumerate(times.tolist()):
            twice |= {time} if name in steps.get(time, ()) else set()
            steps.setdefault(time, {})[name] = field, index
    constant = {name: (field, 0) for name, field in grid.fields.items() if not counts[name]}
    varying = set(grid.needed) - set(constant)
    whole = {t: constant | own for t, own in sorted(steps.items()) if varying <= set(own)}
    if not whole:
        raise LMAError(f"{listing(grid.needed)} have no time in common. Give files of one run.")
    if any(varying & set(own) for time, own in steps.items() if time not in whole):
        request.warn(f"Times at which only some of {listing(grid.needed)} are given are left out.")
    if twice:
        text = f"{len(twice):,} of {len(whole):,} times are given again. The later file's are used."
        (request.note if len(twice) < len(whole) else request.warn)(text)
    if left_out := [name for name in first if name not in grid.fields]:
        request.note(f"{listing(left_out)} lie on other grids or levels, and are left out.")
    return [
        Entry(None if clock is None else time * grid.time_factor, partial(grid.step, own))
        for time, own in whole.items()
    ]


def _is_unstructured(file: Mapping[str, Variable]) -> bool:
    is_ugrid = any(v.says("cf_role") == "mesh_topology" for v in file.values())
    return is_ugrid or any(
        "nele" in v.dimensions or "nCells" in v.dimensions for v in file.values()
    )
