"""A bulged vessel whose wall pulsates: polyhedra with wall layers, solved by pimpleFoam.

Lengths are in diameters of the tube, and speeds in its mean speed.
"""

import numpy as np
from domains import ZERO_GRADIENT, fixed
from openfoam import mesh_points, run, uniform, write, write_list

REYNOLDS, FREQUENCY, AMPLITUDE = 100, 0.5, 0.06
END, CELL = 2.5, 0.125  # The tube runs from z = -END to END. Cells at its wall are half of CELL.
DURATION, STEP, WRITE_EVERY = 12, 0.025, 0.1


def radius(z):
    """At rest."""
    return 0.5 + 0.25 * np.exp(-((z / 0.7) ** 2))


def dilation(z, time):
    """The wall's radial displacement, as a share of its radius."""
    return AMPLITUDE * np.cos(np.pi * z / (2 * END)) ** 4 * np.sin(2 * np.pi * FREQUENCY * time)


def simulate(folder):
    """The case's folder, with its results. A run that has finished is not repeated."""
    case = folder / "vessel"
    if not (marker := case / "case.foam").exists():
        print(f"Simulating vessel in {case}", flush=True)
        _write_numerics(case / "system")
        _make_mesh(case)
        _write_fields(case)
        _write_motion(case)
        run(case, "pimpleFoam")
        marker.touch()
    return case


def _write_numerics(system):
    control = {"startFrom": "startTime", "startTime": 0, "stopAt": "endTime", "endTime": DURATION}
    control |= {"deltaT": STEP, "writeControl": "timeStep", "writeFormat": "binary"}
    write(system / "controlDict", control | {"writeInterval": round(WRITE_EVERY / STEP)})
    schemes = {
        "ddtSchemes": {"default": "backward"},
        "gradSchemes": {"default": "leastSquares"},
        "divSchemes": {"default": "Gauss linear", "div(phi,U)": "Gauss linearUpwind grad(U)"},
        "laplacianSchemes": {"default": "Gauss linear corrected"},
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "corrected"},
    }
    write(system / "fvSchemes", schemes)
    symmetric = {"solver": "PCG", "preconditioner": "DIC", "tolerance": 1e-8, "relTol": 1e-3}
    solvers = {
        '"(p|pcorr|cellDisplacement).*"': symmetric,
        '"U.*"': symmetric | {"solver": "PBiCGStab", "preconditioner": "DILU"},
    }
    coupling = {"nOuterCorrectors": 2, "nCorrectors": 1, "correctPhi": "no"}
    write(system / "fvSolution", {"solvers": solvers, "PIMPLE": coupling})


def _write_surface(path, rings=120, around=96):
    z, angle = np.meshgrid(
        np.linspace(-END - 0.5, END + 0.5, rings), 2 * np.pi * np.arange(around) / around
    )
    points = np.column_stack(
        [(radius(z) * np.cos(angle)).ravel(), (radius(z) * np.sin(angle)).ravel(), z.ravel()]
    )
    ids = 1 + np.arange(z.size).reshape(z.shape)
    onward = np.roll(ids, -1, axis=0)
    quads = np.stack([ids[:, :-1], onward[:, :-1], onward[:, 1:], ids[:, 1:]], axis=-1)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        np.savetxt(file, points, "v %.9g %.9g %.9g")
        np.savetxt(file, quads.reshape(-1, 4), "f %d %d %d %d")


