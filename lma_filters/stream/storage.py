"""Shares Memory Limit out between the stores of a run."""

from __future__ import annotations

from ..memory import MIB
from ..modal.store import Store


class Storage:
    """Room for so many `values` in all. Either every store is in memory, or every one is on disk.

    `spare` is the bytes that the rest of the run leaves free, of which they take half by default.
    """

    def __init__(
        self, values: int, limit_mib: float | None, folder: str | None, spare: float
    ) -> None:
        self._values, self._folder, self._spare = max(values, 1), folder, spare
        self._limit = spare / 2 / MIB if limit_mib is None else limit_mib

    def share(self, rows: int, columns: int) -> tuple[int, int, float, str | None, float]:
        """Return the arguments that make a store of this size."""
        share = rows * columns / self._values
        return rows, columns, share * self._limit, self._folder, share * self._spare

    def store(self, rows: int, columns: int, group: int = 1) -> Store:
        return Store(*self.share(rows, columns), group)
