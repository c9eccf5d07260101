"""The monitor of how many steps a period the velocity has, where the particles are.

For a tone of N steps a period, the third difference in time is (2 sin(π / N))² times the first, at
every phase. So their ratio gives N, and neither holds anything of a mean flow.

Each difference is taken at two opposite corners of a particle's cell, and the two are multiplied.
Noise is independent from point to point, so it drops out of the sum of those products.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...mesh.time_levels import lagrange_weights
from ...reporter import Reporter
from ...series.series import Series
from ...series.status import IN_FLOW
from ...series.step import Step, velocity_of
from ...series.turns import Turn
from ...tracing.lattice.lattice_region import LatticeRegion
from ...tracing.particles import Particles
from ...tracing.region import Region
from ...tracing.tracer import Tracer
from ..plan import Plan

SAMPLE = 500  # So many particles are looked at each time, and others the next time.
# With fewer steps a period, a cubic misses a tone by over half a per cent, (2 sin(π / N))⁴ 3 / 128,
# and its second harmonic by over 6 %.
_FEWEST_STEPS = 9
# Noise in cells, or in PIV's half-overlapping windows, is correlated by 1/4 between the opposite
# corners of a quadrangle. A wave of six cells is correlated by 1/2. This lies between the two.
_COHERENT = 0.4
# Midway between two steps a parabola misses by θ(1 − θ²) / 3! of the third difference.
_MISS = 1 / 16
# A miss of the velocity is negligible if the whole window of it moves a particle by less than this
# share of its cell, and if it is also less than this share of the top speed.
_NEGLIGIBLE = 0.01
# Four steps span three intervals, so in a pass of more steps than this a third of the intervals are
# enough. They are chosen by the golden ratio, which falls into step with no period.
_LONG_PASS, _GOLDEN_RATIO = 50, (1 + math.sqrt(5)) / 2
_MOST_UNEVEN = 5  # Gaps that differ by a greater factor would magnify noise.


def _difference_weights(knots: Array) -> Array:
    """Return the weights [2, step] of the third and the first difference, amid four steps."""
    thetas = ((knots - knots[1]) / (knots[2] - knots[1])).round(6).tolist()
    return np.array([lagrange_weights(thetas, 0.5, 3), [0, -1, 1, 0]])


class TimeResolution:
    """Sees whether the steps are close enough together for the velocity to be interpolated."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._is_active = plan, plan.frame.traces and len(plan.window.steps) >= 4
        self._is_long = len(plan.window.steps) > _LONG_PASS and not plan.needs.sliding
        self._has_long_cycle = len(set(plan.repeats.values())) >= _FEWEST_STEPS
        # For each interval these are the sums of the products of the third differences, of those
        # of the first, and of the third's magnitudes. The last counts the misses that matter.
        self._sums = np.zeros((len(plan.window.steps) * self._is_active, 4))
        self._is_seen = np.zeros(len(self._sums), bool)

    def look(self, tracer: Tracer, interval: int, count: int) -> None:
        """Take note of the velocity at some of a tracer's `count` particles on all processes."""
        if not self._is_active or (self._is_long and interval * _GOLDEN_RATIO % 1 > 1 / 3):
            return
        self._is_seen[interval] = True
        region, stride = tracer.region, count // SAMPLE + 1
        tracer.intervals.series.turns(interval)  # All processes must find them together.
        around = self._steps_around(tracer.intervals.series, interval, region)
        rows = np.arange(interval % stride, len(tracer.particles.x), stride)
        rows = rows[(tracer.particles.status[rows] == IN_FLOW) & (tracer.particles.cell[rows] >= 0)]
        if around is None or not len(rows):
            return
        (steps, knots), particles = around, tracer.particles.reordered(rows)
        corners = _opposite_corners(region, particles)
        values = np.array([velocity_of(step).take(corners, axis=0) for step in steps], float)
        # This is [third or first, corner, particle, component], and 0 where data is missing.
        changes = (_difference_weights(knots) @ values.reshape(4, -1)).reshape(2, *values.shape[1:])
        changes[~np.isfinite(changes)] = 0
        thetas = ((knots - knots[1]) / (knots[2] - knots[1])).round(6).tolist()
        for turn in self._turns(tracer.intervals.series, interval, knots):
            on = np.isin(corners, turn.points)
            changes[0][on] = np.nan_to_num(turn.third_difference(values[:, on], thetas))
        products = np.einsum("dpc,dpc->d", changes[:, 0], changes[:, 1])
        sizes = np.sqrt(np.einsum("kpc,kpc->kp", changes[0], changes[0]))
        misses = _MISS * self._plan.space.velocity_scale * sizes.min(axis=0)
        scales = np.minimum(region.cell_sizes(particles) / self._plan.window.duration, region.speed)
        matter = np.count_nonzero(misses > _NEGLIGIBLE * scales)
        self._sums[interval] += *products, sizes[0] @ sizes[1], matter

    def _turns(self, series: Series, interval: int, knots: Array) -> list[Turn]:
        """Return the zones that turn far, as if they kept the interval's rate over four knots."""
        span = np.diff(self._plan.window.knots[interval : interval + 2])
        return [
            turn._replace(angles=(turn.angles[1] - turn.angles[0]) * (knots - knots[1]) / span)
            for turn in series.turns(interval)
        ]

    def _steps_around(
        self, series: Series, interval: int, region: Region
    ) -> tuple[Sequence[Step], Array] | None:
        """Return four steps in a row around an interval and their knots, without reading any."""
        knots = self._plan.window.knots
        # A cubic has read one step beyond the interval, and a straight line need not have.
        for behind in (2,) if self._plan.method.interpolation == "linear" else (1, 2):
            first = min(max(interval - behind, 0), len(knots) - 4)
            held = (series.held(index) for index in range(first, first + 4))
            steps = [s for s in held if s and s.geometry.topology is region.geometry.topology]
            gaps = np.diff(own := knots[first : first + 4])
            if len(steps) == 4 and gaps.max() < _MOST_UNEVEN * gaps.min():
                return None if self._spans_two_cycles(first) else (steps, own)
        return None

    def _spans_two_cycles(self, first: int) -> bool:
        """Say whether four steps lie across the end of a Cycle, which has a test of its own."""
        plan = self._plan
        if not self._has_long_cycle:
            return False
        begin, end = (plan.own_time(plan.window.steps[index]) for index in (first, first + 3))
        return plan.window.sign * (end - begin) < 0

    def _intervals(self, stretch: tuple[float, float]) -> slice:
        first = self._plan.window.interval(stretch[0])[0]
        return slice(first, max(self._plan.window.knots.searchsorted(stretch[1]), first + 1))

    def lacks(self, stretch: tuple[float, float]) -> bool:
        """Say whether it has been shown particles in less than half of a stretch."""
        return self._is_active and bool(self._is_seen[self._intervals(stretch)].mean() < 0.5)

    def steps_a_period(self, stretch: tuple[float, float]) -> float:
        """Return the steps a period of what the particles met between two elapsed times.

        It is infinite if that was steady, or noise, or too weak to matter. Under MPI all processes
        call this together.
        """
        if not self._is_active:
            return math.inf
        own = self._sums[self._intervals(stretch)].sum(axis=0)
        third, slope, size, matter = self._plan.comm.sum(own)
        if not matter or third <= _COHERENT * size:
            return math.inf
        # The sums hold squares, so their ratio is (2 sin(π / N))⁴. It is 16 at the most, for N = 2.
        return round(math.pi / math.asin(min((third / max(slope, third / 16)) ** 0.25 / 2, 1)), 1)

    def report(self, reporter: Reporter, stretch: tuple[float, float]) -> None:
        count, text = self.steps_a_period(stretch), None
        if count < _FEWEST_STEPS:
            text = (
                "The input's time steps are too far apart to trace well: where the particles are, "
                f"the velocity changes as if it had {min(round(count), _FEWEST_STEPS - 1)} steps a "
                f"period, and it needs {_FEWEST_STEPS}. Write the solution more often."
            )
        reporter.revise("time resolution", text)


