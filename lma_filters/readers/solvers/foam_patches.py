"""An OpenFOAM case's patches: which bound the flow, and which of those are walls."""

from __future__ import annotations

import gzip
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...adapter.blocks import PATCH_ONLY, as_vtk, rebuilt

# The type `patch` says nothing: it may be an outlet or a slip wall, and is judged by the flow.
_WALLS = ("wall", "mappedWall", "symmetry", "symmetryPlane")
_NO_BOUNDARY = ("empty", "wedge", "processor", "processorCyclic")


def dictionary_text(path: Path) -> str:
    """Return a dictionary without its comments. It may be compressed."""
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", text.decode("utf-8", "replace"))


def patch_types(case: Path) -> dict[str, str]:
    """Return the type of each patch that has faces. A case of several regions gives none."""
    return {name: groups[0] for name, groups in patch_groups(case).items()}


def patch_groups(case: Path) -> dict[str, list[str]]:
    """Return each such patch's type, and then the groups that it is in."""
    types, ending = {}, "constant/polyMesh/boundary"
    for pattern in (ending, ending + ".gz", f"processor*/{ending}", f"processor*/{ending}.gz"):
        for path in case.glob(pattern):
            plain = dictionary_text(path)
            for name, body in re.findall(r"([^\s{}();]+)\s*\{((?:[^{}]|\{[^{}]*\})*)\}", plain):
                kind = re.search(r"\btype\s+(\w+)", body)
                if kind and re.search(r"\bnFaces\s+0*[1-9]", body):
                    groups = re.search(r"\binGroups[^(;]*\(([^)]*)\)", body)
                    types[name] = [kind[1], *(groups[1].split() if groups else ())]
        if types:
            break
    return types


def boundaries(types: Mapping[str, str]) -> list[str]:
    """Return the patches that bound the flow, and do not only close a 2D mesh or a piece."""
    return [name for name, kind in types.items() if kind not in _NO_BOUNDARY]


def walls(types: Mapping[str, str], patches: Collection[str]) -> tuple[str, ...]:
    """Return those of some patches that no particle may cross."""
    return tuple(name for name in patches if types[name] in _WALLS)


def marked(data: Any, patches: Collection[str]) -> Any:
    """Return a step in which some patches are marked, so that no results are put on them."""

    def mark(name: str | None, block: Any) -> Any:
        if not (block.IsA("vtkPolyData") and name in patches):
            return block
        own = block.NewInstance()
        own.ShallowCopy(block)
        own.GetFieldData().AddArray(as_vtk(np.ones(1), PATCH_ONLY))
        return own

    return rebuilt(data, mark)
