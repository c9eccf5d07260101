"""Writes the moving box as an OpenFOAM case in binary files, with the velocity in its cells."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from cases import box_points, box_velocity
from large_meshes import hexahedra

from lma_filters.arrays import Array

# The corners of a hexahedron's low and high face along each axis, turning about the outward normal.
_FACES = [((0, 4, 7, 3), (1, 2, 6, 5)), ((0, 1, 5, 4), (3, 7, 6, 2)), ((0, 3, 2, 1), (4, 5, 6, 7))]


def _list(values: Array) -> bytes:
    return b"\n%d\n(%b)\n" % (len(values), values.tobytes())


def _write(path: Path, kind: str, *parts: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"FoamFile {{ version 2.0; format binary; class {kind}; object {path.name}; }}\n"
    path.write_bytes(b"".join([header.encode(), *parts]))


def _write_mesh(folder: Path, size: int) -> None:
    cells, inner, outer = hexahedra(size), [], []
    for axis, (low, high) in enumerate(_FACES):
        stride = (size - 1) ** axis
        places = np.arange(len(cells)) // stride % (size - 1)
        inner.append((own := np.flatnonzero(places < size - 2), cells[own][:, high], own + stride))
        for end, face in ((0, low), (size - 2, high)):
            outer.append((own := np.flatnonzero(places == end), cells[own][:, face]))
    owners, faces, neighbours = map(np.concatenate, zip(*inner, strict=True))
    order = np.argsort(owners, kind="stable")
    owners, faces = map(np.concatenate, zip((owners[order], faces[order]), *outer, strict=True))
    offsets = 4 * np.arange(len(faces) + 1, dtype=np.int32)
    _write(folder / "faces", "faceCompactList", _list(offsets), _list(faces.ravel()))
    _write(folder / "owner", "labelList", _list(owners.astype(np.int32)))
    _write(folder / "neighbour", "labelList", _list(neighbours[order].astype(np.int32)))
    wall = b"type wall; nFaces %d; startFace %d;" % (len(faces) - len(order), len(order))
    _write(folder / "boundary", "polyBoundaryMesh", b"1 ( walls { %b } )\n" % wall)
    _write(folder / "points", "vectorField", _list(box_points(size, 0)))


def write_case(folder: Path, size: int, times: Sequence[float]) -> Path:
    """Write a box with `size` points each way, and return the file that opens it."""
    _write_mesh(folder / "constant" / "polyMesh", size)
    _write(folder / "system" / "controlDict", "dictionary")
    cells = hexahedra(size)
    for time in times:
        x, step = box_points(size, time), folder / f"{time:g}"
        velocity = box_velocity(sum(x[corner] for corner in cells.T) / 8, time)
        _write(step / "polyMesh" / "points", "vectorField", _list(x))
        head = b"dimensions [0 1 -1 0 0 0 0];\ninternalField nonuniform List<vector>"
        walls = b";\nboundaryField { walls { type slip; } }\n"
        _write(step / "U", "volVectorField", head, _list(velocity), walls)
    (folder / "case.foam").touch()
    return folder / "case.foam"
