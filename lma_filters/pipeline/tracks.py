"""The measured tracks that span a window, as an input whose points stay the same."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..adapter.blocks import as_numpy, blocks, numeric_arrays
from ..adapter.output import polydata
from ..adapter.points import block_points
from ..arrays import Array
from ..errors import LMAError
from ..reporter import Reporter
from ..series.selection import TRACK_ID, Selection, no_array
from ..series.window import Window
from .upstream import Upstream

_LONGEST_DROPOUT = 3  # Gaps bridges so many frames, as trackers' own memories commonly do.
_FEWEST = 4  # Fewer tracks span no volume.
_POINTS = ""  # This column has a name that no array has.


class _Frame(NamedTuple):
    ids: Array  # ascending
    columns: dict[str, Array]  # each [particle, component]

    @classmethod
    def of(cls, data: Any) -> _Frame:
        parts = [
            {n: as_numpy(a) for n, a in numeric_arrays(b.GetPointData()).items()}
            | {_POINTS: block_points(b)}
            for b in blocks(data)
        ]
        if any(TRACK_ID not in part for part in parts):
            raise LMAError(f"The tracks have lost their array {TRACK_ID}. Pass it on.")
        columns = {
            name: np.concatenate([part[name] for part in parts]) for name in (parts or [{}])[0]
        }
        ids = columns.pop(TRACK_ID, np.zeros((0, 1)))[:, 0]
        order = np.argsort(ids)
        return cls(ids[order], {name: column[order] for name, column in columns.items()})


class SpanningTracks:
    """It stands in for the `Upstream` that gives all tracks, and holds the window's steps.

    With `bridges`, a track that is missing from a few frames in a row is interpolated there.
    """

    left_out = False

    def __init__(
        self,
        upstream: Upstream,
        times: Sequence[float],
        window: Window,
        bridges: bool,
        reporter: Reporter,
    ) -> None:
        self.comm, self.times, self.walls = upstream.comm, upstream.times, upstream.walls
        if self.comm.size > 1:
            raise LMAError(
                "Measured tracks are analysed on one process. Start ParaView without MPI."
            )
        ends, reach = np.searchsorted(times, window.steps[[0, -1]]), _LONGEST_DROPOUT * bridges
        read = np.array(times[max(ends.min() - reach, 0) : ends.max() + reach + 1])[:: window.sign]
        frames = [_Frame.of(upstream.fetch(time)) for time in read.tolist()]
        self._facts = upstream.any_step().GetFieldData().NewInstance()
        self._facts.DeepCopy(upstream.any_step().GetFieldData())
        own = np.flatnonzero(np.isin(read, window.steps))
        ids = np.unique(np.concatenate([frame.ids for frame in frames[: own[0] + reach + 1]]))
        is_seen = np.array([np.isin(ids, frame.ids) for frame in frames])
        numbers = np.arange(len(frames))[:, None]
        before = np.maximum.accumulate(np.where(is_seen, numbers, -len(frames) - reach))[own]
        after = np.minimum.accumulate(np.where(is_seen, numbers, 2 * len(frames) + reach)[::-1])[
            ::-1
        ][own]
        lasts = np.logical_and.accumulate(after - before <= reach + 1)
        total = len(np.unique(np.concatenate([frames[index].ids for index in own])))
        _tell(
            lasts.sum(axis=1),
            total,
            window,
            reporter,
            int((after > before)[:, lasts[-1]].sum()),
            bridges,
        )
        self._ids, self._times = ids[lasts[-1]], read[own]
        before, after, tracks = before[:, lasts[-1]], after[:, lasts[-1]], np.arange(len(self._ids))
        shares = np.nan_to_num((self._times[:, None] - read[before]) / (read[after] - read[before]))
        self._columns = {}
        for name, first in frames[before[0, 0]].columns.items():
            values = np.full((len(frames), len(tracks), first.shape[1]), np.nan)
            for row, frame in zip(values, frames, strict=True):
                if name in frame.columns and len(frame.ids):
                    row[:] = frame.columns[name][
                        np.searchsorted(frame.ids, self._ids).clip(max=len(frame.ids) - 1)
                    ]
            low, high = values[before, tracks], values[after, tracks]
            self._columns[name] = low + shares[..., None] * (high - low)

    def fetch(self, time: float | None, exact: bool = True, selection: Selection = no_array) -> Any:
        index = 0 if time is None else int(np.argmin(np.abs(self._times - time)))
        arrays = {name: values[index] for name, values in self._columns.items()}
        points = arrays.pop(_POINTS)
        data = polydata(points, np.arange(len(points))[:, None], arrays | {TRACK_ID: self._ids})
        data.GetFieldData().ShallowCopy(self._facts)
        return data

    def any_step(self, selection: Selection = no_array) -> Any:
        return self.fetch(None)


def _tell(
    counts: Array, total: int, window: Window, reporter: Reporter, bridged: int, bridges: bool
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
    if is_few and not bridges:
        text += " Gaps set to Fill bridges short dropouts."
    if counts[-1] < _FEWEST:
        raise LMAError(f"{text} That is too few: shorten Duration, or choose another Start Time.")
    reporter.note("tracks", text)
