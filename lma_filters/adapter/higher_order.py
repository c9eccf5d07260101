"""Splits each kind of cell of higher order into linear cells between its points.

A face is split by its own points alone, so two cells agree on the face that they share, however
each is turned. VTK is asked only for a cell's points and shape functions. Its own `Triangulate`
draws diagonals that neighbours do not share, and some versions fail on a cell or leave out part of
it.
"""

from __future__ import annotations

from functools import cache
from itertools import count, permutations, product
from math import comb, prod
from typing import Any, NamedTuple

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.vtkCommonCore import vtkPoints

from ..arrays import Array
from ..errors import LMAError
from .blocks import DEGREES, as_vtk

# Every shape but the pyramid is a product of simplices, and these are their dimensions.
Shape = tuple[int, ...]
_LINE, _TRIANGLE, _TETRAHEDRON = (1,), (2,), (3,)
_QUAD, _WEDGE, _HEXAHEDRON = (1, 1), (2, 1), (1, 1, 1)
_PYRAMID: Shape = ()
# The linear type of each shape whose corners are in the order of such a product.
_LINEAR = {
    _LINE: model.VTK_LINE,
    _TRIANGLE: model.VTK_TRIANGLE,
    _TETRAHEDRON: model.VTK_TETRA,
    _QUAD: model.VTK_PIXEL,
    _WEDGE: model.VTK_WEDGE,
    _HEXAHEDRON: model.VTK_VOXEL,
}
# The types of one size: the shape, the degree in each of its simplices, and the number of points.
_FIXED: dict[int, tuple[Shape, tuple[int, ...], int]] = {
    model.VTK_QUADRATIC_EDGE: (_LINE, (2,), 3),
    model.VTK_CUBIC_LINE: (_LINE, (3,), 4),
    model.VTK_QUADRATIC_TRIANGLE: (_TRIANGLE, (2,), 6),
    model.VTK_BIQUADRATIC_TRIANGLE: (_TRIANGLE, (2,), 7),
    model.VTK_QUADRATIC_LINEAR_QUAD: (_QUAD, (2, 1), 6),
    model.VTK_QUADRATIC_QUAD: (_QUAD, (2, 2), 8),
    model.VTK_BIQUADRATIC_QUAD: (_QUAD, (2, 2), 9),
    model.VTK_QUADRATIC_TETRA: (_TETRAHEDRON, (2,), 10),
    model.VTK_QUADRATIC_LINEAR_WEDGE: (_WEDGE, (2, 1), 12),
    model.VTK_QUADRATIC_WEDGE: (_WEDGE, (2, 2), 15),
    model.VTK_BIQUADRATIC_QUADRATIC_WEDGE: (_WEDGE, (2, 2), 18),
    model.VTK_QUADRATIC_HEXAHEDRON: (_HEXAHEDRON, (2, 2, 2), 20),
    model.VTK_BIQUADRATIC_QUADRATIC_HEXAHEDRON: (_HEXAHEDRON, (2, 2, 2), 24),
    model.VTK_TRIQUADRATIC_HEXAHEDRON: (_HEXAHEDRON, (2, 2, 2), 27),
    model.VTK_QUADRATIC_PYRAMID: (_PYRAMID, (), 13),
    model.VTK_TRIQUADRATIC_PYRAMID: (_PYRAMID, (), 19),
}
_ANY_DEGREE: dict[int, Shape] = {
    getattr(model, f"VTK_{basis}_{name}"): shape
    for basis in ("LAGRANGE", "BEZIER")
    for name, shape in {
        "CURVE": _LINE,
        "TRIANGLE": _TRIANGLE,
        "TETRAHEDRON": _TETRAHEDRON,
        "QUADRILATERAL": _QUAD,
        "WEDGE": _WEDGE,
        "HEXAHEDRON": _HEXAHEDRON,
    }.items()
}
# The sizes of the quadratic cells that also have a point in the middle of each triangle.
_WITH_BUBBLES = {_TRIANGLE: 7, _TETRAHEDRON: 15, _WEDGE: 21}
_TICKS = 6  # Places are counted in sixths of the points' spacing, so that a bubble's is whole.


