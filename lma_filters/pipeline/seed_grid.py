"""The even grid of seeds that Seed Resolution and Seed Bounds ask for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkImageData
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..arrays import Array
from ..communicator import Communicator
from ..errors import LMAError
from ..mesh.flatness import agreed_normal, plane_axes, plane_normal, thin_sides
from ..mesh.geometry import Geometry
from ..series.selection import Selection, no_array

_MOST_SEEDS = 2**31 - 1


@dataclass(frozen=True)
class SeedGrid:
    """An image, which answers as an `Upstream` does. Each process has one slab of it."""

    origin: Array
    spacing: Array
    axes: Array  # [axis, 3], orthonormal
    counts: tuple[int, ...]
    comm: Communicator
    left_out = False  # It has no arrays to leave out.

    @classmethod
    def over(cls, mesh: Geometry, resolution: int | None, bounds: Sequence[float]) -> SeedGrid:
        """Lay a grid over a mesh. In a 2D flow it is a plane, midway through any thickness."""
        comm, normal, axes = mesh.comm, _normal(mesh), np.eye(3)
        if normal is not None and np.abs(normal).max() < 1 - 1e-9:
            plane = plane_axes(normal)
            axes = np.vstack([plane, np.cross(*plane)])
        across = np.zeros(3, bool) if normal is None else np.abs(axes @ normal) > 0.5
        box = mesh.whole_bounds()
        if (axes != np.eye(3)).any():
            places = mesh.points @ axes.T
            box = comm.bounds(
                np.array([places.min(0, initial=np.inf), places.max(0, initial=-np.inf)])
            )
        if bounds:
            wanted = _box(bounds, mesh.whole_bounds(), normal)
            places = np.array([*product(*wanted.T)]) @ axes.T
            box = np.where(across, box, [places.min(axis=0), places.max(axis=0)])
        box = np.where(across, box.mean(axis=0), box)
        sides = box[1] - box[0]
        if not sides.any():
            raise LMAError("Seed Bounds is a single point of the flow. Give it some extent.")
        if resolution:
            step = sides.max() / (resolution - 1)
        else:
            count = max(comm.sum(mesh.topology.point_count), 8)
            step = (np.prod(sides[sides > 0]) / count) ** (1 / np.count_nonzero(sides))
        cells = np.where(sides > 0, np.maximum(np.round(sides / step), 1), 0)
        if np.prod(cells + 1) > _MOST_SEEDS:
            raise LMAError(
                f"Seed Resolution asks for {np.prod(cells + 1):.3g} seeds, which are too many. "
                "Lower it."
            )
        spacing = np.where(sides > 0, sides / np.maximum(cells, 1), step)
        return cls(box[0] @ axes, spacing, axes, tuple(int(n) + 1 for n in cells), comm)

    @property
    def extent(self) -> list[int]:
        return [end for count in self.counts for end in (0, count - 1)]

    def describe(self, info: Any) -> None:
        info.Set(Pipeline.WHOLE_EXTENT(), self.extent, 6)
        info.Set(vtkDataObject.ORIGIN(), self.origin.tolist(), 3)
        info.Set(vtkDataObject.SPACING(), self.spacing.tolist(), 3)
        info.Set(vtkDataObject.DIRECTION(), self.axes.T.ravel().tolist(), 9)

    def any_step(self, selection: Selection = no_array) -> Any:
        image, extent, axis = vtkImageData(), self.extent, int(np.argmax(self.counts))
        ranks = self.comm.rank, self.comm.rank + 1
        first, last = ((self.counts[axis] - 1) * rank // self.comm.size for rank in ranks)
        extent[2 * axis : 2 * axis + 2] = first, last
        if first < last:
            image.SetExtent(extent)
        image.SetOrigin(self.origin.tolist())
        image.SetSpacing(self.spacing.tolist())
        image.SetDirectionMatrix(self.axes.T.ravel().tolist())
        return image

    def fetch(self, time: float | None, exact: bool = True, selection: Selection = no_array) -> Any:
        return self.any_step()

    def walls(self) -> tuple[str, ...]:
        return ()

    def case(self) -> None:
        return None

    def times(self, count: int) -> list[float]:
        return []


def _normal(mesh: Geometry) -> Array | None:
    if mesh.topology.dimension == 2:
        return agreed_normal(mesh, plane_normal(mesh))
    sides = thin_sides(mesh)
    return agreed_normal(mesh, sides.normal if sides else None)


def _box(bounds: Sequence[float], whole: Array, normal: Array | None) -> Array:
    """Return the corners [low or high, 3]. Four bounds are for the two axes along a 2D flow."""
    pairs = np.reshape(bounds[: len(bounds) // 2 * 2], (-1, 2)).T
    if len(bounds) not in (6, 4 if normal is not None else 6) or (pairs[0] > pairs[1]).any():
        raise LMAError(
            f"Seed Bounds is {' '.join(f'{x:g}' for x in bounds)}. Set it to the lowest and the "
            "highest x, then y, then z. A 2D flow needs only the four along its plane."
        )
    if normal is None or len(bounds) == 6:
        return pairs
    axis = int(np.argmax(np.abs(normal)))
    return np.insert(pairs, axis, whole[:, axis], axis=1)
