"""The weight of each reference point in the inner product."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.weld import weld
from ..case import Case
from ..frames import Frame


def point_weights(case: Case, frame: Frame, name: str) -> Array:
    """By the Weights setting `name`, scaled so that the greatest is 1."""
    seeds = case.seeds
    weights = np.ones(len(seeds.points))
    if seeds.topology.dimension > 0:
        weights = case.space.volumes(seeds)
    elif name != "uniform":
        if not (case.separate_seeds or case.traced):
            raise LMAError(
                "The input has no cells, so its points have no volumes. Set Weights to Uniform, "
                "or give the points cells with Delaunay 2D or Delaunay 3D."
            )
        case.reporter.note("The seeds have no cells, so each has the same volume.")
    if name == "uniform" or seeds.topology.dimension == 0:
        weights = _once_a_place(case, weights > 0)
    if name not in ("volume", "uniform"):
        factors = frame.values(0.0, lambda step: step.arrays[name])
        if factors.shape[1] != 1 or (factors < 0).any():
            raise LMAError(
                f"Weights is '{name}', which has several components or negative values. "
                "Choose a scalar array such as the density, Volume or Uniform."
            )
        weights = weights * np.nan_to_num(factors[:, 0], posinf=0)
    if not (greatest := case.comm.max(weights.max(initial=0))) > 0:
        raise LMAError(
            "Every point has a weight of zero: the cells have no volume, or the Weights array is "
            "zero. Check the mesh, or choose other Weights."
        )
    return weights / greatest


def _once_a_place(case: Case, counted: Array) -> Array:
    """Weights that sum to 1 over the `counted` points at each place."""
    places = weld(case.seeds)
    counts = np.bincount(places, counted)[places]
    if case.comm.size > 1:
        from ...parallel.seams import Seams

        counts = Seams(case.seeds).total(counts, places)
    return counted / np.maximum(counts, 1)
