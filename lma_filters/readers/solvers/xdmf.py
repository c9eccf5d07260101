"""Checks XDMF files, and rewrites what VTK's reader would misread."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet

from ...adapter.blocks import as_numpy, blocks
from ...errors import LMAError

# For each 2D geometry of a lattice: the 3D one.
_IN_SPACE = {"VXVY": "VXVYVZ", "ORIGIN_DXDY": "ORIGIN_DXDYDZ"}


def _root(path: Path) -> Any:
    try:
        return ElementTree.parse(path).getroot()
    except ElementTree.ParseError:
        return ElementTree.Element("Xdmf")  # The reader reports it.


def _grids(path: Path) -> list[Any]:
    return list(_root(path).findall("Domain/Grid"))


def _is_temporal(grid: Any) -> bool:
    return bool(grid.get("CollectionType", "").lower() == "temporal")


def lacks_times(path: Path) -> bool:
    """Say whether it has a series whose steps do not tell their times."""
    series = filter(_is_temporal, _root(path).iter("Grid"))
    return any(len(grid.findall("Grid")) > 1 and grid.find(".//Time") is None for grid in series)


def mended(path: Path) -> bytes | None:
    """Return the file as the reader needs it, to be read from anywhere; None if it is fine."""
    root, is_changed = _root(path), False
    if any(a.get("ItemType") == "FiniteElementFunction" for a in root.iter("Attribute")):
        raise LMAError(
            f"'{path}' is a FEniCS checkpoint, whose FiniteElementFunction has no values at the "
            "points. Write it with XDMFFile.write or write_function, and not write_checkpoint."
        )
    for item in root.iter("DataItem"):
        if item.get("Format", "").upper() in ("HDF", "BINARY") and (
            text := (item.text or "").strip()
        ):
            name, inner = re.fullmatch(r"(?s)(.{2,}?)(:[^:\\]*)?", text).groups("")  # type: ignore[union-attr]
            if not (heavy := path.parent / name).is_file():
                raise LMAError(
                    f"'{path}' keeps its values in '{name}', which is not there. Put it beside it."
                )
            item.text = f"{heavy.resolve()}{inner}"
    for element in root.iter():
        if element.get("href"):
            element.set("href", str((path.parent / element.get("href")).resolve()))
    for grid in root.iter("Grid"):
        if _is_temporal(grid) and grid.find(".//Time") is None:
            for number, step in enumerate(grid.findall("Grid")):
                ElementTree.SubElement(step, "Time", Value=str(number))
                is_changed = True
        is_changed |= _as_one_layer(grid)
    return ElementTree.tostring(root) if is_changed else None


def _as_one_layer(grid: Any) -> bool:
    """Make a 2D structured grid a 3D one, and return whether it was one.

    The reader takes a 2D grid's vectors for a third dimension, and lays an even grid along y and z.
    """
    topology, geometry = grid.find("Topology"), grid.find("Geometry")
    if topology is None or geometry is None:
        return False
    kind = topology.get("TopologyType") or topology.get("Type", "")
    size = "Dimensions" if "Dimensions" in topology.attrib else "NumberOfElements"
    shape = [int(count) for count in topology.get(size, "").split()]
    if not kind.startswith("2D") or len(shape) != 2:
        return False
    form = (geometry.get("GeometryType") or geometry.get("Type", "")).upper()
    items, attributes = geometry.findall("DataItem"), grid.findall("Attribute/DataItem")
    is_plain = all(item.get("ItemType", "Uniform") == "Uniform" for item in attributes)
    if not is_plain or (
        form == "ORIGIN_DXDY" and any(i.get("Format", "XML") != "XML" for i in items)
    ):
        return False
    if form == "VXVY":
        ElementTree.SubElement(geometry, "DataItem", Dimensions="1", Format="XML").text = "0"
    for item, first in zip(items if form == "ORIGIN_DXDY" else (), "01", strict=False):
        item.text, item.attrib["Dimensions"] = f"{first} {item.text}", "3"
    for element, key, value in (
        (topology, "TopologyType", "3" + kind[1:]),
        (geometry, "GeometryType", _IN_SPACE.get(form, form)),
    ):
        element.attrib.pop("Type", None)
        element.set(key, value)
    topology.set(size, f"1 {shape[0]} {shape[1]}")
    for attribute in grid.findall("Attribute"):
        own = [count - (attribute.get("Center") == "Cell") for count in shape]
        for item in attribute.findall("DataItem"):
            width = math.prod(map(int, item.get("Dimensions", "0").split())) // max(
                math.prod(own), 1
            )
            item.set("Dimensions", f"1 {own[0]} {own[1]}" + f" {width}" * (width > 1))
    return True


def repeats_its_mesh(path: Path) -> bool:
    """Say whether an XDMF file has other grids beside a series, as dolfinx and meshio write."""
    grids = _grids(path)
    return len(grids) > 1 and any(map(_is_temporal, grids))


def merged(data: Any, path: Path) -> Any:
    """Merge an XDMF file's blocks that have the same points and cells, with the arrays of all."""
    # The reader gives the other grids the first one's arrays too, as they are at its first step.
    declared = [{a.get("Name") for a in grid.iter("Attribute")} for grid in _grids(path)]
    parts = [(data, set().union(*declared))]
    if data.IsA("vtkMultiBlockDataSet") and data.GetNumberOfBlocks() == len(declared):
        parts = [(data.GetBlock(index), names) for index, names in enumerate(declared) if names]
    found: dict[Any, Any] = {}
    for block, names in ((block, names) for part, names in parts for block in blocks(part)):
        points = (
            as_numpy(block.GetPoints().GetData()).tobytes() if block.IsA("vtkPointSet") else b""
        )
        key = points, block.GetBounds(), block.GetNumberOfCells()
        if key not in found:
            found[key] = block.NewInstance()
            found[key].CopyStructure(block)
        for own, other in (
            (found[key].GetPointData(), block.GetPointData()),
            (found[key].GetCellData(), block.GetCellData()),
        ):
            for index in range(other.GetNumberOfArrays()):
                if other.GetArrayName(index) in names or None in names:
                    own.AddArray(other.GetAbstractArray(index))
    result = vtkMultiBlockDataSet()
    for index, block in enumerate(found.values()):
        result.SetBlock(index, block)
    return result
