"""An OpenFOAM case's rotating frames and cell zones."""

from __future__ import annotations

import math
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...adapter.blocks import rebuilt
from ...errors import LMAError
from ...mesh.rotation.axis import Axis
from ...series.source import WantedRotor
from .. import vtk_files
from .foam_patches import dictionary_text, patch_groups

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RADIANS = {"": 1.0, "rad/s": 1.0, "rpm": math.pi / 30, "deg/s": math.pi / 180}
_MOST_INCLUDES = 8  # within each other
_FILES = ("constant/[MS]RFProperties*", "constant/fvOptions*", "system/fvOptions*")
_NO = ("no", "false", "off", "n", "none")

Entries = dict[str, Any]  # Each value is a text, or further entries.


def _with_includes(path: Path, case: Path, depth: int = 0) -> str:
    """Return a dictionary's text, with that of the files that it includes in their place."""

    def included(found: re.Match[str]) -> str:
        name = re.sub(r"^<(constant|system)>", r"<case>/\1", found[2])
        other = path.parent / re.sub(r"^(?:<case>|\$\{?FOAM_CASE\}?)", lambda _: str(case), name)
        if other.is_file() and depth < _MOST_INCLUDES:
            return _with_includes(other, case, depth + 1)
        if found[1] in ("", "Etc", "Func"):
            raise _not_plain(path)
        return ""

    return re.sub(r'#include(\w*)\s+"?([^"\s]+)"?', included, dictionary_text(path))


def _not_plain(path: Path) -> LMAError:
    return LMAError(
        f"'{path}' does not give a zone, an axis and a constant rate as plain values. Set Rotation "
        "Rate, Rotation Zone and the axis."
    )


def _parsed(text: str) -> Entries:
    """Return a dictionary's entries. One that is only a `$name` gets the value of that name."""
    scopes: list[Entries] = [{}]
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
        """The entries of each active frame, and their file. They are empty if it cannot be read."""
        frames, case = list[tuple[Path, Entries]](), self._path.parent.resolve()
        for path in (
            found
            for pattern in _FILES
            for found in case.glob(pattern)
            if found.suffix in ("", ".gz")
        ):
            if path.stem == "fvOptions" and "MRFSource" not in dictionary_text(path):
                continue
            try:
                entries = _parsed(_with_includes(path, case))
            except LMAError:
                entries = {"unknown": {}}
            each = [
                own for key, own in entries.items() if isinstance(own, dict) and key != "FoamFile"
            ]
            if path.stem == "SRFProperties":
                each = [entries | entries.get("rpmCoeffs", {}) | {"cellZone": "all"}]
            elif path.stem == "fvOptions":  # Before version 3, a frame was one of these.
                each = [
                    own | own.get("MRFSourceCoeffs", {})
                    for own in each
                    if own.get("type", "MRFSource") == "MRFSource"
                ]
            frames += [(path, own) for own in each if own.get("active", "yes") not in _NO]
        return frames

    def axes(self) -> tuple[Axis, ...]:
        return tuple(rotor.axis for rotor in self.rotors(1.0))

    def rotors(self, rate: float | None) -> tuple[WantedRotor, ...]:
        if self._is_moved and self._frames and rate is None:
            raise LMAError(
                "The case has a rotating frame, but a filter has moved its mesh. Take that filter "
                "away, or set Rotation Rate, Rotation Zone and the axis. A rate of 0 is no frame."
            )
        rotors = []
        for path, entries in [] if self._is_moved else self._frames:
            try:
                rotor = self._rotor(entries, rate)
            except (KeyError, ValueError, TypeError, AttributeError, LMAError, re.error):
                if rate is None:
                    raise _not_plain(path) from None
                continue
            # A single frame's walls are given their velocity, so none is left to be guessed.
            rotors.append(
                rotor._replace(fixed_patches=None) if path.stem == "SRFProperties" else rotor
            )
        return tuple(rotor for rotor in rotors if rotor.rate)

    def _rotor(self, entries: Entries, rate: float | None) -> WantedRotor:
        """The axis is given the sense in which it points most, which any `rate` is then about."""
        direction = np.array(_vector(entries["axis"]))
        sense = float(np.sign(direction[np.argmax(np.abs(direction))]))
        axis = Axis.of(_vector(entries.get("origin", "(0 0 0)")), sense * direction + 0)
        is_whole = "all" in map(entries.get, ("cellZone", "select", "selectionMode"))
        zone = () if is_whole else (entries["cellZone"].strip('"'),)
        listed = entries.get("nonRotatingPatches", "").partition("(")[2].rpartition(")")[0]
        patterns = [re.compile(word.strip('"')) for word in listed.split()]
        fixed = tuple(
            name
            for name, groups in (patch_groups(self._path.parent) if patterns else {}).items()
            if any(pattern.fullmatch(own) for pattern in patterns for own in (name, *groups))
        )
        return WantedRotor(axis, sense * _rate(entries) if rate is None else rate, zone, fixed)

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
