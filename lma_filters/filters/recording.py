"""Records the snapshots that a frame sees, and reduces them for any decomposition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel
from ..errors import LMAError
from ..modal.snapshots import Snapshots, check_size
from ..modal.store import Store
from ..tracing.particles import IN_FLOW, LEFT
from ..tracing.weld import weld
from ..tracing.window import Window
from .expansion import mean_name, mode_name
from .frames import Frame, choose_frame
from .mark import Mark
from .study import Study
from .variables import Variables

if TYPE_CHECKING:
    from .decomposition import Decomposition

T = TypeVar("T")

_READING, _REDUCING = 0.8, 0.92  # The progress at which each phase ends.


@dataclass
class Recording:
    study: Study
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
            self.study.owner.report_progress(_REDUCING + share * (1 - _REDUCING), "Building modes")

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

    def mesh(self, arrays: dict[str, Array], facts: Mapping[str, Any] | None = None) -> Any:
        """The reference mesh with the modes on it, the first of them active."""
        facts = {
            **(facts or {}),
            "LMA_Variables": list(self.variables.widths),
            "LMA_Scales": self.scales,
        }
        return self.study.output({**arrays, "Valid": self.valid}, next(iter(arrays)), facts)


def record(owner: Decomposition, s: SimpleNamespace) -> Recording:
    traces = s.frame == "material" and not Mark.on_input(owner)
    names = s.array if isinstance(s.array, tuple) else (s.array,)
    if s.scales and len(s.scales) != len(names):
        raise LMAError(
            f"Scales has {len(s.scales)} value(s) for {len(names)} array(s). Give one for each "
            "array, or none."
        )
    weighted = s.weights not in ("volume", "uniform")
    arrays = (*filter(None, names), *[s.weights] * weighted)
    study = Study(owner, s, traces or None in names, arrays)
    asked = study.window
    study.use(owner.sampling(asked, s))
    elapsed = study.window.elapsed
    team = owner.team
    check_size(len(elapsed), team)
    frame = choose_frame(study, s.frame, (0, _READING))
    weights = _weights(study, frame)
    variables = Variables(study, names)
    widths = list(variables.widths.values())
    store = Store(
        len(elapsed), len(weights) * sum(widths), s.memory_limit, s.scratch_folder, team.on_machine
    )
    snapshots = Snapshots(
        store, np.concatenate([np.repeat(weights, width) for width in widths]), team
    )

    def each_snapshot() -> Iterator[Array]:
        for index, now in enumerate(elapsed.tolist()):
            yield variables.snapshot(frame, now)
            share = _READING * (index + 1) / len(elapsed)
            owner.report_progress(share, "Tracing" if traces else "Reading")

    snapshots.take(each_snapshot())
    parts = variables.parts(len(weights))
    by_point = list(variables.split(snapshots.missing).values())
    missing = np.asarray(np.hstack(by_point).any(axis=1))
    for marks in by_point:
        marks[missing] = True
    total = team.sum(weights[~missing].sum())
    if not total > 0:
        raise LMAError(
            "No point has data throughout the window. "
            + (study.losses(frame.status) or "The array is NaN somewhere in time at every point.")
            + " Shorten Duration"
            + (", or set Outflow to Extend." if traces and s.outflow == "stop" else ".")
        )

    scales = np.array(s.scales or [1.0])
    if len(names) > 1 and not s.scales:
        scales = snapshots.spreads(list(parts.values()), total)
        listed = ", ".join(f"'{name}' by {x:.6g}" for name, x in zip(parts, scales, strict=True))
        owner.note(f"Each array is divided by the size of its fluctuations: {listed}.")

    def progress(share: float) -> None:
        owner.report_progress(_READING + share * (_REDUCING - _READING), "Decomposing")

    snapshots.reduce(
        np.repeat(1 / (total * scales**2), np.multiply(widths, len(weights))), progress
    )
    status, reliance = frame.status, ""
    if team.any((status == LEFT).any()):
        energy = sum(part.sum(axis=1) for part in variables.split(snapshots.variances()).values())
        reliance = study.reliance(status, np.asarray(energy), "the fluctuations' energy")
    frame.warn(missing, reliance)
    study.release()
    valid = (~missing & (status == IN_FLOW)).astype(np.uint8)
    return Recording(study, asked, snapshots, variables, scales, valid)


def _weights(study: Study, frame: Frame) -> Array:
    """Each reference point's weight, not yet normalised."""
    seeds, name = study.seeds, study.s.weights
    weights = np.ones(len(seeds.points))
    if seeds.topology.dimension > 0:
        weights = study.space.volumes(seeds)
    elif name != "uniform":
        if not (study.separate_seeds or study.mark):
            raise LMAError(
                "The input has no cells, so its points have no volumes. Set Weights to Uniform, "
                "or give the points cells with Delaunay 2D or Delaunay 3D."
            )
        study.owner.note("The seeds have no cells, so each has the same volume.")
    if name == "uniform" or seeds.topology.dimension == 0:
        weights = _once_a_place(study, weights > 0)
    if name not in ("volume", "uniform"):
        factors = frame.values(0.0, lambda step: step.arrays[name])
        if factors.shape[1] != 1 or (factors < 0).any():
            raise LMAError(
                f"Weights is '{name}', which has several components or negative values. "
                "Choose a scalar array such as the density, Volume or Uniform."
            )
        weights = weights * np.nan_to_num(factors[:, 0], posinf=0)
    if not (greatest := study.team.max(weights.max(initial=0))) > 0:
        raise LMAError(
            "Every point has a weight of zero: the cells have no volume, or the Weights array is "
            "zero. Check the mesh, or choose other Weights."
        )
    return weights / greatest


def _once_a_place(study: Study, counted: Array) -> Array:
    """Weights that sum to 1 over the `counted` points at each place."""
    places = weld(study.seeds)
    counts = np.bincount(places, counted)[places]
    if study.team.size > 1:
        from ..pieces.seams import Seams

        counts = Seams(study.team, study.seeds).total(counts, places)
    return counted / np.maximum(counts, 1)
