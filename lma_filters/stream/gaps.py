"""Missing data: fills scattered dropouts, and notices a fill value that is taken for data.

A mask is told from a dropout in two ways. It lacks data at every time, or else its shape gives it
away: it has an inside, or it cuts the data around it in two, as a thin plate does. Shapes are
judged along the mesh's edges, so that the cells' sizes do not count.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..errors import Aborted, LMAError
from ..mesh.geometry import Geometry, Topology
from ..mesh.weld import weld
from ..progress import poll
from ..reporter import Reporter
from ..series.step import Step, array_of
from ..series.timeline import Timeline
from .stages import Read

_ABSURD = 1e18  # This is the speed of light in nanometres a second, three times over.

if TYPE_CHECKING:
    from ..mesh.connectivity.edges import Graph

# This many steps are searched for masks. If half of all values drop out at random, one point in
# 65,000 is missing from all of them by chance.
_SURVEYED = 16
# A neighbourhood has whole rings, with at least this many points: in 2D six rings of quads, and
# else three of hexahedra. A plate must span it to be noticed, and dropouts seldom line up so far.
_POINTS_IN_2D, _POINTS_OTHERWISE = 84, 62
# The data joins up around a plate's tip, so in six rings its last five points look like dropouts.
# They are reached from the rest of the plate in this many steps of two edges.
_TIP_STEPS = 3
_LEAST_KNOWN = 12  # twice the coefficients of a quadratic in a plane
_AT_ONCE = 5000  # This many points are fitted together, which bounds the memory.


class Dropouts:
    """The stage that gives each dropout the value of a quadratic fitted to the points around it."""

    def __init__(self, timeline: Timeline) -> None:
        steps = timeline.window().steps.tolist()
        window = list(dict.fromkeys(timeline.repeats.get(time, time) for time in steps))
        times = list(timeline.repeats.values()) or timeline.times
        self._surveyed = [] if timeline.steady else _surveyed_times(window, times)
        self._needed = set(window)
        self._masks: dict[str | None, Array] | None = None  # by array, with None for the velocity
        self._family: object = None  # of the mesh that the masks are on
        self._graph: tuple[Topology, Graph] | None = None
        self._counts: dict[float, tuple[int, int]] = {}  # the values filled and left, by time

    def __call__(self, time: float, read: Read) -> Step:
        step = read(time)
        if self._masks is None:
            self._family, self._masks = (
                step.geometry.topology.family,
                self._survey(time, step, read),
            )
        masks = self._masks if step.geometry.topology.family is self._family else {}
        filled, counts = {}, [(0, 0)]
        for name, missing in _missing(step).items():
            values = array_of(name, step)
            if (dropped := missing & ~masks.get(name, np.False_)).any():
                values = _filled(
                    step.geometry, self._edges(step.geometry), values, missing, dropped
                )
            left = int(np.count_nonzero(~np.isfinite(values).all(axis=1)))
            counts.append((int(np.count_nonzero(missing)) - left, left))
            filled[name] = values
        self._counts[time] = max(counts)
        arrays = {name: filled[name] for name in step.arrays}
        return replace(step, velocity=filled.get(None), arrays=arrays)

    def _survey(self, time: float, first: Step, read: Read) -> dict[str | None, Array]:
        """Return each array's mask: bool [point], for those that have no data in any step.

        The search ends once no such point is left. With no second step on the same mesh, time
        tells nothing, and there are no masks.
        """
        masks, compared = _missing(first), False
        for other in self._surveyed:
            if other == time or not any(mask.any() for mask in masks.values()):
                continue
            poll()
            try:
                step = read(other)
            except LMAError as error:  # A window may be set to leave out a damaged step.
                if isinstance(error, Aborted) or other in self._needed:
                    raise
                continue
            if step.geometry.topology.family is not first.geometry.topology.family:
                break
            masks = {name: masks[name] & missing for name, missing in _missing(step).items()}
            compared = True
        return masks if compared else {}

    def _edges(self, geometry: Geometry) -> Graph:
        from ..mesh.connectivity.edges import edge_graph  # It imports SciPy, which is slow.

        topology = geometry.topology
        # A cloud's links go by distance, so they change as it moves.
        if self._graph is None or self._graph[0] is not topology or topology.dimension < 2:
            self._graph = topology, edge_graph(geometry)
        return self._graph[1]

    def report(self) -> str:
        filled, left = np.sum([(0, 0), *self._counts.values()], axis=0)
        rest = f" {left:,} more lie in masks or larger gaps, and stay missing." if left else ""
        return f"{filled:,} missing values in {len(self._counts):,} step(s) were filled.{rest}"


def _surveyed_times(window: Sequence[float], times: Sequence[float]) -> list[float]:
    """Return steps from all through the window, or the window's and the nearest if it is short.

    They are closest at its start, since without a mask the first few settle the matter.
    """
    others = sorted({*times} - {*window}, key=lambda time: abs(time - window[0]))
    if len(window) <= _SURVEYED:
        return [*window, *others][:_SURVEYED]
    skipped = np.rint(np.geomspace(1, len(window) - _SURVEYED + 1, _SURVEYED)).astype(int) - 1
    return [window[i] for i in np.arange(_SURVEYED) + skipped]


def _missing(step: Step) -> dict[str | None, Array]:
    """Return bool [point] for each of a step's arrays, and under None for its velocity."""
    names = [*step.arrays, *([] if step.velocity is None else [None])]
    return {name: ~np.asarray(np.isfinite(array_of(name, step)).all(axis=1)) for name in names}


