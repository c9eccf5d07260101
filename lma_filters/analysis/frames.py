"""The frames. Each gives a point array's values on the reference points, at any time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..mesh.geometry import Geometry
from ..series.step import Step
from ..tracing.particles import IN_FLOW, SEEDED_OUTSIDE
from ..tracing.probes import Probes
from .case import Case
from .settings import FrameName
from .trajectories import Reliance, Trajectories, require_seeds_inside, tell_of_losses

# Picks an array from a step.
Of = Callable[[Step], Array]


class Frame:
    """Times must be asked for in ascending order."""

    def __init__(self, case: Case) -> None:
        self._case, self._series = case, case.series
        self._status = np.zeros(len(case.seeds.points), np.uint8)

    @property
    def status(self) -> Array:
        """That of each point's particle, so far."""
        return self._status

    def values(self, elapsed: float, of: Of) -> Array:
        """[seed, component]; NaN where there is no data."""
        raise NotImplementedError

    def warn(self, missing: Array, reliance: Reliance | None) -> None:
        """Tell of the points that have no valid result."""
        if reliance:
            tell_of_losses(self._case, self.status, reliance)
        count, lacking = map(int, self._case.comm.sum([len(missing), missing.sum()]))
        message = (
            f"Of {count:,} points, {lacking:,} have no data at some "
            "time. They take no part: their modes are NaN, and Valid is 0."
        )
        self._case.reporter.tell_anew("gaps", message if lacking else None, 2 * lacking > count)


class MaterialFrame(Frame):
    def __init__(self, case: Case, share: tuple[float, float]) -> None:
        super().__init__(case)
        self._trajectories = Trajectories(case)
        self._tracer = self._trajectories.from_seeds(share)

    @property
    def status(self) -> Array:
        return self._tracer.status

    def values(self, elapsed: float, of: Of) -> Array:
        self._tracer.advance(elapsed)
        return self._tracer.sample(of)

    def warn(self, missing: Array, reliance: Reliance | None) -> None:
        self._trajectories.warn(self.status, reliance)
        self._trajectories.warn_of_boundary(self._tracer)
        super().warn(missing & (self.status == IN_FLOW), None)


class MeshFrame(Frame):
    """Separate seeds ride along in the cells that they start in."""

    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._family = self._series.nearest(case.begin).geometry.topology.family
        self._riders: Probes | None = None
        if case.separate_seeds:
            self._riders = case.intervals.probes(0.0, case.seeds.points)
            require_seeds_inside(case, self._riders.inside())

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
        if self._case.traced and "Status" in (step := self._series.nearest(elapsed)).arrays:
            status = np.nan_to_num(self._on_seeds(step.arrays["Status"])[:, 0], nan=SEEDED_OUTSIDE)
            self._status = np.maximum(
                self._status, np.ceil(status - 1e-9).clip(0, 3).astype(np.uint8)
            )
        return self._on_seeds(self._series.values(elapsed, of))


class FixedFrame(Frame):
    def __init__(self, case: Case) -> None:
        super().__init__(case)
        self._probes: Probes | None = None
        self._probed: Geometry | None = None

    def values(self, elapsed: float, of: Of) -> Array:
        case = self._case
        index, theta = self._series.interval(elapsed)
        geometry = self._series.geometry(elapsed)
        at_rest = geometry.piece is case.seeds
        if at_rest and (theta in (0, 1) or not self._series.is_remeshed(index)):
            return geometry.topology.on_piece(self._series.values(elapsed, of))
        interval, probes = case.intervals.at(elapsed), self._probes
        if probes is None or geometry is not self._probed or interval.region is not probes.region:
            probes = self._probes = case.intervals.probes(elapsed, case.seeds.points, probes)
            self._probed = geometry
            if elapsed == 0:
                require_seeds_inside(case, probes.inside())
        return probes.sample(interval.values(elapsed, of))


def choose_frame(case: Case, name: FrameName, share: tuple[float, float]) -> Frame:
    if case.traced:
        if name == "fixed":
            raise LMAError(
                "The input comes from Lagrangian Tracer, whose points move with the fluid. For "
                "the Fixed frame, connect this filter to the tracer's input."
            )
        return MeshFrame(case)
    if name == "material":
        return MaterialFrame(case, share)
    if case.window.steady:
        raise LMAError(
            f"The input has one time step, so the {name.title()} frame sees too few snapshots: "
            "they are all the same. Set Frame to Material, or open a time series."
        )
    return MeshFrame(case) if name == "mesh" else FixedFrame(case)
