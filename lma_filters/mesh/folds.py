"""Places a point beside a box that has a collapsed face, such as a pyramid's tip.

Beyond that face the box's map folds over, so ξ names the wrong side, if Newton's method finds it.
"""

from __future__ import annotations

from ..compiled import outline
from ..compiled.simd import Vec, dot, row, zero
from .cells import BOX
from .shape import OUTWARD, Map, centre, clamp, evaluate, tangents, to_parametric


@outline
def is_folded(m: Map, xi: Vec, dim: int) -> bool:
    """Whether an axis of a box has shrunk to nothing at ξ, or has turned back."""
    folded = False
    for axis, along in enumerate(tangents(m, xi, dim)):
        folded |= axis < dim and not to_parametric(m, centre(BOX, dim), along, dim)[axis] > 1e-9
    return folded


@outline
def _nearest(m: Map, x: Vec, beyond: Vec, dim: int) -> Vec:
    """The ξ nearest to `x` on those faces of a box that `beyond` points through."""
    xi = clamp(BOX, centre(BOX, dim) + 1e100 * beyond)
    for turn in range(12 * dim):
        axis = turn % dim
        along = tangents(m, xi, dim)[axis]
        if beyond[axis] == 0 and dot(along, along) > 0:
            move = dot(x - evaluate(m, xi, dim), along) / dot(along, along)
            xi = clamp(BOX, xi + move * row(OUTWARD, 2 * axis + 1))
    return xi


@outline
def invert_by_faces(m: Map, x: Vec, xi: Vec, dim: int) -> tuple[Vec, bool]:
    """`invert` for a box in which Newton's method failed at ξ, or ended in a fold.

    The new ξ is beyond the faces that `x` is beyond, and clamps to their point nearest to `x`.
    """
    beyond = zero()
    for face in range(2 * dim):
        out = row(OUTWARD, face)
        near = _nearest(m, x, out, dim)
        on = near + 1e-4 * (centre(BOX, dim) + 0.5 * out - near)  # off a collapsed edge
        distance = dot(to_parametric(m, on, x - evaluate(m, near, dim), dim), out)
        if distance > abs(beyond[face >> 1]) and not is_folded(m, on, dim):
            beyond += (distance - dot(beyond, out)) * out
    near = _nearest(m, x, beyond, dim)
    gap = to_parametric(m, centre(BOX, dim), x - evaluate(m, near, dim), dim)
    found = dot(beyond, beyond) > 0 or dot(gap, gap) < 1e-4
    return (near + beyond if found else xi), found
