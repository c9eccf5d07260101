"""An image or rectilinear grid at rest, made ready for the kernels."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array
from ..compiled import in_parallel
from . import integrate, sweep
from .boundary import Boundary
from .cells import box_corners
from .flatness import plane_normal
from .geometry import Geometry, Step
from .integrate import Stride
from .lattice import LatticeFlow
from .levels import MOST_LEVELS, lagrange_weights
from .particles import Particles
from .region import Region, wrong_period

# A step may cross this share of the shortest length over which the velocity varies anywhere,
# sqrt(|u| / |u''|), but always one cell and never more than 16.
_REACH_PER_LENGTH, _MOST_REACH = 0.075, 16.0


class LatticeRegion(Region):
    flow: LatticeFlow

    def __init__(self, geometry: Geometry, cubic: bool, period: Sequence[float]) -> None:
        grid = geometry.grid
        assert grid is not None
        self._grid, self._dim = grid, len(grid.axes)
        self._axes = list(grid.axes)
        self._period = [0.0, 0.0, 0.0]
        for axis in np.flatnonzero(period).tolist():
            self._make_periodic(axis, period[axis])
        self._shape = (*(len(axis) for axis in self._axes), 1)[:3]
        self._cubic = cubic and min(grid.shape) >= 4
        self._table = np.zeros((3, max(self._shape)))
        for row, coordinates in zip(self._table, self._axes, strict=False):
            row[: len(coordinates)] = coordinates
        nodes, lanes = int(np.prod(self._shape)), 2 * self._dim - 2
        super().__init__(geometry, grid.origin, grid.directions, nodes, lanes)
        if self._dim == 2:
            self.normal = plane_normal(geometry)
        self._boundary = _faces(self._shape[: self._dim])
        self._reach: WeakKeyDictionary[Step, float] = WeakKeyDictionary()
        self._thetas: Sequence[float] = ()

    def _make_periodic(self, world_axis: int, period: float) -> None:
        """A grid that stops one cell short of its period gets its first layer again at the end."""
        steps = np.abs(self._grid.directions[:, world_axis])
        axis = int(np.argmax(steps))
        if steps[axis] < (1 - 1e-9) * np.linalg.norm(self._grid.directions[axis]):
            raise wrong_period(world_axis, period, "no grid axis in that direction; it spans 0")
        x, unit = self._axes[axis], steps[axis]
        closed = x[-1] + (x[1] - x[0] + x[-1] - x[-2]) / 2
        end = min((x[-1], closed), key=lambda length: abs(length * unit - period))
        if abs(end * unit - period) > 1e-3 * period:
            spans = f"{x[-1] * unit:.9g}, or {closed * unit:.9g} with one more cell"
            raise wrong_period(world_axis, period, spans)
        self._axes[axis] = np.union1d(x, [end])
        self._period[axis] = float(end)

    def _on_nodes(self, values: Array) -> Array:
        extra = np.subtract(self._shape[: self._dim], self._grid.shape)
        if not extra.any():
            return values
        block = values.reshape(*self._grid.shape[::-1], -1)
        padding = [(0, n) for n in extra[::-1]] + [(0, 0)]
        return np.pad(block, padding, "wrap").reshape(-1, values.shape[1])

    def _pack_velocity(self, step: Step, slot: Array) -> float:
        speed = super()._pack_velocity(step, slot)
        lines = len(slot) // self._shape[0]
        grain = 1 + 32768 // self._shape[0]
        bend, size = np.max(in_parallel(sweep.roughness, lines, slot, self._shape, grain=grain), 0)
        cells = np.sqrt(size / bend) if bend > 0 else np.inf
        self._reach[step] = float(np.clip(_REACH_PER_LENGTH * cells, 1, _MOST_REACH))
        return speed

    def load(self, steps: Sequence[Step], thetas: Sequence[float], span: float) -> None:
        velocity = self._hold_velocity(steps, thetas)
        if steps[0].velocity is not None:
            self._boundary.classify(velocity, span, self.local_speed, steps[0].from_cells)
        self._thetas = thetas
        self.flow = LatticeFlow(
            dimension=(0,) * self._dim,
            shape=self._shape,
            axes=self._table,
            extent=(*(float(axis[-1]) for axis in self._axes), 0.0)[:3],
            period=tuple(self._period),
            even=self._grid.even,
            cubic=self._cubic,
            reach=min(self._reach.get(step, 1.0) for step in steps[:2]),
            velocity=velocity,
            faces=self._boundary.kinds,
        )

    def _slot_at(self, theta: float, spare: int) -> int:
        """A slot that holds the velocity at `theta`."""
        levels = self.flow.velocity
        if levels.used == 1 or theta in (0, 1):
            return levels.slots[int(theta) if levels.used > 1 else 0]
        weights = (*lagrange_weights(self._thetas, theta), 0.0, 0.0)[:MOST_LEVELS]
        flat = levels.values.reshape(len(levels.values), -1)
        target = flat[MOST_LEVELS + spare]
        in_parallel(sweep.blend, len(target), flat, levels.slots, weights, target, grain=65536)
        return MOST_LEVELS + spare

    def advance(self, particles: Particles, stride: Stride) -> None:
        count = len(particles.x)
        done = np.zeros(count, bool)
        cells = self.local_speed * abs(stride.span) * (stride.stop - stride.start)
        enough = 32 * count > self.flow.velocity.values.shape[1] and cells < 3 * self.flow.reach
        if self._grid.even and enough and not stride.euler:
            thetas = (stride.start, (stride.start + stride.stop) / 2, stride.stop)
            slots = tuple(self._slot_at(theta, spare) for spare, theta in enumerate(thetas))
            in_parallel(sweep.sweep, count, self.flow, stride, slots, particles, done, grain=2048)
        left = count - int(np.count_nonzero(done))
        if left:
            grain = 512 * count // left
            in_parallel(integrate.advance, count, self.flow, stride, particles, done, grain=grain)

    def cell_sizes(self, particles: Particles) -> Array:
        sizes = [
            np.diff(x).take(particles.xi[:, axis].astype(int), mode="clip") * np.linalg.norm(unit)
            for axis, (x, unit) in enumerate(zip(self._axes, self.axes, strict=True))
        ]
        return np.min(sizes, axis=0)


def _faces(shape: tuple[int, ...]) -> Boundary:
    """A lattice's boundary, ordered by axis, side and position."""
    ids = np.arange(np.prod(shape), dtype=np.int32).reshape(shape[::-1])
    nodes, inner, normals = [], [], []
    for axis in range(len(shape)):
        corners = box_corners(shape[:axis] + shape[axis + 1 :])
        for outer_layer, inner_layer in ((0, 1), (-1, -2)):
            nodes.append(ids.take(outer_layer, -1 - axis).ravel()[corners])
            inner.append(ids.take(inner_layer, -1 - axis).ravel()[corners])
            normals.append(np.tile(np.eye(4)[axis], (len(corners), 1)))
    boundary = Boundary.of(np.concatenate(nodes), np.concatenate(inner))
    boundary.normals[:] = np.concatenate(normals)
    return boundary
