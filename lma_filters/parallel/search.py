"""Finds points in the pieces of other processes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..mesh.halo import boxes_around


class Found(NamedTuple):
    """One entry for each hit, on the side of both processes."""

    places: Array  # which of this process's places
    hosts: Array  # the rank that has it in a cell
    cells: Array  # that cell
    askers: Array  # the ranks whose places are in this process's cells
    own_cells: Array


def find_elsewhere(
    comm: Communicator, box: Array, places: Array, locate: Callable[[Array], Array]
) -> Found:
    """`box` is around this process's cells, and `locate` gives one or -1 for each place in it."""
    boxes = np.array(comm.gather(box))
    boxes[comm.rank, 0] = np.inf
    asked, ranks = boxes_around(places, boxes)
    askers, questions, theirs = comm.exchange(ranks, asked, places[asked])
    cells = locate(theirs)
    hit = cells >= 0
    hosts, found, their_cells = comm.exchange(askers[hit], questions[hit], cells[hit])
    return Found(found, hosts, their_cells, askers[hit], cells[hit])
