"""A filter's inputs as the analyses see them: a series of steps, as arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from ..adapter.blocks import array_widths, blocks, is_cloud
from ..adapter.layout import layout
from ..adapter.output import field_data, skeleton
from ..adapter.steps import StepReader
from ..arrays import Array
from ..errors import LMAError, Unreadable
from ..mesh.geometry import Geometry
from ..series.selection import TRACK_ID, Selection, every_array, named_in, only, undisplaced
from ..series.source import Case, OnSize, Wanted
from ..series.step import Step
from ..series.velocity import Velocity, finds_velocity_by_name
from .pieces import SteadyPieces
from .seed_grid import SeedGrid
from .sources import summary
from .sources.displacements import Unheeded
from .tracks import SpanningTracks
from .upstream import Upstream

Steps = Upstream | SeedGrid | SpanningTracks


class Input:
    """A `Source` that takes its steps from the pipeline. `what` is its name in messages."""

    def __init__(self, upstream: Steps, what: str, warn: Callable[[str], None]) -> None:
        self._upstream, self._what, self._warn = upstream, what, warn
        self.comm, self.times, self.walls = upstream.comm, upstream.times, upstream.walls
        self.case: Callable[[], Case | None] = upstream.case

    def array_widths(self, time: float | None = None) -> dict[str, int]:
        upstream = self._upstream
        data = upstream.any_step(every_array) if time is None else upstream.fetch(time, False)
        found = self.comm.gather(array_widths(blocks(data)))
        return {name: width for own in found for name, width in own.items()}

    def description(self, times: Sequence[float], velocity: Velocity | None) -> list[str]:
        data = self._upstream.any_step()
        return [summary.of_times(times), *summary.of_mesh(data, velocity, self.comm)]

    def field_data(self, name: str) -> list[Any] | None:
        return self.comm.first(field_data(self._upstream.any_step(), name))

    def reader(self, wanted: Wanted, on_size: OnSize | None = None) -> InputReader:
        steps = StepReader(wanted, self._warn, self._what, self.comm, on_size)
        return InputReader(self._upstream, wanted, steps, self._warn)


class InputReader:
    """A `Reader` that also keeps VTK's own mesh of one step, for the results to go on."""

    def __init__(
        self, upstream: Steps, wanted: Wanted, steps: StepReader, warn: Callable[[str], None]
    ) -> None:
        self._upstream, self._wanted = upstream, wanted
        self._pieces, self._displacements = (
            SteadyPieces(upstream.comm, warn),
            Unheeded(wanted, warn),
        )
        self._steps, self.in_space = steps, steps.in_space
        self._reads_all = wanted.arrays is None
        self._keeps = False
        self._kept_time: float | None = None
        self._kept: tuple[Any, Geometry] | None = None  # VTK's mesh, and what it was read as
        self._checksums: list[Any] | None = None  # of the cells that it shares with the reader

    @property
    def velocity(self) -> Velocity | None:
        return self._steps.velocity

    @property
    def widths(self) -> dict[str, int]:
        return self._steps.widths

    @property
    def identities(self) -> dict[str, Array]:
        """The arrays that say which of the input's points these are, which results keep."""
        return {TRACK_ID: self._upstream.ids} if isinstance(self._upstream, SpanningTracks) else {}

    def read(self, time: float | None, exact: bool = True) -> Step:
        data = self._pieces.restored(self._with_needed_arrays(time, exact))
        step = self._steps.read(data, time if exact else None)
        self._displacements.look(data, step.geometry)
        if self._keeps and self._kept_time in (None, time) and not self._has(step.geometry):
            self._kept = skeleton(data, share_cells=True), step.geometry
            self._checksums = _checksums(data)
        return step

    def _fetch(self, time: float | None, exact: bool, selection: Selection) -> Any:
        selection = undisplaced(selection) if self._wanted.displacement else selection
        return self._upstream.fetch(time, exact, selection)

    def _with_needed_arrays(self, time: float | None, exact: bool) -> Any:
        """Return a step with the arrays that are needed, or with all if their names do not tell."""
        if self._reads_all:
            return self._fetch(time, exact, every_array)
        # Until the first step has shown which arrays make the velocity, any of them may.
        undecided = self._wanted.needs_velocity and self.velocity is None
        names = self.widths or named_in(self._wanted)
        zones = (name for rotor in self._wanted.rotors for name in rotor.zone)
        selection = self._displacements.added_to(only((*names, *zones), any_velocity=undecided))
        data = self._fetch(time, exact, selection)
        if not self._upstream.left_out:
            return data
        widths, cloud = array_widths(blocks(data)), is_cloud(data)
        guessing = undecided and self._wanted.velocity is None
        has_velocity = not guessing or finds_velocity_by_name(widths)
        if widths.keys() >= {*names} and has_velocity and not cloud:
            return data
        # A cloud's global ids may have any name. A reader may also list an array by another name
        # than it gives it, and an error about a missing array lists all that there are.
        self._reads_all = cloud or not undecided
        with suppress(Unreadable):
            return self._fetch(time, exact, every_array)
        return self._fetch(time, exact, selection)

    def release(self) -> None:
        self._steps.release()

    def keep_mesh(self, time: float | None) -> None:
        self._keeps, self._kept_time = True, time

    def _has(self, read: Geometry) -> bool:
        return self._kept is not None and self._kept[1] is read

    def mesh(self, time: float | None, read: Geometry) -> tuple[Any, bool]:
        """Return VTK's mesh of a step, and whether it has that step's points and not another's.

        `read` is what that step's mesh was read as. It is fetched again only if no mesh with the
        same cells has been kept.
        """
        mesh, kept = self._kept or (None, None)
        same_cells = kept is not None and kept.topology is read.topology
        can_move = same_cells and all(block.IsA("vtkPointSet") for block in blocks(mesh))
        overwritten = self._checksums and self._checksums != _checksums(mesh)
        if self._upstream.comm.any(overwritten or not (kept is read or can_move)):
            data = self._pieces.restored(self._fetch(time, False, only(())))
            mesh, kept = self._kept = skeleton(data), read
            self._checksums = None
        return mesh, kept is read


def _checksums(data: Any) -> list[Any]:
    """Return those of each block's cells, or none if a reader has overwritten them in part."""
    try:
        return [layout(block).checksums for block in blocks(data)]
    except LMAError:
        return []
