"""Tecplot's text format, which Insight and DaVis write too."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ...adapter.blocks import as_vtk
from ...adapter.output import set_field_data
from ...arrays import Array
from ...errors import LMAError
from ...series.selection import Selection
from ..entries import UNITS, Entry, Request, require_room, text_of
from ..grids import curvilinear, with_points
from .variables import axis_of, coordinates_and_arrays

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_WORDS = re.compile(r'(?im)^[ \t,]*(?!nan\b|inf(?:inity)?\b)[a-z"(\[].*$')
_RECORD = re.compile(
    rf"(?i){_QUOTED}|(?<![\w=])(zone|text|geometry|customlabels|(?:dataset|var)auxdata"
    r"|(?:title|variables|filetype)(?=\s*=))\b"
)
_SMALL_MOVE = (
    0.1  # of its extent. A mesh moves less in a step, and a neighbouring block lies further.
)
_ELEMENTS = {
    "LINESEG": (model.VTK_LINE, 2),
    "TRIANGLE": (model.VTK_TRIANGLE, 3),
    "QUADRILATERAL": (model.VTK_QUAD, 4),
    "TETRAHEDRON": (model.VTK_TETRA, 4),
    "BRICK": (model.VTK_HEXAHEDRON, 8),
}


@dataclass
class _Zone:
    settings: dict[str, str]
    numbers: str
    earlier: list[_Zone] = field(repr=False)  # all zones of the file
    index: int
    lent: Any = None  # its `_contents`, once a later zone has shared them

    @property
    def stated_time(self) -> float | None:
        time = self.settings.get("SOLUTIONTIME")
        return None if time is None else float(time.upper().replace("D", "E"))

    @property
    def time(self) -> float | None:
        """Its solution time, unless its strand says that it is static."""
        return self.stated_time if self.count("STRANDID", default=1) else None

    def lender(self, number: str, shared: Callable[[_Zone], str | None]) -> _Zone:
        """Return the zone that has what this one shares with the zone of some number.

        `shared` gives the number that a zone takes it from in turn, or None if it has its own.
        """
        zone = self.before(number)
        while (further := shared(zone)) is not None:
            zone = zone.before(further)
        return zone

    @cached_property
    def shared(self) -> dict[int, str]:
        """The number of the zone that each shared variable is from; empty for the one before."""
        duplicates = re.findall(r"\d+", self.settings.get("D", ""))
        return self.listed("VARSHARELIST") | {int(number) - 1: "" for number in duplicates}

    @cached_property
    def shared_cells(self) -> str | None:
        is_duplicate = "FECONNECT" in self.settings.get("D", "").upper()
        return self.settings.get("CONNECTIVITYSHAREZONE", "" if is_duplicate else None)

    def count(self, *keys: str, default: int = 1) -> int:
        return next((int(self.settings[key]) for key in keys if key in self.settings), default)

    def listed(self, key: str) -> dict[int, str]:
        """Return what a list such as `([1,3-4]=2, [5])` gives each variable."""
        found: dict[int, str] = {}
        for spans, value in re.findall(
            r"\[([^\]]*)\]\s*(?:=\s*(\w+))?", self.settings.get(key, "")
        ):
            for low, high in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", spans):
                found |= dict.fromkeys(range(int(low) - 1, min(int(high or low), 10_000)), value)
        return found

    def before(self, number: str) -> _Zone:
        index = int(number or self.index) - 1
        if not 0 <= index < self.index:
            raise ValueError(f"zone {self.index + 1} shares with a zone that is not before it")
        return self.earlier[index]


def is_tecplot(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(65536).replace(b"\0", b"")
    if start.startswith(b"#!TDV"):
        raise LMAError(f"'{path}' is a binary Tecplot file. Export it as text.")
    return bool(re.search(rb"(?im)^[^#\n]*\b(?:variables\s*=|zone\b.*=)", start))


def has_polyhedra(path: Path) -> bool:
    return bool(re.search(rb"(?i)zonetype\s*=\s*fepoly", path.read_bytes()))


def tecplot_entries(path: Path, request: Request) -> list[Entry]:
    """Return a step for each solution time, of its zones and the static ones."""
    titles, zones = _parsed(path)
    times = [zone.time for zone in zones]
    if not any(zone.count("STRANDID", default=0) for zone in zones if zone.time is not None):
        times = [zone.stated_time for zone in zones]  # Writers that know no strands put 0 for all.
    distinct: list[float | None] = [*sorted({time for time in times if time is not None})]
    at = [[z for z, time in zip(zones, times, strict=True) if time in (t, None)] for t in distinct]
    if len(distinct) <= 1 and _lie_on_each_other(titles, zones):
        request.note(f"The zones of '{path.name}' lie on each other, so each is a time step.")
        distinct, at = [None] * len(zones), [[zone] for zone in zones]
    if len(distinct) <= 1:
        # It may be one file of thousands, so its text is not kept.
        return [Entry(next(iter(distinct), None), lambda _: _blocks(*_parsed(path), request))]

    def read(own: list[_Zone], selection: Selection) -> Any:
        return _blocks(titles, own, request)

    return [Entry(time, partial(read, own)) for time, own in zip(distinct, at, strict=True)]


def _lie_on_each_other(titles: list[str], zones: list[_Zone]) -> bool:
    """Say whether all zones have one size, and the first two nearly the same place."""
    sizes = {tuple(zone.count(key) for key in ("I", "J", "K", "N", "NODES")) for zone in zones}
    if len(zones) < 2 or len(sizes) > 1:
        return False
    columns = [k for k, title in enumerate(titles) if axis_of(title) is not None]
    one, other = (np.array([_contents(z, len(titles))[0][k] for k in columns]) for z in zones[:2])
    if not columns or one.shape[1] < 2:
        return False
    # Slices through a volume are apart along an axis that each has no extent in.
    moves, extents = np.abs(other - one).max(axis=1), np.ptp(one, axis=1)
    return bool((moves <= _SMALL_MOVE * extents).all())


def _parsed(path: Path) -> tuple[list[str], list[_Zone]]:
    text = re.sub(r"(?m)^[ \t]*#.*$", "", text_of(path))
    records: list[tuple[str, list[str], list[str]]] = [("", [], [])]  # (kind, words, numbers)
    end = 0
    for line in _WORDS.finditer(text):
        records[-1][2].append(text[end : line.start()])
        end, start = line.end(), 0
        for found in (found for found in _RECORD.finditer(line[0]) if found[1]):
            records[-1][1].append(line[0][start : found.start()])
            records.append((found[1].upper(), [], []))
            start = found.end()
        records[-1][1].append(line[0][start:])
    records[-1][2].append(text[end:])
    titles, zones = list[str](), list[_Zone]()
    for kind, words, numbers in records:
        header = " ".join(words)
        if kind == "VARIABLES":
            names = re.findall(rf"{_QUOTED}|[^\s,=]+", header)
            titles = [name.strip("\"'").replace('\\"', '"').strip() for name in names]
        elif kind == "ZONE":
            pairs = re.findall(rf"(\w+)\s*=\s*({_QUOTED}|\([^)]*\)|[^\s,]+)", header)
            settings = {key.upper(): value.strip('"') for key, value in pairs}
            zones.append(_Zone(settings, " ".join(numbers), zones, len(zones)))
    if zones and not titles:
        titles = ["X", "Y", "U", "V"]
        try:
            _contents(zones[0], len(titles))
        except ValueError:
            raise LMAError(
                "it has no line VARIABLES, and its zones are not of X, Y, U and V alone. Add a "
                'line such as VARIABLES = "X" "Y" "U" "V" "P" at its top'
            ) from None
    if not zones or len(set(titles)) < len(titles):
        raise ValueError("two variables have one name" if zones else "it has no zone")
    return titles, zones


def _numbers(text: str, most: int) -> Array:
    """Parse numbers, also in Fortran's forms: 1D-3, 1.0-100, and 3*0.5 for a value that repeats."""
    text = text.replace(",", " ")
    try:
        return np.array(text.split(), float)
    except ValueError:
        text = re.sub(r"(?<=[\d.])(?=[-+]\d{3}\b)", "e", re.sub("[dD]", "e", text))
    if sum(map(int, re.findall(r"(\d+)\*", text))) > most:
        raise ValueError("a value is repeated more often than the zone has room for")
    text = re.sub(r"(\d+)\*(\S+)", lambda found: f"{found[2]} " * int(found[1]), text)
    return np.array(text.split(), float)


