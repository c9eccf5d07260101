"""Notices a motion that is stored in an array, on a mesh at rest, and that no setting names."""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ...adapter.blocks import as_numpy, blocks, numeric_arrays
from ...mesh.geometry import Geometry
from ...series.selection import Selection
from ...series.source import Wanted

_NAME = re.compile(
    r"(?i)(?:mesh|point|grid|ale)?[ _]?(?:disp(?:l|lacements?)?|deformation)(?:[ _]?[xyz]|_)?"
)


class Unheeded:
    """Watches such arrays for as long as the mesh is at rest, in a run that finds points in it."""

    def __init__(self, wanted: Wanted, warn: Callable[[str], None]) -> None:
        self._is_active = wanted.samples and wanted.needs_velocity and not wanted.displacement
        self._warn = warn
        self._first: tuple[Geometry, dict[str, int]] | None = None

    def added_to(self, selection: Selection) -> Selection:
        """Return a selection that takes these arrays too, while they are watched."""
        if not self._is_active:
            return selection
        return lambda name: selection(name) or bool(_NAME.fullmatch(name))

    def look(self, data: Any, mesh: Geometry) -> None:
        if not self._is_active:
            return
        sums: dict[str, int] = {}
        for block in blocks(data):
            for name, array in numeric_arrays(block.GetPointData()).items():
                if _NAME.fullmatch(name):
                    sums[name] = zlib.crc32(
                        np.ascontiguousarray(as_numpy(array)).data, sums.get(name, 0)
                    )
        first, before = self._first = self._first or (mesh, sums)
        changed = [name for name in sums if sums[name] != before.get(name, sums[name])]
        if changed and mesh is first:
            self._warn(
                f"The mesh is at rest, but its array '{changed[0]}' changes in time. If that is "
                "the mesh's motion, set Displacement to it."
            )
        if changed or mesh is not first or not sums:
            self._is_active, self._first = False, None
