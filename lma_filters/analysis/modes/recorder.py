"""The consumer that stores the snapshots which a frame sees, and weighs them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import LMAError, listing
from ...memory import MIB
from ...modal.snapshots import Snapshots
from ...series.status import IN_FLOW, LEFT
from ...settings import MESH_DISPLACEMENT, WEIGHTS, DecompositionSettings
from ...stream.consumer import Consumer, Snapshot
from ...stream.frame import Frame
from ...stream.losses import losses
from ...stream.plan import Needs
from ...stream.storage import Storage
from ..loads.arrays import wanted_loads
from ..loads.recorder import WallRecorder
from .demand import Demand
from .expansion import CYLINDRICAL, FRAME, POWER, TURNED, Recorded
from .extended import Extended
from .recording import READING, Recording
from .variables import Part, Variables, in_input
from .weights import Weights

_VECTORS_HELD = 6  # Besides the store, so many arrays as long as a snapshot are held at once.
# A run's snapshots take up to half of the spare memory, and the shared steps up to a quarter. That
# leaves an eighth for each rerun's.
_SHARE_FOR_A_RERUN = 1 / 8


def recording_needs(s: DecompositionSettings, look: Callable[[], Mapping[str, int]]) -> Needs:
    """Return what a decomposition asks of its run. `look` reads a step for its arrays' widths."""
    names = s.array_names
    widths = look() if s.loads or MESH_DISPLACEMENT in (*names, *s.extended) else {}
    if s.scales and len(s.scales) != len(names):
        raise LMAError(
            f"Scales has {len(s.scales)} value(s) for {len(names)} array(s). Give one for each "
            "array, or none."
        )
    weights = () if s.weights in WEIGHTS else (s.weights,)
    return Needs(
        frame=s.frame,
        velocity=None in names,
        arrays=(*in_input(names, widths), *weights),
        extended=in_input(s.extended, widths),
        loads=wanted_loads(s, widths) if s.loads else None,
        mesh_velocity=s.subtract_mesh_velocity,
        estimates_error=True,
        share_of_work=READING,
    )


