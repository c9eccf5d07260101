"""What each analysis is told, once it is checked. The filters declare defaults, ranges and help."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Coordinates = Literal["auto", "cartesian", "geographic"]
WEIGHTS = ("volume", "mean-volume", "uniform")  # Any other value of Weights is an array's name.
MESH_DISPLACEMENT = "MeshDisplacement"  # If the input has no such array, it is made from the mesh.
SPEED, STRAIN_RATE = "Speed", "StrainRate"  # These are likewise made from the velocity.


@dataclass(frozen=True)
class FlowSettings:
    velocity: str | tuple[str, ...] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Coordinates
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: tuple[float, ...]
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: tuple[str, ...]
    axis_origin: tuple[float, ...]
    axis_direction: tuple[float, ...]
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: tuple[str, ...]
    outlets: tuple[str, ...]
    incompressible: bool
    estimate_error: bool
    seed_resolution: int | None
    seed_bounds: tuple[float, ...]

    @property
    def repeats_after(self) -> float | None:
        """The period with which the input is made to repeat, if any."""
        return self.cycle


def runs_backward(s: object) -> bool:
    """Say whether a filter with these settings goes through time backward."""
    return isinstance(s, FlowSettings) and s.direction == "backward"


@dataclass(frozen=True)
class TracerSettings(FlowSettings):
    integrate: tuple[str, ...]
    release_interval: float | None
    lines: Literal["none", "pathlines", "streaklines"]

    @property
    def is_dye(self) -> bool:
        """The output is new points or lines, and not the seeds' own mesh."""
        return bool(self.release_interval) or self.lines != "none"


@dataclass(frozen=True)
class ResidenceSettings(FlowSettings):
    region: str | None
    integrate: tuple[str, ...]


@dataclass(frozen=True)
class FTLESettings(FlowSettings):
    sliding: bool
    all_exponents: bool
    stretching_directions: bool


@dataclass(frozen=True)
class StorageSettings(FlowSettings):
    memory_limit: float | None
    scratch_folder: str | None


@dataclass(frozen=True)
class DecompositionSettings(StorageSettings):
    frame: str
    array: str | tuple[str | None, ...] | None
    scales: tuple[float, ...]
    component: str | int
    modes: int
    subtract_mean: bool
    subtract_mesh_velocity: bool
    vectors: Literal["fixed", "mesh", "cylindrical"]
    weights: str
    extended: tuple[str, ...]
    loads: tuple[str, ...]
    pressure: str | None
    moment_centre: tuple[float, ...]

    @property
    def array_names(self) -> tuple[str | None, ...]:
        """The names of the arrays to decompose, among which None stands for the velocity."""
        return self.array if isinstance(self.array, tuple) else (self.array,)


@dataclass(frozen=True)
class LDMDSettings(DecompositionSettings):
    rank: int | None
    algorithm: Literal["projected", "exact", "tls", "optimised"]
    delays: int | None


@dataclass(frozen=True)
class LSPODSettings(DecompositionSettings):
    frequencies: tuple[float, ...]
    band: tuple[float, ...]
    block_size: int | None
    overlap: float


@dataclass(frozen=True)
class ProjectionSettings(StorageSettings):
    fit: Literal["auto", "snapshots", "rates"]


@dataclass(frozen=True)
class PhaseSettings(StorageSettings):
    frame: str
    arrays: tuple[str, ...]
    phases: int | None
    part: Literal["mean", "fluctuations"]

    @property
    def repeats_after(self) -> None:
        """Here Cycle is the period to average over, and the input is taken as it is."""


@dataclass(frozen=True)
class ReconstructionSettings:
    modes: tuple[int, ...]
    band: tuple[float, ...]
    omit_mean: bool
    refinement: int
    duration: float | None


@dataclass(frozen=True)
class RidgeSettings:
    array: str | None
    coordinates: Coordinates
    smoothing: int
    minimum_value: float | None
    minimum_strength: float | None
    minimum_length: float | None
