"""Splits a record into its mean cycle and the rest, as Reynolds and Hussain did (1972)."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...modal.phases.cycles import Cycles, PhaseMeans
from ...modal.phases.interpolation import POINTS
from ...modal.store import RowStore
from ...reporter import Reporter
from ...settings import PhaseSettings
from ...stream.output import Output
from ...stream.planning import FLUCTUATIONS
from ...stream.storage import Storage
from .recorder import READING, Record, Track
from .times import output_times
from .verdict import Energies, cycle_table, tell_of_cycles

_PAIRS = ([0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2])  # VTK's order is xx, yy, zz, xy, yz, xz.
_VALUES_AT_ONCE = 2**21  # of the record. Their means and squares take some ten times as much.


class _Results(NamedTuple):
    """What has become of one track."""

    steps: dict[str, RowStore]  # [output step, value], by the ending of each array's name
    mean: Array  # [value], in time
    energies: Energies


class Average:
    """Works the record through once, and then gives any step of the output."""

    def __init__(
        self, record: Record, s: PhaseSettings, period: float, movable: bool, reporter: Reporter
    ) -> None:
        """Unless the output is `movable`, it is a lattice whose points are not its own."""
        window, self._record, self._is_mean = record.plan.window, record, s.part == "mean"
        points = 2 if s.interpolation == "linear" else POINTS
        self._cycles = cycles = Cycles(window.elapsed, period, points)
        self._phases = s.phases or cycles.steps
        self.times = output_times(s, window, period)
        self._movable, self._tracks = movable, [*record.tracks, *filter(None, [record.mesh_motion])]
        held = sum(track.store.shape[1] for track in self._tracks)
        values = held * (len(window.elapsed) + len(self.times) * (3 if self._is_mean else 1))
        self._storage = Storage(values, s.memory_limit, s.scratch_folder, record.spare)
        self._reporter, self._done, self._work = reporter, 0, max(held, 1)
        self._results = [self._averaged(track) for track in self._tracks]
        energies = [results.energies for results in self._results]
        self._table = cycle_table(record, cycles, energies)
        tell_of_cycles(record, cycles, energies, reporter)
        self._check_names()
        if self._means[1].has_gaps:
            reporter.note("gaps", "Steps are missing, so some phases are means of fewer cycles.")
        if record.motion and not movable:
            reporter.warn(
                "mesh",
                "The input is an image or a rectilinear grid that moves, but the output stays "
                "where that starts. To have it move, apply Append Datasets first.",
            )

    @cached_property
    def _means(self) -> tuple[PhaseMeans, PhaseMeans]:
        """Those at the output's phases, and at enough phases for a mean in time."""
        enough = self._phases * -(-self._cycles.steps // self._phases)
        return self._cycles.means_at(self._phases), self._cycles.means_at(enough)

    def _endings(self, track: Track) -> dict[str, int]:
        """Return the ending and the width of each array that is stored for a track."""
        width = track.part.width
        if track is self._record.mesh_motion:
            return {"": width} if self._record.motion else {}
        endings = {"": width, "_RMS": width} if self._is_mean else {"": width}
        stress = {"_Stress": len(_PAIRS[0])} if self._is_mean and track.is_velocity else {}
        return (endings if track.is_given else {}) | stress

    def _averaged(self, track: Track) -> _Results:
        (count, size), width, widths = track.store.shape, track.part.width, self._endings(track)
        steps = {
            ending: RowStore(*self._storage.share(len(self.times), size // width * own))
            for ending, own in widths.items()
        }
        mean, weights, squares = np.empty(size), track.by_value, np.zeros((3, count))
        columns = max(_VALUES_AT_ONCE // (count * width), 1) * width
        for span, whole in track.store.blocks():
            for first in range(0, whole.shape[1], columns):
                block, start = whole[:, first : first + columns], span.start + first
                part = slice(start, start + block.shape[1])
                fluctuations = self._cycles.fluctuations(block)
                mean[part] = self._means[1](block).mean(axis=0)
                for ending, store in steps.items():
                    values = self._step_values(track, ending, block, fluctuations)
                    begin = start // width * widths[ending]
                    store.put_block(slice(begin, begin + values.shape[1]), values)
                for total, x in zip(
                    squares, (fluctuations, block - mean[part], block), strict=True
                ):
                    total += np.where(np.isfinite(x), x, 0) ** 2 @ weights[part]
                self._done += block.shape[1]
                self._reporter.progress(
                    READING + (1 - READING) * self._done / self._work, "Averaging"
                )
        return _Results(steps, mean, Energies(*self._record.plan.comm.sum(squares)))

    def _step_values(self, track: Track, ending: str, block: Array, fluctuations: Array) -> Array:
        """Return one array [output step, value] for some of a track's columns."""
        if not self._is_mean:
            return block if track is self._record.motion else fluctuations
        means = self._means[0]
        if ending == "_RMS":
            return np.asarray(np.sqrt(means(fluctuations**2).clip(min=0)))
        if ending == "_Stress":
            vectors = fluctuations.reshape(len(block), -1, 3)
            products = vectors[..., _PAIRS[0]] * vectors[..., _PAIRS[1]]
            stress = means(products.reshape(len(block), -1)).reshape(self._phases, -1, 6)
            stress[..., :3] = stress[..., :3].clip(min=0)
            return np.asarray(stress.reshape(self._phases, -1))
        return np.asarray(means(block))

    def _check_names(self) -> None:
        given = {track.part.title for track in self._record.tracks if track.is_given}
        endings = ("_Mean", "_Coherent", "_RMS", "_Stress") if self._is_mean else ()
        if taken := sorted(given & {title + ending for title in given for ending in endings}):
            self._reporter.warn(
                "names",
                f"The input has an array '{taken[0]}', so that name holds its phase mean. Leave it "
                "out of Arrays to get the statistic of that name instead.",
            )

    def at(self, time: float | None) -> Output:
        """Return the output's step that is nearest to a time, or else its first."""
        record, index = self._record, 0 if time is None else int(np.abs(self.times - time).argmin())
        own: tuple[dict[str, Array], ...] = {}, {}  # on the points, and in the cells
        derived: tuple[dict[str, Array], ...] = {}, {}
        points, valid = None, record.in_flow
        for track, results in zip(self._tracks, self._results, strict=True):
            title, place, rows = track.part.title, track.part.in_cells, len(track.weights)
            found = {
                ending: results.steps[ending].get(index).reshape(rows, width)
                for ending, width in self._endings(track).items()
            }
            if track is record.mesh_motion:
                points = record.points + found[""] if found and self._movable else None
                continue
            if title == record.leading.part.title and found and not place:
                valid = valid & np.isfinite(next(iter(found.values()))).all(axis=1)
            if track.is_given:
                own[place][title] = found.pop("")
            if track.is_given and self._is_mean:
                mean = results.mean.reshape(rows, track.part.width)
                found = {"_Mean": mean, "_Coherent": own[place][title] - mean} | found
            derived[place].update({title + ending: values for ending, values in found.items()})
        arrays, cells = (mine | more | mine for mine, more in zip(own, derived, strict=True))
        velocity = record.plan.velocity.names if record.plan.velocity else ()
        active = next(name for name in (*velocity, *arrays) if name in arrays)
        facts = {**record.blank.facts, "LMA_Cycle": self._cycles.period}
        return replace(
            record.blank,
            arrays={active: arrays[active]} | arrays | {"Valid": valid.astype(np.uint8)},
            active=active,
            points=points,
            facts=facts if self._is_mean else facts | {FLUCTUATIONS: 1},
            tables=[self._table],
            cell_arrays=cells,
        )
