"""CGNS files: all their bases and patches, and the zones that belong to each time."""

from __future__ import annotations

import mmap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet

from ...adapter.blocks import PATCH_ONLY, as_vtk, named_blocks
from ...errors import LMAError

# For each base that lists them, these are the zones of each time. A steady base has no times.
Zones = dict[str, dict[float, set[str]]]
_FAMILY = b"FamilySpecified"


def zone_pointers(path: Path) -> Zones:
    """Return what the bases' ZonePointers say, which VTK's reader does not heed."""
    import h5py

    if not h5py.is_hdf5(path):
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data.find(b"ZonePointers") < 0:
                return {}
        raise LMAError(
            f"'{path}' lists the zones of each step, which can be read only from CGNS's HDF5 form. "
            "Convert it with `cgnsconvert -h`."
        )
    found: Zones = {}
    with h5py.File(path, "r") as file:
        for name, base in file.items():
            if not isinstance(base, h5py.Group):
                continue
            nodes = [node for node in base.values() if isinstance(node, h5py.Group)]
            labels = [node.attrs.get("label") for node in nodes]
            if b"Zone_t" in labels and b"BaseIterativeData_t" not in labels:
                found[name] = {}
            for node in nodes:
                if {"ZonePointers", "TimeValues"} <= node.keys():
                    times, letters = (
                        node[key][" data"][()] for key in ("TimeValues", "ZonePointers")
                    )
                    steps = np.reshape(letters, (np.size(times), -1, np.shape(letters)[-1]))
                    zones = [
                        {row.tobytes().decode().strip("\0 ").rpartition("/")[2] for row in step}
                        for step in steps
                    ]
                    found[name] = dict(zip(np.ravel(times).tolist(), zones, strict=True))
    return found


def with_families(path: Path, folder: Path) -> Path | None:
    """Return a file that links to another's data, and gives each of its patches a family.

    VTK's reader skips a patch of any type but FamilySpecified. If there is none, this is None.
    """
    import h5py

    def children(node: Any, label: bytes) -> list[Any]:
        groups = (child for child in node.values() if isinstance(child, h5py.Group))
        return [child for child in groups if child.attrs.get("label") == label]

    def copy(source: Any, target: Any) -> None:
        for key, value in source.attrs.items():  # A name must keep the zeros that end it.
            target.attrs.create(key, value, dtype=source.attrs.get_id(key).dtype)
        for name in source:
            if (own := f"{source.name.rstrip('/')}/{name}") in above:
                copy(source[name], target.create_group(name, track_order=True))
            elif source.name not in skipped or name != " data":
                target[name] = h5py.ExternalLink(str(path.resolve()), own)
        if source.name in skipped:
            target[" data"] = np.frombuffer(_FAMILY, np.int8)

    if not h5py.is_hdf5(path):
        return None
    with h5py.File(path, "r") as file:
        nodes = [file]
        for label in (b"CGNSBase_t", b"Zone_t", b"ZoneBC_t", b"BC_t"):
            nodes = [child for node in nodes for child in children(node, label)]
        skipped = {node.name for node in nodes if node[" data"][()].tobytes() != _FAMILY}
        if not skipped:
            return None
        above = {name.rsplit("/", depth)[0] for name in skipped for depth in range(4)}
        with h5py.File(folder / path.name, "w", track_order=True) as linked:
            copy(file, linked)
    return folder / path.name


def with_steady_bases(read: Callable[[float | None], Any], pointers: Zones, time: float) -> Any:
    """Return the reader's output at a time, with the steady bases that it gives only at time 0."""
    if not (steady := [name for name, steps in pointers.items() if not steps]):
        return read(time)
    kept = {name: base for name, base in _children(read(0.0)) if name in steady}
    data, result = read(time), vtkMultiBlockDataSet()
    result.GetFieldData().ShallowCopy(data.GetFieldData())
    for name, base in (dict(_children(data)) | kept).items():
        _append(result, name, base)
    return result


def at_time(data: Any, pointers: Zones, time: float | None) -> Any:
    """Return the reader's output with the zones of a time, and with their patches marked.

    A zone's block is its mesh, as it is without patches, and those follow all the bases.
    """
    result, patches = vtkMultiBlockDataSet(), vtkMultiBlockDataSet()
    result.GetFieldData().ShallowCopy(data.GetFieldData())
    for base_name, base in _children(data):
        zones, steps = vtkMultiBlockDataSet(), pointers.get(base_name)
        wanted = steps and steps[min(steps, key=lambda own: abs(own - (time or 0)))]
        for name, zone in _children(base):
            if wanted and name not in wanted:
                continue
            parts = dict(_children(zone))
            _append(zones, name, parts.get("Internal", zone))
            for names, patch in named_blocks(parts.get("Patches")):
                own = patch.NewInstance()
                own.ShallowCopy(patch)
                own.GetFieldData().AddArray(as_vtk(np.ones(1), PATCH_ONLY))
                _append(patches, names[-1], own)
        _append(result, base_name, zones)
    if patches.GetNumberOfBlocks():
        _append(result, "Patches", patches)
    return result


def _children(data: Any) -> list[tuple[str, Any]]:
    count = data.GetNumberOfBlocks() if data is not None and data.IsA("vtkMultiBlockDataSet") else 0
    return [(data.GetMetaData(i).Get(data.NAME()) or "", data.GetBlock(i)) for i in range(count)]


def _append(data: Any, name: str, block: Any) -> None:
    data.SetBlock(index := data.GetNumberOfBlocks(), block)
    data.GetMetaData(index).Set(data.NAME(), name)
