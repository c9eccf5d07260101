"""A result on a grid as an xarray Dataset."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..adapter.blocks import blocks
from ..errors import LMAError
from .contents import Contents


def as_dataset(xarray: Any, result: Contents) -> Any:
    """Return the point arrays in the grid's own shape, without the axes that have one point."""
    parts = blocks(result.mesh)
    if len(parts) != 1 or not hasattr(parts[0], "GetExtent"):
        raise LMAError(
            "The result is not on one structured grid, so it has no shape. Set Seed Resolution "
            "for a grid (seed_resolution=), or use `result.points` and `result[name]`."
        )
    counts = np.diff(np.reshape(parts[0].GetExtent(), (3, 2)))[:, 0] + 1
    axes = [axis for axis in (2, 1, 0) if counts[axis] > 1]
    shape = tuple(counts[axes])
    x = result.points.reshape(*shape, 3)
    # A coordinate that varies along one axis alone, as on a rectilinear grid, labels that axis.
    along = [[i for i in range(len(axes)) if np.ptp(x[..., k], axis=i).any()] for k in range(3)]
    if sorted(own for own in along if own) == [[i] for i in range(len(axes))]:
        dims = ["xyz"[along.index([i])] for i in range(len(axes))]
        coordinates: dict[str, Any] = {
            name: x[(*(slice(None) if i in own else 0 for i in range(len(axes))), k)]
            for k, (name, own) in enumerate(zip("xyz", along, strict=True))
        }
    else:
        dims = ["ijk"[axis] for axis in axes]
        coordinates = {name: (dims, x[..., k]) for k, name in enumerate("xyz")}
    variables = {}
    for name in result.keys():  # noqa: SIM118
        rest = (values := result[name]).shape[1:]
        own = ["component" if width == 3 else f"component_{width}" for width in rest]
        variables[name + "_Input" * (name in ("x", "y", "z", *dims))] = (
            [*dims, *own],
            values.reshape(*shape, *rest),
        )
    if result.time is not None:
        coordinates["time"] = result.time
    facts = {"filter": result.filter, "version": result.version}
    return xarray.Dataset(variables, coordinates, facts)