class Recorder(Consumer[Recording]):
    """Finishes with a recording that serves any decomposition.

    `demand` gives what the decomposition will take for snapshots of so many values. A rerun's
    recorder is given that of the `run` instead, whose scales it takes. It records
    neither extended arrays nor loads.
    """

    def __init__(
        self,
        frame: Frame,
        s: DecompositionSettings,
        demand: Callable[[int], Demand] | None = None,
        run: Recorder | None = None,
    ) -> None:
        super().__init__(frame)
        self._s, self._demand, self._run = s, demand, run
        self.scales = np.array(s.scales or [1.0])

    def start(self) -> None:
        frame, s = self.frame, self._s
        self._variables = Variables(frame, Recorded.of(s))
        parts = self._variables.parts
        if decomposed := [part.title for part in parts if part.in_cells]:
            frame.reporter.note(
                "association",
                f"The cells' own values of {listing(decomposed)} are decomposed, with the cells' "
                "weights. If the input has values on points too, Association can choose those.",
            )
        if s.vectors == "cylindrical":
            text = f"Components are radial, tangential and axial, about {frame.plan.space.axis}."
            frame.reporter.note("vectors", text)
        self._weights = {
            in_cells: Weights(frame, s.weights, in_cells)
            for in_cells in sorted({part.in_cells for part in parts if part.weighted})
        }
        weights = self._by_value({key: own.at_start for key, own in self._weights.items()})
        self._further = None if self._run else self._extended_variables()
        self._wall = WallRecorder(frame, s.moment_centre) if s.loads and not self._run else None
        storage, count, comm = self._storage(weights), len(frame.elapsed), frame.plan.comm
        self._snapshots = Snapshots(storage.store(count, len(weights)), weights, comm)
        self._extended = None
        if (further := self._further) is not None:
            self._extended = Extended(storage.store(count, further.size), further.parts, comm)
        if self._wall is not None:
            self._wall.store_in(storage)

    def _extended_variables(self) -> Variables | None:
        s, titles = self._s, self._variables.titles
        if s.loads and POWER in (*s.extended, *titles):
            raise LMAError(
                f"The modes of the array '{POWER}' would bear the names of the power on the wall. "
                "Rename the array, or empty Loads."
            )
        if twice := [name for name in s.extended if name in titles]:
            text = f"Extended has {listing(twice)}, which is decomposed, and so has modes already."
            self.frame.reporter.note("extended", text)
        names = [name for name in dict.fromkeys(s.extended) if name not in titles]
        return Variables(self.frame, Recorded(names, vectors=s.vectors), True) if names else None

    def _by_value(self, factors: dict[bool, Array]) -> Array:
        """Return each value's factor, from its point's or cell's; 0 if it only goes along."""
        spread = np.zeros(self._variables.size)
        for part in self._variables.parts:
            if part.weighted:
                part.of(spread)[:] = factors[part.in_cells][:, None]
        return spread

    def _storage(self, weights: Array) -> Storage:
        """Make room for snapshots with these weights [value], in memory or else on disk."""
        s, count, footprint = self._s, len(self.frame.elapsed), self.frame.stream.supply.footprint
        limit, comm = s.memory_limit, self.frame.plan.comm
        values = len(weights) + (self._further.size if self._further else 0)
        if self._demand is not None:
            demand = self._demand(int(comm.sum(np.count_nonzero(weights))))
            demand.require(comm)
            during = (1 + 2 * s.estimate_error) * _VECTORS_HELD * 8 * values
            footprint.add_results(during, 8 * values * (demand.fields + 3) + demand.work)
        else:
            limit = min((limit or np.inf) / 2, _SHARE_FOR_A_RERUN * footprint.spare / MIB)
        on_wall = int(np.prod(self._wall.shape)) if self._wall else 0
        return Storage(count * values + on_wall, limit, s.scratch_folder, footprint.spare)

    def step(self, snapshot: Snapshot) -> None:
        self._snapshots.add(self._variables.values(snapshot))
        for weights in self._weights.values():
            weights.follow(snapshot)
        if self._further and self._extended:
            self._extended.store.put(snapshot.number, self._further.values(snapshot))
        if self._wall:
            self._wall.step(snapshot)

    def finish(self) -> Recording:
        frame, parts, snapshots = self.frame, self._variables.parts, self._snapshots
        missing = _missing(parts, snapshots.missing)
        weights = self._weigh(missing)
        status = frame.status
        if self._run is None and frame.plan.comm.any((status == LEFT).any()):
            variances = snapshots.variances()
            energy = sum(part.of(variances).sum(axis=1) for part in parts)
            frame.weigh_losses(np.asarray(energy), "the fluctuations' energy")
        frame.tell_of_missing(
            missing[False], "They take no part: their modes are NaN, and Valid is 0."
        )
        missing[False] |= status != IN_FLOW
        valid = {in_cells: (~lacking).astype(np.uint8) for in_cells, lacking in missing.items()}
        return Recording(
            plan=frame.plan,
            reporter=frame.reporter,
            snapshots=snapshots,
            titles=self._variables.titles,
            parts=parts,
            valid=valid,
            weights=weights,
            facts=self._facts(),
            blank=frame.output({}, active=""),
            extended=self._extended,
            loads=self._wall.finish() if self._wall else None,
        )

    def _facts(self) -> dict[str, Any]:
        frame, s, monitors = self.frame, self._s, self.frame.stream.monitors
        facts = {"LMA_Variables": self._variables.titles, "LMA_Scales": self.scales}
        facts[FRAME] = ["material" if frame.plan.frame.traced else s.frame]
        parts = [*self._variables.parts, *(self._further.parts if self._further else ())]
        turned = {part.title: None for part in parts if part.turns and part.component == "all"}
        on_mesh = frame.plan.frame.on_own_points and not frame.plan.has_seeds
        if turned and s.vectors == "mesh" and on_mesh:
            facts[TURNED] = list(turned)
        velocity = frame.plan.velocity.names if frame.plan.velocity else ()
        moves = bool(monitors and monitors.motion.moves)
        if turned and s.vectors == "cylindrical":
            facts[CYLINDRICAL] = list(turned)
        given = {name: getattr(s, name) for name in ("sectors", "rotation_rate", "rotation_zone")}
        rotation = {name: value for name, value in given.items() if value not in (None, ())}
        if rotation or s.vectors == "cylindrical":
            rotation |= zip(("axis_origin", "axis_direction"), frame.plan.space.axis, strict=True)
        return (
            facts
            | Recorded.of(s)
            ._replace(velocity=velocity, mesh_moves=moves, rotation=rotation)
            .entries()
        )

    def _weigh(self, missing: dict[bool, Array]) -> dict[bool, Array]:
        """Give the snapshots weights that sum to 1 over the points that have data.

        Return those of the points and of the cells, as far as they have any.
        """
        frame, parts, titles = self.frame, self._variables.parts, self._variables.titles
        growth = {in_cells: own.finish() for in_cells, own in self._weights.items()}
        totals = {
            in_cells: frame.plan.comm.sum(
                (own.at_start * growth[in_cells])[~missing[in_cells]].sum()
            )
            for in_cells, own in self._weights.items()
        }
        if not min(totals.values()) > 0:
            cause = losses(frame.plan.comm, frame.status)
            stops = frame.plan.frame.traces and self._s.outflow == "stop"
            raise LMAError(
                "No point has data throughout the window. "
                + (cause or "The array is NaN somewhere in time at every point.")
                + (
                    " Shorten Duration, or set Outflow to Extend."
                    if stops
                    else " Shorten Duration."
                )
            )
        weighted = [part for part in parts if part.weighted]
        factors = self._by_value({key: growth[key] / total for key, total in totals.items()})
        if self._run is not None:
            self.scales = self._run.scales
        elif len(titles) > 1 and not self._s.scales:
            self.scales = self._snapshots.spreads([part.span for part in weighted], factors)
            each = (f"'{n}' by {x:.6g}" for n, x in zip(titles, self.scales, strict=True))
            text = f"Each array is divided by the size of its fluctuations: {', '.join(each)}."
            frame.reporter.note("scales", text)
        for part, scale in zip(weighted, self.scales, strict=True):
            factors[part.span] /= scale**2
        self._snapshots.weigh(factors)
        return {
            key: np.where(missing[key], 0, own.at_start * growth[key] / totals[key])
            for key, own in self._weights.items()
        }


def _missing(parts: Sequence[Part], marks: Array) -> dict[bool, Array]:
    """Return the points, and any cells, that lack some value. All their values are marked so.

    `marks` [value] is true for each value that was ever missing. The result is keyed by whether it
    is for the cells.
    """
    missing: dict[bool, Array] = {}
    for part in parts:
        lacking = np.asarray(part.of(marks).any(axis=1))
        missing[part.in_cells] = lacking | missing.get(part.in_cells, False)
    for part in parts:
        part.of(marks)[missing[part.in_cells]] = True
    return missing
