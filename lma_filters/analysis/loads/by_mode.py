"""Splits the loads on a wall between the modes.

A mode's power is that of its part of the stresses, on the wall's true normals and velocity at each
snapshot. Its force and moment are the parts of the whole wall's that go with it. Means in time are
kept apart, so that the level of the pressure has no say in a mode that oscillates.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, trapezoidal_weights
from ...communicator import Communicator
from ...modal.dynamics import Dynamics, mixed
from ...modal.spod.welch import Blocks
from ...modal.store import Store
from ...progress import poll
from ...reporter import Reporter
from .on_points import OnPoints

_COLUMNS = ("ForceX", "ForceY", "ForceZ", "MomentX", "MomentY", "MomentZ", "Power")
# The mean power is in doubt if tapering the window changes it by more than this share. Whole
# periods of a swing that triples its amplitude change it by about half as much.
_ENDS_MATTER = 0.5
_CANCELLING = 3  # Where the powers' sizes sum to more, those of one sign cancel half of the others.


class Split(NamedTuple):
    columns: dict[str, Array]  # a row for each mode
    on_points: list[Array]  # the power per area of each mode on the mesh, unless there are Seeds
    power: tuple[float, float]  # the direct integral, and what the modes leave of it


@dataclass
class Loads:
    """The store's rows are each snapshot's stresses [face, component], and then their rates."""

    store: Store
    signs: Array  # [component]: they make the stresses those on the wall
    totals: Array  # [snapshot, pressure or shear, column]: the direct integrals over the wall
    elapsed: Array
    on_points: OnPoints | None
    comm: Communicator

    @cached_property
    def _weights(self) -> Array:
        return trapezoidal_weights(self.elapsed) / self.elapsed[-1]

    def history(self) -> dict[str, Array]:
        """Return the columns of the direct integrals at each snapshot."""
        return dict(zip(_COLUMNS, self.totals.sum(axis=1).T, strict=True))

    def _blocks(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Yield some columns, their stresses' means and fluctuations, and their weighted rates."""
        for span, block in self.store.blocks():
            stresses, rates = np.vsplit(block, 2)
            means = self._weights @ stresses
            signs = self.signs[np.arange(span.start, span.stop) % len(self.signs)]
            yield span, means, stresses - means, rates * self._weights[:, None] * signs
            poll()

    def by_bin(self, blocks: Blocks) -> dict[str, Array]:
        """Return the columns of the power in each of Welch's bins. The mean's own is all at 0."""
        power = np.zeros(len(blocks.sides))
        for _, means, fluctuations, rates in self._blocks():
            power += blocks.products_by_bin(fluctuations, rates)
            power[0] += means @ rates.sum(axis=0)
        return _ranked(self.comm.sum(power))

    def split(self, modes: Dynamics, shown: int, keeps_mean: bool, reporter: Reporter) -> Split:
        """Return the loads of all the `modes`, and say how they add up."""
        steady = modes.steady_mode(self._weights) if keeps_mean else None
        power, on_faces = np.zeros(len(modes.mixes) + 1), np.zeros((shown, self.store.shape[1]))
        for span, means, fluctuations, rates in self._blocks():
            each = (mixed(modes.mixes, fluctuations) * mixed(modes.coefficients.T, rates)).real
            each = np.vstack([each, means * rates.sum(axis=0)])
            if steady is not None:
                each[steady], each[-1] = each[steady] + each[-1], 0
            power += each.sum(axis=1)
            on_faces[:, span] = each[:shown]
        *by_mode, of_mean = self.comm.sum(power).tolist()
        direct = float(self._weights @ self.history()["Power"])
        self._tell(np.array(by_mode), direct, of_mean, shown, reporter)
        summed = on_faces.reshape(shown, on_faces.shape[1] // len(self.signs), len(self.signs))
        return Split(
            _ranked(np.array(by_mode)) | self._forces(modes, steady),
            self.on_points(summed.sum(axis=2)) if self.on_points else [],
            (direct, direct - sum(by_mode)),
        )

    def _forces(self, modes: Dynamics, steady: int | None) -> dict[str, Array]:
        """Return the columns of each mode's force and moment, at its amplitude."""
        loads = self.totals.sum(axis=1)[:, :-1]
        mean = self._weights @ loads
        parts = mixed(modes.mixes, loads - mean)
        if steady is not None:
            parts[steady] += mean / (self._weights @ modes.coefficients[:, steady])
        columns = dict(zip(_COLUMNS, parts.T * modes.amplitudes, strict=False))
        if not np.iscomplexobj(parts):
            return columns
        polar = (("", np.abs), ("Phase", np.angle))
        return {name + ending: of(z) for name, z in columns.items() for ending, of in polar}

    def _tell(
        self, by_mode: Array, direct: float, of_mean: float, shown: int, reporter: Reporter
    ) -> None:
        power = self.totals[:, :, -1]
        if not power.any():
            return
        pressure, shear = self._weights @ power
        first, remainder = int(np.argmax(np.abs(by_mode))), direct - by_mode.sum()
        text = f"The flow gives the wall a mean power of {direct:.4g}"
        text += f": {pressure:.4g} by pressure and {shear:.4g} by shear." if shear else "."
        text += f" The modes give {by_mode.sum():.4g}, and the remainder is {remainder:.3g}"
        text += f", of which the mean stresses give {of_mean:.3g}." if of_mean else "."
        text += f" Mode {first + 1} has the most: {by_mode[first]:.4g}."
        text += " Raise Modes to see it." * (first >= shown)
        if np.abs(by_mode).sum() > _CANCELLING * abs(direct):
            text += (
                " The modes' powers largely cancel. Modes of one frequency, such as a pair of "
                "LPOD's, mean something only together."
            )
        reporter.note("power", text)
        taper = self._weights * np.sin(np.pi * self.elapsed / self.elapsed[-1]) ** 2
        tapered = taper @ power.sum(axis=1) / taper.sum()
        # Differences in time leave the wall's velocity no better than to a thousandth.
        noise = 1e-3 * np.abs(power).max()
        if abs(tapered - direct) > max(_ENDS_MATTER * abs(direct), noise):
            reporter.warn(
                "power",
                f"The mean power depends on where the window ends: it is {direct:.3g}, but "
                f"{tapered:.3g} with the ends tapered. Set Duration to whole periods.",
            )


def _ranked(power: Array) -> dict[str, Array]:
    ranks = np.empty(len(power), np.int32)
    ranks[np.argsort(-np.abs(power), kind="stable")] = np.arange(1, len(power) + 1)
    return {"Power": power, "PowerRank": ranks}
