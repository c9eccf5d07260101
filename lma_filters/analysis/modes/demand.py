"""The memory that a decomposition will take, beyond its stored snapshots."""

from __future__ import annotations

from typing import NamedTuple

from ...communicator import Communicator


class Demand(NamedTuple):
    fields: int  # how many arrays as long as a snapshot the modes will have
    work: int  # the most bytes that finding them takes, on each process
    cure: str  # how to make that less

    def require(self, comm: Communicator) -> None:
        """Refuse the work if it has no room."""
        from ...memory import free_memory, require  # It is slow to import.

        require(self.work * comm.on_machine, free_memory(), "The decomposition", self.cure)
