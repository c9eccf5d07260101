"""Finds how many substeps per unit of θ the cells of a batch's particles call for.

`set_rates(flow, metric, records, items, count)` sets the `END_RATE` and the `END_DRIFT` of the
first `count` records that `items` lists, from the rest of their latest stages.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...compiled import outline
from ...compiled.simd import absolute, as_integers, fold, maximum, offset_by, row, set_row, zero
from ...mesh.cells import TETRAHEDRON
from ...mesh.metric import Metric, as_rate
from ...mesh.shape import centre
from ..lattice.flow import LatticeFlow, substep_rate
from ..unstructured import lanes
from ..unstructured.flow import PLACES, VALUES, MeshFlow, is_all_tetrahedra, mesh_motion, recalled
from . import batch
from .flows import by_flow

# The velocity is smooth in a cell if it changes across it by less than this share of itself. The
# value is empirical: a larger one takes fewer substeps, and less accurate ones.
_SMOOTH = 0.1
# A substep may cross one cell or, where the velocity is smooth, two with a stage in each. The
# tetrahedra between the same nodes are thinner than boxes: the six of a cube, by up to √2.
_THINNER = np.sqrt(2)


def _on_lattice(flow: LatticeFlow, metric: Metric, records: Any, items: Any, count: int) -> None:
    for i in range(count):
        record = offset_by(records, items[i])
        slope = as_rate(metric, row(record, batch.END_X), row(record, batch.END_SLOPE))
        record[batch.END_RATE] = substep_rate(flow, row(record, batch.END_XI), slope)
        batch.set_end_drift(record, zero(), zero(), zero())


@outline
def _in_cells(flow: MeshFlow, metric: Metric, records: Any, items: Any, count: int) -> None:
    dim = len(flow.dimension)
    for i in range(count):
        record = offset_by(records, items[i])
        theta, cell = record[batch.END_THETA], as_integers(record)[batch.END_CELL]
        shape = flow.shapes[np.uint64(cell)]
        u = recalled(flow, flow.velocity, theta, cell, record, VALUES)
        variation = u[1] * u[1] + u[2] * u[2] + u[4] * u[4] - _SMOOTH**2 * u[0] * u[0]
        share = 1 / _THINNER if shape == TETRAHEDRON else 1.0
        record[batch.END_RATE] = share + (fold(variation, 1)[0] < 0) * (0.5 - share)
        carried, acceleration, jerk = mesh_motion(flow, theta, cell, row(record, batch.END_XI))
        slope = as_rate(metric, row(record, batch.END_X), row(record, batch.END_SLOPE))
        batch.set_end_drift(record, slope - carried, acceleration, jerk)
        # The slope is converted to ξ at the centre, as the tangents vanish on a collapsed edge.
        set_row(record, batch.TOTAL, centre(shape, dim))
        recalled(flow, flow.positions, theta, cell, record, PLACES)
    for i in range(0, count, 4):
        four = lanes.four_of(records, items, i, count)
        relative = lanes.triple(four, batch.END_DRIFT)
        if is_all_tetrahedra(flow):
            cells = lanes.in_tetrahedra(four, relative)
        else:
            cells = lanes.in_cells(
                lanes.maps_of(four), lanes.triple(four, batch.TOTAL), relative, dim
            )
        lanes.set_triple(four, batch.END_DRIFT, cells, 3)
        most = maximum(
            absolute(cells[0]), maximum(absolute(cells[1]), maximum(absolute(cells[2]), 0.0))
        )
        lanes.scatter(four, batch.END_RATE, most * lanes.gathered(four, batch.END_RATE))


def _on_mesh(flow: MeshFlow, metric: Metric, records: Any, items: Any, count: int) -> None:
    _in_cells(flow, metric, records, items, count)


set_rates = by_flow(_on_lattice, _on_mesh)
