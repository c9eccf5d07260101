"""Gives a filter an OpenFOAM case's patches, and the walls among them by their types."""

from __future__ import annotations

import gzip
import re
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.vtkAlgorithm import VTKPythonAlgorithmBase
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..adapter.blocks import PATCH_ONLY, as_vtk, named_blocks

# The type `patch` says nothing: it may be an outlet or a slip wall, and is judged by the flow.
_WALLS = ("wall", "mappedWall", "symmetry", "symmetryPlane")
_NO_BOUNDARY = ("empty", "wedge", "processor", "processorCyclic")


def patch_types(case: Path) -> dict[str, str]:
    """Of those that have faces. Nothing, for a case that has several regions."""
    types, ending = {}, "constant/polyMesh/boundary"
    for pattern in (ending, ending + ".gz", f"processor*/{ending}", f"processor*/{ending}.gz"):
        for path in case.glob(pattern):
            text = gzip.decompress(path.read_bytes()) if path.suffix else path.read_bytes()
            plain = re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", text.decode("utf-8", "replace"))
            for name, body in re.findall(r"([^\s{}();]+)\s*\{((?:[^{}]|\{[^{}]*\})*)\}", plain):
                kind = re.search(r"\btype\s+(\w+)", body)
                if kind and re.search(r"\bnFaces\s+0*[1-9]", body):
                    types[name] = kind[1]
        if types:
            break
    return types


def with_patches(reader: Any, outlets: Sequence[str]) -> tuple[Any, tuple[str, ...]]:
    """(a source that has the patches too, the names of the walls that are not `outlets`)."""
    types = patch_types(Path(reader.GetFileName()).parent)
    offered = (reader.GetPatchArrayName(i) for i in range(reader.GetNumberOfPatchArrays()))
    arrays = {array.removeprefix("patch/"): array for array in offered}
    names = [name for name, kind in types.items() if kind not in _NO_BOUNDARY and name in arrays]
    for name in names:
        reader.SetPatchArrayStatus(arrays[name], 1)
    source = _PatchesOnly(names)
    source.SetInputConnection(reader.GetOutputPort())
    patterns = [pattern.removeprefix("patch/") for pattern in outlets]
    opened = {name for name in names if any(name == p or fnmatchcase(name, p) for p in patterns)}
    return source, tuple(n for n in names if types[n] in _WALLS and n not in opened)


class _PatchesOnly(VTKPythonAlgorithmBase):
    """Marks the patches, so that the results are on the internal mesh alone."""

    def __init__(self, names: Collection[str]) -> None:
        super().__init__(1, "vtkMultiBlockDataSet", 1, "vtkMultiBlockDataSet")
        self._names = names

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        data = vtkDataObject.GetData(outputs)
        data.ShallowCopy(vtkDataObject.GetData(inputs[0]))
        for names, block in named_blocks(data):
            if block.IsA("vtkPolyData") and names[-1] in self._names:
                block.GetFieldData().AddArray(as_vtk(np.ones(1), PATCH_ONLY))
        return 1
