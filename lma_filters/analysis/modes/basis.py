"""Modes as they are read from a filter or a file, with what is needed to project a flow on them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import LMAError, listing
from ...mesh.geometry import Geometry
from ...reporter import Reporter
from ...series.source import Source, Wanted
from ...series.velocity import finds_velocity_by_name
from ...settings import MESH_DISPLACEMENT, ProjectionSettings
from ...stream.frame import Frame
from ...stream.output import InputMesh
from .expansion import (
    COMPLEX_ENDINGS,
    EXTENDED,
    FRAME,
    TURNED,
    WEIGHT,
    Expansion,
    Recorded,
    mean_name,
    mode_name,
)

_KEPT_FACTS = ("LMA_Scales", FRAME, TURNED, EXTENDED)
# Under their own weights modes have a norm of 1, to the six digits that some files hold.
_UNIT_NORM = 1e-5
_SAME_PLACE = 1e-6  # of the mesh's size, beyond the rounding of its coordinates


class Basis:
    """The modes of LPOD or LDMD. Arrays are keyed by whether they are in the cells."""

    def __init__(self, source: Source, flow: Mapping[str, int], reporter: Reporter) -> None:
        """`flow` has the widths of the arrays of the series that is to be projected."""
        self.expansion = expansion = Expansion.on(source, "Modes input")
        if expansion.bins is not None:
            raise LMAError(
                "LSPOD's modes of different frequencies are not independent, so a snapshot has no "
                "coefficients on them. Give Modes those of LPOD or LDMD."
            )
        self._reporter = reporter
        self.count = expansion.coefficients.shape[1]
        endings = COMPLEX_ENDINGS if expansion.is_complex else ("",)
        names = [
            name
            for suffix in expansion.suffixes().values()
            for name in (
                *(
                    mode_name(expansion.kind, i, suffix) + e
                    for i in range(self.count)
                    for e in endings
                ),
                mean_name(suffix),
            )
        ]
        present = source.array_widths()
        others = [name for name in (*names[1:], "Valid", WEIGHT) if name in present]
        reader = source.reader(Wanted(arrays=(names[0], *others), cell_values=True))
        reader.keep_mesh(None)
        step = reader.read(None, exact=False)
        self.arrays = {False: step.arrays, True: step.cell_arrays}
        self.mesh = InputMesh(reader, None, step.geometry, step.geometry)
        self.facts = {name: own for name in _KEPT_FACTS if (own := source.field_data(name))}
        self.misfit = next(iter(source.field_data("LMA_Misfit") or ()), 0.0)
        self.scales = dict(
            zip(expansion.variables, self.facts.get("LMA_Scales", [1.0]), strict=False)
        )
        self.frame = next(iter(self.facts.get(FRAME, ())), "material")
        self.recorded = Recorded.on(source) or self._guessed(flow)
        self.assumed = [] if FRAME in self.facts else ["the Material frame"]
        if WEIGHT not in present:
            self.assumed.append("vectors that are not relative to the mesh")
            self._guess_weights(reporter)

    def _guessed(self, flow: Mapping[str, int]) -> Recorded:
        """Read the arrays and the component off the variables' names, as older modes need."""
        arrays, component = [], "all"
        for title in self.expansion.variables:
            if title not in flow and (match := re.fullmatch(r"(.+)_(Magnitude|\d)", title)):
                title, component = match[1], match[2].lower()
            arrays.append(None if title == "Velocity" and title not in flow else title)
        vectors = "mesh" if TURNED in self.facts else "fixed"
        return Recorded(
            arrays, int(component) if component.isdigit() else component, False, vectors
        )

    def _guess_weights(self, reporter: Reporter) -> None:
        """Of the weights that a mesh alone gives, take those that the modes bear out best."""
        kinds = ("volume", "uniform") if self.mesh.geometry.topology.dimension else ("uniform",)
        trials = {kind: self._tried(kind == "uniform") for kind in kinds}
        kind = next((kind for kind in kinds if trials[kind][0] < _UNIT_NORM), kinds[0])
        miss, weights = trials[kind]
        for in_cells, own in weights.items():
            self.arrays[in_cells][WEIGHT] = own[:, None]
        self.assumed.append(f"{kind} weights" + ", which they bear out" * (miss < _UNIT_NORM))
        if miss >= _UNIT_NORM:
            reporter.warn(
                "modes",
                f"The modes do not store their weights, and under {kind} weights their inner "
                f"products are {miss:.2%} off. Run {self.expansion.kind} again, to store them.",
            )

    def _tried(self, uniform: bool) -> tuple[float, dict[bool, Array]]:
        """Return how far the modes are from unit norms or, if real, from orthonormal under some
        weights, and those weights.
        """
        mesh, weights, gram = self.mesh.geometry, {}, np.zeros((self.count, self.count))
        for title in self.expansion.variables:
            modes = self.modes(title, in_cells := self.has_cells(title))
            own = _sizes(mesh, in_cells, uniform) * np.isfinite(modes).all(axis=(0, 2))
            weights[in_cells] = own / mesh.comm.sum(own.sum())
            rows = np.nan_to_num(modes) * np.sqrt(weights[in_cells])[:, None]
            products = np.tensordot(rows, rows.conj(), ([1, 2], [1, 2])).real
            gram += products / self.scales.get(title, 1) ** 2
        misses = np.abs(mesh.comm.sum(gram) - np.eye(self.count))
        return float((misses.diagonal() if self.expansion.is_complex else misses).max()), weights

    def has_cells(self, title: str) -> bool:
        """Say whether a variable was decomposed in the cells."""
        return self._names(title)[0][0] in self.arrays[True]

    def _names(self, title: str) -> list[list[str]]:
        endings = COMPLEX_ENDINGS[:2] if self.expansion.is_complex else ("",)
        suffix, kind = self.expansion.suffixes()[title], self.expansion.kind
        return [[mode_name(kind, i, suffix) + e for e in endings] for i in range(self.count)]

    def modes(self, title: str, in_cells: bool) -> Array:
        """Return a variable's modes [mode, point or cell, component], real or complex."""
        arrays, names = self.arrays[in_cells], self._names(title)
        if lacking := [name for pair in names for name in pair if name not in arrays]:
            raise LMAError(f"The Modes input lacks the array '{lacking[0]}'. Pass it all on.")
        if not self.expansion.is_complex:
            return np.array([arrays[name] for (name,) in names], float)
        return np.array(
            [arrays[real] + 1j * arrays[imaginary] for real, imaginary in names], complex
        )

    def mean(self, title: str, in_cells: bool) -> Array | None:
        """Return the mean [point or cell, component] that was taken off a variable, if any was."""
        return self.arrays[in_cells].get(mean_name(self.expansion.suffixes()[title]))

    def weights(self, title: str, in_cells: bool) -> Array:
        """Return a variable's weights [point or cell]. Cells spread theirs on their points."""
        scale = self.scales.get(title, 1) ** 2
        if in_cells or not self.has_cells(title):
            return self.arrays[in_cells][WEIGHT][:, 0] / scale
        cells, count = self.mesh.geometry.topology.source_cells, len(self.mesh.geometry.points)
        shares = np.nan_to_num(self.arrays[True][WEIGHT][:, 0] / cells.sizes)
        return np.bincount(cells.ids, np.repeat(shares, cells.sizes), count) / scale

    def lies_on(self, frame: Frame) -> bool:
        """Say whether a frame's points are the modes' own, one for one.

        In the Mesh frame, a mesh that moves is the same whatever its shape at the start.
        """
        own, other, comm = self.mesh.geometry, frame.seeds, frame.plan.comm
        if comm.any(len(own.points) != len(other.points)):
            return False
        order = slice(None) if other.topology.order is None else other.topology.order
        gap = np.abs(own.points[order] - other.points).max(initial=0)
        pairs = zip(own.topology.source_cells, other.topology.source_cells, strict=True)
        has_cells = all(len(mesh.topology.source_cells.ids) for mesh in (own, other))
        if comm.any(
            has_cells
            and frame.plan.frame.on_own_points
            and not all(np.array_equal(*p) for p in pairs)
        ):
            return False
        if comm.all(gap <= _SAME_PLACE * max(own.size, 0) + own.slack + other.slack):
            return True
        if frame.plan.frame.traced or not frame.plan.frame.on_own_points:
            return False
        moves = frame.stream.series.geometry(frame.elapsed[1]).piece is not other
        alike = own.topology.dimension == other.topology.dimension and (
            not own.topology.dimension
            or np.array_equal(own.cells.corners.entries, other.cells.corners.entries)
        )
        if is_same := comm.all(alike and (moves or self.recorded.mesh_moves)):
            frame.reporter.note(
                "mesh",
                "The input has the modes' cells in another shape, so it is taken point for point.",
            )
        return is_same

    def settings_for(self, s: ProjectionSettings, flow: Mapping[str, int]) -> ProjectionSettings:
        """Return the settings that read from a series what the modes are of, or else refuse it."""
        recorded, velocity = self.recorded, s.velocity
        if velocity is None and recorded.velocity and {*recorded.velocity} <= flow.keys():
            velocity = tuple(recorded.velocity)
        lacking = [name for name in recorded.arrays if name not in (None, MESH_DISPLACEMENT, *flow)]
        if None in recorded.arrays and velocity is None and not finds_velocity_by_name(dict(flow)):
            lacking += recorded.velocity or ["Velocity"]
        if lacking:
            raise LMAError(
                f"The modes are of {listing(filter(None, lacking))}, but the input has "
                f"{listing(flow)}. Give modes of an array that it has, or "
                + ("set Velocity." if None in recorded.arrays else "rename its array.")
            )
        if self.expansion.times[-1] < self.expansion.times[0] and s.direction == "forward":
            self._reporter.note("direction", "The modes were found backward, so this is too.")
            s = replace(s, direction="backward")
        if recorded.rotation and not (s.sectors or s.rotation_zone or s.rotation_rate is not None):
            own = {k: tuple(v) if isinstance(v, list) else v for k, v in recorded.rotation.items()}
            each = ", ".join(f"{k.replace('_', ' ').title()} {v}" for k, v in own.items())
            self._reporter.note("rotation", f"As for the modes, it takes {each}.")
            s = replace(s, **own)  # type: ignore[arg-type]
        association = recorded.association if s.association == "auto" else s.association
        return replace(s, velocity=velocity, association=association)  # type: ignore[arg-type]


def _sizes(mesh: Geometry, in_cells: bool, uniform: bool) -> Array:
    if not mesh.topology.dimension:
        return np.ones(len(mesh.points))
    volumes = mesh.source_volumes() if in_cells else mesh.volumes()
    return 1.0 * (volumes > 0) if uniform else volumes
