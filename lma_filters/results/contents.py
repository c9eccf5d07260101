"""The arrays and tables of a result, and what made them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..adapter.blocks import active_scalars, as_numpy, blocks, numeric_arrays
from ..adapter.output import field_data
from ..analysis.modes.expansion import VARIABLES, is_mode, number_of, variable_of
from ..arrays import Array
from ..errors import listing


def _flat(values: Array) -> Array:
    return values[:, 0] if values.shape[1] == 1 else values


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


@dataclass(frozen=True, repr=False)
class Contents:
    """The part of `Result` that reads it. Its summary, its picture and its files build on this."""

    mesh: Any  # the vtkDataObject of port 0
    tables: dict[str, Any]  # the vtkTable of each further port, by name
    notes: tuple[str, ...]  # choices made for the user, such as the velocity array or the rank
    warnings: tuple[str, ...]
    # The rest is empty for a result that an earlier version saved.
    filter: str = ""  # the name of the class that made it
    settings: dict[str, Any] = field(default_factory=dict)  # all of that class's keywords
    version: str = ""
    time: float | None = None  # if it is one step of a series

    @property
    def _blocks(self) -> list[Any]:
        """Those with points. A result without ridges has none, but still has its empty arrays."""
        return blocks(self.mesh) or [self.mesh] * self.mesh.IsA("vtkDataSet")

    def keys(self) -> list[str]:
        """Return the names of the point arrays."""
        return [name for b in self._blocks[:1] for name in numeric_arrays(b.GetPointData())]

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

    def mode(self, number: int, array: str | None = None, in_cells: bool = False) -> Array:
        """Return a mode by its number, from 1. Those of LDMD and LSPOD are complex.

        `array` chooses among several decomposed arrays, or names an extended one.
        """
        variables = field_data(self.mesh, VARIABLES) or [""]
        modes = list(filter(is_mode, self.keys()))
        own = {variable_of(name, variables): name for name in modes if number_of(name) == number}
        if not own:
            count = max(map(number_of, modes), default=0)
            there = f"They are numbered from 1 to {count}" if count else "This result has no modes"
            raise KeyError(f"No mode {number!r}. {there}.")
        if array is None and len(variables) == 1:
            array = variables[0]
        if array not in own:
            raise KeyError(f"The modes are of {listing(own)}. Give one of those as `array`.")
        name, read = own[array], self.in_cells if in_cells else self.__getitem__
        return read(name) if name.startswith("LPOD") else read(name) + 1j * read(name[:-2] + "Im")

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


def first_array(result: Contents) -> str:
    """Return the name of the point array to show first, or nothing if there is none."""
    names = result.keys()
    active = [name for name in active_scalars(blocks(result.mesh)) if name in names]
    return next(iter([*active, *names]), "")


def invalid_share(result: Contents) -> float:
    """Return the share of the points that are not valid, or of the particles that were lost."""
    if "Status" in result and "Valid" not in result:
        is_invalid = result["Status"] != 0
    else:
        is_invalid = result["Valid"] == 0 if "Valid" in result else np.zeros(0)
    return float(is_invalid.mean()) if len(is_invalid) else 0.0


def per_cent(share: float) -> str:
    """Write a share with two or three digits, and never round a part up to the whole."""
    return f"{100 * min(share, 0.999 if share < 1 - 1e-9 else 1):.{2 + (share >= 0.0995)}g} %"
