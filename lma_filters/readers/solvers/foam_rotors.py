"""An OpenFOAM case's rotating frames and cell zones."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ...adapter.blocks import rebuilt
from ...errors import LMAError
from ...mesh.rotation.axis import Axis
from ...series.source import WantedRotor
from .. import vtk_files

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RADIANS = {"": 1.0, "rad/s": 1.0, "rpm": math.pi / 30, "deg/s": math.pi / 180}
_NO = ("no", "false", "off", "n", "none")

Entries = dict[str, Any]  # Each value is a text, or further entries.


def _parsed(text: str) -> Entries:
    """Return a dictionary's entries. One that is only a `$name` gets the value of that name."""
    scopes: list[Entries] = [{}]
    text = re.sub(r"(?s)/\*.*?\*/|//[^\n]*|#include\w*\s+\S+", "", text)
    for words, mark in re.findall(r"([^;{}]*)([;{}])", text):
        key, *rest = words.split() or [""]
        if mark == "{":
            scopes.append(scopes[-1].setdefault(key, {}))
        elif mark == "}":
            del scopes[max(len(scopes) - 1, 1) :]
        else:
            known = {f"${k}": v for scope in scopes for k, v in scope.items() if isinstance(v, str)}
            scopes[-1][key] = " ".join(known.get(word, word) for word in rest)
    return scopes[0]


def _vector(text: str) -> list[float]:
    x, y, z = map(float, text[text.rindex("(") :].strip("()").split())
    return [x, y, z]


def _rate(entries: Entries) -> float:
    """Return the radians per second, which must be a constant."""
    key = "omega" if "omega" in entries else "rpm"
    value = entries[key]
    if isinstance(value, dict):
        value = value["value"] if value["type"] == "constant" else ""
    # Older versions repeat the key and give the dimensions, and newer ones may give a unit.
    plain = rf"(?:constant |{key} )?(?:\[[-\d ]+\] ?)?({_NUMBER}) ?(?:\[(\S+)\])?"
    if (found := re.fullmatch(plain, value)) is None:
        raise ValueError
    return float(found[1]) * _RADIANS[found[2] or ("rpm" if key == "rpm" else "")]


class FoamCase:
    """The case of a `.foam` file. `is_moved` says that a filter has moved its mesh since."""

    def __init__(self, path: Path, is_moved: bool = False) -> None:
        self._path, self._is_moved = path, is_moved

    @cached_property
    def _frames(self) -> list[tuple[Path, Entries]]:
        frames, folder = [], self._path.parent / "constant"
        for path in filter(Path.is_file, (folder / "MRFProperties", folder / "SRFProperties")):
            entries = _parsed(path.read_text("utf-8", "replace"))
            entries.pop("FoamFile", None)
            each = [own for own in entries.values() if isinstance(own, dict)]
            if path.name == "SRFProperties":
                each = [entries | entries.get("rpmCoeffs", {})]
            frames += [(path, own) for own in each if own.get("active", "yes") not in _NO]
        return frames

    def axes(self) -> tuple[Axis, ...]:
        with suppress(LMAError):
            return tuple(rotor.axis for rotor in self.rotors(1.0))
        return ()

    def rotors(self, rate: float | None) -> tuple[WantedRotor, ...]:
        if self._is_moved and self._frames and rate is None:
            raise LMAError(
                "The case has a rotating frame, but a filter has moved its mesh. Take that filter "
                "away, or set Rotation Rate, Rotation Zone and the axis. A rate of 0 is no frame."
            )
        rotors = []
        for path, entries in [] if self._is_moved else self._frames:
            try:
                axis = Axis.of(_vector(entries.get("origin", "(0 0 0)")), _vector(entries["axis"]))
                is_whole = path.name == "SRFProperties" or entries.get("cellZone") == "all"
                is_whole |= "all" in (entries.get("select"), entries.get("selectionMode"))
                zone = () if is_whole else (entries["cellZone"].strip('"'),)
                fixed = re.findall(r'[^\s()"]+', entries.get("nonRotatingPatches", ""))
                own = _rate(entries) if rate is None else rate
                # A single frame's walls are given their velocity, so none is left to be guessed.
                patches = tuple(fixed) if path.name == "MRFProperties" else None
                rotors.append(WantedRotor(axis, own, zone, patches))
            except (KeyError, ValueError, TypeError, AttributeError, LMAError):
                if rate is None:
                    raise LMAError(
                        f"'{path}' does not give a zone, an axis and a constant rate as plain "
                        "values. Set Rotation Rate, Rotation Zone and the axis."
                    ) from None
        return tuple(rotor for rotor in rotors if rotor.rate)

    def zones_and_patches(self) -> Any:
        reader = vtk_files.open_reader(self._path)
        if reader.IsA("vtkPOpenFOAMReader"):  # Each process reads all, without the others.
            from vtkmodules.vtkParallelCore import vtkDummyController

            reader.SetController(vtkDummyController())
            reader.SetRefresh()
            reader.UpdateInformation()
        reader.DisableAllCellArrays()
        reader.DisableAllPointArrays()
        reader.EnableAllPatchArrays()
        reader.ReadZonesOn()
        data = vtk_files.read_whole(reader, next(iter(vtk_files.times_of(reader)), None))
        return rebuilt(data, lambda name, block: None if name == "internalMesh" else block)
