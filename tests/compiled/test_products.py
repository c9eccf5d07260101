"""The kernel that stands in for a slow BLAS."""

import numpy as np
import pytest

from lma_filters.compiled.products import own_product


@pytest.mark.parametrize("shape", [(1, 1, 1), (6, 128, 8), (7, 129, 9), (37, 700, 53), (3, 5, 400)])
def test_products_of_any_shape_and_layout(shape):
    rows, depth, columns = shape
    random = np.random.default_rng(0)
    a = random.integers(-9, 10, (rows, depth + 3)).astype(float)[:, 2:-1]
    b = random.integers(-9, 10, (depth, columns)).astype(float)
    whole = a.astype(int)  # NumPy multiplies integers without BLAS, and exactly.
    assert np.array_equal(own_product(a, b, False), whole @ b.astype(int))
    assert np.array_equal(own_product(a, a.T, True), whole @ whole.T)
