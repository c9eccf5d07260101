"""What the coordinates mean, from the settings and from what the input says."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import units
from ..errors import LMAError
from ..mesh.geometry import Geometry
from ..mesh.globe import Globe, looks_geographic
from ..mesh.rotation.axis import Axis
from ..mesh.space import Space
from ..reporter import Reporter
from ..series.source import Source
from ..settings import Coordinates, FlowSettings
from .rotation.frames import axis_of

# Geographic results have this field data: the seconds in a unit of time, or 0 if that is unknown.
TIME_UNIT = "LMA_TimeUnit"
_MOST_SECTORS = 3600  # A search may try each of them.
_NEARLY_GLOBAL = 345  # degrees of longitude


def space_of(source: Source, coordinates: Coordinates) -> Space:
    """Return a space without a period. On the globe it has any unit of time that was stored."""
    seconds = (source.field_data(TIME_UNIT) or [None])[0]
    if coordinates == "cartesian" or (coordinates == "auto" and seconds is None):
        return Space()
    return Globe(seconds=seconds or 0.0)


def flow_space(
    source: Source, mesh: Geometry, s: FlowSettings, reporter: Reporter, timed: bool, traced: bool
) -> Space:
    """Return the space of a flow, and check it against the flow's first `mesh`.

    Unless the run is `timed`, nothing depends on the unit of time, so that may stay unknown. The
    mesh of `traced` input is not fitted to the globe, since its particles may be anywhere.
    """
    space = replace(space_of(source, s.coordinates), period=s.period)
    if space.is_flat:
        space = _with_axis(space, axis_of(s, source.case()), 1 if traced else s.sectors or 1)
    elif (s.sectors or 1) > 1 or mesh.topology.rotors:
        raise LMAError("On the globe nothing turns about an axis. Empty Sectors and Rotation Rate.")
    if not space.is_flat:
        space = replace(space, seconds=_seconds(source, s.time_unit, space, reporter, timed))
    elif s.coordinates == "auto" and looks_geographic(mesh):
        reporter.warn(
            "coordinates",
            "The grid looks like longitude and latitude, but is taken as lengths. If it is on "
            "the globe, set Coordinates to Geographic.",
        )
    space.check(mesh)
    if traced and not space.is_flat:
        return space
    space, span = space.fitted(mesh), np.ptp(mesh.whole_bounds()[:, 0])
    if not space.is_flat and span > _NEARLY_GLOBAL and not space.period[0]:
        reporter.warn(
            "coordinates",
            f"The mesh spans {span:g}° of longitude and does not close, so particles leave at "
            "its ends. Repeat its first meridian at the end or, on a lattice, use no blanking.",
        )
    return space


def _with_axis(space: Space, axis: Axis, sectors: int) -> Space:
    if sectors > _MOST_SECTORS:
        raise LMAError(f"Sectors is {sectors:,}. Set it to {_MOST_SECTORS:,} at the most.")
    if sectors > 1 and np.abs(axis.across(np.diag(space.period))).max() > 1e-9 * max(space.period):
        raise LMAError(f"With Sectors, Period must lie along {axis}. Set its other values to 0.")
    return replace(space, axis=axis, sectors=sectors)


def _seconds(source: Source, unit: str, stored: Space, reporter: Reporter, timed: bool) -> float:
    """Return the seconds in one unit of the input's times, or 0 if that is unknown."""
    if known := units.seconds(unit) or stored.seconds:
        return known
    stated = str((source.field_data("time_units") or [""])[0]).strip()
    if seconds := units.seconds(stated):
        reporter.note("times", f"The input's times are in {stated.split()[0].lower()}.")
    elif timed:
        raise LMAError(
            "The input does not say in what unit its times are, and speeds in m/s need it. "
            "Set Time Unit."
        )
    return seconds or 0.0


def space_entries(space: Space) -> dict[str, float]:
    """Return the field data by which later filters know a geographic result."""
    return {} if space.is_flat else {TIME_UNIT: space.seconds}
