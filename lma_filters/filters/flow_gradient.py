"""Gets the flow map at the seeds and around them, and the stretching from it."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..stretching.exponents import EXTENDED, TRACED, UNKNOWN, Stretching, stretching
from ..stretching.neighbourhoods import Neighbourhoods
from ..stretching.stencil import regular_stencil
from ..tracing.flatness import flatness, plane_axes
from ..tracing.geometry import Geometry
from ..tracing.particles import IN_FLOW, LEFT
from .frames import MeshFrame
from .study import Study

_PROBE_DISTANCE = 0.1  # of the shortest edge of the seed's cell


def _quality(status: Array, extend: bool) -> Array:
    lost = np.where((status == LEFT) & extend, EXTENDED, UNKNOWN)
    return np.where(status == IN_FLOW, TRACED, lost).astype(np.uint8)


def of_traced_input(study: Study, directions: bool) -> Stretching:
    """The input's points are the flow map already."""
    assert study.mark is not None
    if study.separate_seeds or study.seeds.topology.dimension == 0:
        raise LMAError(
            "The input comes from Lagrangian Tracer, so FTLE can use only its cells, and no "
            "Seeds. Connect FTLE to the tracer's input instead."
        )
    frame, duration, points = MeshFrame(study), study.window.duration, study.seeds.points
    # At both ends, because particles are lost by the start of a window that runs against the trace.
    start, end = (frame.values(time, lambda step: step.geometry.points) for time in (0.0, duration))
    moved = end - start
    quality = _quality(frame.status, study.mark.extend)
    mesh = Neighbourhoods(study.seeds, True, study.team)
    return mesh.stretching(points, moved, quality, duration, directions)


def of_flow(study: Study, directions: bool) -> Stretching:
    """Seeds whose own cells do not span the flow get probe particles on either side."""
    seeds, duration = study.seeds, study.window.duration
    study.require_cells()
    normal = study.legs.at(0.0).region.normal
    axes = np.eye(3) if normal is None else plane_axes(normal)
    mesh = Neighbourhoods(seeds, normal is not None, study.team)
    spans = mesh.dimension == len(axes) and (normal is None or _faces(seeds, normal, study))
    alone = mesh.isolated() if spans else np.arange(len(seeds.points))

    offsets = np.zeros((len(alone), 2 * len(axes), 3))
    if study.team.any(len(alone)):
        sizes = study.legs.probes(0.0, seeds.points[alone]).cell_sizes()
        offsets = _PROBE_DISTANCE * sizes[:, None, None] * np.vstack([axes, -axes])
    probes = (seeds.points[alone, None] + offsets).reshape(-1, 3)
    tracer = study.tracer(probes if len(probes) else None, share=(0, 0.97))
    for elapsed in study.window.elapsed[1:].tolist():
        tracer.advance(elapsed)

    count, status = len(seeds.points), tracer.status
    study.warn_of_tracing(status[:count])
    moved, quality = tracer.displacement(), _quality(status, study.s.outflow == "extend")
    if spans:
        found = mesh.stretching(seeds.points, moved[:count], quality[:count], duration, directions)
        if not len(alone):
            return found
    nodes = np.concatenate([alone, np.arange(count, len(status))])
    stencil = regular_stencil(np.arange(len(alone), len(nodes)).reshape(offsets.shape[:2]))
    arrays = (tracer.seeds[nodes], moved[nodes], quality[nodes])
    probed = stretching(*arrays, stencil, len(axes), duration, directions)
    if not spans:
        return probed
    for whole, part in zip(found, probed, strict=True):
        whole[alone] = part
    return found


def _faces(seeds: Geometry, normal: Array, study: Study) -> bool:
    """Whether 2D seeds lie along a 2D flow's plane, as its own points do."""
    if not study.separate_seeds or seeds.topology.dimension == 3:
        return True
    heights = seeds.points @ normal
    return study.team.all(not len(heights) or np.ptp(heights) <= 10 * flatness(seeds))
