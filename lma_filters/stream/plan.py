"""What an analysis and a frame each need, and the plan that is made from that."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..communicator import Communicator
from ..series.source import WantedLoads
from ..series.velocity import Velocity
from ..series.window import Window
from ..settings import FlowSettings

if TYPE_CHECKING:  # The filters import this file before they need numba.
    from ..mesh.space import Space
    from ..tracing.method import Method
    from .stages import Repeat, Stage


class Needs(NamedTuple):
    """What an analysis asks of a run."""

    frame: str | None = None  # the filter's Frame setting; without one, the frame is Material
    velocity: bool = True  # Each step has the velocity. If the frame traces, it has so anyway.
    arrays: tuple[str, ...] | None = ()  # the further arrays of each step, or None for all
    extended: tuple[str, ...] = ()  # more, which patches and solid blocks give too, or they alone
    loads: WantedLoads | None = None  # Each step has this `wall`.
    patches: bool = False  # Each step's topology has its `patches`.
    stage: Stage | None = None  # It adds to each step as that is read, for the reruns too.
    mesh_velocity: bool = False  # It takes the mesh's own velocity, in the units of the flow's.
    releases: bool = False  # It reads the Seeds again at later times.
    sliding: bool = False  # The window runs to the input's last step, and a pass covers a part.
    estimates_error: bool = False  # It heeds the setting Estimate Error.
    bytes_per_seed: int = 0  # what the consumers hold, for the estimate of memory
    share_of_work: float = 1.0  # how far the progress bar has come when the pass ends
    takes_steady: bool = False  # One time step has a meaning for it, in any frame.
    seeds_cure: str = "Move the Seeds into it."  # for seeds that all lie outside the mesh
    refuses_traced: str | None = None  # the error for the tracer's output, if that cannot serve


class FrameNeeds(NamedTuple):
    """What a frame declares about itself. All else that differs between frames follows from it."""

    # Its points are particles that the velocity moves, so walls and outlets matter.
    traces: bool = False
    # Its points are the input's own at every step. Without Seeds it then searches no cells, and
    # the values in the cells can be used as they are.
    on_own_points: bool = False
    # Its points do not move unless the input's mesh does, so a steady input shows it nothing.
    rests: bool = False
    # The input's points are particles already, so its cells are not those of a solver's mesh.
    traced: bool = False
    # They are measured tracks, which have no cells and are spread unevenly.
    measured: bool = False


@dataclass(frozen=True)
class Plan:
    """All that is settled before the first step passes. It does not change afterwards."""

    settings: FlowSettings
    needs: Needs
    frame: FrameNeeds
    asked: Window  # the window as the settings give it
    window: Window  # the same, with the snapshots that are taken
    repeats: Mapping[float, float]  # with Cycle, the input's own time for each of the steps
    space: Space
    method: Method
    velocity: Velocity | None  # the arrays that the velocity is made of, if it is read
    widths: Mapping[str, int]  # the number of components of each array that is read
    has_seeds: bool  # The reference mesh is the Seeds, and not the input's own mesh.
    comm: Communicator
    passing: Repeat | None = None  # With Cycle, it turns a rotor on by whole blade passings.

    def own_time(self, time: float) -> float:
        """Return the input's own time for one of the window's steps."""
        return self.repeats.get(time, time)


def locates(frame: FrameNeeds, has_seeds: bool) -> bool:
    """Say whether points must be found in the input's cells."""
    return has_seeds or not frame.on_own_points
