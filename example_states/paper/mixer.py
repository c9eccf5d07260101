"""A baffled mixer in laminar flow: with a sliding mesh, in a rotating frame, and as one passage.

Lengths are in radii of the vessel, and times in turns of the rotor, which turns about the z axis.
At time 0, the four blades and the four baffles lie on the diagonals. With one layer of cells the
flow is plane. With more, it fills a tank of at least three layers, whose blades span about the
middle half of its height. Each solution replaces the results that its folder holds.
"""

import re
import shutil
import sys
from collections import defaultdict
from itertools import product

import numpy as np
from domains import ZERO_GRADIENT, fixed
from openfoam import run, uniform, write

HUB, TIP, INTERFACE, BAFFLE = 0.2, 0.5, 0.625, 0.75  # These are radii.
THICKNESS = 0.05  # The blades and the baffles have parallel sides.
DEPTH, HEIGHT = 0.1, 1.0  # The plane mesh and the tank both rise from z = 0.
OMEGA, VISCOSITY = 2 * np.pi, 0.05  # The impeller's Reynolds number, N D² / ν, is 20.
START_UP, STEPS_PER_TURN, SUBSTEPS = 2, 48, 4
RADII = (HUB, TIP, INTERFACE, BAFFLE, 1.0)
OUTWARD, AROUND = (12, 5, 5, 10), (16, 2, 16)  # These count the cells in a quarter's blocks.
AXIS, ORIGIN = (0, 0, 1), (0, 0, 0)
ROTATION = {"origin": ORIGIN, "axis": AXIS, "omega": OMEGA}


def sliding(folder, *, layers=1, refinement=1, turns=2):
    """The rotor's cells turn. The turns after the start-up are kept, with both of their ends."""
    substeps = SUBSTEPS * refinement
    control = {"endTime": START_UP + turns, "deltaT": 1 / (STEPS_PER_TURN * substeps)}
    control |= {"writeInterval": substeps, "purgeWrite": turns * STEPS_PER_TURN + 1}
    _prepare(folder, control, layers, refinement, moving=True)
    motion = {"dynamicFvMesh": "dynamicMotionSolverFvMesh", "motionSolver": "solidBody"}
    motion |= {"cellZone": "rotor", "solidBodyMotionFunction": "rotatingMotion"}
    write(folder / "constant" / "dynamicMeshDict", motion | ROTATION)
    run(folder, "pimpleFoam")
    return _finish(folder)


def rotating_frame(folder, *, layers=1, refinement=1):
    """The steady flow in the whole vessel, with the rotor's cells in a rotating frame (MRF)."""
    return _steady(folder, layers, refinement, quarters=4)


def passage(folder, *, layers=1, refinement=1):
    """The quarter of `rotating_frame` where x and y are positive, between cyclic patches."""
    return _steady(folder, layers, refinement, quarters=1)


def decompose(folder, ranks=3):
    """Add a copy of every step in slabs along x, each of which holds a part of the interface."""
    slabs = {"numberOfSubdomains": ranks, "method": "simple", "coeffs": {"n": (ranks, 1, 1)}}
    write(folder / "system" / "decomposeParDict", slabs)
    run(folder, "decomposePar", "-force", "-time", "0:")
    # decomposePar leaves out the points of a moving mesh, which a parallel run would write.
    for part in folder.glob("processor*"):
        _, own = _binary(part / "constant" / "polyMesh" / "pointProcAddressing", "i4")
        for source in folder.glob("[0-9]*/polyMesh/points"):
            header, points = _binary(source, "3f8")
            target = part / source.relative_to(folder)
            target.parent.mkdir(exist_ok=True)
            target.write_bytes(header + b"\n%d\n(%b)\n" % (len(own), points[own].tobytes()))
    return folder / "mixer.foam"


def _binary(path, dtype):
    """The header and the items of a list that was written in binary."""
    data = path.read_bytes()
    start = re.search(rb"\n(\d+)\n\(", data)
    return data[: start.start()], np.frombuffer(data, dtype, int(start[1]), start.end())


