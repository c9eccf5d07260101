"""What the picture of a result should show and say. It is made where the filter runs."""

from __future__ import annotations

import re
from typing import Any, TypedDict

import numpy as np

from ..analysis.modes.expansion import EXTENDED, POWER, is_mode, own_modes
from ..arrays import Array
from ..communicator import Communicator
from ..stream.output import Columns, Output

RANKED = 12  # The ranking by power shows so many modes.
_SAMPLE = 50_000
_OUTLIERS = 1  # the per cent of the points that may lie beyond the colours


class Field(TypedDict):
    mode: int  # 0 if it is none
    is_own: bool  # It is a mode of what was decomposed, and not an extended one or a power.
    caption: str
    component: int  # the largest
    ranges: list[list[float]]  # for each component


class Legend(TypedDict):
    first: str  # the array to start on
    fields: dict[str, Field]
    points: list[tuple[float, float, str]]  # of the spectrum, with their labels
    ranks: list[tuple[float, float, str]]  # the same for the ranking by power, if there are loads


def legend_of(output: Output, backward: bool, comm: Communicator) -> Legend:
    if len(output.tables) > 1:
        return _of_modes(output, comm)
    fields = {}
    if (
        output.active in ("FTLE", "LAVD", "ResidenceTime")
        and "LMA_Duration" in output.facts
        and output.points is None
    ):
        start = output.facts["LMA_StartTime"]
        end = round(start + (-1 if backward else 1) * output.facts["LMA_Duration"], 12) + 0.0
        for name in sorted({output.active, f"{output.active}_Error"} & set(output.arrays)):
            caption = f"{name} from t = {start:.6g} {'back ' * backward}to {end:.6g}"
            fields[name] = _field(output.arrays[name], 0, caption, comm)
    elif output.remark:  # It is dye, whose frames share the range that its age can have.
        ages = [[0.0, float(output.facts["LMA_Duration"])]]
        caption = f"{output.active}: {output.remark}"
        fields[output.active] = Field(
            mode=0, is_own=False, caption=caption, component=0, ranges=ages
        )
    return Legend(first=output.active, fields=fields, points=[], ranks=[])


def _of_modes(output: Output, comm: Communicator) -> Legend:
    spectrum, own = output.tables[0], own_modes(output.arrays, output.facts.get(EXTENDED, ()))
    table, fields = spectrum if "Mode" in spectrum else output.tables[1], {}
    for name, values in output.arrays.items():
        is_power = POWER in table and bool(re.fullmatch(rf"[A-Z]+_\d+_{POWER}", name))
        if is_power or is_mode(name):
            caption = _mode_caption(table, mode := _number(name))
            if name not in own:
                what = name.split("_", 2)[2].removesuffix("_Re")
                caption = f"{'Power per area' if is_power else what} of m{caption[1:]}"
            fields[name] = _field(values[values != 0] if is_power else values, mode, caption, comm)
            fields[name]["is_own"] = name in own
    varying = (name for name in own if not _is_mean(output.tables[-1], _number(name)))
    count, energy = _number(own[-1]), "Energy" if "Energy" in spectrum else "EnergyFraction"
    is_by_frequency = "Frequency" in spectrum and "CumulativeEnergy" not in spectrum
    ranks = (
        _points(spectrum, table, len(table["Mode"]), "PowerRank", POWER) if POWER in table else []
    )
    return Legend(
        first=next(varying, output.active),
        fields=fields,
        points=_points(spectrum, table, count, "Frequency" if is_by_frequency else "Mode", energy),
        ranks=[point for point in ranks if point[0] <= RANKED],
    )


def _number(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])


def _field(values: Array, mode: int, caption: str, comm: Communicator) -> Field:
    """A mode's range is symmetric."""
    own = values[:: len(values) // _SAMPLE | 1]
    sample = np.vstack(comm.gather(own if own.ndim == 2 else own[:, None]))
    sample = sample[np.isfinite(sample).all(axis=1)]
    ranges = []
    for column in sample.T if len(sample) else np.zeros((sample.shape[1], 1)):
        low, high = np.percentile(column, [_OUTLIERS, 100 - _OUTLIERS / 10]).tolist()
        if mode:
            high = float(np.percentile(np.abs(column), 100 - _OUTLIERS) or np.abs(column).max())
            low = -high
        ranges.append([low, high] if low < high else [low - 1, high + 1])
    component = int(np.argmax((sample**2).sum(axis=0)))
    return Field(mode=mode, is_own=False, caption=caption, component=component, ranges=ranges)


def _mode_caption(table: Columns, mode: int) -> str:
    row: dict[str, Any] = {name: column[mode - 1].item() for name, column in table.items()}
    parts = [f"Mode {mode}"]
    if "Frequency" in row:
        parts.append(f"f = {row['Frequency']:.3g}")
    shows_in_digits = row.get("FrequencySpread", 0) >= 0.005 * row.get("Frequency", 1) > 0
    if shows_in_digits:
        parts[-1] += f" ± {row['FrequencySpread']:.2g}"
    if "EnergyFraction" in row:
        share = 100 * row["EnergyFraction"]
        parts.append(f"{share:.{2 + (share >= 10)}g} %")
    if "Order" in row:
        parts.append(f"order {row['Order']}")
    if POWER in row:
        parts.append(f"power {row[POWER]:+.3g}")
    if row.get("Robust") == 0:
        parts.append("not robust")
    if row.get("Degenerate"):
        parts.append("degenerate")
    return ", ".join(parts)


def _is_mean(coefficients: Columns, mode: int) -> bool:
    """Whether most of its square is constant in time."""
    own = [column for name, column in coefficients.items() if re.match(rf"\w+_0*{mode}(_|$)", name)]
    return bool(own) and sum(c.mean() ** 2 - c.var() for c in own) > 0


def _points(
    spectrum: Columns, table: Columns, count: int, x: str, y: str
) -> list[tuple[float, float, str]]:
    """Modes at one point, as LSPOD's are, share a label. One that is not robust is in brackets."""
    labels: dict[int, list[str]] = {}
    for index in range(count):
        row = index
        if table is not spectrum:
            row = int(np.argmax(spectrum["Frequency"] == table["Frequency"][index]))
        doubtful = not table["Robust"][index] if "Robust" in table else False
        labels.setdefault(row, []).append(f"({index + 1})" if doubtful else str(index + 1))
    xs, ys = spectrum[x], spectrum[y]
    return [(float(xs[row]), float(ys[row]), ", ".join(own)) for row, own in labels.items()]
