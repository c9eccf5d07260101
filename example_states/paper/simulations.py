"""The runs of OpenFOAM's rhoPimpleFoam. Each starts from the end of the one before it."""

import shutil
from dataclasses import dataclass

import numpy as np
from domains import GAMMA, PRESSURE, Domain, cavity, cylinder, fixed
from openfoam import mesh_points, run, uniform, write, write_list

SUTHERLAND, SPONGE_RATE = 0.37, 0.2
FLOOR_FREQUENCY = 1
SHAKE_FREQUENCY, SHAKE_AMPLITUDE = 0.25, 0.2


@dataclass(frozen=True)
class Run:
    domain: Domain
    reynolds: int
    duration: float
    step: float
    after: str | None = None
    scheme: str = "backward"  # Euler damps the transients on the way to a steady flow.
    write_every: float | None = None
    waving: bool = False
    shaken: bool = False  # The cylinder moves from side to side.
    spin: float = 0  # of the cylinder, which starts the shedding


CAVITY, FINE_CAVITY, CYLINDER = cavity(128), cavity(192), cylinder(160, 120)
RUNS = {
    "cavity_coarse": Run(cavity(64), 7000, 300, 0.0125, scheme="Euler"),
    "cavity_re7000": Run(CAVITY, 7000, 300, 0.00625, "cavity_coarse", "Euler", write_every=10),
    "cavity_settling": Run(CAVITY, 15000, 150, 0.005, "cavity_coarse", write_every=5),
    "cavity_re15000": Run(CAVITY, 15000, 25, 0.005, "cavity_settling", write_every=0.01),
    "fine_settling": Run(FINE_CAVITY, 15000, 100, 0.01 / 3, "cavity_settling", write_every=0.5),
    "cavity_fine": Run(FINE_CAVITY, 15000, 25, 0.01 / 3, "fine_settling", write_every=0.02),
    "floor_settling": Run(CAVITY, 15000, 15, 0.005, "cavity_re15000", waving=True),
    "waving_floor": Run(CAVITY, 15000, 25, 0.005, "floor_settling", write_every=0.01, waving=True),
    "cylinder_re40": Run(CYLINDER, 40, 250, 0.025, scheme="Euler", write_every=10),
    "cylinder_spun": Run(CYLINDER, 100, 4, 0.02, "cylinder_re40", spin=1),
    "cylinder_settling": Run(CYLINDER, 100, 150, 0.02, "cylinder_spun", write_every=0.5),
    "cylinder_re100": Run(CYLINDER, 100, 5, 0.01, "cylinder_settling", write_every=0.01),
    "wake_settling": Run(CYLINDER, 100, 40, 0.02, "cylinder_settling", shaken=True),
    "wake": Run(CYLINDER, 100, 40, 0.02, "wake_settling", write_every=0.4, shaken=True),
}


def simulate(name, folder):
    """The case's folder, with its results. A run that was stopped goes on from its last step."""
    case, spec = folder / name, RUNS[name]
    if not (case / "case.foam").exists():
        start = spec.after and simulate(spec.after, folder)
        print(f"Simulating {name} in {case}", flush=True)
        if (case / "log.rhoPimpleFoam").exists():
            _drop_last_step(case)
        else:
            _prepare(case, spec, start)
        run(case, "rhoPimpleFoam")
        (case / "case.foam").touch()
    return case


def _drop_last_step(case):
    """It may be half written."""
    last = max(case.glob("[0-9]*"), key=lambda path: float(path.name))
    if last.name != "0":
        shutil.rmtree(last)


def _prepare(case, spec, start):
    _write_numerics(case / "system", spec)
    _write_gas(case / "constant", spec)
    _write_fields(case / "0", spec)
    run(case, "blockMesh")
    if start:
        same = RUNS[spec.after].domain is spec.domain
        method = "mapNearest" if same else "interpolate"
        write(case / "system" / "mapFieldsDict", {"patchMap": [], "cuttingPatches": []})
        run(case, "mapFields", start, "-sourceTime", "latestTime", "-mapMethod", method)
    if spec.domain.sponge:
        _write_sponge(case, spec.domain.sponge)
    if spec.waving:
        _write_motion(case, spec)
    if spec.shaken:
        _write_shaking(case)


def _write_numerics(system, spec):
    write(system / "blockMeshDict", spec.domain.mesh)
    control = {
        "startFrom": "latestTime",
        "startTime": 0,
        "stopAt": "endTime",
        "endTime": spec.duration,
        "deltaT": spec.step,
        "writeControl": "timeStep",
        "writeInterval": round((spec.write_every or spec.duration) / spec.step),
        "writeFormat": "binary",
        "writePrecision": 12,
        "timePrecision": 8,
    }
    write(system / "controlDict", control)
    schemes = {
        "ddtSchemes": {"default": spec.scheme},
        "gradSchemes": {"default": "Gauss linear"},
        "divSchemes": {"default": "Gauss linear"},
        "laplacianSchemes": {
            "default": "Gauss linear corrected",
            "laplacian(diffusivity,cellDisplacement)": "Gauss linear uncorrected",
        },
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "corrected"},
    }
    write(system / "fvSchemes", schemes)
    accuracy = {"tolerance": 1e-9, "relTol": 0.01}
    symmetric = {"solver": "PCG", "preconditioner": "DIC", **accuracy}
    solution = {
        "solvers": {
            '"rho.*"': {"solver": "diagonal"},
            '"(p|pcorr)(Final)?"': symmetric,
            '"cellDisplacement.*"': {**symmetric, "relTol": 1e-4},
            '"(U|e|h).*"': {
                **accuracy,
                "solver": "PBiCGStab",
                "preconditioner": "DILU",
                "relTol": 1e-3,
            },
        },
        "PIMPLE": {"nOuterCorrectors": 2, "nCorrectors": 1, "correctPhi": "no"},
    }
    write(system / "fvSolution", solution)


