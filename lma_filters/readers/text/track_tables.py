"""Tables of tracks: which of their columns are the id, the time and the position."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ... import units
from ...arrays import Array
from ...errors import LMAError, listing
from ...series.velocity import plain_name
from ..entries import Request, text_of
from .tracks import Tracks
from .variables import axis_of, coordinates_and_arrays

# Of several columns that fit, the one for the earlier pattern is taken.
_IDS = (
    r"(track|trajectory|traj)(id|number|no|index)?",
    r"(particle|drifter|buoy|float|platform)(id|number|no|index|code)?|pid|wmo",
    r"id",
)
_TIMES = (r"time|t|positiont", r"timestamp|datetime|date")
_FRAMES = (r"frame(id|number|no|index)?|timestep|step",)
_ON_THE_GLOBE = (r"lon|long|longitude",), (r"lat|latitude",)
_COMPACT = r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?"
_HEADER_BYTES, _MOST_HEADER_LINES = 2**16, 200
_DAY = 86400.0


def _named(titles: Iterable[str], patterns: Sequence[str]) -> str | None:
    plain = {title: plain_name(units.split_unit(title)[0]) for title in titles}
    return next((t for p in patterns for t in plain if re.fullmatch(p, plain[t])), None)


def _header(lines: Sequence[str]) -> tuple[int, str | None, list[str]] | None:
    """Return the line that names an id and a position, its delimiter, and its titles."""
    for number, line in enumerate(lines[:_MOST_HEADER_LINES]):
        line = line.lstrip("#% \t").replace("\0", "?")[:10_000]
        for delimiter in ";\t|, ":
            titles = [title.strip() for title in next(csv.reader([line], delimiter=delimiter), [])]
            if delimiter == " ":
                titles = re.findall(r"[^\s\"]+(?: *[\[(][^\])]*[\])])?", line)
            has_place = {0, 1} <= set(map(axis_of, titles)) or all(
                _named(titles, p) for p in _ON_THE_GLOBE
            )
            if has_place and _named(titles, _IDS):
                return number, delimiter.strip(" ") or None, titles
    return None


def holds_tracks(path: Path) -> bool:
    """Say whether a text file is a table of tracks. A bare id needs a time too, or it may number
    the points of a grid.
    """
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    is_wide = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    found = _header(start.decode("utf-16" if is_wide else "utf-8-sig", "replace").splitlines())
    if found is None or found[2][0].upper().startswith("VARIABLES"):  # That is a Tecplot file.
        return False
    if _named(found[2], (*_IDS[:2], *_TIMES, *_FRAMES)):
        return True
    from .columns import is_grid

    columns = read_table(path)
    places = [column for title, column in columns.items() if axis_of(title) is not None]
    return not (places and all(x.dtype.kind == "f" for x in places) and is_grid(np.array(places).T))


def read_table(path: Path) -> dict[str, Array]:
    """Return a file's columns by their titles, as numbers or else as text."""
    lines = text_of(path).split("\n")
    if (found := _header(lines)) is None:
        raise LMAError("no line names an id and a position, as the series' first file does")
    first, delimiter, titles = found
    rows = [line for line in lines[first + 1 :] if line.strip() and not line.startswith(("#", "%"))]
    while rows and not re.search(
        r"(^|[\s,;|\"])[-+.]?\d", rows[0]
    ):  # Some give titles again, or units.
        del rows[0]
    if not rows:
        return dict.fromkeys(titles, np.zeros(0))
    try:
        fields = np.loadtxt(rows, float, None, delimiter, ndmin=2)
    except ValueError:
        fields = np.loadtxt(rows, str, None, delimiter, ndmin=2, quotechar='"')
    if fields.shape[1] != len(titles) or len(set(titles)) < len(titles):
        raise LMAError(
            f"it has {fields.shape[1]} columns, and names {len(set(titles))}. Mend its header"
        )
    columns = {title: _numbers(column) for title, column in zip(titles, fields.T, strict=True)}
    ids = columns[title := _named(titles, _IDS) or ""]
    if ids.dtype.kind == "f" and ((ids % 1 > 0) | (np.abs(ids) > 2**53)).any():  # They are names.
        column = titles.index(title)
        columns[title] = np.loadtxt(
            rows, str, None, delimiter, usecols=column, ndmin=1, quotechar='"'
        )
    columns.pop("", None)  # pandas writes its index without a title.
    return columns


def _numbers(column: Array) -> Array:
    """Return a column as numbers if it is that. An empty field is then NaN."""
    if column.dtype.kind != "U":
        return column
    column = np.char.strip(column)
    with suppress(ValueError):
        return np.char.replace(
            np.where(np.isin(column, ("", "NA")), "nan", column), ",", "."
        ).astype(float)
    return column


def _as_dates(column: Array) -> Array:
    """Return numbers such as 20240531 or 202405311200 as dates in words, and others as they are."""
    if column.dtype.kind not in "iuf" or not len(column) or not np.isfinite(column).all():
        return column
    distinct, which = np.unique(column, return_inverse=True)
    if not re.fullmatch(_COMPACT, f"{distinct[0]:.15g}"):
        return column
    found = [re.fullmatch(_COMPACT, f"{number:.15g}") for number in distinct.tolist()]
    dates = ["{}-{}-{}T{}:{}:{}".format(*each.groups("00")) for each in found if each]
    return np.array(dates)[which] if len(dates) == len(found) else column


