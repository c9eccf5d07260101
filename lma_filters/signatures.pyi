# Made by tools/reference.py. Edit the declarations in lma_filters/filters instead.
# mypy: disable-error-code="type-arg, assignment"
from collections.abc import Sequence
from os import PathLike
from typing import Literal

from numpy import ndarray

from .filters import (
    double_gyre,
    ftle,
    lavd,
    ldmd,
    lpod,
    lspod,
    phase_average,
    projection,
    reconstruction,
    residence_time,
    ridges,
    tracer,
)

class DoubleGyre(double_gyre.DoubleGyre):
    """Two vortices on [0, 2] × [0, 1] whose dividing line sways from side to side. The stream
    function is A sin(π f) sin(π y), where f = x + ε sin(2π St t) (x² − 2x)."""

    resolution: Sequence[int] | ndarray
    mesh_deformation: float
    time_steps: int
    end_time: float
    amplitude: float
    epsilon: float
    frequency: float

    def __init__(
        self,
        *,
        resolution: Sequence[int] | ndarray = (201, 101),
        mesh_deformation: float = 0.0,
        time_steps: int = 301,
        end_time: float = 15.0,
        amplitude: float = 0.1,
        epsilon: float = 0.1,
        frequency: float = 0.1,
    ) -> None: ...

class FTLE(ftle.FTLE):
    """Gives the finite-time Lyapunov exponent: the rate at which neighbouring particles
    separate. Its ridges mark repelling structures going forward, and attracting ones going
    backward."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    estimate_error: bool
    sliding: bool
    all_exponents: bool
    stretching_directions: bool

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        estimate_error: bool = False,
        sliding: bool = False,
        all_exponents: bool = False,
        stretching_directions: bool = False,
    ) -> None: ...

class LAVD(lavd.LAVD):
    """Gives the Lagrangian-averaged vorticity deviation: how much each particle spins, relative
    to the fluid as a whole. Its peaks are the centres of vortices, the same for every
    observer."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    estimate_error: bool

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        estimate_error: bool = False,
    ) -> None: ...

class LDMD(ldmd.LDMD):
    """Finds the structures of a flow that each have one frequency and growth rate, seen from
    points that move with the fluid, move with the mesh or stay fixed."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    estimate_error: bool
    memory_limit: float | None
    scratch_folder: str | PathLike[str] | None
    frame: Literal["material", "mesh", "fixed"]
    array: str | Sequence[str | None] | None
    scales: float | Sequence[float] | ndarray
    component: Literal["all", "magnitude", "x", "y", "z"] | int
    modes: int
    subtract_mean: bool
    subtract_mesh_velocity: bool
    vectors: Literal["fixed", "mesh", "cylindrical"]
    weights: str
    extended: str | Sequence[str]
    loads: str | Sequence[str]
    pressure: str | None
    moment_centre: Sequence[float] | ndarray
    rank: int | None
    algorithm: Literal["projected", "exact", "tls", "optimised"]
    delays: int | None

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        estimate_error: bool = False,
        memory_limit: float | None = None,
        scratch_folder: str | PathLike[str] | None = None,
        frame: Literal["material", "mesh", "fixed"] = "material",
        array: str | Sequence[str | None] | None = None,
        scales: float | Sequence[float] | ndarray = (),
        component: Literal["all", "magnitude", "x", "y", "z"] | int = "all",
        modes: int = 10,
        subtract_mean: bool = False,
        subtract_mesh_velocity: bool = False,
        vectors: Literal["fixed", "mesh", "cylindrical"] = "fixed",
        weights: str = "volume",
        extended: str | Sequence[str] = (),
        loads: str | Sequence[str] = (),
        pressure: str | None = None,
        moment_centre: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        rank: int | None = None,
        algorithm: Literal["projected", "exact", "tls", "optimised"] = "projected",
        delays: int | None = None,
    ) -> None: ...

class LPOD(lpod.LPOD):
    """Finds the most energetic structures of a flow, seen from points that move with the fluid,
    move with the mesh or stay fixed."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    estimate_error: bool
    memory_limit: float | None
    scratch_folder: str | PathLike[str] | None
    frame: Literal["material", "mesh", "fixed"]
    array: str | Sequence[str | None] | None
    scales: float | Sequence[float] | ndarray
    component: Literal["all", "magnitude", "x", "y", "z"] | int
    modes: int
    subtract_mean: bool
    subtract_mesh_velocity: bool
    vectors: Literal["fixed", "mesh", "cylindrical"]
    weights: str
    extended: str | Sequence[str]
    loads: str | Sequence[str]
    pressure: str | None
    moment_centre: Sequence[float] | ndarray

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        estimate_error: bool = False,
        memory_limit: float | None = None,
        scratch_folder: str | PathLike[str] | None = None,
        frame: Literal["material", "mesh", "fixed"] = "material",
        array: str | Sequence[str | None] | None = None,
        scales: float | Sequence[float] | ndarray = (),
        component: Literal["all", "magnitude", "x", "y", "z"] | int = "all",
        modes: int = 10,
        subtract_mean: bool = False,
        subtract_mesh_velocity: bool = False,
        vectors: Literal["fixed", "mesh", "cylindrical"] = "fixed",
        weights: str = "volume",
        extended: str | Sequence[str] = (),
        loads: str | Sequence[str] = (),
        pressure: str | None = None,
        moment_centre: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
    ) -> None: ...