Centre = tuple[Array, Array | None]  # the points that an added node is the mean of, and any weights


class Split(NamedTuple):
    """The linear parts of one cell. Its nodes are its points, and then the added centres."""

    centres: list[Centre]
    parts: list[tuple[int, Array]]  # a linear VTK type, and its cells' nodes [cell, corner]


def takes_degrees(kind: int) -> bool:
    """Return whether cells of a VTK type may have another degree in each direction."""
    return len(_ANY_DEGREE.get(kind, ())) > 1


@cache
def split(kind: int, size: int, given: tuple[int, ...] | None = None) -> Split:
    """Split a cell of `size` points. `given` is its degree along each axis, if the input says."""
    if kind in _ANY_DEGREE:
        shape = _ANY_DEGREE[kind]
        degrees = _degrees(kind, size, given)
    elif kind in _FIXED and size == _FIXED[kind][2]:
        shape, degrees, _ = _FIXED[kind]
    else:
        raise LMAError(
            f"Cells of VTK type {kind} with {size} points are not supported. "
            "Apply the Tetrahedralize filter first."
        )
    by_axis = np.repeat(degrees, shape).astype(int) if shape else np.zeros(0, int)
    grid, has_bubbles = _one_cell(kind, size, by_axis), size == _WITH_BUBBLES.get(shape)
    cell = grid.GetCell(0)
    if shape == _PYRAMID or (shape == _TETRAHEDRON and has_bubbles):
        return _cones(cell, size)
    places = np.reshape(cell.GetParametricCoords(), (-1, 3))[:size, : sum(shape)]
    places = (places - places.min(axis=0)) / np.ptp(places, axis=0)
    factors = [
        _around_a_bubble() if has_bubbles and dimension == 2 else _subdivided(dimension, degree)
        for dimension, degree in zip(shape, degrees, strict=True)
    ]
    ticks = by_axis * _TICKS
    nodes, added = _numbered(np.rint(places * ticks).astype(int), _product(factors))
    return Split([_centre(cell, place) for place in added / ticks], [(_LINEAR[shape], nodes)])


def _degrees(kind: int, size: int, given: tuple[int, ...] | None) -> tuple[int, ...]:
    """Return the degree in each simplex of a Lagrange or Bézier cell, or refuse the cell."""
    shape = _ANY_DEGREE[kind]

    def points(degrees: tuple[int, ...]) -> int:
        return prod(comb(n + dimension, n) for n, dimension in zip(degrees, shape, strict=True))

    has_bubbles = size == _WITH_BUBBLES.get(shape)
    even = 2 if has_bubbles else next(n for n in count(1) if points((n,) * len(shape)) >= size)
    by_axis = (even,) * sum(shape) if given is None else given[: sum(shape)]
    if len(by_axis) == sum(shape) and min(by_axis) > 0:
        degrees = tuple(by_axis[end - 1] for end in np.cumsum(shape))
        fits = set(degrees) == {2} if has_bubbles else points(degrees) == size
        if fits and np.array_equal(np.repeat(degrees, shape), by_axis):
            return degrees
    found = f"A cell of VTK type {kind} has {size} points"
    if given is not None:
        raise LMAError(f"{found}, which its degrees {by_axis} do not fit. Mend the file.")
    cure = f"Give the degrees in the cell array '{DEGREES}'" if takes_degrees(kind) else ""
    raise LMAError(f"{found}, which no single degree fits. {cure or 'Mend the file'}.")


def _one_cell(kind: int, size: int, degrees: Array) -> Any:
    """Return a grid of one cell, whose points are numbered in the cell's own order."""
    grid, points = model.vtkUnstructuredGrid(), vtkPoints()
    points.SetData(as_vtk(np.zeros((size, 3))))
    grid.SetPoints(points)
    grid.InsertNextCell(kind, size, list(range(size)))
    if takes_degrees(kind):
        grid.GetCellData().SetHigherOrderDegrees(as_vtk(np.resize(degrees, (1, 3)), DEGREES))
    return grid


