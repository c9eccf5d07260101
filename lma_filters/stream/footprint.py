"""Estimates the memory that a run will take, and refuses one that has no room.

The figures are the sizes of the arrays that are held, with a measured allowance for temporary ones.
`tools/benchmark estimates` compares them with what runs take.
"""

from __future__ import annotations

from ..communicator import Communicator
from ..memory import free_memory, require
from ..series.source import Size

_STEPS_HELD = 6  # These are four time levels, the step that is read ahead, and one arriving.
_LEVEL, _PARTICLE = 32, 85  # the bytes of a time level at one node, and those of a particle
# Steps that are held to save reading them again take at most this share of the spare memory. The
# snapshots take up to a half, and the rest allows for the estimate's own error.
_SHARE_FOR_STEPS = 0.25


class Footprint:
    """The monitor of memory. It hears of each mesh as it is first read, before it is worked on."""

    def __init__(
        self,
        comm: Communicator,
        locates: bool,
        traces: bool,
        per_seed: int,
        steady: bool,
        runs: int,
    ) -> None:
        """`per_seed` is the bytes that consumers take, and `runs` counts a run and its reruns."""
        self._comm, self._locates, self._traces = comm, locates, traces
        self._per_seed, self._steady, self._runs = per_seed, steady, runs
        self._flow, self._moves = Size(), False
        self._seeds: Size | None = None
        self._free = 0  # the most that was seen, which is before the run took any
        self._during = self._after = 0

    def add_flow(self, size: Size) -> None:
        self._flow = size
        self._check()

    def add_seeds(self, size: Size) -> None:
        self._seeds = size
        self._check()

    def add_motion(self) -> None:
        self._moves = True
        self._check()

    def add_results(self, during: int, after: int) -> None:
        """Count the bytes that results take `during` the pass, and `after` the mesh is dropped."""
        self._during, self._after = during, after
        self._check()

    @property
    def need(self) -> float:
        """The most bytes that this process will take."""
        seeds = self._seeds or self._flow
        per_seed = self._per_seed + 2 * _PARTICLE * self._locates
        reading = self._steps() + self._cells() + self._levels() + per_seed * seeds.points
        if self._seeds is not None:
            reading += 60 * (seeds.boxes + seeds.tetrahedra)
        return self._during + max(self._runs * reading, self._after)

    @property
    def spare(self) -> float:
        """The bytes that this process may take beyond its `need`."""
        return max(self._free / self._comm.on_machine - self.need, 0)

    def room_for_steps(self, remeshed: bool = False) -> int:
        """Return how many further steps may be held, which is the same on all processes.

        If the mesh is `remeshed`, each step has cells of its own.
        """
        flow = self._flow
        size = flow.value_bytes * (flow.points + flow.cells) + 24 * flow.points * self._is_meshed()
        if remeshed:
            size += int(self._cells()) + 4 * flow.listed
        return min(self._comm.gather(int(_SHARE_FOR_STEPS * self.spare / max(size, 1))))

    def _is_meshed(self) -> bool:
        return self._moves or not self._flow.is_lattice

    def _steps(self) -> float:
        """Return the bytes of the steps that a series holds, with their points."""
        flow, held = self._flow, 1 if self._steady else _STEPS_HELD if self._locates else 3
        points = 24 * flow.points * (held + 1 if self._moves else 2)
        return points + held * flow.value_bytes * flow.points + 4 * flow.listed

    def _cells(self) -> float:
        """Return the bytes of the cells, their boundary, and the fit that takes data to points.

        The factors are measured bytes for each point, cell, entry of a cell's list or added centre.
        """
        flow = self._flow
        fit = (600 * flow.points + 30 * flow.cells + 16 * flow.listed) * flow.has_cell_data
        if not self._is_meshed():
            return fit
        box, tetrahedron = (
            (12 * 2**flow.dimension, 45) if self._locates else (4 * 2**flow.dimension, 20)
        )
        # Points outnumber cells by about half the faces on the boundary, as in a thin mesh.
        boundary = 700 * self._locates * max(flow.points - flow.boxes - flow.tetrahedra, 0)
        split = box * flow.boxes + tetrahedron * flow.tetrahedra + 200 * flow.centres
        return fit + boundary + split

    def _levels(self) -> float:
        """Return the bytes of the time levels that the kernels see."""
        flow, held = self._flow, 1 if self._steady else _STEPS_HELD - 1
        levels = held * self._traces + 1
        if not self._is_meshed():
            return self._locates * flow.points * (levels + 2) * _LEVEL * (flow.dimension - 1) / 2
        levels += held + 2 if self._moves else 1
        return self._locates * (flow.points + flow.centres) * levels * _LEVEL

    def _check(self) -> None:
        comm, need = self._comm, self.need
        cure = "Switch off arrays and blocks that are not needed, or extract part of the mesh"
        if self._after + self._during == need:
            cure = "Lower Modes, take one Component, or give fewer Seeds"
        elif self._runs > 1:
            cure = "Switch off Estimate Error, extract part of the mesh"
        elif self._locates:
            cure = "Give fewer Seeds, extract part of the mesh"
        together = max(need, comm.sum(need) * comm.on_machine / comm.size)
        if together >= self._free:
            self._free = max(self._free, free_memory())
        require(together, self._free, "This run", f"{cure}, or split it between machines with MPI.")
