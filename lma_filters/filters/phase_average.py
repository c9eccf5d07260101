"""The mean cycle of a flow, and the fluctuations about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.phase.times import output_times
from ..errors import LMAError
from ..pipeline.algorithm import set_time_steps
from ..pipeline.flow_filter import StoringFilter, frame_choice
from ..pipeline.properties import ArrayList, Choice, Number
from ..reporter import Message
from ..results.result import Result
from ..series.timeline import Timeline
from ..settings import PhaseSettings
from ..stream.consumer import consume
from ..stream.output import Output

if TYPE_CHECKING:
    from ..analysis.phase.average import Average
    from ..analysis.phase.recorder import Record

_GROUP = "Phase Average"


@dataclass
class _Kept:
    record: Record
    messages: tuple[Message, ...]  # those that were given while it was recorded
    average: tuple[PhaseSettings, Average] | None = None  # with the settings that it is for


class PhaseAverage(StoringFilter[PhaseSettings]):
    """Averages the cycles of a heartbeat, an engine, a rotor or a forced wing. The output is the
    mean cycle as a time series, with the r.m.s. and the stresses about it, or else the whole record
    less that cycle.

    >>> from lma_filters import DoubleGyre, PhaseAverage
    >>> gyre = DoubleGyre(resolution=(21, 11), end_time=30, time_steps=61)
    >>> result = PhaseAverage(cycle=10).run(gyre, time=2.5)
    >>> result.keys()[1:]
    ['Velocity_Mean', 'Velocity_Coherent', 'Velocity_RMS', 'Velocity_Stress', 'Valid']
    """

    label = "Phase Average"
    settings_class = PhaseSettings
    ports = ("Series", "Cycles")
    outputs = (
        (0, "U ...", "Each array's phase mean, by its own name; or the record less that."),
        (0, "U_Mean U_Coherent", "The mean in time, and the phase mean less that."),
        (0, "U_RMS", "The root mean square of each component about the phase mean."),
        (0, "U_Stress", "The velocity's mean products about it: xx, yy, zz, xy, yz and xz."),
        (0, "Valid", "0 where the velocity, or else the first array, has no data at that phase."),
        (1, "Cycle Time", "Each cycle's number, and when it starts."),
        (1, "Distance", "Its r.m.s. distance from the mean cycle, over the fluctuations' r.m.s."),
        (
            1,
            "Distance_p ...",
            "The same for each array; Distance is for the velocity or the first.",
        ),
    )
    has_time_steps = reads_for_its_times = True
    changes_what_it_keeps = False
    without = ("estimate_error",)

    frame = frame_choice(_GROUP, "mesh")
    cycle = Number(
        None,
        "The period. By default it is found from the mesh's motion, or else from the leading tone.",
        positive=True,
        unset="found from the data",
        group=_GROUP,
        keeps_snapshots=True,
    )
    phases = Number(
        None,
        "The number of steps in the mean cycle. By default as many as the input has in one.",
        least=2,
        whole=True,
        unset="as the input's steps",
        hidden_when=("part", "fluctuations"),
        group=_GROUP,
        advanced=True,
        keeps_snapshots=True,
    )
    part = Choice(
        "mean",
        "Mean gives the mean cycle. Fluctuations gives the whole record less its phase mean, for "
        "LPOD or LSPOD in the Mesh frame.",
        others=("fluctuations",),
        group=_GROUP,
        keeps_snapshots=True,
    )
    arrays = ArrayList((), "The arrays to average; by default all.", group=_GROUP, advanced=True)

    def run(self, source: Any = None, seeds: Any = None, time: float | None = None) -> Result:
        """Return the step nearest to a time, by default the first. A failure raises LMAError."""
        self.connect_all(source, seeds)
        return self._result(time)

    def default_time(self) -> float:
        return float(self._kept.average[1].times[0])

    def arrays_named(self, s: PhaseSettings) -> tuple[str, ...] | None:
        return s.arrays or None

    def moves_points(self) -> bool:
        """Seeds that ride with the mesh may move too."""
        seeded = self.GetNumberOfInputConnections(1) or self._wants_grid()
        return str(self.frame or "mesh").lower() == "mesh" if seeded else super().moves_points()

    def _record(self, s: PhaseSettings) -> _Kept:
        from ..analysis.phase.recorder import PhaseRecorder, phase_needs

        if Timeline.of(self.input(), s).steady:
            raise LMAError("The input has one time step, so it has no cycles. Open a time series.")
        frame = self.plan(s, phase_needs(s, self.arrays_at_start(s)))
        if s.cycle:
            output_times(s, frame.plan.window, s.cycle)  # A wrong Cycle is told before the pass.
        (record,) = consume(PhaseRecorder(frame, s))
        frame.stream.close()
        return _Kept(record, self.reporter.messages)

    def _average(self, s: PhaseSettings) -> Average:
        from ..analysis.phase.average import Average
        from ..analysis.phase.period import found_period

        kept = self.kept(s, partial(self._record, s))
        if kept.average is None or kept.average[0] != s:
            kept.average = None
            self.reporter.reset(kept.messages)
            period = s.cycle or found_period(kept.record, self.reporter)
            output = self.GetOutputDataObject(0)
            movable = not (output.IsA("vtkImageData") or output.IsA("vtkRectilinearGrid"))
            kept.average = s, Average(kept.record, s, period, movable, self.reporter)
        return kept.average[1]

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        window = Timeline.of(self.input(), s := self.settings()).window()
        if s.part == "fluctuations":
            times = window.times
        else:  # A period that is not given follows from the whole record.
            times = output_times(s, window, s.cycle) if s.cycle else self._average(s).times
        set_time_steps(outputs[0], np.sort(times))

    def compute(self, s: PhaseSettings, time: float | None) -> Output:
        return self._average(s).at(time)
