"""Tells from their names alone which arrays a run needs, so that a reader can skip the rest."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable

from .source import Wanted
from .velocity import may_be_velocity, velocity_names

# An array of the points' ids is named like this, in lower case.
ID_NAME = r"(global|particle|pedigree)?[ _]?(point|node)?[ _]?id[sp]?"

TRACK_ID = "TrackID"  # Measured tracks have their ids in this array.
FROM_POSITIONS = "LMA_FromPositions"  # They have this field data if their velocity was made so.

CELL_TYPES = "cellTypes"  # OpenFOAM marks the holes of an overset mesh in this array.

# This says whether an array of some name is to be read.
Selection = Callable[[str], bool]

# A reader that can add a displacement to its points does so if this name is selected.
DISPLACED = "vtkDisplacedPoints"


def every_array(name: str) -> bool:
    return True


def no_array(name: str) -> bool:
    return False


def only(names: Iterable[str], any_velocity: bool = False) -> Selection:
    """Select some arrays and, with `any_velocity`, all that are named like a velocity's.

    Ghost marks, masks and ids are always selected, since they say what the others' values mean.
    """
    chosen = frozenset(names)

    def selects(name: str) -> bool:
        marks = name.startswith("vtk") or name == CELL_TYPES or re.fullmatch(ID_NAME, name.lower())
        return bool(name in chosen or marks or (any_velocity and may_be_velocity(name)))

    return selects


def undisplaced(selection: Selection) -> Selection:
    """Select the same arrays on the mesh at rest, for a filter that adds a displacement itself."""
    return lambda name: name != DISPLACED and selection(name)


def named_in(wanted: Wanted) -> Collection[str]:
    """Return the names of the arrays that are asked for by name."""
    velocity = velocity_names(wanted.velocity) if wanted.needs_velocity else ()
    names = (*(wanted.arrays or ()), *wanted.on_any_block, wanted.displacement)
    return {*filter(None, names), *velocity}
