import numpy as np

from lma_filters.adapter.buffers import Buffers


def test_memory_is_reused_only_once_its_last_view_is_gone():
    buffers, shape = Buffers(), (2**19, 3)
    first = buffers.empty(shape, float)
    address, view = first.ctypes.data, first[5:, 1]
    del first
    second = buffers.empty(shape, float)
    assert not np.shares_memory(second, view)
    del view
    assert buffers.empty(shape, float).ctypes.data == address
