"""Settles the axis and the rotating frames, from the settings and from a solver's own files."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...errors import LMAError, listing
from ...mesh.geometry import Geometry
from ...mesh.rotation.axis import Axis
from ...reporter import Reporter
from ...series.source import Case, WantedRotor
from ...series.velocity import Velocity
from ...settings import FlowSettings

_ASKEW = 1e-3  # radians
_ABSOLUTE = ("U", "UMean", "Uabs")  # OpenFOAM's names for a velocity that is no relative one


def axis_of(s: FlowSettings, case: Case | None) -> Axis:
    """Return the axis of the settings or, if they leave it as it is, that of a case's rotor."""
    axis = Axis.of(s.axis_origin, s.axis_direction)
    return next(iter(case.axes()), axis) if case and axis == Axis() else axis


def wanted_rotors(
    s: FlowSettings, case: Case | None, reporter: Reporter
) -> tuple[WantedRotor, ...]:
    """Return a case's rotating frames. Each setting that is given goes before what it says."""
    if s.rotation_rate == 0:
        return ()
    stated = case.rotors(s.rotation_rate) if case else ()
    is_set = s.rotation_rate is not None or s.rotation_zone
    if not is_set:
        return stated
    if len(stated) > 1 and not (s.rotation_zone and s.rotation_rate):
        raise LMAError(
            "The case has several rotating frames. Give both Rotation Rate and Rotation Zone for "
            "one of them, or empty both."
        )
    if len(stated) != 1 and s.rotation_rate is None:
        raise LMAError(
            "Rotation Zone is set, but Rotation Rate is not. Set that, or empty the zone."
        )
    rotor = stated[0] if len(stated) == 1 else WantedRotor(Axis(), s.rotation_rate or 0)
    rotor = rotor._replace(axis=axis_of(s, case), zone=s.rotation_zone or rotor.zone)
    with suppress(LMAError):
        for own in case.rotors(None) if case and len(stated) == 1 else ():
            if own.rate * rotor.rate * np.dot(own.axis.direction, rotor.axis.direction) < 0:
                text = f"the case's own is {own.rate:.6g} about {own.axis}. Check its sign."
                reporter.warn("rotation", f"Rotation Rate turns the other way round: {text}")
    return (rotor,)


def require_axis_across(mesh: Geometry, normal: Array | None) -> None:
    """Refuse a frame that would turn a 2D mesh out of its plane, which has the `normal`."""
    for rotor in (
        mesh.topology.rotors if normal is not None and mesh.topology.dimension == 2 else ()
    ):
        assert normal is not None
        if abs(rotor.axis.across(normal)) > _ASKEW:
            raise LMAError(
                f"The frame turns about {rotor.axis}, which is not normal to the 2D mesh. Set Axis "
                f"Direction to ({', '.join(f'{x + 0:.6g}' for x in normal)}), or the rate to 0."
            )


def tell_of_rotors(
    rotors: tuple[WantedRotor, ...], velocity: Velocity | None, s: FlowSettings, reporter: Reporter
) -> None:
    """Say what turns. A case's own frames are refused for a velocity that may be relative."""
    is_from_files = rotors and s.rotation_rate is None
    if is_from_files and velocity and velocity.names[0] not in _ABSOLUTE:
        raise LMAError(
            f"The case has a rotating frame, and the velocity {velocity} may be relative to it. If "
            f"it is, set Rotation Rate to 0. If it is absolute, set that to {rotors[0].rate:.9g}."
        )
    each = [
        f"{'the zone ' + listing(rotor.zone) if rotor.zone else 'the mesh'} stands for one that "
        f"turns at {rotor.rate:.6g} radians per unit of time about {rotor.axis}"
        for rotor in rotors
    ]
    if each:
        text = "By the case's own files, " * bool(is_from_files) + ", and ".join(each)
        reporter.note("rotation", f"{text[0].upper()}{text[1:]}. Positions are in the mesh's axes.")