def _write_gas(constant, spec):
    gas_constant = PRESSURE  # p = ρRT
    kinds = {
        "type": "hePsiThermo",
        "mixture": "pureMixture",
        "transport": "sutherland",
        "thermo": "hConst",
        "equationOfState": "perfectGas",
        "specie": "specie",
        "energy": spec.domain.energy,
    }
    mixture = {
        "specie": {"molWeight": 8314.47 / gas_constant},
        "thermodynamics": {"Cp": gas_constant * GAMMA / (GAMMA - 1), "Hf": 0},
        "transport": {"As": (1 + SUTHERLAND) / spec.reynolds, "Ts": SUTHERLAND},
    }
    write(constant / "thermophysicalProperties", {"thermoType": kinds, "mixture": mixture})
    write(constant / "turbulenceProperties", {"simulationType": "laminar"})


def _write_field(path, kind, units, value, conditions):
    entries = {
        "dimensions": f"[{units} 0 0 0]",
        "internalField": uniform(value),
        "boundaryField": {**conditions, "defaultFaces": {"type": "empty"}},
    }
    write(path, entries, kind)


def _write_fields(folder, spec):
    for name, kind, units, value in (
        ("U", "volVectorField", "0 1 -1 0", spec.domain.velocity),
        ("p", "volScalarField", "1 -1 -2 0", PRESSURE),
        ("T", "volScalarField", "0 0 0 1", 1),
    ):
        conditions = {patch: fields[name] for patch, fields in spec.domain.conditions.items()}
        if spec.spin and name == "U":
            axis = {"origin": (0, 0, 0), "axis": (0, 0, 1), "omega": spec.spin}
            conditions["cylinder"] = {**fixed((0, 0, 0), "rotatingWallVelocity"), **axis}
        if spec.shaken and name == "U":
            conditions["cylinder"] = fixed((0, 0, 0), "movingWallVelocity")
        _write_field(folder / name, kind, units, value, conditions)


def _write_sponge(case, radius):
    """Beyond a radius the velocity relaxes to the free stream's, which absorbs the sound."""
    actions = [
        {"name": "sponge", "type": "cellSet", "action": "new", "source": "cylinderToCell"}
        | {"p1": (0, 0, -1), "p2": (0, 0, 1), "radius": radius},
        {"name": "sponge", "type": "cellSet", "action": "invert"},
    ]
    write(case / "system" / "topoSetDict", {"actions": actions})
    run(case, "topoSet")
    sponge = {
        "type": "vectorSemiImplicitSource",
        "selectionMode": "cellSet",
        "cellSet": "sponge",
        "volumeMode": "specific",
        "injectionRateSuSp": {"U": ((SPONGE_RATE, 0, 0), -SPONGE_RATE)},
    }
    write(case / "constant" / "fvOptions", {"sponge": sponge})


def _write_mesh_solver(case, diffusivity):
    motion = {
        "dynamicFvMesh": "dynamicMotionSolverFvMesh",
        "motionSolverLibs": ['"libfvMotionSolvers.so"'],
        "motionSolver": "displacementLaplacian",
        "diffusivity": diffusivity,
    }
    write(case / "constant" / "dynamicMeshDict", motion)


def _write_shaking(case):
    _write_mesh_solver(case, "uniform")
    shaking = {"amplitude": (0, SHAKE_AMPLITUDE, 0), "omega": 2 * np.pi * SHAKE_FREQUENCY}
    body = {**fixed((0, 0, 0), "oscillatingDisplacement"), **shaking}
    conditions = {"cylinder": body, "far": fixed((0, 0, 0))}
    path = case / "0" / "pointDisplacement"
    _write_field(path, "pointVectorField", "0 1 0 0", (0, 0, 0), conditions)


def _write_motion(case, spec):
    """Diffusing along y alone makes the displacement fall linearly from the floor to the lid."""
    _write_mesh_solver(case, "directional (1e-6 1 0)")
    still = fixed((0, 0, 0))
    floor = {**fixed((0, 0, 0), "timeVaryingMappedFixedValue"), "mapMethod": "nearest"}
    conditions = {"lid": still, "sides": still, "floor": floor}
    path = case / "0" / "pointDisplacement"
    _write_field(path, "pointVectorField", "0 1 0 0", (0, 0, 0), conditions)

    folder, points = case / "constant" / "boundaryData" / "floor", mesh_points(case)
    points = points[points[:, 1] < 1e-9]
    x = points[:, :1]
    shape = 0.1 * (x * (1 - x)) ** 2 * np.sin(10 * np.pi * x) * [0, 1, 0]
    write_list(folder / "points", points)
    for time in spec.step * np.arange(round(spec.duration / spec.step) + 2):
        moved = shape * np.sin(2 * np.pi * FLOOR_FREQUENCY * time)
        write_list(folder / f"{time:.8g}" / "pointDisplacement", moved)
