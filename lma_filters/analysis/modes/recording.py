"""Records the snapshots that a frame sees, and reduces them for any decomposition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel
from ...errors import LMAError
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
from .expansion import mean_name, mode_name
from .variables import Variables
from .weights import point_weights

T = TypeVar("T")

_READING, _REDUCING = 0.8, 0.92  # The progress at which each phase ends.


@dataclass
class Recording:
    case: Case
    asked: Window  # as the settings give it, before any resampling
    snapshots: Snapshots
    variables: Variables
    scales: Array  # [variable]
    valid: Array  # uint8 [point]
    _memo: tuple[Any, Any] | None = None

    def memo(self, key: Any, build: Callable[[], T]) -> T:
        """What `build` gives, which is kept for as long as the key is the same."""
        if self._memo is None or self._memo[0] != key:
            self._memo = key, build()
        return self._memo[1]

    def fields(self, vectors: Array) -> Array:
        """[field, value] for vectors in the snapshots' coordinates."""

        def progress(share: float) -> None:
            self.case.reporter.progress(_REDUCING + share * (1 - _REDUCING), "Building modes")

        return self.snapshots.fields(vectors, progress)

    def on_points(self, field: Array) -> Iterator[tuple[str | None, Array]]:
        """(the variable's name if there are several, its part of a field [point, component])."""
        for name, values in self.variables.split(field).items():
            yield name if len(self.variables.widths) > 1 else None, values

    def means(self, fields: Array) -> dict[str, Array]:
        """The arrays of none or one mean field."""
        return {mean_name(v): values for field in fields for v, values in self.on_points(field)}

    def complex_modes(self, kind: str, vectors: Array, mean: Array) -> dict[str, Array]:
        fields, arrays = self.fields(np.vstack([vectors.real, vectors.imag, mean])), {}
        real, imaginary, means = np.split(fields, [len(vectors), 2 * len(vectors)])
        magnitude, phase = np.empty((2, *real.shape))

        def to_polar(start: int, stop: int) -> None:
            for x, y, size, angle in zip(real, imaginary, magnitude, phase, strict=True):
                x, y = x[start:stop], y[start:stop]
                np.sqrt(x * x + y * y, out=size[start:stop])
                np.arctan2(y, x, out=angle[start:stop])

        in_parallel(to_polar, fields.shape[1])
        parts = {"_Re": real, "_Im": imaginary, "_Magnitude": magnitude, "_Phase": phase}
        for index in range(len(vectors)):
            for each in zip(*(self.on_points(part[index]) for part in parts.values()), strict=True):
                for ending, (variable, values) in zip(parts, each, strict=True):
                    arrays[mode_name(kind, index, variable) + ending] = values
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
        self, arrays: Columns, tables: Sequence[Columns], facts: Mapping[str, Any] | None = None
    ) -> Output:
        """The modes on the reference mesh, the first of them active."""
        own = {"LMA_Variables": list(self.variables.widths), "LMA_Scales": self.scales}
        arrays, facts = {**arrays, "Valid": self.valid}, {**(facts or {}), **own}
        return self.case.output(arrays, next(iter(arrays)), facts, tables=tables)


def record(
    inputs: Inputs,
    s: DecompositionSettings,
    reporter: Reporter,
    sampling: Callable[[Window], Window],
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
    asked, comm = case.window, case.comm
    case.use(sampling(asked))
    elapsed = case.window.elapsed
    check_size(len(elapsed), comm)
    frame = choose_frame(case, s.frame, (0, _READING))
    weights = point_weights(case, frame, s.weights)
    variables = Variables(case, names, s)
    widths = list(variables.widths.values())
    store = Store(
        len(elapsed), len(weights) * sum(widths), s.memory_limit, s.scratch_folder, comm.on_machine
    )
    snapshots = Snapshots(
        store, np.concatenate([np.repeat(weights, width) for width in widths]), comm
    )

    def each_snapshot() -> Iterator[Array]:
        for index, now in enumerate(elapsed.tolist()):
            yield variables.snapshot(frame, now)
            share = _READING * (index + 1) / len(elapsed)
            reporter.progress(share, "Tracing" if traces else "Reading")

    snapshots.take(each_snapshot())
    parts = variables.parts(len(weights))
    by_point = list(variables.split(snapshots.missing).values())
    missing = np.asarray(np.hstack(by_point).any(axis=1))
    for marks in by_point:
        marks[missing] = True
    total = comm.sum(weights[~missing].sum())
    if not total > 0:
        raise LMAError(
            "No point has data throughout the window. "
            + (losses(case, frame.status) or "The array is NaN somewhere in time at every point.")
            + " Shorten Duration"
            + (", or set Outflow to Extend." if traces and s.outflow == "stop" else ".")
        )

    scales = np.array(s.scales or [1.0])
    if len(names) > 1 and not s.scales:
        scales = snapshots.spreads(list(parts.values()), total)
        listed = ", ".join(f"'{name}' by {x:.6g}" for name, x in zip(parts, scales, strict=True))
        reporter.note(f"Each array is divided by the size of its fluctuations: {listed}.")

    def progress(share: float) -> None:
        reporter.progress(_READING + share * (_REDUCING - _READING), "Decomposing")

    snapshots.reduce(
        np.repeat(1 / (total * scales**2), np.multiply(widths, len(weights))), progress
    )
    status, relied = frame.status, ""
    if comm.any((status == LEFT).any()):
        energy = sum(part.sum(axis=1) for part in variables.split(snapshots.variances()).values())
        relied = reliance(case, status, np.asarray(energy), "the fluctuations' energy")
    frame.warn(missing, relied)
    if case.window is not asked:
        reporter.warn(
            f"The snapshots are unevenly spaced in time, so they are resampled to {len(elapsed)} "
            f"even ones, {elapsed[1]:.6g} apart. Set Snapshots to choose the count."
        )
    case.release()
    valid = (~missing & (status == IN_FLOW)).astype(np.uint8)
    return Recording(case, asked, snapshots, variables, scales, valid)
