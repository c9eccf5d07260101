"""Finds the cell across each face, and the node at the end of each edge, with little memory."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...compiled import in_parallel, index, inline, kernel
from ...compiled.simd import integer_scratch
from .lists import Lists, places_of, scrambled
from .table import FACE_CORNERS, NO_FACE, Table, cell_at, entry, row_of

_SHORT_FACES = np.array([[0, 2, 3, 3], [1, 2, 3, 3], [0, 1, 3, 3], [0, 1, 2, 2]])
_SLOTS = 512  # of the hash table that one node's faces are paired in


def match_faces(corners: Table, node_count: int, across: Table) -> None:
    """Fill `across` with the other cell, -1 or NO_FACE. Faces meet at their lowest node."""
    count = sum(map(len, across.parts))
    in_parallel(_lowest_nodes, count, corners, across)
    faces = places_of(across.entries, node_count)
    in_parallel(_pair_faces, node_count, corners, faces, across, grain=2048)


def edges(corners: Table, node_count: int) -> Lists:
    """For each of the first nodes, those at the other end of its edges."""
    around, sizes = places_of(corners.entries, node_count), np.empty(node_count, np.int32)

    def follow(start: int, stop: int) -> Array:
        ends = np.empty(3 * (around.offsets[stop] - around.offsets[start]), np.int32)
        return ends[: _follow_edges(start, stop, corners, around, sizes, ends)].copy()

    return Lists.of(sizes, np.concatenate(in_parallel(follow, node_count, grain=2048)))


def first_cells(corners: Table, node_count: int) -> Array:
    """A cell that touches each node, or -1."""
    cells = np.full(node_count, -1, np.int32)
    _mark_cells(corners, sum(map(len, corners.parts)), cells)
    return cells


def connected(node_count: int, *tables: Array) -> Array:
    """[node]: the lowest node that it is joined to, through the rows [row, node] of the tables."""
    names = np.arange(node_count, dtype=np.int32)
    for rows in tables:
        _join(np.ascontiguousarray(rows, np.int32), names)
    return names


def sort_cells(corners: Array, node_count: int, target: Array) -> Array:
    """Put rows [cell, corner] in the order of their lowest nodes. Returns where each came from."""
    lowest = np.empty(len(corners), np.int32)
    in_parallel(_lowest_corners, len(corners), corners, lowest)
    order = places_of(lowest, node_count).ids
    in_parallel(take_rows, len(order), corners, order, target)
    return order


def taken(values: Array, ids: Array, out: Array | None = None) -> Array:
    """`values[ids]` for numbers, without NumPy's 64-bit copy of the ids. `out` may be the ids."""
    out = np.empty(ids.shape, values.dtype) if out is None else out
    in_parallel(take_rows, ids.size, values.reshape(-1, 1), ids.ravel(), out.reshape(-1, 1))
    return out


@kernel
def take_rows(start: int, stop: int, source: Array, order: Array, target: Array) -> None:
    width = source.shape[1]
    for i in range(np.uint64(start), np.uint64(stop)):
        j = np.uint64(order[i])
        if width == 1:  # The usual widths are several times quicker without a loop.
            target[i, 0] = source[j, 0]
        elif width == 3:
            target[i, 0], target[i, 1], target[i, 2] = source[j, 0], source[j, 1], source[j, 2]
        else:
            for column in range(np.uint64(width)):
                target[i, column] = source[j, column]


@kernel
def _lowest_corners(start: int, stop: int, corners: Array, lowest: Array) -> None:
    for cell in range(start, stop):
        lowest[cell] = corners[cell, 0]
        for node in corners[cell]:
            lowest[cell] = min(lowest[cell], node)


@kernel
def _mark_cells(corners: Table, count: int, cells: Array) -> None:
    for cell in range(count - 1, -1, -1):
        first, width = row_of(corners, cell)
        for place in range(first, first + width):
            cells[np.uint64(entry(corners, place))] = cell