def _steady(case, layers, refinement, quarters):
    limit = 5000 * refinement**2
    control = {"endTime": limit, "deltaT": 1, "writeInterval": limit}
    _prepare(case, control, layers, refinement, quarters=quarters)
    still = ["stator", "bottom", "top"] if layers > 1 else ["stator"]
    frame = {"cellZone": "rotor", "nonRotatingPatches": still} | ROTATION
    write(case / "constant" / "MRFProperties", {"rotor": frame})
    run(case, "simpleFoam")
    if "solution converged" not in (log := case / "log.simpleFoam").read_text():
        sys.exit(f"simpleFoam did not converge. Its output is in {log}.")
    return _finish(case)


def _prepare(case, control, layers, refinement, quarters=4, moving=False):
    (case / "mixer.foam").unlink(missing_ok=True)
    if (case / "system" / "controlDict").exists():
        for old in [*case.glob("[0-9]*/"), *case.glob("processor*/"), *case.glob("constant/")]:
            shutil.rmtree(old)
    _write_numerics(case / "system", control, moving)
    mesh, kinds = _mesh(layers, refinement, quarters, moving)
    write(case / "system" / "blockMeshDict", mesh)
    run(case, "blockMesh")
    _write_fields(case, kinds, moving)


def _finish(case):
    shutil.rmtree(case / "0")
    (marker := case / "mixer.foam").touch()
    return marker


def _write_numerics(system, control, moving):
    common = {"startFrom": "startTime", "startTime": 0, "stopAt": "endTime"}
    common |= {"writeControl": "timeStep", "writeFormat": "binary"}
    write(system / "controlDict", common | {"writePrecision": 12, "timePrecision": 10} | control)
    schemes = {
        "ddtSchemes": {"default": "backward" if moving else "steadyState"},
        "gradSchemes": {"default": "Gauss linear"},
        "divSchemes": {"default": "Gauss linear"},
        "laplacianSchemes": {"default": "Gauss linear corrected"},
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "corrected"},
    }
    write(system / "fvSchemes", schemes)
    accuracy = {"tolerance": 1e-7 if moving else 1e-10, "relTol": 0.01}
    solvers = {
        '"p.*"': accuracy | {"solver": "GAMG", "smoother": "DICGaussSeidel"},
        '"U.*"': accuracy | {"solver": "PBiCGStab", "preconditioner": "DILU"},
    }
    # The pressure is zero in a cell that stands still, and that the passage has too.
    reference = {"pRefPoint": (0.98, 0.01, DEPTH / 100), "pRefValue": 0}
    if moving:
        solvers["pFinal"] = solvers['"p.*"'] | {"relTol": 0}
        coupling = {"PIMPLE": reference | {"nOuterCorrectors": 2, "nCorrectors": 2}}
        coupling["PIMPLE"]["correctPhi"] = "no"
    else:
        residuals = {"residualControl": {"p": 1e-7, "U": 1e-7}}
        coupling = {
            "SIMPLE": reference | residuals | {"consistent": "yes"},
            "relaxationFactors": {"equations": {"U": 0.95}},
        }
    write(system / "fvSolution", {"solvers": solvers, **coupling})


def _angle(circle, spoke):
    """Each quarter has three spokes: its first edge, and the two sides of its blade and baffle."""
    quarter, side = divmod(spoke, 3)
    half = np.arcsin(THICKNESS / 2 / RADII[circle])
    return quarter * np.pi / 2 + (0, np.pi / 4 - half, np.pi / 4 + half)[side]


