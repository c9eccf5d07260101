"""Tells walls from outlets by the flow at each smooth piece. Inlets count as outlets.

A wall has some flux too, by the errors of its data, and each face gets an estimate of those.

1. A face that the flow only grazes is a wall.
2. One whose flux is well beyond its error is surely open, and so are those that touch it in the
   same piece. That makes a hole in a wall open up to its rim.
3. The others go with most of their piece. Sure faces that touch the piece count too, which decides
   on a jagged boundary, where each piece is a face or two.
4. A thin wall or body goes with most of its piece alone, since the flow does pass round its rim.

Nothing depends on the flow at any other part of the boundary.
"""

from __future__ import annotations

from typing import NamedTuple

from ...arrays import Array
from .crossing import Crossing
from .pieces import Pieces

# The errors are estimates, so a flux is beyond doubt only at this many times its error.
_MARGIN = 2.0
# A piece is divided if more than this share of its faces speak against a verdict. That is midway
# between none of them and a tie.
_MINORITY = 0.25


class Verdict(NamedTuple):
    is_open: Array  # bool [face]
    in_doubt: Array  # bool [face]
    is_hole: Array  # bool [face]: it is open, though most of its piece is a wall


def judge(
    pieces: Pieces, found: Crossing, faceting: tuple[Array, Array], error: Array, is_thin: Array
) -> Verdict:
    """Judge the faces of `pieces`, which have this `Pieces.faceting`.

    `error` [face] is that of the flux in the data itself. `is_thin` marks the faces of thin walls.
    """
    mean_turn, worst_turn = faceting
    # Flow along a curved wall crosses each facet inwards at one end, and outwards at the other.
    # What is left of that in the mean has one part from uneven facets, and one from uneven flow.
    error = error + found.speed * mean_turn + found.spread * worst_turn
    limit = found.floor + _MARGIN * error
    sure = found.is_crossed & (found.flux > limit)
    # The flux of these is too large for a wall, though only at some corners or within the margin.
    uneven = found.peak > limit + _MARGIN * worst_turn * (found.speed + found.spread)
    suspect = found.is_crossed & ~sure & (uneven | (found.flux > limit / _MARGIN))
    like_a_wall = found.has_data & ~sure & ~suspect

    counts = sure, like_a_wall, suspect, found.has_data
    for_open, for_wall, suspects, every = pieces.totals(*counts)
    by_piece = for_open + pieces.beside(sure & ~is_thin) * ~is_thin > for_wall
    at_an_outlet = (pieces.around(sure[:, None])[:, 0] > 0) & ~is_thin
    is_open = found.is_crossed & (at_an_outlet | by_piece)
    is_open |= at_an_outlet & ~found.has_data  # A particle may run along the edge of missing data.

    crossed, few = for_open + suspects, _MINORITY * every
    against = (suspect & (crossed > few)) | (sure & ~pieces.on_edge.any(axis=1))
    doubtful_wall = ~is_open & found.is_left & against
    doubtful_outlet = is_open & ~at_an_outlet & ~suspect & (for_open > 0) & (every - crossed > few)
    return Verdict(is_open, doubtful_wall | doubtful_outlet, is_open & ~by_piece)
