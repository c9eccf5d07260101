"""The consumer that stores the snapshots which a frame sees, and reduces them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...memory import MIB
from ...modal.snapshots import Snapshots, check_size
from ...modal.store import Store
from ...series.status import IN_FLOW, LEFT
from ...settings import DecompositionSettings
from ...stream.consumer import Consumer, Snapshot
from ...stream.frame import Frame
from ...stream.losses import losses
from ...stream.plan import Needs
from .expansion import TURNED
from .recording import READING, REDUCING, Recording
from .variables import Part, Variables
from .weights import cell_weights, point_weights

_VECTORS_HELD = 6  # Besides the store, so many arrays as long as a snapshot are held at once.
# A run's snapshots take up to half of the spare memory, and the shared steps up to a quarter. That
# leaves an eighth for each rerun's.
_SHARE_FOR_A_RERUN = 1 / 8


def recording_needs(s: DecompositionSettings) -> Needs:
    """Return what a decomposition asks of its run."""
    names = s.array_names
    if s.scales and len(s.scales) != len(names):
        raise LMAError(
            f"Scales has {len(s.scales)} value(s) for {len(names)} array(s). Give one for each "
            "array, or none."
        )
    weights = () if s.weights in ("volume", "uniform") else (s.weights,)
    return Needs(
        frame=s.frame,
        velocity=None in names,
        arrays=(*filter(None, names), *weights),
        time_unit=s.subtract_mesh_velocity,
        estimates_error=True,
        share_of_work=READING,
    )


class Recorder(Consumer[Recording]):
    """Finishes with a recording that serves any decomposition.

    `arrays_per_mode` is how many fields each mode will have, for the estimate of memory. A rerun's
    recorder is given that of the `run`, whose scales it takes.
    """

    def __init__(
        self,
        frame: Frame,
        s: DecompositionSettings,
        arrays_per_mode: int = 0,
        run: Recorder | None = None,
    ) -> None:
        super().__init__(frame)
        self._s, self._arrays_per_mode, self._run = s, arrays_per_mode, run
        self.scales = np.array(s.scales or [1.0])

    def start(self) -> None:
        frame, s = self.frame, self._s
        check_size(len(frame.elapsed), frame.plan.comm)
        self._variables = Variables(frame, s)
        parts = self._variables.parts
        self._weights = {
            in_cells: (cell_weights if in_cells else point_weights)(frame, s.weights)
            for in_cells in sorted({part.in_cells for part in parts if part.weighted})
        }
        store = self._store(parts[-1].span.stop)
        of_values = np.zeros(store.shape[1])
        for part in parts:
            part.of(of_values)[:] = self._weights[part.in_cells][:, None] if part.weighted else 0
        self._snapshots = Snapshots(store, of_values, frame.plan.comm)

    def _store(self, values: int) -> Store:
        """Make room for snapshots of so many values each, in memory or else on disk."""
        s, count, footprint = self._s, len(self.frame.elapsed), self.frame.stream.supply.footprint
        limit = s.memory_limit
        if self._run is None:
            fields, runs = self._arrays_per_mode * min(s.modes, count) + 1, 1 + 2 * s.estimate_error
            footprint.add_results(runs * _VECTORS_HELD * 8 * values, 8 * values * (fields + 2))
        else:
            limit = min((limit or np.inf) / 2, _SHARE_FOR_A_RERUN * footprint.spare / MIB)
        return Store(count, values, limit, s.scratch_folder, footprint.spare)

    def step(self, snapshot: Snapshot) -> None:
        self._snapshots.add(self._variables.values(snapshot))

    def finish(self) -> Recording:
        frame, s, parts, snapshots = self.frame, self._s, self._variables.parts, self._snapshots
        missing = _missing(parts, snapshots.missing)
        self._reduce(missing)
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
        titles = self._variables.titles
        facts: dict[str, Any] = {"LMA_Variables": titles, "LMA_Scales": self.scales}
        turned = {part.title: None for part in parts if part.turns and part.component == "all"}
        on_mesh = frame.plan.frame.on_own_points and not frame.plan.has_seeds
        if turned and s.vectors == "mesh" and on_mesh:
            facts[TURNED] = list(turned)
        blank = frame.output({}, active="")
        return Recording(frame.plan, frame.reporter, snapshots, titles, parts, valid, facts, blank)

    def _reduce(self, missing: dict[bool, Array]) -> None:
        """Reduce the snapshots, under weights that sum to 1 over the points that have data."""
        frame, parts, titles = self.frame, self._variables.parts, self._variables.titles
        totals = {
            in_cells: frame.plan.comm.sum(own[~missing[in_cells]].sum())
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
        volumes = np.array([totals[part.in_cells] for part in weighted])
        if self._run is not None:
            self.scales = self._run.scales
        elif len(titles) > 1 and not self._s.scales:
            self.scales = self._snapshots.spreads([part.span for part in weighted], volumes)
            each = (f"'{n}' by {x:.6g}" for n, x in zip(titles, self.scales, strict=True))
            text = f"Each array is divided by the size of its fluctuations: {', '.join(each)}."
            frame.reporter.note("scales", text)

        def progress(share: float) -> None:
            frame.reporter.progress(READING + share * (REDUCING - READING), "Decomposing")

        factors = dict(zip(titles, 1 / (volumes * self.scales**2), strict=True))
        sizes = [part.span.stop - part.span.start for part in parts]
        self._snapshots.reduce(np.repeat([factors[part.title] for part in parts], sizes), progress)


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
