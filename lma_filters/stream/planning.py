"""Makes a run's plan from its settings, its needs and one look at the input's first step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from ..errors import LMAError, listing
from ..mesh.space import Space
from ..reporter import Reporter
from ..series.source import Inputs, Source, Wanted, WantedRotor
from ..series.step import Step
from ..series.timeline import Timeline
from ..series.velocity import Velocity
from ..series.window import Window
from ..settings import FlowSettings
from ..tracing.intervals import require_cells
from ..tracing.method import RK4_TOLERANCE, Method
from .coordinates import flow_space
from .footprint import Footprint
from .frame import Frame
from .gaps import Dropouts, warn_of_fill_value
from .monitors import Monitors
from .monitors.periodicity import check_period
from .plan import Needs, Plan, locates
from .rotation.frames import tell_of_rotors, wanted_rotors
from .rotation.passing import blade_passing
from .stream import Stream
from .supply import Supply

Sampling = Callable[[Window], Window]

FLUCTUATIONS = "LMA_Fluctuations"  # This field data marks a record whose mean has been taken off.
_STEADY_CROSSINGS = 3
# A steady flow gets a tighter tolerance. RK4's steps are not cut short there by the input's time
# steps, and its error is not small beside that of interpolating in time.
_STEADY_TOLERANCE = 1e-6


def planned(
    kind: type[Frame],
    inputs: Inputs,
    s: FlowSettings,
    needs: Needs,
    reporter: Reporter,
    sampling: Sampling | None = None,
) -> Frame:
    """Plan a run, and return a frame of the given kind on its stream.

    `sampling` chooses the snapshots to take, given those that the settings ask for.
    """
    flow, frame = inputs.flow, kind.needs
    if s.estimate_error and not needs.estimates_error:
        raise LMAError("This filter gives no estimate of its error. Switch off Estimate Error.")
    timeline = kind.timeline(flow, s, needs.sliding)
    if timeline.steady and frame.rests and not needs.takes_steady:
        raise LMAError(
            f"The input has one time step, so the {str(needs.frame).title()} frame sees too few "
            "snapshots: they are all the same. Set Frame to Material, or open a time series."
        )
    # The settings are checked before anything is read. Only a steady Duration has to wait.
    window = timeline.window()
    # Only what moves relative to the mesh, or with its walls, depends on a rotating frame.
    is_moved = frame.traces or needs.mesh_velocity or needs.loads
    rotors = wanted_rotors(s, flow.case(), reporter) if is_moved and not frame.traced else ()
    supply = _supply(kind, inputs, s, needs, reporter, timeline, rotors)
    first_time = float(window.steps[window.nearest(0.0)])
    first_time = timeline.repeats.get(first_time, first_time)
    if inputs.seeds is None:
        supply.reader.keep_mesh(first_time)
    first, velocity = supply.preview(first_time), supply.reader.velocity

    if first.velocity is not None:
        warn_of_fill_value(first.velocity, reporter)
    reporter.note("input", _description(flow, s, timeline, window, supply, first))
    tell_of_rotors(rotors, velocity, s, reporter)
    if frame.traces and first.geometry.topology.dimension < 2:
        require_cells(first.geometry)
    if frame.traces and flow.field_data(FLUCTUATIONS):
        reporter.warn(
            "frame",
            "The input holds fluctuations alone, so particles that they move are not the fluid's. "
            "Set Frame to Mesh or, to trace, take the whole flow or its mean cycle.",
        )
    if inputs.seeds and len(inputs.seeds.times(2)) > 1 and not needs.releases:
        reporter.note("seeds", "The Seeds have time steps, and are taken as they are at the start.")
    timed = frame.traces or needs.mesh_velocity
    space = flow_space(flow, first.geometry, s, reporter, timed, frame.traced)
    if timeline.steady:
        window = timeline.window(lambda: _steady_duration(first, velocity, space, reporter))
    if window.evened:
        gap = abs(window.knots[1] - window.knots[0])
        text = f"The times are even but for their last digit, so they are taken as {gap:.6g} apart."
        reporter.note("times", text)

    tolerance = s.tolerance or (_STEADY_TOLERANCE if timeline.steady else RK4_TOLERANCE)
    plan = Plan(
        settings=s,
        needs=needs,
        frame=frame,
        asked=window,
        window=sampling(window) if sampling else window,
        repeats=timeline.repeats,
        space=space,
        method=Method(s.interpolation, tolerance, s.incompressible and frame.traces),
        velocity=velocity,
        widths=supply.reader.widths,
        has_seeds=inputs.seeds is not None,
        comm=flow.comm,
    )
    if plan.repeats:
        _hold_a_period(plan, supply)
        plan = replace(plan, passing=blade_passing(plan, supply, reporter))
        check_period(plan, supply, Timeline.own_times(flow, s), reporter)
    return kind(Stream(plan, supply, reporter, Monitors(plan, supply.footprint)))


def _description(
    flow: Source, s: FlowSettings, timeline: Timeline, window: Window, supply: Supply, first: Step
) -> str:
    """Say what the input was understood to hold. The second step shows whether its mesh moves."""
    velocity = supply.reader.velocity
    times, mesh, *rest = flow.description(Timeline.own_times(flow, s), velocity)
    if (index := window.nearest(0.0) + 1) < len(window.steps):
        time = float(window.steps[index])
        before, after = first.geometry, supply.preview(timeline.repeats.get(time, time)).geometry
        does = "moves" if before.topology.family is after.topology.family else "changes its cells"
        mesh += f" In the first step it {'is at rest' if before is after else does}."
    return " ".join([times, mesh, *[f"The velocity is {velocity}."] * bool(velocity), *rest])


def _supply(
    kind: type[Frame],
    inputs: Inputs,
    s: FlowSettings,
    needs: Needs,
    reporter: Reporter,
    timeline: Timeline,
    rotors: tuple[WantedRotor, ...],
) -> Supply:
    """Set up the readers, and the estimate of memory that hears of each mesh they meet."""
    flow, frame, comm = inputs.flow, kind.needs, inputs.flow.comm
    if s.gaps == "fill" and comm.size > 1:
        raise LMAError("Gaps can be filled on one process only. Use one, or set Gaps to Keep.")
    searches = locates(frame, inputs.seeds is not None)
    runs = 3 if s.estimate_error and searches else 1
    footprint = Footprint(comm, searches, frame.traces, needs.bytes_per_seed, timeline.steady, runs)
    wanted = replace(kind.wanted(inputs, s, needs), rotors=rotors, case=flow.case())
    if frame.traces:
        walls = s.walls or _walls_by_type(flow, s, reporter)
        wanted = replace(wanted, walls=walls, outlets=s.outlets)
    of_seeds = Wanted(samples=frame.traces)
    seeds = inputs.seeds.reader(of_seeds, footprint.add_seeds) if inputs.seeds else None
    if seeds is not None:
        seeds.keep_mesh(None)
    dropouts = Dropouts(timeline) if s.gaps == "fill" and not frame.measured else None
    reader = flow.reader(wanted, footprint.add_flow)
    return Supply(reader, seeds, timeline.steady, dropouts, footprint, needs.stage)


def _walls_by_type(flow: Source, s: FlowSettings, reporter: Reporter) -> tuple[str, ...]:
    """Return the patches that the input's own files call walls, unless Outlets names them."""
    patterns = [pattern.removeprefix("patch/") for pattern in s.outlets]
    walls = tuple(
        name
        for name in flow.walls()
        if not any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
    )
    if walls:
        reporter.note("walls", f"The walls are {listing(walls)}, by their patch types.")
    return walls


