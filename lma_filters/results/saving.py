"""Saves a result as VTK's own files, a CSV file for each table, and a record that names them."""

from __future__ import annotations

import json
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from ..catalogue import ALGORITHMS
from ..communicator import SERIAL, Communicator
from ..readers.results import RESULT, Record
from .contents import Contents
from .replacing import replacing, require_free
from .writers import VTK_SUFFIXES, staged, write_index, write_pieces, write_table


def place_of(path: Path, filter_name: str) -> tuple[Path, str]:
    """Return the folder and the files' stem for a folder's path, or for a file's."""
    if path.suffix.lower() in (*VTK_SUFFIXES, RESULT):
        return path.parent, path.stem
    listed = ALGORITHMS.get(filter_name)
    return path, (listed and listed.command) or "result"


def write_record(result: Contents, mesh: str, folder: Path, stem: str, picture: str = "") -> None:
    """Write the tables and the record of a result whose `mesh` and `picture` files are written."""
    tables = {}
    for name, table in result.tables.items():
        write_table(table, file := folder / f"{stem}_{name}.csv")
        types = {title: column.dtype.name for title, column in result.columns(name).items()}
        tables[name] = {"file": file.name, "types": types}
    made = result.filter, result.settings, result.notes, result.warnings, result.version
    record = Record(mesh, tables, *made, None if mesh.endswith(".pvd") else result.time, picture)
    text = json.dumps(record._asdict(), indent=1)
    (folder / f"{stem}{RESULT}").write_text(text + "\n", "utf-8")


def save(result: Contents, path: Path, comm: Communicator = SERIAL) -> Path:
    """Save a result, of which each process has a piece. Return its record's path."""
    return _save([result], False, *place_of(path, result.filter), comm)


def save_series(steps: Iterable[Contents], path: Path, comm: Communicator = SERIAL) -> Path:
    """Save the results at each time as one, with the last one's tables and notes."""
    return _save(steps, True, *place_of(path, ""), comm)


def _save(
    steps: Iterable[Contents], is_series: bool, folder: Path, stem: str, comm: Communicator
) -> Path:
    record = folder / f"{stem}{RESULT}"
    with comm.collective(), ExitStack() as stack:
        if comm.rank == 0:
            stack.enter_context(replacing(record))
        scratch = comm.on_root(lambda: stack.enter_context(staged(folder)))
        files = []
        for index, result in enumerate(steps):
            own = scratch / stem / f"{stem}_{index:04d}" if is_series else scratch / stem
            files.append((result.time or 0.0, write_pieces(result.mesh, own, comm)))
        if comm.rank == 0:
            mesh = scratch / f"{stem}.pvd" if is_series else files[0][1]
            if is_series:
                write_index(files, mesh)
            write_record(result, mesh.name, scratch, stem)
            require_free(record, scratch)
    return record
