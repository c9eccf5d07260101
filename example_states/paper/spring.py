"""A cylinder on a spring, free to move across a laminar stream, solved by pimpleFoam.

Nothing damps the spring, so the body's energy changes only by the work of the fluid.
Lengths are in diameters, speeds in the stream's speed, and the fluid's density is 1.
"""

import shutil
from typing import NamedTuple

import numpy as np
from domains import THICKNESS, ZERO_GRADIENT, cylinder, fixed
from openfoam import run, uniform, write


class Point(NamedTuple):
    reduced_velocity: float  # the period of the body in a vacuum
    kick: float  # the body's velocity at the start
    write_every: float  # about a twentieth of the body's period in the stream
    skipped: int  # the count of such intervals before the first saved step


REYNOLDS, MASS_RATIO = 100, 10
# At the first point the wake locks on to the body. At the second the body is too fast for that.
POINTS = {"gaining": Point(5.5, 0.1, 0.29, 40), "losing": Point(3, 1, 0.16, 60)}
SAVED_STEPS, STEPS_PER_WRITE = 121, 10
DEPTH = THICKNESS  # The mesh is one cell thick, from z = 0.
MASS = MASS_RATIO * np.pi / 4 * DEPTH
STIFFNESS = {name: MASS * (2 * np.pi / p.reduced_velocity) ** 2 for name, p in POINTS.items()}


def simulate(folder):
    """The cases' folders by name, with their results. A run that has finished is not repeated."""
    cases = {name: folder / name for name in POINTS}
    for name, case in cases.items():
        if not (marker := case / "case.foam").exists():
            print(f"Simulating {name} in {case}", flush=True)
            # The solver would keep the tables of a run that was stopped, and write beside them.
            shutil.rmtree(case / "postProcessing", ignore_errors=True)
            _write_numerics(case / "system", POINTS[name])
            run(case, "blockMesh")
            _write_fields(case)
            _write_models(case / "constant", name)
            run(case, "pimpleFoam")
            shutil.rmtree(case / "0")
            marker.touch()
    return cases


def solver_power(case, part="total"):
    """The mean power that the fluid gives the body, from the first saved time to the last.

    It is the solver's own force times the body's velocity, per unit density and for the mesh's
    depth. The part of the force is "total", "pressure" or "viscous".
    """
    times, forces = _table(case / "postProcessing" / "forces" / "0" / "force.dat")
    _, states = _table(case / "postProcessing" / "body" / "0" / "sixDoFRigidBodyState.dat")
    force, velocity = forces[:, ("total", "pressure", "viscous").index(part)], states[:, 3]
    saved = [float(path.name) for path in case.glob("[0-9]*")]
    window = (times >= min(saved)) & (times <= max(saved))
    power = (force * velocity).sum(axis=1)[window]
    return float(np.average((power[1:] + power[:-1]) / 2, weights=np.diff(times[window])))


def _table(path):
    """The times and the vectors [time, column, 3] that a function object wrote."""
    rows = np.loadtxt(path.read_text().replace("(", " ").replace(")", " ").splitlines())
    return rows[:, 0], rows[:, 1:].reshape(len(rows), -1, 3)


def _write_numerics(system, point):
    write(system / "blockMeshDict", cylinder(72, 60).mesh)
    end = (point.skipped + SAVED_STEPS - 1) * point.write_every
    control = {"startFrom": "startTime", "startTime": 0, "stopAt": "endTime"}
    control |= {"endTime": end, "deltaT": point.write_every / STEPS_PER_WRITE}
    control |= {"writeControl": "timeStep", "writeInterval": STEPS_PER_WRITE}
    control |= {"purgeWrite": SAVED_STEPS}  # The solver deletes the steps of the start-up.
    control |= {"writeFormat": "binary", "writePrecision": 12, "timePrecision": 8}
    write(system / "controlDict", control | {"functions": _functions()})
    schemes = {
        "ddtSchemes": {"default": "backward"},
        "gradSchemes": {"default": "Gauss linear"},
        "divSchemes": {"default": "Gauss linear", "div(phi,U)": "Gauss linearUpwind grad(U)"},
        "laplacianSchemes": {"default": "Gauss linear corrected"},
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "corrected"},
    }
    write(system / "fvSchemes", schemes)
    accuracy = {"tolerance": 1e-7, "relTol": 0.01}
    solvers = {
        '"p.*"': accuracy | {"solver": "GAMG", "smoother": "DICGaussSeidel"},
        '"U.*"': accuracy | {"solver": "PBiCGStab", "preconditioner": "DILU"},
    }
    # The body moves anew in each outer iteration, or the lag of its forces would feed it energy.
    coupling = {"nOuterCorrectors": 3, "moveMeshOuterCorrectors": "yes"}
    # With a single pressure corrector, those iterations barely converge after the sudden start.
    coupling |= {"nCorrectors": 2, "correctPhi": "no"}
    write(system / "fvSolution", {"solvers": solvers, "PIMPLE": coupling})


