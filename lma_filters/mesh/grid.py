"""Lattices: image and rectilinear grids, whose points follow from their axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import LMAError


@dataclass(eq=False)
class Grid:
    """A lattice: point (i, j, k) is at `origin + (x[i], y[j], z[k]) @ directions`."""

    origin: Array  # [3]
    directions: Array  # [axis, 3]
    axes: tuple[Array, ...]  # each ascends from 0
    even: bool  # Each axis is 0, 1, 2, ..., and `directions` holds the spacing.

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    def points(self) -> Array:
        total = self.origin
        for axis, direction in zip(self.axes, self.directions, strict=True):
            total = total + np.multiply.outer(axis, direction).reshape(
                -1, *[1] * (total.ndim - 1), 3
            )
        return total.reshape(-1, 3)

    def bounds(self) -> Array:
        """[low or high, 3]"""
        ends = tuple(axis[[0, -1]] for axis in self.axes)
        corners = Grid(self.origin, self.directions, ends, False).points()
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def closed(self, period: Sequence[float]) -> list[Array | None]:
        """Each periodic axis through one period, with one more node if it stops a cell short."""
        rings: list[Array | None] = [None] * len(self.axes)
        for along in np.flatnonzero(period).tolist():
            steps, wanted = np.abs(self.directions[:, along]), period[along]
            axis = int(np.argmax(steps))
            if steps[axis] < (1 - 1e-9) * np.linalg.norm(self.directions[axis]):
                raise wrong_period(along, wanted, "no grid axis in that direction; it spans 0")
            x, unit = self.axes[axis], steps[axis]
            ends = np.array([x[-1], x[-1] + (x[1] - x[0] + x[-1] - x[-2]) / 2])
            misses = np.abs(ends * unit - wanted)
            if misses.min() > 1e-3 * wanted:
                spans = "{:.9g}, or {:.9g} with one more cell".format(*ends * unit)
                raise wrong_period(along, wanted, spans)
            rings[axis] = np.union1d(x, ends[[misses.argmin()]])
        return rings

    def through(self, period: Sequence[float]) -> tuple[Array, ...] | None:
        """All the axes, the periodic ones `closed`; None if it does not span the period."""
        try:
            rings = self.closed(period)
        except LMAError:
            return None
        return tuple(x if ring is None else ring for x, ring in zip(self.axes, rings, strict=True))

    def wrapped(self, values: Array, shape: Sequence[int]) -> Array:
        """Point values on a lattice of `shape`, whose further layers repeat the first."""
        if tuple(shape) == self.shape:
            return values
        padding = [(0, n) for n in np.subtract(shape, self.shape)[::-1]] + [(0, 0)]
        block = np.pad(values.reshape(*self.shape[::-1], -1), padding, "wrap")
        return block.reshape(-1, *values.shape[1:])

    def laps(self, period: Sequence[float]) -> Array:
        """[axis]: the cells in a period, along the axes that span one exactly; otherwise 0."""
        laps = np.zeros(len(self.axes), int)
        for along in np.flatnonzero(period).tolist():
            axis = int(np.argmax(np.abs(self.directions[:, along])))
            if (axes := self.through(np.eye(3)[along] * period)) is not None:
                x = axes[axis] * abs(self.directions[axis, along])
                laps[axis] = (len(x) - 1) * (abs(x[-1] - period[along]) < 0.01 * (x[-1] - x[-2]))
        return laps


def wrong_period(axis: int, period: float, choices: str) -> LMAError:
    return LMAError(
        f"Period is {period:g} along {'xyz'[axis]}, but the mesh spans {choices}. "
        "Set it to that, or to 0 if the flow is not periodic there."
    )


def one_cell_short(axis: int, period: float) -> LMAError:
    return LMAError(
        f"Period is {period:g} along {'xyz'[axis]}, and the mesh stops one cell short of that. "
        "Only a single image or rectilinear grid may, at rest and without blanking. Repeat the "
        "mesh's first layer of points at its far end, with the cells that lead there."
    )


@dataclass(eq=False)
class Tile:
    """One process's part of a lattice. Boxes are [first or last node, axis] in the whole."""

    whole: Grid
    held: Array
    owned: Array  # without ghost cells; empty, with its first beyond its last, if there is none
