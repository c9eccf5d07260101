"""Tests on the data whether the flow has the period that Cycle gives it.

Steps all over the last period, which is the one that repeats, are compared with the flow one Cycle
earlier. If the input does not reach back so far, the test is whether the period's end joins its
start smoothly. Either gives a jump, which is measured against the fluctuations over the period, so
that a mean flow has no say. It counts only if it is well above what noise and the spacing of the
steps would make of a periodic flow.

Earlier periods are compared too. They may hold a solver's start, so they give a note at the most.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.time_levels import lagrange_weights
from ...reporter import Reporter
from ...series.cycle import SAME_TIME
from ...series.step import Step, array_of
from ...tracing.intervals import region_for
from ...tracing.method import Method
from ...tracing.probes import Probes
from ..plan import Plan
from ..supply import Supply

# A tone jumps by 2π times the error of its period, so this allows a Cycle that is 1.6 % off.
_MOST_JUMP = 0.1
# A periodic flow's jump is about as large as its noise, or as the largest within the period.
_MARGIN = 2
# Files hold six digits or more. A jump of under a hundred times their rounding is a steady flow's.
_REAL_CHANGE = 1e-4
_LEVELS = 6  # Polynomials in time go through so many steps.
_PHASES = 7  # So many steps give the size of the fluctuations. A prime misses no low harmonic.
# Where periods can be compared, so many steps of the last one are, and as many before it. They meet
# any event that lasts a tenth of the period, which is a third of a heartbeat's systole.
_COMPARED = 17
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly, and keep in step with no period.
_MOST_POINTS, _MOST_VALUES = 20_000, 2_000_000  # of the sample, in one step and in all
_MESH, _VELOCITY = "the mesh", "the velocity"

# This is a weighted sum of the input's steps, as their indices and their weights.
Sum = tuple[list[int], Array]


class Jump(NamedTuple):
    """How one quantity differs from itself after a Cycle, as shares of its fluctuations."""

    name: str
    size: float
    allowed: float  # what a periodic flow could show

    @property
    def fails(self) -> bool:
        return self.size > self.allowed


def check_period(plan: Plan, supply: Supply, times: Sequence[float], reporter: Reporter) -> None:
    """Give the figure in a note, or in a warning if the flow does not repeat.

    `times` are all the input's own, in ascending order.
    """
    period = plan.settings.cycle
    assert period
    try:
        record = _Record(plan, supply, np.array(times), period)
        jumps = record.jumps()
        before = [] if any(jump.fails for jump in jumps) else record.jumps_before()
    except _Remeshed:
        reporter.note(
            "cycle",
            f"Cycle is {period:g}. The mesh's cells change, so whether the flow repeats can be "
            "tested only on one process.",
        )
        return
    history = "".join(
        f" Before the last period, which is the one that is used, {jump.name} is off by up to "
        f"{jump.size:.0%}. Unless that is the solver's start, the flow does not repeat."
        for jump in [jump for jump in before if jump.fails][:1]
    )
    if not jumps:
        text = f"Cycle is {period:g}. The flow is steady, so it has any period."
        reporter.note("cycle", text + history)
        return
    # A mesh that jumps makes the values at its points jump too, so it is named first.
    jump = min((j for j in jumps if j.fails), key=lambda j: j.name != _MESH, default=jumps[0])
    figure = f"after one Cycle, {jump.name} is off by {jump.size:.1%} of its fluctuations"
    if jump.fails:
        reporter.warn(
            "cycle",
            f"Cycle is {period:g}, but the flow does not repeat: {figure}. The result is that of a "
            "flow which jumps once a Cycle. Set Cycle to a period of the whole flow and its mesh, "
            "run the solver until it repeats, or leave Cycle empty.",
        )
        return
    text = f"Cycle is {period:g}: {figure}."
    if jump.size > _MOST_JUMP and jump.allowed < np.inf:
        text += (
            " Noise or the spacing of the steps could make as much, so the data cannot tell "
            "whether the flow repeats."
        )
    reporter.note("cycle", text + history)


class _Remeshed(Exception):
    """The steps have different cells, and their values cannot be brought to the same points."""


class _Record:
    """The input's steps at a sample of the points. Each is read when it is first needed."""

    def __init__(self, plan: Plan, supply: Supply, times: Array, period: float) -> None:
        self._plan, self._supply, self._times, self._period = plan, supply, times, period
        steps = len(set(plan.repeats.values()))
        # With a blade passing, an index that is so much higher stands for that step a Cycle later.
        self._later = len(times) if plan.passing else 0
        self._start, self._last = len(times) - steps, len(times) - 1  # of the period that repeats
        # From this step on, the input also shows the flow one period earlier.
        earliest = times[0] - SAME_TIME * np.diff(times).min() + period
        self._overlap = int(np.searchsorted(times, earliest))
        phases = _COMPARED if self._overlap < self._last else _PHASES
        self._phases = sorted({self._last - k * steps // phases for k in range(phases)})
        # A jump is taken from at most so many steps on either side.
        self._widest = min(max((steps - 1) // 2, 1), _LEVELS // 2)
        mesh = (step := self._read(self._last)).geometry
        count, wanted = len(mesh.points), min(_MOST_POINTS, _MOST_VALUES / steps)
        share = min(wanted / max(plan.comm.sum(count), 1), 1)
        self._points = np.sort(np.random.default_rng(0).choice(count, int(share * count), False))
        self._family, self._places = mesh.topology.family, mesh.points[self._points].astype(float)
        self._extent = float(np.ptp(mesh.whole_bounds(), axis=0).max())
        # The tracer takes every array along, though only the velocity needs to repeat.
        self._arrays: dict[str, str | None] = {} if step.velocity is None else {_VELOCITY: None}
        self._arrays |= {f"the array {name!r}": name for name in plan.needs.arrays or ()}
        self._samples = {self._last: self._sampled(step)}
        self._jumps_within: dict[tuple[str, int], float] = {}

    def _read(self, index: int) -> Step:
        cycles, index = divmod(index, len(self._times))
        step = self._supply.glance(float(self._times[index]), is_used=index >= self._start)
        return self._plan.passing(step, cycles) if self._plan.passing else step

    def _sampled(self, step: Step) -> dict[str, Array]:
        """Return each quantity's values [point, component] at the sample."""
        mesh = step.geometry
        values = {label: array_of(name, step) for label, name in self._arrays.items()}
        if mesh.topology.family is self._family:
            return {label: v[self._points] for label, v in (values | {_MESH: mesh.points}).items()}
        if self._plan.comm.size > 1:
            raise _Remeshed
        try:
            region = region_for(mesh, self._plan.space, Method("linear"))
        except LMAError:
            raise _Remeshed from None
        region.load([Step(mesh)], [0.0], 1.0)
        probes = Probes(region, 0.0, self._places)
        return {label: probes.sample(v) for label, v in values.items()} | {_MESH: self._places}

    def _values(self, name: str, steps: Sequence[int]) -> Array:
        """Return a quantity [step, value], without the values that any of the steps lacks."""
        for index in sorted({*steps} - self._samples.keys()):
            self._samples[index] = self._sampled(self._read(index))
        values = np.array([self._samples[index][name].ravel() for index in steps], float)
        return values[:, np.isfinite(values).all(axis=0)]

    def _rms(self, values: Array) -> float:
        squares, count = self._plan.comm.sum([np.vdot(values, values), values.size])
        return float(np.sqrt(squares / max(count, 1)))

    def _largest(self, values: Array) -> float:
        return self._plan.comm.max(np.abs(values).max(initial=0))

    def _summed(self, name: str, terms: Sum) -> Array:
        return terms[1] @ self._values(name, terms[0])

    def jumps(self) -> list[Jump]:
        """Return the jump of each quantity that varies."""
        compared = {index for index in self._phases if index >= self._overlap}
        return self._jumps_at(compared | {max(self._overlap, self._start)} if compared else set())

    def jumps_before(self) -> list[Jump]:
        """Return the same for the steps before the last period, where the input reaches so far."""
        first = self._overlap + 1  # The input's first step is often a solver's initial guess.
        if (count := self._start - first) <= 0:
            return []
        shares = np.arange(_COMPARED) * _GOLDEN % 1
        return self._jumps_at({first + int(share * count) for share in shares})

    def _jumps_at(self, compared: set[int]) -> list[Jump]:
        changes = [
            _change(self._times, index, self._period, self._later) for index in sorted(compared)
        ]
        return [
            self._against_earlier(name, changes) if changes else self._across_ends(name)
            for name in (*self._arrays, _MESH)
            if self._varies(name, [index for steps, _ in changes for index in steps] or [0])
        ]

    def _varies(self, name: str, further: list[int]) -> bool:
        """Say whether a quantity changes within the period, or up to some `further` steps."""
        values = self._values(name, [*self._phases, *further])
        return self._is_real(name, values - values[0])

    def _is_real(self, name: str, change: Array) -> bool:
        """Say whether a change of a quantity is anywhere well above its rounding."""
        scale = self._extent if name == _MESH else self._largest(self._values(name, self._phases))
        return self._largest(change) > _REAL_CHANGE * scale

    def _against_earlier(self, name: str, changes: list[Sum]) -> Jump:
        """Return the largest of the `changes` from one period earlier."""
        largest = max(changes, key=lambda terms: self._rms(self._summed(name, terms)))
        return self._judged(name, largest, self._widest)

    def _across_ends(self, name: str) -> Jump:
        """Return the jump from the period's end to its start.

        A wide stencil is the most accurate, but magnifies noise. So narrower ones settle a doubt.
        """
        times, jumps = self._times, []
        for half in range(self._widest, 0, -1):
            weights = _jump_weights(times[-half:] - self._period, times[:half])
            steps = [*range(len(times) - half, len(times)), *range(self._later, self._later + half)]
            jumps.append(jump := self._judged(name, (steps, weights), half))
            if jump.fails:
                return jump
            if jump.size <= _MOST_JUMP:
                break
        return jumps[0]

    def _judged(self, name: str, terms: Sum, half: int) -> Jump:
        """Measure a jump, and find what is allowed as far as the verdict needs that.

        Jumps within the period are taken with `half` steps on either side.
        """
        jump, values = self._summed(name, terms), self._values(name, self._phases)
        size = self._rms(jump)
        # This limits the figure to 1,000 %, for a flow that is steady within the period alone.
        fluctuations = max(self._rms(values - values.mean(axis=0)), size / 10) or 1
        allowed = _MOST_JUMP * fluctuations if self._is_real(name, jump) else np.inf
        if size > allowed:
            noise = self._noise(name, sorted({*self._phases, *terms[0]}))
            allowed = max(allowed, _MARGIN * noise * float(np.linalg.norm(terms[1])))
        if size > allowed and (reach := self._reach(terms)) > SAME_TIME:
            allowed = max(allowed, _MARGIN * reach * self._jump_within(name, half))
        return Jump(name, size / fluctuations, allowed / fluctuations)

    def _noise(self, name: str, steps: list[int]) -> float:
        """Return the root mean square of the noise in one step, at the most.

        Noise is independent from step to step, so no combination of steps is free of it. The
        combination that varies least is given by the least eigenvalue of their covariance, after
        the zero that comes of taking out their mean.
        """
        values = self._values(name, steps)
        values -= values.mean(axis=0)
        covariance = self._plan.comm.sum(values @ values.T)
        count = max(self._plan.comm.sum(values.shape[1]), 1)
        # With two steps the only combination is the jump itself.
        least = np.linalg.eigvalsh(covariance)[1] if len(steps) > 2 else 0
        return float(np.sqrt(self._plan.comm.max(max(least, 0)) / count))

    def _reach(self, terms: Sum) -> float:
        """Return how far, in steps, the time of a comparison lies from the nearest step."""
        earlier = self._times[max(i for i in terms[0] if i < len(self._times))] - self._period
        return float(np.abs(self._times - earlier).min() / np.diff(self._times).mean())

    def _jump_within(self, name: str, half: int) -> float:
        """Return the largest jump between two steps within the period, where there truly is none.

        That shows what sharp features and coarse steps make of it. It reads the whole period.
        """
        if (name, half) in self._jumps_within:
            return self._jumps_within[name, half]
        times, sizes = self._times, [0.0]
        for first in range(self._start, self._last + 2 - 2 * half):
            steps = list(range(first, first + 2 * half))
            weights = _jump_weights(times[steps[:half]], times[steps[half:]])
            sizes.append(self._rms(self._summed(name, (steps, weights))))
        return self._jumps_within.setdefault((name, half), max(sizes))


def _change(times: Array, index: int, period: float, later: int) -> Sum:
    """Return a step less the flow one period earlier, which is interpolated if no step has it.

    `later` is added to the indices of those earlier steps.
    """
    earlier, gap = times[index] - period, np.diff(times).min()
    nearest = np.argsort(np.abs(times[:index] - earlier))[:_LEVELS]
    if abs(times[nearest[0]] - earlier) <= SAME_TIME * gap:
        nearest = nearest[:1]
    offsets = times[nearest] - earlier
    weights = lagrange_weights((offsets / (np.abs(offsets).max() or 1)).tolist(), 0.0)
    return [index, *(nearest + later).tolist()], np.r_[1, -weights]


def _jump_weights(before: Array, after: Array) -> Array:
    """Return the weights [step] that give the jump between two runs of steps, from their times.

    They are those of the highest divided difference, which is 0 for any polynomial of lower degree,
    and are scaled to give 1 for a jump of 1.
    """
    times = np.r_[before, after]
    gaps = np.subtract.outer(times, times) / np.ptp(times)
    weights = 1 / (gaps + np.eye(len(times))).prod(axis=1)
    return weights / weights[: len(before)].sum()
