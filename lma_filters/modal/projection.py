"""The coefficients of snapshots on given modes, from their inner products alone.

A complex mode counts as two real fields: its real part, and minus its imaginary part.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# What is left of a field's square beside the others is round-off below this share, because the
# normal equations square the condition number.
_DEPENDENT = 1e-12


class Products(NamedTuple):
    """Weighted inner products of real fields and of snapshots."""

    gram: Array  # [field, field]
    along: Array  # [snapshot, field]
    squares: Array  # [snapshot]

    def missed(self, parts: Array) -> Array:
        """Return the square [snapshot] that is left by the fields' `parts` [snapshot, field]."""
        return np.asarray(
            self.squares - np.sum(parts * (2 * self.along - parts @ self.gram), axis=1)
        )

    def by_snapshot(self, guess: Array | None = None) -> Array:
        """Return the parts [snapshot, field] that fit each snapshot best.

        Where the fields are not independent, as the two of a standing wave are not, the parts stay
        as near to a `guess` as they can.
        """
        guess = np.zeros_like(self.along) if guess is None else guess
        return np.asarray(guess + (self.along - guess @ self.gram) @ _inverse(self.gram))

    def by_rates(self, waves: Array) -> Array:
        """Return the parts that fit best among the multiples of `waves` [snapshot, mode]."""
        fit = _WaveFit(self, waves)
        return fit.parts(_inverse(fit.gram) @ fit.right)

    def held(self, weights: Array, size: int) -> Array:
        """Return the mean square that each number of modes holds, at `size` fields a mode."""
        moments = self.along.T @ (weights[:, None] * self.along)
        ends = range(size, len(self.gram) + 1, size)
        return np.array([np.sum(_inverse(self.gram[:n, :n]) * moments[:n, :n]) for n in ends])

    def held_by_rates(self, waves: Array) -> Array:
        """Return the same for multiples of `waves`, with each snapshot counting alike."""
        fit = _WaveFit(self, waves)
        ends = range(2, len(fit.gram) + 1, 2)
        held = [fit.right[:n] @ _inverse(fit.gram[:n, :n]) @ fit.right[:n] for n in ends]
        return np.array(held) / len(waves)


class _WaveFit:
    """The normal equations for the real and the imaginary part of each mode's amplitude."""

    def __init__(self, products: Products, waves: Array) -> None:
        # This is [snapshot, mode, field, amplitude's part], as in a product of complex numbers.
        turns = np.array([[waves.real, -waves.imag], [waves.imag, waves.real]])
        self._turns, (snapshots, modes) = turns.transpose(2, 3, 0, 1), waves.shape
        flat = self._turns.reshape(snapshots, -1)
        pairs = (flat.T @ flat).reshape(modes, 2, 2, modes, 2, 2)
        gram = np.einsum("mfangb,mfng->manb", pairs, products.gram.reshape(modes, 2, modes, 2))
        along = products.along.reshape(snapshots, modes, 2)
        self.gram = gram.reshape(2 * modes, -1)
        self.right = np.einsum("kmfa,kmf->ma", self._turns, along).ravel()

    def parts(self, amplitudes: Array) -> Array:
        parts = np.einsum("kmfa,ma->kmf", self._turns, amplitudes.reshape(-1, 2))
        return np.asarray(parts.reshape(len(parts), -1))


def _inverse(gram: Array) -> Array:
    return np.linalg.pinv(gram, _DEPENDENT, hermitian=True)
