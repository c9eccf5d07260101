"""Records the snapshots that a frame sees, and reduces them for any decomposition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel
from ...errors import LMAError
from ...memory import free_memory, require
from ...modal.snapshots import Snapshots, check_size
from ...modal.store import Store
from ...series.source import Inputs
from ...series.window import Window
from ...tracing.particles import IN_FLOW, LEFT
from ..case import Case, Needs
from ..frames import choose_frame
from ..output import Columns, Output
from ..reporter import Reporter
from ..settings import DecompositionSettings
from ..traced import Traced
from ..trajectories import losses, reliance
from .expansion import TURNED, mean_name, mode_name
from .variables import Part, Variables
from .weights import cell_weights, point_weights

T = TypeVar("T")
Arrays = dict[tuple[str, bool], Array]  # by name, and whether it is in the cells

_READING, _REDUCING = 0.8, 0.92  # The progress at which each phase ends.
_VECTORS_HELD = 6  # of a snapshot's length, beside the store


@dataclass
class Recording:
    case: Case
    asked: Window  # as the settings give it, before any resampling
    snapshots: Snapshots
    variables: Variables
    valid: dict[bool, Array]  # uint8, by whether it is for the cells
    facts: dict[str, Any]
    eigenvalue_error: Callable[[Recording, bool, int], Array] | None = None
    _memo: tuple[Any, Any] | None = None

    def memo(self, key: Any, build: Callable[[], T]) -> T:
        """What `build` gives, which is kept for as long as the key is the same."""
        if self._memo is None or self._memo[0] != key:
            self._memo = key, build()
        return self._memo[1]

    def fields(self, vectors: Array) -> list[Array]:
        """The fields of vectors in the snapshots' coordinates."""

        def progress(share: float) -> None:
            self.case.reporter.progress(_REDUCING + share * (1 - _REDUCING), "Building modes")

        self._require(len(vectors))
        return self.snapshots.fields(vectors, progress)

    def _require(self, fields: int) -> None:
        """Modes can be raised after the snapshots were taken."""
        need = 8 * len(self.snapshots.weights) * (fields + 2) * self.case.comm.on_machine
        require(need, free_memory(), "The modes", "Lower Modes, or lower Memory Limit.")

    def named(self, field: Array, name: Callable[[str | None], str]) -> Arrays:
        """A field's parts. `name` is given the variable's title, if there are several."""
        several = len(self.variables.titles) > 1
        return {
            (name(part.title if several else None), part.in_cells): part.of(field)
            for part in self.variables.parts
        }

    def means(self, fields: Sequence[Array]) -> Arrays:
        """The arrays of none or one mean field."""
        return self.named(fields[0], mean_name) if fields else {}

    def complex_modes(self, kind: str, vectors: Array, mean: Array) -> Arrays:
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
        """([snapshot, coordinate], [0 or 1, coordinate]): the snapshots, and any mean taken off."""
        coordinates = self.snapshots.coordinates
        mean = coordinates[:0]
        if subtract_mean:
            coordinates, mean = self.snapshots.centred(self.case.window.time_weights())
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
        """The modes on the reference mesh, the first of them active."""
        arrays = arrays | {("Valid", in_cells): valid for in_cells, valid in self.valid.items()}
        points, cells = (
            {n: a for (n, c), a in arrays.items() if c == own} for own in (False, True)
        )
        facts = {**(facts or {}), **self.facts}
        output = self.case.output(points, next(iter(points)), facts, tables=tables)
        return replace(output, cell_arrays=cells)


def record(
    inputs: Inputs,
    s: DecompositionSettings,
    reporter: Reporter,
    sampling: Callable[[Window], Window],
    arrays_per_mode: int,
) -> Recording:
    """`sampling` gives the snapshots to take, from those that the settings ask for."""
    traces = s.frame == "material" and not Traced.on(inputs.flow)
    names = s.array if isinstance(s.array, tuple) else (s.array,)
    if s.scales and len(s.scales) != len(names):
        raise LMAError(
            f"Scales has {len(s.scales)} value(s) for {len(names)} array(s). Give one for each "
            "array, or none."
        )
    weighted = s.weights not in ("volume", "uniform")
    arrays = (*filter(None, names), *[s.weights] * weighted)
    needs = Needs(traces or None in names, arrays, s.frame, s.subtract_mesh_velocity)
    case = Case(inputs, s, reporter, needs)
    asked = case.window
    case.use(sampling(asked))
    recording = record_case(case, s, arrays_per_mode)
    recording.asked = asked
    if case.window is not asked:
        elapsed = case.window.elapsed
        reporter.warn(
            f"The snapshots are unevenly spaced in time, so they are resampled to {len(elapsed)} "
            f"even ones, {elapsed[1]:.6g} apart. Set Snapshots to choose the count."
        )
    return recording


