"""A plate of no thickness that pitches and heaves in a stream, solved by pimpleFoam with k-ω SST.

The plate is a baffle with its own points on each side, and the mesh deforms around it.
Lengths are in chords, and speeds in the stream's speed.
"""

import numpy as np
from domains import ZERO_GRADIENT, fixed
from openfoam import run, uniform, write

REYNOLDS, PERIOD, HEAVE, PITCH, PIVOT = 200_000, 2, 0.15, 10, 0.25  # The pitch is in degrees.
PERIODS, STEP, WRITE_EVERY = 3, 0.005, 0.1
DEPTH = 0.1  # The mesh is one cell thick, about z = 0.
SIDES = ("plateLower", "plateUpper")
OMEGA = 2 * np.pi / PERIOD


def ends(time):
    """The leading and the trailing edge [end, 3], in the plane z = 0."""
    swing = np.sin(OMEGA * time)
    angle = np.radians(PITCH) * swing
    along = np.array([np.cos(angle), np.sin(angle), 0])
    return np.array([PIVOT, HEAVE * swing, 0]) + np.outer([-PIVOT, 1 - PIVOT], along)


def simulate(folder):
    """The case's folder, with its results. A run that has finished is not repeated."""
    case = folder / "plate"
    if not (marker := case / "case.foam").exists():
        print(f"Simulating plate in {case}", flush=True)
        _write_numerics(case / "system")
        _make_mesh(case)
        _write_fields(case)
        _write_models(case / "constant")
        run(case, "pimpleFoam")
        marker.touch()
    return case


def _write_numerics(system):
    control = {"startFrom": "startTime", "startTime": 0, "stopAt": "endTime"}
    control |= {"endTime": PERIODS * PERIOD, "deltaT": STEP, "writeControl": "timeStep"}
    control |= {"writeInterval": round(WRITE_EVERY / STEP), "writeFormat": "binary"}
    write(system / "controlDict", control)
    convection = {
        "div(phi,U)": "Gauss linearUpwind grad(U)",
        '"div\\(phi,(k|omega)\\)"': "Gauss upwind",
    }
    schemes = {
        "ddtSchemes": {"default": "Euler"},
        "gradSchemes": {"default": "Gauss linear", "grad(U)": "cellLimited Gauss linear 1"},
        "divSchemes": {"default": "Gauss linear", **convection},
        "laplacianSchemes": {"default": "Gauss linear limited 0.5"},
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "limited 0.5"},
        "wallDist": {"method": "meshWave"},
    }
    write(system / "fvSchemes", schemes)
    accuracy = {"tolerance": 1e-8, "relTol": 1e-3}
    solvers = {
        '"(p|cellDisplacement).*"': accuracy | {"solver": "GAMG", "smoother": "DICGaussSeidel"},
        '"(U|k|omega).*"': accuracy | {"solver": "PBiCGStab", "preconditioner": "DILU"},
    }
    coupling = {"nOuterCorrectors": 2, "nCorrectors": 1, "correctPhi": "no"}
    write(system / "fvSolution", {"solvers": solvers, "PIMPLE": coupling})


def _make_mesh(case):
    """One graded block, in which the faces on y = 0 from x = 0 to 1 become the plate."""
    square = [(-2, -2), (5, -2), (5, 2), (-2, 2)]
    # Each stretch has a length, a count of cells, and the ratio of its last cell to its first.
    grading = ([(2, 24, 0.125), (1, 40, 1), (4, 56, 6)], [(2, 32, 0.2), (2, 32, 5)], 1)
    faces = {"inlet": [(0, 4, 7, 3), (0, 1, 5, 4), (3, 7, 6, 2)], "outlet": [(1, 2, 6, 5)]}
    box = {
        "vertices": [(x, y, z) for z in (-DEPTH / 2, DEPTH / 2) for x, y in square],
        "blocks": ["hex", tuple(range(8)), (120, 64, 1), "simpleGrading", grading],
        "boundary": [x for n, f in faces.items() for x in (n, {"type": "patch", "faces": f})],
    }
    write(case / "system" / "blockMeshDict", box)
    plate = {"type": "searchableSurface", "surface": "searchablePlate"}
    plate |= {"origin": (0, 0, -DEPTH), "span": (1, 0, 2 * DEPTH)}
    plate["patches"] = {
        role: {"name": name, "type": "wall"}
        for role, name in zip(("master", "slave"), SIDES, strict=True)
    }
    baffles = {"internalFacesOnly": "true", "noFields": "true", "baffles": {"plate": plate}}
    write(case / "system" / "createBafflesDict", baffles)
    run(case, "blockMesh")
    run(case, "createBaffles", "-overwrite")
    run(case, "mergeOrSplitBaffles", "-split", "-overwrite")


def _flapping():
    """The plate turns about its pivot, and then rises."""
    pitch = {"origin": (PIVOT, 0, 0), "amplitude": (0, 0, PITCH), "omega": OMEGA}
    heave = {"amplitude": (0, HEAVE, 0), "omega": OMEGA}
    motions = {
        "heave": {"solidBodyMotionFunction": "oscillatingLinearMotion", **heave},
        "pitch": {"solidBodyMotionFunction": "oscillatingRotatingMotion", **pitch},
    }
    return fixed((0, 0, 0), "solidBodyMotionDisplacement") | {
        "solidBodyMotionFunction": "multiMotion",
        "multiMotionCoeffs": motions,
    }


def _write_fields(case):
    zero, along, k, omega = (0, 0, 0), (1, 0, 0), 1e-3, 10
    scalar, vector = "volScalarField", "volVectorField"
    free, still, computed = ZERO_GRADIENT, fixed(zero), fixed(0, "calculated")
    fields = {
        "U": (vector, "1 -1", along, fixed(along), free, fixed(zero, "movingWallVelocity")),
        "p": (scalar, "2 -2", 0, free, fixed(0), free),
        "k": (scalar, "2 -2", k, fixed(k), free, fixed(k, "kqRWallFunction")),
        "omega": (scalar, "0 -1", omega, fixed(omega), free, fixed(omega, "omegaWallFunction")),
        "nut": (scalar, "2 -1", 0, computed, computed, fixed(0, "nutkWallFunction")),
        "pointDisplacement": ("pointVectorField", "1 0", zero, still, still, _flapping()),
    }
    for name, (kind, units, value, inlet, outlet, wall) in fields.items():
        conditions = {"inlet": inlet, "outlet": outlet, "defaultFaces": {"type": "empty"}}
        entries = {
            "dimensions": f"[0 {units} 0 0 0 0]",
            "internalField": uniform(value),
            "boundaryField": conditions | dict.fromkeys(SIDES, wall),
        }
        write(case / "0" / name, entries, kind)


def _write_models(constant):
    write(constant / "transportProperties", {"transportModel": "Newtonian", "nu": 1 / REYNOLDS})
    model = {"RASModel": "kOmegaSST", "turbulence": "on"}
    write(constant / "turbulenceProperties", {"simulationType": "RAS", "RAS": model})
    motion = {
        "dynamicFvMesh": "dynamicMotionSolverFvMesh",
        "motionSolverLibs": ['"libfvMotionSolvers.so"'],
        "motionSolver": "displacementLaplacian",
        "diffusivity": f"quadratic inverseDistance ({' '.join(SIDES)})",
    }
    write(constant / "dynamicMeshDict", motion)
