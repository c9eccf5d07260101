"""The frames. Each gives a point array's values on the reference points, at any time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..tracing.geometry import Step
from ..tracing.particles import IN_FLOW, SEEDED_OUTSIDE
from ..tracing.tracer import probe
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

    def warn(self, missing: Array) -> None:
        """Tell of the points that have no valid result."""
        if missing.any():
            self._study.owner.warn(
                f"Of {len(missing):,} points, {np.count_nonzero(missing):,} have no data at some "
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

    def warn(self, missing: Array) -> None:
        self._study.warn_of_tracing(self.status)
        super().warn(missing & (self.status == IN_FLOW))


class MeshFrame(Frame):
    """Separate seeds ride along in the cells that they start in."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._family = self._series.nearest(0.0).geometry.topology.family
        self._riders: Any = None
        if study.separate_seeds:
            study.require_cells()
            leg, particles = probe(study.legs, 0.0, study.seeds.points, None)
            study.require_seeds_inside(particles.cell >= 0)
            self._riders = leg.region, particles

    def _on_seeds(self, values: Array) -> Array:
        return values if self._riders is None else self._riders[0].sample(self._riders[1], values)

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
        step = self._series.nearest(elapsed)
        if self._study.mark and "Status" in step.arrays:
            status = np.nan_to_num(self._on_seeds(step.arrays["Status"])[:, 0], nan=SEEDED_OUTSIDE)
            self._status = np.maximum(
                self._status, np.ceil(status - 1e-9).clip(0, 3).astype(np.uint8)
            )
        return self._on_seeds(self._series.values(elapsed, of))


class FixedFrame(Frame):
    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._located: tuple[Any, ...] = (None, None, None)  # (geometry, region, particles)

    def values(self, elapsed: float, of: Of) -> Array:
        study = self._study
        index, theta = self._series.interval(elapsed)
        geometry = self._series.geometry(elapsed)
        if geometry is study.seeds and (theta in (0, 1) or not self._series.is_remeshed(index)):
            return self._series.values(elapsed, of)
        study.require_cells()
        leg = study.legs.at(elapsed)
        last_geometry, region, particles = self._located
        if geometry is not last_geometry or leg.region is not region:
            hints = particles.cell if leg.region is region else None
            leg, particles = probe(study.legs, elapsed, study.seeds.points, hints)
            if elapsed == 0:
                study.require_seeds_inside(particles.cell >= 0)
            self._located = geometry, leg.region, particles
        return leg.region.sample(particles, leg.values(elapsed, of))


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
