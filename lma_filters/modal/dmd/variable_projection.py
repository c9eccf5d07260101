"""Fits exponentials to snapshots at any times: optimised DMD (Askham and Kutz, 2018).

For given rates the best modes follow by linear least squares, so only the rates are searched for.
A conjugate pair is one growth rate and one frequency, which keeps the fit real.

The search is Levenberg and Marquardt's. It is written out because the Jacobian, which libraries ask
for, has snapshots × rank² entries, while its normal equations follow from two small products.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...arrays import Array, is_even
from .amplitudes import normal_equations

_MOST_STEPS = 60  # Modes that only fit noise would creep on, long after the others have settled.
_VANISHES = 40  # A wave is round-off after so many e-foldings.
_SETTLED = 1e-3  # of the rates' standard errors: a step that is shorter ends the search


def evolution(rates: Array, elapsed: Array) -> Array:
    """Return exp(λ τ) as [time, mode], scaled to a peak of 1 so that growth cannot overflow."""
    return np.exp(np.outer(elapsed, rates) - elapsed[-1] * np.maximum(rates.real, 0))


class Exponentials:
    """The best fit `Re(waves @ modes)` of snapshots [time, coordinate], at given rates.

    Only the rates that are `paired` with a conjugate may have a frequency.
    """

    def __init__(self, snapshots: Array, elapsed: Array, rates: Array, paired: Array) -> None:
        self.rates, self.paired, self._elapsed = rates, paired, elapsed
        self.waves = evolution(rates, elapsed)
        parts = np.hstack([self.waves.real, self.waves.imag[:, paired]])
        basis, sizes, vh = np.linalg.svd(parts, full_matrices=False)
        kept = sizes > 1e-12 * sizes[0]
        self._basis = basis[:, kept]
        self.freedom = len(elapsed) - parts.shape[1]  # of what is left, in each coordinate
        along = self._basis.T @ snapshots
        self.residual = snapshots - self._basis @ along
        self.misfit = float(np.vdot(self.residual, self.residual))
        parts = vh[kept].T / sizes[kept] @ along
        self.modes = parts[: len(rates)].astype(complex)
        self.modes.imag[paired] = -parts[len(rates) :]

    @cached_property
    def _equations(self) -> tuple[Array, Array, Array]:
        """The normal equations, scaled to a unit diagonal, and that scale of each unknown.

        They are Kaufman's, which leave out a term that does not change the gradient.
        """
        slopes = (self._elapsed[:, None] * self.waves).view(float)
        slopes = (slopes - self._basis @ (self._basis.T @ slopes)).view(complex)
        matrix, right = normal_equations(self.residual, self.modes, slopes)
        free = self._free.ravel()
        matrix = matrix.reshape(len(free), -1)[np.ix_(free, free)]
        sizes = np.sqrt(np.diag(matrix).clip(min=1e-300))
        return matrix / sizes / sizes[:, None], right.ravel()[free] / sizes, sizes

    @property
    def _free(self) -> Array:
        return np.column_stack([np.ones_like(self.paired), self.paired])

    def _by_mode(self, unknowns: Array) -> Array:
        parts = np.zeros(self._free.shape)
        parts[self._free] = unknowns
        return parts

    def step(self, damping: float) -> tuple[Array, float]:
        """Return the change of the rates, and the fall of the misfit that it promises.

        No rate changes by more than half a turn while its mode lasts. Beyond that the slopes say
        nothing, and a weak mode would leap to any alias.
        """
        matrix, right, sizes = self._equations
        longest = np.pi / self._elapsed[-1] + np.abs(self.rates.real) / 2
        longest = sizes * np.column_stack([longest, longest])[self._free]
        step = np.linalg.solve(matrix + np.diag(damping + np.abs(right) / longest / 2), right)
        step *= min((longest / np.abs(step).clip(min=1e-300)).min(), 1)
        return self._by_mode(step / sizes) @ [1, -1j], float(step @ (2 * right - matrix @ step))

    def errors(self) -> Array:
        """Return the standard errors [mode, growth or frequency] of the rates, in unit noise."""
        matrix, _, sizes = self._equations
        values, vectors = np.linalg.eigh(matrix)
        return self._by_mode(np.sqrt(vectors**2 @ (1 / values.clip(min=1e-15))) / sizes)


def optimised(
    snapshots: Array,
    elapsed: Array,
    rates: Array,
    poll: Callable[[], None],
    steps: int = _MOST_STEPS,
) -> Exponentials:
    """Return the nearest best fit to `rates`, each with Im λ >= 0. Those that are real stay so."""
    # A wave that only changes its sign from step to step is real too.
    flickers = is_even(elapsed) & np.isclose(
        rates.imag * elapsed[-1] / (len(elapsed) - 1), np.pi, 1e-9
    )
    fit, damping = Exponentials(snapshots, elapsed, rates, (rates.imag > 0) & ~flickers), 1e-4
    round_off = 1e-28 * np.vdot(snapshots, snapshots)
    for _ in range(steps):
        poll()
        change, promised = fit.step(damping)
        if not promised > max(_SETTLED**2 * fit.misfit / snapshots.size, round_off):
            break
        tried = Exponentials(snapshots, elapsed, _bounded(fit.rates + change, elapsed), fit.paired)
        gain = (fit.misfit - tried.misfit) / promised
        damping = max(damping * (0.1 if gain > 0.75 else 1 if gain > 0.25 else 10), 1e-14)
        fit = tried if gain > 0 else fit
    return fit


def _bounded(rates: Array, elapsed: Array) -> Array:
    """Return rates with the same waves to round-off, and frequencies that the times resolve."""
    gap, frequencies = np.diff(elapsed).min(), np.abs(rates.imag)
    if is_even(elapsed):
        frequencies = np.minimum(frequencies, np.abs(2 * np.pi / gap - frequencies))
    return rates.real.clip(-_VANISHES / gap, _VANISHES / gap) + 1j * frequencies
