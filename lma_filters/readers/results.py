"""Reads the `.lma` file of a saved result, which names its other files and says what made it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import LMAError

RESULT = ".lma"
FORMAT = 1


class Record(NamedTuple):
    """The file's entries. Names of files are relative to its folder."""

    mesh: str  # a VTK file, or the `.pvd` file of a series
    tables: dict[str, dict[str, Any]]  # each has its CSV `file`, and its columns' NumPy `types`
    filter: str = ""
    settings: Mapping[str, Any] = {}
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    version: str = ""
    time: float | None = None
    picture: str = ""  # the command line's
    format: int = FORMAT


def read_record(path: Path) -> Record:
    try:
        entries = json.loads(path.read_bytes())
        if entries["format"] > FORMAT:
            raise LMAError(f"'{path}' was saved by a newer version of lma-filters. Update it.")
        record = Record(**{name: entries[name] for name in {*Record._fields} & {*entries}})
        files = [path.parent / record.mesh]
        files += [path.parent / table["file"] for table in record.tables.values()]
        settings = {k: tuple(v) if isinstance(v, list) else v for k, v in record.settings.items()}
        record = record._replace(
            picture=str(record.picture),
            settings=settings,
            notes=tuple(record.notes),
            warnings=tuple(record.warnings),
        )
    except OSError as error:
        raise LMAError(f"'{path}' cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise LMAError(f"'{path}' is damaged, or is no saved result. Save it again.") from None
    if missing := [file for file in files if not file.is_file()]:
        raise LMAError(
            f"'{missing[0]}' is missing from the result '{path.name}'. Copy all the files and "
            f"folders whose names begin with '{path.stem}'."
        )
    return record
