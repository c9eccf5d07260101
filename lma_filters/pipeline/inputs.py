"""A filter's inputs as the analyses see them: a series of steps, as arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..adapter.blocks import array_widths, blocks
from ..adapter.layout import layout
from ..adapter.output import field_data, skeleton
from ..adapter.steps import StepReader
from ..errors import LMAError
from ..mesh.geometry import Geometry
from ..series.source import OnSize, Wanted
from ..series.step import Step
from ..series.velocity import Velocity
from .pieces import SteadyPieces
from .seed_grid import SeedGrid
from .upstream import Upstream


class Input:
    """`what` is its name in messages."""

    def __init__(
        self, upstream: Upstream | SeedGrid, what: str, warn: Callable[[str], None]
    ) -> None:
        self._upstream, self._what, self._warn = upstream, what, warn
        self.comm, self.times = upstream.comm, upstream.times

    def array_widths(self) -> dict[str, int]:
        found = self.comm.gather(array_widths(blocks(self._upstream.data)))
        return {name: width for own in found for name, width in own.items()}

    def field_data(self, name: str) -> list[Any] | None:
        return self.comm.first(field_data(self._upstream.data, name))

    def reader(self, wanted: Wanted, on_size: OnSize | None = None) -> InputReader:
        steps = StepReader(wanted, self._warn, self._what, self.comm, on_size)
        return InputReader(self._upstream, steps, SteadyPieces(self.comm, self._warn))


class InputReader:
    """It also keeps VTK's own mesh of one step, for the results to go on."""

    def __init__(
        self, upstream: Upstream | SeedGrid, steps: StepReader, pieces: SteadyPieces
    ) -> None:
        self._pieces = pieces
        self._upstream, self._steps, self.in_space = upstream, steps, steps.in_space
        self._keeps = False
        self._kept_time: float | None = None
        self._kept: tuple[Any, Geometry] | None = None  # VTK's mesh, and what it was read as
        self._checksums: list[Any] | None = None  # of the cells that it shares

    @property
    def velocity(self) -> Velocity | None:
        return self._steps.velocity

    @property
    def widths(self) -> dict[str, int]:
        return self._steps.widths

    def read(self, time: float | None, exact: bool = True) -> Step:
        data = self._pieces.restored(self._upstream.fetch(time, exact))
        step = self._steps.read(data, time if exact else None)
        if self._keeps and self._kept_time in (None, time) and not self._has(step.geometry):
            self._kept = skeleton(data, share_cells=True), step.geometry
            self._checksums = _checksums(data)
        return step

    def release(self) -> None:
        self._steps.release()

    def keep_mesh(self, time: float | None) -> None:
        self._keeps, self._kept_time = True, time

    def _has(self, read: Geometry) -> bool:
        return self._kept is not None and self._kept[1] is read

    def mesh(self, read: Geometry) -> Any:
        """VTK's mesh of the step to keep, which is fetched again if it was read before."""
        overwritten = (
            self._kept and self._checksums and self._checksums != _checksums(self._kept[0])
        )
        if self._upstream.comm.any(overwritten or not self._has(read)) or self._kept is None:
            data = self._pieces.restored(self._upstream.fetch(self._kept_time))
            self._kept = skeleton(data), read
            self._checksums = None
        return self._kept[0]


def _checksums(data: Any) -> list[Any]:
    """A reader that overwrites its cells may leave lists that do not fit together."""
    try:
        return [layout(block).checksums for block in blocks(data)]
    except LMAError:
        return []