class LSPOD(lspod.LSPOD):
    """Finds the most energetic structures at each frequency of a statistically steady flow,
    seen from points that move with the fluid, move with the mesh or stay fixed."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    estimate_error: bool
    memory_limit: float | None
    scratch_folder: str | PathLike[str] | None
    frame: Literal["material", "mesh", "fixed"]
    array: str | Sequence[str | None] | None
    scales: float | Sequence[float] | ndarray
    component: Literal["all", "magnitude", "x", "y", "z"] | int
    modes: int
    subtract_mean: bool
    subtract_mesh_velocity: bool
    vectors: Literal["fixed", "mesh", "cylindrical"]
    weights: str
    extended: str | Sequence[str]
    loads: str | Sequence[str]
    pressure: str | None
    moment_centre: Sequence[float] | ndarray
    frequencies: float | Sequence[float] | ndarray
    band: float | Sequence[float] | ndarray
    block_size: int | None
    overlap: float

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        estimate_error: bool = False,
        memory_limit: float | None = None,
        scratch_folder: str | PathLike[str] | None = None,
        frame: Literal["material", "mesh", "fixed"] = "material",
        array: str | Sequence[str | None] | None = None,
        scales: float | Sequence[float] | ndarray = (),
        component: Literal["all", "magnitude", "x", "y", "z"] | int = "all",
        modes: int = 2,
        subtract_mean: bool = False,
        subtract_mesh_velocity: bool = False,
        vectors: Literal["fixed", "mesh", "cylindrical"] = "fixed",
        weights: str = "volume",
        extended: str | Sequence[str] = (),
        loads: str | Sequence[str] = (),
        pressure: str | None = None,
        moment_centre: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        frequencies: float | Sequence[float] | ndarray = (),
        band: float | Sequence[float] | ndarray = (),
        block_size: int | None = None,
        overlap: float = 0.5,
    ) -> None: ...

class PhaseAverage(phase_average.PhaseAverage):
    """Averages the cycles of a heartbeat, an engine, a rotor or a forced wing. The output is
    the mean cycle as a time series, with the r.m.s. and the stresses about it, or else the
    whole record less that cycle."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    memory_limit: float | None
    scratch_folder: str | PathLike[str] | None
    frame: Literal["mesh", "material", "fixed"]
    phases: int | None
    part: Literal["mean", "fluctuations"]
    arrays: str | Sequence[str]

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        memory_limit: float | None = None,
        scratch_folder: str | PathLike[str] | None = None,
        frame: Literal["mesh", "material", "fixed"] = "mesh",
        phases: int | None = None,
        part: Literal["mean", "fluctuations"] = "mean",
        arrays: str | Sequence[str] = (),
    ) -> None: ...

