"""The weight of each reference point or cell in the inner product."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.weld import weld
from ...series.step import Step
from ...stream.frame import Frame


def point_weights(frame: Frame, name: str) -> Array:
    """Return the weights [seed] that the Weights setting names, with a greatest of 1."""
    seeds = frame.seeds
    weights = np.ones(len(seeds.points))
    if seeds.topology.dimension > 0:
        weights = frame.plan.space.volumes(seeds)
    elif name != "uniform":
        if not (frame.plan.has_seeds or frame.plan.frame.traced):
            raise LMAError(
                "The input has no cells, so its points have no volumes. Set Weights to Uniform, "
                "or give the points cells with Delaunay 2D or Delaunay 3D."
            )
        frame.reporter.note("weights", "The seeds have no cells, so each has the same volume.")
    if name == "uniform" or seeds.topology.dimension == 0:
        weights = _once_a_place(frame, weights > 0)
    if name not in ("volume", "uniform"):
        weights = weights * _factors(frame.values(0.0, lambda step: step.arrays[name]), name)
    return _scaled(frame, weights)


def cell_weights(frame: Frame, name: str) -> Array:
    """Return the same for the input's cells. Those that are not in use have none."""
    mesh, cells = frame.seeds, frame.seeds.topology.source_cells
    weights = mesh.source_volumes()
    if not frame.plan.space.is_flat:
        weights *= np.nan_to_num(frame.plan.space.shrinkage(cells.means(mesh.points)))

    def factors(step: Step) -> Array:
        own = step.cell_arrays.get(name)
        return cells.means(step.arrays[name]) if own is None else own

    if name == "uniform":
        weights = 1.0 * (weights > 0)
    elif name != "volume":
        weights = weights * _factors(frame.values(0.0, factors), name)
    return _scaled(frame, weights)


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
