"""The 95 % confidence bounds of SPOD's eigenvalues, for blocks of a Gaussian process.

The energy of the blocks in a mode that is given beforehand has a χ² distribution. A mode that was
fitted to those same blocks holds more: where many modes have much the same energy, many times more.
So the fitted eigenvalue can only bound the true one from above. The bound from below takes the
modes of one half of the record, and their energy in the other half.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from .welch import Blocks

_TAIL = 0.025  # the chance that the truth lies beyond each bound


def upper_bounds(blocks: Blocks, sides: Array, eigenvalues: Array) -> Array:
    """Return the bounds [bin, order] of the leading eigenvalues of bins with these `sides`.

    The k-th is at least the least energy of the blocks in the span of the first k true modes. By
    the Marchenko–Pastur law, the root of that least value falls with the root of k.
    """
    from scipy.special import chdtri  # Slow to import.

    freedom = sides[:, None] * blocks.independent(len(blocks.starts))
    orders = np.arange(1, eigenvalues.shape[1] + 1)
    roots = np.sqrt(chdtri(freedom, 1 - _TAIL)) - np.sqrt(sides[:, None]) * (np.sqrt(orders) - 1)
    bounds = np.where(roots > 0, eigenvalues * freedom / np.where(roots > 0, roots, 1) ** 2, np.inf)
    return np.minimum.accumulate(bounds, axis=1)


def held_out(blocks: Blocks, rows: Array, sides: Array, eigenvalues: Array) -> tuple[Array, Array]:
    """Return the lower bounds [bin, order] of the leading eigenvalues, and their estimates.

    `rows` [bin, block, coordinate] are the blocks' transforms. By the min-max theorem, the k-th
    true eigenvalue is at least the least energy in the span of any k modes. Both results are 0
    where the blocks are too few to give so many.
    """
    from scipy.special import chdtri

    count, middle = rows.shape[1], rows.shape[1] // 2
    # Each half is tested on the modes of those blocks that share no snapshot with it.
    folds = [
        (rows[:, :middle], rows[:, middle + blocks.reach :]),
        (rows[:, middle:], rows[:, : max(middle - blocks.reach, 0)]),
    ]
    folds = [(tested, fitted) for tested, fitted in folds if tested.size and fitted.size]
    lower, estimates = np.zeros((2, *eigenvalues.shape))
    if not folds:
        return lower, estimates
    modes = [np.linalg.eigh(_adjoint(fitted) @ fitted)[1][..., ::-1] for _, fitted in folds]
    tested_count = sum(tested.shape[1] for tested, _ in folds)
    independent = blocks.independent(tested_count)
    for order in range(min(eigenvalues.shape[1], *(part.shape[1] for f in folds for part in f))):
        spans = [own[..., : order + 1] for own in modes]
        energy = sum(
            np.linalg.svd(tested @ span, compute_uv=False)[:, -1] ** 2
            for (tested, _), span in zip(folds, spans, strict=True)
        )
        estimates[:, order] = np.minimum(energy * count / tested_count, eigenvalues[:, order])
        # The two tests are independent if both halves find the same modes. If those are unrelated,
        # both rest on the same products of the blocks, and count as one.
        agreement = (np.abs(_adjoint(spans[0]) @ spans[-1]) ** 2).sum(axis=(1, 2)) / (order + 1)
        freedom = sides * independent / (2 - agreement)
        lower[:, order] = estimates[:, order] * freedom / chdtri(freedom, _TAIL)
    return lower, estimates


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().transpose(0, 2, 1)