def _times(columns: dict[str, Array], on_globe: bool, request: Request) -> tuple[Array, float]:
    """Take out the column of the times. Return them, and the seconds in their unit or else 0."""
    title, frames = _named(columns, _TIMES), _named(columns, _FRAMES)
    if frames and (title is None or request.time_step):
        if not request.time_step:
            request.warn(
                "The tracks have frames but no times, so the frames are taken as 1 apart. Set "
                "--time-step, or the reader's Time Step in Python and ParaView."
            )
        columns.pop(title or "", None)
        return columns.pop(frames).astype(float) * (request.time_step or 1), 0.0
    if title is None:
        raise LMAError(f"The tracks have no column of times or frames, only {listing(columns)}.")
    times, day = _as_dates(columns.pop(title)), _named(columns, ("date",))
    if day and times.dtype.kind == "U" and ":" in times[0] and "-" not in times[0]:
        times = np.char.add(np.char.add(_as_dates(columns.pop(day)).astype(str), " "), times)
    if times.dtype.kind in "iuf":
        if request.time_step:
            times = request.time_step * np.unique(times, return_inverse=True)[1]
        return times.astype(float), units.seconds(units.split_unit(title)[1]) or 0.0
    try:
        text = np.char.replace(np.char.replace(times.astype(str), "Z", ""), "+00:00", "")
        dates = text.astype("datetime64[us]")
    except ValueError:
        raise LMAError(
            f"The column '{title}' is neither numbers nor dates like 2024-05-31 12:00. Mend it."
        ) from None
    start, (unit, seconds) = (
        dates[~np.isnat(dates)].min(),
        ("days", _DAY) if on_globe else ("seconds", 1.0),
    )
    request.note(f"The times are in {unit} since {start.astype('datetime64[s]')}.")
    return (dates - start) / np.timedelta64(1, "s") / seconds, seconds


def tracks_in(table: Mapping[str, Any], request: Request) -> Tracks:
    """Return the tracks in some columns, which are told apart by their names."""
    columns = {str(title): np.asarray(table[title]) for title in table}
    if len({len(np.atleast_1d(column)) for column in columns.values()}) > 1:
        raise LMAError("The tracks' columns differ in length. Give each a value for every row.")
    if (title := _named(columns, _IDS)) is None:
        raise LMAError(
            f"The tracks have no column of ids, only {listing(columns)}. Name it TrackID."
        )
    ids, angles = columns.pop(title), [_named(columns, pattern) for pattern in _ON_THE_GLOBE]
    on_globe = all(angles) and not {0, 1} <= set(map(axis_of, columns))
    times, seconds = _times(columns, on_globe, request)
    if texts := [name for name, column in columns.items() if column.dtype.kind not in "iufb"]:
        if any(axis_of(name) is not None or name in angles for name in texts):
            raise LMAError(f"The positions are not all numbers, in {listing(texts)}. Mend them.")
        request.note(f"The column(s) {listing(texts)} hold no numbers, and are left out.")
    arrays = {name: column.astype(float) for name, column in columns.items() if name not in texts}
    if on_globe:
        places = [*(arrays.pop(name or "") for name in angles), 0 * times]
        arrays = {{"ve": "u", "vn": "v"}.get(name.lower(), name): x for name, x in arrays.items()}
        arrays = dict(_in_si(name, x, request) for name, x in arrays.items())
    else:
        places, arrays, _ = coordinates_and_arrays(arrays, request)
    arrays = {name: x if x.ndim == 2 else x[:, None] for name, x in arrays.items()}
    ids = ids.astype(str) if ids.dtype.kind == "O" else ids
    return Tracks(ids, times, np.column_stack(places), arrays, seconds if on_globe else None)


def _in_si(title: str, values: Array, request: Request) -> tuple[str, Array]:
    """Return a column as it is or, if it is a speed, in m/s as the globe needs it."""
    name, unit = units.split_unit(title)
    if (speed := units.speed(unit)) is None or speed == (1, 1):
        return title, values
    request.note(f"Speeds in {unit} are converted to m/s.")
    return f"{name} [m/s]", values * speed[0] / speed[1]


def joined_tables(tables: Sequence[dict[str, Array]], frames: Sequence[int]) -> dict[str, Array]:
    """Return one table of several. Where they have no times, each file is one of the `frames`."""
    if any(table.keys() != tables[0].keys() for table in tables):
        raise LMAError("The tracks' files do not all have the same columns. Export them alike.")
    filled = [table for table in tables if len(next(iter(table.values())))] or tables
    joined = {title: np.concatenate([table[title] for table in filled]) for title in tables[0]}
    if len(tables) > 1 and not _named(joined, (*_TIMES, *_FRAMES)):
        joined["frame"] = np.repeat(frames, [len(next(iter(table.values()))) for table in tables])
    return joined