def _steady_duration(
    step: Step, velocity: Velocity | None, space: Space, reporter: Reporter
) -> float:
    """Return the time in which the top speed would cross the mesh a few times."""
    if step.velocity is None or not space.velocity_scale:
        reporter.note("duration", "The input is steady, and gives no speed. Duration is 1.")
        return 1.0
    moving = step.geometry.frame_velocity() if step.geometry.topology.rotors else 0.0
    # The fluid may rest in a rotating frame, and then its absolute speed sets the scale.
    speeds = np.maximum(
        *(np.linalg.norm(step.velocity.astype(float) - w, axis=1) for w in (0, moving))
    )
    speed = step.geometry.comm.max(speeds[np.isfinite(speeds)].max(initial=0))
    if speed == 0:
        raise LMAError(
            f"The input has one time step, and its velocity {velocity} is zero or missing "
            "everywhere. Choose another Velocity, or a later time step."
        )
    size = np.ptp(step.geometry.whole_bounds(), axis=0).max()
    duration = float(_STEADY_CROSSINGS * size / (speed * space.velocity_scale))
    text = f"The input is steady. Duration is {duration:.6g}, three crossing times."
    reporter.note("duration", text)
    return duration


def _hold_a_period(plan: Plan, supply: Supply) -> None:
    """Keep the steps that Cycle repeats, if a whole period fits into memory.

    With less room each step would be dropped before the next period wanted it.
    """
    period = len(set(plan.repeats.values()))
    if period < len(plan.window.steps) - 1 and period <= supply.footprint.room_for_steps():
        supply.hold(period)
