"""Starts particles in a stream, and tells the user what happened to them at the boundary."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import box_text
from ..mesh.geometry import bounds_of
from ..series.status import SEEDED_OUTSIDE
from ..tracing.tracer import Tracer
from .frame import Frame
from .monitors.time_resolution import MonitoredTracer
from .rotation.frames import require_axis_across
from .rotation.signs import Signs

# Particles this close to a wall, as a share of their cell, are on it. If they were spread evenly,
# under a tenth of this share of them would be.
_ON_A_WALL = 0.01
_FEW = 10  # So many particles may end on a wall by chance.
_MOST_PROJECTION = 0.2  # So large a change of the velocity makes another flow, whatever its cause.
_FLAT_CAUSES = "or axisymmetric on a plane mesh, or a plane cut from a 3D flow, "


class Trajectories:
    """The particles of one frame's pass."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._started_on_walls: Array | None = None

    def own_points(self) -> Array:
        """Return the point of the flow's mesh that each seed is, or -1."""
        count = len(self._frame.seeds.points)
        return np.full(count, -1) if self._frame.plan.has_seeds else np.arange(count)

    def start(
        self,
        points: Array,
        own: Array | None,
        stretch: tuple[float, float] | None = None,
        carried: Array | None = None,
        monitored: bool = True,
        extend: bool = True,
    ) -> Tracer:
        """Start particles at any points, for the frame's own stretch of time or for another.

        The arguments are those of `Tracer`. Particles that stand for no seed are not `monitored`.
        Unless they may `extend`, they stop at their exits whatever Outflow says.
        """
        frame, s = self._frame, self._frame.plan.settings
        stretch = stretch or (frame.begin, frame.end)
        rules = s.integrator == "euler", extend and s.outflow == "extend"
        intervals = frame.stream.intervals
        arguments = intervals, points, own, stretch, *rules, frame.progress, carried
        if (monitors := frame.stream.monitors) is None or not monitored:
            return Tracer(*arguments)
        tracer = MonitoredTracer(monitors.resolution, *arguments)
        monitors.cross_flow.normal = tracer.region.normal
        require_axis_across(tracer.region.geometry, tracer.region.normal)
        return tracer

    def from_seeds(self, carried: Array | None = None) -> Tracer:
        """Start one particle at each seed, and `watch` them."""
        tracer = self.start(self._frame.seeds.points, self.own_points(), carried=carried)
        self._frame.require_seeds_inside(tracer.status != SEEDED_OUTSIDE)
        self.watch(tracer)
        return tracer

    def watch(self, tracer: Tracer) -> None:
        """Note which particles start on a wall, so that they do not count as gathering there."""
        if not self._frame.stream.is_rerun:
            self._started_on_walls = tracer.wall_depths() < _ON_A_WALL
            self._frame.reporter.revise("flat cells", _flat_cells(tracer))

    def tell_of_boundary(self, tracer: Tracer) -> None:
        """Warn of any sign, in particles that were watched, that a face is taken wrongly."""
        if not self._frame.stream.is_rerun:
            reporter = self._frame.reporter
            reporter.revise("gathering", self._gathering(tracer))
            reporter.revise("boundary in doubt", self._doubts(tracer))
            reporter.revise("thin walls", self._thin_walls(tracer), is_warning=False)
            reporter.revise("wall slip", _wall_slip(tracer), is_warning=False)
            reporter.revise("projection", *_projection(tracer))
            self._tell_of_rotation(tracer)

    def _tell_of_rotation(self, tracer: Tracer) -> None:
        if (found := tracer.on_mesh()) is None:
            return
        (region, interval), window, reporter = found, self._frame.plan.window, self._frame.reporter
        signs, index = Signs(region, interval, window.sign), window.interval(interval.begin)[0]
        wall = signs.turning_wall(np.ptp(window.knots[index : index + 2]))
        reporter.revise("turning wall", wall)
        # The two sides of a blade that fluid seems to pass look like a periodic pair too.
        pair = None if wall else signs.periodic_pair()
        reporter.revise("sectors", pair or signs.jump_between_sectors())

    def tell_of_thin_layers(self, tracer: Tracer) -> None:
        """Warn if gradients between the mesh's own points cannot be trusted beside a slip wall."""
        frame, text = self._frame, None
        if frame.stream.is_rerun or frame.plan.has_seeds:
            return
        if found := tracer.thin_slip_layers():
            text = (
                f"The cells on a curved slip wall are too thin for its facets, within "
                f"{box_text(found[0])}. Paths there may be off by {found[1]:.2g}, so FTLE in those "
                "layers may be false. Use Seeds that are ten times as far apart as that, or more "
                "faces along the wall. Incompressible with a Tolerance of 1e-9 lessens the error."
            )
        frame.reporter.revise("thin layers", text)

    def _gathering(self, tracer: Tracer) -> str | None:
        if self._started_on_walls is None:
            return None
        plan = self._frame.plan
        arrived = (tracer.wall_depths() < _ON_A_WALL) & ~self._started_on_walls
        count, total = plan.comm.sum([arrived.sum(), len(arrived)])
        if count <= max(_ON_A_WALL * total, _FEW) or plan.method.incompressible:
            return None
        return (
            f"Particles gather on walls: {count / total:.1%} of them have ended there. If the flow "
            "is incompressible, that may be an error of interpolation: switch on Incompressible. "
            "First check the tracer's Boundary: name any open face that it shows as a wall in "
            "Outlets."
        )

    def _doubts(self, tracer: Tracer) -> str | None:
        walls, outlets = map(self._frame.plan.comm.bounds, tracer.doubts)
        parts = [
            text.format(box_text(box))
            for text, box in (
                ("Those within {} were taken as walls, though some flow crosses them. ", walls),
                ("Those within {} were taken as open, and particles left there. ", outlets),
            )
            if np.isfinite(box).all()
        ]
        if not parts:
            return None
        return (
            f"Particles met faces that may be walls or open. {''.join(parts)}Name them in Walls "
            "or Outlets."
        )

    def _thin_walls(self, tracer: Tracer) -> str | None:
        mesh = tracer.region.geometry
        if mesh.topology.sides is None:
            return None
        box = mesh.comm.bounds(bounds_of(mesh.points[mesh.topology.sides != 0]))
        return f"The mesh has thin walls within {box_text(box)}. Each side has its own values."


