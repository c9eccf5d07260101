"""Finds and selects the ridges of a scalar."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..errors import LMAError, listing
from ..mesh.space import Space
from ..reporter import Reporter
from ..series.step import Step
from ..settings import RidgeSettings
from ..stream.coordinates import space_entries
from ..stream.output import Output
from ..stretching import ridges
from ..stretching.neighbourhoods import Neighbourhoods
from ..stretching.prominence import prominences

_OWN_ARRAYS = ("Strength", "Length", "RidgeId", "Valid")
# A ridge with less than this share of the greatest prominence is a ripple. It was chosen on the
# tutorial's coarse wake, to part those along its cell edges from the ridges that its picture shows.
_RIPPLE = 0.1
_SPECK = {2: 6, 3: 72}  # the most segments or triangles that one has


def choose_scalar(name: str | None, widths: Mapping[str, int], active: Sequence[str]) -> str:
    scalars = [found for found, width in widths.items() if width == 1 and found != "Valid"]
    if name is None:
        likely = [*active, *scalars * (len(scalars) == 1)]
        name = next((found for found in likely if found in scalars), None)
    if name is None or widths.get(name) != 1:
        raise LMAError(
            (f"The input has no scalar '{name}'." if name else "The input has no active scalar.")
            + f" Set Array to one of {listing(scalars)}, or make a scalar with Calculator."
        )
    return name


def _are_prominent(
    found: ridges.Crests, numbers: Array, nodes: Array, values: Array, profile: ridges.Profile
) -> Array:
    """Say for each cell whether its ridge is more than a ripple. Its points have `numbers`."""
    found, used = found.only(np.ones(len(found.cells), bool))
    numbers, first = np.unique(numbers[used], return_inverse=True)[1], found.ends[:, 0]
    sides = profile.across[first], np.sqrt(profile.spacing[first])
    rises = prominences(nodes, values, found.sample(nodes), *sides, numbers)
    return (rises >= _RIPPLE * rises.max())[numbers[found.cells[:, 0]]]


def find_ridges(
    step: Step, name: str, space: Space, s: RidgeSettings, reporter: Reporter
) -> Output:
    """Return the ridges of one of a step's arrays. They carry the step's Valid, if it has one."""
    if step.geometry.topology.dimension < 2:
        raise LMAError(
            "The input has no 2D or 3D cells to find ridges in. Give its points cells with "
            "Delaunay 2D or Delaunay 3D."
        )
    space.check(step.geometry)
    mesh = Neighbourhoods(step.geometry, space, flatten=True)
    positions = mesh.on_nodes(space.embedded(step.geometry.points))
    values = mesh.on_nodes(step.arrays[name])
    values = np.where(np.isfinite(values), values, np.nan)
    reporter.progress(0.2, "Finding ridges")
    for done in range(0, s.smoothing, 10):
        values = ridges.smoothed(mesh, values, min(s.smoothing - done, 10))
        reporter.progress(0.2)
    profile = ridges.profile(mesh, positions, values)
    reporter.progress(0.7)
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
        chosen = np.bincount(whose)[whose] > _SPECK[mesh.dimension]
    else:
        chosen = lengths[found.cells[:, 0]] >= s.minimum_length
    if least is None and chosen.any():
        chosen[chosen] = _are_prominent(
            found._replace(cells=found.cells[chosen]),
            numbers,
            positions[mesh.nodes],
            values[mesh.nodes, 0],
            profile,
        )
    found, long = found.only(chosen)
    if not len(long):
        reporter.warn(
            "ridges", f"'{name}' has no ridges here. Lower the minimum value, strength or length."
        )

    arrays = {
        name + "_Input" * (name in _OWN_ARRAYS): heights[used[long]],
        "Strength": strengths[used[long]],
        "Length": lengths[long],
        "RidgeId": np.unique(numbers[long], return_inverse=True)[1].astype(np.int32),
    }
    if "Valid" in step.arrays:
        valid = found.sample(mesh.on_nodes(step.arrays["Valid"])[:, 0])
        arrays["Valid"] = (valid > 1 - 1e-9).astype(np.uint8)
    points = found.sample(mesh.mesh.cells.on_nodes(mesh.mesh.points.astype(float)))
    return Output(found.cells, arrays, next(iter(arrays)), points, space_entries(space))
