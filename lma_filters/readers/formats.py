"""Tells a file's format, by its name or else by its first bytes."""

from __future__ import annotations

import re
from pathlib import Path

from ..errors import LMAError
from .names import LISTS
from .results import RESULT, read_record

NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
TEXT = (".tec", ".tp", ".dat", ".vec", ".txt", ".csv", ".tsv", ".plt")
GRID, SOLUTION, FUNCTIONS = (".xyz", ".x", ".g", ".p3d"), (".q",), (".f", ".fun")
PLOT3D = (*GRID, *SOLUTION, *FUNCTIONS)
XML = (".vti", ".vtr", ".vts", ".vtu", ".vtp", ".pvti", ".pvtr", ".pvts", ".pvtu", ".pvtp")
FOAM, XDMF, EXODUS = (".foam", ".openfoam"), (".xdmf", ".xmf"), (".e", ".ex2", ".exo", ".exii")
_OTHERS = ".vtm .vtpd .vtpc .vtk .vtkhdf .hdf .case .encas .cgns .inp .cas .cas.h5"
KNOWN = (*LISTS, *XML, *_OTHERS.split(), *FOAM, *XDMF, *EXODUS, *PLOT3D, *NETCDF, *TEXT)
_MATRICES = (".mat", ".npy", ".npz", ".h5", ".hdf5")
# These names count their files at the end: Exodus's continuations and pieces, and OVERFLOW's steps.
_COUNTED = {
    r".*\.(?:e|exo|ex2)(?:-s\.?\d+)?(?:\.\d+\.\d+)?": ".e",
    r"x\.(?:\d+|save)|grid\.in": ".x",
    r"q\.(?:\d+|save|restart)": ".q",
    r".*\.cas\.h5": ".cas.h5",
}
_SIGNATURES = {b"CDF\x01": ".nc", b"CDF\x02": ".nc", b"CDF\x05": ".nc", b"\x89HDF": ".nc"}


def format_of(path: Path) -> str:
    """Return the one of the `KNOWN` endings that stands for a file's format."""
    name, suffix = path.name.lower(), path.suffix.lower()
    if suffix in FOAM and is_case(path.parent):  # The reader looks only at its folder.
        return suffix
    if path.is_dir():
        raise LMAError(f"'{path}' is a folder, and no OpenFOAM case. Give the files in it.")
    if not path.is_file():
        raise LMAError(f"There is no file '{path}'. Check the path.")
    suffix = next((own for names, own in _COUNTED.items() if re.fullmatch(names, name)), suffix)
    if suffix in KNOWN:
        return suffix
    if suffix in _MATRICES:
        raise LMAError(
            f"'{path}' holds plain arrays, and does not say which is what. Load it in Python, and "
            "give them to TimeSeries.from_arrays, as 'Snapshot matrices' in docs/measurements.md "
            "shows."
        )
    with path.open("rb") as file:
        if found := _SIGNATURES.get(file.read(4)):
            return found
    raise LMAError(f"'{path}' has no known ending. These are read: {' '.join(KNOWN)}")


def is_case(folder: Path) -> bool:
    """Say whether a folder is an OpenFOAM case."""
    return (folder / "system" / "controlDict").is_file()


def meant(paths: list[Path]) -> list[Path]:
    """Return the files that some paths stand for.

    Those are a case's file for its folder, the mesh of a saved result, and the continuations of a
    single Exodus file.
    """
    found = [path / "case.foam" if is_case(path) else path for path in paths]
    found = [p.parent / read_record(p).mesh if p.suffix.lower() == RESULT else p for p in found]
    if len(found) == 1 and found[0].suffix.lower() in EXODUS and found[0].is_file():
        later = re.compile(re.escape(found[0].name) + r"-s\.?\d+")
        found += sorted(path for path in found[0].parent.iterdir() if later.fullmatch(path.name))
    return found
