"""Decides which arrays are read, and from which blocks. All processes decide alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..errors import LMAError, listing
from ..series.source import CellArrayName, PointArrayName, Wanted
from ..series.velocity import Velocity, choose_velocity
from .blocks import numeric_arrays
from .layout import Layout


class Summary(NamedTuple):
    """What the other processes need to know of a block. Arrays are given with their widths."""

    dimension: int
    on_points: dict[str, int]
    on_cells: dict[str, int]
    has_holes: bool = False

    @classmethod
    def of(cls, block: Any, layout: Layout) -> Summary:
        on_points, on_cells = (
            {name: a.GetNumberOfComponents() for name, a in numeric_arrays(data).items()}
            for data in (block.GetPointData(), block.GetCellData())
        )
        return cls(layout.dimension, on_points, on_cells, layout.has_holes)


def _widths(blocks: Sequence[Summary]) -> dict[str, int]:
    return {name: width for b in blocks for name, width in (b.on_cells | b.on_points).items()}


def is_on_cells(name: str, active: Sequence[Summary], prefer_cells: bool) -> bool:
    """Say whether to take the cell array. Where there are both, the name may say which."""
    on_points = sum(name in block.on_points for block in active)
    on_cells = sum(name in block.on_cells for block in active)
    if on_cells != on_points:
        return on_cells > on_points or (on_cells > 0 and isinstance(name, CellArrayName))
    widths = {block.on_points.get(name) == block.on_cells.get(name) for block in active}
    prefer_cells &= widths == {True} and not isinstance(name, PointArrayName)
    return on_cells > 0 and (prefer_cells or isinstance(name, CellArrayName))


class Contents:
    """The choices made at the first step, which all later steps must bear out."""

    def __init__(
        self, wanted: Wanted, blocks: Sequence[Summary], where: str, warn: Callable[[str], None]
    ) -> None:
        top = max(block.dimension for block in blocks)
        volumes = [block for block in blocks if block.dimension == top]
        self.velocity: Velocity | None = None
        if wanted.needs_velocity:
            self.velocity = velocity = choose_velocity(wanted.velocity, _widths(volumes))
            if velocity.lacks_density:
                warn(
                    f"{velocity} is named like a momentum, but there is no array 'Density' or "
                    "'rho' to divide it by. It is used as the velocity."
                )
            volumes = [block for block in volumes if velocity.names[0] in _widths([block])]
        main = _widths(volumes)
        self.arrays = tuple(main) if wanted.arrays is None else wanted.arrays
        names = [*self.arrays, *(self.velocity.arrays if self.velocity else ())]
        names += [wanted.displacement] if wanted.displacement else []
        self._on_any_block = {*wanted.on_any_block} - {*names}
        names += wanted.on_any_block
        widths = _widths(blocks) | main
        for name in names:
            if name not in widths:
                raise LMAError(
                    f"{where} has no array '{name}'. Choose among {listing(widths)}, or switch "
                    "the array on in the reader."
                )
        self.widths = {name: widths[name] for name in names}
        self._first_active: list[bool] | None = None

    def active(self, blocks: Sequence[Summary], where: str) -> list[bool]:
        """Mark the blocks of the highest dimension among those that have the data.

        That leaves out boundary patches, and solid regions that have no velocity.
        """
        deciding = self.velocity.arrays if self.velocity else self.arrays[:1]
        widths = [_widths([block]) for block in blocks]
        dimensions = [
            block.dimension if all(name in found for name in deciding) else -1
            for block, found in zip(blocks, widths, strict=True)
        ]
        top = max(0, *dimensions)
        active = [dimension == top for dimension in dimensions]
        self._first_active = self._first_active or active
        # A block that had the data must keep it, or particles would lose their way in silence.
        expected = self._first_active if len(self._first_active) == len(blocks) else active
        for name, width in self.widths.items():
            anywhere = name in self._on_any_block
            found = [
                w.get(name) for w, due in zip(widths, expected, strict=True) if due or anywhere
            ]
            if width not in found or (name in deciding and set(found) != {width}):
                raise LMAError(
                    f"{where} lacks the array '{name}' of {width} component(s) in its mesh. Mend "
                    "that step's file, or set Start Time and Duration to leave it out."
                )
        return active