def _mesh(layers, refinement, quarters, moving):
    """The blockMeshDict, and the type of each patch. A block is a ring, a sector and a storey."""
    if layers > 1:
        margin = max(layers // 4, 1)
        upward = [n * refinement for n in (margin, max(layers - 2 * margin, 1), margin)]
        levels = HEIGHT * np.cumsum([0, *upward]) / sum(upward)
    else:
        upward, levels = [1], [0, DEPTH]
    vertices, numbers, arcs, blocks, faces = [], {}, {}, [], defaultdict(list)

    def point(circle, angle, level):
        return (RADII[circle] * np.cos(angle), RADII[circle] * np.sin(angle), levels[level])

    def vertex(ring, circle, spoke, level):
        # Where the mesh slides, the rotor has its own vertices.
        key = (circle, spoke % 12, level, moving and ring < 2)
        if key not in numbers:
            numbers[key] = len(vertices)
            vertices.append(point(circle, _angle(circle, spoke % 12), level))
        return numbers[key]

    def beyond(ring, sector, storey):
        """The patch that bounds a place in the grid of blocks, or None if there is fluid."""
        if not 0 <= storey < len(upward):
            return "sides" if layers == 1 else "bottom" if storey < 0 else "top"
        if quarters == 1 and not 0 <= sector < 3:
            return "behind" if sector < 0 else "ahead"
        if ring < 0 or (ring == 0 and sector % 3 == 1 and storey == len(upward) // 2):
            return "rotor"
        return "stator" if ring > 3 or (ring == 3 and sector % 3 == 1) else None

    for place in product(range(4), range(3 * quarters), range(len(upward))):
        if beyond(*place):
            continue
        ring, sector, storey = place
        ids = np.reshape(
            [vertex(ring, *corner) for corner in product(*((n, n + 1) for n in place))], (2, 2, 2)
        )
        cells = (OUTWARD[ring] * refinement, AROUND[sector % 3] * refinement, upward[storey])
        blocks += ["hex", _loop(ids[..., 0]) + _loop(ids[..., 1]), *["rotor"] * (ring < 2)]
        blocks += [cells, "simpleGrading", (1, 1, 1)]
        for out, up in product((0, 1), repeat=2):
            middle = (_angle(ring + out, sector) + _angle(ring + out, sector + 1)) / 2
            arcs[tuple(ids[out, :, up])] = point(ring + out, middle, storey + up)
        for axis, end in product(range(3), (0, 1)):
            neighbour = [n + (2 * end - 1) * (k == axis) for k, n in enumerate(place)]
            name = beyond(*neighbour)
            if moving and {ring, neighbour[0]} == {1, 2}:
                name = "inner" if ring == 1 else "outer"
            if name:
                faces[name].append(_loop(ids.take(end, axis)))

    patches = {name: _patch(name) | {"faces": faces[name]} for name in sorted(faces)}
    mesh = {
        "vertices": vertices,
        "blocks": blocks,
        "edges": [part for ends, through in arcs.items() for part in ("arc", *ends, through)],
        "boundary": [part for entry in patches.items() for part in entry],
    }
    return mesh, {name: patch["type"] for name, patch in patches.items()}


def _loop(square):
    return (square[0, 0], square[1, 0], square[1, 1], square[0, 1])


def _patch(name):
    cyclic = {"type": "cyclic", "transform": "rotational"}
    cyclic |= {"rotationAxis": AXIS, "rotationCentre": ORIGIN}
    interface = {"type": "cyclicAMI", "transform": "noOrdering"}
    return {
        "behind": cyclic | {"neighbourPatch": "ahead"},
        "ahead": cyclic | {"neighbourPatch": "behind"},
        "inner": interface | {"neighbourPatch": "outer"},
        "outer": interface | {"neighbourPatch": "inner"},
        "sides": {"type": "empty"},
        "top": {"type": "patch"},
    }.get(name, {"type": "wall"})


def _write_fields(case, kinds, moving):
    velocity, pressure = {}, {}
    for name, kind in kinds.items():
        velocity[name] = {"type": {"wall": "noSlip", "patch": "slip"}.get(kind, kind)}
        pressure[name] = ZERO_GRADIENT if kind in ("wall", "patch") else {"type": kind}
    if moving:
        velocity["rotor"] = fixed((0, 0, 0), "movingWallVelocity")
    for name, kind, units, value, conditions in (
        ("U", "volVectorField", "1 -1", (0, 0, 0), velocity),
        ("p", "volScalarField", "2 -2", 0, pressure),
    ):
        entries = {"dimensions": f"[0 {units} 0 0 0 0]", "internalField": uniform(value)}
        write(case / "0" / name, entries | {"boundaryField": conditions}, kind)
    constant = case / "constant"
    write(constant / "transportProperties", {"transportModel": "Newtonian", "nu": VISCOSITY})
    write(constant / "turbulenceProperties", {"simulationType": "laminar"})
