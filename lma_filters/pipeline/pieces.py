"""Gives each process the same piece at every step, although a filter cuts the mesh anew.

Redistribute DataSet does so when the mesh moves. Cells are known again by their ids, and points by
the cells that they are corners of.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints

from ..adapter.blocks import GHOSTS, as_numpy, as_vtk, named_blocks, numeric_arrays
from ..adapter.layout import DUPLICATE_CELL, vtk_lists
from ..adapter.output import skeleton
from ..adapter.points import block_points
from ..arrays import Array
from ..communicator import Communicator

Blocks = dict[tuple[str, ...], list[Any]]  # by the names that lead to them
Rows = tuple[Array, Array]  # (rank, row there)


class SteadyPieces:
    def __init__(self, comm: Communicator, warn: Callable[[str], None]) -> None:
        self._comm, self._warn = comm, warn
        self._first: Any = None  # the mesh alone
        self._ids: dict[tuple[str, ...], Array] = {}

    def restored(self, data: Any) -> Any:
        """Return the data on the first step's pieces, unless it is another mesh or has no ids."""
        if self._comm.size == 1:
            return data
        comm, now = self._comm, _by_name(data)
        known = comm.all(all(_cell_ids(b) is not None for own in now.values() for b in own))
        if not known or sum(comm.gather(bool(now))) < 2:
            return data
        ids = {name: _joined(own, _cell_ids) for name, own in now.items()}
        if comm.all(_same(ids, self._ids)):
            return data
        count, before = comm.sum([sum(map(len, own.values())) for own in (ids, self._ids)])
        if before:
            result = skeleton(self._first, share_cells=True)
            first = _by_name(result)
            names = sorted({name for own in comm.gather([*now, *first]) for name in own})
            none = np.zeros(0, int)
            if all(
                _fill(comm, first.get(name, []), self._ids.get(name, none), now.get(name, []))
                for name in names
            ):
                result.GetFieldData().ShallowCopy(data.GetFieldData())
                return result
        if count == before:
            self._warn(
                "The mesh is split between the processes in another way at each step, and its "
                "cells' ids do not tell how. It is traced as a new mesh each time, which is less "
                "accurate. Remove Redistribute DataSet, or give it explicit cuts."
            )
        self._first, self._ids = skeleton(data), ids
        return data


def _by_name(data: Any) -> Blocks:
    found: Blocks = {}
    for names, block in named_blocks(data):
        found.setdefault(names, []).append(block)
    return found


def _cell_ids(block: Any) -> Array | None:
    data = block.GetCellData()
    for ids in (data.GetGlobalIds(), data.GetArray("vtkOriginalCellIds")):
        if ids is not None and block.IsA("vtkUnstructuredGrid"):
            return as_numpy(ids)[:, 0]
    return None


def _same(one: dict[Any, Array], other: dict[Any, Array]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[n], other[n]) for n in one)


def _joined(blocks: Sequence[Any], of: Callable[[Any], Any], dtype: Any = int, *row: int) -> Array:
    return np.concatenate([np.zeros((0, *row), dtype), *map(of, blocks)]).astype(dtype, copy=False)


def _is_own(block: Any) -> Array:
    ghosts = block.GetCellData().GetArray(GHOSTS)
    marks = np.zeros(block.GetNumberOfCells(), int) if ghosts is None else as_numpy(ghosts)[:, 0]
    return marks & DUPLICATE_CELL == 0


def _corners(blocks: Sequence[Any]) -> tuple[Array, Array]:
    """Return each cell's number of points, and all those points, numbered through the blocks."""
    sizes, points, first = [np.zeros(0, int)], [np.zeros(0, int)], 0
    for block in blocks:
        lists = vtk_lists(block)
        sizes.append(np.diff(lists.offsets))
        points.append(lists.connectivity + first)
        first += block.GetNumberOfPoints()
    return np.concatenate(sizes), np.concatenate(points)