def _contents(zone: _Zone, width: int) -> tuple[list[Array], dict[int, str], Any]:
    """Return a zone's variables, which of them are in cells, and its grid's shape or its cells."""
    s = {key: value.upper() for key, value in zone.settings.items()}
    element = _ELEMENTS.get(s.get("ET") or s.get("ZONETYPE", "")[2:])
    if element is None and (s.get("F", "").startswith("FE") or s.get("ZONETYPE", "O")[:1] == "F"):
        raise ValueError(f"zone {zone.index + 1} has no known kind of element")
    shape = [zone.count(key) for key in "KJI"]
    points, cells = math.prod(shape), math.prod(max(count - 1, 1) for count in shape)
    if element:
        points, cells = zone.count("N", "NODES", "I"), zone.count("E", "ELEMENTS", "J")
    if not 0 < min(*shape, points, cells) <= max(points, cells) <= 2**30:
        raise ValueError(f"zone {zone.index + 1} has an impossible size")
    shared, passive, lent = zone.shared, zone.listed("PASSIVEVARLIST"), zone.shared_cells
    require_room(points, f"Zone {zone.index + 1}")
    in_cells = {k: v for k, v in zone.listed("VARLOCATION").items() if v.upper().startswith("CELL")}
    sizes = [cells if k in in_cells else points for k in range(width)]
    own = [k for k in range(width) if k not in shared and k not in passive]
    count = sum(sizes[k] for k in own)
    total = count + (cells * element[1] if element and lent is None else 0)
    if len(numbers := _numbers(zone.numbers, total)) != total:
        raise ValueError(
            f"zone {zone.index + 1} has {len(numbers):,} numbers, but its header says {total:,}"
        )
    if "BLOCK" in s.get("DATAPACKING", s.get("F", "BLOCK" if in_cells else "")):
        parts = np.split(numbers[:count], np.cumsum([sizes[k] for k in own])[:-1])
    else:
        parts = list(numbers[:count].reshape(points, len(own)).T)
    found = dict(zip(own, parts, strict=False))
    for k in filter(shared.__contains__, range(width)):
        found[k] = _lent(zone.lender(shared[k], partial(_source_of, k)), width)[0][k]
    values = [found[k] if k in found else np.zeros(sizes[k]) for k in range(width)]
    if list(map(len, values)) != sizes:
        raise ValueError(f"zone {zone.index + 1} shares with a zone of another size")
    if element is None:
        return values, in_cells, shape
    if lent is not None:
        return (
            values,
            in_cells,
            _lent(zone.lender(lent, lambda other: other.shared_cells), width)[2],
        )
    if not ((numbers[count:] >= 1) & (numbers[count:] <= points)).all():
        raise ValueError(f"an element of zone {zone.index + 1} has a node that does not exist")
    return values, in_cells, (element[0], numbers[count:].astype(np.int64).reshape(cells, -1) - 1)


