"""How far ridges rise above their surroundings.

A ridge's prominence is the lesser of the falls on its two sides, each taken until the scalar is
higher than on the ridge again, as for a mountain. A ripple has little, however sharp it is. FTLE
has such ripples along the flow's cell edges, where the seeds are finer than the cells.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array

_SAMPLES = 15  # A ridge is judged at so many of its points.
_GROWTH = 2**0.5  # Each place on the way down a side is so many times as far as the one before.


def prominences(
    nodes: Array, values: Array, crests: Array, across: Array, spacing: Array, numbers: Array
) -> Array:
    """Return each ridge's median prominence, for a scalar with `values` at the `nodes`.

    The other arguments are for each point of a ridge: its place, the unit vector and the mesh's
    spacing across it, and its ridge's number.
    """
    order, counts = np.argsort(numbers, kind="stable"), np.bincount(numbers)
    shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    some = order[((np.cumsum(counts) - counts)[:, None] + counts[:, None] * shares).astype(int)]
    some, again = np.unique(some, return_inverse=True)
    tree = KDTree(nodes, balanced_tree=False, compact_nodes=False)
    heights, reach = values[tree.query(crests[some])[1]], np.ptp(nodes, axis=0).max()
    falls = np.zeros((2, len(some)))
    for fall, sign in zip(falls, (1, -1), strict=True):
        going, distance = np.arange(len(some)), np.maximum(spacing[some], 1e-9 * reach)
        while len(going):
            places = crests[some[going]] + sign * distance[going, None] * across[some[going]]
            # Beyond the mesh no node is much nearer than the ridge, and the search would be slow.
            gaps, nearest = tree.query(places, eps=0.25)
            drop = heights[going] - values[nearest]
            fall[going] = np.fmax(fall[going], drop)
            is_near = distance[going] < 2 * spacing[some[going]]  # The crest may be between nodes.
            is_inside = (gaps < distance[going] / 2) & (distance[going] < reach)
            going, distance = going[is_near | (is_inside & ~(drop < 0))], distance * _GROWTH
    return np.median(falls.min(axis=0)[again].reshape(-1, _SAMPLES), axis=1)
