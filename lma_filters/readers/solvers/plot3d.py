"""PLOT3D's grids, solutions and function files, whose layout is told by their sizes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import LMAError, listing
from ..entries import require_room
from ..formats import FUNCTIONS, GRID, SOLUTION, format_of

_MOST_BLOCKS = 100_000


class Files(NamedTuple):
    """Those of one step."""

    grid: Path
    solution: Path | None
    functions: Path | None


class _Layout(NamedTuple):
    order: str  # of the bytes, "<" or ">"; empty for text
    has_markers: bool  # Fortran puts each record's length before and after it.
    counts_blocks: bool
    dimension: int
    has_blanking: bool
    precision: int  # the bytes of a real number
    header: int  # the bytes, or in text the words, before the first block
    points: int


def is_meta_file(path: Path) -> bool:
    """Say whether a file is ParaView's list of PLOT3D files, which shares the ending `.p3d`."""
    with path.open("rb") as file:
        return file.read(256).lstrip().startswith((b"{", b"//"))


def _key(path: Path) -> tuple[str, ...]:
    """Return what the files of one step share: the numbers in their names, or else their stem."""
    name = path.stem if path.suffix.lower() in (*GRID, *SOLUTION, *FUNCTIONS) else path.suffix
    return tuple(re.findall(r"\d+", name)) or (name,)


def steps_of(paths: Sequence[Path]) -> list[Files]:
    """Pair some files in their order. Those that are not given are looked for beside them."""
    grids, solutions, functions = (
        [path for path in paths if format_of(path) in kind] for kind in (GRID, SOLUTION, FUNCTIONS)
    )

    def partner(path: Path, given: list[Path], endings: Sequence[str]) -> Path | None:
        if not given:
            return next(filter(Path.is_file, map(path.with_suffix, endings)), None)
        alike = [other for other in given if _key(other) == _key(path)]
        if len(given) > 1 and len(alike) != 1:
            raise LMAError(
                f"It cannot be told which of {listing(p.name for p in given[:3])} goes with "
                f"'{path}'. Give one for all steps, or one with the same number for each."
            )
        return (alike or given)[0]

    steps = []
    for path in max((solutions, functions, grids), key=len):
        if (grid := partner(path, grids, GRID)) is None:
            raise LMAError(f"'{path}' is a PLOT3D solution, and needs a grid. Give that file too.")
        others = partner(path, solutions, SOLUTION), partner(path, functions, FUNCTIONS)
        steps.append(Files(grid, *others))
    return steps


def _numbers(words: Sequence[bytes]) -> list[bytes]:
    """Write out Fortran's repeats, such as 3*0.5."""
    parts = (word.partition(b"*") for word in words)
    return [each for a, star, b in parts for each in ([b] * min(int(a), 10**6) if star else [a])]


def _layout(grid: Path) -> _Layout | None:
    """Return the layout that accounts for a grid's whole size, if there is one."""
    with grid.open("rb") as file:
        start = file.read(16 * _MOST_BLOCKS)
    is_text = bool(re.fullmatch(rb"[\s\d.,*eEdD+-]+", start[:256]))
    if is_text:
        words = _numbers(grid.read_bytes().replace(b",", b" ").split())
        first = [int(word) if word.isdigit() else -1 for word in words[: 3 * _MOST_BLOCKS]]
        forms = [("", False, 1, np.array(first), len(words))]
    else:
        start, size = start[: len(start) // 4 * 4], grid.stat().st_size
        each = product("<>", (True, False), (4, 8))
        forms = [(o, m, p, np.frombuffer(start, o + "i4"), size) for o, m, p in each]
    for form, counts, dimension, blanks in product(forms, (True, False), (3, 2), (False, True)):
        order, markers, precision, ints, size = form
        blocks, at = (
            int(ints[int(markers)]) if counts and len(ints) > 1 else 1,
            counts * (1 + 2 * markers) + markers,
        )
        if not 0 < blocks <= _MOST_BLOCKS or len(ints) < at + blocks * dimension:
            continue
        shapes = ints[at : at + blocks * dimension].reshape(blocks, dimension).astype(float)
        unit, points = 1 if is_text else 4, shapes.prod(axis=1).sum()
        header = unit * (at + blocks * dimension + markers)
        body = points * (dimension * precision + unit * blanks) + 8 * markers * blocks
        if shapes.min() > 0 and header + body == size:
            return _Layout(
                order, markers, counts, dimension, blanks, precision, header, int(points)
            )
    if is_text:
        raise LMAError(
            f"'{grid}' has not as many numbers as its sizes say. Check that it is whole."
        )
    return None


def solution_times(steps: Sequence[Files]) -> list[float | None]:
    """Return the time in each solution's header, which follows the Mach, the angle and Reynolds."""
    layout, times = _layout(steps[0].grid), list[float | None]()
    for _, solution, _ in steps:
        if layout is None or solution is None:
            times.append(None)
            continue
        with solution.open("rb") as file:
            start = file.read(32 * layout.header + 256)
        try:
            times.append(_time(layout, start))
        except (ValueError, IndexError):
            raise LMAError(
                f"'{solution}' is no solution on the grid '{steps[0].grid}'. Check both."
            ) from None
    return times


def _time(layout: _Layout, start: bytes) -> float:
    if not layout.order:
        word = _numbers(start.replace(b",", b" ").split()[: layout.header + 4])[layout.header + 3]
        return float(word.lower().replace(b"d", b"e"))
    at = layout.header
    if layout.has_markers:  # OVERFLOW's record of the sizes is longer than the grid's.
        at = 12 * layout.counts_blocks
        at += 12 + int(np.frombuffer(start, layout.order + "i4", 1, at)[0])
    time = np.frombuffer(start, f"{layout.order}f{layout.precision}", 4, at)[3]
    return float(str(time))  # Single precision's shortest digits are those that were meant.


def set_up(reader: Any, files: Files) -> None:
    """Give VTK's reader a step's files. It detects only some layouts by itself."""
    reader.SetXYZFileName(str(files.grid))
    for path, name in ((files.solution, "Q"), (files.functions, "Function")):
        if path is not None:
            getattr(reader, f"Set{name}FileName")(str(path))
    if (layout := _layout(files.grid)) is None:
        reader.AutoDetectFormatOn()
        return
    require_room(layout.points)
    reader.SetBinaryFile(bool(layout.order))
    (reader.SetByteOrderToLittleEndian if layout.order == "<" else reader.SetByteOrderToBigEndian)()
    reader.SetHasByteCount(layout.has_markers)
    reader.SetMultiGrid(layout.counts_blocks)
    reader.SetTwoDimensionalGeometry(layout.dimension == 2)
    reader.SetIBlanking(layout.has_blanking)
    reader.SetDoublePrecision(layout.precision != 4)
