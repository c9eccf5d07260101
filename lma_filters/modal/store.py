"""The snapshot matrix [snapshot, value], in memory or in a scratch file."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..memory import MIB, free_memory

_BLOCK_BYTES = 128 * MIB


class Store:
    """Rows go in one at a time, and come out as blocks of columns."""

    def __init__(
        self,
        rows: int,
        columns: int,
        limit_mib: float | None,
        folder: str | None = None,
        spare: float | None = None,
        group: int = 1,
    ) -> None:
        """`spare` is the bytes that the rest of the run leaves free.

        Blocks hold whole groups of columns, such as the components at one point.
        """
        self.shape, self._group = (rows, columns), group
        size, free = 8 * rows * columns, free_memory() if spare is None else spare
        limit = free / 2 if limit_mib is None else limit_mib * MIB
        self._memory: Array | None = None
        if size <= limit:
            if size > free:
                raise LMAError(
                    f"The snapshots need {size / MIB:,.0f} MiB, and only {free / MIB:,.0f} MiB of "
                    "memory is left. Lower Memory Limit, so that they go to disk."
                )
            self._memory, self._width = np.empty(self.shape), columns
            return
        self._width = self._columns_in(min(limit / 2, _BLOCK_BYTES))
        self._folder = folder or tempfile.gettempdir()
        try:
            room = shutil.disk_usage(self._folder).free
            if size > room:
                raise LMAError(
                    f"The snapshots need {size / MIB:,.0f} MiB, which is beyond Memory Limit, and "
                    f"'{self._folder}' has only {room / MIB:,.0f} MiB free. Use fewer Snapshots, "
                    "fewer Seeds or one Component, or choose another Scratch Folder."
                )
            # The file has no name, so it vanishes however the process ends.
            self._file = tempfile.TemporaryFile(prefix="lma-", dir=self._folder)  # noqa: SIM115
        except OSError as error:
            raise self._failure(error) from None
        self._row = np.empty(columns)

    def _columns_in(self, size: float) -> int:
        """Return how many columns a block of so many bytes has."""
        count = int(max(512, size // (8 * self.shape[0])))
        return max(count // self._group, 1) * self._group

    def _failure(self, error: OSError) -> LMAError:
        return LMAError(
            f"Snapshots cannot be kept in '{self._folder}': {error.strerror}. "
            "Choose another Scratch Folder, or raise Memory Limit."
        )

    def _spans(self) -> Iterator[slice]:
        for first in range(0, self.shape[1], self._width):
            yield slice(first, min(first + self._width, self.shape[1]))

    def row(self, index: int) -> Array:
        """Room for a row. Fill it, then call `keep`."""
        return self._row if self._memory is None else self._memory[index]

    def keep(self, index: int) -> None:
        if self._memory is not None:
            return
        try:
            for span in self._spans():  # Each block is contiguous in the file.
                self._file.seek(8 * (span.start * self.shape[0] + index * (span.stop - span.start)))
                self._file.write(self._row[span].data)
            self._file.flush()
        except OSError as error:
            raise self._failure(error) from None

    def put(self, index: int, values: Array) -> None:
        """Keep a copy of some values as a row."""
        self.row(index)[:] = values.ravel()
        self.keep(index)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """(columns, [row, column]). A block is for reading, and lasts until the next."""
        if self._memory is not None:
            width = self._columns_in(_BLOCK_BYTES)
            for first in range(0, self.shape[1], width):
                span = slice(first, min(first + width, self.shape[1]))
                yield span, self._memory[:, span]
            return
        buffer = np.empty(self.shape[0] * self._width)
        for span in self._spans():
            block = buffer[: self.shape[0] * (span.stop - span.start)]
            self._file.seek(8 * span.start * self.shape[0])
            self._file.readinto(block.data)
            yield span, block.reshape(self.shape[0], -1)

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()


class RowStore(Store):
    """The other way round: blocks of columns go in, and rows come out one at a time."""

    def _columns_in(self, size: float) -> int:
        return max(self.shape[1], 1)

    def put_block(self, span: slice, block: Array) -> None:
        """Keep a copy of a block [row, column] in these columns."""
        if self._memory is not None:
            self._memory[:, span] = block
            return
        try:
            for index, row in enumerate(np.ascontiguousarray(block)):
                self._file.seek(8 * (index * self.shape[1] + span.start))
                self._file.write(row.data)
            self._file.flush()
        except OSError as error:
            raise self._failure(error) from None

    def get(self, index: int) -> Array:
        """Return a row, which must not be changed."""
        if self._memory is not None:
            return self._memory[index]
        row = np.empty(self.shape[1])
        self._file.seek(8 * index * len(row))
        self._file.readinto(row.data)
        return row
