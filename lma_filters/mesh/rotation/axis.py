"""An axis of rotation, and what a turn about it does to points, vectors and tensors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError

TURNING_WIDTHS = (2, 3, 6, 9)  # Arrays of so many components are taken as vectors or tensors.
_SYMMETRIC = [0, 3, 5, 3, 1, 4, 5, 4, 2]  # VTK's order is xx, yy, zz, xy, yz, xz.


def turned(values: Array, rotations: Array) -> Array:
    """Return vectors or tensors [item, component], each times its rotation [item, 3, 3]."""
    if values.shape[1] == 3:
        return np.einsum("nij,nj->ni", rotations, values)
    full = values[:, _SYMMETRIC] if values.shape[1] == 6 else values
    full = (rotations @ full.reshape(-1, 3, 3) @ rotations.transpose(0, 2, 1)).reshape(-1, 9)
    return full[:, [0, 4, 8, 1, 5, 2]] if values.shape[1] == 6 else full


class Axis(NamedTuple):
    """A line through `origin`. Angles count by the right-hand rule about its unit `direction`."""

    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    direction: tuple[float, ...] = (0.0, 0.0, 1.0)

    @classmethod
    def of(cls, origin: Sequence[float] | Array, direction: Sequence[float] | Array) -> Axis:
        if not (length := np.linalg.norm(direction)) > 0:
            raise LMAError("Axis Direction is (0, 0, 0). Give a direction, such as (0, 0, 1).")
        return cls(tuple(map(float, origin)), tuple(np.divide(direction, length).tolist()))

    def __str__(self) -> str:
        along, through = (", ".join(f"{x + 0:.6g}" for x in part) for part in self[::-1])
        return f"the axis along ({along}) through ({through})"

    @property
    def basis(self) -> Array:
        """[3, 3]: right-handed unit vectors, of which the last is the axis's own."""
        along = np.array(self.direction)
        first = np.eye(3)[np.argmin(np.abs(along))]
        first = first - along * (first @ along)
        first /= np.linalg.norm(first)
        return np.array([first, np.cross(along, first), along])

    def across(self, vectors: Array) -> Array:
        """Return the part of vectors [..., 3] that is across the axis, as complex numbers."""
        first, second, _ = self.basis
        return np.asarray(vectors @ first + 1j * (vectors @ second))

    def joined(self, across: Array, along: Array) -> Array:
        """Return the vectors [..., 3] that have these parts `across` the axis and along it."""
        return np.stack([across.real, across.imag, along], axis=-1) @ self.basis

    def rotations(self, angles: Array | float) -> Array:
        """Return the matrix [..., 3, 3] of the turn by each angle, by Rodrigues' formula."""
        cross, angles = np.cross(np.eye(3), self.direction), np.asarray(angles)[..., None, None]
        return np.asarray(np.eye(3) + np.sin(angles) * cross + (1 - np.cos(angles)) * cross @ cross)

    def turned(self, values: Array, angles: Array | float) -> Array:
        """Return values [item, component] as they are after a turn. Scalars stay as they are.

        Two components stand for the coordinates across the axis, if that is x, y or z.
        """
        width, along = values.shape[1], int(np.argmax(np.abs(self.direction)))
        is_askew = abs(self.direction[along]) < 1 - 1e-9
        if width not in TURNING_WIDTHS or (width == 2 and is_askew) or not np.any(angles):
            return values
        if width == 2:
            return np.delete(self.turned(np.insert(values, along, 0, axis=1), angles), along, 1)
        if width == 3:
            across = self.across(values) * np.exp(1j * angles)
            return self.joined(across, values @ np.array(self.direction))
        return turned(values, np.broadcast_to(self.rotations(angles), (len(values), 3, 3)))

    def moved(self, points: Array, angles: Array | float) -> Array:
        """Return where a turn takes points [point, 3]."""
        return self.turned(points - self.origin, angles) + self.origin if np.any(angles) else points

    def angles(self, points: Array) -> Array:
        """Return the angle of each point from the first of the `basis`. It is 0 on the axis."""
        return np.angle(self.across(points - self.origin))

    def velocities(self, points: Array) -> Array:
        """Return the velocity [point, 3] of points that turn by one radian in a unit of time."""
        return np.cross(self.direction, points - self.origin)

    def cylindrical(self, values: Array, points: Array) -> Array:
        """Return the radial, tangential and axial components of vectors or tensors at `points`."""
        return turned(values, self._frames(points))

    def cartesian(self, values: Array, points: Array) -> Array:
        """Undo `cylindrical`."""
        return turned(values, self._frames(points).transpose(0, 2, 1))

    def _frames(self, points: Array) -> Array:
        return np.asarray(self.basis @ self.rotations(-self.angles(points)))


class Rotor(NamedTuple):
    """A part of a mesh at rest that stands for one which turns at a `rate`, in radians."""

    axis: Axis
    rate: float
    shares: Array | None = (
        None  # [point, 1]: how much of it is in the zone; None for the whole mesh
    )

    def velocities(self, points: Array) -> Array:
        """Return the velocity [point, 3] that the mesh's points stand for."""
        velocities = self.rate * self.axis.velocities(points)
        return velocities if self.shares is None else self.shares * velocities
