"""What a result's tables say of each mode on its mesh."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..adapter.output import field_data
from ..analysis.modes.expansion import POWER, SHARES, is_mode, number_of
from ..arrays import Array
from ..modal.shares import the_mean
from .contents import Contents, per_cent


class Mode(NamedTuple):
    number: int
    row: dict[str, Any]  # in the table that lists the modes
    coefficient: Array  # [snapshot]; empty if the result has none
    share: float  # of the fluctuations' energy; NaN for the mean, or if it is not known
    is_mean: bool = False

    @property
    def weight(self) -> str:
        """Its share of the fluctuations or, failing that, of all the energy."""
        if not math.isnan(self.share):
            return (
                "a bin with " * ("Order" in self.row)
                + f"{per_cent(self.share)} of the fluctuations"
            )
        fraction = self.row.get("EnergyFraction")
        return "" if fraction is None else f"{per_cent(fraction)} of the energy"

    @property
    def doubts(self) -> list[str]:
        flags = {
            "not robust": self.row.get("Robust") == 0,
            "degenerate": self.row.get("Degenerate"),
        }
        return [text for text, holds in flags.items() if holds]

    @property
    def caption(self) -> str:
        row, parts = self.row, [f"Mode {self.number}"]
        if "Frequency" in row:
            spread = row.get("FrequencySpread", 0)
            shows_in_digits = spread >= 0.005 * row["Frequency"] > 0
            parts.append(f"f = {row['Frequency']:.3g}" + f" ± {spread:.2g}" * shows_in_digits)
        if "Order" in row:
            parts.append(f"order {row['Order']}")
        power = f"power {row[POWER]:+.3g}" if POWER in row else ""
        return ", ".join(filter(None, [*parts, self.weight, power, *self.doubts]))


def listing_of(result: Contents) -> dict[str, Array]:
    """Return the table that has a row for each mode, or nothing."""
    tables = (result.columns(name) for name in ("spectrum", "listing") if name in result.tables)
    return next((table for table in tables if "Mode" in table), {})


def modes_of(result: Contents) -> list[Mode]:
    """Return the modes on the mesh. A series that only carries such arrays has none."""
    table, shares = listing_of(result), field_data(result.mesh, SHARES) or ()
    history = result.coefficients if "coefficients" in result.tables else {}
    columns = {number_of(name): name for name in history if is_mode(name)}
    on_mesh = {number_of(name) for name in result.keys() if is_mode(name)}  # noqa: SIM118
    modes = []
    for number in sorted({*columns} or on_mesh) if result.tables else ():
        name = columns.get(number, "")
        coefficient = history.get(name, np.zeros(0))
        if name.endswith("_Re"):
            coefficient = coefficient + 1j * history[name[:-2] + "Im"]
        row = {key: own[number - 1].item() for key, own in table.items() if len(own) >= number}
        modes.append(Mode(number, row, coefficient, shares[number - 1] if shares else math.nan))
    if not (columns and modes):
        return modes
    has_no_share = np.isnan([mode.share for mode in modes])
    marks = the_mean(np.column_stack([mode.coefficient for mode in modes]), has_no_share).tolist()
    return [mode._replace(is_mean=mark) for mode, mark in zip(modes, marks, strict=True)]


def leading(modes: list[Mode]) -> list[Mode]:
    """Return the modes that vary in time or, if none does, all of them."""
    return [mode for mode in modes if not mode.is_mean] or modes
