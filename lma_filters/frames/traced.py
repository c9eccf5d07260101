"""The frame of input that comes from Lagrangian Tracer, whose points are particles already.

The tracer marks its output in the field data. Such input takes this frame in place of Material and
Mesh, so it is never traced again.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import LMAError
from ..series.source import Inputs, Source, Wanted
from ..series.status import IN_FLOW, SEEDED_OUTSIDE
from ..series.timeline import Timeline
from ..settings import FlowSettings
from ..stream.frame import Frame, Of
from ..stream.losses import tell_of_losses
from ..stream.plan import FrameNeeds, Needs
from . import frame_class
from .mesh import MeshFrame

TRACKS = "LMA_Tracks"  # Measured tracks have this field data, besides the tracer's mark.


class Traced(NamedTuple):
    """What the tracer says of its output."""

    sign: int  # 1 if it went forward in time, and -1 if backward
    extend: bool  # Particles that left were carried on.
    velocity: tuple[str, ...]  # the names of the velocity's arrays

    def entries(self) -> dict[str, Any]:
        """Return the mark, as field data."""
        return {"LMA_Traced": [self.sign, int(self.extend)], "LMA_Velocity": self.velocity}

    @classmethod
    def on(cls, source: Source) -> Traced | None:
        """Return the mark that an input has, if any."""
        if not (values := source.field_data("LMA_Traced")):
            return None
        return cls(int(values[0]), bool(values[1]), tuple(source.field_data("LMA_Velocity") or ()))


class TracedFrame(MeshFrame):
    """It follows the input's points, and takes what became of them from the array `Status`."""

    needs = FrameNeeds(on_own_points=True, traced=True)
    _worst: Array | None = None

    @classmethod
    def timeline(cls, flow: Source, s: FlowSettings, sliding: bool) -> Timeline:
        """A backward trace has its reference configuration at its last time, so it starts there."""
        if s.repeats_after and len(flow.times(2)) > 1:
            raise LMAError(
                "Particles do not repeat with the flow. Set Cycle on the tracer instead."
            )
        mark = Traced.on(flow)
        if mark and mark.sign < 0:
            s = replace(s, direction="backward")
        return super().timeline(flow, s, sliding)

    @classmethod
    def wanted(cls, inputs: Inputs, s: FlowSettings, needs: Needs) -> Wanted:
        """The velocity is by default the one that was traced, and `Status` is read too."""
        # An analysis that reads no array takes gradients of the points' own paths.
        samples = inputs.seeds is not None or not (needs.velocity or needs.arrays or needs.extended)
        wanted = replace(super().wanted(inputs, s, needs), cell_values=False, samples=samples)
        mark, present = Traced.on(inputs.flow), inputs.flow.array_widths()
        if s.velocity is None and mark and all(name in present for name in mark.velocity):
            wanted = replace(wanted, velocity=mark.velocity or None)
        if wanted.arrays is not None and "Status" in present:
            wanted = replace(wanted, arrays=(*wanted.arrays, "Status"))
        return wanted

    @property
    def status(self) -> Array:
        return super().status if self._worst is None else self._worst

    def values(self, elapsed: float, of: Of) -> Array:
        values = super().values(elapsed, of)
        if (status := self.stream.series.nearest(elapsed).arrays.get("Status")) is not None:
            # A seed between particles counts as lost if any of them is, so this rounds up.
            status = np.nan_to_num(self.on_seeds(status)[:, 0], nan=SEEDED_OUTSIDE)
            status = np.ceil(status - 1e-9).clip(IN_FLOW, SEEDED_OUTSIDE).astype(np.uint8)
            self._worst = np.maximum(self.status, status)
        return values

    def report(self) -> None:
        """The tracer has counted the losses, so they are told of only if a result rests on them."""
        if self.reliance is not None:
            tell_of_losses(self.reporter, self.plan, self.status, self.reliance)


class TrackFrame(TracedFrame):
    """It follows measured tracks. One of their columns may be named Status, and is not ours."""

    needs = FrameNeeds(on_own_points=True, traced=True, measured=True)

    def values(self, elapsed: float, of: Of) -> Array:
        return MeshFrame.values(self, elapsed, of)


def frame_for(flow: Source, needs: Needs) -> type[Frame]:
    """Return the frame that an analysis asks for, or the traced one if the input calls for it."""
    word = needs.frame or "material"
    asked = frame_class(word)
    if Traced.on(flow) is None:
        return asked
    if flow.field_data(TRACKS):
        if (
            needs.refuses_traced
            or needs.sliding
            or not (asked.needs.traces or asked.needs.on_own_points)
        ):
            raise LMAError(
                "The input is measured tracks, which give no flow between them. Use LPOD, LDMD or "
                "LSPOD in the Material frame, or FTLE without Sliding and Estimate Error."
            )
        return TrackFrame
    if needs.refuses_traced:
        raise LMAError(needs.refuses_traced)
    if not (asked.needs.traces or asked.needs.on_own_points):
        raise LMAError(
            "The input comes from Lagrangian Tracer, whose points move with the fluid. For the "
            f"{word.title()} frame, connect this filter to the tracer's input."
        )
    return TracedFrame
