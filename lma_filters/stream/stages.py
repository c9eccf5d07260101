"""The stages that every step passes, between the reader and the frame.

A stage is called with a time and with the function that reads from the stage before it. It returns
the step at that time. It never changes a step in place, because several streams may share it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ..mesh.space import Space
from ..series.step import Step

Read = Callable[[float], Step]
Stage = Callable[[float, Read], Step]


def chained(read: Read, stages: Sequence[Stage]) -> Read:
    """Return the function that reads a step and takes it through the stages, in their order."""
    for stage in stages:
        read = partial(_through, stage, read)
    return read


def _through(stage: Stage, read: Read, time: float) -> Step:
    return stage(time, read)


def cycle(repeats: Mapping[float, float]) -> Stage:
    """Make the stage that repeats one period. `repeats` gives the input's own time for each."""
    # Each repeat is a step of its own, since what is derived from a step is kept by its identity.
    return lambda time, read: replace(read(repeats[time]))


def halo(space: Space, sharing: bool) -> Stage:
    """Make the stage that adds the neighbouring processes' nearest cells to a piece.

    With `sharing`, a mesh that is all on one process is shared out between them.
    """
    from ..parallel.halos import Halos

    halos = Halos(sharing)

    def stage(time: float, read: Read) -> Step:
        step = read(time)
        return halos.around(step, space) if step.geometry.topology.dimension > 1 else step

    return stage
