"""Reads the positions of a block's points, and recognises lattices."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..mesh.grid import Grid
from .blocks import as_numpy


def block_axes(block: Any) -> tuple[Array, Array, list[Array]]:
    """Return the origin, directions [axis, 3] and coordinates of an image or rectilinear grid."""
    if block.IsA("vtkRectilinearGrid"):
        arrays = (block.GetXCoordinates(), block.GetYCoordinates(), block.GetZCoordinates())
        return np.zeros(3), np.eye(3), [as_numpy(array)[:, 0] for array in arrays]
    extent, matrix = block.GetExtent(), block.GetDirectionMatrix()
    directions = np.array([[matrix.GetElement(i, j) for i in range(3)] for j in range(3)])
    indices = [np.arange(extent[2 * i], extent[2 * i + 1] + 1.0) for i in range(3)]
    return np.array(block.GetOrigin()), directions * np.array(block.GetSpacing())[:, None], indices


def block_points(block: Any) -> Array:
    """Return the points as [point, 3], in single or double precision. It may be a view of VTK's."""
    if block.IsA("vtkPointSet"):
        points = as_numpy(block.GetPoints().GetData())
        return points if points.dtype == np.float32 else points.astype(float, copy=False)
    origin, directions, axes = block_axes(block)
    return Grid(origin, directions, tuple(axes), False).points()


def lattice(block: Any) -> Grid | None:
    """Return the block as a lattice, or None if `lattice_of` refuses it or it stores its points."""
    return None if block.IsA("vtkPointSet") else lattice_of(*block_axes(block))


def lattice_of(origin: Array, directions: Array, axes: list[Array]) -> Grid | None:
    """Make a lattice from what `block_axes` returns, scaling each axis to a mean spacing of 1.

    Return None if it spans fewer than two dimensions, is 3D but only one cell thick, or has an axis
    that is not finite and strictly monotonic. It counts as evenly spaced if it is so to within the
    rounding of its coordinates, and to a thousandth of a cell.
    """
    origin = origin + np.array([axis[0] for axis in axes], float) @ directions
    spanned = [i for i in range(3) if len(axes[i]) > 1]
    if len(spanned) < 2 or (len(spanned) == 3 and min(map(len, axes)) == 2):
        return None
    offsets = [axes[i].astype(float) - float(axes[i][0]) for i in spanned]
    steps = np.array([offset[-1] / (len(offset) - 1) for offset in offsets])
    directions = directions[spanned] * steps[:, None]
    if not np.isfinite([origin, *directions]).all() or not directions.any(axis=1).all():
        return None
    indices = [offset / step for offset, step in zip(offsets, steps, strict=True)]
    if not all(np.all(np.diff(index) > 0) for index in indices):
        return None
    even = True
    for i, index, step in zip(spanned, indices, steps, strict=True):
        rounding = 4 * float(np.spacing(np.abs(axes[i]).max())) / abs(step)
        even &= bool(np.abs(index - np.arange(len(index))).max() <= min(rounding, 1e-3))
    if even:
        indices = [np.arange(len(index), dtype=float) for index in indices]
    return Grid(origin, directions, tuple(indices), even)


def lattice_key(block: Any) -> Any:
    """Return a key that is equal only for lattices with the same points; None for other blocks."""
    if block.IsA("vtkPointSet"):
        return None
    if block.IsA("vtkImageData"):  # This is asked at every step, so it makes no arrays.
        matrix = block.GetDirectionMatrix()
        turn = [matrix.GetElement(i, j) for i in range(3) for j in range(3)]
        return block.GetExtent(), block.GetOrigin(), block.GetSpacing(), turn
    origin, directions, axes = block_axes(block)
    return [part.tobytes() for part in (origin, directions, *axes)]
