"""Vectors on a grid, one to a row: the exports of DaVis, OpenPIV and PIVlab, and plain ones."""

from __future__ import annotations

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from .entries import Request, text_of
from .grids import lattice, with_values
from .variables import axis_of, coordinates_and_arrays

_NUMBER = r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)"
_MOST_HEADER_LINES = 200
_PLAIN = {2: ["x", "y", "u", "v"], 3: ["x", "y", "z", "u", "v", "w"]}


def read_columns(path: Path, request: Request) -> Any:
    lines = text_of(path).replace("\u2212", "-").split("\n")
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
    coordinates, arrays = coordinates_and_arrays(variables, request.note)
    if lines[0].startswith("#DaVis"):
        request.note("Vectors of exactly zero, as DaVis writes disabled ones, are missing data.")
        disabled = ~np.any(list(arrays.values()), axis=0)
        arrays = {name: np.where(disabled, np.nan, values) for name, values in arrays.items()}
    return _on_grid(coordinates, arrays)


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
    text = re.sub(r"(?m)^[ \t;,|]*(?:#.*)?$", "", text.replace('"', ""))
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
    for line in (line.lstrip("#% \t").replace("\0", "?")[:10_000] for line in reversed(header)):
        found = [field for field in _fields(line, delimiter or " ") if field]
        if len(found) <= 1 or delimiter is None:
            found = re.findall(r"[^\s,;\"]+(?: *[\[(][^\])]*[\])])?", line)
        if not titles and {0, 1} <= set(map(axis_of, found)):
            if np.isfinite(rows[:, len(found) :]).any() or len(found) > width:
                raise LMAError(f"it names {len(found)} columns, and has {width}. Mend its header")
            titles = found
    if not titles:
        solid = width >= 6 and is_grid(rows[:, :3]) and not is_grid(rows[:, :2])
        titles = _PLAIN[3 if solid else 2][:width]
        request.note(f"The columns have no names, and are taken as {', '.join(titles)}.")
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


def _on_grid(coordinates: list[Array], arrays: dict[str, Array]) -> Any:
    if not np.isfinite(coordinates).all():
        raise LMAError("a row has no position. Remove it")
    axes, places = _places(coordinates)
    if places is None:
        raise LMAError(
            "its rows are not one for each point of a grid. Put each time in a file of its own; "
            "for tracks, name their column of ids TrackID; "
            "for scattered points, use ParaView's Table To Points and Delaunay 2D"
        )
    mesh = lattice(axes, rounding=np.inf)
    full = np.full((len(arrays), mesh.GetNumberOfPoints()), np.nan)
    for row, values in zip(full, arrays.values(), strict=True):
        row[places] = values
    return with_values(mesh, dict(zip(arrays, full, strict=True)))
