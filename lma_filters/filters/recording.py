"""Records the snapshots that a frame sees, and reduces them for any decomposition."""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..modal.snapshots import Snapshots, check_size
from ..modal.store import Store
from ..tracing.geometry import Step
from ..tracing.particles import IN_FLOW
from ..tracing.weld import weld
from .frames import Frame, Of, choose_frame
from .mark import Mark
from .study import Study

if TYPE_CHECKING:
    from .decomposition import Decomposition

_READING, _REDUCING = 0.8, 0.92  # The progress at which each phase ends.


@dataclass
class Recording:
    study: Study
    snapshots: Snapshots
    valid: Array  # uint8 [point]

    def fields(self, vectors: Array) -> Array:
        """[field, value] for vectors in the snapshots' coordinates."""

        def progress(share: float) -> None:
            self.study.owner.report_progress(_REDUCING + share * (1 - _REDUCING), "Building modes")

        return self.snapshots.fields(vectors, progress)

    def on_points(self, field: Array) -> Array:
        return field.reshape(len(self.valid), -1)


def record(owner: Decomposition, s: SimpleNamespace) -> Recording:
    traces = s.frame == "material" and not Mark.on(owner.upstreams()[0].data)
    weighted = s.weights not in ("volume", "uniform")
    arrays = (s.array,) * (s.array is not None) + (s.weights,) * weighted
    study = Study(owner, s, traces or s.array is None, arrays)
    study.use(owner.sampling(study.window, s))
    elapsed = study.window.elapsed
    check_size(len(elapsed))
    frame = choose_frame(study, s.frame, (0, _READING))
    weights = _weights(study, frame)

    snapshots = None
    for index, now in enumerate(elapsed.tolist()):
        values = _component(frame.values(now, _variable(study, now)), s)
        if snapshots is None:
            store = Store(len(elapsed), values.size, s.memory_limit, s.scratch_folder)
            snapshots = Snapshots(store, np.repeat(weights, values.shape[1]))
        snapshots.append(values)
        owner.report_progress(
            _READING * (index + 1) / len(elapsed), "Tracing" if traces else "Reading"
        )
    assert snapshots is not None

    by_point = snapshots.missing.reshape(len(weights), -1)
    missing = np.asarray(by_point.any(axis=1))
    by_point[missing] = True
    total = weights[~missing].sum()
    if not total > 0:
        raise LMAError(
            "No point has data throughout the window. "
            + (study.losses(frame.status) or "The array is NaN somewhere in time at every point.")
            + " Shorten Duration"
            + (", or set Outflow to Extend." if traces and s.outflow == "stop" else ".")
        )
    frame.warn(missing)

    def progress(share: float) -> None:
        owner.report_progress(_READING + share * (_REDUCING - _READING), "Decomposing")

    snapshots.reduce(total, progress)
    study.release()
    return Recording(study, snapshots, (~missing & (frame.status == IN_FLOW)).astype(np.uint8))


def _variable(study: Study, elapsed: float) -> Of:
    s = study.s

    def of(step: Step) -> Array:
        values = step.velocity if s.array is None else step.arrays[s.array]
        assert values is not None
        if mesh_velocity is None:
            return values
        if values.shape[1] not in (2, 3):
            raise LMAError(
                f"Subtract Mesh Velocity needs a velocity, but Array '{s.array}' has "
                f"{values.shape[1]} component(s). Switch it off, or choose the velocity."
            )
        return study.reader.in_space(values, step.geometry, s.array) - mesh_velocity

    mesh_velocity = None
    if s.subtract_mesh_velocity:
        if study.mark or study.series.is_remeshed(study.series.interval(elapsed)[0]):
            raise LMAError(
                "The mesh's velocity is unknown, because its points or cells change between steps "
                "or it comes from Lagrangian Tracer. Switch off Subtract Mesh Velocity."
            )
        mesh_velocity = study.series.mesh_velocity(elapsed)
    return of


def _component(values: Array, s: SimpleNamespace) -> Array:
    if s.component == "all":
        return values
    if s.component == "magnitude":
        return np.sqrt(np.einsum("ij,ij->i", values, values, dtype=float))[:, None]
    if s.component >= values.shape[1]:
        raise LMAError(
            f"Component is {s.component}, but the array has {values.shape[1]} component(s), "
            "counted from 0. Choose one of them, All or Magnitude."
        )
    return values[:, s.component : s.component + 1]


def _weights(study: Study, frame: Frame) -> Array:
    """Each reference point's weight, not yet normalised."""
    seeds, name = study.seeds, study.s.weights
    weights = np.ones(len(seeds.points))
    if seeds.topology.dimension > 0:
        weights = seeds.volumes()
        if name == "uniform":  # Each place counts once, and patches and ghosts not at all.
            places, counted = weld(seeds), weights > 0
            weights = counted / np.maximum(np.bincount(places, counted)[places], 1)
    elif name != "uniform":
        if not (study.separate_seeds or study.mark):
            raise LMAError(
                "The input has no cells, so its points have no volumes. Set Weights to Uniform, "
                "or give the points cells with Delaunay 2D or Delaunay 3D."
            )
        study.owner.note("The seeds have no cells, so each has the same volume.")
    if name not in ("volume", "uniform"):
        factors = frame.values(0.0, lambda step: step.arrays[name])
        if factors.shape[1] != 1 or (factors < 0).any():
            raise LMAError(
                f"Weights is '{name}', which has several components or negative values. "
                "Choose a scalar array such as the density, Volume or Uniform."
            )
        weights = weights * np.nan_to_num(factors[:, 0], posinf=0)
    if not weights.max() > 0:
        raise LMAError(
            "Every point has a weight of zero: the cells have no volume, or the Weights array is "
            "zero. Check the mesh, or choose other Weights."
        )
    return weights / weights.max()
