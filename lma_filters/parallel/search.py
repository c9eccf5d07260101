"""Finds points in the pieces of other processes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..communicator import Communicator
from ..mesh.geometry import Geometry, Topology
from ..mesh.halo import boxes_around
from ..mesh.space import Space
from ..series.step import Step
from ..tracing.unstructured.interfaces import LOOK_BEYOND
from ..tracing.unstructured.mesh_region import MeshRegion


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


def beyond_boundary(piece: Geometry, space: Space, low: Array) -> Array:
    """[image, boundary face, 3]: a place just beyond each, as `Space.images` gives them."""
    cells = piece.cells
    nodes = cells.on_nodes(piece.points.astype(float))
    centres = nodes[cells.face_nodes(*cells.boundary)].mean(axis=1)
    behind = nodes[cells.nodes_behind(*cells.boundary)].mean(axis=1)
    return space.images(centres + LOOK_BEYOND * (centres - behind), low)


def cells_at(piece: Geometry, places: Array) -> Array:
    """The piece's cell at each place, or -1. No other process takes part."""
    cells = piece.cells
    if not len(places) or not cells.count:
        return np.full(len(places), -1, np.int32)
    alone = replace(piece, topology=Topology(cells.dimension, cells.point_count, lambda: cells))
    region = MeshRegion(alone, Space())
    region.load([Step(alone)], [0.0], 1.0)
    probes = region.particles_at(places)
    region.place(probes, 0.0)
    return probes.cell
