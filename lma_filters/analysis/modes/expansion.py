"""What a decomposition puts in field data, so that its mesh alone can rebuild the snapshots."""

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
FRAME = "LMA_Frame"  # the word of the frame that the modes were seen from


def mode_name(kind: str, index: int, variable: str | None) -> str:
    """`variable` is given where several were decomposed together."""
    return f"{kind}_{index + 1:03d}" + ("" if variable is None else f"_{variable}")


def is_mode(name: str) -> bool:
    """Whether an array is a real mode, or a complex one's real part."""
    return bool(re.fullmatch(r"LPOD_\d+.*|L(DMD|SPOD)_\d+.*_Re", name))


def mean_name(variable: str | None) -> str:
    return "Mean" if variable is None else f"Mean_{variable}"


def in_band(frequencies: Array, band: tuple[float, ...]) -> Array:
    """Return whether each frequency lies in a band, to the six digits that notes give."""
    return np.asarray((frequencies >= band[0] * (1 - 1e-5)) & (frequencies <= band[1] * (1 + 1e-5)))


@dataclass
class Expansion:
    """Snapshot k of each variable is the sum of Re(coefficients[k] × mode), plus any mean."""

    kind: str  # the filter's label
    variables: list[str]
    times: Array  # [snapshot], in the direction of the analysis
    coefficients: Array  # [snapshot, mode]
    rates: Array | None = None  # [mode]: LDMD's λ
    bins: Array | None = None  # LSPOD's frequency of each mode, and then the width of a bin

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.coefficients)

    @property
    def frequencies(self) -> Array | None:
        """That of each mode, if they have one."""
        if self.rates is not None:
            return np.abs(self.rates.imag) / (2 * np.pi)
        return None if self.bins is None else self.bins[:-1]

    def columns(self) -> dict[str, Array]:
        """Those of the Coefficients table."""
        columns = {"Time": self.times}
        for index, values in enumerate(self.coefficients.T):
            name = mode_name(self.kind, index, None)
            parts = {"_Re": values.real, "_Im": values.imag} if self.is_complex else {"": values}
            columns |= {name + ending: part for ending, part in parts.items()}
        return columns

    def entries(self) -> dict[str, Any]:
        entries = {
            "LMA_Format": _FORMAT,
            "LMA_Variables": self.variables,
            "LMA_Times": self.times,
            "LMA_Coefficients": np.ascontiguousarray(self.coefficients).view(float).ravel(),
        }
        if self.rates is not None:
            entries["LMA_Rates"] = self.rates.view(float)
        if self.bins is not None:
            entries["LMA_Bins"] = self.bins
        return entries

    @classmethod
    def on(cls, source: Source) -> Expansion:
        names = ("Format", "Variables", "Times", "Coefficients", "Rates", "Bins")
        version, variables, times, coefficients, rates, bins = (
            source.field_data("LMA_" + n) for n in names
        )
        if not (version and variables and times and coefficients):
            if variables and "LSPOD_001" in " ".join(source.array_widths()):
                raise LMAError(
                    "These LSPOD modes were saved without their coefficients, as versions before "
                    "0.2 did. Run LSPOD again."
                )
            raise LMAError(
                "The input is not the Modes port of LPOD, LDMD or LSPOD, nor a file saved from it "
                "with its field data. Connect this filter to one of those."
            )
        if version[0] > _FORMAT:
            raise LMAError("The modes were made by a newer version of lma-filters. Update it.")
        try:
            table, at = np.array(coefficients, float).reshape(len(times), -1), np.array(times)
            if rates is not None:
                return cls(
                    "LDMD", variables, at, table.view(complex), np.array(rates).view(complex)
                )
            if bins is not None:
                return cls("LSPOD", variables, at, table.view(complex), bins=np.array(bins))
            return cls("LPOD", variables, at, table)
        except ValueError:
            raise LMAError("The modes' field data is damaged. Save them again.") from None
