"""The weight of each reference point or cell in the inner product."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.flatness import agreed_normal, plane_normal, thin_sides
from ...mesh.geometry import Geometry
from ...mesh.scattered import scattered_volumes
from ...mesh.weld import weld
from ...series.step import Step
from ...settings import WEIGHTS
from ...stream.consumer import Snapshot
from ...stream.frame import Frame

# The volumes are compared with the first ones at these shares of the window. They are spaced by the
# golden ratio, so that no period of the motion makes all of them alike.
_LOOKS = np.array([0.146, 0.382, 0.764, 1.0])
# If this share of the weight moves, a mode's share of the energy may change by as much.
_NOTABLE_SHIFT = 0.1


class Weights:
    """The weights of the points, or of the cells. In the Mesh frame it follows their volumes."""

    def __init__(self, frame: Frame, name: str, in_cells: bool) -> None:
        self._frame, self._name, self._in_cells = frame, name, in_cells
        self.at_start = (_cell_weights if in_cells else _point_weights)(frame, name)
        self._follows = frame.plan.frame.on_own_points and not frame.plan.frame.traced
        self._follows &= name in ("volume", "mean-volume")
        self._looks = np.round(_LOOKS * (len(frame.elapsed) - 1))
        self._first = frame.stream.series.geometry(frame.begin) if self._follows else None
        self._gain: Array | float = 0.0  # the mean of each volume over its first, less 1
        self._shift = 0.0
        if name == "mean-volume" and (frame.plan.frame.traces or frame.plan.frame.traced):
            frame.reporter.note(
                "weights",
                "Mean Volume is for the Mesh frame. Each particle keeps its first volume.",
            )

    def follow(self, snapshot: Snapshot) -> None:
        """Look at the volumes at the time of a snapshot, if that is needed."""
        frame, comm, averages = self._frame, self._frame.plan.comm, self._name == "mean-volume"
        if not (self._follows and (averages or snapshot.number in self._looks)):
            return
        if comm.all(frame.stream.series.geometry(snapshot.elapsed) is self._first):
            return
        growth = np.nan_to_num(snapshot.values(self._growth)[:, 0], nan=1).clip(min=0)
        if averages:
            self._gain = self._gain + (growth - 1) * snapshot.width / (frame.end - frame.begin)
            return
        before, now = (w / comm.sum(w.sum()) for w in (self.at_start, self.at_start * growth))
        self._shift = max(self._shift, comm.sum(np.abs(now - before).sum()) / 2)

    def _growth(self, step: Step) -> Array:
        """Return [point or cell, 1]: the volumes in a step, over those at the start."""
        return (self._volumes_of(step.geometry) / self._first_volumes)[:, None]

    @cached_property
    def _first_volumes(self) -> Array:
        assert self._first is not None
        volumes = self._volumes_of(self._first)
        return np.where(volumes > 0, volumes, np.nan)

    def _volumes_of(self, mesh: Geometry) -> Array:
        frame = self._frame
        return _cell_volumes(frame, mesh) if self._in_cells else frame.plan.space.volumes(mesh)

    def finish(self) -> Array:
        """Return what the weights at the start are to be multiplied by."""
        if self._shift > _NOTABLE_SHIFT:
            self._frame.reporter.note(
                "weights",
                f"The cells' volumes change: {self._shift:.0%} of the weight would lie elsewhere "
                "at another Start Time, and the modes change with it. To weight by their mean over "
                "the window, set Weights to Mean Volume.",
            )
        return np.broadcast_to(1 + self._gain, self.at_start.shape)


def _point_weights(frame: Frame, name: str) -> Array:
    """Return the weights [seed] that the Weights setting names, with a greatest of 1."""
    seeds = frame.seeds
    weights, has_volumes = np.ones(len(seeds.points)), seeds.topology.dimension > 0
    if frame.plan.frame.measured and not has_volumes and name != "uniform":
        weights, has_volumes = scattered_volumes(seeds.points, frame.plan.space), True
        frame.reporter.note("weights", "Each track is weighted by the volume around its start.")
    elif has_volumes:
        weights = frame.plan.space.volumes(seeds) * _thickness(frame)
    elif name != "uniform":
        if not (frame.plan.has_seeds or frame.plan.frame.traced):
            raise LMAError(
                "The input has no cells, so its points have no volumes. Set Weights to Uniform, "
                "or give the points cells with Delaunay 2D or Delaunay 3D."
            )
        frame.reporter.note("weights", "The seeds have no cells, so each has the same volume.")
    if name == "uniform" or not has_volumes:
        weights = _once_a_place(frame, weights > 0)
    if name not in WEIGHTS:
        weights = weights * _factors(frame.values(0.0, lambda step: step.arrays[name]), name)
    return _scaled(frame, weights)


def _cell_weights(frame: Frame, name: str) -> Array:
    """Return the same for the input's cells. Those that are not in use have none."""
    cells, weights = frame.seeds.topology.source_cells, _cell_volumes(frame, frame.seeds)

    def factors(step: Step) -> Array:
        own = step.cell_arrays.get(name)
        return cells.means(step.arrays[name]) if own is None else own

    if name == "uniform":
        weights = 1.0 * (weights > 0)
    elif name not in WEIGHTS:
        weights = weights * _factors(frame.values(0.0, factors), name)
    return _scaled(frame, weights)


def _cell_volumes(frame: Frame, mesh: Geometry) -> Array:
    volumes, space = mesh.source_volumes(), frame.plan.space
    if not space.is_flat:
        volumes *= np.nan_to_num(space.shrinkage(mesh.topology.source_cells.means(mesh.points)))
    return volumes


def _thickness(frame: Frame) -> Array | float:
    """Return the thickness [seed] of a wedge, at a plane of seeds that stands for it, or else 1."""
    seeds = frame.seeds
    if not frame.plan.has_seeds or seeds.topology.dimension != 2:
        return 1.0
    mesh = frame.stream.series.geometry(frame.begin)
    sides = thin_sides(mesh)
    across = agreed_normal(mesh, sides.normal if sides and sides.is_wedge else None)
    if across is None or (normal := agreed_normal(seeds, plane_normal(seeds))) is None:
        return 1.0
    planes = mesh.comm.first(sides.planes(mesh) if sides else None)
    if planes is None or abs(normal @ across) < 0.5:  # A cut across the wedge has its own width.
        return 1.0
    return np.abs((seeds.points @ planes[:, :3].T - planes[:, 3]) @ [1, -1])


def _factors(values: Array, name: str) -> Array:
    if values.shape[1] != 1 or (values < 0).any():
        raise LMAError(
            f"Weights is '{name}', which has several components or negative values. "
            "Choose a scalar array such as the density, Volume or Uniform."
        )
    return np.nan_to_num(values[:, 0], posinf=0)


def _scaled(frame: Frame, weights: Array) -> Array:
    if not (greatest := frame.plan.comm.max(weights.max(initial=0))) > 0:
        raise LMAError(
            "Every point has a weight of zero: the cells have no volume, or the Weights array is "
            "zero. Check the mesh, or choose other Weights."
        )
    return weights / greatest


def _once_a_place(frame: Frame, counted: Array) -> Array:
    """Return weights that sum to 1 over the `counted` points at each place."""
    places = weld(frame.seeds)
    counts = np.bincount(places, counted)[places]
    if frame.plan.comm.size > 1:
        from ...parallel.seams import Seams

        counts = Seams(frame.seeds).total(counts, places)
    return counted / np.maximum(counts, 1)