def _filled(
    geometry: Geometry, graph: Graph, values: Array, missing: Array, dropped: Array
) -> Array:
    """Return a copy of the values with the dropouts filled.

    `dropped` marks those of the `missing` points that have data at another time. The rest are a
    mask, which no neighbourhood reaches across.
    """
    names = weld(geometry)
    if (masked := missing & ~dropped).any():
        graph = graph.copy()
        graph.data &= ~masked[graph.indices]
        graph.eliminate_zeros()
    # Where blocks meet, a point may have the data that its twin lacks.
    known, twins = values.copy(), np.flatnonzero(~missing & missing[names])
    known[names[twins]], missing = values[twins], missing.copy()
    missing[names[twins]] = False

    centres = np.flatnonzero(missing & dropped & (names == np.arange(len(names))))
    fits = np.full((len(centres), values.shape[1]), np.nan)
    least = _POINTS_IN_2D if geometry.topology.dimension == 2 else _POINTS_OTHERWISE
    for first in range(0, len(centres), _AT_ONCE):
        poll()
        some = centres[first : first + _AT_ONCE]
        scattered, around = _data_around(graph, some, missing, least)
        if scattered.any():
            fits[first : first + _AT_ONCE][scattered] = _fit(
                geometry, known, some[scattered], around
            )
    # What touches a gap that stays is part of it: a corner, or the tip of a plate.
    stays, edges = np.isnan(fits[:, 0]), graph[centres]
    if stays.any():
        touching = edges[:, centres] + edges @ edges.T
        for _ in range(_TIP_STEPS):
            stays |= touching @ stays
    known[centres[~stays]] = fits[~stays]
    known[dropped] = known[names[dropped]]
    known[masked] = np.nan
    return known


