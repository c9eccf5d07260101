"""Vectors, one to a row: the exports of PIV programs and of solvers, and plain ones."""

from __future__ import annotations

import csv
import re
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData

from ...adapter.output import set_field_data
from ...arrays import Array
from ...errors import LMAError, listing
from ..entries import UNITS, Request, text_of
from ..grids import lattice, with_points, with_values
from .variables import axis_of, coordinates_and_arrays

_NUMBER = r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)"
_MOST_HEADER_LINES = 200
_NO_GRID = "its rows are not one for each point of a grid"
_PLAIN = {2: ["x", "y", "u", "v"], 3: ["x", "y", "z", "u", "v", "w"]}


def read_columns(path: Path, request: Request) -> Any:
    lines = text_of(path).replace("\u2212", "-").split("\n")
    lines = _without_words(lines, request)
    first, delimiter = _first_row(lines)
    before = _fields(lines[first - 1].replace("\0", "?")[:10_000], delimiter) if first else []
    numbers = sum(bool(re.fullmatch(_NUMBER, field, re.I)) for field in before)
    if 2 * numbers > len(before) == len(_fields(lines[first], delimiter)) and before[0][:1] != "#":
        raise LMAError(f"line {first}, '{lines[first - 1][:60]}', is not all numbers. Mend it")
    rows = _numbers(lines, first, delimiter)
    titles = _titles(lines[:first], delimiter, rows, request)
    if len(set(titles)) < len(titles):
        raise LMAError("two of its columns have one name. Rename one")
    variables = dict(zip(titles, rows.T, strict=True))
    coordinates, arrays, words = coordinates_and_arrays(variables, request)
    if lines[0].startswith("#DaVis"):
        request.note("Vectors of exactly zero, as DaVis writes disabled ones, are missing data.")
        disabled = ~np.any(list(arrays.values()), axis=0)
        arrays = {name: np.where(disabled, np.nan, values) for name, values in arrays.items()}
    data = _on_grid(coordinates, arrays, request)
    set_field_data(data, {UNITS: [words]} if words else {})
    return data


def _without_words(lines: list[str], request: Request) -> list[str]:
    """Return the lines without any column of words, which a header of x and y must name."""
    for number, line in enumerate(lines[: min(_MOST_HEADER_LINES, len(lines) - 1)]):
        for delimiter in (";", "\t", ",", None) if len(line) < 10_000 else ():
            titles = _fields(line.replace("\0", "?"), delimiter)
            if not {0, 1} <= set(map(axis_of, titles)):
                continue
            rows = [
                _fields(row.replace("\0", "?")[:10_000], delimiter)
                for row in lines[number + 1 : number + 4]
            ]
            rows = [row for row in rows if len(row) == len(titles)]
            is_words = [
                all(not re.fullmatch(f"(?:{_NUMBER})?", row[k], re.I) for row in rows)
                for k in range(len(titles))
            ]
            if len(rows) < 2 or not any(is_words) or sum(is_words) > len(titles) - 3:
                return lines
            words = [title for title, is_word in zip(titles, is_words, strict=True) if is_word]
            if axes := [title for title in words if axis_of(title) is not None]:
                raise LMAError(
                    f"its column '{axes[0]}' holds more than numbers. Put any unit in the header, "
                    "as in x [mm]"
                )
            request.note(f"The column(s) {listing(words)} hold no numbers, and are left out.")
            kept = (
                [
                    f'"{f}"' if delimiter == "," and "," in f else f
                    for f, is_word in zip_longest(_fields(row, delimiter), is_words)
                    if not is_word and f is not None
                ]
                for row in lines[number:]
            )
            return [*lines[:number], *map((delimiter or " ").join, kept)]
    return lines


