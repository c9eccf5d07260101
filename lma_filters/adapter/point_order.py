"""Keeps the points of a cloud in one order, although solvers sort their particles as they go."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..series.selection import ID_NAME
from .blocks import as_numpy, numeric_arrays

_SAMPLE = 1000
# Two neighbours that part by this many times their distance in one step were not carried by a
# flow that the steps resolve. A rigid turn gives 2 at most. Some do, as at a splash.
_JUMP, _JUMPING_SHARE = 4.0, 0.05


def _block_ids(block: Any, by_name: bool) -> Array | None:
    data = block.GetPointData()
    arrays = numeric_arrays(data) if by_name else {}
    named = [array for name, array in arrays.items() if re.fullmatch(ID_NAME, name.lower())]
    for array in (data.GetGlobalIds(), *named):
        if array is not None and as_numpy(array).shape == (block.GetNumberOfPoints(), 1):
            return as_numpy(array)[:, 0]
    return None


class PointOrder:
    """Follows the points of steps that share one topology. The first step sets their order."""

    def __init__(self, is_cloud: bool, warn: Callable[[str], None]) -> None:
        self._is_cloud, self._warn = is_cloud, warn
        self._ids: Array | None = None
        self._checked = 0
        self._pairs: tuple[Array, Array] | None = None  # (neighbours, the vectors between them)

    def follow(self, blocks: Sequence[Any]) -> Array | None:
        """Return where each point of the first step is in this one, or None if none has moved."""
        parts = [ids for block in blocks if (ids := _block_ids(block, self._is_cloud)) is not None]
        if not parts or len(parts) < len(blocks):
            return None
        ids = np.concatenate(parts)
        if self._ids is None:
            self._ids = ids
        if np.array_equal(ids, self._ids):
            return None
        if self._is_cloud:
            now, first = np.argsort(ids), np.argsort(self._ids)
            if np.array_equal(ids[now], self._ids[first]) and np.diff(ids[now]).all():
                order = np.empty_like(now)
                order[first] = now
                return order
        self._warn(
            "The points' ids change between steps in a way that cannot be followed, so a point "
            "is not the same one throughout, and the Mesh frame mixes them up. Write the same "
            "points in the same order at each step, or resample the data onto a fixed mesh."
        )
        return None

    def check(self, points: Array) -> None:
        """Warn if a cloud's neighbours of the last step that was read have jumped apart."""
        if not self._is_cloud or len(points) < 8:
            return
        from scipy.spatial import KDTree  # Slow to import, and meshes do without.

        if self._pairs is not None:
            pairs, before = self._pairs
            self._pairs = pairs, points[pairs[0]] - points[pairs[1]]
            jumps = np.linalg.norm(self._pairs[1] - before, axis=1) > _JUMP * np.linalg.norm(
                before, axis=1
            )
            if (jumps & before.any(axis=1)).mean() > _JUMPING_SHARE:
                self._warn(
                    "The points seem to change their order between steps: neighbours jump far "
                    "apart. The Mesh frame then mixes them up. Write them in one order, or with "
                    "an array of their ids named 'id'."
                )
        self._checked += 1
        if self._checked & (self._checked - 1):
            return  # Pairs drift apart, but a new search at each step would cost more than reading.
        some = np.arange(0, len(points), len(points) // _SAMPLE | 1)
        nearest = KDTree(points, balanced_tree=False).query(points[some], [2])[1][:, 0]
        self._pairs = np.array([some, nearest]), points[some] - points[nearest]