def _data_around(graph: Graph, centres: Array, missing: Array, least: int) -> tuple[Array, Any]:
    """Return which of some missing points are dropouts, and the data to fit each of those to.

    A dropout is next to a connected stretch of data that covers over half of its neighbourhood,
    which has at `least` so many points. No other stretch that could be fitted to lies within two
    edges, as one does behind a plate. The data is a sparse matrix [dropout, point] of rings.
    """
    from ..mesh.connectivity.edges import parts, rings

    around = rings(graph, centres, least)
    sizes = np.diff(around.indptr)
    around.data *= ~missing[around.indices]
    around.eliminate_zeros()
    rows, labels = np.repeat(np.arange(len(centres)), np.diff(around.indptr)), parts(graph, around)
    counts = np.bincount(labels)[labels]
    main = (2 * counts > sizes[rows]) & (counts >= _LEAST_KNOWN)
    behind = ~main & (around.data <= 2) & (counts >= _LEAST_KNOWN)
    scattered = np.zeros(len(centres), bool)
    scattered[rows[main & (around.data == 1)]] = True
    scattered[rows[behind]] = False
    around.data *= main
    around.eliminate_zeros()
    return scattered, around[scattered]


def _fit(geometry: Geometry, values: Array, centres: Array, around: Any) -> Array:
    """Return the values at the centres of quadratics that are fitted to the points `around` them.

    The fit is by least squares, with Gaussian weights whose deviation is one ring.
    """
    sizes = np.diff(around.indptr)
    used = np.arange(sizes.max()) < sizes[:, None]
    near = np.repeat(around.indices[around.indptr[:-1], None], used.shape[1], axis=1)
    weights = np.zeros(used.shape)
    near[used], weights[used] = around.indices, np.exp(-0.5 * around.data**2)
    weights /= weights.sum(axis=1, keepdims=True)
    offsets = np.subtract(geometry.points[near], geometry.points[centres, None], dtype=float)
    offsets = _in_own_axes(offsets, weights, geometry)
    first, second = np.triu_indices(offsets.shape[2])
    terms = np.dstack([np.ones(used.shape), offsets, offsets[..., first] * offsets[..., second]])
    weighted = terms * weights[..., None]
    # The damping leaves out the terms that the points cannot tell, as across a single layer.
    damping = np.diag([0.0, *[1e-12] * offsets.shape[2], *[1e-9] * len(first)])
    shares = weighted @ np.linalg.inv(weighted.swapaxes(1, 2) @ terms + damping)[..., :1]
    return np.einsum("pn,pnc->pc", shares[..., 0], values[near])


def _in_own_axes(offsets: Array, weights: Array, geometry: Geometry) -> Array:
    """Return offsets [point, neighbour, axis] along their principal axes, with a spread of one.

    That takes out the cells' aspect. Axes beyond the mesh's dimension are left out, and so is any
    spread that only rounding makes.
    """
    moments = (offsets * weights[..., None]).swapaxes(1, 2) @ offsets
    variances, axes = np.linalg.eigh(moments)
    real = variances > np.maximum(geometry.slack**2, 1e-15 * variances[:, -1:])
    scaled = axes / np.sqrt(np.where(real, variances, np.inf))[:, None]
    return np.asarray(offsets @ scaled[..., -(geometry.topology.dimension or 3) :])


def warn_of_fill_value(velocity: Array, reporter: Reporter) -> None:
    """Warn of a value that two components repeat together, and that lies far beyond all others.

    Raise an LMAError if there are many different values that no flow can have.
    """
    if (
        len(
            huge := np.unique(
                np.abs(velocity[np.isfinite(velocity) & (np.abs(velocity) > _ABSURD)])
            )
        )
        > 3
    ):
        raise LMAError(
            f"The velocity reaches {huge[-1]:.3g}, which no flow has. The solver has diverged, or "
            "the file is damaged or of another precision. Choose another Velocity, or Start Time."
        )
    u, v = velocity[:, 0], velocity[:, 1]
    alike = u[(u == v) & (u != 0)]
    if len(alike) < 2:
        return
    value = alike[np.abs(alike).argmax()]
    rest = np.fmax.reduce(np.abs(velocity[u != value]), axis=None, initial=0)
    if np.count_nonzero(alike == value) > 1 and 0 < 5 * rest < abs(value):
        reporter.warn(
            "fill value",
            f"The velocity repeats the value {value:.7g}, far beyond all others. If that marks "
            "missing data, such as land, set Fill Value to it.",
        )
