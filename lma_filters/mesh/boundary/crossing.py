"""Measures how the flow crosses each face of a boundary in one interval, relative to the face.

Velocities are per unit of θ, so they point the way that particles move. A flux is such a velocity
along a face's outward normal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, inline, kernel
from ...compiled.simd import Vec, cross, dot, has_nan, row, scratch, set_row, vec, zero
from ..connectivity.lists import Lists
from ..time_levels import MOST_LEVELS, TimeLevels, lagrange_weights, level_value, node_value
from .pieces import Pieces

# Flow within this many radians (0.06°) of a face's plane runs along it. That is well above the
# rounding of velocities and normals in single precision, or written with six digits.
GRAZING = 1e-3
_ROUNDING = 1e-6  # of a velocity, as a share of its size
_DIGITS = 1e-4  # of a face's velocity, if it moves a hundredth of a radian and has six digits
# The most, in intervals, by which a wall's stored velocity may lag or lead its path. A one-sided
# difference over a whole interval is off by half of it, and the rest is a margin.
LAG = 0.55
# Without the time levels for a face's acceleration, its velocity is taken as known to this share.
# The mean of a sine's ends misses its mean over a quarter of a period by 21 %.
_CHORD = 0.25
# A face that moves across itself by under this share of its motion slides in its own plane, as an
# outlet does on a mesh that heaves. It is the sine of 6°.
SLIDING = 0.1


class Faces(NamedTuple):
    """The faces as kernels see them."""

    nodes: Array  # int32 [face, corner]
    inner: Array  # int32 [face, corner]: the opposite nodes of the face's cell
    normals: Array  # [face, 4]: outward and of unit length, midway through the interval
    travel: Array  # [face, 4]: how far the face moves in the interval
    shrinkage: Array  # [face]: the length of a unit along x, over that of one along y


class Samples(NamedTuple):
    """The times at which the flow is looked at, as weights [sample, level] of the time levels.

    The first `ends` of them stand for the interval itself, and the rest for the steps around it.
    """

    velocity: Array
    motion: Array  # These give the derivative of the positions by θ.
    thetas: Array  # [sample]
    ends: int
    derivatives: Array  # [2, level]: the second and the third at the middle
    by_chord: bool

    @classmethod
    def of(cls, thetas: Sequence[float], has_moved: bool, moves: bool) -> Samples:
        """Choose them for time levels at `thetas`, on a mesh that `has_moved` or `moves` now."""
        count, each = len(thetas), np.eye(MOST_LEVELS)
        derivatives = np.zeros((2, MOST_LEVELS))
        if has_moved and 1 < count < MOST_LEVELS:
            # A face's velocity is known only as a mean over the interval, so the fluid's is too.
            return cls(
                each[:2].mean(0)[None],
                np.diff(each[:2], axis=0),
                np.full(1, 0.5),
                1,
                derivatives,
                True,
            )
        if not moves:
            return cls(each[:count], 0 * each, np.zeros(count), min(count, 2), derivatives, False)
        slopes = np.array([lagrange_weights(thetas, theta, 1) for theta in (0, 1)])
        derivatives[:] = [lagrange_weights(thetas, 0.5, n) for n in (2, 3)]
        return cls(each[:2], slopes, np.arange(2.0), 2, derivatives, False)


class Crossing(NamedTuple):
    """What the flow does at each face. The numbers are means over the samples."""

    is_crossed: Array  # bool: whether the flow does more than graze any corner, in the interval
    is_left: Array  # bool: whether it does so outwards
    has_data: Array  # bool
    is_passed: Array  # bool: whether `find_through_flow` holds on most of its piece
    flux: Array  # the size of the mean flux, or 0 if that may be due to a sharp edge alone
    peak: Array  # the size of the greatest flux at a corner
    speed: Array  # the size of the mean velocity
    spread: Array  # the greatest difference of a corner's velocity from that mean
    floor: Array  # the flux that grazing, and the error of the face's own velocity, account for
    # The rest are for cell data.
    change: Array  # the change of the flux from the face to the nodes behind it
    strain: Array  # the fastest that any two nodes of the face's cell move apart or together
    shear: Array  # [face, 4]: the greatest change of the velocity to the nodes behind it

    @classmethod
    def none(cls, count: int) -> Crossing:
        marks, sizes = np.zeros((4, count), bool), np.zeros((7, count))
        return cls(*marks, *sizes, np.zeros((count, 4)))  # type: ignore[call-arg]


class Flow(NamedTuple):
    """The flow and the mesh in one interval. `positions` has one level if the mesh is at rest."""

    velocity: TimeLevels
    positions: TimeLevels
    span: float
    slack: float  # how far a position may be off by rounding
    samples: Samples
    lag: float  # `LAG`, in these intervals


@inline
def _norm(v: Vec) -> float:
    return math.sqrt(dot(v, v))


@inline
def _mixed(levels: TimeLevels, weights: Array, node: int) -> Vec:
    """Return a node's values, weighted by level. A weight of 0 hides missing data."""
    total = zero()
    for level in range(levels.used):
        if weights[level] != 0:
            total += weights[level] * level_value(levels, level, node)
    return total


