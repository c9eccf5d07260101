"""A file that one of VTK's readers has open, and that is read a step and a few arrays at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..errors import LMAError
from ..series.selection import DISPLACED, Selection
from . import vtk_files
from .listening import collecting_errors
from .solvers import cgns, ensight, foam_patches, plot3d

# These are the words in the names of the readers' methods, as in `SetPointArrayStatus`.
_KINDS_OF_ARRAY = ("Point", "Cell", "PointResult", "ElementResult")


class Switch(NamedTuple):
    """A reader's setting for one array or patch."""

    name: str
    is_on: bool
    set_status: Callable[[str, int], Any]

    def turn(self, on: bool) -> None:
        if on != self.is_on:  # Some readers take any call as a change, and then read again.
            self.set_status(self.name, int(on))


def _switches(reader: Any, kind: str) -> Iterator[Switch]:
    """Yield the switches of one kind, in whichever of VTK's two ways the reader offers them."""
    if kind == "PointResult" and reader.IsA("vtkExodusIIReader"):
        displaces = bool(reader.GetApplyDisplacements())
        yield Switch(DISPLACED, displaces, lambda name, on: reader.SetApplyDisplacements(on))
    if hasattr(reader, f"Set{kind}ArrayStatus") and hasattr(reader, f"Get{kind}ArrayName"):
        status, switch = (getattr(reader, f"{verb}{kind}ArrayStatus") for verb in ("Get", "Set"))
        count = getattr(reader, f"GetNumberOf{kind}Arrays")()
        names = map(getattr(reader, f"Get{kind}ArrayName"), range(count))
    elif hasattr(reader, f"Get{kind}DataArraySelection"):
        arrays = getattr(reader, f"Get{kind}DataArraySelection")()
        status, switch = arrays.GetArraySetting, arrays.SetArraySetting
        names = map(arrays.GetArrayName, range(arrays.GetNumberOfArrays()))
    else:
        return
    yield from (Switch(name, bool(status(name)), switch) for name in list(names) if name)


class OpenedFile:
    """It keeps what its reader was set to, and narrows that for each step to what is selected."""

    def __init__(self, path: Path, files: plot3d.Files | None = None) -> None:
        """`files` are all those of its step, if it is one of PLOT3D's."""
        self._scratch: TemporaryDirectory[str] | None = None
        self.reader = vtk_files.open_reader(path, files or self._mended(path))
        self._zones = cgns.zone_pointers(path) if self.reader.IsA("vtkCGNSReader") else None
        self._is_foam = self.reader.IsA("vtkOpenFOAMReader")
        self._patch_types = foam_patches.patch_types(path.parent) if self._is_foam else {}
        self._set_to: dict[tuple[str, str], bool] = {}  # how each switch was at first
        self._times: list[float] | None = None

    def _mended(self, path: Path) -> Path | None:
        """Return a copy of a file that the reader needs changed, which lasts as long as this."""
        if path.suffix.lower() == ".cgns":
            self._scratch = TemporaryDirectory(prefix="lma-")
            return cgns.with_families(path, Path(self._scratch.name))
        if (text := vtk_files.mended(path)) is None:
            return None
        self._scratch = TemporaryDirectory(prefix="lma-")
        copy = Path(self._scratch.name, path.name)
        copy.write_bytes(text)
        if b"<Xdmf" not in text:  # EnSight's files are looked for beside their case.
            for other in path.resolve().parent.iterdir():
                if other.name != path.name:
                    copy.with_name(other.name).symlink_to(other)
        return copy

    def information(self) -> Any:
        """Return the information of the reader's output, as it is now set."""
        with collecting_errors(self.reader):  # Reading a step meets the same errors again.
            self.reader.UpdateInformation()
        return self.reader.GetOutputInformation(0)

    @property
    def times(self) -> list[float]:
        if self._times is None:
            self.information()
            self._times = vtk_files.times_of(self.reader)
        return self._times

    def nearest(self, time: float | None) -> float | None:
        """Return the time of the nearest step, or of the first. Without times it is None."""
        if time is None or not self.times:
            return self.times[0] if self.times else None
        return time if time in self.times else min(self.times, key=lambda own: abs(own - time))

    @property
    def walls(self) -> tuple[str, ...]:
        """The patches of an OpenFOAM case that are walls by their types."""
        return foam_patches.walls(self._patch_types, self._patches())

    def _patches(self) -> dict[str, Switch]:
        """Return the switches of the patches that are a boundary of the flow, by their names."""
        offered = {s.name.removeprefix("patch/"): s for s in _switches(self.reader, "Patch")}
        return {n: offered[n] for n in foam_patches.boundaries(self._patch_types) if n in offered}

    def _at_first(self, kind: str, switch: Switch) -> bool:
        """Say whether a switch was on before any step was read."""
        return self._set_to.setdefault((kind, switch.name), switch.is_on)

    def read(self, time: float | None, selection: Selection) -> Any:
        """Return a step. OpenFOAM's patches come with it, marked as having no results."""
        if time is None and self._is_foam and self.times:  # Switching a patch would reset its time.
            time = self.reader.GetTimeValue()
        for kind in _KINDS_OF_ARRAY:
            for switch in _switches(self.reader, kind):
                switch.turn(self._at_first(kind, switch) and selection(switch.name))
        if self.reader.IsA("vtkGenericEnSightReader"):
            self.reader.SetReadAllVariables(0)  # Otherwise it ignores its switches.
        added = []
        for name, switch in self._patches().items():
            if not self._at_first("Patch", switch):
                added.append(name)
                switch.turn(True)
        try:
            data = self._whole(time)
        except LMAError:
            self.reader.Modified()  # A reader that is up to date would not complain again.
            raise
        if self._zones is not None:
            return cgns.at_time(data, self._zones, self.nearest(time))
        return foam_patches.marked(data, added) if added else data

    def _whole(self, time: float | None) -> Any:
        """Return the reader's output, with what it gives only at another time."""
        read = partial(vtk_files.read_whole, self.reader)
        if self._zones and time and len(self.times) > 1:
            return cgns.with_steady_bases(read, self._zones, time)
        if self._scratch and self.reader.IsA("vtkGenericEnSightReader") and self.times:
            return ensight.with_cells(read, time, self.times[0])
        return read(time)

    def handed_over(self) -> Any:
        """Return the reader, set as it was at first, for the user to set otherwise."""
        for kind in (*_KINDS_OF_ARRAY, "Patch"):
            for switch in _switches(self.reader, kind):
                switch.turn(self._at_first(kind, switch))
        self._set_to, self._times = {}, None
        return self.reader

    def look_again(self) -> None:
        """Have the reader take its files as changed."""
        self._times = None
        (self.reader.SetRefresh if self._is_foam else self.reader.Modified)()
