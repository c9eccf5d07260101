"""Missing data: fills scattered dropouts, and notices a fill value that is taken for data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..series.step import Step

# Beside a straight edge of a mask 10 of the nearest 24 have data, and at its corner 16.
_NEAREST, _LEAST_KNOWN = 24, 17
_AT_ONCE = 20_000


class Dropouts:
    """Each gets the value of a quadratic that is fitted to the nearest points."""

    def __init__(self) -> None:
        self._counts: dict[float, tuple[int, int]] = {}  # by time: (filled, left)
        self._mesh: Geometry | None = None

    def filled(self, time: float, step: Step) -> Step:
        def fill(values: Array) -> Array:
            missing = ~np.asarray(np.isfinite(values).all(axis=1))
            if missing.any() and len(values) > _NEAREST:
                values = self._fill(step.geometry, values.copy(), missing)
            left = np.count_nonzero(~np.isfinite(values).all(axis=1))
            counts.append((int(np.count_nonzero(missing) - left), int(left)))
            return values

        counts: list[tuple[int, int]] = []
        velocity = None if step.velocity is None else fill(step.velocity)
        arrays = {name: fill(values) for name, values in step.arrays.items()}
        self._counts[time] = max(counts, default=(0, 0))
        return replace(step, velocity=velocity, arrays=arrays)

    def _fill(self, geometry: Geometry, values: Array, missing: Array) -> Array:
        from scipy.spatial import KDTree  # Slow to import.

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
    """[point, neighbour]: of their values in the fit's own."""
    offsets = (
        offsets / np.maximum(np.linalg.norm(offsets, axis=2).max(axis=1), 1e-300)[:, None, None]
    )
    first, second = np.triu_indices(3)
    terms = np.dstack([np.ones(known.shape), offsets, offsets[..., first] * offsets[..., second]])
    weighted = terms * (known * np.exp(-4 * (offsets**2).sum(axis=2)))[..., None]
    # The damping leaves out the terms that the points cannot tell, as across a plane.
    normal = weighted.swapaxes(1, 2) @ terms + np.diag([0.0, *[1e-12] * 3, *[1e-9] * 6])
    return (weighted @ np.linalg.inv(normal)[..., :1])[..., 0]


def suspected_fill(velocity: Array) -> float | None:
    """A value that two components repeat together, and that lies far beyond all others."""
    u, v = velocity[:, 0], velocity[:, 1]
    alike = u[(u == v) & (u != 0)]
    if len(alike) < 2:
        return None
    value = alike[np.abs(alike).argmax()]
    rest = np.fmax.reduce(np.abs(velocity[u != value]), axis=None, initial=0)
    return (
        float(value) if np.count_nonzero(alike == value) > 1 and 0 < 5 * rest < abs(value) else None
    )
