"""The snapshots of a run, from which any decomposition builds its modes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel
from ...errors import LMAError
from ...memory import free_memory, require
from ...modal.reduction import Reduction, coordinates_for, reduce
from ...modal.snapshots import Snapshots
from ...reporter import Reporter
from ...stream.output import Columns, Output
from ...stream.plan import Plan
from .expansion import mean_name, mode_name
from .variables import Part

T = TypeVar("T")
Arrays = dict[tuple[str, bool], Array]  # The key is the name, and whether it is in the cells.

READING, REDUCING = 0.8, 0.92  # The progress bar has come so far when each of these ends.


@dataclass
class Recording:
    """It holds no step and no particle, so a filter can keep it for a change of Modes or Rank."""

    plan: Plan
    reporter: Reporter
    snapshots: Snapshots
    titles: list[str]  # of the variables that were recorded
    parts: list[Part]  # where each of them lies in a snapshot
    valid: dict[bool, Array]  # uint8, keyed by whether it is for the cells
    facts: dict[str, Any]  # for the field data
    blank: Output  # the reference mesh, with no arrays yet
    # With Estimate Error, this is `EigenvalueError.of`.
    eigenvalue_error: Callable[[Recording, bool, int], Array] | None = None
    _memos: dict[str, tuple[Any, Any]] = field(default_factory=dict)

    def memo(self, what: str, key: Any, build: Callable[[], T]) -> T:
        """Return what `build` gives, which is kept as `what` for as long as the key is the same."""
        if what not in self._memos or self._memos[what][0] != key:
            self._memos.pop(what, None)
            self._memos[what] = key, build()
        return self._memos[what][1]

    def reducing(self, share: float) -> None:
        """Show how much of the reduction is done."""
        self.reporter.progress(READING + share * (REDUCING - READING), "Decomposing")

    def reduced(self, subtract_mean: bool, least: int, without_last: bool = False) -> Reduction:
        """Return the snapshots' leading POD coordinates: at `least` so many, if there are as many.

        If those are not all, `without_last` leaves the last snapshot no say in them, as in DMD.
        """
        snapshots, weights = self.snapshots, self.plan.window.time_weights()
        count = coordinates_for(snapshots.count, snapshots.width, least)
        taken_off = weights if subtract_mean else None
        if without_last := without_last and count < min(snapshots.count, snapshots.width):
            weights = np.append(weights[:-1] / weights[:-1].sum(), 0)
        key, how = (count, without_last, subtract_mean), (count, weights, taken_off)
        found = self.memo("reduction", key, partial(reduce, snapshots, *how, self.reducing))
        if not found.coordinates.size:
            raise nothing_to_decompose(found.is_zero)
        return found

    def fields(self, mixes: Array) -> list[Array]:
        """Return the field [value] of each of the mixes [mode, row] of the store."""

        def progress(share: float) -> None:
            self.reporter.progress(REDUCING + share * (1 - REDUCING), "Building modes")

        self._require(len(mixes))
        return self.snapshots.fields(mixes, progress)

    def _require(self, fields: int) -> None:
        """Check that there is room, because Modes can be raised after the snapshots were taken."""
        need = 8 * len(self.snapshots.weights) * (fields + 2) * self.plan.comm.on_machine
        require(need, free_memory(), "The modes", "Lower Modes, or lower Memory Limit.")

    def named(self, values: Array, name: Callable[[str | None], str]) -> Arrays:
        """Split a field into arrays. `name` gets each variable's title, if there are several."""
        several = len(self.titles) > 1
        return {
            (name(part.title if several else None), part.in_cells): part.of(values)
            for part in self.parts
        }

    def means(self, fields: Sequence[Array]) -> Arrays:
        """Return the arrays of the mean, if `fields` holds one."""
        return self.named(fields[0], mean_name) if fields else {}

    def complex_fields(self, mixes: Array, mean: Array) -> tuple[list[Array], ...]:
        """Return the real and the imaginary fields of complex mixes, and that of any `mean`."""
        fields, count = self.fields(np.vstack([mixes.real, mixes.imag, mean])), len(mixes)
        return fields[:count], fields[count : 2 * count], fields[2 * count :]

    def complex_modes(
        self, kind: str, real: list[Array], imaginary: list[Array], means: list[Array]
    ) -> Arrays:
        """Return the arrays of the `complex_fields`."""
        arrays: Arrays = {}
        self._require(2 * len(real))
        magnitude, phase = ([np.empty_like(x) for x in real] for _ in range(2))

        def to_polar(start: int, stop: int) -> None:
            for x, y, size, angle in zip(real, imaginary, magnitude, phase, strict=True):
                x, y = x[start:stop], y[start:stop]
                np.sqrt(x * x + y * y, out=size[start:stop])
                np.arctan2(y, x, out=angle[start:stop])

        in_parallel(to_polar, len(self.snapshots.weights))
        parts = {"_Re": real, "_Im": imaginary, "_Magnitude": magnitude, "_Phase": phase}
        for index in range(len(real)):
            name = partial(mode_name, kind, index)
            each = {ending: self.named(part[index], name) for ending, part in parts.items()}
            for stem, in_cells in each["_Re"]:
                arrays |= {
                    (stem + ending, in_cells): each[ending][stem, in_cells] for ending in each
                }
        return arrays | self.means(means)

    def output(
        self, arrays: Arrays, tables: Sequence[Columns], facts: Mapping[str, Any] | None = None
    ) -> Output:
        """Return the modes on the reference mesh, with the first of them active."""
        arrays = arrays | {("Valid", in_cells): valid for in_cells, valid in self.valid.items()}
        points, cells = (
            {n: a for (n, c), a in arrays.items() if c == own} for own in (False, True)
        )
        return replace(
            self.blank,
            arrays=points,
            active=next(iter(points)),
            facts={**self.blank.facts, **(facts or {}), **self.facts},
            tables=tables,
            cell_arrays=cells,
        )


def nothing_to_decompose(is_zero: bool) -> LMAError:
    """Return the error for snapshots that are zero, or are so once their mean is taken off."""
    if is_zero:
        return LMAError("The snapshots are zero everywhere. Choose another Array or Component.")
    return LMAError(
        "The snapshots do not vary in time, so nothing is left once their mean is taken off. "
        "Switch off Subtract Mean, or choose another Array or Frame."
    )
