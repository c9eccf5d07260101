"""The base of the filters that follow a flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from vtkmodules.vtkCommonDataModel import vtkImageData

from ..adapter.output import empty_like
from ..errors import LMAError
from ..frames import FRAMES
from ..readers.entries import Request
from ..results.result import Result
from ..series.selection import every_array, only, undisplaced
from ..series.source import Inputs, Source, Wanted
from ..series.timeline import Timeline
from ..series.velocity import velocity_names
from ..settings import SPEED, STRAIN_RATE, FlowSettings, StorageSettings
from ..stream.plan import Needs
from ..units import seconds
from .coordinates import coordinates, time_unit
from .filter import Filter
from .properties import (
    ArrayList,
    ArrayName,
    BlockNames,
    Choice,
    Flag,
    Folder,
    Number,
    Numbers,
    VelocityNames,
    ZoneNames,
)

if TYPE_CHECKING:
    from ..stream.frame import Frame
    from ..stream.planning import Sampling
    from .seed_grid import SeedGrid

# Where a filter has a Frame setting, the settings of tracing show only for this frame.
_TRACED = ("frame", "material")


S = TypeVar("S", bound=FlowSettings)
T = TypeVar("T", bound=StorageSettings)


def frame_choice(group: str, default: str = next(iter(FRAMES))) -> Choice:
    """Return the Frame setting, which offers every frame that is listed."""
    others = [word for word in FRAMES if word != default]
    meanings = " ".join(meaning for _, meaning in FRAMES.values())
    text = f"The points that the flow is watched from. {meanings}"
    return Choice(default, text, others=tuple(others), group=group)


def integrands(group: str) -> ArrayList:
    """Return the setting Integrate."""
    text = (
        "Arrays to integrate over time along each path, up to its exit. Each gives q_Integral and "
        "q_Maximum. Speed gives the arc length, and StrainRate the dose of shear."
    )
    return ArrayList((), text, offers=(SPEED, STRAIN_RATE), group=group, advanced=True)


class FlowFilter(Filter[S]):
    """The settings that say which flow is followed, how, and for how long."""

    input_ports: ClassVar[tuple[str, ...]] = ("Input", "Seeds")

    velocity = VelocityNames(
        None,
        "The velocity: a vector array, or two or three scalar arrays. By default it is found by "
        "name. Momentum is divided by density.",
        unset="Automatic",
        group="Flow",
    )
    association = Choice(
        "auto",
        "Which to take where an array is both on points and in cells. Auto decomposes the cells' "
        "values in the Mesh frame, and otherwise takes the points'.",
        others=("points", "cells"),
        group="Flow",
        advanced=True,
    )
    coordinates = coordinates("Flow")
    time_unit = time_unit("Flow")
    displacement = ArrayName(
        None,
        "An array that is added to the points, for motion that is stored on a fixed mesh.",
        group="Flow",
        advanced=True,
    )
    fill_value = Number(
        None,
        "A value that marks missing data, as NaN always does. Empty for none.",
        group="Flow",
        advanced=True,
    )
    gaps = Choice(
        "keep",
        "Fill bridges scattered missing values on points, such as rejected PIV vectors, from the "
        "points around. Larger gaps stay, as do points that never have data.",
        others=("fill",),
        group="Flow",
        advanced=True,
    )
    period = Numbers(
        (0.0, 0.0, 0.0),
        "The domain's period along x, y and z; 0 where it is not periodic. An image or "
        "rectilinear grid may stop one cell short of it.",
        least=0,
        group="Flow",
        advanced=True,
    )
    sectors = Number(
        None,
        "The number of meshes like this one that make the whole wheel, as for one blade passage. "
        "Particles pass from one to the next, and their positions go on round the axis.",
        least=1,
        whole=True,
        unset="the whole wheel",
        group="Rotation",
        advanced=True,
    )
    rotation_rate = Number(
        None,
        "The radians per unit of time at which the mesh at rest stands for one that turns, as in a "
        "rotating frame (MRF). The velocity is the absolute one. By default it is read from an "
        "OpenFOAM case, and 0 is no rotation.",
        unset="from an OpenFOAM case",
        group="Rotation",
        advanced=True,
    )
    rotation_zone = ZoneNames(
        (),
        "What turns: the names or patterns of blocks, an array that is not 0 there, or OpenFOAM's "
        "cell zones. By default the whole mesh, or the zone that an OpenFOAM case names.",
        unset="the whole mesh",
        group="Rotation",
        advanced=True,
    )
    axis_origin = Numbers(
        (0.0, 0.0, 0.0),
        "A point on the axis of Sectors, of Rotation Rate and of cylindrical components.",
        group="Rotation",
        advanced=True,
    )
    axis_direction = Numbers(
        (0.0, 0.0, 1.0),
        "The direction of that axis. A positive rate turns about it by the right-hand rule.",
        group="Rotation",
        advanced=True,
    )
    start_time = Number(
        None,
        "The time of the reference configuration. Empty for the first step, or the last one "
        "going backward.",
        unset="the first step; backward, the last",
        group="Time",
    )
    duration = Number(
        None,
        "The length of the window. By default all that is left or, for steady input, three times "
        "the mesh's size over the top speed.",
        positive=True,
        unset="all that is left",
        group="Time",
    )
    cycle = Number(
        None,
        "The period of a periodic flow, such as a heartbeat. The input's last period then repeats "
        "for as long as Duration asks, which is by default one period. A note says how well "
        "the flow repeats.",
        positive=True,
        unset="no repeats",
        group="Time",
        advanced=True,
    )
    direction = Choice(
        "forward",
        "The direction of time. Backward gives the adjoint analysis, and attracting structures.",
        others=("backward",),
        group="Time",
    )
    snapshots = Number(
        None,
        "The number of evenly spaced snapshots, both ends included. By default the input's own "
        "steps, or 101 for steady input.",
        least=2,
        whole=True,
        unset="the input's steps",
        group="Time",
        advanced=True,
    )
    seed_resolution = Number(
        None,
        "The number of seeds along the longest side of an even grid, which is a plane in a 2D "
        "flow. By default the seeds are the mesh's own points, or the Seeds input.",
        least=2,
        whole=True,
        unset="the mesh's own points",
        group="Seeds",
    )
    seed_bounds = Numbers(
        (),
        "The grid's box: the lowest and highest x, y and z, or the four along a 2D flow. By "
        "default the mesh's. Without Seed Resolution it gets about as many seeds as the mesh has "
        "points.",
        unset="the whole mesh",
        group="Seeds",
        advanced=True,
    )
    interpolation = Choice(
        "auto",
        "Auto is cubic in time, and cubic in space on image and rectilinear grids. Linear is "
        "linear in both. Cubic is as Auto, but refuses other meshes.",
        others=("linear", "cubic"),
        group="Tracing",
        advanced=True,
    )
    integrator = Choice(
        "rk4",
        "RK4 chooses each particle's steps from the local cell size and speed. Euler takes one "
        "explicit step from each snapshot to the next.",
        others=("euler",),
        group="Tracing",
        advanced=True,
        shown_when=_TRACED,
    )
    tolerance = Number(
        None,
        "The error that RK4 may make, as a share of the distance that a particle covers. By "
        "default 5e-6, or 1e-6 for steady input. The data's own error comes on top.",
        hidden_when=("integrator", "euler"),
        positive=True,
        unset="automatic",
        group="Tracing",
        advanced=True,
        shown_when=_TRACED,
    )
    outflow = Choice(
        "extend",
        "Extend lets a particle that left carry on with the values at the place where it left. "
        "Stop halts it there, and its results are NaN.",
        others=("stop",),
        group="Tracing",
        advanced=True,
        shown_when=_TRACED,
    )
    walls = BlockNames(
        (),
        "The boundary blocks that hold particles in, by names or patterns such as wing*; all "
        "stands for the rest. Faces that are in neither list are judged by the flow.",
        group="Tracing",
        advanced=True,
        shown_when=_TRACED,
    )
    outlets = BlockNames(
        (),
        "The boundary blocks that let particles go, in the same way. Inlets count as outlets.",
        group="Tracing",
        advanced=True,
        shown_when=_TRACED,
    )
    incompressible = Flag(
        False,
        "Trace a divergence-free field that is fitted to the velocity, so that particles do not "
        "gather on walls in a long run. It takes several times as long.",
        group="Tracing",
        advanced=True,
        shown_when=_TRACED,
    )
    estimate_error = Flag(
        False,
        "Also estimate the error from the data alone, and say whether the time steps or the mesh "
        "limit the result. It takes about three times as long.",
        group="Output",
    )

    _grid: tuple[Any, SeedGrid] | None = None  # what it was made for, and the grid

    def _wants_grid(self) -> bool:
        kinds = type(self).seed_resolution, type(self).seed_bounds
        try:
            return any(kind.checked(getattr(self, kind.name)) for kind in kinds)
        except LMAError:  # `execute` reports it.
            return False

    def _seed_grid(self) -> SeedGrid:
        """Return the grid of seeds over the mesh as it is at the start."""
        from .seed_grid import SeedGrid

        s, upstream = self.settings(), self.upstreams()[0]
        if self.upstream(1):
            raise LMAError(
                "There is a Seeds input, and Seed Resolution or Seed Bounds is set too. Empty "
                "those, or take the input away."
            )
        start = Timeline.of(self.input(), s).own_start
        asked = start, s.displacement, s.seed_resolution, s.seed_bounds
        if self.comm.any(self._grid is None or self._grid[0] != (upstream.stamp, asked)):
            reader = self.input(quiet=True).reader(Wanted(displacement=s.displacement))
            mesh = reader.read(start, exact=False).geometry
            self._grid = (upstream.stamp, asked), SeedGrid.over(mesh, *asked[2:])
        assert self._grid is not None
        return self._grid[1]

    def flow(self) -> Source:
        """Return the input or, of measured tracks, those that span the window."""
        from ..frames.traced import TRACKS
        from ..stream.coordinates import space_of
        from .inputs import Input
        from .tracks import Reading, SpanningTracks

        if not (flow := self.input()).field_data(TRACKS):
            return flow
        if (s := self.settings()).repeats_after:
            raise LMAError("Measured tracks do not repeat. Empty Cycle.")
        space = space_of(flow, s.coordinates)
        if space.is_flat:
            space = replace(space, period=s.period)
        else:
            unit = seconds(s.time_unit) or space.seconds
            space = replace(space, period=(360.0, 0.0, 0.0), seconds=unit)
        is_given = (
            any(s.period)
            or (s.coordinates, s.time_unit) != ("auto", "auto")
            or s.fill_value is not None
        )
        how = Reading(s.gaps == "fill", s.fill_value, space if is_given else None)
        span = Timeline.own_times(flow, s), Timeline.of(flow, s).window(), how
        tracks = SpanningTracks(self.upstreams()[0], *span, self.reporter)
        return Input(tracks, "input", partial(self.reporter.warn, "input"))

    def inputs(self) -> Inputs:
        """Return the flow, and the Seeds input or the seed grid if there is one."""
        from .inputs import Input

        if self._wants_grid():
            warn = partial(self.reporter.warn, "seeds")
            return Inputs(self.flow(), Input(self._seed_grid(), "seeds", warn))
        return Inputs(self.flow(), self.input(1) if self.upstream(1) else None)

    def plan(self, s: S, needs: Needs, sampling: Sampling | None = None) -> Frame:
        """Plan a run for the settings `s`, and return the frame that its consumers watch from.

        `sampling` chooses the snapshots to take, given those that the settings ask for.
        """
        from ..frames.traced import frame_for
        from ..stream.planning import planned

        self.reporter.reset()
        kind = frame_for(self.input(), needs)
        return planned(kind, self.inputs(), s, needs, self.reporter, sampling)

    def arrays_at_start(self, s: S) -> dict[str, int]:
        """Return the number of components of each array that the window's first step has."""
        return self.input().array_widths(Timeline.of(self.input(), s).own_start)

    def arrays_named(self, s: S) -> tuple[str, ...] | None:
        """Return the arrays that the settings name besides the velocity, or None if all are read.

        Files are opened with these alone. One that is missed here costs a second read of one step.
        """
        return ()

    def request(self, s: S) -> Request:
        others = self.arrays_named(s)
        names = (*velocity_names(s.velocity), *(others or ()))
        selection = only(
            filter(None, (*names, s.displacement, *s.rotation_zone)), any_velocity=True
        )
        selection = every_array if others is None else selection
        return replace(
            super().request(s),
            coordinates=s.coordinates,
            arrays=names,
            selection=undisplaced(selection) if s.displacement else selection,
        )

    def moves_points(self) -> bool:
        seeded = self.GetNumberOfInputConnections(1) or self._wants_grid()
        return bool(self.displacement) and not seeded

    def new_mesh(self, inputs: Any) -> Any:
        if self._wants_grid():
            return empty_like(vtkImageData(), self.moves_points())
        return super().new_mesh(inputs)

    def describe(self, inputs: Any, outputs: Sequence[Any]) -> None:
        super().describe(inputs, outputs)
        if self._wants_grid():
            self._seed_grid().describe(outputs[0])

    def run(self, source: Any = None, seeds: Any = None) -> Result:
        """Run on files, a TimeSeries, or a VTK algorithm or dataset. Raises LMAError on a failure.

        An input that is not given stays as it is connected.
        """
        self.connect_all(source, seeds)
        return self._result(None)


class StoringFilter(FlowFilter[T]):
    """One that stores its snapshots, in memory or else on disk."""

    advanced = ("direction", "seed_resolution")

    memory_limit = Number(
        None,
        "The MiB that snapshots may take before they go to disk. By default half of the memory "
        "that the rest of the run leaves free.",
        unset="half of what is free",
        positive=True,
        group="Storage",
        advanced=True,
    )
    scratch_folder = Folder(
        None,
        "Where snapshots go beyond the memory limit. By default the system's temporary folder.",
        unset="the temporary folder",
        group="Storage",
        advanced=True,
    )
