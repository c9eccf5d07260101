"""What the picture of a result should show and say. It is made where the filter runs."""

from __future__ import annotations

import re
from typing import Any, TypedDict

import numpy as np

from ..analysis.modes.expansion import is_mode
from ..arrays import Array
from ..communicator import Communicator
from ..stream.output import Columns, Output

_SAMPLE = 50_000
_OUTLIERS = 1  # the per cent of the points that may lie beyond the colours


class Field(TypedDict):
    mode: int  # 0 if it is none
    caption: str
    component: int  # the largest
    ranges: list[list[float]]  # for each component


class Legend(TypedDict):
    first: str  # the array to start on
    fields: dict[str, Field]
    points: list[tuple[float, float, str]]  # of the spectrum, with their labels


def legend_of(output: Output, backward: bool, comm: Communicator) -> Legend:
    modes = {name: _number(name) for name in output.arrays if output.tables and is_mode(name)}
    if modes:
        table = output.tables[0 if "Mode" in output.tables[0] else 1]
        fields = {
            name: _field(output.arrays[name], mode, _mode_caption(table, mode), comm)
            for name, mode in modes.items()
        }
        varying = (name for name, mode in modes.items() if not _is_mean(output.tables[-1], mode))
        points = _points(output.tables[0], table, max(modes.values()))
        return Legend(first=next(varying, output.active), fields=fields, points=points)
    fields = {}
    if (
        output.active in ("FTLE", "LAVD")
        and "LMA_Duration" in output.facts
        and output.points is None
    ):
        start = output.facts["LMA_StartTime"]
        end = round(start + (-1 if backward else 1) * output.facts["LMA_Duration"], 12) + 0.0
        for name in sorted({output.active, f"{output.active}_Error"} & set(output.arrays)):
            caption = f"{name} from t = {start:.6g} {'back ' * backward}to {end:.6g}"
            fields[name] = _field(output.arrays[name], 0, caption, comm)
    return Legend(first=output.active, fields=fields, points=[])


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
    return Field(mode=mode, caption=caption, component=component, ranges=ranges)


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
    if row.get("Robust") == 0:
        parts.append("not robust")
    if row.get("Degenerate"):
        parts.append("degenerate")
    return ", ".join(parts)


def _is_mean(coefficients: Columns, mode: int) -> bool:
    """Whether most of its square is constant in time."""
    own = [column for name, column in coefficients.items() if re.match(rf"\w+_0*{mode}(_|$)", name)]
    return bool(own) and sum(c.mean() ** 2 - c.var() for c in own) > 0


def _points(spectrum: Columns, table: Columns, count: int) -> list[tuple[float, float, str]]:
    """Modes at one point, as LSPOD's are, share a label. One that is not robust is in brackets."""
    x = spectrum["Frequency" if "Frequency" in spectrum else "Mode"]
    y = spectrum["Energy" if "Energy" in spectrum else "EnergyFraction"]
    labels: dict[int, list[str]] = {}
    for index in range(count):
        row = index if table is spectrum else int(np.argmax(x == table["Frequency"][index]))
        doubtful = not table["Robust"][index] if "Robust" in table else False
        labels.setdefault(row, []).append(f"({index + 1})" if doubtful else str(index + 1))
    return [(float(x[row]), float(y[row]), ", ".join(own)) for row, own in labels.items()]