@inline
def _normal(faces: Faces, positions: TimeLevels, face: int, theta: float) -> Vec:
    """Return a face's unit normal at a time, in true lengths and of either sign."""
    corners, first, second = faces.nodes.shape[1], zero(), zero()
    for corner in range(corners):
        x = node_value(positions, faces.nodes[face, corner], theta)
        x *= vec(faces.shrinkage[face], 1.0, 1.0)
        first += x if corner & 1 else -1.0 * x
        second += x if corner & 2 else -1.0 * x
    normal = cross(first, second if corners == 4 else vec(0.0, 0.0, 1.0))
    return normal / _norm(normal)


@kernel
def measure_faces(start: int, stop: int, which: Array, faces: Faces, positions: TimeLevels) -> None:
    """Fill the `normals` and `travel` of the faces that `which` lists."""
    corners = faces.nodes.shape[1]
    for face in which[start:stop]:
        moved, outward = zero(), zero()
        for corner in range(corners):
            node, behind = faces.nodes[face, corner], faces.inner[face, corner]
            moved += node_value(positions, node, 1.0) - node_value(positions, node, 0.0)
            outward += node_value(positions, node, 0.5) - node_value(positions, behind, 0.5)
        scales, normal = vec(faces.shrinkage[face], 1.0, 1.0), _normal(faces, positions, face, 0.5)
        set_row(faces.normals, face, normal * math.copysign(1.0, dot(normal, outward * scales)))
        set_row(faces.travel, face, moved * scales / corners)


@inline
def _motion(flow: Flow, faces: Faces, face: int, corner: int, sample: int) -> Vec:
    """Return the velocity of a face's corner."""
    if flow.positions.used == 1:
        return row(faces.travel, face)
    motion = _mixed(flow.positions, flow.samples.motion[sample], faces.nodes[face, corner])
    return motion * vec(faces.shrinkage[face], 1.0, 1.0)


@inline
def _motion_error(flow: Flow, faces: Faces, face: int) -> float:
    """Return the flux that a wall may seem to have, as its velocity is known only from its path."""
    normal, error = row(faces.normals, face), 0.0
    second, third = flow.samples.derivatives[0], flow.samples.derivatives[1]
    for corner, node in enumerate(faces.nodes[face]):
        gain = level_value(flow.velocity, 1, node) - level_value(flow.velocity, 0, node)
        fluid = abs(flow.span * dot(gain, normal))
        if flow.samples.by_chord:
            own = abs(dot(_motion(flow, faces, face, corner, 0), normal))
            error = max(error, (_CHORD if own > flow.slack else GRAZING) * (own + fluid))
        elif flow.positions.used > 1:
            # A lag shows as a share of the acceleration, which a wall and its fluid both have.
            own = abs(dot(_mixed(flow.positions, second, node), normal))
            own += abs(dot(_mixed(flow.positions, third, node), normal))
            fluid += abs(flow.span * dot(_mixed(flow.velocity, second, node), normal))
            error = max(error, flow.lag * (fluid if fluid < own else own))
    return error


@inline
def _grazing(flow: Flow, faces: Faces, face: int, sample: int) -> tuple[Vec, float]:
    """Return a face's normal at a sample, and the greatest flux that only grazes it.

    The flux is NaN if the face's cell lacks data.
    """
    normal, weights, most = row(faces.normals, face), flow.samples.velocity[sample], 0.0
    if flow.positions.used > 1:
        turned = _normal(faces, flow.positions, face, flow.samples.thetas[sample])
        normal = turned * math.copysign(1.0, dot(turned, normal))
    for corner in range(faces.nodes.shape[1]):
        own = _motion(flow, faces, face, corner, sample)
        here = flow.span * _mixed(flow.velocity, weights, faces.nodes[face, corner]) - own
        behind = flow.span * _mixed(flow.velocity, weights, faces.inner[face, corner]) - own
        if has_nan(here + normal):
            return normal, np.nan
        rounding = _ROUNDING * _norm(own) + flow.slack * (dot(own, own) > 0)
        speed = _norm(here) if has_nan(behind) else max(_norm(here), _norm(behind))
        most = max(most, GRAZING * speed + rounding)
    return normal, most


