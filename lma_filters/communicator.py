"""The processes that run a filter together. Without MPI there is one, and nothing to send."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from .arrays import Array

T = TypeVar("T")


class Communicator:
    """Every process must call the same methods in the same order, inside `collective`.

    So no call may depend on what one process alone knows, such as whether its piece is empty.
    """

    rank, size = 0, 1
    on_machine = 1  # how many of the processes share this one's memory

    @contextmanager
    def collective(self) -> Iterator[None]:
        """An exception on any process becomes the same LMAError on all of them."""
        yield

    @contextmanager
    def sharing_cores(self) -> Iterator[None]:
        """Keep to this process's share of the machine's threads."""
        yield

    def barrier(self, purpose: object) -> None:
        """Wait for the others, who must have come for the same purpose."""

    def gather(self, value: T) -> list[T]:
        """Each process's value, by rank. For small values."""
        return [value]

    def sum(self, values: Any) -> Any:
        """The sum of a number or an array of floats over the processes."""
        return values

    def on_root(self, work: Callable[[], T]) -> T:
        """Work that rank 0 does for all. Repeated on each, round-off could flip a mode's sign."""
        return work()

    def exchange(self, ranks: Array, *arrays: Array) -> tuple[Array, ...]:
        """Send row `i` of each array to `ranks[i]`. Returns (each arrival's sender, *arrays).

        Rows arrive in the order of their senders, and then in the order in which they were given.
        """
        return np.zeros(len(ranks), int), *arrays

    def any(self, flag: object) -> bool:
        return any(self.gather(bool(flag)))

    def all(self, flag: object) -> bool:
        return all(self.gather(bool(flag)))

    def max(self, value: float) -> float:
        return max(self.gather(float(value)))

    def first(self, value: T | None) -> T | None:
        """The value of the lowest rank that has one."""
        return next((found for found in self.gather(value) if found is not None), None)

    def bounds(self, own: Array) -> Array:
        """[low or high, axis]: the box around each process's."""
        boxes = np.array(self.gather(own))
        return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


SERIAL = Communicator()