def _subdivided(dimension: int, degree: int) -> Array:
    """Return Freudenthal's subdivision of a simplex, as places [simplex, corner, axis].

    In the coordinates x ≥ y ≥ z, each part is a path that takes one step along every axis.
    """
    steps = np.eye(dimension, dtype=int)
    paths = np.cumsum([[0 * steps[0], *order] for order in permutations(steps)], axis=1)
    starts = np.array(list(product(range(degree), repeat=dimension)))
    corners = (starts[:, None, None] + paths).reshape(-1, dimension + 1, dimension)
    places = -np.diff(corners, axis=2, append=0)
    return _TICKS * places[(places >= 0).all(axis=(1, 2))]


def _around_a_bubble() -> Array:
    """Return the six parts of a quadratic triangle around its middle, as `_subdivided` does."""
    rim = _TICKS * np.array([[0, 0], [1, 0], [2, 0], [1, 1], [0, 2], [0, 1]])
    return np.stack([rim, np.roll(rim, -1, axis=0), np.full_like(rim, 2 * _TICKS // 3)], axis=1)


def _product(factors: list[Array]) -> Array:
    """Return all products of the factors' simplices. The first factor's corners vary fastest."""
    first, *others = factors
    if not others:
        return first
    pair = first[None, :, None], _product(others)[:, None, :, None]
    sizes = np.broadcast_shapes(*(each.shape[:4] for each in pair))
    joined = np.concatenate([np.broadcast_to(p, (*sizes, p.shape[4])) for p in pair], axis=4)
    return joined.reshape(sizes[0] * sizes[1], sizes[2] * sizes[3], -1)


def _numbered(points: Array, corners: Array) -> tuple[Array, Array]:
    """Return the node at each of the places `corners`, and the places at which nodes are added.

    Those are the places that none of the cell's `points` has.
    """
    every = np.vstack([points, corners.reshape(-1, points.shape[1])])
    places, found = np.unique(every, axis=0, return_inverse=True)
    own, found = np.split(found.ravel(), [len(points)])
    added = np.setdiff1d(found, own)
    nodes = np.argsort(np.concatenate([own, added]))
    return nodes[found].reshape(corners.shape[:2]), places[added]


def _centre(cell: Any, place: Array) -> Centre:
    """Return the node that a serendipity cell lacks in the middle of a face, or of its body.

    It has the weights of the cell's own shape functions. A plain mean would lie off a curved face,
    and fold a thin cell.
    """
    weights = np.zeros(cell.GetNumberOfPoints())
    cell.InterpolateFunctions(np.pad(place, (0, 3 - len(place))), weights)
    return np.flatnonzero(weights), weights[weights != 0]


def _cones(cell: Any, size: int) -> Split:
    """Split a cell into tetrahedra and pyramids, from the parts of its faces to its middle."""
    centres: list[Centre] = []
    bases: list[Array] = []
    for face in map(cell.GetFace, range(cell.GetNumberOfFaces())):
        points = np.array([face.GetPointId(i) for i in range(face.GetNumberOfPoints())])
        own = split(face.GetCellType(), len(points))
        nodes = np.concatenate([points, size + len(centres) + np.arange(len(own.centres))])
        centres += [(points[some], weights) for some, weights in own.centres]
        bases += [nodes[corners] for _, corners in own.parts]
    middle = size - 1
    if any(middle in base for base in bases):  # The last point is on a face, so none is within.
        middle = size + len(centres)
        centres.append((np.arange(size), None))
    parts = [
        (model.VTK_TETRA, base)
        if base.shape[1] == 3
        else (model.VTK_PYRAMID, base[:, [0, 1, 3, 2]])
        for base in bases
    ]
    tipped = [(kind, np.insert(base, base.shape[1], middle, axis=1)) for kind, base in parts]
    return Split(centres, tipped)
