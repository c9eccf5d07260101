"""Measured tracks as a series: each step has the particles that were seen at that time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...adapter.output import polydata, set_field_data
from ...arrays import Array
from ...errors import LMAError
from ...series.selection import FROM_POSITIONS, TRACK_ID, Selection
from ...series.velocity import choose_velocity, finds_velocity_by_name
from ..entries import ReadStep

_NO_DROPOUT = 1.5  # A shorter gap, in usual gaps, lacks no sighting of the track's own.
_SAME_BEAT = 0.02  # Times that differ by less, in usual gaps, differ by a clock's jitter.
_MOST = 0.9  # An end step is kept if it has this share of the next one's tracks.
_LONGEST_GAP = 2.5  # Tracks with times of their own are interpolated across so many usual gaps.


@dataclass(frozen=True)
class Tracks:
    """Arrays with a row for each sighting of a particle."""

    ids: Array
    times: Array
    points: Array  # [row, 3]
    arrays: Mapping[str, Array]  # each [row, component]
    seconds: float | None = None  # On the globe, those in a unit of time, or 0 if unknown.

    def rows(self, which: Array) -> Tracks:
        arrays = {name: values[which] for name, values in self.arrays.items()}
        own = self.ids[which], self.times[which], self.points[which]
        return Tracks(*own, arrays, self.seconds)


def track_steps(tracks: Tracks, note: Callable[[str], None]) -> dict[float, ReadStep]:
    """Return the function that gives each time's step. The rows may be in any order."""
    tracks = _along_tracks(tracks, note)
    if tracks.seconds is not None:
        tracks = _unwrapped(tracks)
    widths = {name: values.shape[1] for name, values in tracks.arrays.items()}
    if is_made := not finds_velocity_by_name(widths):
        unit = (
            ""
            if tracks.seconds is None
            else ", in m/s"
            if tracks.seconds
            else ", in metres per unit of time"
        )
        note(f"The array 'Velocity' is made from the positions, by differences{unit}.")
        tracks = replace(tracks, arrays={"Velocity": _velocity(tracks), **tracks.arrays})
        widths["Velocity"] = 3
    tracks = _on_shared_times(tracks, note)
    tracks = tracks.rows(np.argsort(tracks.times, kind="stable"))
    times, starts = np.unique(tracks.times, return_index=True)
    facts = {
        "LMA_Tracks": 1,
        "LMA_Traced": [1, 0],
        "LMA_Velocity": choose_velocity(None, widths).names,
    }
    facts |= {} if tracks.seconds is None else {"LMA_TimeUnit": tracks.seconds}
    facts |= {FROM_POSITIONS: 1} if is_made else {}
    spans = map(slice, starts, [*starts[1:], None])
    return {
        t: partial(_step, tracks, span, facts)
        for t, span in zip(times.tolist(), spans, strict=True)
    }


def _step(tracks: Tracks, span: Any, facts: Mapping[str, Any], selection: Selection) -> Any:
    own = tracks.rows(span)
    arrays = {**own.arrays, TRACK_ID: own.ids}
    data = polydata(own.points, np.arange(len(own.ids))[:, None], arrays)
    set_field_data(data, facts)
    return data


def _along_tracks(tracks: Tracks, note: Callable[[str], None]) -> Tracks:
    """Return the whole rows, track by track and in the order of time, with numbers for ids."""
    ids, is_whole = tracks.ids, np.isfinite(tracks.times) & np.isfinite(tracks.points).all(axis=1)
    is_whole &= (
        np.isfinite(ids) if ids.dtype.kind == "f" else ids != "" if ids.dtype.kind == "U" else True
    )
    if tracks.seconds is not None:  # Archives mark a lost position by a number such as 999.999.
        is_whole &= np.abs(tracks.points[:, 1]) <= 90
    if not is_whole.any():
        raise LMAError("No row has an id, a time and a position. Check those columns.")
    if not is_whole.all():
        note(f"{(~is_whole).sum():,} row(s) lack an id, a time or a position, and are left out.")
    tracks = tracks.rows(is_whole)
    tracks = tracks.rows(np.lexsort((tracks.times, tracks.ids)))
    is_counted = tracks.ids.dtype.kind in "iuf" and not (tracks.ids % 1).any()
    ids = tracks.ids.astype(np.int64) if is_counted else tracks.ids
    if (twice := (ids[1:] == ids[:-1]) & (np.diff(tracks.times) == 0)).any():
        row = int(np.argmax(twice))
        raise LMAError(
            f"The track {ids[row]} has two rows at time {tracks.times[row]:.15g}. Give each "
            "particle an id of its own, and leave out those that belong to no track."
        )
    if not is_counted:
        note(f"{TRACK_ID} counts the tracks from 0, in the order of their names.")
        ids = np.unique(ids, return_inverse=True)[1]
    return replace(tracks, ids=ids)


