"""The measured tracks that span a window, as an input whose points stay the same."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..adapter.blocks import as_numpy, blocks, numeric_arrays
from ..adapter.output import field_data, polydata
from ..adapter.points import block_points
from ..arrays import Array
from ..errors import LMAError
from ..mesh.space import Space
from ..reporter import Reporter
from ..series.selection import FROM_POSITIONS, TRACK_ID, Selection, no_array
from ..series.window import Window
from .upstream import Upstream

_LONGEST_DROPOUT = 3  # Gaps bridges so many frames, as trackers' own memories commonly do.
_FEWEST = 4  # Fewer tracks span no volume.
_POINTS = ""  # This column has a name that no array has.


class Reading(NamedTuple):
    """What a filter's settings say of tracks."""

    bridges: bool = False  # A track that is missing from a few frames is interpolated there.
    fill_value: float | None = None
    space: Space | None = None  # unless the settings leave the positions as the reader took them


class _Frame(NamedTuple):
    ids: Array  # ascending
    columns: dict[str, Array]  # each [particle, component]

    @classmethod
    def of(cls, data: Any, fill_value: float | None) -> _Frame:
        parts = [
            {name: as_numpy(a) for name, a in numeric_arrays(block.GetPointData()).items()}
            | {_POINTS: block_points(block)}
            for block in blocks(data)
        ]
        if not parts:
            return cls(np.zeros(0, int), {})
        if any(TRACK_ID not in part for part in parts):
            raise LMAError(f"The tracks have lost their array {TRACK_ID}. Pass it on.")
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        order = np.argsort(ids := columns.pop(TRACK_ID)[:, 0])
        if fill_value is not None:
            order = order[~np.isclose(columns[_POINTS][order], fill_value, 1e-6, 0).any(axis=1)]
        return cls(ids[order], {name: column[order] for name, column in columns.items()})

    def values(self, name: str, ids: Array, width: int) -> Array:
        """Return a column's values for some tracks. Those that are not seen get any."""
        if name not in self.columns or not len(self.ids):
            return np.full((len(ids), width), np.nan)
        return self.columns[name][np.searchsorted(self.ids, ids).clip(max=len(self.ids) - 1)]


class SpanningTracks:
    """It stands in for the `Upstream` that gives all tracks at its `times`, and holds the steps."""

    left_out = False

    def __init__(
        self,
        upstream: Upstream,
        times: Sequence[float],
        window: Window,
        how: Reading,
        reporter: Reporter,
    ) -> None:
        self.comm, self.times, self.walls = upstream.comm, upstream.times, upstream.walls
        self.case = upstream.case
        if self.comm.size > 1:
            raise LMAError("Measured tracks are analysed on one process. Use ParaView without MPI.")
        if window.steady:
            raise LMAError(
                "The tracks have one time, so they go nowhere. Give all of their frames."
            )
        ends, reach = np.searchsorted(times, window.steps[[0, -1]]), _LONGEST_DROPOUT * how.bridges
        read = np.array(times[max(ends.min() - reach, 0) : ends.max() + reach + 1])[:: window.sign]
        frames = [_Frame.of(upstream.fetch(time), how.fill_value) for time in read.tolist()]
        self._facts = (data := upstream.any_step()).GetFieldData().NewInstance()
        self._facts.DeepCopy(data.GetFieldData())
        own = np.flatnonzero(np.isin(read, window.steps))
        ids = np.unique(np.concatenate([frame.ids for frame in frames[: own[0] + reach + 1]]))
        before, after = (nearest[own] for nearest in _sightings(frames, ids, reach))
        lasts = np.logical_and.accumulate(after - before <= reach + 1)
        total = len(np.unique(np.concatenate([frames[index].ids for index in own])))
        before, after = before[:, lasts[-1]], after[:, lasts[-1]]
        _tell(lasts.sum(axis=1), total, int((after > before).sum()), window, how, reporter)

        self.ids, self._times, tracks = ids[lasts[-1]], read[own], np.arange(before.shape[1])
        shares = np.nan_to_num((self._times[:, None] - read[before]) / (read[after] - read[before]))
        period, self._columns = np.array((how.space or Space()).period), {}
        for name, first in frames[before[0, 0]].columns.items():
            values = np.array([f.values(name, self.ids, first.shape[1]) for f in frames], float)
            low, change = values[before, tracks], values[after, tracks] - values[before, tracks]
            change -= _laps(change, period) if name == _POINTS else 0
            self._columns[name] = low + shares[..., None] * change
        points = self._columns[_POINTS]
        points[1:] -= np.cumsum(_laps(np.diff(points, axis=0), period), axis=0)
        if field_data(data, FROM_POSITIONS) and how.space:
            self._columns["Velocity"] = _velocity(points, self._times, how.space)

    def keep(self, ids: Array) -> None:
        """Leave out all but some of the tracks."""
        kept = np.isin(self.ids, ids)
        self.ids, self._columns = self.ids[kept], {n: x[:, kept] for n, x in self._columns.items()}

    def fetch(self, time: float | None, exact: bool = True, selection: Selection = no_array) -> Any:
        index = 0 if time is None else int(np.argmin(np.abs(self._times - time)))
        arrays = {name: values[index] for name, values in self._columns.items()}
        points = arrays.pop(_POINTS)
        data = polydata(points, np.arange(len(points))[:, None], arrays | {TRACK_ID: self.ids})
        data.GetFieldData().ShallowCopy(self._facts)
        return data

    def any_step(self, selection: Selection = no_array) -> Any:
        return self.fetch(None)


