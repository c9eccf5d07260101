"""Meshes of the cube [-1, 1]³, or the square, in each kind of cell of higher order.

Neighbours are turned against each other where the cell's shape allows it.
"""

from itertools import permutations, product

import numpy as np
from meshes import add, unstructured
from vtkmodules import vtkCommonDataModel as model

# Each case is a VTK type's name, its number of points, and any degrees that must be given.
CASES = [
    ("QUADRATIC_TRIANGLE", 6, None),
    ("BIQUADRATIC_TRIANGLE", 7, None),
    ("QUADRATIC_LINEAR_QUAD", 6, None),
    ("QUADRATIC_QUAD", 8, None),
    ("BIQUADRATIC_QUAD", 9, None),
    ("QUADRATIC_POLYGON", 8, None),
    ("QUADRATIC_TETRA", 10, None),
    ("QUADRATIC_HEXAHEDRON", 20, None),
    ("BIQUADRATIC_QUADRATIC_HEXAHEDRON", 24, None),
    ("TRIQUADRATIC_HEXAHEDRON", 27, None),
    ("QUADRATIC_LINEAR_WEDGE", 12, None),
    ("QUADRATIC_WEDGE", 15, None),
    ("BIQUADRATIC_QUADRATIC_WEDGE", 18, None),
    ("QUADRATIC_PYRAMID", 13, None),
    ("TRIQUADRATIC_PYRAMID", 19, None),
    *(
        (f"{basis}_{name}", size, degrees)
        for basis in ("LAGRANGE", "BEZIER")
        for name, size, degrees in [
            ("TRIANGLE", 7, None),
            ("TRIANGLE", 15, None),
            ("QUADRILATERAL", 16, None),
            ("QUADRILATERAL", 8, (3, 1, 0)),
            ("QUADRILATERAL", 16, (1, 7, 0)),
            ("TETRAHEDRON", 15, None),
            ("TETRAHEDRON", 35, None),
            ("HEXAHEDRON", 64, None),
            ("HEXAHEDRON", 18, (2, 2, 1)),
            ("HEXAHEDRON", 24, (1, 3, 2)),
            ("WEDGE", 21, None),
            ("WEDGE", 40, None),
            ("WEDGE", 20, (3, 3, 1)),
            ("WEDGE", 18, (1, 1, 5)),
        ]
    ),
]


def with_degrees(mesh, degrees):
    add(mesh.GetCellData(), "HigherOrderDegrees", np.array(degrees, float))
    mesh.GetCellData().SetHigherOrderDegrees(mesh.GetCellData().GetArray("HigherOrderDegrees"))
    return mesh


def _places(name, size, degrees):
    """The cell's points [point, 3] in the unit cube, by VTK's parametric coordinates."""
    if "POLYGON" in name:
        return _places("QUADRATIC_QUAD", size, None)
    one = unstructured(np.zeros((size, 3)), [(getattr(model, f"VTK_{name}"), range(size))])
    one = with_degrees(one, [degrees]) if degrees else one
    x = np.reshape(one.GetCell(0).GetParametricCoords(), (-1, 3))[:size]
    if name == "QUADRATIC_PYRAMID":  # Its coordinates are those of a collapsed cube.
        return x + x[:, 2:] * (0.5 - x) * [1, 1, 0] - x * [0, 0, 0.5]
    return x - [0, 0, 0.5 * ("PYRAMID" in name)]


def _in_a_cube(name, x):
    """The points of each of the cells that fill the unit cube, or the square."""
    if "TETRA" in name:
        return [x @ np.cumsum(order, axis=0) for order in permutations(np.eye(3))]
    if "PYRAMID" in name:
        return [np.roll(y, k, axis=1) for y in (x, 1 - x) for k in range(3)]
    if "TRIANGLE" in name or "WEDGE" in name:
        return [x, [1, 1, 0] + x * [-1, -1, 1]]
    return [x]


def mesh_of(name, size, degrees):
    """Two cubes each way. In every other one, Lagrange and Bézier boxes have two axes swapped."""
    kind, dim = getattr(model, f"VTK_{name}"), 3 if _places(name, size, degrees)[:, 2].any() else 2
    is_box = name.endswith(("HEXAHEDRON", "QUAD", "QUADRILATERAL")) and "LINEAR" not in name
    cells, given = [], []
    for corner in product((-1, 0), (-1, 0), (-1, 0)[3 - dim :]):
        order = [1, 0, 2] if is_box and sum(corner) % 2 else [0, 1, 2]
        own = degrees and [degrees[axis] for axis in order]
        parts = _in_a_cube(name, _places(name, size, own)[:, order])
        cells, given = cells + [part + corner for part in parts], given + [own] * len(parts)
    x = np.vstack(cells)
    _, first, ids = np.unique(x.round(5) + 0.0, axis=0, return_index=True, return_inverse=True)
    mesh = unstructured(x[first], [(kind, row) for row in ids.reshape(-1, size)])
    return with_degrees(mesh, given) if degrees else mesh


def measures(case):
    """(dimension, volume, area of the boundary, points in no cell), once a mesh is split."""
    from lma_filters.adapter.steps import StepReader
    from lma_filters.series.source import Wanted

    geometry = StepReader(Wanted(), lambda text: None).read(mesh_of(*case)).geometry
    cells, volumes = geometry.cells, geometry.volumes()
    on = geometry.nodes()[cells.face_nodes(*cells.boundary), :3]
    sides = on[:, -1] - on[:, 0]
    if cells.dimension == 3:
        sides = np.cross(sides, on[:, 2] - on[:, 1]) / 2
    area = np.linalg.norm(sides, axis=1).sum()
    return cells.dimension, float(volumes.sum()), float(area), int((volumes <= 0).sum())
