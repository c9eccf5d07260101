"""The integrals and the maxima of arrays along the particles' paths."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...errors import LMAError
from ...mesh.flatness import plane_axes
from ...mesh.rotation.axis import TURNING_WIDTHS
from ...series.step import Step, array_of, velocity_of
from ...settings import SPEED, STRAIN_RATE
from ...stream.frame import Frame
from ...stretching.neighbourhoods import LastNeighbourhoods
from ...tracing.integrand_loader import IntegrandLoader
from ...tracing.integrands import NORM, Integrand
from ...tracing.tracer import Tracer


class PathIntegrals:
    """Those of some named arrays in one frame's pass, and then of any `further` integrands."""

    def __init__(
        self, frame: Frame, names: Sequence[str], further: Sequence[Integrand] = ()
    ) -> None:
        self._frame, self._widths = frame, dict.fromkeys(names, 1)
        self._neighbourhoods = LastNeighbourhoods(frame.plan.space)
        self._strain_rates: WeakKeyDictionary[Step, Array] = WeakKeyDictionary()
        own = {SPEED: Integrand(self._velocity, NORM), STRAIN_RATE: Integrand(self._strain_rate)}
        integrands = []
        for name in self._widths:
            if name in frame.plan.widths:
                self._widths[name] = width = frame.plan.widths[name]
                if width in TURNING_WIDTHS and frame.plan.space.sectors > 1:
                    raise LMAError(
                        f"With Sectors, the components of '{name}' cannot be integrated, as they "
                        "turn from sector to sector. Integrate a scalar, such as its magnitude."
                    )
                integrands += [Integrand(partial(_column, name, k)) for k in range(width)]
            else:
                integrands.append(own[name])
        integrands += further
        self.loader = IntegrandLoader(integrands) if integrands else None

    @cached_property
    def _normal(self) -> Array | None:
        """That of a flat mesh. It is found once the pass has begun, so no step is read early."""
        return self._frame.stream.intervals.at(self._frame.begin).region.normal

    def _velocity(self, step: Step) -> Array:
        """Return the part of the velocity that moves particles, in orthonormal axes."""
        velocity, mesh = velocity_of(step), step.geometry
        velocity = velocity - mesh.frame_velocity() if mesh.topology.rotors else velocity
        return velocity if self._normal is None else velocity @ plane_axes(self._normal).T

    def _strain_rate(self, step: Step) -> Array:
        """Return √(2 S:S), which is the shear rate in a simple shear."""
        if step not in self._strain_rates:
            mesh = step.geometry
            around = self._neighbourhoods.of(mesh, flatten=self._normal is not None)
            slopes = around.gradient(mesh.points, velocity_of(step))
            if not self._frame.plan.space.is_flat:  # The sphere's own curving strains nothing.
                up = self._frame.plan.space.normals(mesh.points, self._normal)  # type: ignore[arg-type]
                slopes -= (slopes @ up[:, :, None]) * up[:, None]
            doubled = slopes + slopes.transpose(0, 2, 1)
            self._strain_rates[step] = np.sqrt(np.einsum("nij,nij->n", doubled, doubled) / 2)[
                :, None
            ]
        return self._strain_rates[step]

    def arrays(self, carried: Array) -> dict[str, Array]:
        """Return the named arrays [particle, component] from the columns that particles carry."""
        arrays, first, plan = {}, 0, self._frame.plan
        for name, width in self._widths.items():
            own = carried[:, first : (first := first + 2 * width)]
            # On the globe a speed is per second, whatever the unit of the input's times.
            seconds = 1 if name in plan.widths else plan.space.seconds
            arrays[f"{name}_Integral"], arrays[f"{name}_Maximum"] = (
                seconds * own[:, ::2],
                own[:, 1::2],
            )
        return arrays

    def begin(self, tracer: Tracer, new: slice = slice(None)) -> None:
        """Have a tracer integrate from now on. The particles of the seeds `new` have no past."""
        if self.loader is not None:
            tracer.integrate(self.loader, new)


def _column(name: str, index: int, step: Step) -> Array:
    return array_of(name, step)[:, index : index + 1]


def read_for(names: Sequence[str], widths: Callable[[], dict[str, int]]) -> tuple[str, ...]:
    """Return those of the arrays to integrate that the input must have. Its own go before ours."""
    own = {SPEED, STRAIN_RATE} - widths().keys() if {SPEED, STRAIN_RATE} & {*names} else ()
    return tuple(name for name in dict.fromkeys(names) if name not in own)
