"""Finds the points that several processes have, by their places."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..mesh.geometry import Geometry
from ..mesh.halo import boxes_around
from ..mesh.space import Space
from ..mesh.weld import coincide, common_leeway, exposed_points


class Seams:
    """Point `mine[i]` of this piece is at the place of point `theirs[i]` of rank `ranks[i]`.

    Pairs within this piece are listed too. Points that a `space` identifies are at one place.
    """

    def __init__(self, piece: Geometry, space: Space | None = None) -> None:
        comm = piece.comm
        self._comm, self._rounding = comm, comm.max(piece.rounding)
        bounds = piece.whole_bounds()
        scale = float(np.abs(bounds).max())
        self._leeway = max(common_leeway(piece), 1e-14 * scale)
        self._reach = reach = 4 * max(self._rounding, 2.0**-52) * scale + self._leeway
        exposed = exposed_points(piece)
        places = piece.points[exposed].astype(float)
        if space is not None:
            space.identify(places, bounds, reach)

        box = [places.min(0, initial=np.inf) - reach, places.max(0, initial=-np.inf) + reach]
        sent, ranks = boxes_around(places, np.array(comm.gather(box)))
        senders, ids, others = comm.exchange(ranks, exposed[sent], places[sent])
        trees = (KDTree(points, balanced_tree=False) for points in (places, others))
        near = KDTree.sparse_distance_matrix(*trees, reach, p=np.inf, output_type="ndarray")
        i, j = near["i"], near["j"]
        kept = coincide(places[i], others[j], self._rounding, self._leeway)
        kept &= (senders[j] != comm.rank) | (ids[j] != exposed[i])
        self.mine, self.ranks, self.theirs = exposed[i[kept]], senders[j[kept]], ids[j[kept]]
        self._on_one_side = np.ones(len(self.mine), bool)  # No thin wall is between the two.
        if (sides := piece.topology.sides) is not None:
            theirs = comm.exchange(ranks, sides[exposed[sent]])[1][j[kept]]
            ours = sides[self.mine]
            self._on_one_side = (ours == theirs) | (ours == 0) | (theirs == 0)

    def passed(self, values: Array, which: Array) -> tuple[Array, Array]:
        """(points of this piece, the values that their partners among `which` sent)."""
        sent = values[self.mine[which]].astype(float)
        _, points, received = self._comm.exchange(self.ranks[which], self.theirs[which], sent)
        return points, received

    def total(self, values: Array, first: Array, how: np.ufunc = np.add) -> Array:
        """Add the other pieces' values at each place. `first` is this piece's own weld."""
        which = (self.ranks != self._comm.rank) & (first[self.mine] == self.mine)
        totals = values.astype(float)
        how.at(totals, *self.passed(values, which & self._on_one_side))
        return totals

    def parted(self, piece: Geometry, space: Space) -> Array:
        """Return the points that have left a partner, now that the mesh has moved."""
        places = piece.points.astype(float)
        space.identify(places, piece.whole_bounds(), self._reach)
        points, theirs = self.passed(places, np.ones(len(self.mine), bool))
        return np.unique(points[~coincide(places[points], theirs, self._rounding, self._leeway)])

    def hold(self, piece: Geometry) -> bool:
        """Whether all pairs are still at one place, now that the mesh has moved."""
        points, places = self.passed(piece.points, self.ranks != self._comm.rank)
        same = coincide(piece.points[points], places, self._rounding, self._leeway)
        return self._comm.all(same.all())
