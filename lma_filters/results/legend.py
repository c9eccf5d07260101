"""What a picture of a result should show and say, in ParaView and in Matplotlib alike."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from ..adapter.blocks import as_numpy, blocks
from ..adapter.output import field_data
from ..analysis.modes.expansion import (
    EXTENDED,
    FRAME,
    POWER,
    TIMES,
    VARIABLES,
    is_mode,
    number_of,
    own_modes,
    variable_of,
)
from ..arrays import Array
from ..communicator import SERIAL, Communicator
from ..stream.output import REMARK
from .contents import Contents, first_array
from .modes import Mode, leading, listing_of, modes_of

RANKED = 12  # The ranking by power shows so many modes.
SHOWN = 4  # A figure shows so many by default.
_SAMPLE = 50_000
_OUTLIERS = 1  # the per cent of the points that may lie beyond the colours, or beyond the focus
_STRONG = 0.25  # A mode is visible where it has this share of the end of its colours.
_ROUND_OFF = 1e-6  # about ten units in the last place of single precision
_OVER_A_WINDOW = ("FTLE", "LAVD", "ResidenceTime")
_POINTS = ""  # Among the samples, the points have the name that no array has.

Label = tuple[float, float, str]


class Field(TypedDict):
    mode: int  # 0 if it is none
    is_own: bool  # It is a mode of what was decomposed, and not an extended one or a power.
    caption: str
    quantity: str  # what a mode is of, such as the velocity's name; otherwise nothing
    component: int  # the largest
    ranges: list[list[float]]  # for each component


class Course(TypedDict):
    """How a mode's coefficient goes."""

    peak: float  # its greatest modulus
    period: float  # in snapshots, by its r.m.s. rate of change


class Legend(TypedDict):
    filter: str
    first: str  # the array to start on
    fields: dict[str, Field]
    frame: str  # that of the modes, if it is known
    start: float  # the time at which their coefficients start
    leading: list[int]  # the modes' numbers, without the mean
    courses: list[Course]  # for each mode
    focus: list[float]  # the bounds of where the leading modes are visible, or nothing
    points: list[Label]  # of the spectrum
    ranks: list[Label]  # of the ranking by power, if there are loads


def legend_of(result: Contents, comm: Communicator = SERIAL) -> Legend:
    """Every process must call this, and rank 0, which has the tables, gets the whole legend."""
    first = comm.first(first_array(result) or None) or ""
    legend = Legend(
        filter=result.filter,
        first=first,
        fields={},
        frame=next(iter(field_data(result.mesh, FRAME) or ()), ""),
        start=0.0,
        leading=[],
        courses=[],
        focus=[],
        points=[],
        ranks=[],
    )
    if modes := comm.first(modes_of(result) or None):
        _add_modes(legend, result, modes, comm)
    elif remark := field_data(result.mesh, REMARK):  # Dye's frames share the range of its age.
        ages = np.array([[0.0], field_data(result.mesh, "LMA_Duration")])
        legend["fields"][first] = _field(ages, f"{first}: {remark[0]}")
        legend["fields"][first]["ranges"] = ages.T.tolist()
    elif first in _OVER_A_WINDOW and (window := comm.first(_window(result))):
        names = [name for name in (first, f"{first}_Error") if name in result]
        for name, sample in _samples(result, names, comm).items():
            legend["fields"][name] = _field(sample, f"{name} {window}")
    return legend


def shown_modes(legend: Legend, count: int = SHOWN) -> list[str]:
    """Return the arrays of the leading modes, of the first variable if there are several."""
    names: dict[int, str] = {}
    for name, field in legend["fields"].items():
        if field["is_own"]:
            names.setdefault(field["mode"], name)
    return [names[number] for number in legend["leading"] if number in names][:count]


def axis_name(width: int, component: int) -> str:
    return "" if width == 1 else "XYZ"[component] if width <= 3 else str(component)


def component_title(field: Field, component: int) -> str:
    """Return what follows a caption, to say which quantity and which component are shown."""
    axis = axis_name(len(field["ranges"]), component)
    words = ", ".join(filter(None, (field["quantity"], axis)))
    return words and f"({words})"


def _window(result: Contents) -> str | None:
    """Say which window a field is of. Particles and ridges only carry such a field."""
    start, duration = (field_data(result.mesh, f"LMA_{n}") for n in ("StartTime", "Duration"))
    if not (start and duration) or field_data(result.mesh, "LMA_Traced"):
        return None
    if "direction" not in result.settings:
        return f"from t = {start[0]:.6g}, over {duration[0]:.6g}"
    backward = result.settings["direction"] == "backward"
    end = round(start[0] + (-1 if backward else 1) * duration[0], 12) + 0.0
    return f"from t = {start[0]:.6g} {'back ' * backward}to {end:.6g}"


def _samples(result: Contents, names: Sequence[str], comm: Communicator) -> dict[str, Array]:
    """Return some points' values [point, component] of arrays, from all processes."""
    from ..adapter.points import block_points

    parts, own = blocks(result.mesh), {}
    stride = comm.size * sum(part.GetNumberOfPoints() for part in parts) // _SAMPLE | 1
    for name in names if parts else ():
        arrays = (
            block_points(part) if name == _POINTS else as_numpy(part.GetPointData().GetArray(name))
            for part in parts
        )
        # The power is 0 but on the wall.
        own[name] = np.vstack([x[x[:, 0] != 0] if _is_power(name) else x[::stride] for x in arrays])
    pieces = list(filter(None, comm.gather(own)))
    return {n: np.vstack([piece[n] for piece in pieces]) for some in pieces[:1] for n in some}