@inline
def _face_nodes(corners: Table, cell: int, column: int) -> tuple[int, int, int, int]:
    first = row_of(corners, cell)[0]
    on = (
        FACE_CORNERS[np.uint64(column)] if cell < corners.boxes else _SHORT_FACES[np.uint64(column)]
    )
    a, b = entry(corners, first + on[0]), entry(corners, first + on[1])
    if corners.width < 8:
        return a, b, b, b
    return a, b, entry(corners, first + on[2]), entry(corners, first + on[3])


@inline
def _are_new(a: int, b: int, c: int, d: int) -> tuple[bool, bool, bool]:
    return b != a, (c != a) & (c != b), (d != a) & (d != b) & (d != c)


@kernel
def _lowest_nodes(start: int, stop: int, corners: Table, across: Table) -> None:
    for cell in range(start, stop):
        first, width = row_of(across, cell)
        for column in range(width):
            a, b, c, d = _face_nodes(corners, cell, column)
            new = _are_new(a, b, c, d)
            spans = 1 + new[0] + new[1] + new[2] >= 2 + (corners.width == 8)
            across.entries[np.uint64(first + column)] = min(a, b, c, d) if spans else NO_FACE


@kernel
def _pair_faces(start: int, stop: int, corners: Table, faces: Lists, across: Table) -> None:
    stamps, keys, places = integer_scratch(_SLOTS), integer_scratch(_SLOTS), integer_scratch(_SLOTS)
    stamp = 0
    for slot in range(_SLOTS):
        stamps[slot] = 0
    for node in range(start, stop):
        own = faces.ids[faces.offsets[node] : faces.offsets[node + 1]]
        passes = 1  # A node on an axis has more faces than the table has room for.
        while 4 * len(own) > passes * _SLOTS:
            passes *= 2
        for turn in range(passes):
            stamp += 1
            for place in own:
                cell, column = cell_at(across, index(place))
                a, b, c, d = _face_nodes(corners, cell, column)
                new = _are_new(a, b, c, d)
                key = (
                    scrambled(a)
                    + new[0] * scrambled(b)
                    + new[1] * scrambled(c)
                    + new[2] * scrambled(d)
                )
                if key >> 32 & passes - 1 != turn:
                    continue
                slot = key & _SLOTS - 1
                while stamps[slot] == stamp and keys[slot] != key:
                    slot = slot + 1 & _SLOTS - 1
                across.entries[np.uint64(place)] = -1
                if stamps[slot] != stamp:
                    stamps[slot], keys[slot], places[slot] = stamp, key, place
                    continue
                other, _ = cell_at(across, places[slot])
                if other != cell:
                    across.entries[np.uint64(place)] = other
                    if entry(across, places[slot]) < 0:
                        across.entries[np.uint64(places[slot])] = cell


@kernel
def _follow_edges(
    start: int, stop: int, corners: Table, around: Lists, sizes: Array, ends: Array
) -> int:
    seen, last = integer_scratch(_SLOTS), 0  # the last place in `ends` with these low bits
    for slot in range(_SLOTS):
        seen[slot] = -1
    for node in range(start, stop):
        first = last
        for place in around.ids[around.offsets[node] : around.offsets[node + 1]]:
            cell, column = cell_at(corners, index(place))
            for axis in range(3):
                flip = 1 << axis & corners.width - 1 if cell < corners.boxes else axis + 1
                other = entry(corners, place - column + (column ^ flip))
                slot = other & _SLOTS - 1
                if other == node or (seen[slot] >= first and ends[np.uint64(seen[slot])] == other):
                    continue
                known = False
                for earlier in ends[first : seen[slot] + 1]:
                    known |= earlier == other
                if not known:
                    ends[last], seen[slot] = other, last
                    last += 1
        sizes[node] = last - first
    return last


@kernel
def _join(rows: Array, names: Array) -> None:
    for ids in rows:
        for each in ids[1:]:
            join(names, ids[0], each)
    for node in range(len(names)):
        names[node] = names[names[node]]


@inline
def join(names: Array, one: int, other: int) -> None:
    """Union-find, in which each names a lower one of its set, or itself."""
    one, other = _root(names, index(one)), _root(names, index(other))
    names[max(one, other)] = min(one, other)


@inline
def _root(names: Array, node: int) -> int:
    while names[node] != node:
        names[node] = names[names[node]]
        node = index(names[node])
    return node
