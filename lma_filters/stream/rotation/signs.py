"""Looks on a mesh's boundary for signs of a rotation that the settings lack, or have wrong."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import box_text
from ...mesh.boundary import OPEN, WALL
from ...mesh.boundary.crossing import SLIDING
from ...mesh.geometry import bounds_of
from ...mesh.rotation.axis import Axis
from ...series.step import velocity_of
from ...tracing.intervals import Interval
from ...tracing.unstructured.interfaces import beyond_faces
from ...tracing.unstructured.mesh_region import MeshRegion

# Velocities are alike within this share. A reader's values on a wall's points are means of its
# faces', which are a few per cent off where those differ in size.
_ALIKE = 0.1
_CONGRUENT = 0.02  # Two sides of a sector agree to this share in size, place and direction.
_MOST_PIECES = 64  # Periodic pairs are looked for among so many of the largest open pieces.
_JUST_BEYOND = 0.01  # of a cell


class _Faces(NamedTuple):
    """The outer faces in the middle of an interval. Velocities are relative to the mesh."""

    x: Array  # [face, corner, 3]
    u: Array  # [face, corner, 3]
    normals: Array  # [face, 3]


class Signs:
    """Those in a region's loaded interval. `sign` is the direction of time.

    All processes must call each method together.
    """

    def __init__(self, region: MeshRegion, interval: Interval, sign: int) -> None:
        region.classify_boundary()
        self._region, self._interval, self._span = region, interval, sign * interval.length
        self._boundary = boundary = region.boundary
        self._on = self._at(boundary.nodes, slice(None))

    def _at(self, nodes: Array, which: Array | slice) -> _Faces:
        """Return the flow at the `nodes` [boundary face, corner] of some of the outer faces."""
        region, flow, faces = self._region, self._region.flow, self._boundary.outer[which]
        nodes = nodes[faces]
        shape = *nodes.shape, 3
        x, own = (flow.positions.midway(nodes.ravel(), derivative) for derivative in (0, 1))
        u = np.nan_to_num(region.vectors(flow.velocity.midway(nodes.ravel()) - own / self._span))
        normals = np.nan_to_num(region.vectors(self._boundary.normals[faces]))
        return _Faces(region.points(x).reshape(shape), u.reshape(shape), normals)

    def turning_wall(self, gap: float) -> str | None:
        """Tell of a wall that turns through the mesh. The input's steps are `gap` apart."""
        boundary, comm, origin = self._boundary, self._region.comm, self._region.origin
        if not comm.any(_is_crossed(self._on, boundary.is_interface[boundary.outer]).any()):
            return None
        pieces, (faces, weights) = boundary.pieces, boundary.pieces.sample
        on, behind = _Faces(*(part[faces] for part in self._on)), self._at(boundary.inner, faces)
        is_crossed = _is_crossed(on, boundary.is_interface[boundary.outer[faces]])
        fluxes, speeds = _fluxes(on), _squares(on.u)

        def sums(*columns: Array) -> Array:
            return pieces.sums(weights[:, None] * np.column_stack(columns), faces)

        moments = _moments(on.x - origin, on.u)
        fits = _Rigid.fitted(sums(moments), origin)
        # Fluid that turns as a whole passes through open faces. Beside a wall it is sheared.
        own = fits.take(pieces.labels[faces])
        unsheared = _squares(np.cross(own.spins[:, None], behind.x - on.x)) / 4
        shear = _squares(behind.u - own.at(behind.x)) - unsheared
        is_declared = boundary.declared[boundary.outer[faces]] == WALL
        misses = _squares(on.u - own.at(on.x))
        spread = _squares(own.at(on.x) - own.means[:, None])
        columns = fluxes * is_crossed, misses, spread, speeds, shear, is_declared
        flux, miss, spread, speed, shear, declared = sums(*columns).T
        flux *= (
            (miss < _ALIKE**2 * spread)
            & (spread > 1e-6 * speed)
            & (shear + np.where(declared, np.inf, 0) > 0)
        )
        if not flux.any():
            return None
        best = fits.take(np.argmax(flux, keepdims=True))
        for _ in range(2):
            follows = is_crossed & best.is_like(on)
            best = _Rigid.fitted(sums(moments * follows[:, None]).sum(0, keepdims=True), origin)
        # A sheared inlet is rigid too, but a body has faces that look the other way.
        count, *normal = sums(follows, on.normals * follows[:, None]).sum(axis=0)
        if not (np.linalg.norm(normal) < 0.9 * count and best.spins.any()):
            return None
        on = self._on
        follows = _is_crossed(on, boundary.is_interface[boundary.outer]) & best.is_like(on)
        box = comm.bounds(bounds_of(on.x[follows].reshape(-1, 3)))
        return self._of_turning_wall(best, box, gap)

    def _of_turning_wall(self, fit: _Rigid, box: Array, gap: float) -> str | None:
        region, spin = self._region, fit.spins[0]
        rate = float(np.linalg.norm(spin)) * np.sign(spin[np.argmax(np.abs(spin))])
        centre = fit.centres[0] + np.cross(spin, fit.means[0]) / rate**2
        centre -= spin * (centre @ spin) / rate**2
        digits = 2 - int(np.floor(np.log10(region.geometry.size)))
        axis = Axis.of(centre.round(digits), (spin / rate).round(2))
        text = (
            f"The wall within {box_text(box)} moves through the mesh, as if it turned at "
            f"{rate:.3g} radians per unit of time about {axis}. "
        )
        if region.flow.positions.used > 1:
            turns = abs(rate) * gap / (2 * np.pi)
            cure = (
                "So it turns a whole turn further from step to step than its points show. Write "
                "the solution at least three times a turn."
            )
            return (
                text + cure if abs(turns - round(turns)) < _ALIKE * min(round(turns), 1) else None
            )
        for rotor in region.geometry.topology.rotors[:1]:
            total = round(1 + spin @ rotor.axis.direction / rotor.rate, 3) * rotor.rate + 0
            return text + f"Check the axis and Rotation Zone, or set Rotation Rate to {total:.3g}."
        return text + (
            f"If the flow was solved in a rotating frame, set Rotation Rate to {rate:.3g}, with "
            "that axis and any Rotation Zone. If it was saved once a turn, save it more often."
        )

    def periodic_pair(self) -> str | None:
        """Tell of two open pieces that look like a sector's sides, if particles have left there."""
        on, boundary, space = self._on, self._boundary, self._region.space
        is_open = (boundary.kinds == OPEN)[boundary.outer] & ~boundary.is_interface[boundary.outer]
        is_left = is_open & boundary.is_met[boundary.outer]
        if space.sectors > 1 or not self._region.comm.any(is_left.any()):
            return None
        across = on.x[:, -1] - on.x[:, 0]
        across = across if on.x.shape[1] == 2 else np.cross(across, on.x[:, 2] - on.x[:, 1]) / 2
        sizes, shares = (
            np.linalg.norm(across, axis=1, keepdims=True),
            boundary.pieces.shares[..., None],
        )
        columns = (shares * on.x).sum(1), on.normals, (shares * on.u).sum(1), _squares(on.u)
        sums = boundary.pieces.sums(sizes * np.column_stack([1 + 0 * is_open, is_left, *columns]))
        sums = sums[boundary.pieces.sums(1.0 * is_open) > 0]
        sums = sums[np.argsort(-sums[:, 0])[:_MOST_PIECES]]
        (areas, lost), (x, n, u, squares) = (
            sums[:, :2].T,
            np.hsplit(sums[:, 2:] / sums[:, :1], [3, 6, 9]),
        )
        one, other = np.nonzero(
            (np.abs(areas / areas[:, None] - 1) < _CONGRUENT) & (lost[:, None] > 0)
        )
        for axis in dict.fromkeys(
            [space.axis, *(Axis.of(space.axis.origin, e) for e in np.eye(3))]
        ):
            arms = axis.across(x - axis.origin)
            angles, radii = np.angle(arms[other] * arms[one].conj()), np.abs(arms[one])
            counts = np.rint(2 * np.pi / np.maximum(np.abs(angles), 1e-9))
            angles = np.sign(angles) * 2 * np.pi / counts
            misses = (
                (axis.moved(x[one], angles) - x[other]) / (radii * np.abs(angles))[:, None],
                axis.turned(n[one], angles) + n[other],
                (axis.turned(u[one], angles) - u[other])
                / np.sqrt(squares[one])
                * _CONGRUENT
                / _ALIKE,
            )
            # The walls of a box are alike too, but they face away from the axis and not round it.
            faces_round = np.abs((axis.across(n[one]) * arms[one].conj()).imag) > SLIDING * radii
            fits = (np.linalg.norm(misses, axis=2) < _CONGRUENT).all(axis=0) & faces_round
            for count in counts[fits][:1]:
                return (
                    "Particles leave through two boundaries that look like a periodic pair, "
                    f"{360 / count:.4g}° apart about {axis}. If the mesh is one passage of a "
                    f"wheel, set Sectors to {count:.0f}{', with that axis' * (axis != space.axis)}."
                )
        return None

    def jump_between_sectors(self) -> str | None:
        """Tell if the velocity does not go on from one side of a sector to the other."""
        region, interval, space = self._region, self._interval, self._region.space
        if space.sectors == 1 or interval.remeshed:
            return None
        x = region.flow.positions.values[region.flow.positions.slots[0]]
        faces, velocity = (
            np.arange(len(self._boundary.nodes)),
            interval.values(interval.begin, velocity_of),
        )
        within, beyond = (beyond_faces(region, x, faces, k * _JUST_BEYOND) for k in (-1, 1))
        here, there = (region.sample(probes, velocity) for probes in (within, beyond))
        jumps = space.axis.turned(there, space.pitch * beyond.sector) - here
        known = (beyond.sector != 0) & np.isfinite(jumps).all(axis=1)
        jump, speed = region.comm.sum([np.sum(jumps[known] ** 2), np.sum(here[known] ** 2)])
        if not jump > _ALIKE**2 * speed:
            return None
        return (
            f"Sectors is {space.sectors}, but the velocity jumps by {np.sqrt(jump / speed):.0%} "
            "from one sector to the next, so the flow is not the same in each. Use the whole "
            "wheel. A solution with phase-lagged sides cannot be continued."
        )


