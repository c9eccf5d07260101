"""What the first lines of VTK's own files say: their type, size, time and pieces."""

from __future__ import annotations

import html
import math
import re
from pathlib import Path

from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

from ...adapter.output import field_data
from ...errors import LMAError
from ..entries import require_room

_HEADER_BYTES = 4096
_TYPE = (
    r'<VTKFile[^>]*\stype="(P?(?:ImageData|PolyData|(?:Rectilinear|Structured|Unstructured)Grid))"'
)
TIME_NAMES = ("TimeValue", "TIME")  # of the field data that holds a file's time


def _header(path: Path) -> str:
    try:
        with path.open("rb", buffering=0) as file:
            return file.read(_HEADER_BYTES).decode("latin-1")
    except OSError:  # The reader reports it.
        return ""


def xml_type(path: Path) -> str | None:
    """Return the type of dataset that an XML file states."""
    found = re.search(_TYPE, _header(path))
    return found[1] if found else None


def check_size(path: Path) -> None:
    """Refuse a file that declares more points than there is memory for."""
    header = _header(path)
    if found := re.search(r'WholeExtent="((?:\s*-?\d+){6})', header):
        ends = list(map(int, found[1].split()))
        require_room(math.prod(b - a + 1 for a, b in zip(ends[::2], ends[1::2], strict=False)))
    elif found := re.search(
        r'NumberOfPoints="\s*(\d+)|\n(?:POINTS|DIMENSIONS)((?: +\d+)+)', header
    ):
        require_room(math.prod(map(int, (found[1] or found[2]).split())))


def stated_time(path: Path) -> float | bool:
    """Return the time in a file's first lines, or else whether it may have one further on."""
    header, names = _header(path), "|".join(TIME_NAMES)
    if header.startswith("# vtk"):
        found = re.search(rf"\nASCII\s(?s:.*?)\n(?:{names}) 1 1 \w+\s+(\S+)\s", header)
        return float(found[1]) if found else True
    found = re.search(r"(?s)(<VTKFile[^>]*>).*?(<FieldData.*</FieldData>)", header)
    if found is None or 'format="appended"' in found[2]:
        return True
    # The reader would go through all the values that follow, so it gets the field data alone.
    reader, start = vtkXMLPolyDataReader(), re.sub(r'\stype="\w+"', ' type="PolyData"', found[1])
    reader.ReadFromInputStringOn()
    piece = '<Piece NumberOfPoints="0"/>'
    reader.SetInputString(f"{start}<PolyData>{found[2]}{piece}</PolyData></VTKFile>")
    reader.Update()
    times = (field_data(reader.GetOutput(), name) for name in TIME_NAMES)
    return next((float(time[0]) for time in times if time), False)


def pieces_of(path: Path) -> list[Path]:
    """Return the pieces that a parallel XML file names, all of which must be there."""
    names = re.findall(r'\bSource="([^"]*)"', path.read_text("utf-8", "replace"))
    pieces = [path.parent / html.unescape(name) for name in names]
    for piece in pieces:
        if not piece.is_file():
            raise LMAError(
                f"'{path}' has the piece '{piece.name}', which is not there. Put it back."
            )
    return pieces
