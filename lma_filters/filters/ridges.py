"""The ridges of a scalar field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

from ..adapter.blocks import active_scalars, array_widths, blocks
from ..errors import LMAError
from ..pipeline.coordinates import coordinates
from ..pipeline.filter import Filter
from ..pipeline.properties import ArrayName, Number
from ..readers.entries import Request
from ..results.result import Result
from ..series.source import Wanted
from ..settings import RidgeSettings
from ..stream.output import Output


class Ridges(Filter[RidgeSettings]):
    """Extracts the ridges of FTLE or of any other scalar: curves in 2D, and surfaces in 3D. It
    follows the input's time steps.

    >>> from lma_filters import FTLE, DoubleGyre, Ridges
    >>> ftle = FTLE(duration=10).run(DoubleGyre(resolution=(121, 61), time_steps=61))
    >>> Ridges(minimum_length=0.5).run(ftle).keys()
    ['FTLE', 'Strength', 'Length', 'RidgeId', 'Valid']
    """

    label = "Ridges"
    settings_class = RidgeSettings
    ports = ("Ridges",)
    outputs = (
        (0, "...", "The scalar. One named like those below gains the ending `_Input`."),
        (0, "Strength", "Minus its second derivative across the ridge. On the globe, per m²."),
        (
            0,
            "Length",
            "Of the whole ridge; for a surface, the root of its area. On the globe, in m.",
        ),
        (0, "RidgeId", "0 for the longest ridge, 1 for the next, and so on."),
        (0, "Valid", "If the input has it: 0 where the ridge rests on a point that is not valid."),
    )
    has_time_steps = True
    reads_one_step = True

    array = ArrayName(
        None, "The scalar. By default the active one.", unset="The active scalar", group="Ridges"
    )
    coordinates = coordinates("Ridges")
    smoothing = Number(
        0,
        "How often to average the scalar with its neighbours first, for noisy data.",
        least=0,
        whole=True,
        group="Ridges",
    )
    minimum_value = Number(
        None, "Leave out where the scalar is lower than this.", unset="no limit", group="Selection"
    )
    minimum_strength = Number(
        None,
        "Leave out where Strength is lower than this. By default a fiftieth of the strongest, "
        "with allowance for the cells' sizes; ridges that rise less than a tenth as far above "
        "their surroundings as the most prominent one are then left out too.",
        least=0,
        unset="the faint ones and ripples",
        group="Selection",
        advanced=True,
    )
    minimum_length = Number(
        None,
        "Leave out ridges whose Length is below this. By default the specks, of a few cells each.",
        least=0,
        unset="a few cells",
        group="Selection",
        advanced=True,
    )

    def run(self, source: Any = None, time: float | None = None) -> Result:
        """Return the ridges at a time, by default the input's own. A failure raises LMAError."""
        self.connect_all(source)
        return self._result(time)

    def new_mesh(self, inputs: Any) -> Any:
        return vtkPolyData()

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        outputs[0].Remove(Pipeline.WHOLE_EXTENT())
        for key in (Pipeline.TIME_STEPS(), Pipeline.TIME_RANGE()):
            outputs[0].CopyEntry(inputs[0].GetInformationObject(0), key)

    def request(self, s: RidgeSettings) -> Request:
        arrays = (s.array,) if s.array else ()
        return replace(super().request(s), coordinates=s.coordinates, arrays=arrays)

    def compute(self, s: RidgeSettings, time: float | None) -> Output:
        from ..adapter.steps import StepReader
        from ..analysis.ridges import choose_scalar, find_ridges
        from ..stream.coordinates import space_of

        self.reporter.reset()
        data = self.upstreams()[0].fetch(time, exact=False)
        space, parts = space_of(self.input(), s.coordinates), blocks(data)
        if (holders := sum(self.comm.gather(bool(parts)))) > 1:
            raise LMAError(
                "A ridge's length cannot be measured across processes. Gather the input on one "
                "with Aggregate Dataset first."
            )
        if holders and not parts:
            return Output(np.zeros((0, 2), int), {}, "")
        widths = array_widths(parts)
        name = choose_scalar(s.array, widths, active_scalars(parts)) if holders else ""
        arrays = (name, *["Valid"] * (widths.get("Valid") == 1))
        wanted = Wanted(arrays=arrays, samples=True)
        step = StepReader(wanted, partial(self.reporter.warn, "input")).read(data)
        return find_ridges(step, name, space, s, self.reporter)
