"""What goes into a snapshot: which arrays, and which of their components."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...series.step import Step
from ..case import Case
from ..frames import Frame
from ..settings import DecompositionSettings


class Variables:
    """`names` are arrays', or None for the velocity.

    Among several arrays, Component applies to those that have more than one, and Subtract Mesh
    Velocity to the first.
    """

    def __init__(self, case: Case, names: Sequence[str | None], s: DecompositionSettings) -> None:
        self._case, self._names, self._s = case, names, s
        case.series.nearest(0.0)  # Reading a step tells the arrays' widths.
        self._components: list[str | int] = []
        self.widths: dict[str, int] = {}
        for index, name in enumerate(names):
            width = 3 if name is None else case.reader.widths[name]
            if s.subtract_mesh_velocity and index == 0:
                if width not in (2, 3):
                    raise LMAError(
                        f"Subtract Mesh Velocity needs a velocity, but Array '{name}' has "
                        f"{width} component(s). Switch it off, or choose the velocity."
                    )
                width = 3
            component = "all" if width == 1 and len(names) > 1 else s.component
            if isinstance(component, int) and component >= width:
                raise LMAError(
                    f"Component is {component}, but the array has {width} component(s), counted "
                    "from 0. Choose one of them, All or Magnitude."
                )
            title = name or self._velocity_title()
            title += "" if component == "all" else f"_{str(component).title()}"
            if title in self.widths:
                raise LMAError(f"Array names '{title}' twice. Choose each array once.")
            self._components.append(component)
            self.widths[title] = width if component == "all" else 1

    def _velocity_title(self) -> str:
        velocity = self._case.reader.velocity
        return velocity.names[0] if velocity and len(velocity.arrays) == 1 else "Velocity"

    def parts(self, points: int) -> dict[str, slice]:
        """Each variable's title, and its range in a snapshot."""
        ends = points * np.cumsum([0, *self.widths.values()])
        return dict(zip(self.widths, map(slice, ends[:-1], ends[1:]), strict=True))

    def split(self, values: Array) -> dict[str, Array]:
        """Each variable's part of a snapshot, as a view [point, component]."""
        parts = self.parts(len(values) // sum(self.widths.values())).items()
        return {name: values[part].reshape(-1, self.widths[name]) for name, part in parts}

    def _mesh_velocity(self, elapsed: float) -> Array:
        series = self._case.series
        if self._case.traced or series.is_remeshed(series.interval(elapsed)[0]):
            raise LMAError(
                "The mesh's velocity is unknown, because its points or cells change between steps "
                "or it comes from Lagrangian Tracer. Switch off Subtract Mesh Velocity."
            )
        velocity, space = series.mesh_velocity(elapsed), self._case.space
        if not space.is_flat:
            velocity[:, 0] *= space.shrinkage(series.geometry(elapsed).points)
            velocity /= space.velocity_scale
        return velocity

    def _pick(self, name: str | None, less: Array | None, step: Step) -> Array:
        values = step.velocity if name is None else step.arrays[name]
        assert values is not None
        if less is None:
            return values
        return self._case.reader.in_space(values, step.geometry, name or "") - less

    def snapshot(self, frame: Frame, elapsed: float) -> Array:
        """[value]: one variable after the other."""
        less = self._mesh_velocity(elapsed) if self._s.subtract_mesh_velocity else None
        parts = []
        for name, component in zip(self._names, self._components, strict=True):
            values, less = frame.values(elapsed, partial(self._pick, name, less)), None
            if component == "magnitude":
                values = np.sqrt(np.einsum("ij,ij->i", values, values, dtype=float))
            elif isinstance(component, int):
                values = values[:, component]
            parts.append(values.ravel())
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
