"""Gives each reader exactly its own time, where a filter after it has changed the times.

Some readers take the last step that is not after the time that they are asked for, and others the
first that is not before it. So the round-off of Temporal Shift Scale fetches the wrong step from
one kind or the other, and no nudge of the time serves both.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

# A time within this share of a step of one of a reader's own is meant as that one. Times are
# snapped to the steps of a window by the same rule.
_ROUND_OFF = 1e-6
# A shift and a scaling, there and back, are four roundings of up to one unit in the last place.
_LAST_PLACES = 4


def mend_round_off(producer: Any, port: int, feeders: Iterable[Any]) -> bool:
    """Pass a producer's request up the pipeline, and mend the time that reaches each reader.

    Return whether any was mended. The data must then be updated without passing it up again.
    """
    span = producer.GetOutputInformation(port).Get(Pipeline.TIME_RANGE())
    retimed = [
        (reader, own_port, info)
        for reader in feeders
        if not reader.GetTotalNumberOfInputConnections()
        for own_port in range(reader.GetNumberOfOutputPorts())
        if (info := reader.GetOutputInformation(own_port)).Has(Pipeline.TIME_STEPS())
        and info.Get(Pipeline.TIME_RANGE()) != span
    ]
    if not retimed:
        return False
    executive, mended = producer.GetExecutive(), False
    executive.UpdateInformation()
    executive.PropagateTime(port)
    executive.UpdateTimeDependentInformation(port)
    executive.PropagateUpdateExtent(port)
    for reader, own_port, info in retimed:
        asked = info.Get(Pipeline.UPDATE_TIME_STEP())
        meant = _meant(asked, info.Get(Pipeline.TIME_STEPS()), span)
        if info.Has(Pipeline.UPDATE_TIME_STEP()) and meant != asked:
            info.Set(Pipeline.UPDATE_TIME_STEP(), meant)
            # A reader of a series of files chooses its file at this request.
            reader.GetExecutive().PropagateUpdateExtent(own_port)
            mended = True
    return mended


def _meant(asked: float, steps: tuple[float, ...], span: tuple[float, float] | None) -> float:
    """Return the reader's step that a time misses only by round-off, or else that time.

    `span` is the range of the same steps as the filter gives them. After a large shift, the last
    place of those times is worth much more than that of the reader's.
    """
    times = np.unique(steps)
    nearest = int(np.abs(times - asked).argmin())
    gap = np.diff(times[max(nearest - 1, 0) : nearest + 2]).min(initial=np.inf)
    last_place = np.spacing(abs(asked))
    if span is not None and span[0] != span[1]:
        last_place += np.spacing(np.abs(span).max()) * np.ptp(times) / np.ptp(span)
    room = _ROUND_OFF * gap + _LAST_PLACES * last_place
    return float(times[nearest]) if abs(times[nearest] - asked) <= room else asked
