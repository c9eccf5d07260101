"""Joins particles into pathlines and streaklines."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...mesh.connectivity.lists import Lists

Table = dict[str, Array]  # It has a row for each particle, or each point of a line.
POINTS, RELEASE = "", "/"  # These columns have names that no array is taken by.


def _key(labels: Array) -> Array:
    return (labels[:, 1] << 40) + labels[:, 0]


def _keys(table: Table) -> Array:
    return _key(np.column_stack([table["SeedId"], table[RELEASE]]))


def rows(table: Table, which: Array) -> Table:
    return table if which.dtype == bool and which.all() else {n: c[which] for n, c in table.items()}


def without(history: Sequence[Table], labels: Array) -> list[Table]:
    """Drop the rows of some particles, given as [particle]: the number of its seed and release."""
    tables = (rows(table, ~np.isin(_keys(table), _key(labels))) for table in history)
    return [table for table in tables if len(table[POINTS])]


def _lines(table: Table, order: Array, starts: Sequence[Array]) -> tuple[Table, Lists]:
    """Put the rows in an order, and join them. A new line starts wherever any of `starts` says."""
    firsts = np.flatnonzero(np.any(starts, axis=0)) if len(order) else order
    sizes = np.diff(firsts, append=len(order))
    ids = np.flatnonzero(np.repeat(sizes > 1, sizes))
    return rows(table, order), Lists.of(sizes[sizes > 1], ids)


def pathlines(history: Sequence[Table]) -> tuple[Table, Lists]:
    """A line joins a particle's rows in tables of successive times."""
    table = {name: np.concatenate([t[name] for t in history]) for name in history[0]}
    order = np.argsort(keys := _keys(table), kind="stable")
    return _lines(table, order, [np.diff(keys[order], prepend=-1) != 0])


def streaklines(table: Table) -> tuple[Table, Lists]:
    """A line runs from a seed's newest particle to its oldest, and breaks where some have left."""
    order = np.lexsort((-table[RELEASE], table["SeedId"]))
    seeds, releases = (np.diff(table[name][order], prepend=-2) for name in ("SeedId", RELEASE))
    return _lines(table, order, [seeds != 0, releases != -1])