@inline
def _relative(flow: Flow, faces: Faces, face: int, corner: int, sample: int) -> Vec:
    """Return the fluid's velocity at a corner, less that of the corner itself."""
    fluid = _mixed(flow.velocity, flow.samples.velocity[sample], faces.nodes[face, corner])
    return flow.span * fluid - _motion(flow, faces, face, corner, sample)


@kernel
def find_crossed(
    start: int, stop: int, which: Array, judged: Array, faces: Faces, flow: Flow, found: Crossing
) -> None:
    """Fill the marks of a `Crossing` of the faces that `which` lists, where they are `judged`."""
    for i in range(start, stop):
        face = which[i]
        for sample in range(flow.samples.ends if judged[i] else 0):
            normal, least = _grazing(flow, faces, face, sample)
            found.has_data[i] |= least >= 0
            for corner in range(faces.nodes.shape[1]):
                flux = dot(_relative(flow, faces, face, corner, sample), normal)
                found.is_crossed[i] |= abs(flux) > least
                found.is_left[i] |= flux > least


@kernel
def find_through_flow(
    start: int, stop: int, which: Array, faces: Faces, flow: Flow, marks: Array
) -> None:
    """Mark a moving mesh's faces that slide in their own plane, with the flux of the fluid behind.

    A wall that turns has some flux if its stored velocity lags, but its nodes alone have that.
    """
    corners, samples = faces.nodes.shape[1], flow.samples
    for i in range(start, stop):
        face = which[i]
        for sample in range(samples.ends):
            own, on, behind, error = zero(), 0.0, 0.0, 0.0
            for corner in range(corners):
                own += _motion(flow, faces, face, corner, sample)
            normal = _normal(faces, flow.positions, face, samples.thetas[sample])
            if marks[i] or not dot(own, normal) ** 2 < SLIDING**2 * dot(own, own):
                continue
            least = _grazing(flow, faces, face, sample)[1]
            for corner in range(corners):
                node, inner = faces.nodes[face, corner], faces.inner[face, corner]
                on += dot(_relative(flow, faces, face, corner, sample), normal)
                fluid = flow.span * _mixed(flow.velocity, samples.velocity[sample], inner)
                behind += dot(fluid - _mixed(flow.positions, samples.motion[sample], inner), normal)
                # A cubic's slope is off by up to a quarter of the fourth difference of its values,
                # which is the velocity's third. Twice that is allowed.
                error += _norm(_mixed(flow.velocity, samples.derivatives[1], node)) / 2
                if samples.by_chord:  # The mean of two speeds that differ is askew to the chord.
                    a, b = level_value(flow.velocity, 0, node), level_value(flow.velocity, 1, node)
                    error += abs(_norm(a) - _norm(b)) * _norm(a - b) / (_norm(a) + _norm(b))
            is_real = abs(on) > corners * least + _DIGITS * _norm(own) + abs(flow.span) * error
            marks[i] = is_real and behind / on > 0.5


@kernel
def measure_crossing(
    start: int,
    stop: int,
    which: Array,
    shares: Array,
    on_edge: Array,
    faces: Faces,
    flow: Flow,
    found: Crossing,
) -> None:
    """Fill the numbers of a `Crossing`. `shares` and `on_edge` are those of the faces' `Pieces`.

    A node on a sharp edge may have the velocity of the other piece, as in the corners of a cavity's
    lid. So a face's flux counts only if every corner has it, or if it peaks away from such edges.
    """
    for i in range(start, stop):
        face, count, corners = which[i], 0, shares.shape[1]
        flux = peak = speed = spread = floor = 0.0
        for sample in range(len(flow.samples.thetas) if found.is_crossed[i] else 0):
            normal, least = _grazing(flow, faces, face, sample)
            if not least >= 0:
                continue
            mean, low, high, inside, apart = zero(), np.inf, -np.inf, 0.0, 0.0
            for corner in range(corners):
                mean += shares[i, corner] * _relative(flow, faces, face, corner, sample)
            for corner in range(corners):
                here = _relative(flow, faces, face, corner, sample)
                across, apart = dot(here, normal), max(apart, _norm(here - mean))
                low, high = min(low, across), max(high, across)
                inside = inside if on_edge[i, corner] else max(inside, abs(across))
            most = max(high, -low)
            if low > least or high < -least or inside >= most - least:
                flux += abs(dot(mean, normal))
            peak, speed, spread = peak + most, speed + _norm(mean), spread + apart
            count, floor = count + 1, floor + least
        if count:
            found.flux[i], found.peak[i] = flux / count, peak / count
            found.speed[i], found.spread[i] = speed / count, spread / count
            lag = 0.0 if found.is_passed[i] else _motion_error(flow, faces, face)
            found.floor[i] = floor / count + lag