def _functions():
    """The force and the body's state are logged at every step, and the shear at the saved ones."""
    forces = {"type": "forces", "libs": ['"libforces.so"'], "patches": ["cylinder"]}
    forces |= {"rho": "rhoInf", "rhoInf": 1, "CofR": (0, 0, 0)}
    body = {"type": "sixDoFRigidBodyState", "libs": ['"libsixDoFRigidBodyState.so"']}
    body |= {"angleFormat": "degrees"}
    shear = {"type": "wallShearStress", "libs": ['"libfieldFunctionObjects.so"']}
    shear |= {"writeControl": "writeTime"}
    return {"forces": forces, "body": body, "shear": shear}


def _write_fields(case):
    zero, along = (0, 0, 0), (1, 0, 0)
    stream = fixed(along, "freestreamVelocity") | {"freestreamValue": uniform(along)}
    ambient = fixed(0, "freestreamPressure") | {"freestreamValue": uniform(0)}
    carried = fixed(zero, "calculated")
    fields = {
        "U": ("volVectorField", "1 -1", along, stream, fixed(zero, "movingWallVelocity")),
        "p": ("volScalarField", "2 -2", 0, ambient, ZERO_GRADIENT),
        "pointDisplacement": ("pointVectorField", "1 0", zero, fixed(zero), carried),
    }
    for name, (kind, units, value, far, wall) in fields.items():
        entries = {
            "dimensions": f"[0 {units} 0 0 0 0]",
            "internalField": uniform(value),
            "boundaryField": {"far": far, "cylinder": wall, "defaultFaces": {"type": "empty"}},
        }
        write(case / "0" / name, entries, kind)


def _write_models(constant, name):
    write(constant / "transportProperties", {"transportModel": "Newtonian", "nu": 1 / REYNOLDS})
    write(constant / "turbulenceProperties", {"simulationType": "laminar"})
    centre = (0, 0, DEPTH / 2)
    spring = {"sixDoFRigidBodyMotionRestraint": "linearSpring", "stiffness": STIFFNESS[name]}
    spring |= {"anchor": centre, "refAttachmentPt": centre, "restLength": 0, "damping": 0}
    constraints = {
        "across": {"sixDoFRigidBodyMotionConstraint": "line", "direction": (0, 1, 0)},
        "upright": {"sixDoFRigidBodyMotionConstraint": "orientation"},
    }
    motion = {
        "dynamicFvMesh": "dynamicMotionSolverFvMesh",
        "motionSolverLibs": ['"libsixDoFRigidBodyMotion.so"'],
        "motionSolver": "sixDoFRigidBodyMotion",
        "patches": ["cylinder"],
        # The cells near the wall move with the body, and those farther out deform.
        "innerDistance": 0.5,
        "outerDistance": 10,
        "rho": "rhoInf",
        "rhoInf": 1,
        "mass": MASS,
        "centreOfMass": centre,
        "momentOfInertia": (1, 1, 1),
        "velocity": (0, POINTS[name].kick, 0),
        "solver": {"type": "Newmark"},
        "report": "on",
        "constraints": constraints,
        "restraints": {"spring": spring},
    }
    write(constant / "dynamicMeshDict", motion)
