"""The monitor of the mesh's motion."""

from __future__ import annotations

import weakref

from ...mesh.geometry import Geometry
from ...reporter import Reporter
from ...series.step import Step
from ..footprint import Footprint


class Motion:
    """Sees whether the mesh moves, and whether its points or cells change."""

    def __init__(self, footprint: Footprint) -> None:
        self.moves = self.remeshed = False
        self._footprint = footprint
        self._first: tuple[weakref.ref[Geometry], object] | None = None

    def look(self, time: float, step: Step) -> None:
        mesh = step.geometry
        first, family = self._first = self._first or (weakref.ref(mesh), mesh.topology.family)
        if first() is not mesh:
            if not self.moves:
                self._footprint.add_motion()
            self.moves = True
            self.remeshed |= mesh.topology.family is not family

    def report(self, reporter: Reporter) -> None:
        """Motion needs no message."""
