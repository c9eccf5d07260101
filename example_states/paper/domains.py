"""The meshes and boundary conditions. Lengths, speeds, density and temperature are scaled to 1."""

from typing import NamedTuple

from openfoam import uniform

MACH, GAMMA = 0.5, 1.4
PRESSURE = 1 / (GAMMA * MACH**2)
FAR = 40  # diameters from the cylinder to the outer boundary
THICKNESS = 0.01

ZERO_GRADIENT = {"type": "zeroGradient"}


def fixed(value, kind="fixedValue"):
    return {"type": kind, "value": uniform(value)}


def wall(velocity, temperature=ZERO_GRADIENT):
    return {"U": velocity, "p": ZERO_GRADIENT, "T": temperature}


class Domain(NamedTuple):
    mesh: dict  # blockMeshDict
    conditions: dict  # by patch, then by field
    velocity: tuple  # at the start
    # With enthalpy, sound grows in a closed domain. With internal energy, a sudden start fails.
    energy: str
    sponge: float | None = None  # the radius at which it begins


def _extruded(corners, quads, cells, grading, patches, arcs=()):
    """One layer of cells on some quadrilaterals. `patches` are (type, edges) by name."""
    top, levels = len(corners), (0.0, THICKNESS)
    boundary = []
    for name, (kind, edges) in patches.items():
        boundary += [name, {"type": kind, "faces": [(a, b, b + top, a + top) for a, b in edges]}]
    return {
        "vertices": [(x, y, z) for z in levels for x, y in corners],
        "blocks": [
            part
            for quad in quads
            for part in (
                *("hex", (*quad, *(corner + top for corner in quad)), (*cells, 1)),
                *("simpleGrading", (*grading, 1)),
            )
        ],
        "edges": [
            part
            for layer, z in enumerate(levels)
            for a, b, through in arcs
            for part in ("arc", a + layer * top, b + layer * top, (*through, z))
        ],
        "boundary": boundary,
    }


def cavity(cells):
    """The unit square. Cells at the walls are a quarter as wide as those in the middle."""
    grading = [(0.5, 0.5, 4), (0.5, 0.5, 0.25)]
    patches = {
        "lid": ("wall", [(2, 3)]),
        "sides": ("wall", [(1, 2), (3, 0)]),
        "floor": ("wall", [(0, 1)]),
    }
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    conditions = {
        "lid": wall(fixed((1, 0, 0)), temperature=fixed(1)),
        "sides": wall(fixed((0, 0, 0))),
        "floor": wall(fixed((0, 0, 0), "movingWallVelocity")),
    }
    mesh = _extruded(corners, [(0, 1, 2, 3)], (cells, cells), (grading, grading), patches)
    return Domain(mesh, conditions, (0, 0, 0), "sensibleInternalEnergy")


def cylinder(around, outward):
    """Rings of nearly square cells about a cylinder of unit diameter."""
    ways = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    corners = [(radius * x, radius * y) for radius in (0.5, FAR) for x, y in ways]
    diagonals = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    sides = {r: [(k + i, k + (i + 1) % 4) for i in range(4)] for r, k in ((0.5, 0), (FAR, 4))}
    arcs = [
        (*edge, (x * radius / 2**0.5, y * radius / 2**0.5))
        for radius, edges in sides.items()
        for edge, (x, y) in zip(edges, diagonals, strict=True)
    ]
    quads = [(a, c, d, b) for (a, b), (c, d) in zip(sides[0.5], sides[FAR], strict=True)]
    patches = {"cylinder": ("wall", sides[0.5]), "far": ("patch", sides[FAR])}
    stream = {"U": (1, 0, 0), "p": PRESSURE, "T": 1}
    kinds = {"U": "freestreamVelocity", "p": "freestreamPressure", "T": "freestream"}
    far = {
        name: {**fixed(value, kinds[name]), "freestreamValue": uniform(value)}
        for name, value in stream.items()
    }
    mesh = _extruded(corners, quads, (outward, around // 4), (160, 1), patches, arcs)
    return Domain(
        mesh,
        {"cylinder": wall(fixed((0, 0, 0))), "far": far},
        stream["U"],
        "sensibleEnthalpy",
        sponge=25,
    )