@inline
def _strain(flow: Flow, faces: Faces, face: int, sample: int) -> float:
    """Return the fastest that a face's node moves towards or away from another of its cell."""
    if not flow.positions.values.shape[1]:  # A lattice's cells are too regular to need this.
        return np.inf
    weights, theta, most = flow.samples.velocity[sample], flow.samples.thetas[sample], 0.0
    corners, x, u = faces.nodes.shape[1], scratch(32), scratch(32)
    for k in range(2 * corners):
        node = faces.nodes[face, k] if k < corners else faces.inner[face, k - corners]
        set_row(
            x, k, node_value(flow.positions, node, theta) * vec(faces.shrinkage[face], 1.0, 1.0)
        )
        set_row(u, k, _mixed(flow.velocity, weights, node))
    for k in range(corners):
        for other in range(k + 1, 2 * corners):
            way = row(x, other) - row(x, k)
            square = dot(row(u, other) - row(u, k), way) ** 2 / dot(way, way)
            most = square if square > most else most
    return math.sqrt(most) * abs(flow.span)


@kernel
def _measure_cells(
    start: int, stop: int, which: Array, shares: Array, faces: Faces, flow: Flow, found: Crossing
) -> None:
    for i in range(start, stop):
        face, count, change, shear = which[i], 0, 0.0, zero()
        for sample in range(len(flow.samples.thetas) if found.has_data[i] else 0):
            weights, inward = flow.samples.velocity[sample], zero()
            for corner in range(shares.shape[1]):
                behind = _mixed(flow.velocity, weights, faces.inner[face, corner])
                here = _mixed(flow.velocity, weights, faces.nodes[face, corner])
                inward += (flow.span * shares[i, corner]) * (behind - here)
            if has_nan(inward):
                continue
            count, change = count + 1, change + abs(dot(inward, row(faces.normals, face)))
            shear = inward if dot(inward, inward) > dot(shear, shear) else shear
            if sample < flow.samples.ends:
                found.strain[i] = max(found.strain[i], _strain(flow, faces, face, sample))
        found.change[i] = change / max(count, 1)
        set_row(found.shear, i, shear)


def reconstruction_error(
    which: Array, pieces: Pieces, faces: Faces, flow: Flow, found: Crossing
) -> Array:
    """Return the likely error [face] of a flux that was reconstructed from the cells behind it.

    That is as much as the flux changes across the cells that the face's nodes took their values
    from. It includes those of other pieces, so the steps of a staircase wall have its shear. A
    rigid motion has no error, so only a change that comes with a strain counts.
    """
    count, normals = len(which), np.nan_to_num(faces.normals[which])
    in_parallel(_measure_cells, count, which, pieces.shares, faces, flow, found, grain=1024)
    errors = np.zeros(count)
    in_parallel(_changes, count, found, normals, pieces.places, pieces.faces_at, errors, grain=2048)
    return errors


@kernel
def _changes(
    start: int,
    stop: int,
    found: Crossing,
    normals: Array,
    places: Lists,
    faces_at: Lists,
    errors: Array,
) -> None:
    for face in range(start, stop):
        if not found.is_crossed[face]:
            continue
        normal = row(normals, face)
        for place in places.ids[places.offsets[face] : places.offsets[face + 1]]:
            for other in faces_at.ids[faces_at.offsets[place] : faces_at.offsets[place + 1]]:
                alike = found.change[other] * abs(dot(row(normals, other), normal))
                sheared = abs(dot(row(found.shear, other), normal)) * (other != face)
                # A square in simple shear changes by √2 times the strain of its diagonals.
                change = min(max(alike, sheared), math.sqrt(2) * found.strain[other])
                errors[face] = max(errors[face], change)