def _make_mesh(case):
    """Where a fine cell meets a coarse one, and where the wall cuts one, there is a polyhedron."""
    side = 7 * CELL
    square = [(-side, -side), (side, -side), (side, side), (-side, side)]
    ends = {"inlet": (0, 3, 2, 1), "outlet": (4, 5, 6, 7)}
    box = {
        "vertices": [(x, y, z) for z in (-END, END) for x, y in square],
        "blocks": [
            *("hex", tuple(range(8)), (14, 14, round(2 * END / CELL))),
            *("simpleGrading", (1, 1, 1)),
        ],
        "boundary": [
            x for n, face in ends.items() for x in (n, {"type": "patch", "faces": [face]})
        ],
    }
    write(case / "system" / "blockMeshDict", box)
    _write_surface(case / "constant" / "triSurface" / "wall.obj")
    refinement = {
        "maxLocalCells": 10**6,
        "maxGlobalCells": 10**6,
        "minRefinementCells": 0,
        "nCellsBetweenLevels": 1,
        "features": [],
        "refinementSurfaces": {"wall": {"level": (1, 1), "patchInfo": {"type": "wall"}}},
        "resolveFeatureAngle": 30,
        "refinementRegions": {},
        "locationInMesh": (0.01, 0.02, 0.03),
        "allowFreeStandingZoneFaces": "false",
    }
    layers = {"layers": {"wall": {"nSurfaceLayers": 3}}, "relativeSizes": "true"}
    layers |= {"expansionRatio": 1.5, "finalLayerThickness": 0.45, "minThickness": 0.05}
    layers |= {"nGrow": 0, "featureAngle": 130, "slipFeatureAngle": 30, "nLayerIter": 30}
    layers |= {"nRelaxIter": 5, "nSmoothSurfaceNormals": 1, "nSmoothNormals": 3}
    layers |= {"nSmoothThickness": 10, "maxFaceThicknessRatio": 0.5, "minMedialAxisAngle": 90}
    layers |= {"maxThicknessToMedialRatio": 0.5, "nBufferCellsNoExtrude": 0}
    quality = {"maxNonOrtho": 65, "maxBoundarySkewness": 20, "maxInternalSkewness": 4}
    quality |= {"maxConcave": 80, "minVol": 1e-13, "minTetQuality": 1e-15, "minArea": -1}
    quality |= {"minTwist": 0.02, "minDeterminant": 0.001, "minFaceWeight": 0.05}
    quality |= {"minVolRatio": 0.01, "minTriangleTwist": -1, "nSmoothScale": 4}
    entries = {
        **dict.fromkeys(["castellatedMesh", "snap", "addLayers"], "true"),
        "geometry": {"wall.obj": {"type": "triSurfaceMesh", "name": "wall"}},
        "castellatedMeshControls": refinement,
        "snapControls": {"nSmoothPatch": 3, "tolerance": 2.0, "nSolveIter": 30, "nRelaxIter": 5},
        "addLayersControls": layers,
        "meshQualityControls": quality | {"errorReduction": 0.75},
        "mergeTolerance": 1e-6,
    }
    write(case / "system" / "snappyHexMeshDict", entries)
    run(case, "blockMesh")
    run(case, "snappyHexMesh", "-overwrite")


def _write_fields(case):
    zero, along = (0, 0, 0), (0, 0, 1)
    moving = {**fixed(zero, "timeVaryingMappedFixedValue"), "mapMethod": "nearest"}
    for name, kind, units, value, conditions in (
        (
            *("U", "volVectorField", "1 -1", along),
            (fixed(along), ZERO_GRADIENT, fixed(zero, "movingWallVelocity")),
        ),
        ("p", "volScalarField", "2 -2", 0, (ZERO_GRADIENT, fixed(0), ZERO_GRADIENT)),
        ("pointDisplacement", "pointVectorField", "1 0", zero, (fixed(zero), fixed(zero), moving)),
    ):
        entries = {
            "dimensions": f"[0 {units} 0 0 0 0]",
            "internalField": uniform(value),
            "boundaryField": dict(zip(("inlet", "outlet", "wall"), conditions, strict=True)),
        }
        write(case / "0" / name, entries, kind)
    constant = case / "constant"
    write(constant / "transportProperties", {"transportModel": "Newtonian", "nu": 1 / REYNOLDS})
    write(constant / "turbulenceProperties", {"simulationType": "laminar"})


def _write_motion(case):
    motion = {
        "dynamicFvMesh": "dynamicMotionSolverFvMesh",
        "motionSolverLibs": ['"libfvMotionSolvers.so"'],
        "motionSolver": "displacementLaplacian",
        "diffusivity": "uniform",
    }
    write(case / "constant" / "dynamicMeshDict", motion)
    folder, points = case / "constant" / "boundaryData" / "wall", mesh_points(case)
    points = points[np.hypot(*points.T[:2]) > radius(points[:, 2]) - 0.005]
    write_list(folder / "points", points)
    for time in STEP * np.arange(round(DURATION / STEP) + 2):
        moved = points * [1, 1, 0] * dilation(points[:, 2:], time)
        write_list(folder / f"{time:.8g}" / "pointDisplacement", moved.round(8))
