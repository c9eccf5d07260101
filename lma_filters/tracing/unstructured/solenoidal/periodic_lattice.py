"""Projects the velocity of a periodic lattice, whose two ends must share their fluxes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....arrays import Array
from ....mesh.cells import box_cells
from ....mesh.geometry import Geometry
from ....mesh.space import Space
from ....series.step import Step
from .projection import SolenoidalRegion


class PeriodicSolenoidalRegion(SolenoidalRegion):
    """A region on a mesh that spans the whole period of a lattice at rest.

    An axis that stops one cell short gets a further layer of nodes, which repeats the first.
    """

    def __init__(self, geometry: Geometry, space: Space) -> None:
        grid = geometry.grid
        assert grid is not None
        rings = zip(grid.axes, grid.closed(space.period), strict=True)
        closed = replace(grid, axes=tuple(x if ring is None else ring for x, ring in rings))
        points = np.arange(geometry.topology.point_count)
        self._sources = grid.wrapped(points, closed.shape)  # the lattice's point for each node
        self._own = np.unique(self._sources, return_index=True)[1]  # each point's own node
        self._steps: dict[Step, Step] = {}  # those that are loaded, and the same on this mesh
        cells = partial(box_cells, closed.shape)
        topology = replace(geometry.topology, point_count=len(self._sources), make_cells=cells)
        topology.rotors = topology.rotors_on(self.on_nodes)
        super().__init__(Geometry(topology, closed.points()), space)

    def on_nodes(self, values: Array) -> Array:
        return values if len(values) == len(self._sources) else values[self._sources]

    def load(self, steps: Sequence[Step], thetas: Sequence[float], span: float) -> None:
        self._steps = {
            step: self._steps.get(step) or replace(step, geometry=self.geometry) for step in steps
        }
        super().load([self._steps[step] for step in steps], thetas, span)

    def hints(self, points: Array) -> Array:
        return super().hints(np.where(points < 0, -1, self._own[points]))