def _unwrapped(tracks: Tracks) -> Tracks:
    """Let the longitude run on where a track crosses the date line."""
    is_same, points = np.diff(tracks.ids) == 0, tracks.points.copy()
    turns = np.cumsum(np.append(0, np.round(np.diff(points[:, 0]) / 360) * is_same))
    firsts = np.maximum.accumulate(np.append(0, np.arange(1, len(points)) * ~is_same))
    points[:, 0] -= 360 * (turns - turns[firsts])
    return replace(tracks, points=points)


def _velocity(tracks: Tracks) -> Array:
    """Return the slope [row, 3] of the parabola through each row and two more of its track."""
    is_same = np.diff(tracks.ids) == 0
    gaps = np.where(is_same, np.diff(tracks.times), np.nan)[:, None]
    slopes = np.diff(tracks.points, axis=0) / gaps
    bends = np.pad(
        np.diff(slopes, axis=0) / (gaps[1:] + gaps[:-1]), ((2, 2), (0, 0)), constant_values=np.nan
    )
    gaps, slopes = (np.pad(x, ((1, 1), (0, 0)), constant_values=np.nan) for x in (gaps, slopes))
    before, own, after = (bends[shift:][: len(tracks.ids)] for shift in range(3))
    ahead = slopes[1:] - gaps[1:] * np.nan_to_num(np.where(np.isnan(own), after, own))
    velocity = np.where(np.isnan(ahead), slopes[:-1] + gaps[:-1] * np.nan_to_num(before), ahead)
    if tracks.seconds is not None:
        from ...mesh.globe import Globe

        globe = Globe(seconds=tracks.seconds or 1.0)
        velocity[:, 0] *= globe.shrinkage(tracks.points)
        velocity /= globe.velocity_scale
    return velocity


def _on_shared_times(tracks: Tracks, note: Callable[[str], None]) -> Tracks:
    """Interpolate tracks that each have times of their own, as drifters do, to even times."""
    pairs = np.flatnonzero(np.diff(tracks.ids) == 0)
    if not len(pairs):
        return tracks
    gaps = np.diff(tracks.times)[pairs]
    gap = float(f"{np.median(gaps):.4g}")
    _, frames, seen = np.unique(tracks.times, return_inverse=True, return_counts=True)
    skipping = pairs[(np.diff(frames)[pairs] > 1) & (gaps < _NO_DROPOUT * gap)]
    if not (np.bincount(frames[skipping] + 1, minlength=len(seen)) >= seen).any():
        return tracks
    note(f"The tracks have times of their own, so they are interpolated to steps {gap:g} apart.")
    # The steps keep to the beat of most sightings, if those have one.
    start = tracks.times.min()
    beats = np.round((tracks.times - start) / gap % 1 / _SAME_BEAT).astype(int) % round(
        1 / _SAME_BEAT
    )
    if 2 * (counts := np.bincount(beats)).max() > len(beats):
        start = tracks.times[beats == np.argmax(counts)].min()
    pairs = pairs[gaps <= _LONGEST_GAP * gap]
    first, last = ((tracks.times[pairs + end] - start) / gap for end in (0, 1))
    first, last = np.ceil(first - _SAME_BEAT).astype(int), np.floor(last + _SAME_BEAT).astype(int)
    counts = (last - first + 1).clip(min=0)
    frames = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    rows = np.repeat(pairs, counts)
    is_new = np.append(True, (np.diff(frames) != 0) | (np.diff(tracks.ids[rows]) != 0))
    # The first and the last step may lie before most tracks have begun, or after they have ended.
    present = np.bincount(frames[is_new] - frames.min())
    for end, inner, frame in ((0, 1, frames.min()), (-1, -2, frames.max())):
        is_new &= (frames != frame) | (len(present) < 4 or present[end] > _MOST * present[inner])
    rows, times = rows[is_new], start + gap * frames[is_new]
    shares = ((times - tracks.times[rows]) / (tracks.times[rows + 1] - tracks.times[rows]))[:, None]

    def between(values: Array) -> Array:
        return np.asarray(values[rows] + shares * (values[rows + 1] - values[rows]))

    arrays = {name: between(values) for name, values in tracks.arrays.items()}
    return Tracks(tracks.ids[rows], times, between(tracks.points), arrays, tracks.seconds)