class MonitoredTracer(Tracer):
    """A tracer that shows its particles to the monitor, at the start and after each subinterval."""

    def __init__(self, monitor: TimeResolution, *arguments: Any) -> None:
        """The further `arguments` are those of `Tracer`."""
        super().__init__(*arguments)
        self._monitor, self._count = monitor, int(self.region.comm.sum(len(self.seeds)))
        monitor.look(self, self.intervals.series.window.interval(self.elapsed)[0], self._count)

    def towards(self, elapsed: float, pause: float = np.inf) -> Iterator[float]:
        knots = self.intervals.series.window.knots
        for reached in super().towards(elapsed, pause):
            self._monitor.look(self, int(knots.searchsorted(reached)) - 1, self._count)
            yield reached


def _opposite_corners(region: Region, particles: Particles) -> Array:
    """Return two of the mesh's points [2, particle], across each particle's cell."""
    mesh = region.geometry
    if isinstance(region, LatticeRegion):
        assert mesh.grid is not None
        region.place(particles, 0.0)  # On a lattice, particles do not keep their ξ up to date.
        shape = np.array(mesh.grid.shape)
        strides = np.cumprod([1, *shape[:-1]])
        lowest = np.minimum(particles.xi[:, : len(shape)].astype(int), shape - 2) @ strides
        return np.array([lowest, lowest + strides.sum()])
    corners = mesh.cells.corners_of(particles.cell)
    is_point = corners < mesh.topology.point_count  # The rest are the centres of split cells.
    columns = np.array([is_point.argmax(axis=1), -1 - is_point[:, ::-1].argmax(axis=1)])
    return corners[np.arange(len(corners)), columns]