def record_case(case: Case, s: DecompositionSettings, arrays_per_mode: int) -> Recording:
    """At the snapshots of the case's window."""
    comm, reporter, elapsed = case.comm, case.reporter, case.window.elapsed
    traces = s.frame == "material" and not case.traced
    names = s.array if isinstance(s.array, tuple) else (s.array,)
    check_size(len(elapsed), comm)
    frame = choose_frame(case, s.frame, (0, _READING))
    variables = Variables(case, names, s)
    parts = variables.parts
    weights = {
        in_cells: (cell_weights if in_cells else point_weights)(case, frame, s.weights)
        for in_cells in sorted({part.in_cells for part in parts if part.weighted})
    }
    values, fields = parts[-1].span.stop, arrays_per_mode * min(s.modes, len(elapsed)) + 1
    case.footprint.add_results(_VECTORS_HELD * 8 * values, 8 * values * (fields + 2))
    store = Store(len(elapsed), values, s.memory_limit, s.scratch_folder, case.footprint.spare)
    of_values = np.zeros(values)
    for part in parts:
        part.of(of_values)[:] = weights[part.in_cells][:, None] if part.weighted else 0
    snapshots = Snapshots(store, of_values, comm)
    del of_values

    def each_snapshot() -> Iterator[Array]:
        for index, now in enumerate(elapsed.tolist()):
            yield variables.snapshot(frame, now)
            share = _READING * (index + 1) / len(elapsed)
            reporter.progress(share, "Tracing" if traces else "Reading")

    for values in each_snapshot():
        snapshots.add(values)
    missing = _missing(parts, snapshots.missing)
    totals = {
        in_cells: comm.sum(own[~missing[in_cells]].sum()) for in_cells, own in weights.items()
    }
    if not min(totals.values()) > 0:
        raise LMAError(
            "No point has data throughout the window. "
            + (losses(case, frame.status) or "The array is NaN somewhere in time at every point.")
            + " Shorten Duration"
            + (", or set Outflow to Extend." if traces and s.outflow == "stop" else ".")
        )

    scales, weighted_parts = np.array(s.scales or [1.0]), [p for p in parts if p.weighted]
    volumes = np.array([totals[part.in_cells] for part in weighted_parts])
    if len(names) > 1 and not s.scales:
        scales = snapshots.spreads([part.span for part in weighted_parts], volumes)
        listed = ", ".join(
            f"'{n}' by {x:.6g}" for n, x in zip(variables.titles, scales, strict=True)
        )
        reporter.note(f"Each array is divided by the size of its fluctuations: {listed}.")

    def progress(share: float) -> None:
        reporter.progress(_READING + share * (_REDUCING - _READING), "Decomposing")

    factors = dict(zip(variables.titles, 1 / (volumes * scales**2), strict=True))
    sizes = [part.span.stop - part.span.start for part in parts]
    snapshots.reduce(np.repeat([factors[part.title] for part in parts], sizes), progress)
    status, relied = frame.status, None
    if comm.any((status == LEFT).any()):
        variances = snapshots.variances()
        energy = sum(part.of(variances).sum(axis=1) for part in parts)
        relied = reliance(case, status, np.asarray(energy), "the fluctuations' energy")
    frame.warn(missing[False], relied)
    case.release()
    missing[False] |= status != IN_FLOW
    valid = {in_cells: (~lacking).astype(np.uint8) for in_cells, lacking in missing.items()}
    facts: dict[str, Any] = {"LMA_Variables": variables.titles, "LMA_Scales": scales}
    turned = {part.title: None for part in parts if part.turns and part.component == "all"}
    if turned and s.vectors == "mesh" and s.frame == "mesh" and not case.separate_seeds:
        facts[TURNED] = list(turned)
    return Recording(case, case.window, snapshots, variables, valid, facts)


def _missing(parts: Sequence[Part], marks: Array) -> dict[bool, Array]:
    """The points, and any cells, that lack some value. All their values are marked so."""
    missing: dict[bool, Array] = {}
    for part in parts:
        missing[part.in_cells] = np.asarray(part.of(marks).any(axis=1)) | missing.get(
            part.in_cells, False
        )
    for part in parts:
        part.of(marks)[missing[part.in_cells]] = True
    return missing
