"""The snapshots of a run, from which any decomposition builds its modes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel
from ...errors import LMAError
from ...memory import free_memory, require
from ...modal.dynamics import Dynamics
from ...modal.reduction import Reduction, coordinates_for, reduce
from ...modal.snapshots import Snapshots
from ...reporter import Reporter
from ...stream.output import Columns, Output
from ...stream.plan import Plan
from ..loads.by_mode import Loads
from .expansion import COMPLEX_ENDINGS, POWER, WEIGHT, Expansion, mean_name, mode_name
from .extended import Extended
from .variables import Part

T = TypeVar("T")
Arrays = dict[tuple[str, bool], Array]  # The key is the name, and whether it is in the cells.

READING, REDUCING = 0.8, 0.92  # The progress bar has come so far when each of these ends.


class Fields(NamedTuple):
    """Modes as fields [value]. Real modes have no `imaginary` ones, and a `mean` is one or none."""

    real: list[Array]
    imaginary: list[Array]
    mean: list[Array]


@dataclass
class Recording:
    """It holds no step and no particle, so a filter can keep it for a change of Modes or Rank."""

    plan: Plan
    reporter: Reporter
    snapshots: Snapshots
    titles: list[str]  # of the variables that were recorded
    parts: list[Part]  # where each of them lies in a snapshot
    valid: dict[bool, Array]  # uint8, keyed by whether it is for the cells
    weights: dict[bool, Array]  # in the inner product, keyed likewise
    facts: dict[str, Any]  # for the field data
    blank: Output  # the reference mesh, with no arrays yet
    extended: Extended | None
    loads: Loads | None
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

        self._require(len(mixes), len(self.snapshots.weights))
        return self.snapshots.fields(mixes, progress)

    def _require(self, fields: int, values: int) -> None:
        """Check that there is room, because Modes can be raised after the snapshots were taken."""
        need = 8 * values * (fields + 2) * self.plan.comm.on_machine
        require(need, free_memory(), "The modes", "Lower Modes, or lower Memory Limit.")

    def complex_fields(self, mixes: Array, mean: Array) -> Fields:
        """Return the fields of complex mixes, and that of any `mean`."""
        fields, count = self.fields(np.vstack([mixes.real, mixes.imag, mean])), len(mixes)
        return Fields(fields[:count], fields[count : 2 * count], fields[2 * count :])

    def _named(self, fields: Fields, parts: Sequence[Part], expansion: Expansion) -> Arrays:
        """Split fields into the arrays of each variable."""
        endings, suffixes = {"": fields.real}, expansion.suffixes()
        if fields.imaginary:
            self._require(2 * len(fields.real), len(fields.real[0]))
            polar = _polar(fields.real, fields.imaginary)
            endings = dict(zip(COMPLEX_ENDINGS, (*fields[:2], *polar), strict=True))
        arrays = {
            (mode_name(expansion.kind, index, suffixes[part.title]) + ending, part.in_cells): (
                part.of(each[index])
            )
            for index in range(len(fields.real))
            for part in parts
            for ending, each in endings.items()
        }
        return arrays | {
            (mean_name(suffixes[part.title]), part.in_cells): part.of(mean)
            for mean in fields.mean
            for part in parts
        }

    def _extended_fields(self, extended: Extended, mixes: Array, has_mean: bool) -> Fields:
        """Return the extended arrays' parts of the modes with these mixes [mode, snapshot]."""
        mean, count = self.plan.window.time_weights()[None][: int(has_mean)], len(mixes)
        if has_mean:
            mixes = mixes - mixes.sum(axis=1, keepdims=True) * mean
        else:
            extended.warn_of_large_means(self.reporter)
        real = np.vstack([mixes.real, mixes.imag]) if np.iscomplexobj(mixes) else mixes
        self._require(len(real), extended.store.shape[1])
        fields = list(extended.fields(np.vstack([real, mean])))
        return Fields(fields[:count], fields[count : len(real)], fields[len(real) :])

    def output(
        self,
        fields: Fields,
        tables: Sequence[Columns],
        expansion: Expansion,
        dynamics: Callable[[], Dynamics],
        facts: Mapping[str, Any] | None = None,
    ) -> Output:
        """Return the modes on the reference mesh, with the first of them active.

        The last of the `tables` has a row for each mode, and the coefficients are added after it.
        `dynamics` is called if there are extended arrays or loads.
        """
        expansion = replace(expansion, extended=self.extended.titles if self.extended else ())
        arrays, facts = self._named(fields, self.parts, expansion), dict(facts or {})
        (*others, listing), history = tables, expansion.columns()
        shown, has_mean = len(fields.real), bool(fields.mean)
        modes = self.snapshots.solve(dynamics) if self.extended or self.loads else None
        if self.extended and modes:
            further = self._extended_fields(self.extended, modes.mixes[:shown], has_mean)
            arrays |= self._named(further, self.extended.parts, expansion)
        if self.loads and modes:
            split = self.loads.split(modes, shown, not has_mean, self.reporter)
            for index, power in enumerate(split.on_points):
                arrays[mode_name(expansion.kind, index, POWER), False] = power
            listing = {**listing, **_padded(split.columns, len(listing["Mode"]))}
            history, facts["LMA_Power"] = history | self.loads.history(), split.power
        for name, each in (("Valid", self.valid), (WEIGHT, self.weights)):
            arrays |= {(name, in_cells): values for in_cells, values in each.items()}
        points, cells = (
            {n: a for (n, c), a in arrays.items() if c == own} for own in (False, True)
        )
        return replace(
            self.blank,
            arrays=points,
            active=next(iter(points)),
            facts={**self.blank.facts, **expansion.entries(), **facts, **self.facts},
            tables=[*others, listing, history],
            cell_arrays=cells,
        )


def _polar(real: Sequence[Array], imaginary: Sequence[Array]) -> tuple[list[Array], list[Array]]:
    """Return the magnitude and the phase of each field."""
    magnitude, phase = ([np.empty_like(x) for x in real] for _ in range(2))

    def to_polar(start: int, stop: int) -> None:
        for x, y, size, angle in zip(real, imaginary, magnitude, phase, strict=True):
            x, y = x[start:stop], y[start:stop]
            np.sqrt(x * x + y * y, out=size[start:stop])
            np.arctan2(y, x, out=angle[start:stop])

    in_parallel(to_polar, len(real[0]))
    return magnitude, phase


def _padded(columns: Columns, rows: int) -> Columns:
    """Fill columns up with NaN, for the weak modes of a long record that have no coefficients."""
    rest = np.full(rows - len(columns[POWER]), np.nan)
    return {name: np.append(x, rest) for name, x in columns.items()} if len(rest) else columns


def nothing_to_decompose(is_zero: bool) -> LMAError:
    """Return the error for snapshots that are zero, or are so once their mean is taken off."""
    if is_zero:
        return LMAError("The snapshots are zero everywhere. Choose another Array or Component.")
    return LMAError(
        "The snapshots do not vary in time, so nothing is left once their mean is taken off. "
        "Switch off Subtract Mean, or choose another Array or Frame."
    )