def _flat_cells(tracer: Tracer) -> str | None:
    found = tracer.on_mesh()
    if found is None or not np.isfinite(box := found[0].flat_tetrahedra()).all():
        return None
    return (
        f"Tetrahedra on the boundary have no volume, within {box_text(box)}. Particles that reach "
        "them are slow to trace, and may fail to leave. Remove them with Cell Size and Threshold."
    )


def _wall_slip(tracer: Tracer) -> str | None:
    if not tracer.region.has_wall_slip:
        return None
    return (
        "The cells on some walls do not resolve the boundary layer, as with wall functions. The "
        "fluid slips on those walls, so that these cells keep their own velocity."
    )


def _projection(tracer: Tracer) -> tuple[str | None, bool]:
    """Return what to say of the change that Incompressible has made, and whether as a warning."""
    squared, whole, explained = tracer.projection
    if not whole > 0:
        return None, False
    change = np.sqrt(squared / whole)
    figure = f"Incompressible has changed the velocity by {round(100 * change, 6):.3g}%"
    if squared > explained:
        times = (
            f"{squared / explained:.1f} times what"
            if squared < 100 * explained
            else "far more than"
        )
        return (
            f"{figure}, which is {times} the data's resolution explains. So the flow is "
            f"compressible, {_FLAT_CAUSES * (tracer.region.normal is not None)}or an outlet is "
            "taken for a wall. Switch it off, or set Outlets."
        ), True
    if change > _MOST_PROJECTION:
        return (
            f"{figure}. The data are too coarse or too noisy to tell if the flow is compressible, "
            "or if an outlet is taken for a wall. Switch it off, or use finer data."
        ), True
    return f"{figure}, which the data's resolution explains.", False
