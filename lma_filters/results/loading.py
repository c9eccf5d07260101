"""Opens a saved result, also one from a version that wrote no record."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

import numpy as np

from ..adapter.blocks import array_widths, blocks
from ..adapter.output import field_data, table
from ..analysis.modes.expansion import TIMES, Expansion
from ..arrays import Array
from ..errors import LMAError, listing
from ..readers.names import listed_files
from ..readers.results import RESULT, Record, read_record
from .contents import Contents
from .writers import VTK_SUFFIXES

_OLDER_TABLES = ("spectrum", "listing", "coefficients")


class Saved:
    """A saved result, whose mesh is read when it is asked for. A series has `times`."""

    def __init__(self, path: Path) -> None:
        path = _one_in(path) if path.is_dir() else path
        self._folder, self._record = path.parent, _record_for(path)
        mesh = self._folder / self._record.mesh
        self._files = dict(listed_files(mesh)) if mesh.suffix.lower() == ".pvd" else {}
        self.times = sorted(self._files)

    def at(self, time: float | None = None) -> Contents:
        """Return the result or, of a series, the step that is nearest a time or else the last."""
        record, file = self._record, self._folder / self._record.mesh
        if self.times:
            gaps = np.abs(np.subtract(self.times, self.times[-1] if time is None else time))
            record = record._replace(time=self.times[np.argmin(gaps)])
            file = self._files[self.times[np.argmin(gaps)]]
        mesh = _read_mesh(file)
        columns = {
            name: _read_table(self._folder / entry["file"], entry.get("types"))
            for name, entry in record.tables.items()
        }
        if not columns and field_data(mesh, TIMES):
            columns = _tables_on(mesh)
        tables = {name: table(own) for name, own in columns.items()}
        made = record.filter, dict(record.settings), record.version, record.time
        return Contents(mesh, tables, record.notes, record.warnings, *made)


def _one_in(folder: Path) -> Path:
    files = sorted(folder.iterdir())
    found = [file for file in files if file.suffix.lower() == RESULT]
    found = found or [file for file in files if file.suffix.lower() in VTK_SUFFIXES]
    if len(found) != 1:
        raise LMAError(
            f"The results in '{folder}' are {listing(file.name for file in found)}. Give the path "
            "of one result's file."
        )
    return found[0]


def _record_for(path: Path) -> Record:
    """Return the record of a result's own file or of its mesh. An older one's is made up."""
    if path.suffix.lower() == RESULT:
        return read_record(path)
    if not path.is_file():
        raise LMAError(f"There is no file '{path}'. Check the path.")
    if path.suffix.lower() not in (*VTK_SUFFIXES, ".pvti", ".pvtr", ".pvts", ".pvtu", ".pvtp"):
        raise LMAError(f"'{path}' is no saved result. Give its {RESULT} file, or its VTK file.")
    beside = path.with_suffix(RESULT)
    if beside.is_file() and (record := read_record(beside)).mesh == path.name:
        return record
    files = {name: path.with_name(f"{path.stem}_{name}.csv") for name in _OLDER_TABLES}
    return Record(path.name, {name: {"file": f.name} for name, f in files.items() if f.is_file()})


def _read_mesh(path: Path) -> Any:
    from ..readers.changes import FileStates
    from ..readers.vtk_files import open_reader, read_whole

    if missing := FileStates([path]).missing:
        raise LMAError(f"'{missing[0]}' is missing from the result. Copy its folder too.")
    try:
        data = read_whole(open_reader(path))
    except LMAError as error:
        named = f"'{path}'" in str(error)
        raise error if named else LMAError(f"'{path}' cannot be read: {error}") from None
    mesh = data.NewInstance()
    mesh.ShallowCopy(data)
    return mesh


def _read_table(path: Path, types: dict[str, str] | None) -> dict[str, Array]:
    try:
        with path.open(newline="", encoding="utf-8") as file:
            titles, *rows = csv.reader(file)
        words = dict(zip(titles, np.reshape(rows, (len(rows), len(titles))).T, strict=True))
        types = types or {t: "int32" if all(map(str.isdigit, w)) else "d" for t, w in words.items()}
        return {title: words[title].astype(float).astype(kind) for title, kind in types.items()}
    except (OSError, ValueError, TypeError, KeyError, csv.Error):
        raise LMAError(f"The table '{path}' is damaged. Save the result again.") from None


class _FieldData:
    """A mesh, as far as an `Expansion` asks of its source."""

    def __init__(self, mesh: Any) -> None:
        self._mesh = mesh

    def field_data(self, name: str) -> list[Any] | None:
        return field_data(self._mesh, name)

    def array_widths(self) -> dict[str, int]:
        return array_widths(blocks(self._mesh))


def _tables_on(mesh: Any) -> dict[str, dict[str, Array]]:
    """Return what is known of the tables of modes that were saved alone."""
    expansion = Expansion.on(_FieldData(mesh))
    modes: dict[str, Array] = {"Mode": np.arange(1, expansion.coefficients.shape[1] + 1)}
    if expansion.frequencies is not None:
        modes["Frequency"] = expansion.frequencies
    if expansion.rates is not None:
        modes["GrowthRate"] = expansion.rates.real
    listed_in = "listing" if expansion.kind == "LSPOD" else "spectrum"
    return {listed_in: modes, "coefficients": expansion.columns()}
