"""The kernels that join, order and search a mesh agree with SciPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lma_filters.mesh.connectivity.adjacency import connected
from lma_filters.mesh.tree import nearest_points

randoms = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@given(randoms, st.integers(0, 150))
def test_connected_nodes_are_named_by_their_lowest(random, count):
    links = random.integers(120, size=(count, 2))
    _, labels = connected_components(coo_matrix((np.ones(count), links.T), (120, 120)), False)
    _, lowest = np.unique(labels, return_index=True)
    assert np.array_equal(connected(120, links), lowest[labels])


@given(randoms, st.integers(1, 300), st.sampled_from([0.05, 0.3, 9.0]))
def test_nearest_points(random, count, within):
    points, places = (random.random((n, 4)) * [1, 1, 0.1, 0] for n in (count, 200))
    gaps, expected = KDTree(points).query(places, distance_upper_bound=within)
    nearest, found = nearest_points(points, places, within)
    assert np.array_equal(nearest, np.where(gaps < np.inf, expected, -1))
    np.testing.assert_allclose(found[nearest >= 0], gaps[nearest >= 0])
