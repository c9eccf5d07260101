"""Finds the zones that turn too far from step to step for a polynomial to move them."""

from __future__ import annotations

from collections.abc import MutableMapping, Sequence
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...mesh.geometry import Geometry, Topology
from ...mesh.rotation.axis import Axis
from ...series.step import Step
from ...series.turns import Turn
from .zones import Motion, Zones, sampled_turn

# A polynomial may take nodes off their circles by this share of the radius, which gives a cubic
# eight and a half steps a turn. A rigid zone is held to less, unless straight lines are asked for.
MOST_SAG, _CUBIC_SAG = 0.0125, 1e-4
_STEADY = 0.1  # A zone whose rate has kept to this share may be expected to go on at that rate.


def turn_with_sag(sag: float, is_linear: bool) -> float:
    """Return the angle a step at which nodes leave their circles by a share of the radius.

    At φ a step, a straight line does so by φ² / 8, and a cubic by up to φ⁴ / 24.
    """
    return float((8 * sag) ** (1 / 2) if is_linear else (24 * sag) ** (1 / 4))


def pivots(axis: Axis, angles: Array, centres: Array, times: Array) -> Array:
    """Return the path [level, 3] of a zone's point that is closest to a straight line.

    The zone's centre is at `centres` as it has turned by the `angles`. With a fixed axis the point
    is on that, and with two levels it is the one that comes back to its place.
    """
    straight = np.vander(times - times[0], min(len(times) - 1, 2))
    rest = np.eye(len(times)) - straight @ np.linalg.pinv(straight)
    turning = np.exp(1j * angles)
    bends = rest @ turning
    arm = -np.vdot(bends, rest @ axis.across(centres)) / (np.vdot(bends, bends) + 1e-12)
    return centres + axis.joined(arm * turning, 0 * angles)


class TurnFinder:
    """Serves a run and its reruns, and keeps what the monitor will tell of the run's turns."""

    def __init__(self, is_linear: bool) -> None:
        self._least = turn_with_sag(MOST_SAG if is_linear else _CUBIC_SAG, is_linear)
        self._zones: tuple[Topology, Zones] | None = None
        self._motions: dict[tuple[Geometry, Geometry], Motion] = {}
        self._sampled: MutableMapping[Geometry, MutableMapping[Geometry, float]]
        self._sampled = WeakKeyDictionary()
        self._rates: Array | None = None  # [zone, 3], or 0 where they have not been steady
        self.followed = 0.0  # the greatest turn in a step
        # If a zone's fluid turns by over half a turn more or less than it does: both angles.
        self.disagreement: tuple[float, float] | None = None

    def __call__(
        self, steps: Sequence[Step], times: Sequence[float], skips: bool = False
    ) -> list[Turn]:
        """A rerun that `skips` steps may see over half a turn, which the run's rates tell."""
        meshes = [step.geometry.piece for step in steps]
        if meshes[0] is meshes[1] or meshes[0].topology.dimension < 2:
            return []
        if self._rates is None and self.sampled_turn(*meshes[:2]) <= self._least:
            return []
        zones, order = self._zones_of(meshes[0]), np.argsort(times)
        motions = [self._motion(zones, meshes[a], meshes[b]) for a, b in pairwise(order)]
        gaps = np.diff(np.sort(times))[:, None, None]
        turns = np.array([motion.turns for motion in motions])  # [interval, zone, 3]
        own = min(order.tolist().index(0), order.tolist().index(1))
        is_rigid = motions[own].is_rigid
        if not skips:
            self._note_rates(turns / gaps * is_rigid[:, None])
        elif self._rates is not None:
            turns, is_rigid = _unwrapped(turns, gaps * self._rates), is_rigid | self._rates.any(1)
        centres = np.array([motions[0].centres[0], *(motion.centres[1] for motion in motions)])
        found, mesh, levels = [], steps[0].geometry, np.argsort(order)
        far = np.flatnonzero(is_rigid & (np.linalg.norm(turns[own], axis=1) > self._least))
        of_points = zones.of_points
        if len(far) and (halo := mesh.topology.halo) is not None:
            of_points = halo.extend(1.0 * of_points[:, None])[:, 0].round()
        for zone in far:
            axis = Axis.of((0, 0, 0), turns[own, zone])
            angles = np.r_[0, np.cumsum(turns[:, zone] @ axis.direction)][levels]
            members = np.flatnonzero(of_points == zone), np.flatnonzero(zones.of_cells() == zone)
            path = pivots(axis, angles, centres[levels, zone], np.array(times))
            found.append(Turn(*members, axis, angles, path))
        if found and not skips:
            if not self.followed:
                self._compare_with_fluid(found, steps[0], times[1] - times[0])
            self.followed = max(self.followed, *(turn.per_step for turn in found))
        return found

    def sampled_turn(self, before: Geometry, after: Geometry) -> float:
        """The monitor and the series ask about the same pairs of meshes, so each is kept."""
        known = self._sampled.setdefault(after, WeakKeyDictionary())
        if before not in known:
            known[before] = sampled_turn(before, after)
        return known[before]

    def release(self) -> None:
        """Let go of the meshes."""
        self._zones, self._motions = None, {}

    def _zones_of(self, mesh: Geometry) -> Zones:
        if self._zones is None or self._zones[0] is not mesh.topology:
            self._rates = self._rates if self._zones is None else None
            self._zones = mesh.topology, Zones(mesh)
        return self._zones[1]

    def _motion(self, zones: Zones, before: Geometry, after: Geometry) -> Motion:
        if (before, after) not in self._motions:
            self._motions = dict(list(self._motions.items())[-3:])
            self._motions[before, after] = zones.motion(before.points, after.points)
        return self._motions[before, after]

    def _note_rates(self, rates: Array) -> None:
        """Keep the zones' rates, of [interval, zone, 3], for as long as they stay the same."""
        kept = (
            rates[0] if self._rates is None or self._rates.shape != rates[0].shape else self._rates
        )
        changes = np.linalg.norm(rates - kept, axis=2).max(axis=0)
        self._rates = kept * (changes < _STEADY * np.linalg.norm(kept, axis=1))[:, None]

    def _compare_with_fluid(self, turns: Sequence[Turn], step: Step, span: float) -> None:
        """The points give a turn only up to whole turns, but the fluid mostly goes with a rotor."""
        for turn in turns if step.velocity is not None else ():
            assert step.velocity is not None
            arms = turn.axis.across(step.geometry.points[turn.points] - turn.pivots[0])
            flow = turn.axis.across(step.velocity[turn.points])
            # The mean over the zone is taken off, so a stream that passes it does not count.
            known = np.isfinite(flow)
            arms, flow, comm = arms[known], flow[known], step.geometry.comm
            count, *total = comm.sum([len(arms), arms.real.sum(), arms.imag.sum()])
            arms = arms - complex(*total) / max(count, 1)
            spin, inertia = comm.sum([np.vdot(arms, flow).imag, np.vdot(arms, arms).real])
            fluid, own = spin / (inertia or np.inf) * span, turn.angles[1] - turn.angles[0]
            if abs(fluid - own) > np.pi:
                self.disagreement = abs(own), abs(fluid)


def _unwrapped(turns: Array, expected: Array) -> Array:
    """Return the rotation vectors [..., 3] that do the same and are closest to those `expected`."""
    from scipy.spatial.transform import Rotation  # Slow to import.

    found, due = (Rotation.from_rotvec(each.reshape(-1, 3)) for each in (turns, expected))
    return np.asarray(expected + (found * due.inv()).as_rotvec().reshape(turns.shape))
