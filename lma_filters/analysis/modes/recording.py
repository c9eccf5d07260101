"""The reduced snapshots of a run, from which any decomposition builds its modes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel
from ...errors import LMAError
from ...memory import free_memory, require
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
    _memo: tuple[Any, Any] | None = None

    def memo(self, key: Any, build: Callable[[], T]) -> T:
        """Return what `build` gives, which is kept for as long as the key is the same."""
        if self._memo is None or self._memo[0] != key:
            self._memo = key, build()
        return self._memo[1]

    def fields(self, vectors: Array) -> list[Array]:
        """Return the field [value] of each of the vectors [mode, coordinate]."""

        def progress(share: float) -> None:
            self.reporter.progress(REDUCING + share * (1 - REDUCING), "Building modes")

        self._require(len(vectors))
        return self.snapshots.fields(vectors, progress)

    def _require(self, fields: int) -> None:
        """Check that there is room, because Modes can be raised after the snapshots were taken."""
        need = 8 * len(self.snapshots.weights) * (fields + 2) * self.plan.comm.on_machine
        require(need, free_memory(), "The modes", "Lower Modes, or lower Memory Limit.")

    def named(self, field: Array, name: Callable[[str | None], str]) -> Arrays:
        """Split a field into arrays. `name` gets each variable's title, if there are several."""
        several = len(self.titles) > 1
        return {
            (name(part.title if several else None), part.in_cells): part.of(field)
            for part in self.parts
        }

    def means(self, fields: Sequence[Array]) -> Arrays:
        """Return the arrays of the mean, if `fields` holds one."""
        return self.named(fields[0], mean_name) if fields else {}

    def complex_modes(self, kind: str, vectors: Array, mean: Array) -> Arrays:
        """Return the arrays of complex vectors [mode, coordinate], and those of any `mean`."""
        fields = self.fields(np.vstack([vectors.real, vectors.imag, mean]))
        arrays: Arrays = {}
        count = len(vectors)
        real, imaginary, means = fields[:count], fields[count : 2 * count], fields[2 * count :]
        self._require(2 * count)
        magnitude, phase = ([np.empty_like(x) for x in real] for _ in range(2))

        def to_polar(start: int, stop: int) -> None:
            for x, y, size, angle in zip(real, imaginary, magnitude, phase, strict=True):
                x, y = x[start:stop], y[start:stop]
                np.sqrt(x * x + y * y, out=size[start:stop])
                np.arctan2(y, x, out=angle[start:stop])

        in_parallel(to_polar, len(self.snapshots.weights))
        parts = {"_Re": real, "_Im": imaginary, "_Magnitude": magnitude, "_Phase": phase}
        for index in range(len(vectors)):
            name = partial(mode_name, kind, index)
            each = {ending: self.named(part[index], name) for ending, part in parts.items()}
            for stem, in_cells in each["_Re"]:
                arrays |= {
                    (stem + ending, in_cells): each[ending][stem, in_cells] for ending in each
                }
        return arrays | self.means(means)

    def reduced(self, subtract_mean: bool) -> tuple[Array, Array]:
        """Return the snapshots [snapshot, coordinate] and the mean taken off, as 0 or 1 rows."""
        coordinates = self.snapshots.coordinates
        mean = coordinates[:0]
        if subtract_mean:
            coordinates, mean = self.snapshots.centred(self.plan.window.time_weights())
        if not np.abs(coordinates).max(initial=0) > 1e-13 * np.abs(mean).max(initial=0):
            raise LMAError(
                "The snapshots do not vary in time, so nothing is left once their mean is taken "
                "off. Switch off Subtract Mean, or choose another Array or Frame."
                if mean.any()
                else "The snapshots are zero everywhere. Choose another Array or Component."
            )
        return coordinates, np.atleast_2d(mean)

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
