"""Which files make a series, and in what order: by wildcards, by their names, or by a list."""

from __future__ import annotations

import glob
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..errors import LMAError

LISTS = (".pvd", ".series")
FOAM_TIME = r"-?\d[\d.]*(e[-+]?\d+)?"  # OpenFOAM names a step's folder by its time.
_DECIMAL = r"\d+(?:\.\d+)?(?:[eE][-+]\d+)?"


def matching(names: Iterable[str]) -> list[Path]:
    """Each file once. Brackets are a wildcard only if nothing has them in its name."""
    found: list[str] = []
    for name in names:
        patterns = () if Path(name).exists() else (name.replace("[", "[[]"), name)
        found += next(filter(None, map(glob.glob, patterns)), [name])
    return list(dict.fromkeys(map(Path, found)))


def in_order(paths: Sequence[Path], warn: Callable[[str], None]) -> list[tuple[int, Path]]:
    """(its step, the file), by the numbers in their names. A gap in their count is kept."""
    # `Re100.1` ... `Re100.12` count steps, while `0.25`, `0.5` and `1e-05` are times.
    stems = {re.sub(r"\.\d+$", "", path.stem) for path in paths}
    counters = [path.stem.rpartition(".")[2] for path in paths]
    counted = len(stems) == 1 and all(map(str.isdecimal, counters))
    counted = counted and max(map(int, counters)) - min(map(int, counters)) == len(paths) - 1
    # A hyphen after a letter is a minus only if some names lack it.
    patterns = (r"\d+",) if counted else (rf"(?:(?<![^\W_])-)?{_DECIMAL}", rf"-?{_DECIMAL}")
    tried = [{_key(pattern, path): path for path in paths} for pattern in patterns]
    keys = min(tried, key=lambda keys: len({key[::2] for key in keys}))
    if len(keys) < len(paths):
        raise LMAError(
            "The files' order cannot be told from their names. List them in a .pvd file."
        )
    order = sorted(keys)
    steps = list(range(len(order)))
    varying = [own for own in zip(*order, strict=False) if len(set(own)) > 1]
    if len(varying) == 1 and isinstance(varying[0][0], float):
        gaps = [b - a for a, b in pairwise(varying[0])]
        least = min(gaps)
        if least > 0 and max(gaps) > 1.5 * least:
            multiples = all(abs(gap / least - round(gap / least)) < 1e-3 for gap in gaps)
            if multiples and 2 * sum(gap < 1.5 * least for gap in gaps) > len(gaps):
                steps = [round((number - varying[0][0]) / least) for number in varying[0]]
            after = keys[order[next(i for i, gap in enumerate(gaps) if gap > 1.5 * least)]].name
            kept = (
                "are left as gaps in time" if steps[-1] >= len(steps) else "count as one step each"
            )
            warn(
                f"The files' numbers jump, first after '{after}'. The jumps {kept}. For other "
                "times, list the files in a .pvd file."
            )
    return [(step, keys[key]) for step, key in zip(steps, order, strict=True)]


def _key(pattern: str, path: Path) -> tuple[Any, ...]:
    parts = re.split(f"({pattern})", str(path))
    return tuple(float(part) if index % 2 else part for index, part in enumerate(parts))


def listed_files(path: Path) -> list[tuple[float, Path]]:
    """(time, file) from a .pvd or .series file. Where a restart lists a step again, that wins."""
    try:
        if path.suffix.lower() == ".pvd":
            entries = [e.attrib for e in ElementTree.parse(path).getroot().iter("DataSet")]
            rows = [
                (e.get("timestep", "0"), e["file"], (e.get("group"), e.get("part"), e.get("name")))
                for e in entries
            ]
        else:
            files = json.loads(path.read_bytes())["files"]
            rows = [(f["time"], f["name"], (None, None, None)) for f in files]
        parts: dict[Any, list[tuple[float, Path]]] = {}
        for time, name, part in rows:
            if not math.isfinite(float(time)):
                raise ValueError(f"'{name}' has the time {time}")
            parts.setdefault(part, []).append((float(time), path.parent / name.replace("\\", "/")))
    except (ElementTree.ParseError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise LMAError(f"'{path}' is no valid list of files and times: {error}. Mend it.") from None
    if not parts:
        raise LMAError(f"'{path}' lists no files. Mend it.")
    return [entry for listed in parts.values() for entry in _latest(listed)]


def _latest(listed: list[tuple[float, Path]]) -> list[tuple[float, Path]]:
    """If every time has several files in a row, they are its blocks."""
    runs = [list(dict.fromkeys(run)) for _, run in groupby(listed, key=lambda entry: entry[0])]
    blocks = min(map(len, runs))
    last = {run[0][0]: run[-blocks:] if blocks == 1 else run for run in runs}
    return [entry for run in last.values() for entry in run]
