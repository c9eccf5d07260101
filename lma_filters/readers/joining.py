"""Joins files that hold the same times: the pieces of one mesh, or other arrays on it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet, vtkStaticCellLocator

from ..adapter.blocks import array_widths, blocks, is_cloud, map_blocks
from ..errors import LMAError, listing
from ..series.selection import Selection
from .entries import ReadStep, Request

Steps = dict[float, ReadStep]
Join = Callable[[Sequence[Any]], Any]

_SAMPLE = 50  # So many cells show whether two meshes overlap.
_GHOSTS = 0.5  # Pieces may share up to this much of their cells, as layers of ghosts.
_SAME_TIME = 0.01  # of a step
_NUMBER = r"\d+(?:\.\d+(?:[eE][-+]\d+)?)?"


def by_name(paths: Sequence[Path]) -> list[list[Path]]:
    """Group files whose names differ in their numbers alone."""
    return _grouped(paths, lambda path: re.sub(_NUMBER, "", str(path)))


def by_numbers(paths: Sequence[Path]) -> Iterator[list[list[Path]]]:
    """Yield the groupings of files by one number in their names that give equal groups."""
    numbers = {path: re.findall(r"\d+", str(path)) for path in paths}
    for place in reversed(range(min(map(len, numbers.values())))):
        groups = _grouped(paths, lambda path: numbers[path][place])  # noqa: B023
        if len(groups) > 1 and len(set(map(len, groups))) == 1:
            yield groups


def _grouped(paths: Sequence[Path], key: Callable[[Path], str]) -> list[list[Path]]:
    groups: dict[str, list[Path]] = {}
    for path in paths:
        groups.setdefault(key(path), []).append(path)
    return list(groups.values())


def are_pieces(one: Any, other: Any) -> bool:
    """Say whether two meshes lie beside each other, and not on each other."""
    own, theirs = blocks(one), blocks(other)
    if is_cloud(one) or is_cloud(other) or own[0].GetBounds() == theirs[0].GetBounds():
        return False
    locators, cells = [vtkStaticCellLocator() for _ in own], theirs[0].GetNumberOfCells()
    for locator, block in zip(locators, own, strict=True):
        locator.SetDataSet(block)
        locator.BuildLocator()
    some = np.random.default_rng(0).integers(cells, size=_SAMPLE).tolist()
    centres = (np.reshape(theirs[0].GetCell(i).GetBounds(), (3, 2)).mean(axis=1) for i in some)
    shared = [any(locator.FindCell(x.tolist()) >= 0 for locator in locators) for x in centres]
    return bool(np.mean(shared) < _GHOSTS)


def hold_other_arrays(one: Any, other: Any) -> bool:
    """Say whether each of two steps has an array that the other lacks."""
    own, theirs = (array_widths(blocks(data)).keys() for data in (one, other))
    return bool(own - theirs and theirs - own)


def as_blocks(parts: Sequence[Any]) -> Any:
    data = vtkMultiBlockDataSet()
    for index, part in enumerate(parts):
        data.SetBlock(index, part)
    return data


def with_all_arrays(parts: Sequence[Any]) -> Any:
    """Return the first of some steps on the same mesh, with the arrays of all."""
    first, *others = map(blocks, parts)
    if not all(len(own) == len(first) and all(map(_are_alike, own, first)) for own in others):
        raise LMAError(
            "Its files hold different arrays on different meshes. Write them on one mesh, or give "
            "only the velocity's files"
        )
    theirs = iter(zip(*others, strict=True))

    def joined(block: Any) -> Any:
        own = block.NewInstance()
        own.ShallowCopy(block)
        for other in next(theirs):
            for get in ("GetPointData", "GetCellData"):
                source = getattr(other, get)()
                for index in range(source.GetNumberOfArrays()):
                    getattr(own, get)().AddArray(source.GetAbstractArray(index))
        return own

    return map_blocks(parts[0], joined)


def _are_alike(one: Any, other: Any) -> bool:
    """Say whether two blocks have the same counts, and some of the same points to five digits."""
    counts = {(block.GetNumberOfPoints(), block.GetNumberOfCells()) for block in (one, other)}
    some = range(0, one.GetNumberOfPoints(), one.GetNumberOfPoints() // _SAMPLE + 1)
    places = ([block.GetPoint(i) for i in some] for block in (one, other))
    return len(counts) == 1 and np.allclose(
        next(places), next(places), 1e-5, 1e-5 * one.GetLength()
    )


def joined(series: Sequence[Steps], join: Join, names: Sequence[str], request: Request) -> Steps:
    """Return the steps that all the series have. One of a single step holds for all times."""
    longest: Steps = max(series, key=len)
    times = np.array(sorted(longest))
    reach = _SAME_TIME * np.diff(times).min(initial=np.inf)

    def at(steps: Steps, own: Any, time: float) -> ReadStep | None:
        nearest = float(own[np.abs(own - time).argmin()])
        return steps[nearest] if len(steps) == 1 or abs(nearest - time) <= reach else None

    def read(parts: Sequence[ReadStep], selection: Selection) -> Any:
        return join([part(selection) for part in parts])

    owns = [np.array(list(steps)) for steps in series]
    each = {t: [at(s, own, t) for s, own in zip(series, owns, strict=True)] for t in times.tolist()}
    whole: Steps = {
        t: partial(read, [*filter(None, parts)]) for t, parts in each.items() if all(parts)
    }
    if whole and any(len(steps) > len(whole) for steps in series):
        request.warn(
            f"Times that only some of {listing(names)} have are left out: {len(whole)} stay."
        )
    return whole


class Renaming:
    """Gives an array the name that it has in the first step read, if only its number has changed.

    FEniCS calls a function without a name f_10 in one file, and f_17 in the next.
    """

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note, self._first = note, dict[str, str]()
        self._has_read = False

    def __call__(self, read: ReadStep, selection: Selection) -> Any:
        offered: set[str] = set()

        def selects(name: str) -> bool:
            offered.add(name)
            return selection(self._first.get(_stem(name), name))

        data = read(selects)
        names = offered | array_widths(blocks(data)).keys()
        stems = [_stem(name) for name in names]
        alone = {_stem(n): n for n in names if n != _stem(n) and stems.count(_stem(n)) == 1}
        if not self._has_read:
            self._first, self._has_read = alone, True
        for stem, name in alone.items():
            if self._first.get(stem, name) != name:
                self._note(
                    f"'{self._first[stem]}' is taken as one array, though its number changes."
                )
                for block in blocks(data):
                    for attributes in (block.GetPointData(), block.GetCellData()):
                        if (array := attributes.GetAbstractArray(name)) is not None:
                            array.SetName(self._first[stem])
        return data


def _stem(name: str) -> str:
    return re.sub(r"(?<=_)\d+(?=(?:-\d+)?$)", "#", name)
