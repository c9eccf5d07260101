"""A time series rebuilt from modes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..adapter.blocks import as_numpy, blocks
from ..pipeline.algorithm import set_time_steps
from ..pipeline.filter import Filter
from ..pipeline.properties import Band, Flag, Number, Numbers
from ..reporter import Reporter
from ..results.result import Result
from ..series.selection import TRACK_ID, no_array
from ..series.source import Source
from ..series.window import choose_window
from ..settings import ReconstructionSettings
from ..stream.output import Output

if TYPE_CHECKING:
    from ..analysis.modes.reconstruction import Reconstruction


class ModalReconstruction(Filter[ReconstructionSettings]):
    """Rebuilds a time series from the modes of LPOD, LDMD or LSPOD: to animate one mode or a band
    of frequencies, filter noise, refine the time steps or, with LDMD, run on past the window. The
    output lies on the reference mesh, or on a moving one if MovingMesh is given: the reader for the
    mesh frame, or a Lagrangian Tracer for the material frame.

    >>> from lma_filters import LPOD, DoubleGyre, ModalReconstruction
    >>> modes = LPOD(frame="mesh").run(DoubleGyre(resolution=(21, 11), time_steps=16))
    >>> ModalReconstruction(refinement=4).run(modes, time=0.25).keys()
    ['Velocity', 'Valid']
    """

    label = "Modal Reconstruction"
    settings_class = ReconstructionSettings
    ports = ("Series",)
    input_ports = ("Input", "MovingMesh")
    outputs = (
        (0, "...", "Each decomposed array, by its own name; or as `U_Magnitude` or `U_0`."),
        (0, "Valid", "As in the modes."),
    )
    has_time_steps = True

    modes = Numbers(
        (),
        "The numbers of the modes to add up, from 1. By default all that are on the mesh.",
        least=1,
        whole=True,
        unset="all, or such as 2 3",
        group="Reconstruction",
    )
    band = Band(
        (),
        "The lowest and the highest frequency of the modes to add up, for LDMD and LSPOD.",
        least=0,
        unset="all, or such as 0.1 0.3",
        group="Reconstruction",
    )
    omit_mean = Flag(
        False,
        "Leave out the mean, where it was subtracted from the snapshots.",
        group="Reconstruction",
    )
    refinement = Number(
        1,
        "The number of output steps for each of the original ones. The coefficients of LPOD and "
        "LSPOD are interpolated by splines.",
        least=1,
        whole=True,
        group="Time",
    )
    duration = Number(
        None,
        "The length of the series; by default the window's. Only LDMD can go beyond that.",
        unset="the window's",
        positive=True,
        group="Time",
        advanced=True,
    )

    def moves_points(self) -> bool:
        return bool(self.GetNumberOfInputConnections(1))

    def run(self, source: Any = None, moving_mesh: Any = None, time: float | None = None) -> Result:
        """Return the field at a time, by default the first. A failure raises LMAError."""
        self.connect_all(source, moving_mesh)
        return self._result(time)

    def default_time(self) -> float:
        return float(self._kept.times[0])

    def _moving_mesh(self) -> Source:
        """Return that input or, of measured tracks, those that span the modes' window."""
        from ..analysis.modes.expansion import Expansion
        from ..frames.traced import TRACKS
        from ..pipeline.inputs import Input
        from ..pipeline.tracks import Reading, SpanningTracks

        source, upstream, modes = (
            self.input(1, quiet=True),
            self.upstreams()[1],
            self.input(quiet=True),
        )
        upstream.fetch(None, exact=False, selection=no_array)
        if not source.field_data(TRACKS):
            return source
        own, times = sorted(source.times(2)), Expansion.on(modes).times
        sign = int(np.sign(times[-1] - times[0]))
        window = choose_window(own, times[0], abs(times[-1] - times[0]), sign, None, lambda: 0)
        tracks = SpanningTracks(upstream, own, window, Reading(bridges=True), Reporter())
        ids = [b.GetPointData().GetArray(TRACK_ID) for b in blocks(self.upstreams()[0].any_step())]
        if all(each is not None for each in ids):
            tracks.keep(np.concatenate([as_numpy(each)[:, 0] for each in ids]))
        return Input(tracks, "MovingMesh input", lambda text: None)

    def _current(self, s: ReconstructionSettings) -> Reconstruction:
        from ..analysis.modes.reconstruction import Reconstruction

        def build() -> Reconstruction:
            self.upstreams()[0].fetch(None, exact=False)
            moving_mesh = self._moving_mesh() if self.upstream(1) else None
            return Reconstruction(self.input(quiet=True), moving_mesh, s, self.reporter)

        return self.kept(s, build)

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        set_time_steps(outputs[0], sorted(self._current(self.settings()).times))

    def compute(self, s: ReconstructionSettings, time: float | None) -> Output:
        return self._current(s).at(time)
