"""Gives a result's arrays on a mesh that is flat enough to be drawn."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet, vtkPlane
from vtkmodules.vtkFiltersCore import vtkCutter

from ..adapter.blocks import blocks
from ..adapter.steps import StepReader
from ..arrays import Array
from ..mesh.flatness import plane_normal, thin_sides
from ..series.source import Wanted
from ..series.step import Step

# The middle slice gives way to one whose mean square is this many times its own. That happens where
# the field is odd about the middle.
_STRONGER = 4


class Slice(NamedTuple):
    step: Step
    normal: Array
    place: str = ""  # where a 3D mesh was cut, such as "z = 0.5"


def _read(mesh: Any, names: tuple[str, ...]) -> Step:
    return StepReader(Wanted(arrays=names), warn=lambda message: None).read(mesh)


def _cut(mesh: Any, names: tuple[str, ...], normal: Array, height: float) -> Step | None:
    plane, slices = vtkPlane(), vtkMultiBlockDataSet()
    plane.SetNormal(normal)
    plane.SetOrigin(height * normal)
    for index, block in enumerate(blocks(mesh)):
        cutter = vtkCutter()
        cutter.SetCutFunction(plane)
        cutter.SetInputData(block)
        cutter.Update()
        slices.SetBlock(index, cutter.GetOutput())
    return _read(slices, names) if blocks(slices) else None


def slice_of(mesh: Any, names: tuple[str, ...]) -> Slice:
    """Cut a 3D mesh across its thinnest direction: in the middle, or else at a quarter."""
    step = _read(mesh, names)
    geometry = step.geometry
    axis = 2 - int(np.argmin(np.ptp(geometry.bounds, axis=0)[::-1]))
    normal = np.eye(3)[axis]
    if geometry.topology.dimension < 3:
        own = plane_normal(geometry) if geometry.topology.dimension == 2 else None
        return Slice(step, normal if own is None else own)
    if sides := thin_sides(geometry):
        normal = sides.normal
    middle, best, most = (
        geometry.points.mean(axis=0, dtype=float) @ normal,
        Slice(step, normal),
        -1.0,
    )
    for height in [middle] if sides else [middle, *(middle + geometry.bounds[:, axis]) / 2]:
        if cut := _cut(mesh, names, normal, height + 1e-7 * geometry.size):
            strength = float(np.mean(np.nan_to_num(cut.arrays[names[0]].astype(float)) ** 2))
            if strength > _STRONGER * most:
                shown = round(height / geometry.size, 6) and height
                place = "" if sides else f"{'xyz'[axis]} = {shown + 0.0:.3g}"
                best, most = Slice(cut, normal, place), strength
    return best
