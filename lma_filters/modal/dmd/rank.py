"""Chooses how many singular values to fit an operator on.

The singular values bound the choice, but cannot make it: in the material frame they fall smoothly,
and a higher rank splits strong modes into many that cancel. So ranks are tried, and judged by how
well their leading modes rebuild the snapshots.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...arrays import Array

# As shares of the fluctuations' norm: what a Gram matrix resolves, and what no plot would show.
_RESOLVED, NEGLIGIBLE = 1e-7, 5e-3
_CLIFF = 3.0  # A fall by this factor between neighbours ends a group of real modes.
# A cliff further down than this many weak values is only where the data runs out of directions.
_MOST_WEAK = 40
_ALL_UP_TO, _GROWTH = 32, 1.2  # Higher ranks are tried at this ratio.
_AS_GOOD = 1.05  # The misfit wanders by about this factor from one rank to the next.


def spectral_ranks(singular: Array, snapshots: Array) -> tuple[int, int]:
    """(the likely rank, the highest) for snapshots [snapshot, coordinate], by singular values.

    The first reaches to `NEGLIGIBLE`, or on to the last cliff that follows soon after. Neither
    enters a flat tail. That is noise, which ends at about 1.5 times the median (Gavish and Donoho,
    2014).
    """
    scale, count = np.linalg.norm(snapshots - snapshots.mean(axis=0)), len(snapshots)
    values = np.maximum(np.pad(singular, (0, count - len(singular))), _RESOLVED * scale)
    median = values[count // 2]
    flat = count >= 8 and values[3 * count // 4] > 0.5 * median
    signal = values > max(1.5 * median * flat, _RESOLVED * scale)
    strong = values > NEGLIGIBLE * scale
    before_cliff = np.append(values[:-1] > _CLIFF * values[1:], False)
    before_cliff[np.count_nonzero(strong) + _MOST_WEAK :] = False
    kept = np.flatnonzero(signal & (before_cliff | strong))
    return int(kept.max(initial=0)) + 1, max(int(np.count_nonzero(signal)), 1)


def is_cliff(singular: Array, rank: int) -> bool:
    """Say whether the singular values fall steeply after a rank, or end there."""
    return bool(singular[rank - 1] > _CLIFF * singular[rank:].max(initial=0))


def ranks_to_try(likely: int, highest: int, modes: int, hastily: bool = False) -> list[int]:
    """Among them those that have just so many `modes`, with a steady one and without."""
    highest = min(highest, max(2 * likely, 2 * modes + 10))
    if hastily:
        return sorted({min(rank, highest) for rank in (likely, 2 * modes - 1, 2 * modes + 10)})
    ranks = [*range(1, _ALL_UP_TO + 1)]
    while ranks[-1] < highest:
        ranks.append(round(_GROWTH * ranks[-1]))
    return sorted({min(rank, highest) for rank in (*ranks, likely, 2 * modes - 1, 2 * modes)})


def ranks_as_good(misfits: Mapping[int, float]) -> list[int]:
    """Those that fit about as well as any."""
    enough = _AS_GOOD * min(misfits.values()) + NEGLIGIBLE
    return [rank for rank, misfit in misfits.items() if misfit <= enough]
