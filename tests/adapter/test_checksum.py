"""The checksum that tells whether a step has the cells of the last."""

import numpy as np

from lma_filters.adapter.layout import _checksum


def test_it_tells_small_changes_apart_but_not_types():
    numbers, random = np.arange(5000) // 3, np.random.default_rng(0)
    others = [numbers, numbers[:-1], np.append(numbers, 0), np.roll(numbers, 1024)]
    for place in random.choice(3000, 200, replace=False):
        others += [numbers.copy(), numbers.copy(), numbers.copy()]
        others[-1][place] += 1
        for swapped, gap in ((others[-2], 3), (others[-3], 1024)):
            swapped[[place, place + gap]] = numbers[[place + gap, place]]
    assert len(set(map(_checksum, others))) == len(others)
    assert _checksum(numbers.astype(np.int32)) == _checksum(numbers)
