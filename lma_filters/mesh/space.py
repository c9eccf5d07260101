"""What a mesh's coordinates mean: lengths here, and angles in `globe`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import Array
from .geometry import Geometry
from .grid import Grid
from .metric import FlatMetric, Metric
from .rotation.axis import Axis
from .weld import leeway

_CUT = 0.3183099  # Sectors are folded onto one that starts at this angle, where no mesh has a side.


@dataclass(frozen=True)
class Space:
    """Cartesian. Lengths are measured between `embedded` points, and here those are the points.

    The flow repeats after a shift by `period` and, with several `sectors`, after a turn by `pitch`.
    """

    period: tuple[float, ...] = (0.0, 0.0, 0.0)
    seconds: float = 1.0  # the velocity's units of time in one of the input's
    sectors: int = 1
    axis: Axis = Axis()  # noqa: RUF009
    is_flat: ClassVar[bool] = True
    unit: ClassVar[float] = 1.0  # the length of one along y

    @property
    def velocity_scale(self) -> float:
        """The coordinates that a unit of speed covers in a unit of time."""
        return self.seconds / self.unit

    @property
    def pitch(self) -> float:
        """The angle of one sector."""
        return 2 * np.pi / self.sectors

    def images(self, points: Array, low: Array) -> Array:
        """Return [image, point, 3]: the places in the mesh that points beyond it may stand for.

        The periods start at `low`. The first image is in the point's own sector.
        """
        points = points.copy()
        for axis in np.flatnonzero(self.period).tolist():
            points[:, axis] = low[axis] + (points[:, axis] - low[axis]) % self.period[axis]
        return np.array([self.axis.moved(points, k * self.pitch) for k in range(self.sectors)])

    def check(self, mesh: Geometry) -> None:
        """Raises if the mesh cannot be in this space."""

    def fitted(self, mesh: Geometry) -> Space:
        """With the period that a flow's mesh implies. Raises if nothing can be traced on it.

        A period that was given to a few digits becomes the mesh's own.
        """
        if (grid := mesh.whole_grid) is None:
            spans = np.ptp(mesh.whole_bounds(), axis=0)
        else:
            axes = grid.through(self.period) or grid.axes
            spans = np.array([x[-1] for x in axes]) @ np.abs(grid.directions)
        close = np.isclose(spans, self.period, rtol=1e-3, atol=0)
        return replace(self, period=tuple(np.where(close, spans, self.period).tolist()))

    def seamless(self, mesh: Geometry) -> Space:
        """With a period only where the mesh's two ends are one place.

        Each cell must be well under half of it, for an edge to be told from its images.
        """
        if not any(self.period) or mesh.topology.dimension < 1:
            return replace(self, period=Space.period)
        period = np.array(self.period)
        if (grid := mesh.whole_grid) is not None:
            closes = (grid.laps(self.period) > 0) @ np.abs(grid.directions) > 0
            widths = np.array([np.diff(x).max() for x in grid.axes]) @ np.abs(grid.directions)
        else:
            spans = np.ptp(mesh.whole_bounds(), axis=0)
            closes = np.abs(spans - period) <= 1e-6 * period + mesh.comm.max(mesh.slack)
            corners = mesh.cells.corners_of()
            nodes = mesh.cells.on_nodes(mesh.points).T
            widths = np.array(
                [mesh.comm.max(np.ptp(x[corners], axis=1).max(initial=0)) for x in nodes]
            )
        return replace(self, period=tuple((period * closes * (widths < 0.45 * period)).tolist()))

    def identify(self, points: Array, bounds: Array, reach: float) -> None:
        """Move points that stand for one place, at the two ends of a period, onto each other."""
        for axis in np.flatnonzero(self.period):
            points[points[:, axis] >= bounds[1, axis] - reach, axis] = bounds[0, axis]
        if self.sectors > 1:
            sectors = np.floor((self.axis.angles(points) - _CUT) / self.pitch)
            points[:] = self.axis.moved(points, -sectors * self.pitch)

    def metric(self, origin: Array, axes: Array, to_local: Array) -> Metric:
        return FlatMetric(np.zeros((0, 4)))

    def poles(self, grid: Grid) -> Array:
        """bool [axis, side]: where the lattice reaches a pole, or comes within a cell of it."""
        return np.zeros((len(grid.axes), 2), bool)

    def shrinkage(self, points: Array) -> Array:
        """[point]: the length of a unit along x, over that of a unit along y."""
        return np.ones(len(points))

    def volumes(self, mesh: Geometry) -> Array:
        """Each point's share of the mesh, in any one unit.

        The cell that a periodic lattice lacks is shared by its first and last layers.
        """
        volumes, whole = mesh.volumes(), mesh.whole_grid
        if whole is None or not len(volumes) or (rings := whole.through(self.period)) is None:
            return volumes
        factors = np.ones(())
        for axis, (x, ring) in enumerate(zip(whole.axes, rings, strict=True)):
            gains = np.ones(len(x))
            gains[[0, -1]] += (ring[-1] - x[-1]) / np.diff(x)[[0, -1]]
            first, last = mesh.tile.held[:, axis] if mesh.tile else (0, len(x))
            factors = np.multiply.outer(gains[first : last + 1], factors)
        return volumes * factors.ravel()

    def embedded(self, points: Array) -> Array:
        return points

    def embedded_vectors(self, points: Array, vectors: Array) -> Array:
        return vectors

    def normals(self, points: Array, normal: Array) -> Array:
        """The embedded normals of a 2D mesh whose own is `normal`."""
        return normal

    def components(self, points: Array, vectors: Array) -> Array:
        """The inverse of `embedded_vectors`."""
        return vectors

    def chords(self, points: Array, moves: Array) -> Array:
        """The embedded vectors from the points to `points + moves`."""
        return moves

    def moves(self, points: Array, chords: Array) -> Array:
        """The inverse of `chords`."""
        return chords

    def closed(self, mesh: Geometry) -> tuple[Geometry, Array | slice]:
        """(the mesh with no gap at its seam, the given mesh's point for each of its own)."""
        return mesh, slice(None)

    def surface(self, mesh: Geometry) -> Geometry:
        """The embedded mesh, with the points that stand for one place put there."""
        if self.sectors == 1 and (mesh.grid is not None or not any(self.period)):
            return mesh
        points = mesh.points.astype(float)
        leeway(mesh)  # It is kept with the topology, and must come from the true places.
        self.identify(points, mesh.bounds, mesh.slack + 1e-14 * mesh.scale)
        return Geometry(mesh.topology, points, rounding=mesh.rounding)