def _sightings(frames: Sequence[_Frame], ids: Array, reach: int) -> tuple[Array, Array]:
    """Return [frame, track]: the last frame that saw each up to then, and the next from then on.

    Where there is none, it is a number that is beyond the `reach` of all frames.
    """
    is_seen, numbers = (
        np.array([np.isin(ids, f.ids) for f in frames]),
        np.arange(len(frames))[:, None],
    )
    far = 2 * len(frames) + reach
    before = np.maximum.accumulate(np.where(is_seen, numbers, -far))
    return before, np.minimum.accumulate(np.where(is_seen, numbers, far)[::-1])[::-1]


def _laps(moves: Array, period: Array) -> Array:
    """Return the whole periods in some moves [..., 3]."""
    return np.asarray(period * np.round(moves / np.where(period > 0, period, np.inf)))


def _velocity(points: Array, times: Array, space: Space) -> Array:
    """Return that of positions [time, track, 3], for a reader that did not know their space."""
    velocity = np.gradient(points, times, axis=0, edge_order=min(len(times) - 1, 2))  # type: ignore[call-overload]
    velocity[..., 0] *= space.shrinkage(points.reshape(-1, 3)).reshape(points.shape[:2])
    return np.asarray(velocity * space.unit / (space.seconds or 1))


def _tell(
    counts: Array, total: int, bridged: int, window: Window, how: Reading, reporter: Reporter
) -> None:
    """`counts` [step] are the tracks that last from the window's start to each of its steps."""
    text = f"{counts[-1]:,} of the {total:,} tracks in the window span it."
    text += f" {bridged:,} of their positions bridge dropouts." if bridged else ""
    longest = int(np.count_nonzero(2 * counts > counts[0])) - 1
    is_few = longest < len(counts) - 1
    if is_few and longest > 0 and window.knots[longest] > 0:
        text += (
            f" A Duration of {window.knots[longest]:.6g} would keep most of the {counts[0]:,} at "
            f"its start: {counts[longest]:,}."
        )
    elif not is_few:
        text += f" This Duration keeps most of the {counts[0]:,} at its start."
    if is_few and not how.bridges:
        text += " Gaps set to Fill bridges short dropouts."
    if counts[-1] < _FEWEST:
        raise LMAError(f"{text} That is too few: shorten Duration, or choose another Start Time.")
    reporter.note("tracks", text)
