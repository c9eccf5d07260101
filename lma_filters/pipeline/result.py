"""What `run` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..adapter.blocks import as_numpy, blocks, numeric_arrays
from ..arrays import Array
from ..errors import listing


def _flat(values: Array) -> Array:
    return values[:, 0] if values.shape[1] == 1 else values


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


@dataclass(frozen=True)
class Result:
    """A filter's outputs, which later runs leave as they are.

    `result["LPOD_001"]` is a point array: a NumPy view or, for several blocks, their arrays
    joined in order.
    """

    mesh: Any  # the vtkDataObject of port 0
    tables: dict[str, Any]  # the vtkTable of each further port, by name
    notes: tuple[str, ...]  # choices made for the user, such as the velocity array or the rank
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        outputs: Sequence[Any],
        ports: Sequence[str],
        notes: Sequence[str],
        warnings: Sequence[str],
    ) -> Result:
        copies = [output.NewInstance() for output in outputs]
        for copy, output in zip(copies, outputs, strict=True):
            copy.ShallowCopy(output)
        tables = {port.lower(): table for port, table in zip(ports[1:], copies[1:], strict=True)}
        return cls(copies[0], tables, tuple(notes), tuple(warnings))

    @property
    def _blocks(self) -> list[Any]:
        return blocks(self.mesh) or [
            self.mesh
        ]  # Where there are no ridges, their arrays are empty.

    def keys(self) -> list[str]:
        """Return the names of the point arrays."""
        return list(numeric_arrays(self._blocks[0].GetPointData()))

    def __contains__(self, name: str) -> bool:
        return name in self.keys()

    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise KeyError(f"No point array '{name}'. There are {listing(self.keys())}.")
        arrays = (block.GetPointData().GetArray(name) for block in self._blocks)
        return _flat(_joined([as_numpy(array) for array in arrays]))

    def in_cells(self, name: str) -> Array:
        """Return a cell array, as `result[name]` returns a point array."""
        names = numeric_arrays(self._blocks[0].GetCellData())
        if name not in names:
            raise KeyError(f"No cell array '{name}'. There are {listing(names)}.")
        return _flat(_joined([as_numpy(b.GetCellData().GetArray(name)) for b in self._blocks]))

    @property
    def points(self) -> Array:
        """The positions [point, 3] of the points of all blocks."""
        from ..adapter.points import block_points

        return _joined([block_points(block) for block in self._blocks])

    def columns(self, name: str) -> dict[str, Array]:
        """Return the columns of one of the `tables`."""
        if name not in self.tables:
            raise AttributeError(
                f"This filter gives no {name} table. It gives {listing(self.tables)}."
            )
        arrays = numeric_arrays(self.tables[name].GetRowData())
        return {column: _flat(as_numpy(array)) for column, array in arrays.items()}

    @property
    def spectrum(self) -> dict[str, Array]:
        """The spectrum table's columns."""
        return self.columns("spectrum")

    @property
    def coefficients(self) -> dict[str, Array]:
        """The coefficient table's columns."""
        return self.columns("coefficients")
