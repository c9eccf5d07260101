"""Gets the flow map at the seeds and around them, and the stretching from it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..stretching.exponents import EXTENDED, TRACED, UNKNOWN, Stretching, stretching
from ..stretching.stencil import Stencil, edge_stencil, grid_stencil, regular_stencil
from ..tracing.cells import Cells
from ..tracing.flatness import flatness, plane_axes, thin_sides
from ..tracing.geometry import Geometry
from ..tracing.particles import IN_FLOW, LEFT
from ..tracing.tracer import probe
from ..tracing.weld import weld
from .frames import MeshFrame
from .study import Study

_PROBE_DISTANCE = 0.1  # of the shortest edge of the seed's cell


class _Neighbourhoods:
    """The seeds' own mesh as a stencil. Points at one place are one node, so there are no seams."""

    def __init__(self, seeds: Geometry, two_dimensional: bool) -> None:
        self.dimension, count = seeds.topology.dimension, seeds.topology.point_count
        self.places = weld(seeds)
        self._cells: Cells | None = None
        if seeds.grid is not None:
            self.stencil = grid_stencil(seeds.grid.shape)
        elif self.dimension == 0:
            self.stencil = Stencil(np.zeros(count + 1, np.int64), np.zeros(0, np.int32))
        else:
            cells = self._cells = seeds.cells
            corners = cells.corners
            if two_dimensional and (sides := thin_sides(seeds)):
                every = np.arange(len(corners))
                corners = np.vstack([cells.face_nodes(every, faces) for faces in sides.faces])
                self.dimension = 2
            names = np.concatenate([self.places, np.arange(count, cells.node_count)])
            corners = np.ascontiguousarray(names[corners], np.int32)
            self.stencil = edge_stencil(replace(cells, corners=corners))

    def isolated(self) -> Array:
        """The seeds that have no neighbours."""
        return np.flatnonzero(np.diff(self.stencil.offsets)[self.places] == 0)

    def stretching(
        self, points: Array, moved: Array, quality: Array, duration: float, directions: bool
    ) -> Stretching:
        if self._cells is not None and self._cells.centres is not None:
            centres = self._cells.centres
            worst = np.minimum.reduceat(quality[centres.indices], centres.indptr[:-1])
            points, moved = (self._cells.on_nodes(a.astype(float)) for a in (points, moved))
            quality = np.concatenate([quality, worst])
        found = stretching(
            points, moved, quality, self.stencil, self.dimension, duration, directions
        )
        return Stretching(*(part[self.places] for part in found))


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
    mesh = _Neighbourhoods(study.seeds, two_dimensional=True)
    return mesh.stretching(points, moved, quality, duration, directions)


def of_flow(study: Study, directions: bool) -> Stretching:
    """Seeds whose own cells do not span the flow get probe particles on either side."""
    seeds, duration = study.seeds, study.window.duration
    study.require_cells()
    normal = study.legs.at(0.0).region.normal
    axes = np.eye(3) if normal is None else plane_axes(normal)
    mesh = _Neighbourhoods(seeds, two_dimensional=normal is not None)
    spans = mesh.dimension == len(axes) and (normal is None or _faces(seeds, normal, study))
    alone = mesh.isolated() if spans else np.arange(len(seeds.points))

    offsets = np.zeros((len(alone), 2 * len(axes), 3))
    if len(alone):
        leg, particles = probe(study.legs, 0.0, seeds.points[alone], None)
        sizes = np.where(particles.cell >= 0, leg.region.cell_sizes(particles), 0)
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
    stencil = regular_stencil(np.arange(len(alone), len(nodes)).reshape(len(alone), -1))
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
    return bool(np.ptp(seeds.points @ normal) <= 10 * flatness(seeds))
