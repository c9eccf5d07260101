"""What LPOD and LDMD put in field data, so that their mesh alone can rebuild the snapshots."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...series.source import Source

_FORMAT = 1
TURNED = "LMA_Turned"  # the variables whose components are in axes that turn with the mesh


def mode_name(kind: str, index: int, variable: str | None) -> str:
    """`variable` is given where several were decomposed together."""
    return f"{kind}_{index + 1:03d}" + ("" if variable is None else f"_{variable}")


def is_mode(name: str) -> bool:
    """Whether an array is a real mode, or a complex one's real part."""
    return bool(re.fullmatch(r"LPOD_\d+.*|L(DMD|SPOD)_\d+.*_Re", name))


def mean_name(variable: str | None) -> str:
    return "Mean" if variable is None else f"Mean_{variable}"


@dataclass
class Expansion:
    """Snapshot k of each variable is the sum of Re(coefficients[k] × mode), plus any mean."""

    variables: list[str]
    times: Array  # [snapshot], in the direction of the analysis
    coefficients: Array  # [snapshot, mode]
    rates: Array | None = None  # [mode]: LDMD's λ

    @property
    def kind(self) -> str:
        return "LPOD" if self.rates is None else "LDMD"

    def columns(self) -> dict[str, Array]:
        """Those of the Coefficients table."""
        columns = {"Time": self.times}
        for index, values in enumerate(self.coefficients.T):
            name = mode_name(self.kind, index, None)
            parts = {"": values} if self.rates is None else {"_Re": values.real, "_Im": values.imag}
            columns |= {name + ending: part for ending, part in parts.items()}
        return columns

    def entries(self) -> dict[str, Any]:
        entries = {
            "LMA_Format": _FORMAT,
            "LMA_Variables": self.variables,
            "LMA_Times": self.times,
            "LMA_Coefficients": np.ascontiguousarray(self.coefficients).view(float).ravel(),
        }
        return entries if self.rates is None else entries | {"LMA_Rates": self.rates.view(float)}

    @classmethod
    def on(cls, source: Source) -> Expansion:
        names = ("Format", "Variables", "Times", "Coefficients", "Rates")
        version, variables, times, coefficients, rates = (
            source.field_data("LMA_" + n) for n in names
        )
        if not (version and variables and times and coefficients):
            raise LMAError(
                "The input is not the Modes port of LPOD or LDMD, nor a file saved from it with "
                "its field data. Connect this filter to one of those."
            )
        if version[0] > _FORMAT:
            raise LMAError("The modes were made by a newer version of lma-filters. Update it.")
        try:
            table = np.array(coefficients, float).reshape(len(times), -1)
            if rates is None:
                return cls(variables, np.array(times), table)
            return cls(
                variables, np.array(times), table.view(complex), np.array(rates).view(complex)
            )
        except ValueError:
            raise LMAError("The modes' field data is damaged. Save them again.") from None
