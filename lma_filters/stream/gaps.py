"""Missing data: fills scattered dropouts, and notices a fill value that is taken for data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..reporter import Reporter
from ..series.step import Step
from .stages import Read

# Beside a straight edge of a mask 10 of the nearest 24 have data, and at its corner 16.
_NEAREST, _LEAST_KNOWN = 24, 17
_AT_ONCE = 20_000  # This many points are fitted together, which bounds the memory.


class Dropouts:
    """The stage that gives each dropout the value of a quadratic fitted to the nearest points."""

    def __init__(self) -> None:
        self._counts: dict[float, tuple[int, int]] = {}  # the values filled and left, by time
        self._mesh: Geometry | None = None

    def __call__(self, time: float, read: Read) -> Step:
        def fill(values: Array) -> Array:
            missing = ~np.asarray(np.isfinite(values).all(axis=1))
            if missing.any() and len(values) > _NEAREST:
                values = self._fill(step.geometry, values.copy(), missing)
            left = np.count_nonzero(~np.isfinite(values).all(axis=1))
            counts.append((int(np.count_nonzero(missing) - left), int(left)))
            return values

        step, counts = read(time), list[tuple[int, int]]()
        velocity = None if step.velocity is None else fill(step.velocity)
        arrays = {name: fill(values) for name, values in step.arrays.items()}
        self._counts[time] = max(counts, default=(0, 0))
        return replace(step, velocity=velocity, arrays=arrays)

    def _fill(self, geometry: Geometry, values: Array, missing: Array) -> Array:
        from scipy.spatial import KDTree  # It is slow to import.

        x, which = geometry.points.astype(float), np.flatnonzero(missing)
        if self._mesh is not geometry:
            self._mesh, self._tree = geometry, KDTree(x)
        known_values = np.where(missing[:, None], 0, values)
        for some in np.array_split(which, 1 + len(which) // _AT_ONCE):
            near = self._tree.query(x[some], _NEAREST + 1, workers=-1)[1]
            scattered = np.count_nonzero(~missing[near], axis=1) >= _LEAST_KNOWN
            some, near = some[scattered], near[scattered]
            weights = _weights(x[near] - x[some, None], ~missing[near])
            values[some] = np.einsum("pn,pnc->pc", weights, known_values[near])
        return values

    def report(self) -> str:
        filled, left = np.sum([(0, 0), *self._counts.values()], axis=0)
        rest = f" {left:,} more lie in larger gaps, and stay missing." if left else ""
        return f"{filled:,} missing values in {len(self._counts):,} step(s) were filled.{rest}"


def _weights(offsets: Array, known: Array) -> Array:
    """Return the weight [point, neighbour] of each neighbour's value in the fit at the point.

    `offsets` [point, neighbour, 3] lead to the neighbours, and `known` marks those that have data.
    The fit is by least squares, with Gaussian weights that fall to e⁻⁴ at the farthest.
    """
    offsets = (
        offsets / np.maximum(np.linalg.norm(offsets, axis=2).max(axis=1), 1e-300)[:, None, None]
    )
    first, second = np.triu_indices(3)
    terms = np.dstack([np.ones(known.shape), offsets, offsets[..., first] * offsets[..., second]])
    weighted = terms * (known * np.exp(-4 * (offsets**2).sum(axis=2)))[..., None]
    # The damping leaves out the terms that the points cannot tell, as across a plane.
    normal = weighted.swapaxes(1, 2) @ terms + np.diag([0.0, *[1e-12] * 3, *[1e-9] * 6])
    return (weighted @ np.linalg.inv(normal)[..., :1])[..., 0]


def warn_of_fill_value(velocity: Array, reporter: Reporter) -> None:
    """Warn of a value that two components repeat together, and that lies far beyond all others."""
    u, v = velocity[:, 0], velocity[:, 1]
    alike = u[(u == v) & (u != 0)]
    if len(alike) < 2:
        return
    value = alike[np.abs(alike).argmax()]
    rest = np.fmax.reduce(np.abs(velocity[u != value]), axis=None, initial=0)
    if np.count_nonzero(alike == value) > 1 and 0 < 5 * rest < abs(value):
        reporter.warn(
            "fill value",
            f"The velocity repeats the value {value:.7g}, far beyond all others. If that marks "
            "missing data, such as land, set Fill Value to it.",
        )