def _source_of(variable: int, zone: _Zone) -> str | None:
    return zone.shared.get(variable)


def _lent(zone: _Zone, width: int) -> Any:
    zone.lent = zone.lent or _contents(zone, width)
    return zone.lent


def _blocks(titles: list[str], zones: list[_Zone], request: Request) -> Any:
    data = model.vtkMultiBlockDataSet()
    for index, zone in enumerate(zones):
        values, in_cells, form = _contents(zone, len(titles))
        variables = dict(zip(titles, values, strict=True))
        coordinates, arrays, words = coordinates_and_arrays(variables, request)
        if isinstance(form, list):
            mesh = curvilinear([axis.reshape(form) for axis in coordinates])
        else:
            mesh, lists = (
                with_points(model.vtkUnstructuredGrid(), coordinates),
                model.vtkCellArray(),
            )
            kind, corners = form
            lists.SetData(
                as_vtk(corners.shape[1] * np.arange(len(corners) + 1, dtype=np.int64)),
                as_vtk(corners.ravel()),
            )
            mesh.SetCells(kind, lists)
        for name, array in arrays.items():
            target = mesh.GetCellData() if titles.index(name) in in_cells else mesh.GetPointData()
            target.AddArray(as_vtk(array, name))
        data.SetBlock(index, mesh)
        data.GetMetaData(index).Set(data.NAME(), zone.settings.get("T", f"Zone {index + 1}"))
    set_field_data(data, {UNITS: [words]} if words else {})
    return data