def _asked(comm: Communicator, rows: Rows, answer: Callable[[Array], Array]) -> Array:
    """Ask for each row at the rank that has it, and return the answers in the order asked."""
    askers, places, questions = comm.exchange(rows[0], np.arange(len(rows[0])), rows[1])
    _, places, answers = comm.exchange(askers, places, answer(questions))
    result = np.empty_like(answers)
    result[places] = answers
    return result


def _find_cells(comm: Communicator, wanted: Array, blocks: Sequence[Any]) -> Rows | None:
    """Return where the `wanted` ids now are, or None unless those and no others are there once."""
    rows = np.flatnonzero(_joined(blocks, _is_own, bool))
    ids = _joined(blocks, _cell_ids)[rows]
    ranks, ids, rows = comm.exchange(ids % comm.size, ids, rows)
    asked = np.unique(comm.exchange(wanted % comm.size, wanted)[1])
    order = np.argsort(ids)
    if not comm.all(np.array_equal(ids[order], asked)):
        return None
    table = np.column_stack([ranks, rows])[order]
    found = _asked(comm, (wanted % comm.size, wanted), lambda i: table[asked.searchsorted(i)])
    return found[:, 0], found[:, 1]


def _find_points(
    comm: Communicator, first: Sequence[Any], cells: Rows, blocks: Sequence[Any]
) -> Rows | None:
    """Return where the first step's points now are, or None if the cells are joined otherwise."""
    (sizes, points), (their_sizes, their_points) = _corners(first), _corners(blocks)
    spans = np.column_stack([np.cumsum(their_sizes) - their_sizes, their_sizes])
    starts, lengths = _asked(comm, cells, lambda rows: spans[rows]).T
    if not comm.all(np.array_equal(lengths, sizes)):
        return None
    shifts = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    corners = np.repeat(cells[0], sizes), shifts + np.arange(len(points))
    x = _joined(blocks, block_points, float, 3)
    found = _asked(comm, corners, lambda rows: np.column_stack([p := their_points[rows], x[p]]))
    one = np.full(sum(block.GetNumberOfPoints() for block in first), -1)
    one[points] = np.arange(len(points))
    if not comm.all((one >= 0).all() and np.array_equal(found[one[points], 1:], found[:, 1:])):
        return None
    return corners[0][one], found[one, 0].astype(int)


def _fill(comm: Communicator, first: Sequence[Any], ids: Array, blocks: Sequence[Any]) -> bool:
    """Give the first step's blocks the points and arrays of another step's, if they match."""
    cells = _find_cells(comm, ids, blocks)
    points = cells and _find_points(comm, first, cells, blocks)
    if cells is None or points is None:
        return False

    def fetched(rows: Rows, of: Callable[[Any], Array], counts: list[int]) -> list[Array]:
        like: Any = comm.first(of(blocks[0])[:0] if blocks else None)
        values = _joined(blocks, of, like.dtype, like.shape[1])
        return np.split(_asked(comm, rows, lambda own: values[own]), np.cumsum(counts))[:-1]

    point_counts = [block.GetNumberOfPoints() for block in first]
    for block, x in zip(first, fetched(points, block_points, point_counts), strict=True):
        block.SetPoints(vtkPoints())
        block.GetPoints().SetData(as_vtk(x))
    cell_counts = [block.GetNumberOfCells() for block in first]
    for kind, (rows, counts) in enumerate([(points, point_counts), (cells, cell_counts)]):
        names = comm.gather([list(numeric_arrays(block.GetAttributes(kind))) for block in blocks])
        lists = [own for of_rank in names for own in of_rank]
        for name in (name for name in lists[0] if all(name in own for own in lists)):
            parts = fetched(rows, partial(_array, kind, name), counts)
            for block, values in zip(first, parts, strict=True):
                block.GetAttributes(kind).AddArray(as_vtk(values, name))
    return True


def _array(kind: int, name: str, block: Any) -> Array:
    return as_numpy(block.GetAttributes(kind).GetArray(name))
