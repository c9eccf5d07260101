"""Interpolates in time on a zone that turns far from step to step.

A polynomial would take its nodes off their circles. So the zone's rotation is taken out, what is
left is interpolated, and the rotation is put back. Angles and θ are given for each time level.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.rotation.axis import Axis
from ..mesh.time_levels import lagrange_weights
from .step import Step

# Rates of turning that differ by more than this factor make the weights of `vectors` ill-posed.
_MOST_UNEVEN = 2


class Turn(NamedTuple):
    """How one zone turns over some time levels, of which the first two are an interval's ends."""

    points: Array  # the numbers of its points
    cells: Array  # those of the input's own cells, if these have values
    axis: Axis  # Only its direction counts.
    angles: Array  # [level]
    pivots: Array  # [level, 3]: the places of the zone's point whose path is the straightest

    @property
    def per_step(self) -> float:
        return float(abs(self.angles[1] - self.angles[0]))

    def _at_rest(self, levels: Sequence[Array]) -> Array:
        """Return the zone's points [level, point, 3] from its pivot, with each turn undone."""
        each = zip(levels, self.pivots, self.axis.rotations(self.angles), strict=True)
        return np.array([(x[self.points] - pivot) @ rotation for x, pivot, rotation in each])

    def places(self, levels: Sequence[Array], thetas: Sequence[float], theta: float) -> Array:
        """Return where the zone's points are at θ, from all the mesh's points at each level."""
        weights = lagrange_weights(thetas, theta)
        arms = np.tensordot(weights, self._at_rest(levels), 1)
        return np.asarray(
            arms @ self.axis.rotations(weights @ self.angles).T + weights @ self.pivots
        )

    def rates(self, levels: Sequence[Array], thetas: Sequence[float], theta: float) -> Array:
        """Return the derivative of the `places` by θ."""
        weights, slopes = (lagrange_weights(thetas, theta, order) for order in (0, 1))
        arms, growth = np.tensordot([weights, slopes], self._at_rest(levels), 1)
        own = growth + (slopes @ self.angles) * np.cross(self.axis.direction, arms)
        return np.asarray(own @ self.axis.rotations(weights @ self.angles).T + slopes @ self.pivots)

    def _is_even(self, thetas: Sequence[float]) -> bool:
        order = np.argsort(thetas)
        rates = np.diff(self.angles[order]) / np.diff(np.take(thetas, order))
        rates *= np.sign(rates[0])
        return bool(rates.max() < _MOST_UNEVEN * rates.min())

    def vectors(self, levels: Array, thetas: Sequence[float], theta: float) -> Array:
        """Interpolate vectors [level, item, 3] that belong to the zone's points or cells.

        Across the axis they are fitted by a part that is straight in time, and one that is so in
        the zone's own axes. A uniform stream and a flow that is steady on the rotor are both exact.
        """
        count, weights = len(thetas), lagrange_weights(thetas, theta)
        if not self._is_even(thetas):
            return np.tensordot(weights, levels, 1)
        terms = _terms(np.array([*thetas, theta]), np.r_[self.angles, weights @ self.angles])[
            :count
        ]
        fitted = np.linalg.lstsq(terms[:, :-1], terms[:, -1], rcond=None)[0]
        return self.axis.joined(
            fitted @ self.axis.across(levels), weights @ (levels @ self.axis.direction)
        )

    def third_difference(self, levels: Array, thetas: Sequence[float]) -> Array:
        """Return that of vectors [4, item, 3], which is 0 if they are steady on the zone too."""
        weights = lagrange_weights(thetas, 0.5, 3)
        if not self._is_even(thetas):
            return np.tensordot(weights, levels, 1)
        terms = _terms(np.array(thetas), self.angles)[:3]
        fitted = np.r_[
            weights[0], np.linalg.lstsq(terms[:, 1:], -weights[0] * terms[:, 0], rcond=None)[0]
        ]
        return self.axis.joined(
            fitted @ self.axis.across(levels), weights @ (levels @ self.axis.direction)
        )


def _terms(thetas: Array, angles: Array) -> Array:
    """Return the functions [term, time] that vectors are fitted by. Fewer levels take the first."""
    turning = np.exp(1j * angles)
    return np.array([1 + 0 * thetas, turning, thetas, thetas * turning])


# This finds the zones that turn far, given the steps of a stencil and their times.
FindTurns = Callable[[Sequence[Step], Sequence[float]], list[Turn]]
