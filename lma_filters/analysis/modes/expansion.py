"""What a decomposition puts in field data, so that its mesh alone can rebuild the snapshots."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...series.source import Source
from ...settings import DecompositionSettings

_FORMAT = 1
TIMES, VARIABLES = "LMA_Times", "LMA_Variables"
SHARES = "LMA_Shares"  # each mode's share of the fluctuations' energy
TURNED = "LMA_Turned"  # the variables whose components are in axes that turn with the mesh
CYLINDRICAL = "LMA_Cylindrical"  # the variables that have cylindrical components
FRAME = "LMA_Frame"  # the word of the frame that the modes were seen from
EXTENDED = "LMA_Extended"  # the arrays that went along with the modes
WEIGHT = "LMA_Weight"  # the array of each point's or cell's weight in the inner product
POWER = "Power"  # the ending of the array that shows where a mode gives the wall its power
COMPLEX_ENDINGS = ("_Re", "_Im", "_Magnitude", "_Phase")
_RECORDED = "LMA_Recorded"


class HasFieldData(Protocol):
    def field_data(self, name: str) -> list[Any] | None: ...

    def array_widths(self) -> dict[str, int]: ...


class Recorded(NamedTuple):
    """The settings that say what a snapshot holds. Modes keep them, to be projected on."""

    arrays: Sequence[str | None]  # None stands for the velocity.
    component: str | int = "all"
    subtract_mesh_velocity: bool = False
    vectors: str = "fixed"
    association: str = "auto"
    velocity: Sequence[str] = ()  # the arrays that the velocity was made of
    mesh_moves: bool = False
    rotation: Mapping[str, Any] = {}  # the settings of rotation that were used

    @classmethod
    def of(cls, s: DecompositionSettings) -> Recorded:
        return cls(s.array_names, s.component, s.subtract_mesh_velocity, s.vectors, s.association)

    def entries(self) -> dict[str, Any]:
        return {_RECORDED: [json.dumps(self._asdict())]}

    @classmethod
    def on(cls, source: Source) -> Recorded | None:
        """Return those that modes have, which they lack before version 0.2."""
        if not (texts := source.field_data(_RECORDED)):
            return None
        try:
            stored = json.loads(texts[0])
            return cls(**{name: stored[name] for name in {*cls._fields} & stored.keys()})
        except (ValueError, AttributeError, TypeError):
            raise _damaged() from None


def mode_name(kind: str, index: int, variable: str | None) -> str:
    """`variable` is given where several were decomposed together."""
    return f"{kind}_{index + 1:03d}" + ("" if variable is None else f"_{variable}")


def is_mode(name: str) -> bool:
    """Whether an array is a real mode, or a complex one's real part."""
    return bool(re.fullmatch(r"(?s)LPOD_\d+(_.*)?|L(DMD|SPOD)_\d+(_.*)?_Re", name))


def number_of(name: str) -> int:
    """Return the number of the mode that an array or a column belongs to."""
    return int(name.split("_")[1])


def variable_of(name: str, variables: Sequence[str]) -> str:
    """Return the array that a mode is of. Its name leaves that out if it alone was decomposed."""
    plain = name if name.startswith("LPOD") else name.removesuffix("_Re")
    return next(iter(plain.split("_", 2)[2:]), variables[0])


def own_modes(names: Iterable[str], extended: Iterable[str]) -> list[str]:
    """Return the modes among some arrays that are of the decomposed arrays themselves."""
    others = "|".join(map(re.escape, (POWER, *extended)))
    return [n for n in names if is_mode(n) and not re.fullmatch(rf"[A-Z]+_\d+_({others})(_Re)?", n)]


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
    extended: Sequence[str] = ()  # further variables, whose arrays always bear their names
    follows_rates: bool = True  # LDMD's coefficients are exponentials, unless they were projected.
    shares: Array | None = None  # [mode]: of the fluctuations' energy, and NaN for the mean

    def suffixes(self) -> dict[str, str | None]:
        """Return what the names of each variable's arrays end in."""
        own = {name: name if len(self.variables) > 1 else None for name in self.variables}
        return own | {name: name for name in self.extended}

    @property
    def is_exponential(self) -> bool:
        return self.rates is not None and self.follows_rates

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
            VARIABLES: self.variables,
            TIMES: self.times,
            "LMA_Coefficients": np.ascontiguousarray(self.coefficients).view(float).ravel(),
        }
        if self.rates is not None:
            entries["LMA_Rates"] = self.rates.view(float)
        if self.bins is not None:
            entries["LMA_Bins"] = self.bins
        if self.shares is not None:
            entries[SHARES] = self.shares
        if self.extended:
            entries[EXTENDED] = list(self.extended)
        if self.rates is not None and not self.follows_rates:
            entries["LMA_Projected"] = 1
        return entries

    @classmethod
    def on(cls, source: HasFieldData, what: str = "input") -> Expansion:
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
                f"The {what} is not the Modes port of LPOD, LDMD or LSPOD, nor a file saved from "
                "it with its field data. Connect this filter to one of those."
            )
        if version[0] > _FORMAT:
            raise LMAError("The modes were made by a newer version of lma-filters. Update it.")
        try:
            table, at = np.array(coefficients, float).reshape(len(times), -1), np.array(times)
            found = cls("LPOD", variables, at, table)
            if rates is not None:
                pairs = table.view(complex), np.array(rates).view(complex)
                found = cls("LDMD", variables, at, *pairs)
            elif bins is not None:
                found = cls("LSPOD", variables, at, table.view(complex), bins=np.array(bins))
        except ValueError:
            raise _damaged() from None
        found.extended = source.field_data(EXTENDED) or ()
        found.follows_rates = not source.field_data("LMA_Projected")
        return found


def _damaged() -> LMAError:
    return LMAError("The modes' field data is damaged. Save them again.")
