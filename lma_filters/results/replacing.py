"""Knows which files are a saved result's, so that it can be replaced and nothing else is."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import LMAError
from ..readers.changes import FileStates
from ..readers.names import listed_files
from ..readers.results import read_record


def files_named_by(path: Path) -> set[Path]:
    """Return a record and the files that it names, or nothing if it cannot be read.

    A copy of a record names another result's files. Those do not have its name, and are left out.
    """
    folder, stem = path.parent, path.stem
    try:
        record = read_record(path)
        mesh = folder / record.mesh
        frames = [file for _, file in listed_files(mesh)] if mesh.suffix == ".pvd" else []
    except (LMAError, OSError):
        return set()
    tables = (own["file"] for n, own in record.tables.items() if own["file"] == f"{stem}_{n}.csv")
    files = [path, *FileStates([mesh, *frames]).paths, folder / record.picture]
    return {folder / name for name in tables} | {
        file
        for file in files
        if ".." not in file.parts[len(folder.parts) :]
        and (file == folder / f"{stem}{file.suffix}" or folder / stem in file.parents)
    }


@contextmanager
def replacing(record: Path) -> Iterator[None]:
    """Afterwards, remove what is left of the result that had this record."""
    before = files_named_by(record)
    yield
    after = files_named_by(record) if before else set()
    for file in before - after if after else ():
        with suppress(OSError):  # A folder that still holds something stays.
            file.unlink()
            for folder in file.relative_to(record.parent).parents[:-1]:
                (record.parent / folder).rmdir()


def require_free(record: Path, scratch: Path) -> None:
    """Refuse to move files from a scratch folder onto any that are not that result's."""
    own = files_named_by(record)
    if record.exists() and not own:  # What a damaged one had is not known.
        return
    for file in filter(Path.is_file, sorted(scratch.rglob("*"))):
        if (target := record.parent / file.relative_to(scratch)).exists() and target not in own:
            raise LMAError(
                f"'{target}' is there already, and is not part of a saved result. Choose another "
                "name, or remove it."
            )
    if record.with_suffix(".pvd") in own and not (scratch / f"{record.stem}.pvd").exists():
        raise LMAError(
            f"'{record}' is a series, and one step would replace all of it. Choose another name, "
            "or remove it."
        )