class ModalProjection(projection.ModalProjection):
    """Projects a time series on the modes of LPOD or LDMD, to compare two cases. It gives the
    series' coefficients, the share of its energy that the modes hold, and what they leave. It
    uses the modes' own frame, weights, scales and mean."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    memory_limit: float | None
    scratch_folder: str | PathLike[str] | None
    fit: Literal["auto", "snapshots", "rates"]

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        memory_limit: float | None = None,
        scratch_folder: str | PathLike[str] | None = None,
        fit: Literal["auto", "snapshots", "rates"] = "auto",
    ) -> None: ...

class ModalReconstruction(reconstruction.ModalReconstruction):
    """Rebuilds a time series from the modes of LPOD, LDMD or LSPOD: to animate one mode or a
    band of frequencies, filter noise, refine the time steps or, with LDMD, run on past the
    window. The output lies on the reference mesh, or on a moving one if MovingMesh is given:
    the reader for the mesh frame, or a Lagrangian Tracer for the material frame."""

    modes: int | Sequence[int] | ndarray
    band: float | Sequence[float] | ndarray
    omit_mean: bool
    refinement: int
    duration: float | None

    def __init__(
        self,
        *,
        modes: int | Sequence[int] | ndarray = (),
        band: float | Sequence[float] | ndarray = (),
        omit_mean: bool = False,
        refinement: int = 1,
        duration: float | None = None,
    ) -> None: ...

class ResidenceTime(residence_time.ResidenceTime):
    """Gives the time until the fluid at each seed leaves or, backward, its age, with the outlet
    that it takes and a washout curve. With a region, the time inside that counts."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    estimate_error: bool
    region: str | None
    integrate: str | Sequence[str]

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        estimate_error: bool = False,
        region: str | None = None,
        integrate: str | Sequence[str] = (),
    ) -> None: ...

class Ridges(ridges.Ridges):
    """Extracts the ridges of FTLE or of any other scalar: curves in 2D, and surfaces in 3D. It
    follows the input's time steps."""

    array: str | None
    coordinates: Literal["auto", "cartesian", "geographic"]
    smoothing: int
    minimum_value: float | None
    minimum_strength: float | None
    minimum_length: float | None

    def __init__(
        self,
        *,
        array: str | None = None,
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        smoothing: int = 0,
        minimum_value: float | None = None,
        minimum_strength: float | None = None,
        minimum_length: float | None = None,
    ) -> None: ...

class LagrangianTracer(tracer.LagrangianTracer):
    """Carries a mesh of particles with the flow, and samples every input array on it. The
    output is a time series whose points keep their order and their cells. It can also release
    dye, and draw pathlines or streaklines."""

    velocity: str | Sequence[str | None] | None
    association: Literal["auto", "points", "cells"]
    coordinates: Literal["auto", "cartesian", "geographic"]
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days"]
    displacement: str | None
    fill_value: float | None
    gaps: Literal["keep", "fill"]
    period: Sequence[float] | ndarray
    sectors: int | None
    rotation_rate: float | None
    rotation_zone: str | Sequence[str]
    axis_origin: Sequence[float] | ndarray
    axis_direction: Sequence[float] | ndarray
    start_time: float | None
    duration: float | None
    cycle: float | None
    direction: Literal["forward", "backward"]
    snapshots: int | None
    seed_resolution: int | None
    seed_bounds: float | Sequence[float] | ndarray
    interpolation: Literal["auto", "linear", "cubic"]
    integrator: Literal["rk4", "euler"]
    tolerance: float | None
    outflow: Literal["extend", "stop"]
    walls: str | Sequence[str]
    outlets: str | Sequence[str]
    incompressible: bool
    estimate_error: bool
    integrate: str | Sequence[str]
    release_interval: float | None
    lines: Literal["none", "pathlines", "streaklines"]

    def __init__(
        self,
        *,
        velocity: str | Sequence[str | None] | None = None,
        association: Literal["auto", "points", "cells"] = "auto",
        coordinates: Literal["auto", "cartesian", "geographic"] = "auto",
        time_unit: Literal["auto", "seconds", "minutes", "hours", "days"] = "auto",
        displacement: str | None = None,
        fill_value: float | None = None,
        gaps: Literal["keep", "fill"] = "keep",
        period: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        sectors: int | None = None,
        rotation_rate: float | None = None,
        rotation_zone: str | Sequence[str] = (),
        axis_origin: Sequence[float] | ndarray = (0.0, 0.0, 0.0),
        axis_direction: Sequence[float] | ndarray = (0.0, 0.0, 1.0),
        start_time: float | None = None,
        duration: float | None = None,
        cycle: float | None = None,
        direction: Literal["forward", "backward"] = "forward",
        snapshots: int | None = None,
        seed_resolution: int | None = None,
        seed_bounds: float | Sequence[float] | ndarray = (),
        interpolation: Literal["auto", "linear", "cubic"] = "auto",
        integrator: Literal["rk4", "euler"] = "rk4",
        tolerance: float | None = None,
        outflow: Literal["extend", "stop"] = "extend",
        walls: str | Sequence[str] = (),
        outlets: str | Sequence[str] = (),
        incompressible: bool = False,
        estimate_error: bool = False,
        integrate: str | Sequence[str] = (),
        release_interval: float | None = None,
        lines: Literal["none", "pathlines", "streaklines"] = "none",
    ) -> None: ...
