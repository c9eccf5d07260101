"""The consumer that stores the stresses on a wall, and how the wall moves under them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Array, trapezoidal_weights
from ...errors import LMAError, listing
from ...mesh.flatness import agreed_normal, thin_sides
from ...series.step import Step, Wall
from ...stream.consumer import Consumer, Snapshot
from ...stream.frame import Frame
from ...stream.storage import Storage
from .by_mode import Loads
from .on_points import OnPoints

# OpenFOAM's array is the stress on the fluid. Other solvers give the stress on the wall.
_ON_THE_FLUID = "wallShearStress"
# The flow decides the shear's sign if their correlation is above this, which is midway between
# none and a perfect one.
_CORRELATED = 0.5
# Where the mesh is made anew, a face is still the same if its area vector has changed by less.
_SAME_FACE = 0.5
# The wall's velocity is a difference over so many steps. At ten steps a period it is 0.04 % off.
_STEPS = 7
# With two steps fewer the velocity changes by this share at seven steps a period, below which the
# mean power is over 1 % off.
_COARSE = 0.02
_GAP = 3  # Steps that are so many times as far apart as usual have others missing between them.
# A body that sweeps less than this share of what its faces do keeps its volume, but for rounding.
_KEEPS_VOLUME = 1e-3


class WallRecorder(Consumer[Loads]):
    """The wall is the input's own in every frame. Moments are about the fixed point `centre`."""

    def __init__(self, frame: Frame, centre: tuple[float, ...]) -> None:
        super().__init__(frame)
        if frame.plan.frame.traced or not frame.plan.space.is_flat:
            raise LMAError(
                "Loads needs a solver's own mesh, but the input comes from Lagrangian Tracer or is "
                "on the globe. Connect this filter to the tracer's input, or empty Loads."
            )
        assert frame.plan.needs.loads is not None
        self._wanted, self._centre, self._comm = frame.plan.needs.loads, centre, frame.plan.comm
        step = frame.stream.series.nearest(frame.begin)
        assert step.wall is not None
        self._first = self._last = step.wall
        self._topology = step.geometry.topology
        if not self._comm.any(np.isfinite(step.wall.stresses[:, 0]).any()):
            raise LMAError(
                f"The pressure '{self._wanted.pressure}' has no values on {self._blocks}. Choose "
                "another Pressure, or other Loads."
            )
        self.shape = 2 * len(frame.elapsed), step.wall.stresses.size  # of its store
        self._totals = np.zeros((len(frame.elapsed), 2, 7))
        self._missing = np.zeros(len(step.wall.areas), bool)
        self._products = np.zeros(3)  # shear × slip, and the square of each
        self._speeds = np.zeros(2)  # the squares of the wall's velocity, and of its doubt
        self._swept = np.zeros((len(frame.elapsed), 4))  # Σ S·v, Σ |S·v|, Σ p |S| and Σ |S|

    @property
    def _blocks(self) -> str:
        blocks = self._wanted.blocks
        return "the whole boundary" if "all" in blocks else listing(blocks)

    def store_in(self, storage: Storage) -> None:
        self._store = storage.store(*self.shape)

    def _wall(self, step: Step) -> Wall:
        """Return a step's wall, which must have the same faces as before."""
        wall, last = step.wall, self._last
        assert wall is not None
        if step.geometry.topology is not self._topology:
            sizes = np.linalg.norm(last.areas, axis=1)
            if not np.array_equal(wall.patch_cells, last.patch_cells) or np.any(
                np.linalg.norm(wall.areas - last.areas, axis=1) > _SAME_FACE * sizes
            ):
                raise LMAError(
                    f"The faces of {self._blocks} change between steps, so their velocity is "
                    "unknown. Choose a window in which the wall keeps its mesh, or empty Loads."
                )
        return wall

    def step(self, snapshot: Snapshot) -> None:
        series, elapsed = self.frame.stream.series, snapshot.elapsed

        def now(of: Callable[[Wall], Array]) -> Array:
            return series.values(elapsed, lambda step: of(self._wall(step)))

        velocity = series.rate(
            elapsed, lambda step: self._wall(step).centres, _STEPS, any_mesh=True
        )
        areas, stresses = now(lambda wall: wall.areas), now(lambda wall: wall.stresses)
        self._missing |= ~np.isfinite(stresses).all(axis=1)
        doubt = velocity - series.rate(
            elapsed, lambda step: self._wall(step).centres, _STEPS - 2, any_mesh=True
        )
        self._speeds += np.vdot(velocity, velocity), np.vdot(doubt, doubt)
        mesh = series.nearest(elapsed).geometry.piece
        for rotor in mesh.topology.rotors:
            own = rotor.rate * rotor.axis.velocities(now(lambda wall: wall.centres))
            if rotor.shares is not None:
                own *= mesh.cells.on_nodes(rotor.shares)[self._last.nodes].mean(axis=1)
            velocity, self._speeds[0] = velocity + own, self._speeds[0] + np.vdot(own, own)
        stresses = np.where(np.isfinite(stresses), stresses, 0)
        sizes = np.linalg.norm(areas, axis=1, keepdims=True)
        # Each stress times its rate is the power that it gives the face.
        rates = np.column_stack([np.einsum("ij,ij->i", areas, velocity), sizes * velocity])
        each = rates[:, 0], np.abs(rates[:, 0]), (stresses * sizes)[:, 0], sizes
        self._swept[snapshot.number] = [x.sum() for x in each]
        self._store.put(snapshot.number, stresses)
        self._store.put(len(self._totals) + snapshot.number, rates[:, : stresses.shape[1]])
        arms, forces = now(lambda wall: wall.centres) - self._centre, [stresses[:, :1] * areas]
        forces += [stresses[:, 1:] * sizes] if self._wanted.shear else []
        for total, force in zip(self._totals[snapshot.number], forces, strict=False):
            total[:3], total[3:6] = force.sum(axis=0), np.cross(arms, force).sum(axis=0)
            total[6] = np.vdot(force, velocity)
        nearest = series.nearest(elapsed)
        self._last, self._topology = self._wall(nearest), nearest.geometry.topology
        if self._wanted.shear and snapshot.number in (0, len(self._totals) - 1):
            self._compare_with_flow(nearest)

    def _compare_with_flow(self, step: Step) -> None:
        """A wall is dragged the way that the fluid beside it goes."""
        if step.velocity is not None:
            wall, mesh = self._wall(step), step.geometry
            flow = mesh.piece.cells.on_nodes(mesh.topology.on_piece(step.velocity))
            slip = np.nan_to_num(flow[wall.behind].mean(axis=1) - flow[wall.nodes].mean(axis=1))
            shear = np.nan_to_num(wall.stresses[:, 1:])
            self._products += np.vdot(shear, slip), np.vdot(shear, shear), np.vdot(slip, slip)

    def _shear_sign(self) -> tuple[int, str]:
        """Return the sign that makes the array the stress on the wall, and words that say so."""
        if self._wanted.shear is None:
            return 1, " alone, since the input has no wall shear stress"
        product, *squares = self._comm.sum(self._products)
        sign, cause = -1 if self._wanted.shear == _ON_THE_FLUID else 1, "by its name"
        if abs(product) > _CORRELATED * np.sqrt(np.prod(squares)):
            sign, cause = int(np.sign(product)), "as the flow beside the wall shows"
        side = "wall" if sign > 0 else "fluid"
        return sign, f" and the shear '{self._wanted.shear}', which acts on the {side}, {cause}"

    def _extent(self) -> str:
        """Return words for the part of a body that a 2D mesh stands for."""
        mesh = self.frame.stream.series.nearest(self.frame.end).geometry.piece
        if mesh.topology.dimension == 2:
            return " They are per unit depth."
        sides = thin_sides(mesh)
        if (normal := agreed_normal(mesh, sides.normal if sides else None)) is None:
            return ""
        if self._comm.any(sides and sides.is_wedge):
            return " They are for the wedge alone, and not for the whole circle."
        heights = mesh.points @ normal
        depth = self._comm.max(np.ptp(heights) if len(heights) else 0)
        return f" They are for the mesh's depth of {depth:.6g}."

    def _check_steps(self) -> None:
        (speed, doubt), gaps = np.sqrt(self._comm.sum(self._speeds)), np.diff(self.frame.elapsed)
        if doubt > _COARSE * speed:
            self.frame.reporter.warn(
                "loads",
                "The steps are too far apart for the wall's motion: its velocity, and so Power, "
                f"may be {doubt / speed:.0%} off. Save at least eight steps a period.",
            )
        elif speed and gaps.max() > _GAP * np.median(gaps):
            time = self.frame.plan.window.times[np.argmax(gaps)]
            self.frame.reporter.warn(
                "loads",
                f"The snapshots have a gap of {gaps.max():.3g} after time {time:.6g}, over which "
                "Power is only guessed. If steps are missing there, choose a window without it.",
            )

    def finish(self) -> Loads:
        frame, comm, (sign, shear) = self.frame, self._comm, self._shear_sign()
        text = (
            f"The loads on {self._blocks} come from the pressure '{self._wanted.pressure}'{shear}. "
            "A kinematic pressure, such as incompressible OpenFOAM's, gives them per unit density."
            f"{self._extent()} Moments are about ({', '.join(f'{x:g}' for x in self._centre)})."
        )
        if comm.any(self._first.is_thin.any()):
            text += " A thin wall counts with both its sides, whichever of them is named."
        if not comm.any(self._speeds[0]):
            text += " The wall's mesh is at rest, so Power is 0."
        frame.reporter.note("loads", text)
        if missing := int(comm.sum(self._missing.sum())):
            frame.reporter.warn(
                "loads",
                f"{missing:,} of the {int(comm.sum(len(self._missing))):,} faces of {self._blocks} "
                "lack a stress at some time, which counts as 0. Choose Loads that have data.",
            )
        self._check_steps()
        signs = np.array([1, sign, sign, sign])[: self._first.stresses.shape[1]]
        totals = comm.sum(self._totals) * [[1], [sign]]
        swept, unsigned, level, area = comm.sum(self._swept).T
        if np.linalg.norm(swept) < _KEEPS_VOLUME * np.linalg.norm(unsigned):
            # An absolute pressure would magnify the rounding of that volume.
            mean = np.average(swept, weights=trapezoidal_weights(frame.elapsed))
            totals[:, 0, -1] -= level.sum() / area.sum() * (swept - mean)
        on_points = None if frame.plan.has_seeds else OnPoints(frame.seeds, self._first)
        return Loads(self._store, signs, totals, frame.elapsed, on_points, comm)
