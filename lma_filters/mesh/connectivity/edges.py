"""A mesh's edges as a graph of its points, and the neighbourhoods that they make.

Nothing here measures a distance in a mesh, so the cells' sizes and shapes do not count.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...arrays import Array
from ..geometry import Geometry
from ..weld import weld

Graph = Any  # a sparse bool matrix [point, point] in rows, with both directions of each edge
_CLOUD_LINKS = 6  # as many as a point has in a 3D lattice


def edge_graph(geometry: Geometry) -> Graph:
    """Return the edges between the points, each of which goes by its number in the `weld`.

    Where there are no 2D or 3D cells, each point is linked to its nearest.
    """
    count = geometry.topology.point_count

    def linked(one: Array, other: Array) -> Graph:
        kept = (one != other) & (one < count) & (other < count)  # Added centres are no points.
        marks = np.ones(np.count_nonzero(kept), bool)
        return sparse.csr_matrix((marks, (one[kept], other[kept])), (count, count))

    if geometry.topology.dimension < 2:
        from scipy.spatial import KDTree

        nearest = KDTree(geometry.points).query(geometry.points, _CLOUD_LINKS + 1)[1]
        graph = linked(np.repeat(np.arange(count), _CLOUD_LINKS + 1), nearest.ravel())
    elif geometry.grid is not None:
        ids = np.arange(count, dtype=np.int32).reshape(geometry.grid.shape[::-1])
        layers = (np.moveaxis(ids, axis, 0) for axis in range(ids.ndim))
        graph = sum(linked(each[:-1].ravel(), each[1:].ravel()) for each in layers)
    else:
        cells = geometry.cells
        names = np.concatenate([weld(geometry), np.arange(count, cells.node_count, dtype=np.int32)])
        corners = names[cells.corners_of()].T
        ends = [(c, c | 1 << a) for c in range(len(corners)) for a in range(cells.dimension)]
        graph = sum(linked(corners[one], corners[other]) for one, other in ends if one != other)
    return (graph + graph.T).astype(bool).tocsr()


def rings(graph: Graph, centres: Array, least: int) -> Any:
    """Return each centre's neighbourhood: the fewest whole rings that hold `least` other points.

    The result is a sparse matrix [centre, point], of the number of edges between the two.
    """
    rows, shape = np.arange(len(centres)), (len(centres), graph.shape[0])
    front = sparse.csr_matrix((np.ones(len(centres), bool), (rows, centres)), shape)
    reached, found, number = front, sparse.csr_matrix(shape, dtype=np.int32), 0
    while front.nnz:
        front, number = (front @ graph) > reached, number + 1
        reached, found = reached + front, found + number * front.astype(np.int32)
        front.data &= np.repeat(np.diff(found.indptr) < least, np.diff(front.indptr))
        front.eliminate_zeros()
    found.sort_indices()
    return found


def parts(graph: Graph, members: Any) -> Array:
    """Label the entries of a sparse matrix [set, point] by the connected part of their own set."""
    from scipy.sparse.csgraph import connected_components

    numbers = members.astype(np.int32)
    numbers.data = np.arange(1, members.nnz + 1, dtype=np.int32)
    sets = np.repeat(np.arange(members.shape[0], dtype=np.int32), np.diff(members.indptr))
    onward = graph[members.indices].tocoo()  # [entry, point]
    once = onward.col > members.indices[onward.row]
    one, points = onward.row[once], onward.col[once]
    other = np.ravel(numbers[sets[one], points]) - 1 if len(one) else one
    inside = other >= 0
    links = sparse.coo_matrix((inside[inside], (one[inside], other[inside])), (members.nnz,) * 2)
    return np.asarray(connected_components(links, directed=False)[1])
