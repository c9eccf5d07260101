"""Reads a scalar, and gives its ridges as polydata."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData

from ..datasets.blocks import array_widths, blocks, listing
from ..datasets.contents import Wanted
from ..datasets.output import polydata, set_field_data
from ..datasets.steps import StepReader
from ..errors import LMAError
from ..stretching import ridges
from ..stretching.neighbourhoods import Neighbourhoods
from ..team import ALONE
from .base import Filter
from .coordinates import space_entries, space_of

_OWN_ARRAYS = ("Strength", "Length", "RidgeId", "Valid")
_SPECK = {2: 6, 3: 72}  # the most segments or triangles that one has


def _scalar(data: Any, name: str | None) -> str:
    widths, parts = array_widths(blocks(data)), blocks(data)
    scalars = [found for found, width in widths.items() if width == 1 and found != "Valid"]
    if name is None:
        active = (a.GetScalars() for b in parts for a in (b.GetPointData(), b.GetCellData()))
        likely = [array.GetName() for array in active if array] + scalars * (len(scalars) == 1)
        name = next((found for found in likely if found in scalars), None)
    if name is None or widths.get(name) != 1:
        raise LMAError(
            (f"The input has no scalar '{name}'." if name else "The input has no active scalar.")
            + f" Set Array to one of {listing(scalars)}, or make a scalar with Calculator."
        )
    return name


def find_ridges(owner: Filter, s: SimpleNamespace, time: float | None) -> Any:
    data = owner.upstreams()[0].fetch(time, exact=False)
    space, holders = space_of(owner, s, timed=False), sum(owner.team.gather(bool(blocks(data))))
    if holders > 1:
        raise LMAError(
            "A ridge's length cannot be measured across processes. Gather the input on one with "
            "Aggregate Dataset first."
        )
    if holders and not blocks(data):
        return vtkPolyData()
    name = _scalar(data, s.array) if holders else ""
    carried = ("Valid",) * (array_widths(blocks(data)).get("Valid") == 1)
    step = StepReader(Wanted(arrays=(name, *carried)), owner.warn).read(data)
    if step.geometry.topology.dimension < 2:
        raise LMAError(
            "The input has no 2D or 3D cells to find ridges in. Give its points cells with "
            "Delaunay 2D or Delaunay 3D."
        )
    space.check(step.geometry, ALONE)
    mesh = Neighbourhoods(step.geometry, space, flatten=True)
    positions = mesh.on_nodes(space.embedded(step.geometry.points))
    values = mesh.on_nodes(step.arrays[name])
    values = np.where(np.isfinite(values), values, np.nan)
    owner.report_progress(0.2, "Finding ridges")
    for done in range(0, s.smoothing, 10):
        values = ridges.smoothed(mesh, values, min(s.smoothing - done, 10))
        owner.report_progress(0.2)
    profile = ridges.profile(mesh, positions, values)
    owner.report_progress(0.7)
    rounding = max(float(np.finfo(step.arrays[name].dtype).eps), 1e-12)
    noise = 4 * rounding * float(np.nanmax(np.abs(values), initial=0))
    found = ridges.crests(mesh.corners(0), positions, profile, noise)

    heights, strengths = found.sample(values[mesh.nodes, 0]), found.sample(profile.strength)
    least = s.minimum_strength
    kept = ridges.stand_out(found, profile) if least is None else strengths >= least
    kept &= heights >= (-np.inf if s.minimum_value is None else s.minimum_value)
    found, used = found.only(np.asarray(kept[found.cells].all(axis=1)))
    numbers, lengths = ridges.measured(found, mesh.nodes, positions)
    whose = numbers[found.cells[:, 0]]
    if s.minimum_length is None:
        found, long = found.only(np.bincount(whose)[whose] > _SPECK[mesh.dimension])
    else:
        found, long = found.only(lengths[found.cells[:, 0]] >= s.minimum_length)
    if not len(long):
        owner.warn(f"'{name}' has no ridges here. Lower the minimum value, strength or length.")

    arrays = {
        name + "_Input" * (name in _OWN_ARRAYS): heights[used[long]],
        "Strength": strengths[used[long]],
        "Length": lengths[long],
        "RidgeId": np.unique(numbers[long], return_inverse=True)[1].astype(np.int32),
    }
    if carried:
        valid = found.sample(mesh.on_nodes(step.arrays["Valid"])[:, 0])
        arrays["Valid"] = (valid > 1 - 1e-9).astype(np.uint8)
    points = found.sample(mesh.mesh.cells.on_nodes(mesh.mesh.points.astype(float)))
    result = polydata(points, found.cells, arrays)
    set_field_data(result, space_entries(space))
    return result