def _fields(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    return [
        field.strip() for field in next(csv.reader([line.strip(" \0")], delimiter=delimiter), [])
    ]


def _first_row(lines: list[str]) -> tuple[int, str | None]:
    """(the first line of numbers, its delimiter). A comma is tried last, as it may be decimal."""
    for index, line in enumerate(lines[:_MOST_HEADER_LINES]):
        for delimiter in (";", "\t", "|", None, ",") if len(line) < 10_000 else ():
            fields = _fields(line.replace("\0", "?"), delimiter)
            if delimiter is None and any(field.endswith(",") for field in fields):
                continue
            known = all(re.fullmatch(f"(?:{_NUMBER})?", field, re.I) for field in fields)
            if known and len(fields) >= 3 and all(fields[:2]):
                return index, delimiter
    raise LMAError("it has no rows of numbers. Export x, y, u and v as columns of text")


def _numbers(lines: list[str], first: int, delimiter: str | None) -> Array:
    """[row, column]. An empty field is NaN."""
    text = "\n".join(lines[first:]).lower().replace("d", "e")
    if delimiter == ",":
        text = re.sub(r'"[^"\n]*"', lambda quoted: quoted[0].replace(",", "."), text)
    else:
        text = text.replace(",", ".")
    # A row that begins with a spreadsheet's error, such as #DIV/0!, is no comment.
    text = re.sub(r"(?m)^[ \t;,|]*(?:#(?![\w/]+[!?]|n/a).*)?$", "", text.replace('"', ""))
    if delimiter is not None:
        mark = re.escape(delimiter)
        text = re.sub(rf"(?m)(?<={mark}) *(?={mark}|$)", "nan", text)
    rows = text.split("\n")
    try:
        return np.loadtxt(rows, delimiter=delimiter, ndmin=2, comments=None)
    except ValueError:
        width = len(rows[0].split(delimiter))
        number = next(
            (i for i, row in enumerate(rows) if row and _is_bad(row, delimiter, width)), 0
        )
        raise LMAError(
            f"line {first + number + 1}, '{lines[first + number][:60]}', is not {width} numbers "
            "like the first. Mend it, or export the file again"
        ) from None


def _is_bad(row: str, delimiter: str | None, width: int) -> bool:
    fields = [field.strip() for field in row.split(delimiter)]
    return len(fields) != width or not all(re.fullmatch(_NUMBER, field) for field in fields)


def _titles(header: list[str], delimiter: str | None, rows: Array, request: Request) -> list[str]:
    width, titles = rows.shape[1], list[str]()
    if header and header[0].startswith("#DaVis"):
        quoted = ["", "", "", "", *re.findall(r'"([^"]*)"', header[0])]
        length, speed = quoted[-3], quoted[-1]
        names = _PLAIN[3] if width >= 6 else [*_PLAIN[2], "w"][:width]
        titles = [f"{name} [{length if name in 'xyz' else speed}]" for name in names]
        if {0, 1} <= set(map(axis_of, quoted[-width:])):  # From version 10 it names its columns.
            titles = quoted[-width:]
    for line in (line.lstrip("#% \t").replace("\0", "?")[:10_000] for line in reversed(header)):
        found = [field for field in _fields(line, delimiter or " ") if field]
        if len(found) <= 1 or delimiter is None:
            found = re.findall(r"[^\s,;\"]+(?: *[\[(][^\])]*[\])])*", line)
            # If each name ends with its unit, names may have spaces in them.
            if len(found) > width == len(whole := re.findall(r"[^\s\[][^\[]*\[[^\]]*\]", line)):
                found = whole
        if not titles and {0, 1} <= set(map(axis_of, found)):
            if np.isfinite(rows[:, len(found) :]).any() or len(found) > width:
                raise LMAError(f"it names {len(found)} columns, and has {width}. Mend its header")
            titles = found
    if not titles:
        # A third column that is one number, and no flag after the next, is a plane's height.
        is_plane = width >= 6 and np.ptp(rows[:, 2]) == 0 and np.nanstd(rows[:, 3:5]) > 0
        is_plane = is_plane and not np.isin(rows[:, 4], (0, 1)).all()
        solid = width >= 6 and (is_plane or (is_grid(rows[:, :3]) and not is_grid(rows[:, :2])))
        if not (solid or is_grid(rows[:, :2])):
            raise LMAError(
                f"its columns have no names, and {_NO_GRID}. Give it a header such as x,y,u,v, "
                "and put each time in a file of its own"
            )
        titles = _PLAIN[3 if solid else 2][:width]
        text = f"The columns have no names, and are taken as {', '.join(titles)}."
        if is_plane:
            request.warn(f"{text} If they are not, give them a header.")
        else:
            request.note(text)
        for column in range(len(titles), width):
            if set(np.unique(rows[:, column])) == {0, 1}:
                request.warn(
                    f"Column {column + 1} looks like a flag, and is ignored. Add a header that "
                    "names it `mask` if 1 rejects a vector, or `valid` if 0 does."
                )
    return [*titles, *(f"Column{column + 1}" for column in range(len(titles), width))]


def _lines(values: Array) -> tuple[Array, Array]:
    """(the grid lines that values lie on, but for their rounding; the line of each)."""
    distinct, which = np.unique(values, return_inverse=True)
    starts = np.diff(distinct, prepend=-np.inf) > 1e-6 * np.ptp(distinct)
    return distinct[starts], (np.cumsum(starts) - 1)[which]


def _places(coordinates: Any) -> tuple[list[Array], Array | None]:
    """(the axes, each row's point). None if few points have a row, or any has two."""
    axes, indices = zip(*map(_lines, coordinates), strict=True)
    if np.prod([float(len(axis)) for axis in axes]) > 4 * len(indices[0]):
        return list(axes), None
    places = np.ravel_multi_index(indices, [len(axis) for axis in axes], order="F")
    return list(axes), places if np.bincount(places).max() == 1 else None


def is_grid(points: Array) -> bool:
    return bool(np.isfinite(points).all()) and _places(points.T)[1] is not None


def _on_grid(coordinates: list[Array], arrays: dict[str, Array], request: Request) -> Any:
    """Return the grid that the rows lie on, or else a cloud of points."""
    if not np.isfinite(coordinates).all():
        raise LMAError("a row has no position. Remove it")
    axes, places = _places(coordinates)
    if places is None:
        # A solver's export may have a point twice, where its blocks meet.
        if 2 * len(np.unique(np.column_stack(coordinates), axis=0)) <= len(coordinates[0]):
            raise LMAError(
                f"{_NO_GRID}. Put each time in a file of its own; for tracks, name their column "
                "of ids TrackID"
            )
        request.note("The rows are not a grid's, so they are points without cells.")
        return with_values(with_points(vtkPolyData(), coordinates), arrays)
    mesh = lattice(axes, rounding=np.inf)
    full = np.full((len(arrays), mesh.GetNumberOfPoints()), np.nan)
    for row, values in zip(full, arrays.values(), strict=True):
        row[places] = values
    return with_values(mesh, dict(zip(arrays, full, strict=True)))
