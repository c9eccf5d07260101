"""Orders DMD modes by the misfit that each removes, and fits their amplitudes.

DMD modes are not orthogonal, so a mode's own size says little: two huge ones can cancel. Forward
selection, or orthogonal least squares, asks instead what each adds to the modes before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array

# What is left of a mode's square beside the others is round-off below this share, because the
# normal equations square the condition number.
_DEPENDENT = 1e-13


class Selection(NamedTuple):
    order: Array  # [place]: the mode
    removed: Array  # [place]: the fall of the squared misfit when it joins those before it
    amplitudes: Array  # [place], complex
    overall: Array  # [place]: its amplitude in the fit of all that were chosen


def select(
    snapshots: Array, vectors: Array, waves: Array, together: int, count: int | None = None
) -> Selection:
    """Fit snapshot k by the sum of `Re(amplitude × waves[k] × vector)`, one mode after another.

    The amplitudes of the first `together` modes are those of their joint fit. Each later one has
    its amplitude in the fit that it ends. With `count`, only so many are chosen.
    """
    gram, right = normal_equations(snapshots, vectors, waves)
    modes = np.arange(len(vectors))
    count = min(count or len(modes), len(modes))
    blocks = gram[modes, :, modes]  # Each mode's own 2 × 2, less what the chosen ones explain.
    floors = _DEPENDENT * np.trace(blocks, axis1=1, axis2=2)
    # A Cholesky factorisation, whose pivots are the modes in the order of their choice.
    factor = np.zeros((len(modes), 2, 2 * count))
    order, shares, inverses = np.zeros(count, int), np.zeros((count, 2)), np.zeros((count, 2, 2))
    for place in range(count):
        values, axes = np.linalg.eigh(blocks)
        roots = axes / np.sqrt(np.where(values > floors[:, None], values, np.inf))[:, None]
        along = np.einsum("mi,mij->mj", right, roots)
        gains = (along**2).sum(axis=1)
        gains[order[:place]] = -1
        order[place] = best = np.argmax(gains)
        shares[place], inverses[place] = along[best], roots[best]
        known = factor[..., : 2 * place]
        columns = (gram[:, :, best] - known @ known[best].T) @ roots[best]
        factor[..., 2 * place : 2 * place + 2] = columns
        blocks = blocks - columns @ columns.transpose(0, 2, 1)
        right = right - columns @ along[best]

    def amplitudes(joint: int) -> Array:
        parts = np.einsum("pij,pj->pi", inverses, shares)
        for place in reversed(range(joint - 1)):
            later = slice(place + 1, joint)
            above = factor[order[later], :, 2 * place : 2 * place + 2]
            parts[place] -= inverses[place] @ np.einsum("pij,pi->j", above, parts[later])
        return parts @ [1, -1j]

    removed = (shares**2).sum(axis=1)
    return Selection(order, removed, amplitudes(min(together, count)), amplitudes(count))


def normal_equations(snapshots: Array, vectors: Array, waves: Array) -> tuple[Array, Array]:
    """([mode, part, mode, part], [mode, part]) for the real and imaginary parts of wave × mode."""
    hermitian = (waves.conj().T @ waves) * (vectors.conj() @ vectors.T)
    symmetric = (waves.T @ waves) * (vectors @ vectors.T)
    plus, minus = (hermitian + symmetric) / 2, (hermitian - symmetric) / 2
    gram = np.array([[plus.real, plus.imag], [-minus.imag, minus.real]]).transpose(2, 0, 3, 1)
    right = np.einsum("km,km->m", waves, snapshots @ vectors.T)
    return gram, np.column_stack([right.real, right.imag])
