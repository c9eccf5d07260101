"""The frames. Each gives a point array's values on the reference points, at any time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..tracing.geometry import Geometry, Step
from ..tracing.particles import IN_FLOW, SEEDED_OUTSIDE
from ..tracing.probes import Probes
from .study import Study

# Picks an array from a step.
Of = Callable[[Step], Array]


class Frame:
    """Times must be asked for in ascending order."""

    def __init__(self, study: Study) -> None:
        self._study, self._series = study, study.series
        self._status = np.zeros(len(study.seeds.points), np.uint8)

    @property
    def status(self) -> Array:
        """That of each point's particle, so far."""
        return self._status

    def values(self, elapsed: float, of: Of) -> Array:
        """[seed, component]; NaN where there is no data."""
        raise NotImplementedError

    def warn(self, missing: Array, reliance: str) -> None:
        """Tell of the points that have no valid result. `reliance` is as the study words it."""
        if reliance:
            self._study.owner.warn(f"{self._study.losses(self.status)} {reliance}")
        count, lacking = map(int, self._study.team.sum([len(missing), missing.sum()]))
        if lacking:
            self._study.owner.warn(
                f"Of {count:,} points, {lacking:,} have no data at some "
                "time. They take no part: their modes are NaN, and Valid is 0."
            )


class MaterialFrame(Frame):
    def __init__(self, study: Study, share: tuple[float, float]) -> None:
        super().__init__(study)
        self._tracer = study.tracer(share=share)

    @property
    def status(self) -> Array:
        return self._tracer.status

    def values(self, elapsed: float, of: Of) -> Array:
        self._tracer.advance(elapsed)
        return self._tracer.sample(of)

    def warn(self, missing: Array, reliance: str) -> None:
        self._study.warn_of_tracing(self.status, reliance)
        super().warn(missing & (self.status == IN_FLOW), "")


class MeshFrame(Frame):
    """Separate seeds ride along in the cells that they start in."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._family = self._series.nearest(study.begin).geometry.topology.family
        self._riders: Probes | None = None
        if study.separate_seeds:
            study.require_cells()
            self._riders = study.legs.probes(0.0, study.seeds.points)
            study.require_seeds_inside(self._riders.inside())

    def _on_seeds(self, values: Array) -> Array:
        return values if self._riders is None else self._riders.sample(values)

    def _check_topology(self, elapsed: float) -> None:
        index, theta = self._series.interval(elapsed)
        for end in {index + (theta == 1), index + (theta > 0)}:
            if self._series.step(end).geometry.topology.family is not self._family:
                raise LMAError(
                    "The mesh's points or cells change at time "
                    f"{self._series.window.steps[end]:.15g}, so there is no mesh to follow. "
                    "Set Frame to Material or Fixed."
                )

    def values(self, elapsed: float, of: Of) -> Array:
        self._check_topology(elapsed)
        if self._study.mark and "Status" in (step := self._series.nearest(elapsed)).arrays:
            status = np.nan_to_num(self._on_seeds(step.arrays["Status"])[:, 0], nan=SEEDED_OUTSIDE)
            self._status = np.maximum(
                self._status, np.ceil(status - 1e-9).clip(0, 3).astype(np.uint8)
            )
        return self._on_seeds(self._series.values(elapsed, of))


class FixedFrame(Frame):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._probes: Probes | None = None
        self._probed: Geometry | None = None

    def values(self, elapsed: float, of: Of) -> Array:
        study = self._study
        index, theta = self._series.interval(elapsed)
        geometry = self._series.geometry(elapsed)
        at_rest = geometry.piece is study.seeds
        if at_rest and (theta in (0, 1) or not self._series.is_remeshed(index)):
            return geometry.topology.on_piece(self._series.values(elapsed, of))
        study.require_cells()
        leg, probes = study.legs.at(elapsed), self._probes
        if probes is None or geometry is not self._probed or leg.region is not probes.region:
            probes = self._probes = study.legs.probes(elapsed, study.seeds.points, probes)
            self._probed = geometry
            if elapsed == 0:
                study.require_seeds_inside(probes.inside())
        return probes.sample(leg.values(elapsed, of))


def choose_frame(study: Study, name: str, share: tuple[float, float]) -> Frame:
    if study.mark:
        if name == "fixed":
            raise LMAError(
                "The input comes from Lagrangian Tracer, whose points move with the fluid. For "
                "the Fixed frame, connect this filter to the tracer's input."
            )
        return MeshFrame(study)
    if name == "material":
        return MaterialFrame(study, share)
    if study.window.steady:
        raise LMAError(
            f"The input has one time step, so the {name.title()} frame sees too few snapshots: "
            "they are all the same. Set Frame to Material, or open a time series."
        )
    return MeshFrame(study) if name == "mesh" else FixedFrame(study)