def _squares(vectors: Array) -> Array:
    """Return the mean square [face] of vectors [face, corner, component]."""
    return np.asarray(np.einsum("fck,fck->f", vectors, vectors) / vectors.shape[1])


def _fluxes(on: _Faces) -> Array:
    """Return the mean square [face] of the velocity across the faces."""
    return _squares(np.einsum("fck,fk->fc", on.u, on.normals)[..., None])


def _is_crossed(on: _Faces, is_interface: Array) -> Array:
    return np.asarray((_fluxes(on) > SLIDING**2 * _squares(on.u)) & ~is_interface)


def _moments(x: Array, u: Array) -> Array:
    """Return [face, 19]: the means over the corners of 1, x, u, x × u and x xᵀ."""
    products = np.einsum("fci,fcj->fij", x, x).reshape(len(x), 9) / x.shape[1]
    means = (each.mean(axis=1) for each in (x, u, np.cross(x, u)))
    return np.column_stack([np.ones(len(x)), *means, products])


class _Rigid(NamedTuple):
    """Rigid motions [motion, 3], each by its velocity at a centre and its angular velocity."""

    centres: Array
    means: Array
    spins: Array

    @classmethod
    def fitted(cls, sums: Array, origin: Array) -> _Rigid:
        """Fit by least squares, to sums of `_moments` about an origin."""
        _, x, u, moment, products = np.hsplit(sums / np.maximum(sums[:, :1], 1), [1, 4, 7, 10])
        spread = products.reshape(-1, 3, 3) - x[:, :, None] * x[:, None]
        inertia = np.trace(spread, axis1=1, axis2=2)[:, None, None] * np.eye(3) - spread
        spins = np.linalg.pinv(inertia, 1e-9) @ (moment - np.cross(x, u))[:, :, None]
        return cls(x + origin, u, spins[:, :, 0])

    def take(self, which: Array) -> _Rigid:
        return _Rigid(*(part[which] for part in self))

    def at(self, x: Array) -> Array:
        """Return the velocities at places [motion, corner, 3]. One motion serves all."""
        return self.means[:, None] + np.cross(self.spins[:, None], x - self.centres[:, None])

    def is_like(self, on: _Faces) -> Array:
        """Return bool [face]: whether the velocity on some faces is that of the motion."""
        return np.asarray(_squares(on.u - self.at(on.x)) < _ALIKE**2 * _squares(on.u))
