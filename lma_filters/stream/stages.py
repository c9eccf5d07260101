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
Repeat = Callable[[Step, int], Step]  # It gives a step as it is some Cycles later.


def chained(read: Read, stages: Sequence[Stage]) -> Read:
    """Return the function that reads a step and takes it through the stages, in their order."""
    for stage in stages:
        read = partial(_through, stage, read)
    return read


def _through(stage: Stage, read: Read, time: float) -> Step:
    return stage(time, read)


def cycle(repeats: Mapping[float, float], period: float, repeat: Repeat | None) -> Stage:
    """Make the stage that repeats one period. `repeats` gives the input's own time for each."""

    def stage(time: float, read: Read) -> Step:
        # Each repeat is a step of its own, since what is derived from one is kept by its identity.
        step = replace(read(repeats[time]))
        return repeat(step, round((time - repeats[time]) / period)) if repeat else step

    return stage


def halo(space: Space, sharing: bool, later: Callable[[float], Step | None]) -> Stage:
    """Make the stage that adds the neighbouring processes' nearest cells to a piece.

    With `sharing`, a mesh that is all on one process is shared out between them. `later`
    gives a step that follows a time, which shows where the mesh slides.
    """
    from ..parallel.halos import Halos

    halos = Halos(sharing)

    def stage(time: float, read: Read) -> Step:
        step = read(time)
        if step.geometry.topology.dimension < 2:
            return step
        return halos.around(step, space, partial(later, time))

    return stage