def _is_power(name: str) -> bool:
    return bool(re.fullmatch(rf"[A-Z]+_\d+_{POWER}", name))


def widened(low: float, high: float) -> list[float]:
    """Return a range for colours that does not make a pattern of a constant's round-off."""
    size = max(abs(low), abs(high))
    margin = 0 if high - low > _ROUND_OFF * size else size / 10 or 1
    return [low - margin, high + margin]


def _field(sample: Array, caption: str, mode: int = 0) -> Field:
    """A mode's range is symmetric."""
    sample, ranges = sample[np.isfinite(sample).all(axis=1)], []
    for column in sample.T if len(sample) else np.zeros((sample.shape[1], 1)):
        low, high = np.percentile(column, [_OUTLIERS, 100 - _OUTLIERS / 10]).tolist()
        if mode:
            high = float(np.percentile(np.abs(column), 100 - _OUTLIERS) or np.abs(column).max())
            low = -high
        ranges.append(widened(low, high))
    component = int(np.argmax((sample**2).sum(axis=0)))
    return Field(
        mode=mode, is_own=False, caption=caption, quantity="", component=component, ranges=ranges
    )


def _add_modes(legend: Legend, result: Contents, modes: list[Mode], comm: Communicator) -> None:
    has_loads, keys = POWER in modes[0].row, result.keys()
    names = [name for name in keys if is_mode(name) or (has_loads and _is_power(name))]
    samples, by_number = _samples(result, [_POINTS, *names], comm), {m.number: m for m in modes}
    points, variables = samples.pop(_POINTS, None), field_data(result.mesh, VARIABLES) or [""]
    own = own_modes(samples, field_data(result.mesh, EXTENDED) or ())
    for name, sample in samples.items():
        mode = by_number[number_of(name)]
        field = legend["fields"][name] = _field(sample, mode.caption, mode.number)
        is_power = has_loads and _is_power(name)
        field["quantity"] = "power per area" if is_power else variable_of(name, variables)
        field["is_own"] = name in own
    legend["start"] = next(iter(field_data(result.mesh, TIMES) or ()), 0.0)
    legend["leading"] = [mode.number for mode in leading(modes)]
    legend["courses"] = [_course(mode.coefficient) for mode in modes]
    if (shown := shown_modes(legend)) and points is not None:
        legend["first"] = shown[0]
        legend["focus"] = _focus(points, [(samples[n], legend["fields"][n]) for n in shown])
    spectrum, table = result.spectrum if "spectrum" in result.tables else {}, listing_of(result)
    x = "Frequency" if "Frequency" in spectrum and "CumulativeEnergy" not in spectrum else "Mode"
    if energy := next((name for name in ("Energy", "EnergyFraction") if name in spectrum), None):
        legend["points"] = _labels(spectrum, table, len(modes), x, energy)
    if POWER in table:
        ranks = _labels(spectrum, table, len(table["Mode"]), "PowerRank", POWER)
        legend["ranks"] = [label for label in ranks if label[0] <= RANKED]


def _course(coefficient: Array) -> Course:
    if len(coefficient) < 2:
        return Course(peak=1.0, period=0.0)
    change = np.sqrt(np.mean(np.abs(np.diff(coefficient)) ** 2))
    period = 2 * np.pi * coefficient.std() / change if change else len(coefficient)
    return Course(peak=float(np.abs(coefficient).max()), period=float(period))


def _focus(points: Array, shown: Sequence[tuple[Array, Field]]) -> list[float]:
    """Return the bounds of the points at which the modes are visible, with a margin."""
    boxes = []
    for sample, field in shown:
        values, (_, end) = sample[:, field["component"]], field["ranges"][field["component"]]
        if len(places := points[np.abs(values) > _STRONG * end]):
            boxes.append(np.percentile(places, [_OUTLIERS, 100 - _OUTLIERS], axis=0))
    if not boxes:
        return []
    low, high = np.min(boxes, axis=(0, 1)), np.max(boxes, axis=(0, 1))
    margin = 0.1 * (high - low).max() or np.inf
    ends = np.maximum(low - margin, points.min(0)), np.minimum(high + margin, points.max(0))
    return np.transpose(ends).ravel().tolist()


def _labels(
    spectrum: dict[str, Array], table: dict[str, Array], count: int, x: str, y: str
) -> list[Label]:
    """Modes at one point, as LSPOD's are, share a label. One that is not robust is in brackets."""
    labels: dict[int, list[str]] = {}
    for index in range(count if table else 0):
        row = index
        if "Mode" not in spectrum:
            row = int(np.argmax(spectrum["Frequency"] == table["Frequency"][index]))
        doubtful = not table["Robust"][index] if "Robust" in table else False
        labels.setdefault(row, []).append(f"({index + 1})" if doubtful else str(index + 1))
    xs, ys = spectrum[x], spectrum[y]
    return [(float(xs[row]), float(ys[row]), ", ".join(own)) for row, own in labels.items()]
